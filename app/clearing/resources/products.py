"""The reserve products that offers of one kind provide. Its own file says what they leave for the rest."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gridclear.app.clearing.resources.block import Block, Expression, Variable
from gridclear.app.clearing.resources.terms import Offered, Term, Terms, reserve_terms
from gridclear.app.market.fields import Array


class Products:
    def __init__(
        self, block: Block[Any], range_mw: Array, ramps_mw_per_hour: Mapping[str, Array] | None = None
    ) -> None:
        """`range_mw` is how far each offer's output can move, and the ramps are by direction."""
        self.variables: dict[str, Variable] = {}
        self.provided = np.zeros(block.shape, dtype=bool)
        """Where an offer provides any."""
        self._cost: list[Term] = []
        by_direction: dict[str, list[Expression]] = {"up": [], "down": []}
        for product in block.horizon.products:
            eligible = block.each(
                product.id in one.products and product.covers(one.bus) for one in block.items
            )
            if not eligible.any():
                continue
            cost, cap_mw = reserve_terms(block, (offer.products.get(product.id) for offer in block.items))
            in_time_mw: float | Array = math.inf
            if ramps_mw_per_hour and product.response_minutes is not None:
                in_time_mw = ramps_mw_per_hour[product.direction] * product.response_minutes / 60
            held = block.variable(0, np.minimum(np.minimum(range_mw, cap_mw), in_time_mw), where=eligible)
            self.variables[product.id] = held
            self.provided |= held.columns >= 0
            by_direction[product.direction].append(held[0])
            self._cost.append((held, cost))
        self.up, self.down = sum(by_direction["up"]), sum(by_direction["down"])

    def added_to(self, terms: Terms) -> Terms:
        offered = [*terms.offered, *(Offered(held, last=True) for held in self.variables.values())]
        return replace(terms, cost=[*terms.cost, *self._cost], offered=offered, products=self.variables)
