"""The test of a market's rights as a set."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection

from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.grid import Grid
from gridclear.app.market.network import Network
from gridclear.app.market.network_changes import rerated
from gridclear.app.market.positions import Ftr
from gridclear.app.market.rights import rights_faults
from gridclear.app.store.bidding.markets import Market, fitted_to
from gridclear.app.store.bidding.revisions import latest_revisions
from gridclear.app.store.registry.networks import network_content
from gridclear.app.store.sql.unlocked import slow_check


def require_feasible_rights(tx: Connection, market: Market, *, despite_outages: bool = False) -> None:
    """Test the set as just changed; an error undoes the change. Rights are written with the market locked."""
    rights = [one.item for one in latest_revisions(tx, market.id, "ftrs") if one.item]
    if faults := market_rights_faults(tx, market, rights, despite_outages=despite_outages):
        raise InputError(faults)


def market_rights_faults(
    tx: Connection, market: Market, rights: Sequence[dict[str, Any]], *, despite_outages: bool = False
) -> list[Fault]:
    """An outage may leave the set infeasible. `despite_outages`, passing without the outages is enough."""
    if not rights:
        return []
    content, rights = network_content(tx, market.network), sorted(rights, key=lambda right: right["id"])

    def check() -> list[Fault]:
        held = [Ftr.model_validate(right) for right in rights]
        registered = fitted_to(market, Network.model_validate(content))

        def faults_on(network: Network) -> list[Fault]:
            return rights_faults(Grid(network, market.periods, market.rules.line_limits), held)

        faults = faults_on(rerated(registered, market.network_changes, market.periods))
        return faults_on(registered) if faults and despite_outages and market.network_changes else faults

    # A network that a market uses never changes, so its id stands for it.
    day = market.network, market.network_changes, market.start, market.periods, market.period_minutes
    return slow_check(check, day, market.time_zone, market.rules.line_limits, despite_outages, rights)
