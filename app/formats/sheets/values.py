"""A cell as a number, a flag or a name. Each reader raises `ValueError` with the cause."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from typing import Literal

from gridclear.app.formats.sheets.cells import Sheet, Unreadable, Value

DecimalMark = Literal["point", "comma"]

_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "1", "1.0", "wahr", "vrai", "verdadero", "vero", "waar"), True),
    **dict.fromkeys(("false", "no", "n", "0", "0.0", "falsch", "faux", "falso", "onwaar"), False),
}
_SIGNS = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_SIGNS |= {ord(wide): chr(ord(wide) - 0xFEE0) for wide in "０１２３４５６７８９．，－"}


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<by>[{other} '])\d{{3}}(?:(?P=by)\d{{3}})*"
    # In India, as in 1,23,456.
    grouped += rf"|[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}}"
    fraction = rf"(?:[{mark}](?P<part>\d*))?(?P<power>[eE][+-]?\d{{1,3}})?"
    return re.compile(rf"(?P<sign>[+-]?) ?(?=[{mark}]?\d)(?P<whole>{grouped}|\d*){fraction}", re.ASCII)


_PATTERNS: dict[DecimalMark, re.Pattern[str]] = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}


def _readings(text: str) -> dict[DecimalMark, float]:
    """What the text means under each decimal mark that fits it."""
    if len(text) > 60:
        return {}
    # Accounts write a negative number as (7) or 7-.
    text = re.sub(r"^\$? ?\((.*)\)$|^(.*)-$", r"-\1\2", text.translate(_SIGNS))
    text = re.sub(r"^([+-]?)\$ ?| ?\$$", r"\1", text)
    return {mark: _number(found) for mark, pattern in _PATTERNS.items() if (found := pattern.fullmatch(text))}


def _number(found: re.Match[str]) -> float:
    whole = re.sub("[^0-9]", "", found["whole"])
    return float(f"{found['sign']}0{whole}.{found['part'] or 0}{found['power'] or ''}")


class Numbers:
    """The numbers of one sheet. Those that can be read only one way settle how the others are read."""

    def __init__(self, sheet: Sheet, figures: Iterable[Value], decimal: DecimalMark | None) -> None:
        texts = {figure for figure in figures if isinstance(figure, str)}
        shown = {mark for text in texts if len(found := _readings(text)) == 1 for mark in found}
        self._stated = self._mark = decimal
        if decimal is None and len(shown) == 1:
            self._mark = shown.pop()
        self._point_is_plain = not shown and not sheet.point_may_group

    def read(self, value: Value, *, share: bool = False) -> float:
        if isinstance(value, int | float) and not isinstance(value, bool):
            return value
        text = _readable(value)
        if share and text.endswith("%"):
            return float(Decimal(str(self.read(text[:-1].strip()))) / 100)
        found = _readings(text)
        if not found:
            raise ValueError(
                "must be a number" if isinstance(value, str) else "must be a number, not a date or a flag"
            )
        if self._stated is not None and self._stated not in found:
            raise ValueError(f"is not a number with a decimal {self._stated}")
        if len(set(found.values())) == 1:
            return found.popitem()[1]
        if self._mark is not None:
            return found[self._mark]
        if self._point_is_plain and "." in text:
            return found["point"]
        low, high = sorted(found.values(), key=abs)
        raise ValueError(
            f"is ambiguous: it may be {high:g} or {low:g}; write it without a thousands separator or add "
            "a zero, as in 1.2340, or set `decimal` to point or comma"
        )


def read_flag(value: Value) -> bool:
    if (flag := _FLAGS.get(_readable(value).casefold())) is None:
        raise ValueError("must be true or false")
    return flag


def read_text(value: Value) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if not isinstance(value, str | int | float | Unreadable):
        raise ValueError("is a date or a time; format the column as text, and type the name again")
    return _readable(value)


def _readable(value: Value) -> str:
    if isinstance(value, Unreadable):
        raise ValueError(value.cause)
    return str(value)


class Names:
    """Known ids, found again after a spreadsheet has made 007 into 7, or 12 into 12.0."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self.known = set(names)
        self._alike: dict[object, list[str]] = defaultdict(list)
        for name in sorted(self.known):
            self._alike[_essence(name)].append(name)

    def read(self, value: Value) -> str:
        text = read_text(value)
        if isinstance(value, str) and text in self.known:
            return text
        alike = self._alike.get(_essence(text), [text])
        if len(alike) > 1:
            raise ValueError(f"is ambiguous: it may be {' or '.join(map(repr, alike))}; type it as text")
        return alike[0]


def _essence(name: str) -> object:
    if re.fullmatch(r"[+-]?[0-9]+([.,][0-9]+)?([eE][+-]?[0-9]{1,3})?", name):
        # 1,000 may be a thousand, so it is not taken for 1.
        return name if re.fullmatch("[1-9][0-9]{0,2},[0-9]{3}", name) else Decimal(name.replace(",", "."))
    if name.casefold() in ("true", "false"):
        return name.casefold()
    return unicodedata.normalize("NFC", name)
