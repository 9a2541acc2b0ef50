"""States every resource in Pyomo, and compiles the model once to sparse matrices."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, assert_never

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.repn.plugins.standard_form import BoundType, LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from gridclear.app.clearing.clock import Clock
from gridclear.app.clearing.model import Ladder, Linear, Model, Requirement, Resource
from gridclear.app.clearing.resources.demand import add_demand
from gridclear.app.clearing.resources.link import add_link
from gridclear.app.clearing.resources.renewable import add_renewable
from gridclear.app.clearing.resources.shortage import add_product_shortage, add_shortage, reliefs
from gridclear.app.clearing.resources.storage import add_storage
from gridclear.app.clearing.resources.terms import Block, Horizon, Injection, Term, Terms, Variable
from gridclear.app.clearing.resources.thermal import add_thermal
from gridclear.app.market.case import Case
from gridclear.app.market.fields import Indices, by_period
from gridclear.app.market.offers import Offer, RenewableOffer, StorageOffer, ThermalOffer
from gridclear.app.market.products import counted_toward


def build_model(case: Case, clock: Clock, relief_only: bool = False) -> Model:
    """`relief_only` makes the model of a diagnosis, in which nothing but shortage has a cost."""
    horizon = Horizon(case.periods, case.period_hours, case.reserve_products)
    allowed = list(reliefs(case, horizon, relief_only))
    parts: list[tuple[Callable[[Block, Any, Horizon], Terms], Any]] = [
        (_add_offer, offer) for offer in case.offers
    ]
    parts += [(add_demand, bid) for bid in case.bids] + [(add_shortage, relief) for relief in allowed]
    shortage_prices = [
        (one, one.shortage_price or case.rules.reserve_shortage_price) for one in case.reserve_products
    ]
    may_go_short = [(one, price, case.network.buses[0].id) for one, price in shortage_prices if price]
    parts += [(add_link, link) for link in case.network.links]
    parts += [(add_product_shortage, unmet) for unmet in may_go_short]
    with PauseGC():
        model: Any = pyo.ConcreteModel()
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
    shortages = [(relief, next(located)) for relief in allowed]
    links = {link.id: next(located) for link in case.network.links}
    product_shortages = {product.id: next(located) for product, *_ in may_go_short}
    cost = np.zeros(len(form.columns))
    priced = [*(resource for _, resource in shortages), *product_shortages.values()]
    priced += [] if relief_only else [*offers.values(), *bids.values()]
    for resource in priced:
        cost[resource.cost.columns] = resource.cost.factors
    low, high = np.array([variable.bounds for variable in form.columns], dtype=float).T
    sense = np.array([row.bound_type for row in form.rows])
    sign = np.where(sense == BoundType.LOWER, -1.0, 1.0)
    rhs = sign * np.array(form.rhs, dtype=float)
    model = Model(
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
        links=links,
        product_shortages=product_shortages,
        requirements=_requirements(case, offers, product_shortages),
        overloads=np.full((2, case.periods, len(case.network.lines) + len(case.network.interfaces)), -1),
    )
    if case.rules.overload_price is None or not case.rules.line_limits:
        return model
    return _with_overloads(model, case, 0 if relief_only else case.rules.overload_price * horizon.hours)


def _requirements(
    case: Case, offers: dict[str, Resource], shortages: dict[str, Resource]
) -> list[Requirement]:
    terms: dict[str, list[Indices]] = {product.id: [] for product in case.reserve_products}
    terms |= {name: [shortage.reported["mw"]] for name, shortage in shortages.items()}
    counted = counted_toward(case.reserve_products)
    for offer in case.offers:
        for name, columns in offers[offer.id].products.items():
            for product in counted[name]:
                if product.covers(offer.bus):
                    terms[product.id].append(columns)
    return [
        Requirement(
            product.id,
            by_period(product.requirement_mw, case.periods),
            np.array(terms[product.id], dtype=np.intp).reshape(-1, case.periods),
        )
        for product in case.reserve_products
    ]


def _with_overloads(model: Model, case: Case, cost: float) -> Model:
    """These columns are many, and only the network's rows use them, so they do not pass through Pyomo."""
    network, limited = case.network, np.zeros(model.overloads.shape, dtype=bool)
    limited[0] = [line.limit_mw is not None for line in network.lines] + [True] * len(network.interfaces)
    if network.contingencies:
        limited[1, :, : len(network.lines)] = [
            bool(line.emergency_limit_mw or line.limit_mw) for line in network.lines
        ]
    count = int(limited.sum())
    return replace(
        model,
        cost=np.r_[model.cost, np.full(count, cost)],
        low=np.r_[model.low, np.zeros(count)],
        high=np.r_[model.high, np.full(count, np.inf)],
        integer=np.r_[model.integer, np.zeros(count, dtype=bool)],
        matrix=sparse.hstack([model.matrix, sparse.csc_array((len(model.row_high), count))], format="csc"),
        overloads=np.where(limited, len(model.cost) - 1 + limited.cumsum().reshape(limited.shape), -1),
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
        products={name: columns(variable) for name, variable in terms.products.items()},
        ladders=[
            Ladder(
                columns(one.variable),
                one.edges_mw,
                one.prices,
                columns(one.surcharge),
                one.unserved,
                one.last,
            )
            for one in terms.offered
        ],
        columns=np.concatenate([np.empty(0, np.intp), *map(columns, block.component_objects(pyo.Var))]),
        choices=columns(terms.choices),
        usage=columns(terms.usage),
        other_usage=columns(terms.usage if terms.other_usage is None else terms.other_usage),
        size_mw=terms.size_mw,
        reported={name: columns(variable) for name, variable in terms.reported.items()},
    )
