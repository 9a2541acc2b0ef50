"""A stress test's plan and its report."""

from typing import Annotated

from pydantic import Field

from gridclear.app.market.fields import Model


class StressPlan(Model):
    draws: Annotated[int, Field(strict=True, ge=1, le=10_000)] = 100
    """For each period and scale."""
    seed: Annotated[int, Field(strict=True, ge=0, le=2**32)] = 0
    scales: Annotated[
        list[Annotated[float, Field(strict=True, gt=0, le=100)]], Field(min_length=1, max_length=20)
    ] = [1.0, 1.25, 1.5]
    """Sizes relative to the uncertainty set. Up to 1 the draws lie inside it, and above 1 beyond it."""


class WorstDraw(Model):
    period: int
    shortfall_mw: float
    deviation_mw: dict[str, float]


class StressLevel(Model):
    """How the schedule fared at one scale. A draw is one deviation in one period."""

    scale: float
    draws: int
    short_draws: int
    mean_shortfall_mw: float
    """Over the draws that fell short."""
    short_periods: list[int]
    worst: WorstDraw | None
