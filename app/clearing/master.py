"""The master problem: the resources, the balances, and the network rows generated so far."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from gridclear.app.clearing import highs
from gridclear.app.clearing.clock import Clock
from gridclear.app.clearing.model import Box, Linear, Lp, Model, row_ranges
from gridclear.app.clearing.network_rows import NetworkRows, sleepers
from gridclear.app.market.fields import Array, Indices
from gridclear.app.market.grid import Grid
from gridclear.app.market.uncertainty import UncertaintySet

#: With this many network rows, a commitment that differs in this share from the last is best solved afresh.
_MANY_ROWS, _FAR_SHARE = 1000, 0.03


@dataclass(frozen=True, eq=False)
class Deviation:
    """A scenario: one point of an uncertainty set. Rows that share this object belong to one scenario."""

    uncertainty: UncertaintySet
    mw: Array


@dataclass(frozen=True)
class PriceEffect:
    """What one unit of a row's shadow price adds to the prices of a period."""

    period: int
    lines: dict[int, float] = field(default_factory=dict)
    """To η, by line."""
    level: float = 0.0
    """To the scenario's λ^k."""
    scenario: Deviation | None = None
    contingency: tuple[int, int] | None = None
    """The line that is limited and the one that is lost."""
    product: str | None = None
    """The reserve product whose requirement the row is."""


@dataclass(frozen=True)
class LpRow:
    columns: Indices
    factors: Array
    low: float
    high: float
    effect: PriceEffect | None = None

    def room(self, solution: Array) -> float:
        """How far it is from its nearer bound."""
        level = self.factors @ solution[self.columns]
        return float(min(self.high - level, level - self.low))

    def fingerprint(self) -> int:
        """The same for a row that is found again."""
        return hash(
            (
                self.columns.tobytes(),
                self.factors.round(12).tobytes(),
                round(self.low, 9),
                round(self.high, 9),
            )
        )


def matrix_of(rows: list[LpRow], columns: int) -> tuple[sparse.csr_array, Array, Array]:
    """With the rows' lower and upper bounds."""
    starts = np.cumsum([0, *(len(row.columns) for row in rows)])
    factors = np.concatenate([row.factors for row in rows])
    factors[abs(factors) <= 1e-9] = 0  # Round-off in shift factors, which HiGHS would drop too.
    indices = np.concatenate([row.columns for row in rows])
    matrix = sparse.csr_array(
        (factors, indices.astype(np.int32), starts.astype(np.int32)), (len(rows), columns)
    )
    matrix.sum_duplicates()  # One variable may inject at several buses.
    matrix.eliminate_zeros()
    return matrix, np.array([row.low for row in rows]), np.array([row.high for row in rows])


@dataclass(frozen=True)
class Restriction:
    """Bounds on the choices (commitments and storage modes)."""

    low: Array
    high: Array


@dataclass(frozen=True)
class Point:
    """A solution of the master as an LP. Arrays by bus or line are [period, bus] and [period, line]."""

    cost: float
    solution: Array
    flow_mw: Array
    reserve_up_mw: Array
    reserve_down_mw: Array
    overload_mw: Array
    """[normal or emergency limit, period, line]: the MW bought beyond it."""
    balance_duals: list[Array]
    """λ by period and island, in $ a MW for the period."""
    binding: list[tuple[PriceEffect, float]]
    """The rows that have a shadow price, which is positive at a row's upper bound."""


