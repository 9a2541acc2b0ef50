"""PyPSA's generators as offers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from gridclear.app.formats.conversion import as_series
from gridclear.app.formats.sources.curves import Steps
from gridclear.app.formats.sources.pypsa_components import Component
from gridclear.app.formats.sources.reach import Range, Reach
from gridclear.app.market.fields import MAX_HOURS, MAX_MW, Array

_HIGH_SWITCHING = (
    "PyPSA holds a unit above its minimum as it starts or stops, if its limit there is far above its ramp. "
    "The market does not, so these may cost less"
)
_GUESSED_OUTPUT = (
    "Without `p_init`, a running unit begins at its output in a merit order, and ramps from there"
)
_RAMPS = {"ramp_up_mw_per_hour": "ramp_limit_up", "ramp_down_mw_per_hour": "ramp_limit_down"}


@dataclass(frozen=True)
class Generator:
    """In MW that it injects, so with its `sign` applied."""

    source: Component
    size_mw: float
    low: Array
    high: Array
    price: Array
    curvature: Array

    @classmethod
    def of(cls, source: Component) -> "Generator":
        if not (sign := source.row.figure("sign", 1)):
            source.row.refuse("sign", "must not be zero")
        size_mw, fixed = min(source.nominal("p_nom") * abs(sign), MAX_MW), source.fixed_mw() * abs(sign)
        low, high = (
            np.where(np.isnan(fixed), size_mw * source.series(*pu), fixed)
            for pu in (("p_min_pu", 0), ("p_max_pu", 1))
        )
        low, high = (low, high) if sign > 0 else (-high, -low)
        costs = (
            source.series("marginal_cost", 0) / sign,
            source.series("marginal_cost_quadratic", 0) / sign**2,
        )
        return cls(source, size_mw, low, high, *costs)

    @property
    def bus(self) -> str:
        return self.source.row.text("bus")

    @property
    def committable(self) -> bool:
        return self.source.row.flag("committable", False)

    @property
    def span(self) -> Range:
        """What it may inject in any period."""
        low, high = self.low.min().item(), self.high.max().item()
        return (min(low, 0), max(high, 0)) if self.committable else (low, high)

    def offer(self, steps: Steps, reach: Reach, likely_mw: float) -> dict[str, Any]:
        """`likely_mw` is a guess at its output in the first period."""
        source, hours = self.source, self.source.network.snapshots.hours
        shares = {field: source.constant(attribute, math.nan) for field, attribute in _RAMPS.items()}
        ramps = {
            field: min(share * self.size_mw / hours, MAX_MW)
            for field, share in shares.items()
            if not math.isnan(share)
        }
        common = {"bus": self.bus, "fuel": source.row.text("carrier", "") or None}
        if not self.committable and (self.low > self.high + 1e-9).any():
            source.row.refuse("p_min_pu", "is above `p_max_pu`")
        plain = not (self.committable or ramps or self.curvature.any() or self.low.min() < 0)
        if plain and source.varies("p_max_pu"):
            terms = {"forecast_mw": self.high, "min_mw": np.minimum(self.low, self.high), "price": self.price}
            return common | {"kind": "renewable"} | {field: as_series(one) for field, one in terms.items()}
        state = self._commitment() if self.committable else {"must_run": True, "initial_hours": MAX_HOURS}
        offer = common | {"kind": "thermal"} | self._curve(steps, reach) | ramps | self._switching() | state
        return offer | self._initial_output(offer, likely_mw)

    def _curve(self, steps: Steps, reach: Reach) -> dict[str, Any]:
        low, high = self.low, np.maximum(self.low, self.high)
        ends = [low.min().item(), high.max().item()]
        if self.curvature.min() < 0:
            self.source.row.refuse("marginal_cost_quadratic", "must not be negative")
        if self.curvature.any() and ends[0] < ends[1]:
            steepest = Polynomial([0, abs(self.price).min(), self.curvature.max()])
            ends = steps.ends(steepest, ends[0], ends[1], reach.of(self.bus, self.span))
        edges = [np.clip(mw, low, high) for mw in ends]
        at_minimum = low * (self.price + self.curvature * low)
        return {
            "min_mw": as_series(low),
            "min_load_cost": as_series(
                at_minimum + self.committable * self.source.series("stand_by_cost", 0)
            ),
            "segments": [
                {"up_to_mw": as_series(end), "price": as_series(self.price + self.curvature * (begin + end))}
                for begin, end in pairwise(edges)
            ],
        }

    def _switching(self) -> dict[str, float]:
        row, limits = self.source.row, {}
        low, high = self.low.max().item(), max(self.high.max().item(), self.low.max().item())
        for field, attribute in (
            ("startup_mw", "ramp_limit_start_up"),
            ("shutdown_mw", "ramp_limit_shut_down"),
        ):
            mw = row.figure(attribute, math.inf) * (self.size_mw or 1) if self.committable else math.inf
            if mw < low - 1e-9:
                self.source.network.notes.add(
                    f"A `{attribute}` below the unit's minimum is raised to it", self.source.name
                )
            limits[field] = round(min(max(mw, low), high), 9)
        return limits

    def _commitment(self) -> dict[str, Any]:
        source, row, hours = self.source, self.source.row, self.source.network.snapshots.hours
        up, down = row.figure("up_time_before", 1), row.figure("down_time_before", 0)
        # Until version 1, the time up came first, though its default is 1.
        on = up > 0 and (source.network.is_early or down <= 0)
        least = row.figure("p_min_pu", 0)
        for switch, ramp in (("start_up", "up"), ("shut_down", "down")):
            if row.figure(f"ramp_limit_{switch}", 1) - row.figure(f"ramp_limit_{ramp}", 1) > least + 1e-9:
                source.network.notes.add(_HIGH_SWITCHING, source.name)
        return {
            "available": as_series(self.high >= self.low - 1e-9),
            "must_run": as_series(np.nan_to_num(source.fixed_mw()) != 0),
            "startup_cost": source.constant("start_up_cost", 0),
            "shutdown_cost": source.constant("shut_down_cost", 0),
            "min_up_hours": row.figure("min_up_time", 0) * hours,
            "min_down_hours": row.figure("min_down_time", 0) * hours,
            "initial_hours": min(up * hours, MAX_HOURS) if on else -min(down * hours or MAX_HOURS, MAX_HOURS),
        }

    def _initial_output(self, offer: dict[str, Any], likely_mw: float) -> dict[str, Any]:
        """Without `p_init`, PyPSA puts no ramp on the first snapshot, while here a running unit has one."""
        if offer["initial_hours"] < 0:
            return {}
        low, high = self.low[0].item(), max(self.high[0].item(), self.low[0].item())
        given = self.source.row.figure("p_init", math.nan) * self.source.row.figure("sign", 1)
        if not math.isnan(given):
            return {"initial_mw": round(min(max(given, self.low.min().item()), max(self.span[1], low)), 9)}
        hours = self.source.network.snapshots.period_minutes / 60
        rise, fall = (offer.get(field, math.inf) * hours for field in _RAMPS)
        # From anywhere between these, it can reach all of its range, and stop.
        least, most = max(high - rise, low), min(low + fall, high, offer["shutdown_mw"])
        if least <= most:
            return {"initial_mw": round(least, 9)}
        if not self.committable:
            # A start that costs nothing frees the first period.
            return {"initial_hours": -MAX_HOURS}
        self.source.network.notes.add(_GUESSED_OUTPUT, self.source.name)
        return {"initial_mw": round(min(max(likely_mw, most), least), 9)}


def merit_order_mw(generators: list[Generator], demand_mw: float) -> Iterator[tuple[str, float]]:
    """Each one's output in the first period, on one bus and without commitment."""
    for one in sorted(generators, key=lambda one: one.price[0]):
        mw = min(max(demand_mw, 0.0), max(one.high[0].item(), 0.0))
        demand_mw -= mw
        yield one.source.name, mw
