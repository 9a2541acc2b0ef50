"""How a clearing is run, and what it reports while it runs."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool

from gridclear.app.market.fields import Model
from gridclear.app.market.stress import StressPlan

Phase = Literal[
    "building",
    "relaxation",
    "branching",
    "dive",
    "commitment",
    "dispatch",
    "diagnosis",
    "settlement",
    "verification",
    "stress",
]


class ClearingOptions(Model):
    method: Literal["default", "textbook"] = "default"
    """`textbook` adds full recourse columns and solves a MIP each round: slow, and kept as a check."""
    time_limit_seconds: Annotated[float, Field(strict=True, gt=0, le=86_400)] | None = None
    """For the whole clearing. When it runs out, the best schedule proven robust is returned."""
    threads: Annotated[int, Field(strict=True, ge=1, le=64)] = 2
    warm_start: StrictBool = True
    """In a study or a re-clearing, start from the result before. False clears each from nothing."""
    stress: StressPlan | None = None
    """A stress test to run on the result, outside the time limit."""


class Progress(Model):
    """A clearing's state at the start of a phase or the end of a round."""

    phase: Phase
    round: int
    """Master problems solved so far."""
    lower_bound: float | None
    upper_bound: float | None
    """The cost of the best schedule proven robust so far."""
    seconds: float
    """Since the clearing began."""
