"""Reads a schedule back into the market's terms."""

from typing import Any, get_args

import numpy as np

from gridclear.app.clearing.master import Master
from gridclear.app.clearing.model import Resource
from gridclear.app.clearing.prices import Prices
from gridclear.app.clearing.schedules import Schedule
from gridclear.app.clearing.ties.decision import Decision
from gridclear.app.market.case import Case, id_order
from gridclear.app.market.fields import Array
from gridclear.app.market.order import identical_units
from gridclear.app.market.products import counted_toward
from gridclear.app.market.result import (
    BidAward,
    BindingContingency,
    BusPrices,
    LineFlow,
    LinkFlow,
    OfferAward,
    Outcome,
    Overload,
    ProductResult,
    Proof,
    Scenario,
    ScenarioLine,
    Shortage,
)


def read_outcome(case: Case, master: Master, decision: Decision, lower_bound: float) -> Outcome:
    schedule = decision.schedule
    point, model = schedule.point, master.model
    prices = Prices(decision.priced, master.grid, case.period_hours)
    cost, bound = point.cost, min(lower_bound, point.cost)
    gap = (cost - bound) / max(abs(cost), 1e-6)
    served = _served(master, point.solution)
    scenarios = _scenarios(master, schedule, prices)
    flows, buses = _lines(master, schedule, prices, scenarios), _buses(master, prices, served)
    return Outcome(
        status="optimal" if gap <= case.rules.gap + 1e-6 or cost - bound <= 0.005 else "feasible",
        cost=_rounded(cost),
        lower_bound=_rounded(bound),
        gap=round(gap, 9),
        buses=buses,
        offers={
            name: _award(model.offers[name], point.solution) for name in sorted(model.offers, key=id_order)
        },
        bids={name: BidAward(mw=_rounded(served[name])) for name in sorted(served, key=id_order)},
        lines={line.id: flows[line.id] for line in case.network.lines},
        interfaces={interface.id: flows[interface.id] for interface in case.network.interfaces},
        links=_links(case, master, point.solution, buses),
        products=_products(case, master, point.solution, prices),
        overloads=_overloads(master, schedule),
        scenarios=scenarios,
        contingencies=_contingencies(master, schedule, prices),
        shortages=_shortages(master, point.solution),
        proofs=_proofs(case, schedule),
        undecided=decision.undecided,
    )


def with_lost_opportunities(outcome: Outcome, lost: dict[str, float]) -> Outcome:
    offers = {
        name: award.model_copy(update={"lost_opportunity": round(lost[name], 2)})
        for name, award in outcome.offers.items()
    }
    return outcome.model_copy(update={"offers": offers})


def after_the_draw(case: Case, outcome: Outcome) -> Outcome:
    """Deal identical units' awards in the order of the draw: the most periods on first, then the earliest.

    Stores go by their output, from the first period on.
    """
    offers = dict(outcome.offers)
    for names in identical_units(case):
        awards = [outcome.offers[name] for name in names]
        awards.sort(key=lambda award: (sum(award.committed or ()), award.committed or award.mw), reverse=True)
        offers.update(zip(names, awards, strict=True))
    return outcome.model_copy(update={"offers": offers})


def _rounded(values: float | Array) -> Any:
    """Plain floats to six decimals, with no negative zero."""
    return (np.round(values, 6) + 0.0).tolist()


def _award(resource: Resource, solution: Array) -> OfferAward:
    reported = {name: solution[columns] for name, columns in resource.reported.items()}
    return OfferAward(
        mw=_rounded(resource.injection.values(solution).sum(axis=0)),
        reserve_up_mw=_rounded(resource.reserve_up.values(solution).sum(axis=0).clip(min=0)),
        reserve_down_mw=_rounded(-resource.reserve_down.values(solution).sum(axis=0).clip(min=0)),
        cost=_rounded(resource.cost.values(solution).sum()),
        committed=(reported["committed"] > 0.5).tolist() if "committed" in reported else None,
        stored_mwh=_rounded(reported["stored_mwh"]) if "stored_mwh" in reported else None,
        products={
            name: _rounded(solution[columns].clip(min=0)) for name, columns in resource.products.items()
        },
    )


def _served(master: Master, solution: Array) -> dict[str, Array]:
    """Each bid's demand. What a bus sheds is taken from its fixed demands pro rata."""
    shed_share = {
        resource.bus: solution[resource.reported["mw"]] / np.where(relief.most_mw > 0, relief.most_mw, 1)
        for relief, resource in master.model.shortages
        if relief.kind == "shed"
    }
    return {
        name: -bid.injection.values(solution).sum(axis=0)
        - bid.fixed_mw
        + bid.fixed_mw.clip(max=0) * shed_share.get(bid.bus, 0)
        for name, bid in master.model.bids.items()
    }


def _buses(master: Master, prices: Prices, served: dict[str, Array]) -> dict[str, BusPrices]:
    demand = np.zeros_like(prices.lmp)
    for name, mw in served.items():
        demand[:, master.model.bids[name].bus] += mw.round(6).clip(min=0)
    lmp, energy = prices.lmp.round(6), prices.energy_part(master.grid, demand).round(6)
    tables = (_rounded(table.T) for table in (lmp, energy, lmp - energy, prices.ump_up, prices.ump_down))
    return {
        bus: BusPrices(lmp=whole, lmp_energy=energy_part, lmp_congestion=congestion, ump_up=up, ump_down=down)
        for bus, whole, energy_part, congestion, up, down in zip(master.grid.bus_index, *tables, strict=True)
    }


