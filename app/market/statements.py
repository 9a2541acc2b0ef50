"""The money in a result. Amounts are exact decimals, written as strings in JSON."""

from dataclasses import dataclass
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
    "product",
    "product_charge",
    "excess_up",
    "excess_down",
]


@dataclass(frozen=True)
class EntryTerms:
    """How a kind of entry is shown, in every table and page."""

    label: str
    heading: str
    """What it is summed under in the day's books."""
    meaning: str
    quantity_unit: Literal["MW", "MWh"] = "MW"
    price_unit: Literal["$/MWh", "$/MW an hour"] = "$/MWh"


#: In the order of the day's books.
ENTRY_TERMS: dict[EntryKind, EntryTerms] = {
    "energy": EntryTerms("Energy", "Energy", "Output less demand, at the bus's LMP"),
    "uncertainty_up": EntryTerms(
        "Uncertainty up",
        "Uncertainty",
        "Bound × bus budget, at the upward UMP or the minimum price if higher",
        price_unit="$/MW an hour",
    ),
    "uncertainty_down": EntryTerms(
        "Uncertainty down",
        "Uncertainty",
        "Bound × bus budget, at the downward UMP or the minimum price if larger",
        price_unit="$/MW an hour",
    ),
    "excess_up": EntryTerms(
        "Excess up",
        "Excess",
        "Net demand above the bound at this bus × bus budget, at the upward price ÷ (1 − coverage)",
        price_unit="$/MW an hour",
    ),
    "excess_down": EntryTerms(
        "Excess down",
        "Excess",
        "Net demand below the bound at this bus × bus budget, at the downward price ÷ (1 − coverage)",
        price_unit="$/MW an hour",
    ),
    "reserve_charge": EntryTerms(
        "Reserve charge", "Reserve charge", "A share of the reserve's cost, by demand served, in whole cents"
    ),
    "reserve_up": EntryTerms(
        "Reserve up", "Reserve", "Reserve held, at the upward UMP", price_unit="$/MW an hour"
    ),
    "reserve_down": EntryTerms(
        "Reserve down",
        "Reserve",
        "Reserve held, at the downward UMP; both are negative",
        price_unit="$/MW an hour",
    ),
    "product_charge": EntryTerms(
        "Reserve product charge",
        "Reserve products",
        "A share of a product's cost, by demand served in its zone, in whole cents",
    ),
    "product": EntryTerms(
        "Reserve product", "Reserve products", "MW held, at the product's price", price_unit="$/MW an hour"
    ),
    "ftr": EntryTerms("Transmission right", "FTRs", "MW held, at the sink's LMP less the source's"),
    "make_whole": EntryTerms(
        "Make-whole payment", "Make-whole", "Offered cost that the day's revenue did not cover"
    ),
    "uplift": EntryTerms(
        "Uplift",
        "Uplift",
        "A share of the make-whole payments, by demand served, in whole cents",
        quantity_unit="MWh",
    ),
    "residual": EntryTerms(
        "Residual", "Operator's residual", "What the market keeps once all others are settled"
    ),
}


class Entry(Model):
    """One line of a statement. A positive amount is paid to the participant."""

    participant: str
    item: str
    """The bus, in `excess_up` and `excess_down`."""
    period: int | None
    """From 1; null in an entry for the whole day."""
    kind: EntryKind
    quantity: float | None
    """MW, signed so that the amount is quantity × price × the period's hours; MWh in `uplift`."""
    price: float | None
    """Null, like the quantity, in `make_whole` and `residual`."""
    amount: Decimal
    product: str | None = None
    """The reserve product, in `product` and `product_charge`."""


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
    product_credit: Decimal = Decimal("0.00")
    """What offers are paid for reserve products."""


class Settlement(Model):
    entries: list[Entry]
    periods: list[PeriodTotals]
    uplift: Decimal | None = None
    """The day's make-whole payments together."""

    def paid_for(self, *kinds: EntryKind) -> dict[str, Decimal]:
        """What each participant pays in entries of these kinds, as a positive amount."""
        charges: dict[str, Decimal] = {}
        for entry in self.entries:
            if entry.kind in kinds:
                charges[entry.participant] = charges.get(entry.participant, Decimal("0.00")) - entry.amount
        return charges
