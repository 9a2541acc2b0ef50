"""A replay: its settings, what each day came to, and the totals that compare the settings."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gridclear.app.market.carried_state import State
from gridclear.app.market.coverage import Coverage
from gridclear.app.market.errors import Fault, refuse
from gridclear.app.market.fields import Hours, Model, Name
from gridclear.app.market.rules import CoverageShare, Rules
from gridclear.app.market.statements import ENTRY_TERMS, EntryKind
from gridclear.app.market.study import MAX_VARIANTS

_CHARGES: tuple[EntryKind, ...] = (
    "uncertainty_up",
    "excess_up",
    "reserve_charge",
    "product_charge",
    "uplift",
)


class Setting(Model):
    name: Name
    rules: Rules = Rules()
    """The fields that are given replace the plan's and the days'."""
    declarations: Literal["sized", "given", "none"] = "sized"
    """`sized` replaces those of each participant and bus that the history covers."""
    line_limit_factor: Annotated[float, Field(strict=True, gt=0, le=100)] = 1.0
    """Multiplies the limits of lines and interfaces."""


class ReplayPlan(Model):
    format_version: Literal[1] = 1
    name: Name = "replay"
    rules: Rules = Rules()
    """The fields that are given replace the days', in every setting."""
    coverage: CoverageShare = 0.9
    """For sizing and charging, where the rules name none."""
    quick_hours: Hours = 3.0
    """A unit whose minimum times are both at most this may start and stop on the day."""
    dispatch_gap: Annotated[float, Field(strict=True, ge=0, lt=1)] = 0.002
    """`rules.gap`, for the dispatch against the actuals."""
    settings: Annotated[list[Setting], Field(min_length=1, max_length=MAX_VARIANTS)] = [
        Setting(name="no reserve", rules=Rules(scheme="traditional"), declarations="none"),
        Setting(name="traditional", rules=Rules(scheme="traditional")),
        Setting(name="robust", rules=Rules(scheme="robust")),
    ]

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        names = [setting.name for setting in self.settings]
        refuse(
            Fault(("settings", k, "name"), "is the name of an earlier setting", name)
            for k, name in enumerate(names)
            if name in names[:k]
        )
        return self


class Realised(Model):
    """Figures that add up over days."""

    cost: float = 0
    """$ of the dispatch against the actuals, shortages included, and of the reserve bought the day before."""
    shortage_cost: float = 0
    day_ahead_cost: float = 0
    day_ahead_slack: float = 0
    """$ by which the day-ahead cost may exceed the least possible."""
    dispatch_slack: float = 0
    shed_mwh: float = 0
    spilled_mwh: float = 0
    curtailed_mwh: float = 0
    starts: int = 0
    missing_readings: int = 0
    """Periods of the history's items that went as forecast for want of a reading."""
    coverage: Coverage = Coverage()

    def __add__(self, other: "Realised") -> "Realised":
        return Realised(**{name: figure + getattr(other, name) for name, figure in self})


class ReplayedDay(Model):
    day: date
    realised: Realised
    accounts: dict[str, dict[EntryKind, Decimal]]
    """The day-ahead statements, reconciled. A positive amount is paid to the participant."""
    end_states: dict[str, State]


class SettingTotals(Model):
    name: str
    realised: Realised
    accounts: dict[str, dict[str, Decimal]]
    """By participant, and then by heading of the books."""
    days: dict[date, Realised]

    @classmethod
    def over(cls, name: str, days: Sequence[ReplayedDay]) -> "SettingTotals":
        accounts: dict[str, dict[str, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
        for day in days:
            for participant, amounts in day.accounts.items():
                for kind, amount in amounts.items():
                    accounts[participant][ENTRY_TERMS[kind].heading] += amount
        by_day = {one.day: one.realised for one in days}
        return cls(name=name, realised=sum(by_day.values(), Realised()), accounts=accounts, days=by_day)

    def paid(self, heading: str) -> Decimal:
        """What those who paid under a heading, on balance, paid together."""
        return _paid(one[heading] for one in self.accounts.values() if heading in one)

    def charges_of(self, participant: str) -> Decimal:
        """What it paid toward reserve and make-whole, in whichever way the setting charges for them."""
        headings = {ENTRY_TERMS[kind].heading for kind in _CHARGES}
        amounts = self.accounts.get(participant, {})
        return _paid(amounts[heading] for heading in headings & amounts.keys())


class Replay(Model):
    name: str
    assumptions: list[str]
    """What the dispatch knew, and what else a reader needs to weigh the figures."""
    failures: list[str]
    """Runs that stopped early. The totals hold only the days that every setting finished."""
    settings: list[SettingTotals]


def _paid(amounts: Iterable[Decimal]) -> Decimal:
    return sum((-amount for amount in amounts if amount < 0), Decimal("0.00"))
