"""Uploading a spreadsheet and making a template, for every front end."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from typing import Any, Literal

from sqlalchemy import Connection

from gridclear.app.formats.csv_out import csv_file
from gridclear.app.formats.sheets.changes import FieldChange, Figure, changes_between, figures_of
from gridclear.app.formats.sheets.columns import MODELS
from gridclear.app.formats.sheets.drafts import Draft
from gridclear.app.formats.sheets.items import Context, read_items
from gridclear.app.formats.sheets.layouts import cells_of, template_rows
from gridclear.app.formats.sheets.periods import DeliveryDay
from gridclear.app.formats.sheets.values import DecimalMark
from gridclear.app.formats.sheets.writing import write_workbook
from gridclear.app.market.case import id_order
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import MAX_ITEMS, Model
from gridclear.app.market.item import Collection, Item
from gridclear.app.market.kinds import COLLECTIONS
from gridclear.app.market.local_clock import in_periods_of
from gridclear.app.market.offers import OFFER_KINDS
from gridclear.app.market.wording import names_in_words
from gridclear.app.store.access import Caller
from gridclear.app.store.bidding import submissions
from gridclear.app.store.bidding.markets import get_market
from gridclear.app.store.bidding.replaced import replaced_items
from gridclear.app.store.bidding.revisions import Receipt, list_submissions, stored_item
from gridclear.app.store.calendars import standing
from gridclear.app.store.calendars.calendars import get_calendar
from gridclear.app.store.calendars.days import DateRange
from gridclear.app.store.errors import Conflict
from gridclear.app.store.registry.networks import load_network
from gridclear.app.store.registry.participants import participant_ids
from gridclear.app.store.registry.resources import own_resources
from gridclear.app.store.sql.paging import Window
from gridclear.app.web.calls import Call

_HELP = [
    ["How to fill this in"],
    ["A row whose period is 'all' holds for the whole day. A value in a period's row replaces it there."],
    ["Without a whole-day value, a column that you use needs a value in every period."],
    ["An empty column takes its default. A resource with no figures is not submitted."],
    ["For more segments or steps, add columns with the next number."],
    ["To offer a reserve product, or a renewable's reserve, give its price. A price of 0 offers it free."],
    ["A resource that you upload replaces its current submission as a whole, unless the mode is update."],
]


#: `replace` takes each item as a whole. `update` changes only the cells that the file gives.
Mode = Literal["replace", "update"]


class UploadReceipt(Receipt):
    figures: dict[str, Figure] = {}
    """The item as it was read, by column, without the defaults that the file does not give."""
    replaces: int | None = None
    """The revision that it replaces, if there is one."""
    changes: list[FieldChange] = []
    """What differs from that revision."""


class Upload(Model):
    dry_run: bool
    mode: Mode = "replace"
    items: list[UploadReceipt]
    """In a dry run, the receipts that the file would get."""


@dataclass(frozen=True)
class Target:
    """A market or, with `standing`, a calendar."""

    id: str
    standing: DateRange | None = None
    """The days on which the uploaded submissions count."""


def upload(
    call: Call,
    target: Target,
    content: bytes,
    *,
    dry_run: bool = False,
    collection: Collection | None = None,
    decimal: DecimalMark | None = None,
    mode: Mode = "replace",
) -> Upload:
    """Submit all of a CSV or xlsx file, or raise `InputError` with every fault as a `CellFault`."""
    # The file is read outside the transaction that writes, so that it holds up neither the gate nor others.
    context = call.read(lambda tx, who: _context(tx, who, target))
    if target.standing is not None:
        midnight = datetime(2000, 1, 1, tzinfo=UTC)
        context = replace(context, day=replace(context.day, start=midnight, time_zone="UTC", any_date=True))
    stood = call.read(lambda tx, who: _own_items(tx, who, target)) if mode == "update" else {}
    bases = {(name, item["id"]): item for name, items in stood.items() for item in items}
    fitted = {key: _as_base(key[0], item, target, context.day) for key, item in bases.items()}
    reading = read_items(content, replace(context, standing=fitted), collection, decimal)
    given: Any = {name: reading.items.get(name, []) for name in reading.found}

    def submit(tx: Connection, caller: Caller) -> Upload:
        whole = len(given.get("ftrs", ())) == reading.found.get("ftrs", 0)
        try_batch = (
            submissions.try_batch
            if target.standing is None
            else partial(standing.try_batch, dates=target.standing)
        )
        receipts, faults = try_batch(
            tx, caller, target.id, given, keep=not dry_run and not reading.faults, all_rights=whole
        )
        for fault in faults:
            reading.report(fault)
        reading.faults.raise_any()
        replaced = replaced_items(tx, caller, target.id, receipts, in_calendar=target.standing is not None)
        read = [pair for name in given for pair in zip(given[name], reading.drafts[name], strict=True)]
        items = []
        for receipt, (item, draft) in zip(receipts, read, strict=True):
            key = receipt.collection, receipt.id
            if mode == "update" and replaced.get(key) != bases.get(key):
                raise Conflict(f"{receipt.id!r} was changed while the file was being read; send it again.")
            items.append(_explained(receipt, item, draft, replaced.get(key), mode))
        return Upload(dry_run=dry_run, mode=mode, items=items)

    # A dry run does not use up its key, so the real upload may follow under the same one.
    return (replace(call, idempotency_key=None) if dry_run else call).write(Upload, submit)


def _as_base(collection: str, stored: Any, target: Target, day: DeliveryDay) -> dict[str, Any]:
    """The fields that an update starts from. A calendar's periods may have become shorter since."""
    item = stored_item(collection, stored)
    fitted = item if target.standing is None else in_periods_of(item, day.period_minutes)
    return dict(fitted.model_dump(exclude_none=True))