class Master:
    """One HiGHS instance holds the LP, so that each solve starts from the last basis."""

    def __init__(self, model: Model, grid: Grid, clock: Clock) -> None:
        self.model, self.grid, self.clock = model, grid, clock
        resources = model.resources
        self.injection = Linear.joined((r.injection for r in resources), grid.periods)
        self.reserve_up = Linear.joined((r.reserve_up for r in resources), grid.periods)
        self.reserve_down = Linear.joined((r.reserve_down for r in resources), grid.periods)
        self.choices = np.concatenate([np.empty(0, np.intp), *(r.choices for r in resources)])
        self.usage = np.concatenate([np.empty(0, np.intp), *(r.usage for r in resources)])
        self.other_usage = np.concatenate([np.empty(0, np.intp), *(r.other_usage for r in resources)])
        self.free = Restriction(model.low[self.choices], model.high[self.choices])
        self.restriction = self.free
        self._held: Array | None = None
        self._choice_sizes = abs(model.matrix[:, self.choices]).sum(axis=0)
        self.fixed_mw = np.zeros((grid.periods, len(grid.bus_index)))
        for resource in resources:
            self.fixed_mw[:, resource.bus] += resource.fixed_mw

        reserves = np.r_[self.reserve_up.columns.ravel(), self.reserve_down.columns.ravel()]
        self._unpriced = reserves[model.cost[reserves] == 0]
        self._reserve_rows = sparse.coo_array(model.matrix[:, self._unpriced])

        self.solver = highs.new_model(
            model.cost, model.low, model.high, model.matrix, model.row_low, model.row_high
        )
        self.rows: list[LpRow] = []
        #: The first rows are the balances, by period and island.
        self.balance_periods = np.repeat(np.arange(grid.periods), [top.islands for top in grid.topologies])
        self._network = NetworkRows(self.solver, model.cost, sleepers(model))
        self.add([self._balance(t, k) for t, top in enumerate(grid.topologies) for k in range(top.islands)])
        self.add(
            [
                LpRow(columns, np.ones(len(columns)), mw, np.inf, PriceEffect(t, product=requirement.product))
                for requirement in model.requirements
                for t, (columns, mw) in enumerate(zip(requirement.columns.T, requirement.mw, strict=True))
            ]
        )

    def add(self, rows: list[LpRow]) -> None:
        if not rows:
            return
        self._network.add(*matrix_of(rows, self.solver.getNumCol()))
        self.rows += rows

    def fill_rows(self) -> bool:
        """For work on `solver` itself, whose rows may lack shed demand. True if it must then solve again."""
        return self._network.wake_all()

    def network_rows(self) -> tuple[sparse.csr_array, Array, Array]:
        """`rows` as a matrix, with their lower and upper bounds."""
        return self._network.whole()

    def worth_of_rows(self, duals: Array) -> float:
        """Each of `rows` at the bound that its dual prices: the Lagrangian, less what the resources cost."""
        _, low, high = self.network_rows()
        priced = np.flatnonzero(duals)
        return float(duals[priced] @ np.where(duals[priced] > 0, low[priced], high[priced]))

    def all_rows(self) -> tuple[sparse.csr_array, Array, Array]:
        """The resources' rows, and then the network's."""
        model, (matrix, low, high) = self.model, self.network_rows()
        whole = sparse.vstack([model.by_row, matrix], format="csr")
        return whole, np.r_[model.row_low, low], np.r_[model.row_high, high]

    def within(self, box: Box) -> Lp:
        free = box[0] < box[1]
        free[0] = True  # The spare column: HiGHS calls a model without columns empty.
        held, columns = np.where(free, 0, box[0]), np.flatnonzero(free)
        matrix, row_low, row_high = self.all_rows()
        taken, low, high = matrix @ held, box[0][columns], box[1][columns]
        matrix, row_low, row_high = matrix[:, columns], row_low - taken, row_high - taken
        least, most = row_ranges(matrix, low, high)
        rows = np.flatnonzero((least < most) & ((least < row_low - 1e-6) | (most > row_high + 1e-6)))
        return Lp(columns, rows, held, low, high, matrix[rows], row_low[rows], row_high[rows])

    def flow_terms(self, period: int, weights: dict[int, float]) -> tuple[Indices, Array, float]:
        """Σ_l weights[l]·f[l], as columns, their factors and a constant."""
        topology, terms = self.grid.topologies[period], self.injection
        shift = topology.shift_sum(weights)
        constant = shift @ self.fixed_mw[period] + sum(
            w * topology.loop_flow_mw[k] for k, w in weights.items()
        )
        return terms.columns[:, period], shift[terms.bus] * terms.factors[:, period], float(constant)

    def restrict(self, restriction: Restriction) -> None:
        """Put these limits on the choices in place of any earlier ones."""
        highs.set_bounds(self.solver, self.choices, restriction.low, restriction.high)
        self.restriction = restriction
        before = self._held
        held = self._held = restriction.low if np.array_equal(restriction.low, restriction.high) else None
        is_far = held is not None and (before is None or (before != held).sum() > _FAR_SHARE * len(held))
        if is_far and len(self.rows) >= _MANY_ROWS:
            self.solver.clearSolver()

    def solve(self, cutoff: float) -> Point | None:
        """Solve the LP; None if it is infeasible, or is found to cost more than `cutoff`."""
        with self.clock.timing("linear_programs"):
            if not self._network.solve(lambda: self._run(cutoff)):
                return None
            found = self.solver.getSolution()
            solution = np.array(found.col_value[: len(self.model.cost)])
            return self.point_at(solution, np.array(found.row_dual[len(self.model.row_high) :]))

    def point_at(self, solution: Array, duals: Array) -> Point:
        """`duals` are those of `rows`, with HiGHS's signs."""
        grid, model, buses = self.grid, self.model, len(self.grid.bus_index)
        solution = self.with_all_reserve(solution, model.high, model.row_high)
        injection = self.injection.by_bus(solution, buses) + self.fixed_mw
        priced = ((self.rows[k].effect, -duals.item(k)) for k in np.flatnonzero(abs(duals) > 1e-9))
        return Point(
            cost=float(model.cost @ solution),
            solution=solution,
            flow_mw=np.array([top.flows(mw) for top, mw in zip(grid.topologies, injection, strict=True)]),
            reserve_up_mw=self.reserve_up.by_bus(solution, buses).clip(min=0),
            reserve_down_mw=self.reserve_down.by_bus(solution, buses).clip(min=0),
            overload_mw=self.overloads_at(solution).clip(min=0),
            balance_duals=np.split(duals, np.cumsum([top.islands for top in grid.topologies]))[:-1],
            binding=[(effect, price) for effect, price in priced if effect],
        )

    def overloads_at(self, solution: Array) -> Array:
        return np.where(self.model.overloads < 0, 0.0, solution[self.model.overloads])

    def _run(self, cutoff: float) -> bool:
        if not highs.solve_warm(self.solver, self.clock, cutoff):
            return False
        if not self._leaks():
            return True
        self.solver.clearSolver()
        return highs.solve(self.solver, self.clock)

    def _leaks(self) -> bool:
        """A warm solve holds a choice only to tolerance, and 1e-7 of a huge unit is real power.

        A cold solve's presolve takes the held columns out.
        """
        if (held := self._held) is None:
            return False
        strayed = abs(np.array(self.solver.getSolution().col_value)[self.choices] - held)
        return bool((strayed * self._choice_sizes > 1e-6).any())

    def _balance(self, period: int, island: int) -> LpRow:
        inside, terms = self.grid.topologies[period].island_of == island, self.injection
        used, demand = inside[terms.bus], -self.fixed_mw[period, inside].sum()
        return LpRow(terms.columns[used, period], terms.factors[used, period], demand, demand)

    def with_all_reserve(self, solution: Array, high: Array, row_high: Array) -> Array:
        """Raise each unpriced reserve until its bound, or one of its resource's own rows, stops it."""
        rows, columns, raised = self._reserve_rows, self._unpriced, solution.copy()
        slack = row_high - self.model.matrix @ solution
        room = high[columns] - solution[columns]
        np.minimum.at(room, rows.col, slack[rows.row] / rows.data)
        raised[columns] += np.where(np.isfinite(room), room.clip(min=0), 0)
        return raised
