"""Statements: a list of all, and one that opens down from its total to each quantity and price."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal, get_args

from fastapi import Request, Response

from gridclear.app.console.listings import Searched
from gridclear.app.console.pages import HOME, Visitor, new_router, see_other
from gridclear.app.console.routes.participant.published_version import (
    Download,
    Version,
    find_version,
    not_published,
)
from gridclear.app.console.templating import segment
from gridclear.app.market.case import id_order
from gridclear.app.market.fields import OPERATOR, Id
from gridclear.app.market.statements import ENTRY_TERMS, EntryKind, EntryTerms
from gridclear.app.store.overviews.publication_overview import statement_overviews
from gridclear.app.store.publishing.statements import StatementLine, read_statement
from gridclear.app.web.calls import MarketPath
from gridclear.app.web.downloads import statement_file

router = new_router()


@dataclass(frozen=True)
class Group:
    """The lines of one item, or of one kind."""

    name: str
    lines: list[StatementLine]

    @property
    def terms(self) -> EntryTerms:
        """For a group of one kind."""
        return ENTRY_TERMS[self.lines[0].kind]

    @property
    def amount(self) -> Decimal:
        return sum((line.amount for line in self.lines), Decimal())

    @property
    def difference(self) -> Decimal:
        return sum((line.difference for line in self.lines), Decimal())

    @property
    def kinds(self) -> list["Group"]:
        groups = _grouped(sorted(self.lines, key=lambda line: line.period or 0), lambda line: line.kind)
        return sorted(groups, key=lambda group: get_args(EntryKind).index(group.name))

    @property
    def products(self) -> list["Group"]:
        """For a group of one kind. A kind without reserve products gives one group, with no name."""
        return sorted(
            _grouped(self.lines, lambda line: line.product or ""), key=lambda one: id_order(one.name)
        )

    def decimals(self, field: Literal["quantity", "price"]) -> int:
        """As many as were settled on, so that multiplying what is shown gives the amount."""
        fractions = (f"{getattr(line, field) or 0:.6f}".partition(".")[2] for line in self.lines)
        return max(2, *(len(fraction.rstrip("0")) for fraction in fractions))


@router.get("/markets/{market_id}/statements")
def statements_page(
    request: Request, call: Visitor, market_id: MarketPath, search: Searched, version: Version = None
) -> Response:
    if (publication := find_version(call, market_id, version)) is None:
        return not_published(request, call, market_id, "statements")
    heads = call.read(lambda tx, who: statement_overviews(tx, who, market_id, version=publication.version))
    if call.caller.role == "participant" and heads:
        own = f"{HOME}/markets/{market_id}/statements/{segment(call.caller.participant)}"
        return see_other(f"{own}?version={version}" if version else own)
    heads.sort(key=lambda head: (head.participant != OPERATOR, id_order(head.participant)))
    return publication.page(
        request,
        "statements.html",
        listing=search.among(heads, lambda head: [head.participant]),
        totals=[head.total for head in heads],
    )


@router.get("/markets/{market_id}/statements/{participant:path}")
def statement_page(
    request: Request,
    call: Visitor,
    market_id: MarketPath,
    participant: Id,
    search: Searched,
    version: Version = None,
    download: Download = None,
) -> Response:
    call.caller.require_own(participant)
    if download:
        found = call.read(lambda tx, who: read_statement(tx, who, market_id, participant, version))
        return statement_file(call, found, download)
    if (publication := find_version(call, market_id, version)) is None:
        return not_published(request, call, market_id, "statements")
    with call.database.read() as tx:
        statement = read_statement(tx, call.caller, market_id, participant, publication.version)
        versions = statement_overviews(tx, call.caller, market_id, participant=participant)
    items = sorted(_grouped(statement.entries, lambda line: line.item), key=lambda item: id_order(item.name))
    return publication.page(
        request,
        "statement.html",
        statement=statement,
        versions=versions,
        kinds=Group(participant, statement.entries).kinds,
        listing=search.among(items, lambda item: [item.name]),
    )


def _grouped(lines: Iterable[StatementLine], name_of: Callable[[StatementLine], str]) -> list[Group]:
    groups: dict[str, list[StatementLine]] = defaultdict(list)
    for line in lines:
        groups[name_of(line)].append(line)
    return [Group(name, members) for name, members in groups.items()]
