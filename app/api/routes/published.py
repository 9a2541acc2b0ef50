from typing import Annotated

from fastapi import Depends, Path, Query, Response

from gridclear.app.api.routing import new_router
from gridclear.app.market.fields import MAX_PERIODS, Id
from gridclear.app.store.publishing import published, statements
from gridclear.app.store.publishing.published import (
    Award,
    Flow,
    Price,
    ProductAward,
    ProductPrice,
    PublishedOverload,
    PublishedPage,
)
from gridclear.app.store.publishing.statements import Feed, Statement
from gridclear.app.store.sql.paging import Window
from gridclear.app.web.calls import Anyone, Call, CallBy, Limit, MarketPath, Member, Paged
from gridclear.app.web.downloads import published_file, statement_file
from gridclear.app.web.negotiation import ALSO_FILES, WantedFormat

router = new_router("published")
Version = Annotated[int | None, Query(ge=1, le=10**9, description="The latest by default.")]
Period = Annotated[int | None, Query(ge=1, le=MAX_PERIODS)]
OperatorOrReader = Annotated[Call, Depends(CallBy(("operator", "reader")))]


@router.get("/markets/{market_id}/prices", response_model=PublishedPage[Price], responses=ALSO_FILES)
def get_prices(
    call: Anyone,
    market_id: MarketPath,
    window: Paged,
    wanted: WantedFormat,
    version: Version = None,
    bus: Id | None = None,
    period: Period = None,
) -> PublishedPage[Price] | Response:
    def read(part: Window) -> PublishedPage[Price]:
        return call.read(lambda tx, _: published.read_prices(tx, market_id, part, version, bus, period))

    return read(window) if wanted == "json" else published_file(call, market_id, "prices", read, wanted)


@router.get("/markets/{market_id}/awards", response_model=PublishedPage[Award], responses=ALSO_FILES)
def get_awards(
    call: Member,
    market_id: MarketPath,
    window: Paged,
    wanted: WantedFormat,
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

    return read(window) if wanted == "json" else published_file(call, market_id, "awards", read, wanted)


@router.get("/markets/{market_id}/flows", response_model=PublishedPage[Flow], responses=ALSO_FILES)
def get_flows(
    call: OperatorOrReader,
    market_id: MarketPath,
    window: Paged,
    wanted: WantedFormat,
    version: Version = None,
    line: Id | None = None,
    period: Period = None,
) -> PublishedPage[Flow] | Response:
    """For the operator and readers. Flows would show a participant what its rivals produce."""

    def read(part: Window) -> PublishedPage[Flow]:
        return call.read(
            lambda tx, who: published.read_flows(tx, who, market_id, part, version, line, period)
        )

    return read(window) if wanted == "json" else published_file(call, market_id, "flows", read, wanted)


@router.get(
    "/markets/{market_id}/overloads", response_model=PublishedPage[PublishedOverload], responses=ALSO_FILES
)
def get_overloads(
    call: OperatorOrReader,
    market_id: MarketPath,
    window: Paged,
    wanted: WantedFormat,
    version: Version = None,
    line: Id | None = None,
    period: Period = None,
) -> PublishedPage[PublishedOverload] | Response:
    """The limits that were passed at the overload price. Like flows, they are not for participants."""

    def read(part: Window) -> PublishedPage[PublishedOverload]:
        return call.read(
            lambda tx, who: published.read_overloads(tx, who, market_id, part, version, line, period)
        )

    return read(window) if wanted == "json" else published_file(call, market_id, "overloads", read, wanted)


@router.get(
    "/markets/{market_id}/product-prices", response_model=PublishedPage[ProductPrice], responses=ALSO_FILES
)
def get_product_prices(
    call: Anyone,
    market_id: MarketPath,
    window: Paged,
    wanted: WantedFormat,
    version: Version = None,
    product: Id | None = None,
    period: Period = None,
) -> PublishedPage[ProductPrice] | Response:
    """Each reserve product's price, and the MW awarded and short in all."""

    def read(part: Window) -> PublishedPage[ProductPrice]:
        return call.read(
            lambda tx, _: published.read_product_prices(tx, market_id, part, version, product, period)
        )

    return (
        read(window) if wanted == "json" else published_file(call, market_id, "product_prices", read, wanted)
    )


@router.get(
    "/markets/{market_id}/product-awards", response_model=PublishedPage[ProductAward], responses=ALSO_FILES
)
def get_product_awards(
    call: Member,
    market_id: MarketPath,
    window: Paged,
    wanted: WantedFormat,
    version: Version = None,
    participant: Id | None = None,
    item: Id | None = None,
    product: Id | None = None,
    period: Period = None,
) -> PublishedPage[ProductAward] | Response:
    """A participant sees its own alone."""

    def read(part: Window) -> PublishedPage[ProductAward]:
        return call.read(
            lambda tx, who: published.read_product_awards(
                tx, who, market_id, part, version, participant, item, product, period
            )
        )

    return (
        read(window) if wanted == "json" else published_file(call, market_id, "product_awards", read, wanted)
    )


@router.get(
    "/markets/{market_id}/statements/{participant:path}", response_model=Statement, responses=ALSO_FILES
)
def get_statement(
    call: Anyone,
    market_id: MarketPath,
    participant: Annotated[Id, Path(examples=["acme"])],
    wanted: WantedFormat,
    version: Version = None,
) -> Statement | Response:
    """A participant may read its own alone. The market's own account is `operator`."""
    found = call.read(lambda tx, who: statements.read_statement(tx, who, market_id, participant, version))
    if wanted == "json":
        return found
    return statement_file(call, found, wanted)


@router.get("/statements")
def follow_statements(
    call: Anyone,
    after: Annotated[int, Query(ge=0, lt=2**63, description="The last `sequence` seen.")] = 0,
    limit: Limit = Window.limit,
) -> Feed:
    """Statements in the order of publication, none skipped or repeated. A participant sees its own alone."""
    return call.read(lambda tx, who: statements.read_feed(tx, who, after, limit))
