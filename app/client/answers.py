"""The service's answers, as a client reads them.

They repeat the store's models without its database, and are looser on purpose: a later release may add a
field, a phase or a kind of entry.
"""

from datetime import date, datetime
from decimal import Decimal
from typing import Any, Generic, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from gridclear.app.market.rules import Rules

_T = TypeVar("_T")


class Answer(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class FieldError(Answer):
    """One thing wrong with the input. A spreadsheet's fault has its sheet, row and column."""

    field: str = ""
    message: str
    value: Any = None
    sheet: str | None = None
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        cell = (("sheet", self.sheet), ("row", self.row), ("column", self.column))
        place = ", ".join(f"{name} {at}" for name, at in cell if at not in (None, "")) or self.field
        got = "" if self.value is None else f" (got {self.value!r})"
        return f"{place}: {self.message}{got}" if place else f"{self.message}{got}"


class Problem(Answer):
    type: str = "about:blank"
    title: str
    detail: str
    errors: list[FieldError] = []


class Page(Answer, Generic[_T]):
    items: list[_T]
    next: str | int | None = None


class Receipt(Answer):
    collection: str
    id: str
    revision: int
    participant: str
    submitted_at: datetime
    key_id: str
    notes: list[str] = []


class FieldChange(Answer):
    field: str
    before: Any
    after: Any
    periods: list[int] = []
    reset: bool = False


class UploadReceipt(Receipt):
    """With the figures as they were read, and what changes from the revision that it `replaces`."""

    figures: dict[str, Any] = {}
    replaces: int | None = None
    changes: list[FieldChange] = []


class IssuedKey(Answer):
    id: str
    secret: str | None = Field(repr=False)


class Key(Answer):
    id: str
    role: str
    participant: str | None
    label: str | None
    expires_at: datetime | None
    revoked_at: datetime | None
    last_used_at: datetime | None


class Market(Answer):
    id: str
    name: str
    state: str
    network: str
    delivery_date: date | None
    time_zone: str
    period_minutes: int
    periods: int
    start: datetime | None
    rules: Rules
    gate_closes_at: datetime | None
    closed_at: datetime | None
    published_version: int | None
    calendar: str | None = None
    held: str | None = None
    """Why a calendar's day does not go on by itself."""
    warnings: list[str] = []
    reserve_products: list[dict[str, Any]] = []
    network_changes: dict[str, dict[str, Any]] = {}


class Progress(Answer):
    phase: str
    round: int
    lower_bound: float | None
    upper_bound: float | None
    seconds: float


class Summary(Answer):
    status: str
    """`optimal`, `feasible` or `infeasible`."""
    cost: float | None
    lower_bound: float | None
    gap: float | None
    warnings: list[str]


class Clearing(Answer):
    id: str
    market: str
    state: str
    case_hash: str
    progress: Progress | None
    summary: Summary | None
    error: str | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


class Publication(Answer):
    market: str
    version: int
    clearing: str
    published_at: datetime
    delivery_date: date | None = None
    calendar: str | None = None
    void_reason: str | None = None
    actuals_revision: int | None = None


class PublicationReceipt(Publication):
    warnings: list[str] = []


class Price(Answer):
    bus: str
    period: int
    period_start: datetime | None
    lmp: float
    lmp_energy: float
    lmp_congestion: float
    ump_up: float
    ump_down: float


class Award(Answer):
    participant: str
    collection: str
    item: str
    bus: str
    period: int
    period_start: datetime | None
    mw: float
    reserve_up_mw: float | None
    reserve_down_mw: float | None
    committed: bool | None
    stored_mwh: float | None
    fuel: str | None = None


class _OfPeriod(Answer):
    period: int
    period_start: datetime | None


class ProductPrice(_OfPeriod):
    product: str
    price: float
    shadow_price: float
    awarded_mw: float
    shortage_mw: float


class ProductAward(_OfPeriod):
    participant: str
    item: str
    bus: str
    product: str
    mw: float


class Flow(_OfPeriod):
    line: str
    kind: str = "line"
    flow_mw: float
    shadow_price: float
    transmission_reserve_mw: float


class Overload(_OfPeriod):
    line: str
    after_loss: bool
    mw: float


class StatementHead(Publication):
    sequence: int
    """Its place in the feed."""
    participant: str
    total: Decimal
    """Positive is paid to the participant."""
    difference: Decimal
    """`total` less the previous version's: what is still to be paid."""


class StatementLine(Answer):
    participant: str
    item: str
    period: int | None
    period_start: datetime | None
    kind: str
    quantity: float | None
    price: float | None
    amount: Decimal
    difference: Decimal
    product: str | None = None


class Statement(StatementHead):
    totals: dict[str, Decimal]
    entries: list[StatementLine]


class Calendar(Answer):
    id: str
    network: str
    time_zone: str
    period_minutes: int
    rules: Rules
    first_date: date
    last_date: date | None
    gate_time: str
    days_ahead: int
    auto_publish: bool
    paused: bool
    next_date: date
    problem: str | None
    warnings: list[str]
    reserve_products: list[dict[str, Any]] = []


class Day(Market):
    held_detail: str | None


class Standing(Receipt):
    item: dict[str, Any]
    from_date: date | None
    to_date: date | None


class _OfDay(Answer):
    delivery_date: date
    market: str
    version: int


class DayPrice(_OfDay, Price):
    pass


class DayAward(_OfDay, Award):
    pass


class DayProductPrice(_OfDay, ProductPrice):
    pass


class DayProductAward(_OfDay, ProductAward):
    pass


class Correction(Answer):
    version: int
    published_at: datetime
    void_reason: str | None
    differences: dict[str, Decimal]
    products: dict[str, dict[str, Decimal]] = {}
    difference: Decimal


class InvoiceDay(Answer):
    delivery_date: date
    market: str
    version: int
    void: bool
    totals: dict[str, Decimal]
    total: Decimal
    corrections: list[Correction]
    products: dict[str, dict[str, Decimal]] = {}


class Invoice(Answer):
    calendar: str
    participant: str
    days: list[InvoiceDay]
    totals: dict[str, Decimal]
    total: Decimal
    corrections: Decimal
    unpublished: list[date]


class Subject(Answer):
    participant: str
    collection: str
    id: str
    reason: str | None


class Readiness(Answer):
    ready: bool
    missing: list[Subject]
    standing: list[Subject]
    excluded: list[Subject]
    unusual: list[dict[str, Any]]
    supply_meets_demand: bool | None
    imbalances: list[dict[str, Any]]
    warnings: list[str]


class InitialState(Answer):
    id: str
    participant: str
    source: str
    initial_hours: float | None
    initial_mw: float | None
    initial_mwh: float | None


class Amendment(Answer):
    action: str
    collection: str | None
    id: str | None
    reason: str
    detail: dict[str, Any]
    at: datetime


class Deleted(Answer):
    markets: list[str]
    clearings: list[str]
    studies: list[str]
    more: bool


class MissingReadings(Answer):
    collection: str
    id: str
    participant: str
    periods: list[int]


class ItemActuals(Answer):
    collection: str
    id: str
    revision: int
    participant: str
    bus: str
    actual_mw: list[float | None]
    submitted_mw: list[float] | None
    received_at: datetime


class MarketActuals(Answer):
    revision: int
    reconciled_revision: int | None
    items: list[ItemActuals]
    missing: list[MissingReadings]


class ActualsReceipt(Answer):
    revision: int
    changed: list[str]
    missing: list[MissingReadings]
    warnings: list[str]


class Reconciliation(PublicationReceipt):
    missing: list[MissingReadings]


class Suggestion(Answer):
    coverage: float
    uncertainties: list[dict[str, Any]]
    warnings: list[str]


class Coverage(Answer):
    periods: int
    within_up: int
    within_down: int


class Score(Answer):
    coverage: Coverage
    declarations_paid: Decimal
    excess_paid: Decimal
    suggested_coverage: Coverage
    suggested_cost: Decimal | None


class ScoredDay(Score):
    market: str
    delivery_date: date | None
    version: int
    asked_coverage: float


class Scorecard(Score):
    participant: str
    paid_on_suggested_days: Decimal
    days: list[ScoredDay]
    more: bool


class Study(Answer):
    id: str
    state: str


class VariantRow(Answer):
    status: str
    cause: str | None = None


class StudyTable(Answer):
    rows: list[VariantRow]
