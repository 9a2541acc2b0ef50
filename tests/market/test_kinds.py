"""A new kind of offer or entry is either served everywhere by what it states, or fails here."""

from typing import Literal, get_args

import pytest

from gridclear.app.formats.sheets.columns import columns_of
from gridclear.app.market.caps import capacity_faults, price_faults
from gridclear.app.market.fields import (
    Cost,
    HourlyCost,
    Model,
    Mw,
    Price,
    Quantity,
    Series,
    annotation_parts,
    by_period,
)
from gridclear.app.market.item import quantities_of
from gridclear.app.market.kinds import ITEM_MODELS
from gridclear.app.market.offers import OFFER_KINDS, BaseOffer, ReserveOffer
from gridclear.app.market.rules import Rules
from gridclear.app.market.statements import ENTRY_TERMS, EntryKind
from tests import oracle
from tests.markets import ROOT, item, load


class Import(BaseOffer):
    kind: Literal["import"]
    most_mw: Series[Mw]
    tariff: Series[Price]
    booking_fee: Cost
    standby: HourlyCost
    backup: ReserveOffer | None = None

    def output_range_mw(self, periods):
        return by_period(0, periods), by_period(self.most_mw, periods)


def test_caps_capacity_and_columns_follow_from_a_new_model_alone():
    fields = {"most_mw": 500, "tariff": 999_999, "booking_fee": 50_001, "standby": 50_001}
    offer = Import(**item("I", kind="import", backup={"price": 101}, **fields))
    faults = price_faults(offer, Rules(price_cap=100))
    assert {fault.field for fault in faults} == {"tariff", "backup.price", "booking_fee", "standby"}
    assert [fault.field for fault in capacity_faults(offer, 10, periods=1)] == ["most_mw"]
    assert {*fields} < {column.name for column in columns_of(Import)}
    assert (offer.collection, offer.resource_kind) == ("offers", "import")


def test_a_number_that_states_no_quantity_is_an_error():
    class Vague(Import):
        toll: float = 0

    with pytest.raises(TypeError, match=r"Vague\.toll"):
        quantities_of(Vague)


@pytest.mark.parametrize("model", ITEM_MODELS)
def test_every_number_states_a_quantity_that_fits_its_name(model):
    for name, quantity in quantities_of(model).items():
        if quantity is None:
            for part in annotation_parts(model.model_fields[name].annotation):
                if isinstance(part, type) and issubclass(part, Model):
                    test_every_number_states_a_quantity_that_fits_its_name(part)
        # Sheets take a column's unit from these endings.
        assert name.endswith("price") == (quantity is Quantity.PRICE)
        assert name.endswith("cost") == (quantity in (Quantity.COST, Quantity.HOURLY_COST))


def test_every_kind_of_offer_is_in_the_union_the_oracle_and_the_case_of_every_kind():
    ours = {model for model in BaseOffer.__subclasses__() if model.__module__.startswith("gridclear")}
    assert ours == set(OFFER_KINDS.values())
    assert set(OFFER_KINDS) <= set(vars(oracle._Market))
    assert {offer["kind"] for offer in load(ROOT / "tests/cases/every-kind.json")["offers"]} == set(
        OFFER_KINDS
    )


def test_every_kind_of_entry_has_its_terms_and_its_rule():
    assert set(ENTRY_TERMS) == set(get_args(EntryKind))
    rulebook = (ROOT / "docs/market.md").read_text()
    assert [kind for kind in ENTRY_TERMS if f"| `{kind}` |" not in rulebook] == []
