"""Says why a market cannot be served, from a clearing that buys nothing but the least shortage."""

from collections.abc import Sequence

import numpy as np

from gridclear.app.market.case import Case
from gridclear.app.market.grid import Grid
from gridclear.app.market.result import Bottleneck, Diagnosis, Outcome, UnitLimit
from gridclear.app.market.wording import names_in_words, periods_in_words

_VERDICT = "The market cannot be served."
_TROUBLES = {
    "shed": "Demand cannot be met",
    "spill": "Output that cannot be turned down has nowhere to go",
    "unsupplied": "What a pump, a store or a link must draw cannot be supplied",
    "uncovered_up": "Upward uncertainty cannot be covered",
    "uncovered_down": "Downward uncertainty cannot be covered",
}
_UNIT_LIMITS = {
    "start_limit": "start or stop limit (`startup_mw`, `shutdown_mw`)",
    "initial_state": "initial state (`initial_hours`, `initial_mw`)",
    "minimum_time": "minimum up or down time",
}


def relief_case(case: Case) -> Case:
    """The weights make it leave uncertainty uncovered long before it gives up any of the forecast."""
    products = [product.model_copy(update={"shortage_price": None}) for product in case.reserve_products]
    case = case.model_copy(update={"reserve_products": products})
    return case.with_rules(shortage_price=100.0, reserve_shortage_price=1.0, gap=0.01)


def diagnose(grid: Grid, relieved: Outcome, units: list[UnitLimit], failing: Sequence[int] = ()) -> Diagnosis:
    """From the outcome of `relief_case`. The lines to blame are those that it puts a price on.

    With periods that are `failing` by themselves, it is the outcome of each period alone.
    """
    products = {name: one.shortage_mw for name, one in relieved.products.items() if any(one.shortage_mw)}
    short = {shortage.period for shortage in relieved.shortages}
    short |= {t for series in products.values() for t, mw in enumerate(series, start=1) if mw}
    priced = {(s.period, line) for s in relieved.scenarios for line in s.lines}
    flows = relieved.lines | relieved.interfaces
    priced |= {(t, name) for name, line in flows.items() for t in short if line.shadow_price[t - 1]}
    limits = [(t, line, None, grid.limit_mw) for t, line in priced]
    after_loss = [(c.period, c.line, c.lost_line, grid.emergency_limit_mw) for c in relieved.contingencies]
    bottlenecks = [
        Bottleneck(period=t, line=line, lost_line=lost, limit_mw=table.item(t - 1, grid.line_index[line]))
        for t, line, lost, table in [*limits, *after_loss]
        if t in short
    ]
    bottlenecks.sort(key=lambda found: (found.period, grid.line_index[found.line]))
    sentences = shortages_in_words(relieved) or ["It falls short by less than 0.000001 MW."]
    if bottlenecks:
        names = (
            b.line if b.lost_line is None else f"{b.line} after the loss of {b.lost_line}"
            for b in bottlenecks
        )
        sentences.append(f"Lines at their limits: {names_in_words(names)}.")
    for cause, words in _UNIT_LIMITS.items():
        if offers := [limit.offer for limit in units if limit.cause == cause]:
            sentences.append(f"It is held back by the {words} of {names_in_words(offers)}.")
    if failing:
        when = periods_in_words(t + 1 for t in failing)
        sentences.append(f"No schedule of the other periods can serve {when}, and more may be short.")
    summary = " ".join([_VERDICT, *sentences])
    return Diagnosis(
        summary=summary,
        shortages=relieved.shortages,
        bottlenecks=bottlenecks,
        units=units,
        product_shortages_mw=products,
    )


def diagnose_loop_flows(grid: Grid) -> Diagnosis:
    """With every bus free to shed and spill, only a phase shift can still overload a line."""
    lines = grid.line_ids
    found = [
        (t + 1, o) for t, top in enumerate(grid.topologies) for o in grid.overloads(t, top.loop_flow_mw, 0)
    ]
    names, when = names_in_words(lines[o.line] for _, o in found), periods_in_words(t for t, _ in found)
    most = max((overload.excess_mw for _, overload in found), default=0)
    summary = f"{_VERDICT} Phase shifts alone overload {names} in {when}, by up to {most:.3f} MW."
    bottlenecks = [
        Bottleneck(
            period=t,
            line=lines[o.line],
            lost_line=None if o.lost is None else lines[o.lost],
            limit_mw=o.limit_mw,
        )
        for t, o in found
    ]
    return Diagnosis(summary=summary, shortages=[], bottlenecks=bottlenecks)


def shortages_in_words(outcome: Outcome) -> list[str]:
    """A sentence for each kind of shortage, and for each reserve product that is short."""
    sentences = []
    for kind, trouble in _TROUBLES.items():
        if found := sorted((s for s in outcome.shortages if s.kind == kind), key=lambda s: -s.mw):
            by_period = np.bincount([s.period for s in found], [s.mw for s in found])
            buses = list(dict.fromkeys(s.bus for s in found))
            sentences.append(
                f"{trouble} in {periods_in_words(s.period for s in found)}, "
                f"at {'bus' if len(buses) == 1 else 'buses'} {names_in_words(buses)}: "
                f"the largest {'surplus' if kind == 'spill' else 'shortfall'} is {by_period.max():,.3f} MW, "
                f"in period {by_period.round(6).argmax()}."
            )
    for name, product in outcome.products.items():
        if periods := [t for t, mw in enumerate(product.shortage_mw, start=1) if mw]:
            sentences.append(
                f"The reserve product {name} is short in {periods_in_words(periods)}, "
                f"by up to {max(product.shortage_mw):,.3f} MW."
            )
    return sentences
