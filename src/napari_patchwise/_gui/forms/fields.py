"""Fields for numbers of any size. A spin box would round a sigma of 0.0004 to nothing."""

import math
from typing import Any

from magicgui.widgets import LineEdit, Slider

from napari_patchwise._gui.forms.guard import guard
from napari_patchwise._gui.forms.rows import Form

_SLIDER_STEPS = 200


class Number(LineEdit):
    """Shows five digits but keeps them all. With a `blank` text it may be left empty, for None."""

    def __init__(self, number: float | None, blank: str | None = None, **options: Any) -> None:
        super().__init__(**options)
        self._blank = blank
        self.native.setPlaceholderText(blank or "")
        self.native.setMinimumWidth(40)
        guard(self.native)
        self.number = number

    @property
    def number(self) -> Any:
        text = self.value.strip()
        if text == _text_of(self._exact) and (text or self._blank):
            return self._exact
        if not text and self._blank:
            return None
        try:
            return float(text.replace(",", "."))
        except ValueError:
            raise ValueError(f"{self.label} must be a number, not {text!r}.") from None

    @number.setter
    def number(self, number: float | None) -> None:
        self._exact = number
        self.value = _text_of(number)


class NumberSlider(Form):
    """A slider beside a `Number`. Its scale is bent so that the default lies near the middle."""

    def __init__(self, number: float, low: float, high: float, **options: Any) -> None:
        super().__init__(layout="horizontal", labels=False, **options)
        self._low, self._span = low, high - low
        share = (number - low) / self._span
        self._power = math.log(share, 0.5) if 0 < share < 0.5 else 1.0
        self.slider = Slider(max=_SLIDER_STEPS, readout=False)
        self.field = Number(number, label=self.label)
        self.field.max_width = 56
        self._follow_field()
        self.slider.changed.connect(self._follow_slider)
        self.field.changed.connect(self._follow_field)
        self.extend([self.slider, self.field])

    @property
    def number(self) -> float:
        return self.field.number

    @number.setter
    def number(self, number: float) -> None:
        self.field.number = number

    def _follow_slider(self, position: int) -> None:
        number = self._low + self._span * (position / _SLIDER_STEPS) ** self._power
        with self.field.changed.blocked():
            self.field.number = float(f"{number:.3g}")

    def _follow_field(self) -> None:
        try:
            share = min(max((self.field.number - self._low) / self._span, 0), 1)
            position = round(_SLIDER_STEPS * share ** (1 / self._power))
        except ValueError:
            return  # half typed, and reported if it is used
        with self.slider.changed.blocked():
            self.slider.value = position


def _text_of(number: float | None) -> str:
    if number is None:
        return ""
    return f"{number:.0f}" if 1e5 <= abs(number) < 1e12 else f"{number:.5g}"
