"""The HTTP calls that the demo makes."""

import time
from typing import Any, Self, TypeVar
from urllib.parse import quote

import httpx

from app.market.fields import Model
from app.store.clearings import Clearing
from app.store.keys import IssuedKey, NewKey
from app.store.markets import Market, NewMarket
from app.store.networks import NewNetwork
from app.store.participants import NewParticipant
from app.store.published import Price, PublishedPage
from app.store.resources import Resource
from app.store.statements import Statement
from app.store.submissions import Batch

_M = TypeVar("_M", bound=Model)
_REGISTERS = {NewNetwork: "networks", NewParticipant: "participants", Resource: "resources"}


class ApiError(RuntimeError):
    """A call was refused, or did not get through."""


class Api:
    """A service on this machine, as the holder of one key sees it."""

    def __init__(self, url: str, key: str) -> None:
        self._url = url
        # A proxy named in the environment could not reach this machine's loopback.
        self._http = httpx.Client(
            base_url=f"{url}/v1", headers={"Authorization": f"Bearer {key}"}, timeout=60, trust_env=False
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._http.close()

    def acting_as(self, key: str) -> "Api":
        return Api(self._url, key)

    def register(self, new: NewNetwork | NewParticipant | Resource) -> None:
        self._call("POST", _REGISTERS[type(new)], new)

    def issue_key(self, new: NewKey) -> str:
        return str(self._fetch(IssuedKey, "POST", "keys", new).secret)

    def open_market(self, new: NewMarket) -> Market:
        return self._fetch(Market, "POST", "markets", new)

    def submit(self, market: str, batch: Batch) -> None:
        self._call("POST", f"markets/{market}/submissions", batch)

    def close_gate(self, market: str) -> None:
        self._call("POST", f"markets/{market}/close")

    def clear(self, market: str) -> Clearing:
        """Start a clearing, and wait for its result."""
        clearing = self._fetch(Clearing, "POST", f"markets/{market}/clearings")
        while clearing.state in ("queued", "running"):
            time.sleep(0.1)
            clearing = self._fetch(Clearing, "GET", f"clearings/{clearing.id}")
        if clearing.state != "succeeded":
            raise ApiError(f"the clearing ended as {clearing.state}: {clearing.error}")
        return clearing

    def publish(self, clearing: str) -> None:
        self._call("POST", f"clearings/{clearing}/publish")

    def prices(self, market: str, period: int) -> list[Price]:
        return self._fetch(PublishedPage[Price], "GET", f"markets/{market}/prices?period={period}").items

    def statement(self, market: str, participant: str) -> Statement:
        return self._fetch(Statement, "GET", f"markets/{market}/statements/{quote(participant, safe='')}")

    def _fetch(self, shape: type[_M], method: str, path: str, body: Model | None = None) -> _M:
        return shape.model_validate_json(self._call(method, path, body))

    def _call(self, method: str, path: str, body: Model | None = None) -> bytes:
        content: Any = body.model_dump(mode="json") if body else None
        try:
            response = self._http.request(method, path, json=content)
        except httpx.HTTPError as error:
            raise ApiError(f"{method} /v1/{path} did not get through: {error}") from None
        if response.is_error:
            raise ApiError(f"{method} /v1/{path} was answered {response.status_code}: {response.text}")
        return response.content
