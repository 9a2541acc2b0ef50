"""The Jinja environment and its filters. It needs no web framework, so the report uses it too."""

import re
from collections.abc import Callable
from datetime import datetime
from decimal import Decimal
from functools import cache
from urllib.parse import quote
from zoneinfo import ZoneInfo, available_timezones

from jinja2 import Environment, PackageLoader, StrictUndefined, pass_context
from jinja2.runtime import Context
from markupsafe import Markup, escape

from gridclear.app.console.inputs import as_text
from gridclear.app.console.labels import label_of
from gridclear.app.market.wording import names_in_words, periods_in_words

_NOTHING = "–"


def money(dollars: Decimal | float | str | None) -> str:
    """Dollars to the cent, such as −$1,234.50."""
    if dollars is None:
        return _NOTHING
    text = _number(Decimal(str(dollars)), 2)
    return f"−${text[1:]}" if text.startswith("−") else f"${text}"


def mw(value: float | None, digits: int = 1) -> str:
    """A quantity, without its unit, which belongs in the column's heading."""
    return _number(value, digits)


def price(value: float | None, digits: int = 2) -> str:
    """A price, without its unit."""
    return _number(value, digits)


def figure(value: object) -> str:
    """A figure of a submission, with every digit that it has."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float | int):
        return f"{value:z,.15g}".replace("-", "−")
    return "none" if value is None else str(value)


def local_time(moment: datetime | None, zone: str, pattern: str = "%Y-%m-%d %H:%M %Z") -> str:
    return _NOTHING if moment is None else moment.astimezone(ZoneInfo(zone)).strftime(pattern)


def duration(seconds: float) -> str:
    """In its two largest units, such as `3 h 5 min`."""
    minutes, rest = divmod(max(0, int(seconds)), 60)
    hours, minutes = divmod(minutes, 60)
    days, hours = divmod(hours, 24)
    if days:
        return f"{days:,} d {hours} h"
    if hours:
        return f"{hours} h {minutes} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def segment(identifier: object) -> str:
    """An id as one part of a URL."""
    return quote(str(identifier), safe="")


def with_code(message: str) -> Markup:
    """A message, with the names that it puts in backticks shown as code."""
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(message))))


def _number(value: Decimal | float | None, digits: int) -> str:
    return _NOTHING if value is None else f"{value:z,.{digits}f}".replace("-", "−")


@cache
def _time_zones() -> list[str]:
    return sorted(available_timezones())


@pass_context
def _csrf_field(context: Context) -> Markup:
    return Markup('<input type="hidden" name="csrf" value="{}">').format(context["csrf"])


_FILTERS: list[Callable[..., str]] = [money, mw, price, figure, local_time, duration, segment, with_code]

environment = Environment(
    loader=PackageLoader("gridclear.app.console"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
environment.filters.update({one.__name__: one for one in _FILTERS})
environment.globals.update(
    as_text=as_text,
    csrf_field=_csrf_field,
    time_zones=_time_zones,
    label_of=label_of,
    names_in_words=names_in_words,
    periods_in_words=periods_in_words,
)
