"""The rows that the loop adds to the master: line limits, and scenarios with their moves projected out."""

from dataclasses import dataclass, replace

import numpy as np

from gridclear.app.clearing.master import Deviation, LpRow, Master, PriceEffect
from gridclear.app.market.uncertainty import UncertaintySet


@dataclass(frozen=True)
class Cut:
    """The dual of a failed redispatch: the balance's μ and the lines' signed η."""

    level: float
    lines: dict[int, float]


def limit_rows(master: Master, period: int, line: int, lost: int | None = None) -> list[LpRow]:
    """−F ≤ f[line] ≤ F, in the intact network or after the loss of a line."""
    grid = master.grid
    limit = (grid.limit_mw if lost is None else grid.emergency_limit_mw)[period, line]
    weights = grid.line_weights(period, line, lost)
    columns, factors, constant = master.flow_terms(period, weights)
    effect = PriceEffect(period, weights, contingency=None if lost is None else (line, lost))
    row = LpRow(columns, factors, -limit - constant, limit - constant, effect)
    return softened(row, master.model.overloads[int(lost is not None), period, line])


def softened(row: LpRow, overload: int) -> list[LpRow]:
    """A two-sided limit, as a row for each side if the column `overload` may pass it."""
    if overload < 0:
        return [row]
    columns = np.r_[row.columns, overload]
    return [
        replace(row, columns=columns, factors=np.r_[row.factors, -1], low=-np.inf),
        replace(row, columns=columns, factors=np.r_[row.factors, 1], high=np.inf),
    ]


def cut_row(master: Master, uncertainty: UncertaintySet, cut: Cut) -> LpRow:
    """Σ_i (π⁺·r⁺[i] + π⁻·r⁻[i]) + Σ_l (|η[l]|·F[l] − η[l]·f[l]) ≥ max π·ε, where π = μ − Σ_l Γ[l]·η[l].

    Every robust schedule meets this row, whatever μ and η are. F includes any overload that is bought.
    """
    t, up, down = uncertainty.period, master.reserve_up, master.reserve_down
    topology = master.grid.topologies[t]
    prices = cut.level * (topology.island_of == uncertainty.island) - topology.shift_sum(cut.lines)
    deviation = uncertainty.worst(prices[uncertainty.buses])
    columns, factors, constant = master.flow_terms(t, cut.lines)
    capacity = sum(abs(weight) * master.grid.limit_mw[t, line] for line, weight in cut.lines.items())
    overloads = master.model.overloads[0, t, list(cut.lines)]
    soft = overloads >= 0
    return LpRow(
        np.r_[columns, up.columns[:, t], down.columns[:, t], overloads[soft]],
        np.r_[
            factors,
            -prices[up.bus].clip(min=0),
            prices[down.bus].clip(max=0),
            -np.abs(list(cut.lines.values()))[soft],
        ],
        -np.inf,
        capacity - constant - prices[uncertainty.buses] @ deviation,
        PriceEffect(t, cut.lines, cut.level, Deviation(uncertainty, deviation)),
    )


def total_rows(master: Master, sets: list[UncertaintySet]) -> list[LpRow]:
    """Reserve reaches each set's largest total deviation, each way. The traditional scheme asks no more."""
    return [
        cut_row(master, uncertainty, Cut(sign, {}))
        for uncertainty in sets
        for sign, total in zip((-1.0, 1.0), uncertainty.totals, strict=True)
        if total
    ]
