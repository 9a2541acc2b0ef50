"""A DC link: it takes power at one bus and gives it at another."""

import pyomo.environ as pyo

from gridclear.app.clearing.resources.terms import Block, Horizon, Injection, Offered, Terms, between
from gridclear.app.market.network import Link


def add_link(block: Block, link: Link, horizon: Horizon) -> Terms:
    bounds = between(horizon.series(link.min_mw), horizon.series(link.max_mw))
    block.flow = flow = pyo.Var(range(horizon.periods), bounds=bounds)
    return Terms(
        link.from_bus,
        [Injection(link.from_bus, flow, -1.0), Injection(link.to_bus, flow)],
        offered=[Offered(flow, last=True)],
        reported={"flow_mw": flow},
    )
