"""One published version of a market, which the pages of prices, awards and statements all show."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

from fastapi import Query, Request, Response

from gridclear.app.console import charts
from gridclear.app.console.pages import render
from gridclear.app.formats.sheets.periods import DeliveryDay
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
    def labels(self) -> list[str]:
        return charts.period_labels(*self._day)

    def page(self, request: Request, template: str, /, **context: Any) -> Response:
        return render(request, f"participant/{template}", market=self.market, publication=self, **context)

    def by_period(self, traces: list[dict[str, Any]], y: dict[str, Any]) -> charts.Figure:
        """A chart of traces that have a `y` for each period."""
        placed = [{"x": self.labels, "hovertemplate": "%{y:,.2f}"} | trace for trace in traces]
        # More labels than these would be slanted in a chart of half the page's width.
        x = charts.period_axis(*self._day) | {"dtick": -(-self.market.periods // 8)}
        return charts.figure(placed, x, y, showlegend=True, hovermode="x unified")

    @cached_property
    def _day(self) -> tuple[Any, str, int]:
        market = self.market
        day = DeliveryDay(market.periods, market.period_minutes, market.start, market.time_zone)
        return day.starts or None, market.time_zone, market.periods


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
    """Each value holds from its period's start. The last has no line after it, so all have a marker."""
    line = {"color": colour, "dash": dash, "shape": "hv"}
    return {"name": name, "y": values, "mode": "lines+markers", "line": line, "marker": {"size": 4}}
