"""Uploading a spreadsheet and making a template, for every front end."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

from sqlalchemy import Connection

from gridclear.app.formats.csv_out import csv_file
from gridclear.app.formats.sheets.columns import MODELS
from gridclear.app.formats.sheets.items import Context, read_items
from gridclear.app.formats.sheets.layouts import cells_of, template_rows
from gridclear.app.formats.sheets.periods import DeliveryDay
from gridclear.app.formats.sheets.values import DecimalMark
from gridclear.app.formats.sheets.writing import write_workbook
from gridclear.app.market.case import id_order
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import MAX_ITEMS, Model
from gridclear.app.market.item import Collection
from gridclear.app.market.kinds import COLLECTIONS
from gridclear.app.market.offers import OFFER_KINDS
from gridclear.app.store.access import Caller
from gridclear.app.store.bidding import submissions
from gridclear.app.store.bidding.markets import get_market
from gridclear.app.store.bidding.revisions import Receipt, list_submissions
from gridclear.app.store.calendars import standing
from gridclear.app.store.calendars.calendars import get_calendar
from gridclear.app.store.calendars.days import DateRange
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
    ["A resource that you upload replaces its earlier submission as a whole."],
]


class Upload(Model):
    dry_run: bool
    items: list[Receipt]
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
) -> Upload:
    """Submit all of a CSV or xlsx file, or raise `InputError` with every fault as a `CellFault`."""
    # The file is read outside the transaction that writes, so that it holds up neither the gate nor others.
    reading = read_items(content, call.read(lambda tx, who: _context(tx, who, target)), collection, decimal)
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
        return Upload(dry_run=dry_run, items=receipts)

    # A dry run does not use up its key, so the real upload may follow under the same one.
    return (replace(call, idempotency_key=None) if dry_run else call).write(Upload, submit)


def template(
    call: Call, target: Target, file_format: Literal["xlsx", "csv"], collection: Collection | None = None
) -> bytes:
    """The caller's resources and current submissions, to fill in and upload. The operator's are rights."""
    context, current = call.read(lambda tx, who: (_context(tx, who, target), _own_items(tx, who, target)))
    own = ["ftrs"] if call.caller.role == "operator" else list(context.registered) or ["offers"]
    if collection is not None:
        submissions.require_submitter(call.caller, collection)
    sheets = []
    for name in [collection] if collection else own:
        items = {key: {"id": key, **fields} for key, fields in context.registered.get(name, {}).items()}
        for stored in current[name]:
            if name == "ftrs" or stored["id"] in items:
                model = OFFER_KINDS.get(stored.get("kind"), MODELS[name][0])
                items[stored["id"]] = cells_of(model.model_validate(stored))
        ordered = [items[key] for key in sorted(items, key=id_order)]
        sheets.append((name, template_rows(name, ordered, context.day, list(context.products))))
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
