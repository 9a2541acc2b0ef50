"""The reserve products that one offer provides. Its own file says what they leave for everything else."""

import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from gridclear.app.clearing.resources.terms import (
    Block,
    Expression,
    Horizon,
    Offered,
    Term,
    Terms,
    Variable,
    between,
    reserve_terms,
)
from gridclear.app.market.fields import Array
from gridclear.app.market.offers import BaseOffer


class Products:
    def __init__(
        self,
        block: Block,
        offer: BaseOffer,
        horizon: Horizon,
        range_mw: Array,
        ramps_mw_per_hour: tuple[float | None, float | None] = (None, None),
    ) -> None:
        """`range_mw` is how far the offer's output can move, and the ramps are upward and downward."""
        self.variables: dict[str, Variable] = {}
        self._cost: list[Term] = []
        self._by_direction: dict[str, list[Variable]] = {"up": [], "down": []}
        ramps = dict(zip(self._by_direction, ramps_mw_per_hour, strict=True))
        for k, product in enumerate(horizon.products):
            if product.id not in offer.products or not product.covers(offer.bus):
                continue
            cost, cap_mw = reserve_terms(offer.products[product.id], horizon)
            ramp, minutes = ramps[product.direction], product.response_minutes
            in_time_mw = math.inf if ramp is None or minutes is None else ramp * minutes / 60
            most_mw = np.minimum(np.minimum(range_mw, cap_mw), in_time_mw)
            block.add_component(
                f"product_{k}", held := pyo.Var(range(horizon.periods), bounds=between(0, most_mw))
            )
            self.variables[product.id] = held
            self._by_direction[product.direction].append(held)
            self._cost.append((held, cost))

    def up(self, t: int) -> Expression:
        return sum(held[t] for held in self._by_direction["up"])

    def down(self, t: int) -> Expression:
        return sum(held[t] for held in self._by_direction["down"])

    def added_to(self, terms: Terms) -> Terms:
        offered = [*terms.offered, *(Offered(held, last=True) for held in self.variables.values())]
        return replace(terms, cost=[*terms.cost, *self._cost], offered=offered, products=self.variables)
