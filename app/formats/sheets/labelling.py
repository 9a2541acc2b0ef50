"""How a column names its periods: by number, by start, by end or as a range."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from gridclear.app.formats.sheets.columns import label_of

_ZONE = "local|utc|gmt|[ecmp][sdp]?t|cetcest|cet|cest|bst|aest"
_SPAN = "hour|hr|period|interval|time|timestamp|datetime|timestep|snapshot|mtu"
_HEADER = re.compile(
    rf"(?P<before>{_ZONE})?(?:delivery|operating|opr|trading|settlement)?"
    rf"(?:(?P<short>he|hb)|(?:(?P<span>{_SPAN})s?)?(?:(?P<start>start|begin|beginning|starting)|(?P<end>end|ending))?)"
    rf"(?:time|datetime)?(?P<after>{_ZONE})?"
)


class Labelling(NamedTuple):
    marks: Literal["start", "end"] | None = None
    """What a time or an hour's number marks. Where nothing says, a time is a start."""
    hours: bool = False
    zone: str = ""
    """As the header abbreviates it, such as `utc` or `cst`. Empty for the market's own."""
    from_zero: bool = False
    counted: bool = False
    """Hours are numbered straight through, whatever the clocks do."""
    starred: bool = False
    """The second of two equal hours is marked, as in `2*`."""
    ranges: bool = False
    late_midnight: bool = False
    """The last period ends at a 00:00 that bears the date on which it began."""

    @property
    def utc(self) -> bool:
        return self.zone in ("utc", "gmt")


@lru_cache(maxsize=4096)
def labelling_of(header: str) -> Labelling | None:
    """None unless the header is that of a column of periods. "Hour 3" heads one period, and is not."""
    key, number, _ = label_of(header)
    found = _HEADER.fullmatch(key)
    if found is None or number is not None or not any(found.group("short", "span", "start", "end")):
        return None
    starts, ends = found["start"] or found["short"] == "hb", found["end"] or found["short"] == "he"
    return Labelling(
        "start" if starts else "end" if ends else None,
        hours=bool(found["short"]) or found["span"] in ("hour", "hr"),
        zone=(found["after"] or found["before"] or "").removeprefix("local"),
    )
