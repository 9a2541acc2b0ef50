"""The output that a unit can reach, given the load, the other units and the lines at its bus."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

Range = tuple[float, float]


class Reach:
    def __init__(self, network: Mapping[str, Any], injections: Iterable[tuple[str, Range]]) -> None:
        """`injections` has the bus and the range of every unit and every load. A range may be infinite."""
        self._whole, self._at_bus = _Sum(), defaultdict[str, _Sum](_Sum)
        for bus, injection in injections:
            self._whole.add(injection)
            self._at_bus[bus].add(injection)
        for line in (*network["lines"], *network["links"]):
            limits = (
                [line.get("limit_mw", math.inf)]
                if "reactance_pu" in line
                else [line["min_mw"], line["max_mw"]]
            )
            mw = max(float(np.abs(limit).max()) for limit in limits)
            for end in ("from_bus", "to_bus"):
                self._at_bus[line[end]].add((-mw, mw))

    def of(self, bus: str, own: Range) -> Range:
        """For one of the injections: what the others leave for it to balance."""
        others = [total.without(own) for total in (self._whole, self._at_bus[bus])]
        return max(-high for _, high in others), min(-low for low, _ in others)


class _Sum:
    """Of ranges, from which an infinite one can be taken again."""

    def __init__(self) -> None:
        self._finite, self._infinite = [0.0, 0.0], [0, 0]

    def add(self, ends: Range) -> None:
        for side, mw in enumerate(ends):
            self._finite[side] += mw if math.isfinite(mw) else 0
            self._infinite[side] += math.isinf(mw)

    def without(self, ends: Range) -> Range:
        low, high = (
            endless
            if self._infinite[side] > math.isinf(mw)
            else self._finite[side] - (mw if math.isfinite(mw) else 0)
            for side, (mw, endless) in enumerate(zip(ends, (-math.inf, math.inf), strict=True))
        )
        return low, high
