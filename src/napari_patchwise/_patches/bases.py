"""The bases that PLE and SSMS start from."""

DIRECTIONS = 18
"""Labels 1 to 18 are directions, and label 19 is the DCT."""


def model_angle(label: int) -> float | None:
    """Degrees anticlockwise from the horizontal along which a model's edge runs; None for the DCT."""
    return (label - 1) * 180 / DIRECTIONS if 1 <= label <= DIRECTIONS else None
