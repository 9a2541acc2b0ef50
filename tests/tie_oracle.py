"""The rules for ties, solved apart from the engine: over the oracle's LP, by an interior-point QP solver.

That LP has a redispatch at every vertex of the set, so no scenario can be missing from it.
"""

from contextlib import contextmanager

import clarabel
import numpy as np
from scipy import sparse

from tests.oracle import _Market

TIE = 1e-7


def least_squares(weights, rows, low, high):
    """The x with `low` ≤ `rows`·x ≤ `high` and the least |`weights`·x|²."""
    equal = high - low < TIE
    above, below = np.isfinite(high) & ~equal, np.isfinite(low) & ~equal
    matrix = sparse.csc_array(np.vstack([rows[equal], rows[above], -rows[below]]))
    cones = [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(above.sum() + below.sum())]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-14
    squares, bounds = (
        sparse.csc_array(np.triu(weights.T @ weights)),
        np.r_[high[equal], high[above], -low[below]],
    )
    found = clarabel.DefaultSolver(squares, np.zeros(rows.shape[1]), matrix, bounds, cones, settings).solve()
    assert str(found.status) in ("Solved", "AlmostSolved")
    return np.array(found.x)


class HeldMarket(_Market):
    """The LP with a result's commitment. It takes no derates, and no storage with losses."""

    def __init__(self, case, result):
        self.gifts, self.blocks, self.unserved, self.awards = {}, {}, {}, {}
        super().__init__(case, result, None)
        self.solve()
        self.model.ensureColwise()
        lp, found = self.model.getLp(), self.model.getSolution()
        entries = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
        # The bounds on columns are rows like any other here.
        self.rows = np.vstack(
            [np.eye(lp.num_col_), sparse.csc_array(entries, (lp.num_row_, lp.num_col_)).toarray()]
        )
        self.low, self.high = np.r_[lp.col_lower_, lp.row_lower_], np.r_[lp.col_upper_, lp.row_upper_]
        self.cost, self.level = np.array(lp.col_cost_), self.rows @ np.array(found.col_value)
        self.duals = np.r_[found.col_dual, found.row_dual]

    def nearest_prices(self):
        """By name, bus and period. A price is what a free MW saves: minus its column's reduced cost."""
        at_low, at_high = self.level - self.low < TIE, self.high - self.level < TIE
        tight = np.flatnonzero(at_low | at_high)
        prices = (tight == np.array(list(self.gifts.values()))[:, None]) / -self.hours
        low, high = np.where(at_high, -np.inf, 0)[tight], np.where(at_low, np.inf, 0)[tight]
        rows = np.vstack([np.eye(len(tight)), self.rows[tight].T])
        duals = least_squares(prices, rows, np.r_[low, self.cost], np.r_[high, self.cost])
        signs = [-1 if name == "ump_down" else 1 for name, _, _ in self.gifts]
        return dict(zip(self.gifts, signs * (prices @ duals), strict=True))

    def shared_awards(self):
        """By name, id and period: the cheapest schedule that serves most, and then shares in proportion."""
        low, high = self.on_the_face(self.duals, self.level, self.low, self.high)
        columns, count = np.arange(len(self.cost)), len(self.cost)
        self.model.changeColsBounds(count, columns, low[:count], high[:count])
        self.model.changeRowsBounds(len(low) - count, np.arange(len(low) - count), low[count:], high[count:])
        self.model.changeColsCost(count, columns, np.array([self.unserved.get(k, 0.0) for k in columns]))
        self.model.run()
        found = self.model.getSolution()
        level = self.rows @ np.array(found.col_value)
        low, high = self.on_the_face(np.r_[found.col_dual, found.row_dual], level, low, high)

        weights = np.zeros((len(self.blocks), count))
        for k, (column, (least, most)) in enumerate(self.blocks.items()):
            weights[k, [column, self.one.index]] = np.array([1, -least]) / (most - least) ** 0.5
        x = least_squares(weights, self.rows, low, high)
        return {key: x[mw.idxs] @ mw.vals + (mw.constant or 0) for key, mw in self.awards.items()}

    @staticmethod
    def on_the_face(duals, level, low, high):
        return (np.where(abs(duals) > TIE, level, bound) for bound in (low, high))

    def variable(self, low=0, high=np.inf, price=None):
        variable = super().variable(low, high, price)
        if price is not None and low < high < np.inf:
            self.blocks[variable.index] = low, high
        return variable

    @contextmanager
    def noting_awards(self, items, periods, sign=1):
        before = {(item.id, t): self.injection[item.bus, t].copy() for item in items for t in periods}
        yield
        for item in items:
            for t in periods:
                self.awards["mw", item.id, t] = sign * (self.injection[item.bus, t] - before[item.id, t])

    def thermal(self, offer):
        with self.noting_awards([offer], self.day):
            super().thermal(offer)

    def renewable(self, offer):
        with self.noting_awards([offer], self.day):
            super().renewable(offer)

    def storage(self, offer):
        with self.noting_awards([offer], self.day):
            super().storage(offer)

    def reserves(self, offer, t):
        up, down = super().reserves(offer, t)
        if offer.reserve_up:
            self.awards["reserve_up_mw", offer.id, t] = 1 * up
        return up, down

    @contextmanager
    def noting_unserved(self):
        """A shortage has a positive price, and a step of demand a negative one."""
        first = len(self.costs)
        yield
        self.unserved |= {cost.idxs[0]: np.sign(cost.vals[0]) for cost in self.costs[first:]}

    def demand(self, t):
        with self.noting_unserved(), self.noting_awards(self.case.bids, [t], sign=-1):
            super().demand(t)
        # What a bus spills is not its bid's.
        spills = [k for k, sign in self.unserved.items() if sign > 0]
        for bid in self.case.bids:
            mw = self.awards["mw", bid.id, t]
            mw.vals = [
                0 if k in spills and value > 0 else value for k, value in zip(mw.idxs, mw.vals, strict=True)
            ]

    def network(self, t):
        for bus in self.buses:
            for name, table in (("lmp", self.injection), ("ump_up", self.up), ("ump_down", self.down)):
                table[bus, t] += (gift := self.variable(0, 0))
                self.gifts[name, bus, t] = gift.index
        with self.noting_unserved():
            super().network(t)
