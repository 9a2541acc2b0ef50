"""A DC link: it takes power at one bus and gives it at another."""

from gridclear.app.clearing.resources.block import Block
from gridclear.app.clearing.resources.terms import Injection, Offered, Terms
from gridclear.app.market.network import Link


def add_links(block: Block[Link]) -> Terms:
    flow = block.variable(block.series(lambda link: link.min_mw), block.series(lambda link: link.max_mw))
    senders, receivers = [link.from_bus for link in block.items], [link.to_bus for link in block.items]
    return Terms(
        senders,
        [Injection(senders, flow, -1.0), Injection(receivers, flow)],
        offered=[Offered(flow, last=True)],
        reported={"flow_mw": flow},
    )
