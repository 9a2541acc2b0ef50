"""A cell as a moment on any date, where a submission's sheet needs only those of one day."""

import re
from contextlib import suppress
from datetime import datetime, tzinfo

from gridclear.app.formats.sheets.cells import Value
from gridclear.app.formats.sheets.periods import _CLOCK, _MONTHS, _text, _zone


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
