"""A long list, searched and shown a page at a time."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated, Generic, TypeVar

from fastapi import Depends, Query

_T = TypeVar("_T")
PAGE_SIZE = 25


@dataclass(frozen=True)
class Listing(Generic[_T]):
    rows: Sequence[_T]
    search: str
    page: int
    pages: int
    matches: int
    total: int


@dataclass(frozen=True)
class Search:
    q: Annotated[str, Query(max_length=200)] = ""
    page: Annotated[int, Query(ge=1)] = 1

    def among(self, rows: Sequence[_T], names: Callable[[_T], Iterable[str]]) -> Listing[_T]:
        """The rows with a name that holds the text, in their order, but a whole match comes first."""
        text, found = self.q.strip().casefold(), list(rows)
        if text:
            found = [row for row in rows if any(text in name.casefold() for name in names(row))]
            found.sort(key=lambda row: text not in map(str.casefold, names(row)))
        pages = max(1, -(-len(found) // PAGE_SIZE))
        page = min(self.page, pages)
        shown = found[(page - 1) * PAGE_SIZE : page * PAGE_SIZE]
        return Listing(shown, self.q.strip(), page, pages, len(found), len(rows))


Searched = Annotated[Search, Depends()]
