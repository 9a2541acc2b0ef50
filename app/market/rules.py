"""The rules that a market is cleared under."""

from typing import Annotated, Any, Literal

from pydantic import Field, StrictBool

from gridclear.app.market.fields import MAX_ITEMS, MAX_PRICE, Model, PositivePrice
from gridclear.app.market.parsing import parse

#: Nearer to 1, a single MW of excess would cost over a thousand times its price.
MOST_COVERAGE = 0.999
CoverageShare = Annotated[float, Field(strict=True, gt=0, le=MOST_COVERAGE)]


class Rules(Model):
    bus_budget: Annotated[float, Field(strict=True, ge=0, le=100)] = 1.0
    """Λ: the share of each bus's declared bound that the schedule must withstand."""
    system_budget: Annotated[float, Field(strict=True, ge=0, le=MAX_ITEMS)] | None = None
    """How many buses may be at their bounds at once; all by default. It may be fractional."""
    scheme: Literal["robust", "traditional"] = "robust"
    """`robust` or `traditional`."""
    line_limits: StrictBool = True
    """False drops every line limit and contingency."""
    shortage_price: PositivePrice | None = None
    """$/MWh at which a bus may shed demand or spill surplus."""
    reserve_shortage_price: PositivePrice | None = None
    """$/MW an hour at which a bus may leave its uncertainty uncovered."""
    price_cap: PositivePrice | None = None
    """The highest price that an offer or a bid may name, in $/MWh."""
    price_floor: Annotated[float, Field(strict=True, ge=-MAX_PRICE, le=0)] | None = None
    """The lowest; zero or less."""
    gap: Annotated[float, Field(strict=True, ge=0, lt=1)] = 0.001
    """The clearing stops once its cost is proven within this share of the optimum."""
    pricing: Literal["fixed", "extended"] = "fixed"
    """`extended` lets start-up and minimum-load costs reach the prices."""
    make_whole_must_run: StrictBool = True
    """False leaves forced periods out of make-whole payments."""
    overload_price: PositivePrice | None = None
    """$/MW an hour at which the limit of a line or an interface may be exceeded."""
    coverage: CoverageShare | None = None
    """The share of periods that a declaration should cover, up to 0.999. It turns on excess charges."""
    min_uncertainty_price: Annotated[float, Field(strict=True, ge=0, le=MAX_PRICE)] = 0.0
    """With `coverage`, the least $/MW an hour at which declarations and their excess are charged."""

    @property
    def charges_excess(self) -> bool:
        return self.coverage is not None and self.scheme == "robust"

    def warnings(self) -> list[str]:
        if self.charges_excess and not self.min_uncertainty_price:
            return [
                "`coverage` is set without `min_uncertainty_price`. An excess is then free wherever the UMP "
                "is zero, as it is when all declare zero."
            ]
        if self.min_uncertainty_price and self.coverage is None:
            return ["`min_uncertainty_price` has no effect, because `coverage` is not set."]
        return []

    def why_no_excess(self) -> str | None:
        if self.coverage is None:
            return "There is nothing to reconcile: the market was cleared without `rules.coverage`."
        if self.scheme != "robust":
            return "There is nothing to reconcile: declarations pay nothing in the traditional scheme."
        return None

    def changed(self, **changes: Any) -> "Rules":
        return parse(Rules, self.model_dump() | changes)