def _scenarios(master: Master, schedule: Schedule, prices: Prices) -> list[Scenario]:
    grid, scenarios = master.grid, []
    limit_mw = grid.limit_mw + schedule.point.overload_mw[0]
    for deviation, priced in prices.scenarios.items():
        t, buses = deviation.uncertainty.period, deviation.uncertainty.buses
        names, flow = [grid.network.buses[bus].id for bus in buses], schedule.point.flow_mw[t]
        lines = {
            grid.line_ids[line]: ScenarioLine(
                shadow_price=_rounded(price),
                room_mw=_rounded(max(limit_mw[t, line] - np.sign(price) * flow[line], 0)),
            )
            for line, price in sorted(priced.lines.items())
            if _rounded(price)
        }
        if lines or _rounded(priced.level):
            scenario = Scenario(
                period=t + 1,
                deviation_mw=dict(zip(names, _rounded(deviation.mw), strict=True)),
                prices=dict(zip(names, _rounded(priced.by_bus(grid, deviation)[buses]), strict=True)),
                lines=lines,
            )
            scenarios.append(scenario)
    return sorted(scenarios, key=lambda scenario: scenario.period)


def _lines(
    master: Master, schedule: Schedule, prices: Prices, scenarios: list[Scenario]
) -> dict[str, LineFlow]:
    index, flow = master.grid.line_index, schedule.point.flow_mw
    held = np.zeros((2, *flow.shape))
    for scenario in scenarios:
        for name, line in scenario.lines.items():
            held[int(line.shadow_price > 0), scenario.period - 1, index[name]] = line.room_mw
    tables = (_rounded(table.T) for table in (flow, prices.shadow, held.sum(axis=0)))
    return {
        name: LineFlow(flow_mw=mw, shadow_price=price, transmission_reserve_mw=room)
        for name, mw, price, room in zip(index, *tables, strict=True)
    }


def _contingencies(master: Master, schedule: Schedule, prices: Prices) -> list[BindingContingency]:
    grid, flow = master.grid, schedule.point.flow_mw
    return [
        BindingContingency(
            period=t + 1,
            lost_line=grid.network.lines[lost].id,
            line=grid.network.lines[line].id,
            flow_mw=_rounded(
                sum(weight * flow[t, k] for k, weight in grid.line_weights(t, line, lost).items())
            ),
            shadow_price=_rounded(price),
        )
        for (t, line, lost), price in sorted(prices.contingencies.items())
        if _rounded(price)
    ]


def _links(case: Case, master: Master, solution: Array, buses: dict[str, BusPrices]) -> dict[str, LinkFlow]:
    return {
        link.id: LinkFlow(
            flow_mw=_rounded(solution[master.model.links[link.id].reported["flow_mw"]]),
            shadow_price=_rounded(np.subtract(buses[link.to_bus].lmp, buses[link.from_bus].lmp)),
        )
        for link in case.network.links
    }


def _products(case: Case, master: Master, solution: Array, prices: Prices) -> dict[str, ProductResult]:
    model, found, nothing = master.model, {}, np.zeros(case.periods)
    for name, counted in counted_toward(case.reserve_products).items():
        awards = (solution[offer.products[name]] for offer in model.offers.values() if name in offer.products)
        short = model.product_shortages.get(name)
        found[name] = ProductResult(
            price=_rounded(sum((prices.products[one.id].round(6) for one in counted), nothing)),
            shadow_price=_rounded(prices.products[name]),
            awarded_mw=_rounded(sum(awards, nothing)),
            shortage_mw=_rounded(solution[short.reported["mw"]].clip(min=0) if short else nothing),
        )
    return found


def _overloads(master: Master, schedule: Schedule) -> list[Overload]:
    overload_mw = schedule.point.overload_mw.round(6)
    return [
        Overload(
            period=t + 1,
            line=master.grid.line_ids[line],
            after_loss=bool(after),
            mw=overload_mw.item(after, t, line),
        )
        for t, line, after in np.argwhere(overload_mw.transpose(1, 2, 0) > 0).tolist()
    ]


def _shortages(master: Master, solution: Array) -> list[Shortage]:
    found = [
        Shortage(period=t + 1, bus=relief.bus, kind=relief.kind, mw=mw)
        for relief, resource in master.model.shortages
        for t, mw in enumerate(_rounded(solution[resource.reported["mw"]]))
        if mw > 0
    ]
    return sorted(found, key=lambda short: (short.period, master.grid.bus_index[short.bus], short.kind))


def _proofs(case: Case, schedule: Schedule) -> list[Proof]:
    """For each period, the dearest step that any of its islands needed."""
    proofs: list[Proof] = ["no_uncertainty"] * case.periods
    for uncertainty, proof in schedule.proofs.items():
        proofs[uncertainty.period] = max(proofs[uncertainty.period], proof, key=get_args(Proof).index)
    return proofs
