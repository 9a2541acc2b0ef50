"""Limits on the work that an input implies, as one number in a file can stand for every period.

They are applied where work would begin, and not by the models, so that whatever has been stored still opens.
Each function takes models, or plain data that nobody has validated yet.
"""

from collections import Counter
from collections.abc import Iterable, Sized
from typing import Any

from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import MAX_PERIODS
from gridclear.app.market.kinds import COLLECTIONS

#: 3,000 offers of ten segments and 10,000 bids make 4,128,000 in 96 periods.
MAX_SUBMITTED_VALUES = 5_000_000
#: 30,000 buses and 40,000 lines make 6,720,000 in 96 periods.
MAX_NETWORK_VALUES = 10_000_000

_PARTS = "segments", "startup_steps", "steps", "products"
_ELEMENTS = "buses", "lines", "links", "interfaces"


def require_bearable_case(case: object) -> None:
    periods = _field(case, "periods")
    if not isinstance(periods, int | float) or not 1 <= periods <= MAX_PERIODS:
        return
    periods, network = int(periods), _field(case, "network")
    require_bearable_items((item for name in COLLECTIONS for item in _listed(case, name)), periods)
    if (values := periods * sum(len(_listed(network, name)) for name in _ELEMENTS)) > MAX_NETWORK_VALUES:
        cause = (
            f"has buses, lines, links and interfaces that make {values:,} values in {periods} periods, "
            f"and the limit is {MAX_NETWORK_VALUES:,}; use fewer periods or a smaller network"
        )
        raise InputError([Fault(("network",), cause)])


def require_bearable_items(items: Iterable[object], periods: int) -> None:
    shares: Counter[str] = Counter()
    for item in items:
        parts = (_field(item, name) for name in _PARTS)
        size = 1 + sum(len(part) for part in parts if isinstance(part, Sized))
        shares[owner[:100] if isinstance(owner := _field(item, "participant"), str) else ""] += periods * size
    if shares.total() > MAX_SUBMITTED_VALUES:
        [(owner, most)] = shares.most_common(1)
        cause = (
            f"the submissions with their segments, steps and products make {shares.total():,} values in "
            f"{periods} periods, and the limit is {MAX_SUBMITTED_VALUES:,}; use fewer of them, or fewer "
            f"periods ({owner!r} has the most, {most:,})"
        )
        raise InputError([Fault((), cause)])


def _field(holder: object, name: str) -> Any:
    # A model's `getattr` is slow to fail.
    return (holder if isinstance(holder, dict) else getattr(holder, "__dict__", {})).get(name)


def _listed(holder: object, name: str) -> list[Any]:
    return found if isinstance(found := _field(holder, name), list) else []
