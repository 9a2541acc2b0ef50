"""What the resources of one kind give to the market's model. Arrays are [item, period]."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gridclear.app.clearing.resources.block import Block, Variable
from gridclear.app.market.fields import Array
from gridclear.app.market.offers import ReserveOffer

#: A variable, and its coefficient.
Term = tuple[Variable, float | Array]


class Injection(NamedTuple):
    """`factor` × `variable` MW enter the network at each item's one of `buses`."""

    buses: Sequence[str]
    variable: Variable
    factor: float | Array = 1.0


@dataclass(frozen=True)
class Offered:
    """The MW that a variable offers at each of its prices, by which it shares in a tie."""

    variable: Variable
    edges_mw: Sequence[Array] | None = None
    """By item, [edge, period]: where each price begins, and where the last ends. By default, its bounds."""
    prices: Sequence[Array] | None = None
    """By item, [price, period], in $ a MW for the period; needed with `edges_mw`."""
    surcharge: Variable | None = None
    """What carries the cost beyond the variable's own coefficient, where it has several prices."""
    unserved: float = 0.0
    """The demand or need that goes unmet for each MW. A tie leaves as little unmet as it can."""
    last: bool = False
    """Whether its ties are decided only after those of energy, so that they cannot bend energy's shares."""


@dataclass(frozen=True)
class Terms:
    """Their part in the balance, the reserve and the cost. Both reserves are positive here.

    A constraint may hold one reserve variable at most, as an upper bound on it. The master relies on
    this to raise unpriced reserve to all that can be delivered.
    """

    buses: Sequence[str]
    """Where `fixed_mw` and the reserves lie. Each injection names its own buses."""
    injection: list[Injection] = field(default_factory=list)
    fixed_mw: float | Array = 0.0
    reserve_up: Variable | None = None
    reserve_down: Variable | None = None
    cost: list[Term] = field(default_factory=list)
    """In $ for the period."""
    offered: list[Offered] = field(default_factory=list)
    """Whatever can tie, apart from priced reserve."""
    products: Mapping[str, Variable] = field(default_factory=dict)
    """The MW of each reserve product that they provide."""
    choices: Variable | None = None
    """The binary variables that are held fixed for pricing."""
    usage: Variable | None = None
    """How much each choice is used. Rounding a relaxation sets the used ones to 1."""
    other_usage: Variable | None = None
    """For a choice between two modes, how much the other is used."""
    size_mw: float | Array = 0.0
    """For a unit that is on or off in each period, its capacity. Units of like size are counted together."""
    reported: Mapping[str, Variable] = field(default_factory=dict)


def reserve_terms(block: Block[Any], offers: Iterable[ReserveOffer | None]) -> tuple[Array, Array]:
    """The cost of each item's reserve offer in $ a MW for the period, and its cap."""
    unpriced, horizon = ReserveOffer(), block.horizon
    given = [offer or unpriced for offer in offers]
    prices = block.each(horizon.series(offer.price) for offer in given)
    return prices * horizon.hours, block.each(horizon.series(offer.cap_mw) for offer in given)
