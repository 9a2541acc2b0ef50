"""One published version of a market, which the pages of prices, awards and statements all show."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

from fastapi import Query, Request, Response

from gridclear.app.console import charts
from gridclear.app.console.pages import render
from gridclear.app.console.timeline import Timeline
from gridclear.app.store.bidding.markets import Market, get_market
from gridclear.app.store.publishing.publications import find_publication
from gridclear.app.web.calls import Call
from gridclear.app.web.downloads import FileFormat

Version = Annotated[int | None, Query(ge=1, le=10**9)]
Download = Annotated[FileFormat | None, Query(alias="format")]


@dataclass(frozen=True)
class PublishedVersion:
    market: Market
    version: int
    void: bool

    @property
    def period_hours(self) -> float:
        return self.market.period_minutes / 60

    @cached_property
    def time(self) -> Timeline:
        return Timeline.of(self.market)

    def page(self, request: Request, template: str, /, **context: Any) -> Response:
        return render(request, f"participant/{template}", market=self.market, publication=self, **context)

    def by_period(self, traces: list[dict[str, Any]], y: dict[str, Any]) -> charts.Figure:
        """A chart of traces that have a `y` for each period."""
        placed = [{"x": self.time.x, "hovertemplate": "%{y:,.2f}"} | trace for trace in traces]
        return charts.figure(placed, self.time.axis, y, showlegend=True, hovermode="x unified")


def find_version(call: Call, market_id: str, version: int | None) -> PublishedVersion | None:
    """That version or else the latest; None until the market is published."""
    with call.database.read() as tx:
        market = get_market(tx, market_id)
        if market.published_version is None:
            return None
        found = find_publication(tx, market_id, version or market.published_version)
        return PublishedVersion(market, found.version, found.void_reason is not None)


def not_published(request: Request, call: Call, market_id: str, tab: str) -> Response:
    market = call.read(lambda tx, _: get_market(tx, market_id))
    return render(request, "participant/not_published.html", market=market, tab=tab)


def steps(name: str, values: list[float], colour: str, dash: str = "solid") -> dict[str, Any]:
    return {"name": name, "y": values} | charts.steps(colour, dash)
