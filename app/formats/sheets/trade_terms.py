"""Terms of a thermal offer that traders state in another form than the market's fields."""

from collections.abc import Container, Iterator
from typing import Any

import numpy as np

from gridclear.app.market.errors import Fault
from gridclear.app.market.item import length_faults
from gridclear.app.market.offers import ThermalOffer

_RAMPS = "ramp_up_mw_per_hour", "ramp_down_mw_per_hour"
#: For each such term, the fields that it gives.
STANDS_FOR = {
    "no_load_cost": ("min_load_cost",),
    "ramp_mw_per_hour": _RAMPS,
    "ramp_mw_per_minute": _RAMPS,
    "ramp_up_mw_per_minute": _RAMPS[:1],
    "ramp_down_mw_per_minute": _RAMPS[1:],
}


def restate(data: dict[str, Any], given: Container[str], notes: list[str]) -> Iterator[Fault]:
    """Put the market's fields in place of those terms. What cannot be worked out is left for the model."""
    segments = data.get("segments") or [{}]
    if "max_mw" in given and len(segments) == 1 and "price" in segments[0]:
        segments[0].setdefault("up_to_mw", data["max_mw"])
    taken: set[str] = set()
    for term, fields in STANDS_FOR.items():
        if (value := data.pop(term, None)) is None:
            continue
        if twice := [name for name in fields if name in given or name in taken]:
            yield Fault((term,), f"says the same as another column, for `{twice[0]}`; keep one")
        elif term == "no_load_cost":
            _add_cost_at_minimum(data, value, segments[0].get("price"), notes)
            if "price" not in segments[0] and np.any(data.get("min_mw", 0)):
                yield Fault((term,), "needs a first price, to reach the minimum; or give `min_load_cost`")
        elif _are_numbers(value):
            data |= dict.fromkeys(fields, value * 60 if term.endswith("minute") else value)
        taken.update(fields)


def _add_cost_at_minimum(data: dict[str, Any], no_load: Any, price: Any, notes: list[str]) -> None:
    low, price = data.get("min_mw", 0.0), price or 0.0
    if _are_numbers(no_load, low, price):
        cost = data["min_load_cost"] = np.round(np.add(no_load, np.multiply(low, price)), 9).tolist()
        how = "the first price on each MW of the minimum"
        if not isinstance(cost, list):
            how = f"{low:.12g} MW at the first price of ${price:.12g}, or ${cost:,.2f} an hour in all"
        notes.append(f"A no-load cost is the cost at 0 MW. So `min_load_cost` is that cost plus {how}.")


def surprises(offer: ThermalOffer, periods: int, given: Container[str]) -> Iterator[str]:
    """What a sound offer means that its sender may not."""
    if length_faults(offer, periods):
        return
    edges = offer.edges_mw(periods)
    if "min_mw" in given and "min_load_cost" not in given and edges[0].max() > 0 and not offer.min_load_cost:
        yield "It has no `min_load_cost` or no-load cost, so its output up to `min_mw` is offered at no cost."
    if "max_mw" in given and offer.max_mw is not None and (edges[-1] < offer.max_mw).all():
        yield (
            f"Its segments end at {edges[-1].max():g} MW, so it offers nothing from there to `max_mw`. "
            "A segment's MW is where it ends, and not its size."
        )


def _are_numbers(*values: Any) -> bool:
    """A cell that was refused is none."""
    flat = (one for value in values for one in (value if isinstance(value, list) else [value]))
    lengths = {len(value) for value in values if isinstance(value, list)}
    return len(lengths) < 2 and all(isinstance(one, int | float) for one in flat)
