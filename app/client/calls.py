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
from gridclear.app.market.result import Result
from gridclear.app.market.rules import Rules

_M = TypeVar("_M", bound=BaseModel)
Fields = Mapping[str, Any]
Items = Iterable[Item | Fields]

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
    ) -> list[answers.Receipt]:
        """Submit a CSV or xlsx file, all or nothing. A dry run checks it and stores nothing."""
        content = file if isinstance(file, bytes) else read_bytes(file)
        media_type = _XLSX if content.startswith(b"PK\x03\x04") else "text/csv"
        path = ("markets", market, "uploads")
        query = {"dry_run": dry_run, "collection": collection, "decimal": decimal}
        return self._connection.call(Page[answers.Receipt], "POST", path, query, content, media_type).items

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
    ) -> None:
        owned = {"kind": kind, "participant": participant, "bus": bus, "capacity_mw": capacity_mw}
        self._post(Answer, "resources", network=network, id=id, **owned)

    def issue_key(
        self,
        role: Literal["operator", "participant", "reader"],
        *,
        participant: str | None = None,
        label: str | None = None,
    ) -> str:
        """A new key's secret."""
        for _ in range(_KEY_ATTEMPTS):
            key = self._post(answers.IssuedKey, "keys", role=role, participant=participant, label=label)
            if key.secret is not None:
                return key.secret
            # The only answer with the secret was lost, and no key may be left that nobody holds.
            self._connection.call(Answer, "DELETE", ("keys", key.id))
        raise ApiError(f"the secrets of {_KEY_ATTEMPTS} new keys were lost on the way; all are revoked")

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
    ) -> answers.Market:
        day = {"delivery_date": delivery_date, "time_zone": time_zone, "period_minutes": period_minutes}
        terms = {"rules": _chosen(rules), "gate_closes_at": gate_closes_at}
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
                raise TimeoutError(f"the clearing {clearing} is still {found.state}, and goes on")
            # A short clearing is noticed soon, and a long one is not asked after too often.
            sleep(min(max(waited / 10, 0.1), 2, left))
        return found

    def result(self, clearing: str) -> Result:
        return self._get(Result, "clearings", clearing, "result")

    def publish(self, clearing: str, *, replaces: str | None = None) -> answers.Publication:
        return self._post(answers.Publication, "clearings", clearing, "publish", replaces=replaces)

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
