"""A cell as a period: its number, the time at which it begins or ends, or both times."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from functools import cached_property
from itertools import groupby, pairwise
from typing import Literal
from zoneinfo import ZoneInfo

from gridclear.app.formats.sheets.cells import Unreadable, Value
from gridclear.app.formats.sheets.labelling import Labelling
from gridclear.app.formats.sheets.times import Clock, clock_of, minute_of, spells, text_of, zone_of
from gridclear.app.market.local_clock import MINUTES_A_DAY

_NUMBER = re.compile(
    r"(?P<word>period|hour|hr|h[eb]|hour ending|[pht])?[ _]?"
    r"(?P<number>[0-9]{1,4})(?:[.,]0+)?(?P<star> ?[*x])?"
)
_RANGE = re.compile(r"(?P<first>.*:.*?)(?P<dash> - | ?[–—] ?| to |-(?=[0-9]{1,2}:[0-9]{2}))(?P<last>.*:.*)")
_HOURS_RANGE = re.compile(r"([0-9]{1,2}) ?[-–] ?([0-9]{1,2})")
_HOUR_WORDS: dict[str, Literal["start", "end"]] = {"he": "end", "hour ending": "end", "hb": "start"}
_ANY_DATE = "must have no date or zone, as a standing submission follows the local clock on every day"
_PLAIN = Labelling()


@dataclass(frozen=True)
class DeliveryDay:
    periods: int
    period_minutes: int
    start: datetime | None
    time_zone: str
    any_date: bool = False
    """As for a standing submission: times are on the local clock, and `start` is any midnight."""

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
        self._step = timedelta(minutes=day.period_minutes)
        self._seen: dict[tuple[str, object], list[int]] = {}

    def matching(self, value: Value, labelling: Labelling = _PLAIN) -> list[int]:
        """The periods, from 0, that a cell may mean; at least one, or `ValueError` with the cause."""
        key = text_of(value), labelling
        if key not in self._seen:
            self._seen[key] = self._matching(*key)
        return self._seen[key]

    def settled(self, stated: Labelling, runs: Iterable[Sequence[Value]]) -> Labelling:
        """What a column's cells add to its header. `runs` holds each item's cells in the file's order.

        Raises `ValueError` if they leave it open whether times are starts or ends.
        """
        self._check_zone(stated.zone)
        orders = _orders(runs)
        texts = {text for order in orders for text in order}
        if all(map(_NUMBER.fullmatch, texts)):
            return self._settled_numbers(stated, orders)
        times = {text for text in texts if ":" in text}
        if times and all(self._range(text) for text in times) and not all(map(self._has_own_offset, times)):
            return stated._replace(ranges=True)
        return self._settled_times(stated, orders, [clock for text in times if (clock := clock_of(text))])

    def surprises(self, labelling: Labelling, runs: Iterable[Sequence[Value]]) -> Iterator[str]:
        """What a column that was read by its `settled` labelling means that its sender may not."""
        orders, starts = _orders(runs), self.day.starts
        numbers = [found for order in orders for text in order if (found := _NUMBER.fullmatch(text))]
        hours = [one for one in numbers if labelling.hours or (one["word"] or "").startswith("h")]
        counted = labelling.counted or (
            labelling.marks is None and not any(one["word"] in _HOUR_WORDS for one in hours)
        )
        if hours and counted and len({start.utcoffset() for start in starts}) > 1:
            yield (
                "Clocks change on this day. The hours are counted straight through, and not by the clock, "
                f"so the last, which begins at {starts[-1]:%H:%M}, is period {len(starts)}."
            )
        if (not numbers or labelling.utc) and any(_wraps(self._each(one, labelling)) for one in orders):
            yield (
                f"The times do not run in the day's order. Each is read as the {labelling.marks or 'start'} "
                "of a period of this day, wherever it stands."
            )

    def on_date(self, value: Value, *, ends: bool = False) -> list[int]:
        """With `ends`, also the period that ends as the date begins."""
        if self.day.any_date:
            raise ValueError(_ANY_DATE)
        text = text_of(value)
        day = found["day"] if ":" in text and (found := clock_of(text)) else text
        if (key := (day, ends)) not in self._seen:
            self._seen[key] = [
                t
                for t, start in enumerate(self.day.starts)
                if spells(day, start) or (ends and spells(day, start + self._step))
            ]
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

    def _check_zone(self, zone: str) -> None:
        """Traders write CT or CPT for whichever of CST and CDT prevails."""
        if zone and self.day.any_date:
            raise ValueError(_ANY_DATE)
        for start in self.day.starts if zone not in ("", "utc", "gmt") else ():
            name = str(start.tzname()).casefold()
            prevailing = ("cetcest", "cet") if name in ("cet", "cest") else (f"{name[0]}t", f"{name[0]}pt")
            if zone not in (name, *prevailing):
                raise ValueError(f"is not in the market's zone, {self.day.time_zone}; use that zone, or UTC")

    def _settled_numbers(self, stated: Labelling, orders: set[tuple[str, ...]]) -> Labelling:
        found = [[one for text in order if (one := _NUMBER.fullmatch(text))] for order in orders]
        runs, count = [[int(one["number"]) for one in run] for run in found], self.day.periods
        from_midnight = not self.day.starts or (self.day.starts[0].time() == time() and not stated.utc)
        numbers = {number for run in runs for number in run}
        if stated.hours and stated.utc and stated.marks is None and self._is_off_utc():
            # These are hours on another clock, so they cannot be taken for the periods' numbers.
            if (0 in numbers) == (24 in numbers):
                raise ValueError("is ambiguous; head the column `hour beginning UTC` or `hour ending UTC`")
            stated = stated._replace(marks="start" if 0 in numbers else "end")
        return stated._replace(
            from_zero=stated.marks is None and numbers == set(range(count)),
            counted=from_midnight and any(run in ([*range(count)], [*range(1, count + 1)]) for run in runs),
            starred=any(one["star"] for run in found for one in run),
        )

    def _is_off_utc(self) -> bool:
        return any(start.astimezone(UTC).time() != time() for start in self.day.starts[:1])

    def _settled_times(
        self, stated: Labelling, orders: set[tuple[str, ...]], clocks: list[Clock]
    ) -> Labelling:
        if stated.marks == "start":
            return stated
        if stated.marks == "end" and stated.hours and all(clock["minute"] == "00" for clock in clocks):
            self._require_hours()
        as_ends = stated._replace(marks="end", late_midnight=True)
        everything, last = list(range(self.day.periods)), self.day.periods - 1
        for order in orders:
            ends, starts = self._each(order, as_ends), self._each(order, stated._replace(marks="start"))
            if ends in (everything, everything[::-1]) and starts not in (everything, everything[::-1]):
                return as_ends
            # As starts, these would leap from the day's last period back to its first.
            if ends and starts and ends[-2:] == [last - 1, last] and starts[-1] == 0 and last > 1:
                if stated.marks is None:
                    raise ValueError(
                        "is ambiguous: its times run on to midnight, so they may be ends; "
                        "head the column `interval start` or `interval end`"
                    )
                return as_ends
        return (
            stated._replace(marks="end") if any(minute_of(one) == MINUTES_A_DAY for one in clocks) else stated
        )

    def _each(self, texts: Sequence[str], labelling: Labelling) -> list[int]:
        """The period of each time, or none at all if one has none. Of two that fit, the next is taken."""
        periods: list[int] = []
        with suppress(ValueError):
            for text in texts:
                fitting = self.matching(text, labelling)
                periods.append(next((t for t in fitting if t not in periods[-2:]), fitting[0]))
            return periods
        return []

    def _matching(self, text: str, labelling: Labelling) -> list[int]:
        if found := _NUMBER.fullmatch(text):
            return self._by_number(found, labelling)
        if found := _HOURS_RANGE.fullmatch(text):
            text = f"{found[1]}:00 - {found[2]}:00"
        if (found := _RANGE.fullmatch(text)) and (labelling.ranges or found["dash"] != "-"):
            if not self._range(text):
                raise ValueError(f"must span one period, which is {self.day.period_minutes} minutes here")
            text, labelling = found["first"], labelling._replace(marks="start")
        if (clock := clock_of(text)) is None:
            raise ValueError("must be a period's number, or its start as in 2026-06-01 13:00")
        if self.day.any_date and (clock["day"] or zone_of(clock, labelling.utc)):
            raise ValueError(_ANY_DATE)
        if not self.day.starts:
            raise ValueError("is a time, but this market has no `start`; give the period's number")
        if not (periods := self._by_clock(clock, labelling)):
            raise ValueError(
                f"is not the {labelling.marks or 'start'} of a period of this market{self._span()}"
            )
        return periods

    def _by_number(self, found: re.Match[str], labelling: Labelling) -> list[int]:
        """An hour ending or beginning goes by the clock, and so may differ from its period's number."""
        word, number = found["word"] or "", int(found["number"])
        if labelling.hours or word.startswith("h"):
            self._require_hours()
        marks = _HOUR_WORDS.get(word) or (labelling.marks if labelling.hours else None)
        first = 0 if marks == "start" or (labelling.from_zero and marks is None) else 1
        if marks is None or labelling.counted or not self.day.starts:
            if found["star"] or not 0 <= number - first < self.day.periods:
                last = self.day.periods - 1 + first
                raise ValueError(f"is not a period of this market; they are numbered {first} to {last}")
            return [number - first]
        clock = clock_of(f"{number}:00") if 0 <= number - first < 24 else None
        if not (periods := self._by_clock(clock, labelling._replace(marks=marks)) if clock else []):
            raise ValueError(f"is not an hour of this market{self._span()}")
        if marks == "end" and not labelling.utc:
            # An hour that ends as clocks go back is named by the time before they do.
            periods = [t for t in periods if self.day.starts[t].hour + 1 == number] or periods
        if labelling.starred and len(periods) == 2:
            return periods[1:] if found["star"] else periods[:1]
        return periods

    def _by_clock(self, clock: Clock, labelling: Labelling) -> list[int]:
        zone, minute = zone_of(clock, labelling.utc), minute_of(clock)
        periods = []
        for t, local in enumerate(self.day.starts):
            start = local.astimezone(zone or local.tzinfo)
            walls = [start]
            if labelling.marks == "end":
                # Where clocks change, an end is written as the clock showed it either before or after.
                walls = [start + self._step, (start.astimezone(UTC) + self._step).astimezone(start.tzinfo)]
            readings = [(60 * wall.hour + wall.minute, wall) for wall in walls]
            if labelling.marks == "end" and walls[0].time() == time():
                readings += [(MINUTES_A_DAY, start), *[(0, start)] * labelling.late_midnight]
            if any(at == minute and (not clock["day"] or spells(clock["day"], day)) for at, day in readings):
                periods.append(t)
        return periods

    def _range(self, text: str) -> bool:
        """Whether it is two times a period apart. The second may be the period's last minute."""
        found = _RANGE.fullmatch(text)
        if found is None or not (first := clock_of(found["first"])) or not (last := clock_of(found["last"])):
            return False
        minutes = (minute_of(last) - minute_of(first)) % MINUTES_A_DAY
        changing = len({start.utcoffset() for start in self.day.starts}) > 1
        lengths = [self.day.period_minutes + 60 * shift for shift in ((-1, 0, 1) if changing else (0,))]
        return minutes in {length % MINUTES_A_DAY for length in (*lengths, self.day.period_minutes - 1)}

    def _has_own_offset(self, text: str) -> bool:
        """In Chicago's summer, 2026-06-01 04:00-05:00 is a time with its offset, and no range."""
        clock = clock_of(text)
        zone = zone_of(clock, False) if clock and clock["day"] and not _RANGE.match(clock["day"]) else None
        return zone is not None and any(zone.utcoffset(None) == one.utcoffset() for one in self.day.starts)

    def _require_hours(self) -> None:
        if self.day.period_minutes != 60:
            raise ValueError(
                f"counts hours, but a period is {self.day.period_minutes} minutes here; use `period` or times"
            )

    def _span(self) -> str:
        if not (starts := self.day.starts):
            return ", which has no `start`"
        if self.day.any_date:
            return ""
        span = f"{starts[0]:%Y-%m-%d %H:%M} to {starts[-1]:%Y-%m-%d %H:%M}"
        return f"; its periods begin from {span} in {self.day.time_zone}"


def _orders(runs: Iterable[Sequence[Value]]) -> set[tuple[str, ...]]:
    """The different runs, without a cell that repeats the one before it."""
    readable = ([text_of(cell) for cell in run if not isinstance(cell, Unreadable)] for run in runs)
    return {tuple(text for text, _ in groupby(run)) for run in readable}


def _wraps(periods: list[int]) -> bool:
    """Whether they mostly rise, and yet leap back to the day's first."""
    rises = sum(before < after for before, after in pairwise(periods))
    return 0 in periods[1:] and 2 * rises >= len(periods) == len(set(periods))
