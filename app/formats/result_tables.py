"""The tables of a result file."""

from collections.abc import Iterator
from datetime import datetime
from types import SimpleNamespace
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from gridclear.app.formats.table_columns import Table
from gridclear.app.market.case import Case
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import Model
from gridclear.app.market.flows import all_flows
from gridclear.app.market.result import OfferAward, Result

_Starts = dict[int | None, datetime]


def result_tables(
    result: Result, case: Case | None = None, participant: str | None = None
) -> dict[str, Table]:
    """All its tables, or a participant's statement alone. Only the case names an award's owner and bus."""
    if faults := [*_faults(result), *_case_faults(result, case)]:
        raise InputError(faults)
    starts: _Starts = dict(enumerate(result.period_starts or (), start=1))
    records = {"statements": _entries(result, starts, participant)}
    if participant is None:
        records = {
            "prices": (row for bus, at in result.buses.items() for row in _periods(at, starts, bus=bus)),
            "awards": _awards(result, case, starts),
            "flows": (
                row
                for kind, line, on in all_flows(result)
                for row in _periods(on, starts, line=line, kind=kind)
            ),
        } | records
        if result.products:
            records["product_prices"] = (
                row for name, one in result.products.items() for row in _periods(one, starts, product=name)
            )
            records["product_awards"] = _product_awards(result, case, starts)
        if result.rules.overload_price is not None:
            records["overloads"] = (
                SimpleNamespace(**vars(one), period_start=starts.get(one.period)) for one in result.overloads
            )
    elif participant not in _participants(result, case):
        raise InputError([Fault(("participant",), "has no statement in this result", participant)])
    return {name: Table(name, rows, result.time_zone) for name, rows in records.items()}


def _series(figures: Model) -> dict[str, list[Any]]:
    return {field: values for field, values in figures if isinstance(values, list)}


def _periods(figures: Model, starts: _Starts, **labels: Any) -> Iterator[SimpleNamespace]:
    series = _series(figures)
    for period, values in enumerate(zip(*series.values(), strict=True), start=1):
        fields = labels | dict(zip(series, values, strict=True))
        yield SimpleNamespace(period=period, period_start=starts.get(period), **fields)


def _awards(result: Result, case: Case | None, starts: _Starts) -> Iterator[SimpleNamespace]:
    empty = dict.fromkeys(("participant", "bus", "fuel", *OfferAward.model_fields))
    for collection in ("offers", "bids"):
        items = getattr(case, collection) if case else ()
        owners = {item.id: item.model_dump(include={"participant", "bus", "fuel"}) for item in items}
        for name, award in getattr(result, collection).items():
            yield from _periods(
                award, starts, collection=collection, item=name, **empty | owners.get(name, {})
            )


def _product_awards(result: Result, case: Case | None, starts: _Starts) -> Iterator[SimpleNamespace]:
    owners = {offer.id: (offer.participant, offer.bus) for offer in case.offers} if case else {}
    for name, award in result.offers.items():
        participant, bus = owners.get(name, (None, None))
        for product, series in award.products.items():
            labels = {"participant": participant, "item": name, "bus": bus, "product": product}
            for period, mw in enumerate(series, start=1):
                yield SimpleNamespace(**labels, period=period, period_start=starts.get(period), mw=mw)


def _entries(result: Result, starts: _Starts, participant: str | None) -> Iterator[SimpleNamespace]:
    first = starts[1].astimezone(ZoneInfo(result.time_zone)) if starts else None
    day = {"delivery_date": first and first.date(), "calendar": None}
    for entry in result.settlement.entries:
        if participant in (None, entry.participant):
            yield SimpleNamespace(
                **vars(entry), **day, period_start=starts.get(entry.period), difference=entry.amount
            )


def _participants(result: Result, case: Case | None) -> set[str]:
    """One that won nothing has an empty statement, and only the case knows of it."""
    submitted = (*case.offers, *case.bids, *case.uncertainties, *case.ftrs) if case else ()
    return {entry.participant for entry in result.settlement.entries} | {s.participant for s in submitted}


def _faults(result: Result) -> Iterator[Fault]:
    """A result's own model lets through much that an edited file may hold."""
    if result.status == "infeasible":
        why = f". {result.diagnosis.summary}" if result.diagnosis else ""
        yield Fault(("status",), f"the market is infeasible, so it has no tables{why}")
    if result.time_zone not in available_timezones():
        yield Fault(("time_zone",), "is not an IANA time zone", result.time_zone)
    starts = result.period_starts
    if starts is not None and (len(starts) != result.periods or not all(start.tzinfo for start in starts)):
        yield Fault(("period_starts",), f"must be {result.periods} times, each with its offset")
    names = {
        name
        for entry in result.settlement.entries
        for name in (entry.participant, entry.item, entry.product or "")
    }
    names |= {one.line for one in result.overloads}
    names |= {product for award in result.offers.values() for product in award.products}
    for part in ("buses", "offers", "bids", "lines", "links", "interfaces", "products"):
        for name, figures in getattr(result, part).items():
            names.add(name)
            for field, values in (_series(figures) | getattr(figures, "products", {})).items():
                if len(values) != result.periods:
                    yield Fault((part, name, field), f"has {len(values)} values for {result.periods} periods")
    for name in sorted(name for name in names if not name.isprintable()):
        yield Fault((), f"the id {name!r} holds a control or invisible character")


def _case_faults(result: Result, case: Case | None) -> Iterator[Fault]:
    # Flags may have changed the rules for this clearing, and owners do not depend on them.
    if case and case.model_copy(update={"rules": result.rules}).digest() != result.case_hash:
        yield Fault(("case_hash",), "does not belong to this case; give the case that was cleared")
