"""Sharing the error between the strong and the weak radius, and choosing among candidates."""

import numpy as np

CRITERIA = ("volume", "diameter")
# The E of Equation 2.29 in the paper's numerical results.
PAPER_MAX_INFLATION = 10.0


def inflate_radii(
    strong: float, weak: float, k: int, n: int, criterion: str, max_inflation: float
) -> tuple[float, float]:
    """Inflate two squared radii by ``c1`` and ``c2``, with ``1/c1 + 1/c2 = 1``.

    Equation 2.30 for the volume, with ``E = max_inflation``, and 2.32 for the diameter. A part
    without dimensions costs nothing.
    """
    if k in (0, n):
        return (weak, weak) if k == 0 else (strong, strong)
    if criterion == "diameter":
        return strong + weak, strong + weak
    least = max_inflation / (max_inflation - 1)
    c1, c2 = (min(max(n / size, least), max_inflation) for size in (k, n - k))
    return strong * c1, weak * c2


def smallest(radii: list[tuple[float, float]], ranks: list[int], n: int, criterion: str) -> int:
    """Which pair of squared radii gives the least volume (2.29) or diameter (2.31)."""
    squares, k = np.array(radii), np.array(ranks)
    if criterion == "diameter":
        return int(np.argmin(squares.max(axis=1)))
    return int(np.argmin(k * np.log(squares[:, 0]) + (n - k) * np.log(squares[:, 1])))
