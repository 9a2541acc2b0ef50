"""States every resource in Pyomo, and compiles the model once to sparse matrices."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, assert_never

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.common.gc_manager import PauseGC
from pyomo.repn.plugins.standard_form import BoundType, LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from gridclear.app.clearing.clock import Clock
from gridclear.app.clearing.resources.demand import add_demand
from gridclear.app.clearing.resources.renewable import add_renewable
from gridclear.app.clearing.resources.shortage import Relief, add_shortage, reliefs
from gridclear.app.clearing.resources.storage import add_storage
from gridclear.app.clearing.resources.terms import Block, Horizon, Injection, Term, Terms, Variable
from gridclear.app.clearing.resources.thermal import add_thermal
from gridclear.app.market.case import Case
from gridclear.app.market.fields import Array, Indices
from gridclear.app.market.offers import Offer, RenewableOffer, StorageOffer, ThermalOffer


@dataclass(frozen=True)
class Linear:
    """Linear terms by period: `columns` and `factors` are [term, period], and `bus` is by term."""

    bus: Indices
    columns: Indices
    factors: Array

    def values(self, solution: Array) -> Array:
        return self.factors * solution[self.columns]

    def by_bus(self, solution: Array, buses: int) -> Array:
        """The terms summed at each bus: [period, bus]."""
        total = np.zeros((buses, self.columns.shape[1]))
        np.add.at(total, self.bus, self.values(solution))
        return np.ascontiguousarray(total.T)

    @staticmethod
    def joined(parts: Iterable["Linear"], periods: int) -> "Linear":
        empty = Linear(np.empty(0, np.intp), np.empty((0, periods), np.intp), np.empty((0, periods)))
        every = [empty, *parts]
        return Linear(
            *(np.concatenate([getattr(p, name) for p in every]) for name in ("bus", "columns", "factors"))
        )


@dataclass(frozen=True)
class Ladder:
    """An `Offered` among the columns."""

    columns: Indices
    edges_mw: Array | None
    prices: Array | None
    surcharge: Indices
    unserved: float


@dataclass(frozen=True)
class Resource:
    """Where one resource's terms lie among the columns."""

    bus: int
    injection: Linear
    fixed_mw: Array
    reserve_up: Linear
    reserve_down: Linear
    cost: Linear
    ladders: list[Ladder]
    columns: Indices
    """All of its own."""
    choices: Indices
    usage: Indices
    other_usage: Indices
    size_mw: float
    reported: dict[str, Indices]


@dataclass(frozen=True)
class Model:
    """The resources' own rows, as `row_low` ≤ `matrix`·x ≤ `row_high`. The master adds the network's."""

    cost: Array
    low: Array
    high: Array
    integer: NDArray[np.bool_]
    matrix: sparse.csc_array
    row_low: Array
    row_high: Array
    offers: dict[str, Resource]
    bids: dict[str, Resource]
    shortages: list[tuple[Relief, Resource]]

    @property
    def resources(self) -> list[Resource]:
        return [*self.offers.values(), *self.bids.values(), *(resource for _, resource in self.shortages)]


