from collections.abc import Callable
from typing import Annotated, Any

from fastapi import Path, Query, Response

from app.api.calls import Anyone, Limit, MarketPath, Member, Paged
from app.api.csv_replies import ALSO_CSV, WantsCsv, all_rows, csv_reply
from app.api.routing import new_router
from app.market.fields import MAX_PERIODS, Id, Model
from app.store import published, statements
from app.store.paging import Window
from app.store.published import Award, Price, PublishedPage
from app.store.statements import Feed, Statement, StatementLine

router = new_router("published")
Version = Annotated[int | None, Query(ge=1, le=10**9, description="The latest by default.")]
Period = Annotated[int | None, Query(ge=1, le=MAX_PERIODS)]


@router.get("/markets/{market_id}/prices", response_model=PublishedPage[Price], responses=ALSO_CSV)
def get_prices(
    call: Anyone,
    market_id: MarketPath,
    window: Paged,
    as_csv: WantsCsv,
    version: Version = None,
    bus: Id | None = None,
    period: Period = None,
) -> PublishedPage[Price] | Response:
    def read(part: Window) -> PublishedPage[Price]:
        return call.read(lambda tx, _: published.read_prices(tx, market_id, part, version, bus, period))

    return _table(Price, read, f"{market_id}-prices") if as_csv else read(window)


@router.get("/markets/{market_id}/awards", response_model=PublishedPage[Award], responses=ALSO_CSV)
def get_awards(
    call: Member,
    market_id: MarketPath,
    window: Paged,
    as_csv: WantsCsv,
    version: Version = None,
    participant: Id | None = None,
    item: Id | None = None,
    period: Period = None,
) -> PublishedPage[Award] | Response:
    """A participant sees its own alone."""

    def read(part: Window) -> PublishedPage[Award]:
        return call.read(
            lambda tx, who: published.read_awards(
                tx, who, market_id, part, version, participant, item, period
            )
        )

    return _table(Award, read, f"{market_id}-awards") if as_csv else read(window)


@router.get(
    "/markets/{market_id}/statements/{participant:path}", response_model=Statement, responses=ALSO_CSV
)
def get_statement(
    call: Anyone,
    market_id: MarketPath,
    participant: Annotated[Id, Path(examples=["acme"])],
    as_csv: WantsCsv,
    version: Version = None,
) -> Statement | Response:
    """A participant may read its own alone. The market's own account is `operator`."""
    found = call.read(lambda tx, who: statements.read_statement(tx, who, market_id, participant, version))
    if as_csv:
        return csv_reply(StatementLine, found.entries, f"{market_id}-{participant}-v{found.version}")
    return found


@router.get("/statements")
def follow_statements(
    call: Anyone,
    after: Annotated[int, Query(ge=0, lt=2**63, description="The last `sequence` seen.")] = 0,
    limit: Limit = Window.limit,
) -> Feed:
    """Statements in the order of publication, none skipped or repeated. A participant sees its own alone."""
    return call.read(lambda tx, who: statements.read_feed(tx, who, after, limit))


def _table(model: type[Model], read: Callable[[Window], PublishedPage[Any]], name: str) -> Response:
    # The first page is read before the answer begins, while a refusal can still be sent.
    first = read(Window())
    return csv_reply(model, all_rows(first, read), f"{name}-v{first.version}")
