"""Whether a result belongs to its case, and is whole enough for the other checks to read."""

from collections import Counter
from collections.abc import Container, Iterable, Iterator, Mapping
from typing import assert_never

import numpy as np

from gridclear.app.market.case import Case
from gridclear.app.market.fields import Model
from gridclear.app.market.offers import Offer, RenewableOffer, StorageOffer, ThermalOffer
from gridclear.app.market.result import Result

#: No market within the limits of a case comes near this, and products of such figures cannot overflow.
_LARGEST = 1e24


def identity_faults(case: Case, result: Result) -> Iterator[str]:
    if result.case_hash != case.digest():
        yield "the result is for another case: its case_hash is not this case's"
    for name in ("name", "periods", "period_minutes", "time_zone"):
        if getattr(result, name) != getattr(case, name):
            yield f"the result and the case differ in {name}"
    for name, used in result.rules:
        if used != (given := getattr(case.rules, name)):
            yield f"the result and the case differ in rules: {name} is {used} in one and {given} in the other"
    if result.period_starts != case.period_starts():
        yield "the result and the case differ in period_starts"


def shape_faults(case: Case, result: Result) -> Iterator[str]:
    if result.status == "infeasible":
        yield from _infeasible_faults(result)
        return
    buses, lines = {bus.id for bus in case.network.buses}, {line.id for line in case.network.lines}
    yield from _table_faults("bus", buses, result.buses, case.periods)
    yield from _table_faults("line", lines, result.lines, case.periods)
    yield from _table_faults("offer", {offer.id for offer in case.offers}, result.offers, case.periods)
    yield from _table_faults("bid", {bid.id for bid in case.bids}, result.bids, case.periods)
    interfaces = {interface.id for interface in case.network.interfaces}
    yield from _table_faults("interface", interfaces, result.interfaces, case.periods)
    yield from _table_faults("link", {link.id for link in case.network.links}, result.links, case.periods)
    yield from _table_faults(
        "product", {one.id for one in case.reserve_products}, result.products, case.periods
    )
    for offer in case.offers:
        if award := result.offers.get(offer.id):
            in_zone = {one.id for one in case.reserve_products if one.buses is None or offer.bus in one.buses}
            if award.products.keys() != in_zone & offer.products.keys():
                yield f"offer {offer.id} must list exactly the products that it offers in their zones"
            for name in ("committed", "stored_mwh"):
                if (getattr(award, name) is None) == (due := name == _own_series(offer)):
                    yield f"offer {offer.id} must {'' if due else 'not '}have {name}"
    yield from _list_faults(case, result, buses, lines | interfaces)
    if len(result.proofs) != case.periods:
        yield f"the result has {len(result.proofs)} proofs for {case.periods} periods"
    if result.cost is None:
        yield "the result has no cost"
    if result.diagnosis is not None:
        yield "the market cleared, yet the result has a diagnosis"
    if not _in_range(list(_single_figures(result))):
        yield "the result holds a figure that is out of range"


def _own_series(offer: Offer) -> str | None:
    """The series that an award has for this kind of offer alone."""
    match offer:
        case ThermalOffer():
            return "committed"
        case RenewableOffer():
            return None
        case StorageOffer():
            return "stored_mwh"
        case _:
            assert_never(offer)


def _infeasible_faults(result: Result) -> Iterator[str]:
    if result.diagnosis is None:
        yield "the result is infeasible, but has no diagnosis"
    tables = (result.buses, result.offers, result.bids, result.lines)
    if any(tables) or result.cost is not None or result.settlement.entries or result.settlement.periods:
        yield "the result is infeasible, yet holds a schedule, prices or money"


def _table_faults(noun: str, ids: set[str], table: Mapping[str, Model], periods: int) -> Iterator[str]:
    for name in sorted(ids - table.keys()):
        yield f"{noun} {name} is missing from the result"
    for name in sorted(table.keys() - ids):
        yield f"{noun} {name} is not in the case"
    figures: list[float] = []
    for name, row in table.items():
        for field, series in (*vars(row).items(), *getattr(row, "products", {}).items()):
            if isinstance(series, list):
                figures += series
                if len(series) != periods:
                    yield f"{noun} {name} has {len(series)} values of {field} for {periods} periods"
    if not _in_range(figures):
        yield f"the result holds a figure for a {noun} that is out of range"


def _list_faults(case: Case, result: Result, buses: set[str], lines: set[str]) -> Iterator[str]:
    def strangers(noun: str, period: int, names: Iterable[str], known: Container[str]) -> Iterator[str]:
        if not 1 <= period <= case.periods:
            yield f"a {noun} is in period {period}, which the day does not have"
        yield from (
            f"a {noun} names {name}, which the case does not list" for name in names if name not in known
        )

    for scenario in result.scenarios:
        yield from strangers("scenario", scenario.period, scenario.deviation_mw | scenario.prices, buses)
        yield from strangers("scenario", 1, scenario.lines, lines)
    listed = set(case.network.contingencies)
    for contingency in result.contingencies:
        yield from strangers("contingency", contingency.period, [contingency.lost_line], listed)
        yield from strangers("contingency", 1, [contingency.line], lines)
    for overload in result.overloads:
        yield from strangers("overload", overload.period, [overload.line], lines)
        if overload.mw <= 0:
            yield f"an overload of {overload.line} is not positive"
    for shortage in result.shortages:
        yield from strangers("shortage", shortage.period, [shortage.bus], buses)
    for (kind, bus, period), count in Counter((s.kind, s.bus, s.period) for s in result.shortages).items():
        if count > 1:
            yield f"the shortage {kind} at bus {bus} is listed {count} times in period {period}"


def _single_figures(result: Result) -> Iterator[float]:
    yield from (figure or 0 for figure in (result.cost, result.lower_bound, result.gap))
    yield from (award.cost for award in result.offers.values())
    yield from (shortage.mw for shortage in result.shortages)
    yield from (overload.mw for overload in result.overloads)
    for contingency in result.contingencies:
        yield from (contingency.flow_mw, contingency.shadow_price)
    for scenario in result.scenarios:
        yield from (*scenario.deviation_mw.values(), *scenario.prices.values())
        for line in scenario.lines.values():
            yield from (line.shadow_price, line.room_mw)


def _in_range(figures: list[float]) -> bool:
    return bool((np.abs(np.array(figures, dtype=float)) < _LARGEST).all())
