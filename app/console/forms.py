"""A form's fields as one of the store's models, so that a page is refused as a request would be."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from fastapi import Depends, Request

from gridclear.app.console.inputs import Input, inputs_of
from gridclear.app.console.labels import RULE_HINTS
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import Model
from gridclear.app.market.parsing import parse
from gridclear.app.market.rules import Rules
from gridclear.app.store.bidding.markets import DeliveryDate
from gridclear.app.store.calendars.days import DateRange, date_range


class _Dates(Model):
    from_date: DeliveryDate | None = None
    to_date: DeliveryDate | None = None


async def _fields(request: Request) -> dict[str, str]:
    given = await request.form() if request.method == "POST" else request.query_params
    texts = {name: value.strip() for name, value in given.items() if isinstance(value, str)}
    return {name: text for name, text in texts.items() if text and name != "csrf"}


#: The text fields that are filled in.
Fields = Annotated[dict[str, str], Depends(_fields)]


def with_numbers(fields: Mapping[str, str], *names: str) -> dict[str, Any]:
    """Text that is no number is left for the model to refuse."""
    found: dict[str, Any] = dict(fields)
    for name in found.keys() & names:
        with suppress(ValueError):
            found[name] = float(found[name])
    return found


def dates_in(fields: Mapping[str, str]) -> DateRange:
    dates = parse(_Dates, {name: fields.get(name) for name in _Dates.model_fields})
    return date_range(dates.from_date, dates.to_date)


def with_moment(fields: Mapping[str, Any], name: str, time_zone: str) -> dict[str, Any]:
    """A form's time is a local one, as the page shows every other."""
    if name not in fields:
        return dict(fields)
    try:
        typed = datetime.fromisoformat(fields[name])
    except ValueError:
        cause = "must be a date and a time, as in 2026-06-01T12:00"
        raise InputError([Fault((name,), cause, fields[name][:100])]) from None
    return {**fields, name: typed.replace(tzinfo=typed.tzinfo or ZoneInfo(time_zone))}


def rule_inputs(rules: Rules) -> dict[str, Input]:
    # An empty input gives the plain default, which for a price cap is none.
    return inputs_of(Rules, dict(rules), hints=RULE_HINTS)
