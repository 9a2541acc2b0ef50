"""A Pyomo block that states each rule once, for all the items of a kind and all the periods.

A variable is indexed by its distance in time from the row's own period, so `on[-1]` is "on in the period
before". A coefficient is a Pyomo parameter that holds an array [item, period]. Pyomo puts each rule in
standard form, and the arrays then fill in all its rows at once. A term is left out of a row where it lies
outside the day, or where its variable does not exist.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike, NDArray
from pyomo.repn import generate_standard_repn

from gridclear.app.market.fields import Array, Indices, by_period
from gridclear.app.market.products import ReserveProduct

#: Pyomo builds these at run time, so they have no static type.
Expression = Any

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Horizon:
    """The periods that a model covers."""

    periods: int
    hours: float
    """Δ, the length of a period."""
    products: Sequence[ReserveProduct] = ()

    def series(self, series: float | list[float] | list[bool] | None) -> Array:
        return by_period(series, self.periods)


@dataclass(frozen=True, eq=False)
class Variable:
    """Its arrays are [item, period]."""

    symbol: Any
    columns: Indices
    """−1 where it does not exist."""
    low: Array
    high: Array
    whole: bool

    def __getitem__(self, periods_later: int) -> Expression:
        return self.symbol[periods_later]


@dataclass(frozen=True)
class Rows:
    """One rule's rows, as Σ factor × column ≤ `high`, or equal to it."""

    rows: Indices
    columns: Indices
    factors: Array
    high: Array
    equal: bool


class Block(Generic[_Item]):
    def __init__(self, items: Sequence[_Item], horizon: Horizon, first_column: int) -> None:
        self.items, self.horizon, self.next_column = items, horizon, first_column
        self.shape = len(items), horizon.periods
        self.period = np.arange(horizon.periods)
        self.variables: dict[Any, Variable] = {}
        self.rules: list[Rows] = []
        self._model: Any = pyo.ConcreteModel()
        self._model.numbers = pyo.Param(pyo.NonNegativeIntegers, mutable=True, within=pyo.Any)
        self._model.rules = pyo.ConstraintList()

    def each(self, values: Iterable[Any]) -> Array:
        """One value for each item, or one array by period, as an array that fits [item, period]."""
        return np.array(list(values)).reshape(len(self.items), -1)

    def series(self, read: Callable[[_Item], Any]) -> Array:
        """A series of each item. One that is not given is infinite."""
        return self.each(self.horizon.series(read(item)) for item in self.items)

    def variable(
        self, low: ArrayLike, high: ArrayLike, whole: bool = False, where: ArrayLike = True
    ) -> Variable:
        exists = np.broadcast_to(where, self.shape)
        columns = np.where(exists, self.next_column - 1 + exists.cumsum().reshape(self.shape), -1)
        self.next_column += int(exists.sum())
        symbol = pyo.Var(pyo.Integers, dense=False)
        self._model.add_component(f"variable_{len(self.variables)}", symbol)
        low, high = np.where(exists, low, 0.0), np.where(exists, high, 0.0)
        self.variables[id(symbol)] = variable = Variable(symbol, columns, low, high, whole)
        return variable

    def number(self, values: NDArray[Any]) -> Expression:
        numbers = self._model.numbers
        numbers[len(numbers)] = values.astype(np.int8) if values.dtype == bool else values
        return numbers[len(numbers) - 1]

    def window(self, variable: Variable, periods: Array, skip: int = 0) -> Expression:
        """The variable's sum over this many periods up to the row's own, less the `skip` latest."""
        longest = min(int(periods.max()), self.horizon.periods)
        return sum(self.number(periods > lag) * variable[-lag] for lag in range(skip, longest))

    def require(self, relation: Expression, where: ArrayLike = True) -> None:
        item, period = np.nonzero(np.broadcast_to(where, self.shape))
        if not len(item):
            return
        left, right = self._model.rules.add(relation).expr.args
        form = generate_standard_repn(left - right, compute_values=False, quadratic=False)

        def filled(coefficient: Expression) -> Array:
            return np.broadcast_to(pyo.value(coefficient), self.shape)[item, period].astype(float)

        terms = []
        for symbol, coefficient in zip(form.linear_vars, form.linear_coefs, strict=True):
            when, factors = period + symbol.index(), filled(coefficient)
            columns = self.variables[id(symbol.parent_component())].columns[item, when % self.shape[1]]
            rows = np.flatnonzero((when >= 0) & (when < self.shape[1]) & (columns >= 0) & (factors != 0))
            terms.append((rows, columns[rows], factors[rows]))
        rows, columns, factors = map(np.concatenate, zip(*terms, strict=True))
        equal = isinstance(relation, pyo.expr.EqualityExpression)
        self.rules.append(Rows(rows, columns, factors, 0.0 - filled(form.constant), equal))
