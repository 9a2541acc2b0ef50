"""A cell as a period: its number, or the time at which it begins."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import cached_property
from zoneinfo import ZoneInfo

from gridclear.app.formats.sheets.cells import Unreadable, Value

_NUMBER = re.compile(r"(?:period|hour|he|[pht])?[ _]?([0-9]{1,4})(?:[.,]0+)?")
_SERIAL = re.compile(r"[0-9]{5}(?:[.,][0-9]+)?")
_CLOCK = re.compile(
    r"(?P<day>.*?)[t ,]*(?<![0-9])(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})(?::00(?:[.,]0+)?)?"
    r"\s*(?P<half>[ap]m)?"
    r"\s*(?P<utc>z|utc|gmt)?(?:(?P<sign>[+-])(?P<hours>[01][0-9]):?(?P<minutes>[0-5][0-9])?)?"
)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_SERIAL_ZERO = datetime(1899, 12, 30)


@dataclass(frozen=True)
class DeliveryDay:
    periods: int
    period_minutes: int
    start: datetime | None
    time_zone: str

    @cached_property
    def starts(self) -> list[datetime]:
        """In local time; empty without a `start`."""
        if self.start is None:
            return []
        first, step = self.start.astimezone(UTC), timedelta(minutes=self.period_minutes)
        return [(first + t * step).astimezone(ZoneInfo(self.time_zone)) for t in range(self.periods)]


class Periods:
    def __init__(self, day: DeliveryDay) -> None:
        self.day = day
        self._seen: dict[tuple[str, str], list[int]] = {}

    def matching(self, value: Value, header: str = "") -> list[int]:
        """The periods, from 0, that a cell may mean; at least one, or `ValueError` with the cause."""
        key = _text(value), header
        if key not in self._seen:
            self._seen[key] = self._matching(*key)
        return self._seen[key]

    def on_date(self, value: Value) -> list[int]:
        text = _text(value)
        day = found["day"] if (found := _CLOCK.fullmatch(text)) else text
        if (key := (day, "date")) not in self._seen:
            self._seen[key] = [t for t, start in enumerate(self.day.starts) if _spells(day, start)]
        if not self._seen[key]:
            raise ValueError(f"is not a date of this market{self._span()}")
        return self._seen[key]

    def only(self, periods: list[int]) -> int:
        if len(periods) == 1:
            return periods[0]
        first, second = (self.day.starts[t] for t in periods[:2])
        if first.date() != second.date():
            raise ValueError("is ambiguous: it fits more than one day; write it as in 2026-06-01 13:00")
        raise ValueError(
            f"is ambiguous: as clocks go back, it is both period {periods[0] + 1} and {periods[1] + 1}; "
            f"give its number, or a UTC offset as in {second.isoformat(timespec='minutes')}"
        )

    def _matching(self, text: str, header: str) -> list[int]:
        if found := _NUMBER.fullmatch(text):
            if self.day.period_minutes != 60 and (header == "hour" or text.startswith("h")):
                raise ValueError(f"is an hour, but a period is {self.day.period_minutes} minutes here")
            if not 1 <= int(found[1]) <= self.day.periods:
                raise ValueError(f"is not a period of this market; they are numbered 1 to {self.day.periods}")
            return [int(found[1]) - 1]
        # A spreadsheet shows midnight as the date alone.
        clock = _CLOCK.fullmatch(text if ":" in text else f"{text} 00:00")
        if clock is None or not re.search("[0-9]", text):
            raise ValueError("must be a period's number, or its start as in 2026-06-01 13:00")
        if not self.day.starts:
            raise ValueError("is a time, but this market has no `start`; give the period's number")
        hour, zone = _hour(clock), _zone(clock, header.endswith("utc"))
        walls = self.day.starts if zone is None else [start.astimezone(zone) for start in self.day.starts]
        periods = [
            t
            for t, wall in enumerate(walls)
            if (wall.hour, wall.minute) == (hour, int(clock["minute"]))
            and (not clock["day"] or _spells(clock["day"], wall))
        ]
        if not periods:
            raise ValueError(f"is not the start of a period of this market{self._span()}")
        return periods

    def _span(self) -> str:
        if not (starts := self.day.starts):
            return ", which has no `start`"
        span = f"{starts[0]:%Y-%m-%d %H:%M} to {starts[-1]:%Y-%m-%d %H:%M}"
        return f"; its periods begin from {span} in {self.day.time_zone}"


def _text(value: Value) -> str:
    if isinstance(value, Unreadable):
        raise ValueError(value.cause)
    if isinstance(value, str | int | float) and _SERIAL.fullmatch(str(value)):
        value = _SERIAL_ZERO + timedelta(float(str(value).replace(",", ".")))
    if isinstance(value, timedelta) and timedelta() <= value < timedelta(1):
        value = (_SERIAL_ZERO + value).time()
    if isinstance(value, time):
        return _to_the_second(datetime.combine(_SERIAL_ZERO, value)).time().isoformat()
    if isinstance(value, datetime) and value.year < 9999:
        return _to_the_second(value).isoformat(" ")
    return " ".join(str(value)[:100].casefold().split())


def _to_the_second(moment: datetime) -> datetime:
    """Times that were filled down a column drift by fractions of a second."""
    return (moment + timedelta(seconds=0.5)).replace(microsecond=0)


def _zone(clock: re.Match[str], utc: bool) -> tzinfo | None:
    if clock["sign"]:
        offset = timedelta(hours=int(clock["hours"]), minutes=int(clock["minutes"] or 0))
        return timezone(-offset if clock["sign"] == "-" else offset)
    return UTC if utc or clock["utc"] else None


def _spells(text: str, day: date) -> bool:
    """Whether the text is this date in any usual order. The market's date tells 01/06 from 06/01."""
    words = re.findall("[0-9]+|[a-z]+", text)
    month = _MONTHS.split()[day.month - 1]
    parts = tuple(int(word) if word.isdigit() else day.month if word[:3] == month else 0 for word in words)
    orders = [(day.year, day.month, day.day), (day.year * 10_000 + day.month * 100 + day.day,)]
    for year in (day.year, day.year % 100):
        orders += [(day.day, day.month, year), (day.month, day.day, year)]
    return parts in orders


