"""The money in a result. Amounts are exact decimals, written as strings in JSON."""

from decimal import Decimal
from typing import Literal

from gridclear.app.market.fields import Model

EntryKind = Literal[
    "energy",
    "reserve_up",
    "reserve_down",
    "uncertainty_up",
    "uncertainty_down",
    "reserve_charge",
    "ftr",
    "make_whole",
    "uplift",
    "residual",
]


class Entry(Model):
    """One line of a statement. A positive amount is paid to the participant."""

    participant: str
    item: str
    period: int | None
    """From 1; null in an entry for the whole day."""
    kind: EntryKind
    quantity: float | None
    """MW, signed so that the amount is quantity × price × the period's hours; MWh in `uplift`."""
    price: float | None
    """Null, like the quantity, in `make_whole` and `residual`."""
    amount: Decimal


class PeriodTotals(Model):
    period: int
    congestion_rent: Decimal
    """Energy payments less energy credits."""
    ftr_credit: Decimal
    ftr_underfunding: Decimal
    uncertainty_payment: Decimal
    reserve_charge: Decimal
    """What demand pays for reserve, in the traditional scheme."""
    reserve_credit: Decimal
    revenue_residue: Decimal
    """`uncertainty_payment` and `reserve_charge`, less `reserve_credit`."""
    transmission_reserve_credit: Decimal


class Settlement(Model):
    entries: list[Entry]
    periods: list[PeriodTotals]
