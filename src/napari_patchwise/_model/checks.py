"""Checks of single arguments, and the limits that they enforce."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

MAX_FACTOR = 8
MAX_PSF_SIDE = 255
MAX_CHANNELS = 4


def check_number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    number = float(value)
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, not {number}.")
    if not low <= number <= high:
        allowed = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise ValueError(f"{name} must be {allowed}, not {number:g}.")
    return number


def check_whole(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> int:
    number = check_number(name, value, low, high)
    if not isinstance(value, Integral) and not number.is_integer():
        raise ValueError(f"{name} must be a whole number, not {number:g}.")
    return int(value)


def check_choice(name: str, value: Any, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
    return value


def check_real(name: str, dtype: np.dtype) -> None:
    if dtype.kind == "c":
        raise TypeError(f"The {name} is complex. Pass its magnitude or its real part.")
    if dtype.kind not in "biuf":
        raise TypeError(f"The {name} must be an array of numbers, but its dtype is {dtype}.")
