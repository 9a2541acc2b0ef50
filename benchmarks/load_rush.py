"""The rush before the gate. The clients speak HTTP over bare streams, to leave the cores to the service."""

import asyncio
import json
import re
import time
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import count, cycle
from typing import Any

import httpx

from benchmarks.load_service import LOOPBACK, Service
from gridclear.app.market.case import Case
from gridclear.app.market.offers import ThermalOffer
from gridclear.app.store.access import ADMINISTRATOR
from gridclear.app.store.bidding import markets
from gridclear.app.store.credentials import keys
from gridclear.app.store.registry import networks, participants, resources
from gridclear.app.store.sql.database import Database, now

_MARKET = "rush"
_UNITS_EACH = 5
_PATIENCE_SECONDS = 30


@dataclass(frozen=True)
class Trader:
    secret: str
    offers: list[dict[str, Any]]


@dataclass
class Rush:
    seconds: float = 0.0
    waits_seconds: list[float] = field(default_factory=list)
    refused: int = 0
    acknowledged: list[tuple[int, dict[str, Any]]] = field(default_factory=list)
    """Each offer, with the revision that it was given."""


def open_rush_market(database: Database, case: Case, clients: int) -> list[Trader]:
    """A market on the case's network, with default price limits, and firms that own copies of its units."""
    thermal = [offer for offer in case.offers if isinstance(offer, ThermalOffer)]
    if not thermal:
        raise ValueError("the case needs a thermal offer")
    units, traders = cycle(thermal), []
    with database.write() as tx:
        networks.register_network(tx, ADMINISTRATOR, networks.NewNetwork(id=_MARKET, network=case.network))
        for firm in (f"trader-{k}" for k in range(clients)):
            participants.register_participant(tx, ADMINISTRATOR, participants.NewParticipant(id=firm))
            offers = []
            for k, unit in zip(range(_UNITS_EACH), units, strict=False):
                owned: dict[str, Any] = {"id": f"{firm}-{k}", "participant": firm, "bus": unit.bus}
                capacity_mw = float(abs(unit.edges_mw(case.periods)).max()) + 1
                resource = resources.Resource(
                    **owned, network=_MARKET, kind="thermal", capacity_mw=capacity_mw
                )
                resources.register_resource(tx, ADMINISTRATOR, resource)
                offers.append(unit.model_dump(mode="json") | owned)
            key = keys.issue_key(tx, ADMINISTRATOR, keys.NewKey(role="participant", participant=firm))
            traders.append(Trader(str(key.secret), offers))
        market = markets.NewMarket(
            id=_MARKET,
            network=_MARKET,
            delivery_date=date(2099, 6, 1),
            time_zone="UTC",
            period_minutes=case.period_minutes,
            gate_closes_at=now(tx) + timedelta(hours=1),
        )
        markets.open_market(tx, ADMINISTRATOR, market)
    return traders


async def rush(service: Service, traders: list[Trader], seconds: float) -> Rush:
    """Each client sends its next offer as soon as the last is answered."""
    seen, serials = Rush(), count(1)

    async def trade(trader: Trader, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        for unit in cycle(trader.offers):
            if (sent := time.perf_counter()) > began + seconds:
                break
            # No two offers are alike, so reading back tells each from every other.
            offer = unit | {"shutdown_cost": next(serials) / 10_000}
            writer.write(_put(trader.secret, offer))
            status, body = await _answer(reader)
            seen.waits_seconds.append(time.perf_counter() - sent)
            if status in (200, 201):
                seen.acknowledged.append((json.loads(body)["revision"], offer))
            else:
                seen.refused += 1
        writer.close()

    async with asyncio.timeout(seconds + _PATIENCE_SECONDS):
        streams = [await asyncio.open_connection(LOOPBACK, service.port) for _ in traders]
        began = time.perf_counter()
        await asyncio.gather(*(trade(one, *stream) for one, stream in zip(traders, streams, strict=True)))
    seen.seconds = time.perf_counter() - began
    return seen


def count_lost(operator: httpx.Client, seen: Rush) -> int:
    """Close the gate, and count the acknowledged offers that do not read back as they were sent."""
    operator.post(f"/markets/{_MARKET}/close").raise_for_status()
    stored: dict[tuple[str, int], Any] = {}
    cursor: dict[str, str] = {}
    while True:
        page = operator.get(f"/markets/{_MARKET}/revisions", params=cursor).raise_for_status().json()
        stored |= {(row["id"], row["revision"]): row["item"] for row in page["items"]}
        if page["next"] is None:
            return sum(stored.get((offer["id"], revision)) != offer for revision, offer in seen.acknowledged)
        cursor = {"after": page["next"]}


def _put(secret: str, offer: dict[str, Any]) -> bytes:
    body = json.dumps(offer)
    return (
        f"PUT /v1/markets/{_MARKET}/offers/{offer['id']} HTTP/1.1\r\nHost: {LOOPBACK}\r\n"
        f"Authorization: Bearer {secret}\r\nContent-Type: application/json\r\n"
        f"Content-Length: {len(body)}\r\n\r\n{body}"
    ).encode()


async def _answer(reader: asyncio.StreamReader) -> tuple[int, bytes]:
    head = await reader.readuntil(b"\r\n\r\n")
    [length] = re.findall(rb"(?i)\r\ncontent-length: ([0-9]+)", head)
    return int(head.split(maxsplit=2)[1]), await reader.readexactly(int(length))
