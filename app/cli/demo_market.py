"""The six-bus market's day, played over HTTP by its operator and its participants."""

from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from gridclear.app.cli.terminal import out, to_the_cent
from gridclear.app.client.calls import Client
from gridclear.app.examples import bundled
from gridclear.app.market.case import Case
from gridclear.app.market.kinds import COLLECTIONS

ZONE = ZoneInfo("America/Chicago")


def run_market(operator: Client) -> tuple[str, dict[str, str]]:
    """Register, submit, close, clear and publish. Returns the market's id, and the keys by holder."""
    case = Case.model_validate_json(bundled()["six-bus"])
    keys = register(operator, case)
    day = delivery_day(datetime.now(ZONE).date())
    market = operator.open_market(
        id=case.name,
        name="Six-bus example",
        network=case.name,
        delivery_date=day,
        time_zone=ZONE.key,
        rules=case.rules,
    ).id
    out.print(f"The operator opened the market {market} for {day} in {ZONE.key}.")

    submit_each(operator.url, keys, case, lambda member, own: member.submit(market, **own))
    operator.submit(market, ftrs=case.ftrs)
    operator.close_gate(market)
    out.print(
        f"The operator registered {len(case.ftrs)} transmission rights and closed the gate. Clearing ..."
    )

    clearing = operator.wait(operator.start_clearing(market).id)
    operator.publish(clearing.id)
    assert clearing.summary and clearing.summary.cost is not None, "only a schedule can be published"
    cost = to_the_cent(clearing.summary.cost)
    out.print(f"Cleared and published: {clearing.summary.status}, at a cost of ${cost}.")
    return market, {"reader": operator.issue_key("reader")} | keys


def delivery_day(today: date) -> date:
    """Tomorrow, or the day after if the clocks change tomorrow: the case has 24 hours."""
    start, end = (datetime.combine(today + timedelta(days), time(), ZONE) for days in (1, 2))
    return (start if start.utcoffset() == end.utcoffset() else end).date()


def register(operator: Client, case: Case) -> dict[str, str]:
    """Register the network, the participants and their resources, and return each participant's key."""
    operator.register_network(case.name, case.network)
    keys = {}
    for participant in sorted({item.participant for name in COLLECTIONS for item in getattr(case, name)}):
        operator.register_participant(participant)
        keys[participant] = operator.issue_key("participant", participant=participant)

    for item in (*case.offers, *case.bids, *case.uncertainties):
        operator.register_resource(
            case.name, item.id, kind=item.resource_kind, participant=item.participant, bus=item.bus
        )
    return keys


def submit_each(
    url: str, keys: dict[str, str], case: Case, send: Callable[[Client, dict[str, Any]], object]
) -> None:
    """Each participant sends its own items of the case, by collection, with its own key."""
    for participant, key in keys.items():
        own = {
            collection: [item for item in getattr(case, collection) if item.participant == participant]
            for collection in ("offers", "bids", "uncertainties")
        }
        if ids := [item.id for items in own.values() for item in items]:
            with Client(url, key) as member:
                send(member, own)
            out.print(f"  {participant} submitted {', '.join(ids)}")