def build_model(case: Case, clock: Clock, relief_only: bool = False) -> Model:
    """`relief_only` makes the model of a diagnosis, in which nothing but shortage has a cost."""
    horizon = Horizon(case.periods, case.period_hours)
    allowed = list(reliefs(case, horizon, relief_only))
    parts: list[tuple[Callable[[Block, Any, Horizon], Terms], Any]] = [
        (_add_offer, offer) for offer in case.offers
    ]
    parts += [(add_demand, bid) for bid in case.bids] + [(add_shortage, relief) for relief in allowed]
    with PauseGC():
        model = pyo.ConcreteModel()
        model.resources = pyo.Block(range(len(parts)))
        terms = []
        for block, (add, item) in zip(model.resources.values(), parts, strict=True):
            clock.check()
            terms.append(add(block, item, horizon))
        # The compiler drops a variable that no row or objective uses, but the network's rows come later.
        # HiGHS calls a model without columns empty and does not check its rows, hence the spare one.
        model.spare = pyo.Var(bounds=(0, 0))
        model.every_variable = pyo.Objective(expr=pyo.quicksum(model.component_data_objects(pyo.Var)))
        form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)

    column_of = {id(variable): k for k, variable in enumerate(form.columns)}
    bus_index = {bus.id: k for k, bus in enumerate(case.network.buses)}
    located = iter(
        [
            _locate(*pair, bus_index, column_of, horizon)
            for pair in zip(model.resources.values(), terms, strict=True)
        ]
    )
    offers, bids = ({item.id: next(located) for item in items} for items in (case.offers, case.bids))
    shortages = list(zip(allowed, located, strict=True))

    cost = np.zeros(len(form.columns))
    priced = [resource for _, resource in shortages] + (
        [] if relief_only else [*offers.values(), *bids.values()]
    )
    for resource in priced:
        cost[resource.cost.columns] = resource.cost.factors
    low, high = np.array([variable.bounds for variable in form.columns], dtype=float).T
    sense = np.array([row.bound_type for row in form.rows])
    sign = np.where(sense == BoundType.LOWER, -1.0, 1.0)
    rhs = sign * np.array(form.rhs, dtype=float)
    return Model(
        cost=cost,
        low=np.nan_to_num(low, nan=-np.inf),
        high=np.nan_to_num(high, nan=np.inf),
        integer=np.array([variable.is_integer() for variable in form.columns]),
        matrix=sparse.csc_array(sparse.diags_array(sign) @ form.A),
        row_low=np.where(sense == BoundType.EQUALITY, rhs, -np.inf),
        row_high=rhs,
        offers=offers,
        bids=bids,
        shortages=shortages,
    )


def _add_offer(block: Block, offer: Offer, horizon: Horizon) -> Terms:
    match offer:
        case ThermalOffer():
            return add_thermal(block, offer, horizon)
        case RenewableOffer():
            return add_renewable(block, offer, horizon)
        case StorageOffer():
            return add_storage(block, offer, horizon)
        case _:
            assert_never(offer)


def _locate(
    block: Block, terms: Terms, bus_index: dict[str, int], column_of: dict[int, int], horizon: Horizon
) -> Resource:
    def columns(variable: Variable | None) -> Indices:
        return np.array(
            [] if variable is None else [column_of[id(v)] for v in variable.values()], dtype=np.intp
        )

    def linear(parts: list[Injection]) -> Linear:
        return Linear(
            np.array([bus_index[part.bus] for part in parts], dtype=np.intp),
            np.array([columns(part.variable) for part in parts], dtype=np.intp).reshape(-1, horizon.periods),
            np.array([np.broadcast_to(part.factor, horizon.periods) for part in parts]).reshape(
                -1, horizon.periods
            ),
        )

    def at_own_bus(pairs: list[Term]) -> Linear:
        return linear([Injection(terms.bus, *pair) for pair in pairs if pair[0] is not None])

    return Resource(
        bus=bus_index[terms.bus],
        injection=linear(terms.injection),
        fixed_mw=np.broadcast_to(terms.fixed_mw, horizon.periods),
        reserve_up=at_own_bus([(terms.reserve_up, 1.0)]),
        reserve_down=at_own_bus([(terms.reserve_down, 1.0)]),
        cost=at_own_bus(terms.cost),
        ladders=[
            Ladder(columns(one.variable), one.edges_mw, one.prices, columns(one.surcharge), one.unserved)
            for one in terms.offered
        ],
        columns=np.concatenate([np.empty(0, np.intp), *map(columns, block.component_objects(pyo.Var))]),
        choices=columns(terms.choices),
        usage=columns(terms.usage),
        other_usage=columns(terms.usage if terms.other_usage is None else terms.other_usage),
        size_mw=terms.size_mw,
        reported={name: columns(variable) for name, variable in terms.reported.items()},
    )
