"""Why this price, for those who may see prices but no rival's offer, output or declaration.

It holds names and prices, and no MW at all: a line's flow or limit can be a plant's output, a deviation is
made of declarations, and a shortage is somebody's demand. The page is given this object and not the result.
"""

from dataclasses import dataclass

from gridclear.app.analysis.price_causes import links_at, price_causes
from gridclear.app.console.charts import Figure
from gridclear.app.console.views.day import ShownDay
from gridclear.app.console.views.why import MOST_LIMITS, lmp_parts, lmp_words, waterfall


@dataclass(frozen=True)
class PublicLimit:
    shadow_price: float
    for_uncertainty: float
    """The part of the shadow price that comes from deviations."""
    shift: float


@dataclass(frozen=True)
class PublicWhy:
    lmp: float
    energy: float
    congestion: float
    ump_up: float
    ump_down: float
    words: str
    limits: list[PublicLimit]
    parts: list[tuple[str, float]]
    """As in `Why`. The limits follow the first."""
    link_shadow_prices: dict[str, float]
    traditional: bool
    min_uncertainty_price: float
    figure: Figure | None


def public_why(day: ShownDay, bus: str, period: int) -> PublicWhy:
    t, at = period - 1, day.result.buses[bus]
    limits, deviations = price_causes(day, bus, period)
    parts = lmp_parts(at.lmp[t], at.lmp_energy[t], limits)
    links = {link.id: day.result.links[link.id].shadow_price[t] for link in links_at(day, bus, period)}
    return PublicWhy(
        at.lmp[t],
        at.lmp_energy[t],
        at.lmp_congestion[t],
        at.ump_up[t],
        at.ump_down[t],
        lmp_words(day, bus, period, limits),
        [
            PublicLimit(
                one.shadow_price,
                sum(deviations[k - 1].scenario.lines[one.line].shadow_price for k in one.in_deviations),
                one.shift,
            )
            for one in limits[:MOST_LIMITS]
        ],
        parts,
        {name: abs(price) for name, price in links.items() if price},
        day.traditional,
        day.case.rules.min_uncertainty_price if day.case.rules.charges_excess else 0.0,
        waterfall(parts, at.lmp[t]) if limits else None,
    )
