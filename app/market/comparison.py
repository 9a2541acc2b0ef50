"""A study's table. The command and the service both make it here."""

from collections.abc import Mapping
from typing import Literal

from gridclear.app.market.fields import Model
from gridclear.app.market.figures import Figures


class Difference(Model):
    """A variant's cost less the first variant's, in $."""

    cost: float
    at_least: float | None
    """With `at_most`, where the difference between the two true optima is proven to lie."""
    at_most: float | None
    within_gaps: bool
    """The proven range holds zero and other values too, so the difference may be the solver's alone."""


class Row(Figures):
    variant: str
    difference: Difference | None
    """Null in the first row, and where either variant has no cost."""


class Comparison(Model):
    format_version: Literal[1] = 1
    name: str
    rows: list[Row]


def compare(name: str, variants: Mapping[str, Figures]) -> Comparison:
    """Set each variant, by name and in order, against the first."""
    first = next(iter(variants.values()))
    rows = [
        Row(**dict(figures), variant=variant, difference=_difference(figures, first) if k else None)
        for k, (variant, figures) in enumerate(variants.items())
    ]
    return Comparison(name=name, rows=rows)


def _difference(this: Figures, first: Figures) -> Difference | None:
    if this.cost is None or first.cost is None:
        return None
    low = None if this.lower_bound is None else _cents(this.lower_bound - first.cost)
    high = None if first.lower_bound is None else _cents(this.cost - first.lower_bound)
    proven = (low is not None and low > 0) or (high is not None and high < 0) or low == high == 0
    return Difference(cost=_cents(this.cost - first.cost), at_least=low, at_most=high, within_gaps=not proven)


def _cents(amount: float) -> float:
    """Adding zero turns -0.0 into 0.0."""
    return round(amount, 2) + 0.0
