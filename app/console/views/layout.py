"""Places buses on a plane, since a case gives no coordinates."""

from functools import lru_cache

import numpy as np
from scipy.sparse.csgraph import shortest_path

from gridclear.app.market.fields import Array

_ROUNDS = 120
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


@lru_cache(maxsize=64)
def lay_out(buses: int, lines: tuple[tuple[int, int], ...]) -> Array:
    """[bus, 2]: points whose distances come near the number of lines between them, wider than tall.

    This is stress majorisation from classical scaling. Nothing in it is random.
    """
    if buses == 1:
        return np.zeros((1, 2))
    joined = np.zeros((buses, buses))
    for start, end in lines:
        joined[start, end] = 1
    hops = shortest_path(joined, directed=False, unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1.5

    centring = np.eye(buses) - 1 / buses
    sizes, directions = np.linalg.eigh(-centring @ hops**2 @ centring / 2)
    points = directions[:, :-3:-1] * np.sqrt(sizes[:-3:-1].clip(min=0))
    # Buses with the same neighbours start at one point, and nothing else would part them.
    turns = np.arange(buses) * _GOLDEN_ANGLE
    points += 0.1 * np.column_stack([np.cos(turns), np.sin(turns)])

    weights = _over(np.ones_like(hops), hops**2)
    inverse = np.linalg.inv(_laplacian(weights) + 1 / buses)
    for _ in range(_ROUNDS):
        x, y = points.T
        pull = _over(weights * hops, np.hypot(x[:, None] - x, y[:, None] - y))
        points = inverse @ (_laplacian(pull) @ points)

    points = points @ np.linalg.eigh(points.T @ points)[1][:, ::-1]
    return (points * np.where(points[0] * (1, -1) > 0, -1, 1)).round(3)


def _over(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 1e-9)


def _laplacian(weights: Array) -> Array:
    return np.diag(weights.sum(axis=1)) - weights
