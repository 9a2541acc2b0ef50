"""A study: named variants of one case."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ModelWrapValidatorHandler, StrictBool, ValidationError, model_validator

from gridclear.app.market.case import Case
from gridclear.app.market.errors import Fault, InputError, refuse
from gridclear.app.market.fields import MAX_PERIODS, Id, Model, Name
from gridclear.app.market.kinds import COLLECTIONS
from gridclear.app.market.offers import Offer
from gridclear.app.market.parsing import faults_of, parse
from gridclear.app.market.positions import Bid, Ftr, Uncertainty
from gridclear.app.market.rules import Rules

MAX_VARIANTS = 100


class Removals(Model):
    offers: list[Id] = []
    bids: list[Id] = []
    uncertainties: list[Id] = []
    ftrs: list[Id] = []


class Changes(Model):
    """By id, the fields that replace an item's own."""

    offers: dict[Id, dict[str, Any]] = {}
    bids: dict[Id, dict[str, Any]] = {}
    uncertainties: dict[Id, dict[str, Any]] = {}
    ftrs: dict[Id, dict[str, Any]] = {}


class Additions(Model):
    offers: list[Offer] = []
    bids: list[Bid] = []
    uncertainties: list[Uncertainty] = []
    ftrs: list[Ftr] = []


class Variant(Model):
    """How one case differs from the base. With a name alone, it is the base."""

    name: Name
    rules: Rules = Rules()
    """The fields that are given replace the study's and the case's."""
    remove: Removals = Removals()
    change: Changes = Changes()
    add: Additions = Additions()
    load_level: Annotated[float, Field(strict=True, ge=0, le=100)] = 1.0
    """Multiplies all demand, fixed and priced, after the other changes. Injections and declarations stay."""

    @model_validator(mode="wrap")
    @classmethod
    def _named_in_faults(cls, data: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        try:
            return validate(data)
        except ValidationError as error:
            if isinstance(data, dict) and isinstance(data.get("name"), str):
                refuse(_naming(data["name"], fault) for fault in faults_of(error.errors()))
            raise


class Detail(Model):
    """What the comparison shows beyond each variant's totals."""

    periods: Annotated[list[Annotated[int, Field(strict=True, ge=1)]], Field(max_length=MAX_PERIODS)] = []
    """The periods whose dispatch, reserve, prices and payments are shown."""
    whole_day: StrictBool = False
    """Also show each item's payments over the day."""
    buses: list[Id] | None = None
    """The buses whose prices are shown; all by default."""
    items: list[Id] | None = None
    """The offers, bids and declarations that are shown; all by default."""


class StudyPlan(Model):
    format_version: Literal[1] = 1
    name: Name = "study"
    rules: Rules = Rules()
    """The fields that are given replace the case's, in every variant."""
    variants: Annotated[list[Variant], Field(min_length=1, max_length=MAX_VARIANTS)]
    """The others are compared with the first."""
    detail: Detail = Detail()


def variant_cases(base: Case, plan: StudyPlan) -> list[Case]:
    """The case of each variant, or an `InputError` with the faults of them all."""
    # A variant may remove the items that break its rules, so each case is validated only once it is edited.
    rules = base.rules.changed(**plan.rules.model_dump(exclude_unset=True))
    cases: list[Case] = []
    faults = [fault.under("detail") for fault in _detail_faults(base, plan)]
    for k, variant in enumerate(plan.variants):
        if any(earlier.name == variant.name for earlier in plan.variants[:k]):
            faults.append(Fault(("variants", k, "name"), "is the name of an earlier variant", variant.name))
        try:
            cases.append(_at_load_level(_edited(base, rules, variant), variant.load_level))
        except InputError as error:
            faults += [_naming(variant.name, fault).under("variants", k) for fault in error.faults]
    if faults:
        raise InputError(faults)
    return cases


def _naming(variant: str, fault: Fault) -> Fault:
    return replace(fault, message=f"in the variant {variant[:200]!r}, {fault.message}")


def _edited(base: Case, rules: Rules, variant: Variant) -> Case:
    if faults := list(_reference_faults(base, variant)):
        raise InputError(faults)
    fields: dict[str, Any] = dict(base) | {
        "rules": rules.changed(**variant.rules.model_dump(exclude_unset=True))
    }
    # Where the study's author wrote each item, so that a fault points there and not into the base.
    origins: dict[tuple[str | int, ...], tuple[str | int, ...]] = {}
    for name in COLLECTIONS:
        removed, changes = set(getattr(variant.remove, name)), getattr(variant.change, name)
        items: list[Any] = []
        for item in fields[name]:
            if item.id in changes:
                origins[name, len(items)] = ("change", name, item.id)
                items.append(item.model_dump() | changes[item.id])
            elif item.id not in removed:
                items.append(item)
        for k, item in enumerate(getattr(variant.add, name)):
            origins[name, len(items)] = ("add", name, k)
            items.append(item)
        fields[name] = items
    gone = set(variant.remove.offers)
    gone |= {name for name, new in variant.change.offers.items() if new.get("kind", "thermal") != "thermal"}
    fields["held_by_market"] = [name for name in base.held_by_market if name not in gone]
    try:
        return parse(Case, fields)
    except InputError as error:
        raise InputError(
            replace(fault, location=origins.get(fault.location[:2], fault.location[:2]) + fault.location[2:])
            for fault in error.faults
        ) from None


def _reference_faults(base: Case, variant: Variant) -> Iterator[Fault]:
    for name in COLLECTIONS:
        known, removed = {item.id for item in getattr(base, name)}, getattr(variant.remove, name)
        unknown = f"is not among the case's {name}"
        for k, item_id in enumerate(removed):
            if item_id not in known:
                yield Fault(("remove", name, k), unknown, item_id)
        for item_id, fields in getattr(variant.change, name).items():
            if item_id not in known:
                yield Fault(("change", name, item_id), unknown)
            elif item_id in removed:
                yield Fault(("change", name, item_id), "is also removed; keep one of the two")
            elif fields.get("id", item_id) != item_id:
                yield Fault(("change", name, item_id, "id"), "cannot change; remove the item and add another")


def _at_load_level(case: Case, level: float) -> Case:
    if level == 1:
        return case

    def scaled(mw: Any) -> Any:
        if isinstance(mw, list):
            return [scaled(one) for one in mw]
        return mw * level if mw > 0 else mw

    bids = [bid.model_dump() for bid in case.bids]
    for bid in bids:
        bid["demand_mw"] = scaled(bid["demand_mw"])
        for step in bid["steps"]:
            step["mw"] = scaled(step["mw"])
    try:
        return parse(Case, dict(case) | {"bids": bids})
    except InputError as error:
        raise InputError([Fault(("load_level",), f"is too high: {error.faults[0]}")]) from None


def _detail_faults(base: Case, plan: StudyPlan) -> Iterator[Fault]:
    for k, period in enumerate(plan.detail.periods):
        if period > base.periods:
            yield Fault(("periods", k), f"is beyond the case's {base.periods} periods", period)
    buses = {bus.id for bus in base.network.buses}
    for k, bus in enumerate(plan.detail.buses or ()):
        if bus not in buses:
            yield Fault(("buses", k), "is not a bus of the network", bus)
    holders: list[Case | Additions] = [base, *(variant.add for variant in plan.variants)]
    known = {item.id for one in holders for item in (*one.offers, *one.bids, *one.uncertainties)}
    for k, item_id in enumerate(plan.detail.items or ()):
        if item_id not in known:
            yield Fault(("items", k), "is not an offer, a bid or a declaration of any variant", item_id)
