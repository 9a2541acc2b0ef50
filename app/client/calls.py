"""The calls that a program makes."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date, datetime
from os import PathLike
from time import monotonic, sleep
from typing import Any, Literal, Self, TypeVar

import httpx
from pydantic import BaseModel
from pydantic_core import to_json

from gridclear.app.client import answers
from gridclear.app.client.answers import Answer, Page
from gridclear.app.client.connection import Connection
from gridclear.app.client.errors import ApiError
from gridclear.app.formats.json_files import read_bytes
from gridclear.app.market.case import Case
from gridclear.app.market.errors import ClearingError
from gridclear.app.market.item import Item
from gridclear.app.market.network import Network
from gridclear.app.market.options import ClearingOptions
from gridclear.app.market.products import ReserveProduct
from gridclear.app.market.result import Result
from gridclear.app.market.rules import Rules

_M = TypeVar("_M", bound=BaseModel)
Fields = Mapping[str, Any]
Items = Iterable[Item | Fields]
Date = date | str

_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_KEY_ATTEMPTS = 3


class Client:
    """A gridclear service, as the holder of one key sees it. Calls are retried, and take effect once."""

    def __init__(
        self,
        url: str,
        key: str,
        *,
        attempts: int = 6,
        timeout_seconds: float = 120,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        self._connection = Connection(url, key, attempts, timeout_seconds, transport)

    @property
    def url(self) -> str:
        return self._connection.url

    def close(self) -> None:
        """Close the connections to the service."""
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Client({self.url!r})"

    def submit(
        self,
        market: str,
        *,
        offers: Items = (),
        bids: Items = (),
        uncertainties: Items = (),
        ftrs: Items = (),
    ) -> list[answers.Receipt]:
        """Submit or replace these, all or nothing."""
        # Even one item goes as a batch. A repeated PUT could overwrite what a colleague sent in between.
        batch = {"offers": offers, "bids": bids, "uncertainties": uncertainties, "ftrs": ftrs}
        return self._post(Page[answers.Receipt], "markets", market, "submissions", **batch).items

    def upload(
        self,
        market: str,
        file: str | PathLike[str] | bytes,
        *,
        collection: str | None = None,
        decimal: Literal["point", "comma"] | None = None,
        dry_run: bool = False,
        mode: Literal["replace", "update"] | None = None,
    ) -> list[answers.UploadReceipt]:
        """Submit a CSV or xlsx file, all or nothing. A dry run checks it and stores nothing.

        The mode `update` changes only the cells that the file gives.
        """
        query = {"dry_run": dry_run, "collection": collection, "decimal": decimal, "mode": mode}
        return self._upload(file, "markets", market, **query)

    def market(self, market: str) -> answers.Market:
        return self._get(answers.Market, "markets", market)

    def prices(
        self, market: str, *, bus: str | None = None, period: int | None = None, version: int | None = None
    ) -> list[answers.Price]:
        """The published prices, a row for each bus and period."""
        query = {"bus": bus, "period": period, "version": version}
        return self._all(Page[answers.Price], "markets", market, "prices", **query)

    def awards(
        self, market: str, *, item: str | None = None, period: int | None = None, version: int | None = None
    ) -> list[answers.Award]:
        """The published awards that this key may see, a row for each offer or bid and period."""
        query = {"item": item, "period": period, "version": version}
        return self._all(Page[answers.Award], "markets", market, "awards", **query)

    def product_prices(
        self,
        market: str,
        *,
        product: str | None = None,
        period: int | None = None,
        version: int | None = None,
    ) -> list[answers.ProductPrice]:
        """A row for each reserve product and period."""
        query = {"product": product, "period": period, "version": version}
        return self._all(Page[answers.ProductPrice], "markets", market, "product-prices", **query)

    def product_awards(
        self,
        market: str,
        *,
        item: str | None = None,
        product: str | None = None,
        period: int | None = None,
        version: int | None = None,
    ) -> list[answers.ProductAward]:
        """Those that this key may see, a row for each offer, reserve product and period."""
        query = {"item": item, "product": product, "period": period, "version": version}
        return self._all(Page[answers.ProductAward], "markets", market, "product-awards", **query)

    def flows(
        self, market: str, *, line: str | None = None, period: int | None = None, version: int | None = None
    ) -> list[answers.Flow]:
        """Of lines, links and interfaces. Not for participants."""
        query = {"line": line, "period": period, "version": version}
        return self._all(Page[answers.Flow], "markets", market, "flows", **query)

    def overloads(
        self, market: str, *, line: str | None = None, period: int | None = None, version: int | None = None
    ) -> list[answers.Overload]:
        """The limits that were passed. Not for participants."""
        query = {"line": line, "period": period, "version": version}
        return self._all(Page[answers.Overload], "markets", market, "overloads", **query)

    def statement(self, market: str, participant: str, *, version: int | None = None) -> answers.Statement:
        return self._get(answers.Statement, "markets", market, "statements", participant, version=version)

    def feed(self, after: int = 0, *, poll_seconds: float | None = None) -> Iterator[answers.StatementHead]:
        """Each statement whose `sequence` is past `after`. With `poll_seconds`, it waits for more."""
        while True:
            heads = self._get(Page[answers.StatementHead], "statements", after=after).items
            yield from heads
            if heads:
                after = heads[-1].sequence
            elif poll_seconds is None:
                return
            else:
                sleep(poll_seconds)

    def readiness(self, market: str) -> answers.Readiness:
        return self._get(answers.Readiness, "markets", market, "readiness")

    def initial_states(self, market: str) -> list[answers.InitialState]:
        return self._all(Page[answers.InitialState], "markets", market, "states")

    def amendments(self, market: str) -> list[answers.Amendment]:
        """What the operator has changed in the market, and why."""
        return self._all(Page[answers.Amendment], "markets", market, "amendments")

    def calendar(self, calendar: str) -> answers.Calendar:
        return self._get(answers.Calendar, "calendars", calendar)

    def days(
        self, calendar: str, *, from_date: Date | None = None, to_date: Date | None = None
    ) -> list[answers.Day]:
        """The markets of the days that have opened."""
        return self._all(Page[answers.Day], "calendars", calendar, "days", **_between(from_date, to_date))

    def submit_standing(
        self,
        calendar: str,
        *,
        offers: Items = (),
        bids: Items = (),
        uncertainties: Items = (),
        ftrs: Items = (),
        from_date: Date | None = None,
        to_date: Date | None = None,
    ) -> list[answers.Receipt]:
        """As `submit`, for every day of a calendar that has no submission of its own."""
        batch = _json({"offers": offers, "bids": bids, "uncertainties": uncertainties, "ftrs": ftrs})
        path, dates = ("calendars", calendar, "submissions"), _between(from_date, to_date)
        return self._connection.call(Page[answers.Receipt], "POST", path, dates, batch).items

    def upload_standing(
        self,
        calendar: str,
        file: str | PathLike[str] | bytes,
        *,
        from_date: Date | None = None,
        to_date: Date | None = None,
        collection: str | None = None,
        decimal: Literal["point", "comma"] | None = None,
        dry_run: bool = False,
        mode: Literal["replace", "update"] | None = None,
    ) -> list[answers.UploadReceipt]:
        query = {"dry_run": dry_run, "collection": collection, "decimal": decimal, "mode": mode}
        return self._upload(file, "calendars", calendar, **query, **_between(from_date, to_date))

    def standing(self, calendar: str, collection: str) -> list[answers.Standing]:
        return self._all(Page[answers.Standing], "calendars", calendar, collection)

    def withdraw_standing(self, calendar: str, collection: str, id: str) -> None:
        self._delete("calendars", calendar, collection, id)

    def calendar_prices(
        self,
        calendar: str,
        *,
        from_date: Date | None = None,
        to_date: Date | None = None,
        bus: str | None = None,
    ) -> list[answers.DayPrice]:
        dates = _between(from_date, to_date)
        return self._all(Page[answers.DayPrice], "calendars", calendar, "prices", **dates, bus=bus)

    def calendar_awards(
        self,
        calendar: str,
        *,
        from_date: Date | None = None,
        to_date: Date | None = None,
        item: str | None = None,
    ) -> list[answers.DayAward]:
        dates = _between(from_date, to_date)
        return self._all(Page[answers.DayAward], "calendars", calendar, "awards", **dates, item=item)

    def calendar_product_prices(
        self,
        calendar: str,
        *,
        from_date: Date | None = None,
        to_date: Date | None = None,
        product: str | None = None,
    ) -> list[answers.DayProductPrice]:
        dates = _between(from_date, to_date)
        return self._all(
            Page[answers.DayProductPrice], "calendars", calendar, "product-prices", **dates, product=product
        )

    def calendar_product_awards(
        self,
        calendar: str,
        *,
        from_date: Date | None = None,
        to_date: Date | None = None,
        item: str | None = None,
    ) -> list[answers.DayProductAward]:
        dates = _between(from_date, to_date)
        return self._all(
            Page[answers.DayProductAward], "calendars", calendar, "product-awards", **dates, item=item
        )

    def invoice(
        self, calendar: str, participant: str, *, from_date: Date | None = None, to_date: Date | None = None
    ) -> answers.Invoice:
        dates = _between(from_date, to_date)
        return self._get(answers.Invoice, "calendars", calendar, "invoices", participant, **dates)

    def actuals(self, market: str) -> answers.MarketActuals:
        """The readings that this key may see, and those that are missing."""
        return self._get(answers.MarketActuals, "markets", market, "actuals")

    def suggested_declarations(self, market: str, *, coverage: float | None = None) -> answers.Suggestion:
        """A participant's own. `submit` takes its `uncertainties` as they are."""
        return self._get(answers.Suggestion, "markets", market, "suggested-declarations", coverage=coverage)

    def scorecard(
        self,
        participant: str,
        *,
        calendar: str | None = None,
        from_date: Date | None = None,
        to_date: Date | None = None,
    ) -> answers.Scorecard:
        dates = _between(from_date, to_date)
        return self._get(answers.Scorecard, "scorecards", participant, calendar=calendar, **dates)

    def put_actuals(
        self,
        market: str,
        readings: str | PathLike[str] | bytes | Iterable[Fields],
        *,
        decimal: Literal["point", "comma"] | None = None,
    ) -> answers.ActualsReceipt:
        """For the operator or a meter: a file, or rows of `id`, `actual_mw` and perhaps `period`."""
        if isinstance(readings, str | PathLike):
            readings = read_bytes(readings)
        body = readings if isinstance(readings, bytes) else _json({"actuals": readings})
        path, query = ("markets", market, "actuals"), {"decimal": decimal}
        return self._connection.call(
            answers.ActualsReceipt, "PUT", path, query, body, "application/octet-stream"
        )

    # The rest is the operator's alone.

    def register_network(self, id: str, network: Network | Fields) -> None:
        self._post(Answer, "networks", id=id, network=network)

    def register_participant(self, id: str, *, name: str | None = None) -> None:
        self._post(Answer, "participants", id=id, name=name)

    def register_resource(
        self,
        network: str,
        id: str,
        *,
        kind: str,
        participant: str,
        bus: str,
        capacity_mw: float | None = None,
        limits: Fields | None = None,
    ) -> None:
        owned = {"kind": kind, "participant": participant, "bus": bus, "capacity_mw": capacity_mw}
        self._post(Answer, "resources", network=network, id=id, limits=limits, **owned)

    def issue_key(
        self,
        role: Literal["operator", "participant", "reader", "meter"],
        *,
        participant: str | None = None,
        label: str | None = None,
        expires_at: datetime | str | None = None,
    ) -> str:
        """A new key's secret."""
        for _ in range(_KEY_ATTEMPTS):
            key = self._post(
                answers.IssuedKey,
                "keys",
                role=role,
                participant=participant,
                label=label,
                expires_at=expires_at,
            )
            if key.secret is not None:
                return key.secret
            # The only answer with the secret was lost, and no key may be left that nobody holds.
            self._connection.call(Answer, "DELETE", ("keys", key.id))
        raise ApiError(f"the secrets of {_KEY_ATTEMPTS} new keys were lost on the way; all are revoked")

    def list_keys(self) -> list[answers.Key]:
        return self._all(Page[answers.Key], "keys")

    def open_market(
        self,
        *,
        network: str,
        delivery_date: date | str,
        time_zone: str,
        id: str | None = None,
        name: str | None = None,
        period_minutes: int | None = None,
        rules: Rules | Fields | None = None,
        gate_closes_at: datetime | str | None = None,
        reserve_products: Iterable[ReserveProduct | Fields] | None = None,
    ) -> answers.Market:
        day = {"delivery_date": delivery_date, "time_zone": time_zone, "period_minutes": period_minutes}
        terms = {
            "rules": _chosen(rules),
            "gate_closes_at": gate_closes_at,
            "reserve_products": reserve_products,
        }
        return self._post(answers.Market, "markets", id=id, name=name, network=network, **day, **terms)

    def import_case(self, case: Case | Fields, *, id: str | None = None) -> answers.Market:
        """Open a market that holds a whole case. Its gate stays open."""
        return self._connection.call(answers.Market, "POST", ("markets", "import"), {"id": id}, _json(case))

    def close_gate(self, market: str) -> answers.Market:
        return self._connection.call(answers.Market, "POST", ("markets", market, "close"))

    def start_clearing(
        self,
        market: str,
        *,
        options: ClearingOptions | Fields | None = None,
        rules: Rules | Fields | None = None,
    ) -> answers.Clearing:
        """Freeze the market's case and queue it. `rules` replace the market's for this clearing alone."""
        new = {"options": _chosen(options), "rules": _chosen(rules)}
        return self._post(answers.Clearing, "markets", market, "clearings", **new)

    def wait(
        self,
        clearing: str,
        *,
        timeout_seconds: float | None = None,
        on_progress: Callable[[answers.Progress], None] | None = None,
    ) -> answers.Clearing:
        """The clearing, once it has a result. Raises `ClearingError` if it gets none, or `TimeoutError`."""
        began, reported = monotonic(), None
        while (found := self._get(answers.Clearing, "clearings", clearing)).state != "succeeded":
            if found.state in ("failed", "cancelled"):
                cause = f": {found.error}" if found.state == "failed" else ""
                raise ClearingError(f"the clearing {clearing} ended as {found.state}{cause}")
            if on_progress and found.progress and found.progress != reported:
                on_progress(reported := found.progress)
            waited = monotonic() - began
            left = float("inf") if timeout_seconds is None else timeout_seconds - waited
            if left <= 0:
                raise TimeoutError(f"the clearing {clearing} is still {found.state}, and was not cancelled")
            sleep(min(_pause_seconds(waited), left))
        return found

    def result(self, clearing: str) -> Result:
        return self._get(Result, "clearings", clearing, "result")

    def publish(self, clearing: str, *, replaces: str | None = None) -> answers.PublicationReceipt:
        """The answer's `warnings` do not stop it; `readiness` gives the market's beforehand."""
        return self._post(answers.PublicationReceipt, "clearings", clearing, "publish", replaces=replaces)

    def reconcile(self, market: str) -> answers.Reconciliation:
        """Issue statements that charge each excess, from the actuals as they stand."""
        return self._connection.call(answers.Reconciliation, "POST", ("markets", market, "reconcile"))

    def clear_case(self, case: Case | Fields, options: ClearingOptions | Fields | None = None) -> Result:
        """Clear a case on a worker, as a study that is then deleted. Raises `ClearingError` for no result."""
        new = {"name": "one case", "case": case, "variants": [{"name": "base"}], "options": _chosen(options)}
        study, began = self._post(answers.Study, "studies", **new), monotonic()
        while study.state in ("queued", "running"):
            sleep(_pause_seconds(monotonic() - began))
            study = self._get(answers.Study, "studies", study.id)
        (row,) = self._get(answers.StudyTable, "studies", study.id, "table").rows
        lost = row.status in ("failed", "cancelled")
        result = None if lost else self._get(Result, "studies", study.id, "variants", "1", "result")
        self.delete_study(study.id)
        if result is None:
            raise ClearingError(row.cause or f"the clearing was {row.status}")
        return result

    def create_calendar(
        self, id: str, *, network: str, time_zone: str, first_date: Date, gate_time: str, **terms: Any
    ) -> answers.Calendar:
        """`terms` are the other fields of `POST /v1/calendars`, such as `rules` and `auto_publish`."""
        days = {"time_zone": time_zone, "first_date": first_date, "gate_time": gate_time}
        given = {name: _chosen(value) for name, value in terms.items()}
        return self._post(answers.Calendar, "calendars", id=id, network=network, **days, **given)

    def change_calendar(self, calendar: str, **terms: Any) -> answers.Calendar:
        """For the days not yet open, as with `paused=True`."""
        given = _json({name: _chosen(value) for name, value in terms.items()})
        return self._connection.call(answers.Calendar, "PATCH", ("calendars", calendar), body=given)

    def open_day(self, calendar: str, day: Date) -> answers.Market:
        return self._connection.call(answers.Market, "POST", ("calendars", calendar, "days", str(day)))

    def move_gate(self, market: str, closes_at: datetime | str | None, *, reason: str) -> answers.Market:
        return self._set_gate(market, "gate", closes_at, reason)

    def reopen_gate(
        self, market: str, closes_at: datetime | str | None = None, *, reason: str
    ) -> answers.Market:
        return self._set_gate(market, "reopen", closes_at, reason)

    def exclude(
        self, market: str, collection: str, id: str, *, reason: str, excluded: bool = True
    ) -> answers.Amendment:
        """Leave a submission out of the market's clearings, or with `excluded=False` let it count again."""
        asked = {"collection": collection, "id": id, "excluded": excluded, "reason": reason}
        return self._post(answers.Amendment, "markets", market, "exclusions", **asked)

    def override_state(self, market: str, id: str, *, reason: str, **state: float) -> answers.Amendment:
        """Give `initial_hours` and `initial_mw`, or `initial_mwh`, or none to end an override."""
        return self._post(answers.Amendment, "markets", market, "states", id=id, reason=reason, **state)

    def change_rules(self, market: str, rules: Rules | Fields, *, reason: str) -> answers.Market:
        """Replace the rules that are given, while the gate is open."""
        return self._post(answers.Market, "markets", market, "rules", rules=_chosen(rules), reason=reason)

    def set_reserve_products(
        self, market: str, products: Iterable[ReserveProduct | Fields], *, reason: str
    ) -> answers.Market:
        """Replace those of a market, or of one day of a calendar."""
        change = {"reserve_products": products, "reason": reason}
        return self._post(answers.Market, "markets", market, "reserve-products", **change)

    def change_network(self, market: str, id: str, *, reason: str, **rating: Any) -> answers.Market:
        """Give `in_service` or limits for a line, link or interface, or none to end its changes."""
        return self._post(
            answers.Market, "markets", market, "network-changes", id=id, reason=reason, **rating
        )

    def void(self, market: str, *, reason: str) -> answers.PublicationReceipt:
        return self._post(answers.PublicationReceipt, "markets", market, "void", reason=reason)

    def delete_market(self, market: str) -> None:
        self._delete("markets", market)

    def delete_clearing(self, clearing: str) -> None:
        self._delete("clearings", clearing)

    def delete_study(self, study: str) -> None:
        self._delete("studies", study)

    def prune(self, *, older_than_days: float) -> list[str]:
        """Delete the old clearings that were never published, and give their ids."""
        pruned: list[str] = []
        while True:
            deleted = self._post(answers.Deleted, "clearings", "prune", older_than_days=older_than_days)
            pruned += deleted.clearings
            if not deleted.more:
                return pruned

    def _set_gate(
        self, market: str, route: str, closes_at: datetime | str | None, reason: str
    ) -> answers.Market:
        change = _json({"gate_closes_at": closes_at, "reason": reason})
        return self._connection.call(answers.Market, "POST", ("markets", market, route), body=change)

    def _upload(
        self, file: str | PathLike[str] | bytes, /, *path: str, **query: Any
    ) -> list[answers.UploadReceipt]:
        content = file if isinstance(file, bytes) else read_bytes(file)
        media_type = _XLSX if content.startswith(b"PK\x03\x04") else "text/csv"
        shape = Page[answers.UploadReceipt]
        return self._connection.call(shape, "POST", (*path, "uploads"), query, content, media_type).items

    def _delete(self, *path: str) -> None:
        try:
            self._connection.call(Answer, "DELETE", path)
        except ApiError as error:
            # An earlier attempt, whose answer was lost, has done it.
            if not (error.status == 404 and error.may_have_acted):
                raise

    def _get(self, shape: type[_M], /, *path: str, **query: Any) -> _M:
        return self._connection.call(shape, "GET", path, query)

    def _all(self, shape: type[Page[_M]], /, *path: str, **query: Any) -> list[_M]:
        page = self._get(shape, *path, **query)
        rows = list(page.items)
        while page.next is not None:
            page = self._get(shape, *path, **query, after=page.next)
            rows += page.items
        return rows

    def _post(self, shape: type[_M], /, *path: str, **fields: Any) -> _M:
        given = {name: value for name, value in fields.items() if value is not None}
        return self._connection.call(shape, "POST", path, body=_json(given))


def _pause_seconds(waited_seconds: float) -> float:
    """A short clearing is noticed soon, and a long one is not asked after too often."""
    return min(max(waited_seconds / 10, 0.1), 2)


def _between(from_date: Date | None, to_date: Date | None) -> dict[str, str | None]:
    return {name: None if day is None else str(day) for name, day in (("from", from_date), ("to", to_date))}


def _chosen(settings: BaseModel | Fields | None) -> Fields | None:
    """Only the fields that the caller set: a default that is sent would replace the market's own value."""
    return settings.model_dump(exclude_unset=True) if isinstance(settings, BaseModel) else settings


def _json(document: object) -> bytes:
    return to_json(document, fallback=_plain)


def _plain(value: Any) -> Any:
    """NumPy's and pandas' numbers and series, and any other mapping or collection."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return dict(value) if isinstance(value, Mapping) else list(value)
