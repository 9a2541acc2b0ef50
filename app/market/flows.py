"""A result's lines, links and interfaces as one list, which is how tables give them."""

from collections.abc import Iterator
from typing import Literal

from gridclear.app.market.result import LineFlow, Outcome

FlowKind = Literal["line", "link", "interface"]


def all_flows(outcome: Outcome) -> Iterator[tuple[FlowKind, str, LineFlow]]:
    yield from (("line", name, flow) for name, flow in outcome.lines.items())
    for name, link in outcome.links.items():
        # A link keeps its schedule in a redispatch, so it holds no room for one.
        yield "link", name, LineFlow(**dict(link), transmission_reserve_mw=[0.0] * len(link.flow_mw))
    yield from (("interface", name, flow) for name, flow in outcome.interfaces.items())
