"""States every resource in Pyomo, a block for each kind, and compiles the model to sparse matrices."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar, assert_never

import numpy as np
from pyomo.common.gc_manager import PauseGC
from scipy import sparse

from gridclear.app.clearing.clock import Clock
from gridclear.app.clearing.model import Ladder, Linear, Model, Requirement, Resource
from gridclear.app.clearing.resources.block import Block, Horizon, Variable
from gridclear.app.clearing.resources.demand import add_bids
from gridclear.app.clearing.resources.link import add_links
from gridclear.app.clearing.resources.renewable import add_renewables
from gridclear.app.clearing.resources.shortage import add_product_shortages, add_shortages, reliefs
from gridclear.app.clearing.resources.storage import add_stores
from gridclear.app.clearing.resources.terms import Injection, Term, Terms
from gridclear.app.clearing.resources.thermal import add_thermals
from gridclear.app.market.case import Case
from gridclear.app.market.fields import Indices, by_period
from gridclear.app.market.offers import Offer, RenewableOffer, StorageOffer, ThermalOffer
from gridclear.app.market.products import counted_toward

_Item = TypeVar("_Item")


def build_model(case: Case, clock: Clock, relief_only: bool = False) -> Model:
    """`relief_only` makes the model of a diagnosis, in which nothing but shortage has a cost."""
    horizon = Horizon(case.periods, case.period_hours, case.reserve_products)
    bus_index = {bus.id: k for k, bus in enumerate(case.network.buses)}
    blocks: list[Block[Any]] = []

    def stated(
        items: Sequence[_Item], add: Callable[[Block[Any]], Terms], kind: Callable[[_Item], Hashable] = type
    ) -> list[Resource]:
        kinds = defaultdict(list)
        found: dict[int, Resource] = {}
        for k, item in enumerate(items):
            kinds[kind(item)].append(k)
        for positions in kinds.values():
            clock.check()
            # HiGHS calls a model without columns empty and does not check its rows, so column 0 is a spare.
            block = Block([items[k] for k in positions], horizon, blocks[-1].next_column if blocks else 1)
            blocks.append(block)
            found.update(zip(positions, _resources(block, add(block), bus_index), strict=True))
        return [found[k] for k in range(len(items))]

    def by_id(items: Sequence[Any], add: Callable[[Block[Any]], Terms]) -> dict[str, Resource]:
        return {item.id: resource for item, resource in zip(items, stated(items, add), strict=True)}

    allowed = list(reliefs(case, horizon, relief_only))
    shortage_prices = [
        (one, one.shortage_price or case.rules.reserve_shortage_price) for one in case.reserve_products
    ]
    may_go_short = [(one, price, case.network.buses[0].id) for one, price in shortage_prices if price]
    with PauseGC():
        offers, bids = by_id(case.offers, _add_offers), by_id(case.bids, add_bids)
        shortages = stated(allowed, add_shortages, lambda relief: relief.kind)
        links, unmet = by_id(case.network.links, add_links), stated(may_go_short, add_product_shortages)
    product_shortages = {product.id: one for (product, *_), one in zip(may_go_short, unmet, strict=True)}

    count = blocks[-1].next_column if blocks else 1
    cost, low, high = np.zeros((3, count))
    integer, period = np.zeros(count, dtype=bool), np.zeros(count, dtype=np.intp)
    for resource in [*shortages, *unmet, *([] if relief_only else [*offers.values(), *bids.values()])]:
        cost[resource.cost.columns] = resource.cost.factors
    for variable in (one for block in blocks for one in block.variables.values()):
        at = np.nonzero(variable.columns >= 0)
        columns = variable.columns[at]
        low[columns], high[columns] = variable.low[at], variable.high[at]
        integer[columns], period[columns] = variable.whole, at[1]
    rules = [rule for block in blocks for rule in block.rules]
    parts = [
        sparse.csr_array((one.factors, (one.rows, one.columns)), (len(one.high), count)) for one in rules
    ]
    model = Model(
        cost=cost,
        low=low,
        high=high,
        integer=integer,
        period=period,
        matrix=sparse.vstack([sparse.csr_array((0, count)), *parts], format="csr").tocsc(),
        row_low=np.concatenate([np.empty(0), *(np.where(one.equal, one.high, -np.inf) for one in rules)]),
        row_high=np.concatenate([np.empty(0), *(one.high for one in rules)]),
        offers=offers,
        bids=bids,
        shortages=list(zip(allowed, shortages, strict=True)),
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
        period=np.r_[model.period, np.nonzero(limited)[1]],
        matrix=sparse.hstack([model.matrix, sparse.csc_array((len(model.row_high), count))], format="csc"),
        overloads=np.where(limited, len(model.cost) - 1 + limited.cumsum().reshape(limited.shape), -1),
    )


def _add_offers(block: Block[Any]) -> Terms:
    first: Offer = block.items[0]
    match first:
        case ThermalOffer():
            return add_thermals(block)
        case RenewableOffer():
            return add_renewables(block)
        case StorageOffer():
            return add_stores(block)
        case _:
            assert_never(first)


def _resources(block: Block[Any], terms: Terms, bus_index: dict[str, int]) -> Iterator[Resource]:
    """Each item's share of the terms."""
    none, absent = np.empty(0, np.intp), np.full(block.shape, -1)

    def table(variable: Variable | None) -> Indices:
        return absent if variable is None else variable.columns

    def linear(parts: list[Injection]) -> list[Linear]:
        if not parts:
            return [Linear.joined([], block.shape[1])] * block.shape[0]
        bus = np.array([[bus_index[name] for name in part.buses] for part in parts]).T
        columns = np.stack([part.variable.columns for part in parts], axis=1)
        factors = np.stack([np.broadcast_to(part.factor, block.shape) for part in parts], axis=1, dtype=float)
        return [
            Linear(bus[k, has], columns[k, has], factors[k, has])
            for k, has in enumerate(columns[..., 0] >= 0)
        ]

    def at_own_bus(pairs: list[tuple[Variable | None, Any]] | list[Term]) -> list[Linear]:
        return linear([Injection(terms.buses, variable, factor) for variable, factor in pairs if variable])

    def ladders(k: int) -> Iterator[Ladder]:
        for one in terms.offered:
            edges, prices = (None if curves is None else curves[k] for curves in (one.edges_mw, one.prices))
            columns, surcharge = one.variable.columns[k], table(one.surcharge)[k]
            if columns[0] >= 0 and (prices is None or len(prices)):
                yield Ladder(
                    columns, edges, prices, surcharge if surcharge[0] >= 0 else none, one.unserved, one.last
                )

    injection, cost = linear(terms.injection), at_own_bus(terms.cost)
    up, down = at_own_bus([(terms.reserve_up, 1.0)]), at_own_bus([(terms.reserve_down, 1.0)])
    fixed_mw, size_mw = (np.broadcast_to(mw, block.shape) for mw in (terms.fixed_mw, terms.size_mw))
    own = np.hstack([absent[:, :0], *map(table, block.variables.values())])
    choices, usage, other_usage = map(table, (terms.choices, terms.usage, terms.other_usage or terms.usage))
    for k, chosen in enumerate(choices >= 0):
        yield Resource(
            bus=bus_index[terms.buses[k]],
            injection=injection[k],
            fixed_mw=fixed_mw[k],
            reserve_up=up[k],
            reserve_down=down[k],
            cost=cost[k],
            products={name: one.columns[k] for name, one in terms.products.items() if one.columns[k, 0] >= 0},
            ladders=list(ladders(k)),
            columns=own[k, own[k] >= 0],
            choices=choices[k, chosen],
            usage=usage[k, chosen],
            other_usage=other_usage[k, chosen],
            size_mw=size_mw.item(k, 0),
            reported={name: one.columns[k] for name, one in terms.reported.items()},
        )