def _explained(receipt: Receipt, item: Item, draft: Draft, stored: Any, mode: Mode) -> UploadReceipt:
    given, notes = draft.given, [*draft.notes, *receipt.notes]
    changes = changes_between(stored_item(receipt.collection, stored), item, given) if stored else []
    if mode == "update":
        changes = [change.model_copy(update={"reset": False}) for change in changes]
        if not stored:
            notes.append(
                "There is no current submission to update, so what the file leaves out takes its default."
            )
    elif reset := [f"`{change.field}`" for change in changes if change.reset]:
        notes.append(
            f"The file leaves out {names_in_words(reset, most=len(reset))}, and so resets "
            f"{'them' if len(reset) > 1 else 'it'}. The mode `update` changes only what a file gives."
        )
    return UploadReceipt(
        **(dict(receipt) | {"notes": notes}),
        figures=figures_of(item, given),
        replaces=receipt.revision - 1 if stored else None,
        changes=changes,
    )


def template(
    call: Call,
    target: Target,
    file_format: Literal["xlsx", "csv"],
    collection: Collection | None = None,
    *,
    dated: bool = True,
) -> bytes:
    """The caller's resources and current submissions, to fill in and upload. The operator's are rights.

    If it is not `dated`, its periods have only their numbers, so that it can be sent to another day.
    """
    context, current = call.read(lambda tx, who: (_context(tx, who, target), _own_items(tx, who, target)))
    own = ["ftrs"] if call.caller.role == "operator" else list(context.registered) or ["offers"]
    if collection is not None:
        submissions.require_submitter(call.caller, collection)
    sheets, day = [], context.day if dated else replace(context.day, start=None)
    for name in [collection] if collection else own:
        items = {key: {"id": key, **fields} for key, fields in context.registered.get(name, {}).items()}
        for stored in current[name]:
            if name == "ftrs" or stored["id"] in items:
                model = OFFER_KINDS.get(stored.get("kind"), MODELS[name][0])
                items[stored["id"]] = cells_of(model.model_validate(stored))
        ordered = [items[key] for key in sorted(items, key=id_order)]
        sheets.append((name, template_rows(name, ordered, day, list(context.products))))
    if file_format == "xlsx":
        return write_workbook([*sheets, ("help", _HELP)])
    if len(sheets) > 1:
        cause = f"is required, as a CSV file holds one table; choose {' or '.join(own)}"
        raise InputError([Fault(("collection",), cause)])
    header, *rows = sheets[0][1]
    return b"".join(csv_file(header, rows))


def _own_items(tx: Connection, caller: Caller, target: Target) -> dict[str, list[Any]]:
    """The current items that the caller may replace, as they are stored."""
    read: Any = list_submissions if target.standing is None else standing.list_standing
    own: dict[str, list[Any]] = {collection: [] for collection in COLLECTIONS}
    for collection in COLLECTIONS:
        if (collection == "ftrs") == (caller.role == "operator"):
            own[collection] = [
                one.item for one in read(tx, caller, target.id, collection, Window(limit=MAX_ITEMS)).items
            ]
    return own


def _context(tx: Connection, caller: Caller, target: Target) -> Context:
    caller.require("operator", "participant")
    terms = get_market(tx, target.id) if target.standing is None else get_calendar(tx, target.id)
    day = DeliveryDay(terms.periods, terms.period_minutes, getattr(terms, "start", None), terms.time_zone)
    registered: dict[str, dict[str, dict[str, Any]]] = {}
    if caller.role == "operator":
        buses = {bus.id for bus in load_network(tx, terms.network).buses}
        rights = _own_items(tx, caller, target)["ftrs"]
        registered["ftrs"] = {right["id"]: {} for right in rights}
        return Context(day, buses, participant_ids(tx), registered)
    resources = own_resources(tx, caller, terms.network)
    for collection, resource in resources:
        known = {"participant", "bus", "kind"} if collection == "offers" else {"participant", "bus"}
        registered.setdefault(collection, {})[resource.id] = resource.model_dump(include=known)
    buses, owners = {one.bus for _, one in resources}, {one.participant for _, one in resources}
    return Context(day, buses, owners, registered, products=[one.id for one in terms.reserve_products])