def moments_spelled(value: Value, day: Value | None, header: str, zone: tzinfo) -> dict[str, datetime]:
    """What a time on any date may mean, by the part of the date that comes first: year, day or month.

    `day` is the row's date, for a time that has none. `zone` holds where the time has no offset.
    """
    text = _text(value)
    clock = _CLOCK.fullmatch(text if ":" in text else f"{text} 00:00")
    found: dict[str, datetime] = {}
    if clock is not None:
        spelled = clock["day"] or ("" if day is None else _text(day).removesuffix(" 00:00:00"))
        wall = _hour(clock), int(clock["minute"])
        for first, (year, month, number) in _dates(spelled).items():
            with suppress(ValueError, OverflowError):
                moment = datetime(
                    year, month, number, *wall, tzinfo=_zone(clock, header.endswith("utc")) or zone
                )
                found |= {first: moment} if 1900 <= year <= 2999 else {}
    if not found:
        raise ValueError("must be a date and a time, as in 2026-06-01 13:00")
    return found


def _dates(text: str) -> dict[str, tuple[int, int, int]]:
    words = re.findall("[0-9]+|[a-z]+", re.sub(r"^([0-9]{4})([0-9]{2})([0-9]{2})$", r"\1-\2-\3", text))
    months = _MONTHS.split()
    if len(words) != 3 or not all(word.isdigit() or word[:3] in months for word in words):
        return {}
    a, b, c = (int(word) if word.isdigit() else months.index(word[:3]) + 1 for word in words)
    if len(words[0]) == 4 and words[0].isdigit():
        return {"year": (a, b, c)}
    year = c + 2000 * (c < 100)
    orders = {"day": (year, b, a), "month": (year, a, b)}
    # A month's name says which is which.
    return {
        first: parts for (first, parts), word in zip(orders.items(), words, strict=False) if word.isdigit()
    }


def _hour(clock: re.Match[str]) -> int:
    hour = int(clock["hour"])
    return hour % 12 + 12 * (clock["half"] == "pm") if clock["half"] else hour
