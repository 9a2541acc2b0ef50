"""A result: the schedule, its prices, the money, and how they came about.

Series have one value a period, periods count from 1, and MW and prices are rounded to six decimals.
"""

from datetime import datetime
from typing import Literal

from gridclear.app.market.actuals import Actuals
from gridclear.app.market.case import PeriodMinutes
from gridclear.app.market.fields import Model
from gridclear.app.market.options import ClearingOptions, Progress
from gridclear.app.market.rules import Rules
from gridclear.app.market.statements import Settlement
from gridclear.app.market.stress import StressLevel

Status = Literal["optimal", "feasible", "infeasible"]
Proof = Literal[
    "no_uncertainty", "totals", "pro_rata", "by_total", "affine", "branching", "exact", "not_checked"
]
ShortageKind = Literal["shed", "spill", "uncovered_up", "uncovered_down", "unsupplied"]


class BusPrices(Model):
    lmp: list[float]
    """$/MWh."""
    lmp_energy: list[float]
    """The demand-weighted mean LMP of the bus's island, so no bus is the reference."""
    lmp_congestion: list[float]
    """`lmp` less `lmp_energy`."""
    ump_up: list[float]
    """$/MW an hour, never negative. In the traditional scheme, the reserve price."""
    ump_down: list[float]
    """$/MW an hour, never positive."""


class OfferAward(Model):
    mw: list[float]
    """Negative while storage charges or a pump runs."""
    reserve_up_mw: list[float]
    reserve_down_mw: list[float]
    """Never positive."""
    cost: float
    """The day's offered cost of this award: energy, starts, stops and priced reserve."""
    committed: list[bool] | None = None
    """Thermal units."""
    stored_mwh: list[float] | None = None
    """Storage, at the end of each period."""
    lost_opportunity: float | None = None
    """$ more that it would earn at these prices by scheduling itself, before any make-whole payment."""
    products: dict[str, list[float]] = {}
    """MW of each reserve product that it may provide, positive in both directions."""


class BidAward(Model):
    mw: list[float]
    """Demand served: fixed demand, less its share of any shed at the bus, and the steps that cleared."""


class LineFlow(Model):
    flow_mw: list[float]
    shadow_price: list[float]
    """$/MWh, positive at the forward limit: in the schedule and in all scenarios together."""
    transmission_reserve_mw: list[float]
    """The room that binding scenarios hold on the line."""


class LinkFlow(Model):
    flow_mw: list[float]
    shadow_price: list[float]
    """$/MWh: the LMP at its `to_bus` less that at its `from_bus`."""


class ProductResult(Model):
    price: list[float]
    """$/MW an hour: its shadow price, plus those of the products that it counts toward."""
    shadow_price: list[float]
    """Of its own requirement."""
    awarded_mw: list[float]
    shortage_mw: list[float]


class Overload(Model):
    period: int
    line: str
    """Or an interface."""
    after_loss: bool = False
    """Whether it is the emergency limit that is passed."""
    mw: float
    """The most by which the schedule, or a redispatch, passes the limit."""


class ScenarioLine(Model):
    shadow_price: float
    """η^k, positive at the forward limit."""
    room_mw: float
    """From the scheduled flow to the limit in that direction."""


class Scenario(Model):
    """A deviation that binds the schedule. The UMPs of a period are sums over its scenarios."""

    period: int
    deviation_mw: dict[str, float]
    """ε by uncertain bus."""
    prices: dict[str, float]
    """π^k by uncertain bus."""
    lines: dict[str, ScenarioLine]
    """The lines that bind in it."""


class BindingContingency(Model):
    period: int
    lost_line: str
    line: str
    flow_mw: float
    """On `line`, after the loss."""
    shadow_price: float


class Shortage(Model):
    period: int
    bus: str
    kind: ShortageKind
    """An uncovered amount counts as reserve at that bus, bought at the shortage price."""
    mw: float


class Bottleneck(Model):
    period: int
    line: str
    lost_line: str | None = None
    """Set where the limit is the one after a contingency."""
    limit_mw: float


class UnitLimit(Model):
    offer: str
    cause: Literal["start_limit", "initial_state", "minimum_time"]
    """`start_limit` covers the limit before a stop too."""


class Diagnosis(Model):
    """Why a market cannot be served: the least relief found that would let it clear."""

    summary: str
    """In plain words."""
    shortages: list[Shortage]
    bottlenecks: list[Bottleneck]
    """The limits that cause the shortages."""
    units: list[UnitLimit] = []
    """The units' own limits without which less would be short."""
    product_shortages_mw: dict[str, list[float]] = {}
    """By period, for each reserve product that is short."""


class Outcome(Model):
    """What the clearing gives to the settlement. An infeasible one has only its diagnosis."""

    status: Status
    """`optimal` is within the gap; `feasible` was stopped by time, and is robust all the same."""
    cost: float | None = None
    """Offered cost and shortage cost, less the value of the priced demand that is served."""
    lower_bound: float | None = None
    gap: float | None = None
    """(`cost` − `lower_bound`) / |`cost`|, as proven."""
    buses: dict[str, BusPrices] = {}
    offers: dict[str, OfferAward] = {}
    bids: dict[str, BidAward] = {}
    lines: dict[str, LineFlow] = {}
    scenarios: list[Scenario] = []
    contingencies: list[BindingContingency] = []
    shortages: list[Shortage] = []
    proofs: list[Proof] = []
    """How each period was proven robust; `not_checked` in the traditional scheme."""
    diagnosis: Diagnosis | None = None
    warnings: list[str] = []
    rounds: list[Progress] = []
    undecided: list[Literal["awards", "prices"]] = []
    """What is valid, but was left to the solver because round-off defeated the rule for ties."""
    products: dict[str, ProductResult] = {}
    links: dict[str, LinkFlow] = {}
    interfaces: dict[str, LineFlow] = {}
    overloads: list[Overload] = []


class Result(Outcome):
    format_version: Literal[1] = 1
    rulebook: Literal[1, 2] = 1
    """The edition of the market's rules that it was cleared under, and is verified by."""
    name: str
    case_hash: str
    """SHA-256 of the case that was cleared."""
    started_from: str | None = None
    """The `case_hash` of the earlier result that this clearing started from."""
    periods: int
    period_minutes: PeriodMinutes
    period_starts: list[datetime] | None = None
    """In UTC, if the case has a `start`."""
    time_zone: str = "UTC"
    rules: Rules
    options: ClearingOptions
    settlement: Settlement
    stress: list[StressLevel] | None = None
    """The report of `options.stress`."""
    seconds: dict[str, float]
    """Time by kind of work, and the `total`."""
    versions: dict[str, str]
    actuals: Actuals | None = None
    """The readings that it is reconciled with. Its excess entries follow from them."""
