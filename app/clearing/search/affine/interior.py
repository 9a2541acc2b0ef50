"""The sure way to a rule: an interior-point method for the one whose worst overload, z, is least.

For each loading (b, a), with budget Γ, the LP has t ≥ 0 and s ≥ 0, and asks that ±aⱼ ≤ t + sⱼ and that
b + Γt + Σs ≤ room + z. Directions meet only in t and in that last row. So Newton's system loses s at once,
then each direction's column of the rule by a small factorisation, and ends with two unknowns a loading.
HiGHS sees none of that structure, and takes over five times as long.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, null_space

from gridclear.app.clearing.search.affine.rules import Rules
from gridclear.app.market.fields import Array

_MOST_STEPS = 60
#: The start lies this far inside each row, as a share of the mean direction.
_FIRST_ROOM = 0.005
_TO_THE_EDGE = 0.99


@dataclass(frozen=True)
class Iterate:
    rule: Array
    duals: Array
    overload_mw: float
    doubt_mw: float
    """About how far the least overload may lie below this one."""


class Interior:
    """Slacks and their duals are flat: those of ±a ≤ t + s, then of s, of t, and of the rooms."""

    def __init__(self, rules: Rules) -> None:
        self._rules, self._budget, movers = rules, rules.directions.budget, len(rules.problem.up)
        self._signs, self._per_mw = rules.directions.signs[:, None, None], 1 / rules.scale
        #: Changes to a column of a rule that keep its total, and what each does to the loadings.
        self._changes = null_space(np.ones((1, movers)))
        self._effects = np.r_[self._changes, -self._changes, rules.moves @ self._changes]
        # In a mirrored set, a mover's two loadings have the same sizes, and share their t and s.
        rows = np.arange(len(self._effects))
        self._is_twin = rules.directions.mirrored & (rows >= movers) & (rows < 2 * movers)
        #: The loadings that have their own t and s, and for each loading its place among those.
        self._sized, self._place = np.unique(rows - movers * self._is_twin, return_inverse=True)

    def iterates(self, rule: Array) -> Iterator[Iterate]:
        """Mehrotra's predictor and corrector, from near this rule, until round-off ends it."""
        slacks, z = self._start(self._rules.loadings(rule))
        duals = 1 / slacks / (self._per_mw @ self._parts(1 / slacks)[3])
        for _ in range(_MOST_STEPS):
            self._rules.clock.check()
            try:
                self._factor(duals / slacks)
            except np.linalg.LinAlgError:
                return
            *_, to_slacks, to_duals = self._step(slacks, duals, np.zeros(len(slacks)))
            doubt, hoped = slacks @ duals, _moved(slacks, to_slacks) @ _moved(duals, to_duals)
            target = (hoped / doubt) ** 3 * doubt / len(slacks) - to_slacks * to_duals
            to_rule, to_z, to_slacks, to_duals = self._step(slacks, duals, target)
            length = _reach(slacks, to_slacks)
            rule, z = rule + length * to_rule, z + length * to_z
            slacks, duals = _moved(slacks, to_slacks), _moved(duals, to_duals)
            if not slacks @ duals < 10 * doubt:
                return
            yield Iterate(rule, self._by_loading(duals), z, float(slacks @ duals))

    def _start(self, loadings: Array) -> tuple[Array, float]:
        rules = self._rules
        sizes, inside = (
            rules.directions.sizes(loadings[self._sized]),
            _FIRST_ROOM * abs(rules.totals[1:]).mean(),
        )
        t = np.sort(sizes, axis=1)[:, -int(np.ceil(self._budget))] + inside
        s = (sizes - t[:, None] + inside).clip(min=0) + inside
        worst = loadings[:, 0] + (self._budget * t + (s + inside).sum(axis=1))[self._place]
        z = float(((worst - rules.room) * rules.scale).max())
        return self._slacks(loadings, s, t, z, rules.room), z

    def _by_loading(self, duals: Array) -> Array:
        of_sizes, _, _, of_rooms = self._parts(duals)
        fears = (self._signs * of_sizes).sum(axis=0) / np.bincount(self._place, of_rooms)[:, None]
        return np.c_[of_rooms, np.where(self._is_twin, -of_rooms, of_rooms)[:, None] * fears[self._place]]

    def _slacks(self, loadings: Array, s: Array, t: Array, z: float, room: Array | float) -> Array:
        sizes = t[:, None] + s - self._signs * loadings[self._sized, 1:]
        rooms = room + self._per_mw * z - loadings[:, 0] - (self._budget * t + s.sum(axis=1))[self._place]
        return np.concatenate([sizes.ravel(), s.ravel(), t, rooms])

    def _parts(self, flat: Array) -> tuple[Array, Array, Array, Array]:
        sized, signs = len(self._sized), len(self._signs)
        table, of_t, of_rooms = np.split(flat, [-sized - len(self._place), -len(self._place)])
        table = table.reshape(signs + 1, sized, -1)
        return table[:signs], table[signs], of_t, of_rooms

    def _factor(self, weights: Array) -> None:
        effects, (of_sizes, of_s, of_t, of_rooms) = self._effects[self._sized], self._parts(weights)
        both = of_sizes.sum(axis=0)
        self._on_s = both + of_s
        self._t_in_s, self._a_in_s = both / self._on_s, (self._signs * of_sizes).sum(axis=0) / self._on_s
        on_a = self._t_in_s * of_s + (4 * of_sizes.prod(axis=0) / self._on_s if len(of_sizes) > 1 else 0)
        blocks = (effects.T * on_a.T[:, None]) @ effects * (1 + 1e-13 * np.eye(effects.shape[1]))
        self._roots = np.array([lapack.dtrtri(one, lower=1)[0] for one in np.linalg.cholesky(blocks)])
        self._whitened = self._roots @ effects.T
        by_row = np.stack([-self._a_in_s * of_s, self._a_in_s]).transpose(2, 0, 1)[:, None]
        links = self._links = (self._whitened[:, :, None] * by_row).reshape(-1, 2 * len(effects))

        across = np.diag(self._budget - self._t_in_s.sum(axis=1))
        on_t, on_rooms = (self._t_in_s * of_s).sum(axis=1) + of_t, -(1 / self._on_s).sum(axis=1)
        inner = np.block([[np.diag(on_t), across], [across, np.diag(on_rooms)]]) - links.T @ links
        # The unknowns are each t, each room's dual, the base's moves, and z.
        at = self._unknowns = np.r_[np.arange(len(effects)), len(effects) + self._place]
        inner = inner[at][:, at] - np.diag(np.r_[0 * of_t, 1 / of_rooms])
        border = np.pad(np.c_[self._effects, -self._per_mw], ((len(effects), 0), (0, 0)))
        system = np.block([[inner, border], [border.T, np.zeros((border.shape[1],) * 2)]])
        self._lu = lapack.dgetrf(system)[:2]

    def _step(self, slacks: Array, duals: Array, target: Array) -> tuple[Array, float, Array, Array]:
        """The changes of the rule, z, the slacks and the duals, toward slack × dual = `target`."""
        of_sizes, of_s, of_t, of_rooms = self._parts(target / slacks)
        shared, at = np.bincount(self._place, of_rooms), self._unknowns
        for_s = of_sizes.sum(axis=0) + of_s - shared[:, None]
        for_t = of_sizes.sum(axis=(0, 2)) + of_t - self._budget * shared - (self._t_in_s * for_s).sum(axis=1)
        for_a = self._a_in_s * for_s - (self._signs * of_sizes).sum(axis=0)
        for_rule = (self._whitened @ for_a.T[:, :, None]).ravel()
        inner = np.r_[for_t, -(for_s / self._on_s).sum(axis=1)] - for_rule @ self._links
        right = np.r_[inner[at], -of_rooms @ self._effects, self._per_mw @ of_rooms - 1]
        found = lapack.dgetrs(*self._lu, right)[0]

        summed, z = np.bincount(at, found[: len(at)]), found.item(-1)
        t, pressure = np.split(summed.astype(float)[:, None], 2)
        whitened = (for_rule - self._links @ summed).reshape(len(self._roots), 1, -1)
        change = np.c_[found[len(at) : -1], (whitened @ self._roots)[:, 0].T]
        loadings = self._effects @ change
        s = (for_s - pressure) / self._on_s - self._t_in_s * t + self._a_in_s * loadings[self._sized, 1:]
        to_slacks = self._slacks(loadings, s, t[:, 0], z, 0.0)
        return self._changes @ change, z, to_slacks, (target - duals * to_slacks) / slacks - duals


def _moved(values: Array, step: Array) -> Array:
    return values + _reach(values, step) * step


def _reach(values: Array, step: Array) -> float:
    """How much of the step keeps them all positive."""
    return 1 / max(1.0, float((-step / values).max()) / _TO_THE_EDGE)
