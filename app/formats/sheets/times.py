"""Dates and times of day, as people and spreadsheets write them."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo

from gridclear.app.formats.sheets.cells import Unreadable, Value

_SERIAL = re.compile(r"[0-9]{5}(?:[.,][0-9]+)?")
_CLOCK = re.compile(
    r"(?P<day>.*?)[t ,]*(?<![0-9])(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})(?::00(?:[.,]0+)?)?"
    r"\s*(?P<half>[ap]m)?"
    r"\s*(?P<utc>z|utc|gmt)?(?:(?P<sign>[+-])(?P<hours>[01][0-9]):?(?P<minutes>[0-5][0-9])?)?"
)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_SERIAL_ZERO = datetime(1899, 12, 30)

Clock = re.Match[str]


def text_of(value: Value) -> str:
    """A cell in the one form that the patterns here expect."""
    if isinstance(value, Unreadable):
        raise ValueError(value.cause)
    if isinstance(value, str | int | float) and _SERIAL.fullmatch(str(value)):
        value = _SERIAL_ZERO + timedelta(float(str(value).replace(",", ".")))
    if isinstance(value, timedelta) and timedelta() <= value <= timedelta(1, 1):
        hours, seconds = divmod(round(value.total_seconds()), 3600)
        return f"{hours:02}:{seconds // 60:02}:{seconds % 60:02}"
    if isinstance(value, time):
        return _to_the_second(datetime.combine(_SERIAL_ZERO, value)).time().isoformat()
    if isinstance(value, datetime) and value.year < 9999:
        moment = _to_the_second(value)
        # A spreadsheet keeps 24:00 as midnight on the first day of its calendar.
        return "24:00:00" if moment == datetime(1900, 1, 1) else moment.isoformat(" ")
    return " ".join(str(value)[:100].casefold().split())


def _to_the_second(moment: datetime) -> datetime:
    """Times that were filled down a column drift by fractions of a second."""
    return (moment + timedelta(seconds=0.5)).replace(microsecond=0)


def clock_of(text: str) -> Clock | None:
    """A spreadsheet shows midnight as the date alone."""
    return _CLOCK.fullmatch(text if ":" in text else f"{text} 00:00") if re.search("[0-9]", text) else None


def minute_of(clock: Clock) -> int:
    """Counted from midnight, so 24:00 is 1,440."""
    hour = int(clock["hour"])
    hour = hour % 12 + 12 * (clock["half"] == "pm") if clock["half"] else hour
    # No period begins at -1, so a time such as 10:75 is refused.
    return 60 * hour + int(clock["minute"]) if int(clock["minute"]) < 60 else -1


def zone_of(clock: Clock, utc: bool) -> tzinfo | None:
    if clock["sign"]:
        offset = timedelta(hours=int(clock["hours"]), minutes=int(clock["minutes"] or 0))
        return timezone(-offset if clock["sign"] == "-" else offset)
    return UTC if utc or clock["utc"] else None


def spells(text: str, day: date) -> bool:
    """Whether the text is this date in any usual order. The market's date tells 01/06 from 06/01."""
    words = re.findall("[0-9]+|[a-z]+", text)
    month = _MONTHS.split()[day.month - 1]
    parts = tuple(int(word) if word.isdigit() else day.month if word[:3] == month else 0 for word in words)
    orders = [(day.year, day.month, day.day), (day.year * 10_000 + day.month * 100 + day.day,)]
    for year in (day.year, day.year % 100):
        orders += [(day.day, day.month, year), (day.month, day.day, year)]
    return parts in orders


def moments_spelled(value: Value, day: Value | None, utc: bool, zone: tzinfo) -> dict[str, datetime]:
    """What a time on any date may mean, by the part of the date that comes first: year, day or month.

    `day` is the row's date, for a time that has none. `zone` holds where the time has no offset.
    """
    found: dict[str, datetime] = {}
    if (clock := clock_of(text_of(value))) and 0 <= minute_of(clock) <= 24 * 60:
        spelled = clock["day"] or ("" if day is None else text_of(day).removesuffix(" 00:00:00"))
        for first, (year, month, number) in _dates(spelled).items():
            with suppress(ValueError, OverflowError):
                midnight = datetime(year, month, number, tzinfo=zone_of(clock, utc) or zone)
                found |= (
                    {first: midnight + timedelta(minutes=minute_of(clock))} if 1900 <= year <= 2999 else {}
                )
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
