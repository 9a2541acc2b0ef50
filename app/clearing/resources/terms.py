"""What a resource gives to the market's model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gridclear.app.market.fields import Array, by_period
from gridclear.app.market.offers import ReserveOffer
from gridclear.app.market.products import ReserveProduct

#: Pyomo builds these at run time, so they have no static types.
Block = Any
Variable = Any
Expression = Any

#: A variable by period, and its coefficient: one number, or one a period.
Term = tuple[Variable, float | Array]


class Injection(NamedTuple):
    """`factor` × `variable` MW enter the network at `bus`."""

    bus: str
    variable: Variable
    factor: float | Array = 1.0


@dataclass(frozen=True)
class Offered:
    """The MW that a variable offers at each of its prices, by which it shares in a tie."""

    variable: Variable
    edges_mw: Array | None = None
    """[edge, period]: where each price begins, and where the last ends. By default, the variable's bounds."""
    prices: Array | None = None
    """[price, period], in $ a MW for the period; needed with `edges_mw`."""
    surcharge: Variable | None = None
    """What carries the cost beyond the variable's own coefficient, where it has several prices."""
    unserved: float = 0.0
    """The demand or need that goes unmet for each MW. A tie leaves as little unmet as it can."""
    last: bool = False
    """Whether its ties are decided only after those of energy, so that they cannot bend energy's shares."""


@dataclass(frozen=True)
class Horizon:
    """The periods that a model covers."""

    periods: int
    hours: float
    """Δ, the length of a period."""
    products: Sequence[ReserveProduct] = ()

    def series(self, series: float | list[float] | list[bool] | None) -> Array:
        return by_period(series, self.periods)


@dataclass(frozen=True)
class Terms:
    """A resource's part in the balance, the reserve and the cost. Both reserves are positive here.

    A constraint may hold one reserve variable at most, as an upper bound on it. The master relies on
    this to raise unpriced reserve to all that can be delivered.
    """

    bus: str
    """Where `fixed_mw` and the reserves lie. Each injection names its own bus."""
    injection: list[Injection] = field(default_factory=list)
    fixed_mw: float | Array = 0.0
    reserve_up: Variable | None = None
    reserve_down: Variable | None = None
    cost: list[Term] = field(default_factory=list)
    """In $ for the period."""
    offered: list[Offered] = field(default_factory=list)
    """Whatever can tie, apart from priced reserve."""
    products: Mapping[str, Variable] = field(default_factory=dict)
    """The MW of each reserve product that it provides."""
    choices: Variable | None = None
    """The binary variables that are held fixed for pricing."""
    usage: Variable | None = None
    """By the same index, how much each choice is used. Rounding a relaxation sets the used ones to 1."""
    other_usage: Variable | None = None
    """For a choice between two modes, how much the other is used."""
    size_mw: float = 0.0
    """For a unit that is on or off in each period, its capacity. Units of like size are counted together."""
    reported: Mapping[str, Variable] = field(default_factory=dict)


def reserve_terms(offer: ReserveOffer | None, horizon: Horizon) -> tuple[Array, Array]:
    """A reserve offer's cost in $ a MW for the period, and its cap."""
    offer = offer or ReserveOffer()
    return horizon.series(offer.price) * horizon.hours, horizon.series(offer.cap_mw)


def between(low: float | Array, high: Array) -> Any:
    """A rule for the bounds of a variable that is indexed by period."""
    lows, highs = np.broadcast_to(low, high.shape).tolist(), high.tolist()
    return lambda _, t: (lows[t], highs[t])
