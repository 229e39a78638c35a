"""The 20 directions, and the oriented block of each (section VI)."""

import math
from dataclasses import dataclass

import numpy as np

GRIDS = 12
"""How many shifted grids of blocks the weights are averaged over."""

# Shorter blocks cannot tell the slopes 1/3, 1/4 and 1/6 apart.
_BLOCK_LENGTHS = {1: 6, 2: 8, 3: 12, 4: 12, 6: 12}


@dataclass(frozen=True)
class Direction:
    """The shortest step between two samples on a line. Offsets are rows of (down, right)."""

    down: int
    right: int

    @property
    def angle(self) -> float:
        return math.degrees(math.atan2(-self.down, self.right))

    @property
    def is_steep(self) -> bool:
        return abs(self.down) > abs(self.right)

    @property
    def length(self) -> int:
        """Of its blocks: a whole number of steps."""
        return _BLOCK_LENGTHS[self._stair]

    @property
    def lines(self) -> tuple[np.ndarray, np.ndarray]:
        """The two staircases, side by side, that make a block, from the block's centre."""
        along = np.arange(self.length) - self.length // 2
        line = np.floor(np.outer(along, (self.down, self.right)) / self._stair + 0.5).astype(int)
        return line, line + np.array((0, 1) if self.is_steep else (1, 0))

    @property
    def block(self) -> np.ndarray:
        return np.concatenate(self.lines)

    @property
    def _stair(self) -> int:
        return max(abs(self.down), abs(self.right))

    def grid(self, shift: int) -> tuple[slice, slice]:
        """Where its blocks lie: half a length apart along it, and 2 px apart across (Fig. 2)."""
        spacing = self.length // 2
        along = slice(shift // 2 % spacing, None, spacing)
        across = slice(shift % 2, None, 2)
        return (along, across) if self.is_steep else (across, along)


_RISING = [(1, 6), (1, 4), (1, 3), (1, 2), (1, 1), (2, 1), (3, 1), (4, 1), (6, 1)]
DIRECTIONS = (
    Direction(0, 1),
    *(Direction(-up, right) for up, right in _RISING),
    Direction(-1, 0),
    *(Direction(-up, -right) for up, right in reversed(_RISING)),
)
ANGLES = tuple(direction.angle for direction in DIRECTIONS)
"""Degrees anticlockwise from the horizontal, in the order of the mixing weights."""
