"""Timing in this process, and peak memory in a fresh one."""

import os
import subprocess
import sys
import time
from typing import NamedTuple

import numpy as np

# The process's own high-water mark: `getrusage` would inherit that of its parent.
_REPORT_PEAK = """
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


class Cost(NamedTuple):
    seconds: float
    gigabytes: float


def timed(work, repeats=1):
    """The result, and the median of the times."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return result, float(np.median(seconds))


def cost_of(code, **environment):
    """Of a new Python process that runs `code`. For Linux."""
    command = [sys.executable, "-c", code + _REPORT_PEAK]
    printed, seconds = timed(lambda: subprocess.check_output(command, env=os.environ | environment))
    return Cost(seconds, int(printed.split()[-1]) * 1024 / 1e9)


def bm3d_seconds(clean):
    """B: the time that the bm3d package takes to denoise a 512x512 grey image."""
    import bm3d

    noisy = clean + 25 * np.random.default_rng(0).standard_normal(clean.shape)
    return timed(lambda: bm3d.bm3d(noisy, 25), repeats=3)[1]
