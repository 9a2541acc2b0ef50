"""What is proven so far about the least cost of a clearing."""

import math
from dataclasses import dataclass


@dataclass
class Bounds:
    lower: float = -math.inf
    """No schedule costs less."""
    upper: float = math.inf
    """The cost of the best schedule proven robust."""

    def raise_lower(self, bound: float) -> None:
        self.lower = max(self.lower, min(bound, self.upper))
