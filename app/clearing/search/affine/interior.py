"""The sure way to a rule: an interior-point method for the one whose worst overload, z, is least.

For each loading (b, a), with budget Γ, the LP has t ≥ 0 and s ≥ 0, and asks that ±aⱼ ≤ t + sⱼ and that
b + Γt + Σs ≤ room + z. Directions meet only in t and in that last row. So Newton's system loses s at once,
then each direction's column of the rule by a small factorisation, and ends with two unknowns a loading.
HiGHS sees none of that structure, and takes five times as long.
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
        self._rules, self._budget = rules, rules.directions.budget
        self._signs, self._per_mw = rules.directions.signs[:, None, None], 1 / rules.scale
        #: Changes to a column of a rule that keep its total, and what each does to the loadings.
        self._changes = null_space(np.ones((1, len(rules.problem.up))))
        self._effects = np.r_[self._changes, -self._changes, rules.moves @ self._changes]

    def iterates(self, rule: Array) -> Iterator[Iterate]:
        """Mehrotra's predictor and corrector, from near this rule, until round-off ends it."""
        rules, directions, loadings = self._rules, self._rules.directions, self._rules.loadings(rule)
        sizes, inside = directions.sizes(loadings), _FIRST_ROOM * abs(rules.totals[1:]).mean()
        t = np.sort(sizes, axis=1)[:, -int(np.ceil(self._budget))] + inside
        s = (sizes - t[:, None] + inside).clip(min=0) + inside
        z = float(
            ((loadings[:, 0] + self._budget * t + (s + inside).sum(axis=1) - rules.room) * rules.scale).max()
        )
        slacks = self._slacks(loadings, s, t, z, rules.room)
        duals = 1 / slacks / (self._per_mw @ self._parts(1 / slacks)[3])
        for _ in range(_MOST_STEPS):
            rules.clock.check()
            try:
                self._factor(duals / slacks)
            except np.linalg.LinAlgError:
                return
            *_, slack_step, dual_step = self._step(slacks, duals, np.zeros(len(slacks)))
            doubt = slacks @ duals
            hoped = (slacks + _reach(slacks, slack_step) * slack_step) @ (
                duals + _reach(duals, dual_step) * dual_step
            )
            target = (hoped / doubt) ** 3 * doubt / len(slacks) - slack_step * dual_step
            rule_step, z_step, slack_step, dual_step = self._step(slacks, duals, target)
            length = _reach(slacks, slack_step)
            rule, z, slacks = rule + length * rule_step, z + length * z_step, slacks + length * slack_step
            duals = duals + _reach(duals, dual_step) * dual_step
            if not slacks @ duals < 10 * doubt:
                return
            of_sizes, _, _, of_rooms = self._parts(duals)
            yield Iterate(rule, np.c_[of_rooms, (self._signs * of_sizes).sum(axis=0)], z, slacks @ duals)

    def _slacks(self, loadings: Array, s: Array, t: Array, z: float, room: Array | float) -> Array:
        sizes = t[:, None] + s - self._signs * loadings[:, 1:]
        rooms = room + self._per_mw * z - loadings[:, 0] - self._budget * t - s.sum(axis=1)
        return np.concatenate([sizes.ravel(), s.ravel(), t, rooms])

    def _parts(self, flat: Array) -> tuple[Array, Array, Array, Array]:
        rows, signs = len(self._effects), len(self._signs)
        table = flat[: -2 * rows].reshape(signs + 1, rows, -1)
        return table[:signs], table[signs], flat[-2 * rows : -rows], flat[-rows:]

    def _factor(self, weights: Array) -> None:
        effects, (of_sizes, of_s, of_t, of_rooms) = self._effects, self._parts(weights)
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
        on_t = np.diag((self._t_in_s * of_s).sum(axis=1) + of_t)
        on_room = -np.diag((1 / self._on_s).sum(axis=1) + 1 / of_rooms)
        inner = np.block([[on_t, across], [across, on_room]]) - links.T @ links
        border = np.pad(np.c_[effects, -self._per_mw], ((len(effects), 0), (0, 0)))
        system = np.block([[inner, border], [border.T, np.zeros((border.shape[1],) * 2)]])
        self._lu = lapack.dgetrf(system)[:2]

    def _step(self, slacks: Array, duals: Array, target: Array) -> tuple[Array, float, Array, Array]:
        """The changes of the rule, z, the slacks and the duals, toward slack × dual = `target`."""
        effects, rows, (of_sizes, of_s, of_t, of_rooms) = (
            self._effects,
            len(self._effects),
            self._parts(target / slacks),
        )
        for_s = of_sizes.sum(axis=0) + of_s - of_rooms[:, None]
        for_t = (
            of_sizes.sum(axis=(0, 2)) + of_t - self._budget * of_rooms - (self._t_in_s * for_s).sum(axis=1)
        )
        for_a = self._a_in_s * for_s - (self._signs * of_sizes).sum(axis=0)
        for_rule = (self._whitened @ for_a.T[:, :, None]).ravel()
        inner = np.r_[for_t, -(for_s / self._on_s).sum(axis=1)] - for_rule @ self._links
        found = lapack.dgetrs(*self._lu, np.r_[inner, -of_rooms @ effects, self._per_mw @ of_rooms - 1])[0]

        t, pressure, z = found[:rows], found[rows : 2 * rows], found.item(-1)
        whitened = (for_rule - self._links @ found[: 2 * rows]).reshape(len(self._roots), 1, -1)
        change = np.c_[found[2 * rows : -1], (whitened @ self._roots)[:, 0].T]
        loadings = effects @ change
        s = (
            (for_s - pressure[:, None]) / self._on_s
            - self._t_in_s * t[:, None]
            + self._a_in_s * loadings[:, 1:]
        )
        slack_step = self._slacks(loadings, s, t, z, 0.0)
        return self._changes @ change, z, slack_step, (target - duals * slack_step) / slacks - duals


def _reach(values: Array, step: Array) -> float:
    """How much of the step keeps them all positive."""
    return 1 / max(1.0, float((-step / values).max()) / _TO_THE_EDGE)
