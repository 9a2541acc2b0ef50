"""Which buses, units or participants a page shows, where there are too many for all."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridclear.app.console.views.day import ShownDay

#: A table or a heat map holds about this many figures at most.
_MOST_CELLS = 3000


@dataclass(frozen=True)
class Choice:
    shown: list[int]
    """Positions, in their own order."""
    matching: int
    total: int
    search: str


def choose(names: Sequence[Sequence[str]], ranked: Sequence[int], search: str, most: int) -> Choice:
    """The first of `ranked` that have `search` as a name or, if none has, as part of one."""
    search = search.strip()
    if wanted := search.casefold():
        folded = [[name.casefold() for name in several] for several in names]
        whole = [k for k in ranked if wanted in folded[k]]
        ranked = whole or [k for k in ranked if any(wanted in name for name in folded[k])]
    return Choice(sorted(ranked[:most]), len(ranked), len(names), search)


def most_rows(day: ShownDay) -> int:
    return int(np.clip(_MOST_CELLS // day.case.periods, 8, 120))


def choose_buses(day: ShownDay, search: str = "") -> Choice:
    """In turn: the ends of binding lines, the highest and lowest LMPs, the most uncertain, the top UMPs."""
    at_binding_lines = np.zeros(len(day.buses))
    np.maximum.at(at_binding_lines, day.ends, day.binding.sum(axis=0)[: len(day.lines), None])
    congestion, ump = day.prices["lmp_congestion"], day.prices["ump_up"] - day.prices["ump_down"]
    merits = (
        at_binding_lines,
        congestion.max(axis=0),
        -congestion.min(axis=0),
        day.bounds_mw.sum(axis=(0, 1)),
        ump.max(axis=0),
        day.demand_mw.sum(axis=0),
    )
    places = [np.where(m > 0, np.argsort(np.argsort(-m, kind="stable")), len(m)) for m in merits]
    ranked = np.argsort(np.min(places, axis=0), kind="stable").tolist()
    return choose([[bus] for bus in day.buses], ranked, search, most_rows(day))
