"""The compiled model: sparse matrices, and where each resource's terms lie among their columns."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gridclear.app.clearing.resources.shortage import Relief
from gridclear.app.market.errors import ClearingError
from gridclear.app.market.fields import Array, Indices


class Unservable(ClearingError):
    """The model has no solution. `periods` are any that have none whatever happens in the others."""

    def __init__(self, periods: list[int]) -> None:
        super().__init__("the solver found no schedule")
        self.periods = periods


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
    last: bool


@dataclass(frozen=True)
class Resource:
    """Where one resource's terms lie among the columns."""

    bus: int
    injection: Linear
    fixed_mw: Array
    reserve_up: Linear
    reserve_down: Linear
    cost: Linear
    products: dict[str, Indices]
    ladders: list[Ladder]
    columns: Indices
    """All of its own."""
    choices: Indices
    usage: Indices
    other_usage: Indices
    size_mw: float
    reported: dict[str, Indices]


@dataclass(frozen=True)
class Requirement:
    """A reserve product's MW by period, and what meets them."""

    product: str
    mw: Array
    columns: Indices
    """[term, period]."""


@dataclass(frozen=True)
class Model:
    """The resources' own rows, as `row_low` ≤ `matrix`·x ≤ `row_high`. The master adds the network's."""

    cost: Array
    low: Array
    high: Array
    integer: NDArray[np.bool_]
    period: Indices
    """By column."""
    matrix: sparse.csc_array
    row_low: Array
    row_high: Array
    offers: dict[str, Resource]
    bids: dict[str, Resource]
    shortages: list[tuple[Relief, Resource]]
    links: dict[str, Resource]
    product_shortages: dict[str, Resource]
    requirements: list[Requirement]
    overloads: Indices
    """[normal or emergency limit, period, line]: the column of the MW by which it is passed, or −1."""

    @cached_property
    def by_row(self) -> sparse.csr_array:
        return self.matrix.tocsr()

    @cached_property
    def owner(self) -> Indices:
        """By column, its place in `resources`. A column of no resource has the place after the last."""
        owner = np.full(len(self.cost), len(self.resources))
        for k, resource in enumerate(self.resources):
            owner[resource.columns] = k
        return owner

    @cached_property
    def resources(self) -> list[Resource]:
        named = (self.offers, self.bids, self.links, self.product_shortages)
        return [*(one for kind in named for one in kind.values()), *(one for _, one in self.shortages)]


#: The lower and the upper bound of every column.
Box = tuple[Array, Array]


@dataclass(frozen=True)
class Lp:
    """What is left of the master within a box: its free columns, and the rows that they are able to break."""

    columns: Indices
    rows: Indices
    held: Array
    """For all the master's columns, with zero for the free ones."""
    low: Array
    high: Array
    matrix: sparse.csr_array
    row_low: Array
    row_high: Array


def row_ranges(matrix: sparse.csr_array, low: Array, high: Array) -> tuple[Array, Array]:
    """The least and the most that each row can come to, with its columns within these bounds."""
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    ends = matrix.data * low[matrix.indices], matrix.data * high[matrix.indices]
    least, most = (np.bincount(rows, pick(*ends), matrix.shape[0]) for pick in (np.minimum, np.maximum))
    return least.astype(float), most.astype(float)
