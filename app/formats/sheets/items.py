"""The items that a file holds, with every fault in it."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from gridclear.app.formats.sheets.cells import Faults, Place, Sheet, refuse_file
from gridclear.app.formats.sheets.columns import (
    MODELS,
    NAMING_KEYS,
    Column,
    columns_by_key,
    field_name,
    keys_of,
    label_of,
)
from gridclear.app.formats.sheets.csv_in import read_csv
from gridclear.app.formats.sheets.drafts import REFUSED, Draft
from gridclear.app.formats.sheets.headers import (
    TITLE_ROWS,
    has_key,
    names_a_field,
    nearest,
    no_header,
    split_at_header,
)
from gridclear.app.formats.sheets.periods import DeliveryDay, Periods
from gridclear.app.formats.sheets.resources import Resources
from gridclear.app.formats.sheets.tables import Entry, Table
from gridclear.app.formats.sheets.trade_terms import restate, surprises
from gridclear.app.formats.sheets.values import DecimalMark, Names, Numbers, read_flag, read_text
from gridclear.app.formats.sheets.xlsx_in import is_workbook, read_xlsx
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.kinds import COLLECTIONS
from gridclear.app.market.offers import KINDS_IN_WORDS, OFFER_KINDS, ThermalOffer
from gridclear.app.market.parsing import parse

_SHEET_NAMES = {
    "offers": ("offer",),
    "bids": ("bid",),
    "uncertainties": ("uncertaint", "declaration"),
    "ftrs": ("ftr", "right"),
    "lines": ("line",),
    "links": ("link",),
    "interfaces": ("interface",),
    "reserve_products": ("reserveproduct", "product"),
}
_NOTES = ("note", "help", "readme", "instruction")
#: An unknown id is compared with this many, as each comparison is slow.
_MOST_COMPARED = 500
_NO_CODE_PAGE = "is ambiguous: the file's text encoding is unknown; save it as CSV UTF-8"
_COLUMNS = {
    key: column for models in MODELS.values() for one in models for key, column in columns_by_key(one).items()
}


@dataclass(frozen=True)
class Context:
    """What is known before the file is read."""

    day: DeliveryDay
    buses: Collection[str] = ()
    participants: Collection[str] = ()
    registered: Mapping[str, Mapping[str, Mapping[str, Any]]] = field(default_factory=dict)
    """By collection and id, the fields that a file may leave out."""
    whole_case: bool = False
    """Lines are read too, and every id is taken as it stands, with or without figures."""
    products: Collection[str] = ()
    """The ids of the reserve products."""
    members: Mapping[tuple[str, str], Mapping[str, Any]] = field(default_factory=dict)
    """By collection and id, the fields of a whole case that have sheets of their own."""
    standing: Mapping[tuple[str, str], Mapping[str, Any]] = field(default_factory=dict)
    """By collection and id, the submissions of which the file changes only what it gives."""


class Reading:
    """The sound `items` by collection, and the `faults` of the others."""

    def __init__(self, context: Context, decimal: DecimalMark | None = None) -> None:
        self.items: dict[str, list[Any]] = {}
        self.faults = Faults()
        #: The collections that the file has figures for, sound or not, and how many items of each.
        self.found: dict[str, int] = {}
        self._context, self._decimal = context, decimal
        self._collections = list(MODELS if context.whole_case else COLLECTIONS)
        self._resources = {
            name: Resources(name, context.registered.get(name, {}), context.day.period_minutes)
            for name in MODELS
        }
        self._names = {name for ids in context.registered.values() for name in ids}
        self._notes: dict[tuple[str, str], dict[str, None]] = {}
        self._buses, self._participants = Names(context.buses), Names(context.participants)
        #: How each of `items` was read, in the same order.
        self.drafts: dict[str, list[Draft]] = {}

    def read(self, sheets: Iterable[Sheet], collection: str | None = None) -> None:
        periods = Periods(self._context.day)
        any_id = self._context.whole_case or "ftrs" in self._context.registered
        gathered: dict[tuple[str, str], list[tuple[Entry, Numbers]]] = {}
        for sheet in sheets:
            title = label_of(sheet.name or "").key
            named = next((one for one in self._collections if title.startswith(_SHEET_NAMES[one])), None)
            if title.startswith(_NOTES):
                continue
            parts = split_at_header(sheet)
            meant = named or sheet.name is None or self._seems_meant(sheet)
            if parts is None or not (meant or has_key(parts[0])):
                if meant:
                    row, cause = no_header(sheet)
                    self.faults.add(
                        Place(sheet.name, row), "", ("" if sheet.name or row else "the file ") + cause
                    )
                continue
            table = Table(sheet, *parts, periods, self.faults, None if any_id else self._names)
            if kind := named or collection or self._collection_of(table):
                entries = list(table.entries(kind, self._resources[kind]))
                figures = (one.value for one in entries if _holds_numbers(one))
                numbers = Numbers(sheet, figures, self._decimal)
                for entry in entries:
                    if sheet.code_page_guessed:
                        self._check_code_page(kind, entry)
                    gathered.setdefault((kind, entry.item), []).append((entry, numbers))
                for name in {entry.item for entry in entries}:
                    self._notes.setdefault((kind, name), {}).update(dict.fromkeys(table.notes))
        for (kind, name), cells in gathered.items():
            # A template's resource that was left blank is not submitted.
            if self._context.whole_case or any(entry.label.key not in NAMING_KEYS for entry, _ in cells):
                self.found[kind] = self.found.get(kind, 0) + 1
                self._build(kind, name, cells)

    def report(self, fault: Fault) -> None:
        """Add a fault that was found in `items`, such as one at `offers[2].bus`."""
        match fault.location:
            case (str(collection), int(k), *rest) if collection in self.drafts:
                self.drafts[collection][k].report(Fault(tuple(rest), fault.message, fault.value))
            case (str(collection),) if collection in self.drafts:
                self.faults.add(Place(self.drafts[collection][0].place.sheet), collection, fault.message)
            case _:
                self.faults.add(Place(), fault.field, fault.message, fault.value)

    def _seems_meant(self, sheet: Sheet) -> bool:
        """Whether a sheet without a header names a field or a resource, and so must not be passed over."""
        rows = (row for row in sheet.rows[:TITLE_ROWS] if len(row.cells) > 1)
        cells = {cell for row in rows for cell in row.cells.values()}
        return any(map(names_a_field, cells)) or bool(cells & self._names)

    def _collection_of(self, table: Table) -> str | None:
        """The one that its fields fit best; between equals, the one that its ids are registered for."""
        keys = table.keys() - {"mw", "bus", "node"}

        def fit(collection: str) -> tuple[int, int]:
            return len(keys & keys_of(collection)), table.known_among(self._resources[collection])

        fits = {collection: fit(collection) for collection in self._collections}
        best = [collection for collection in fits if fits[collection] == max(fits.values())]
        if fits[best[0]] == (0, 0) and (owned := [one for one in best if self._context.registered.get(one)]):
            # No choice would mend it, and reading on names the ids that are unknown.
            return "bids" if "bids" in owned else owned[0]
        if len(best) > 1 and table.rows:
            cause = f"may hold {' or '.join(best)}; set `collection`, or name the sheet for what it holds"
            self.faults.add(Place(table.sheet.name, table.header.number), "", cause)
        return best[0] if len(best) == 1 else None

    def _check_code_page(self, collection: str, entry: Entry) -> None:
        """Text that no registered name confirms."""
        if entry.label.key == "fuel" and not str(entry.value).isascii():
            self.faults.add(entry.place, "fuel", _NO_CODE_PAGE, entry.value)
        if collection == "ftrs" and not entry.item.isascii():
            self.faults.add(entry.item_place, "id", _NO_CODE_PAGE, entry.item)

    def _build(self, collection: str, name: str, cells: Sequence[tuple[Entry, Numbers]]) -> None:
        context, place = self._context, cells[0][0].item_place
        defaults = {"id": name, **context.registered.get(collection, {}).get(name, {})}
        if len(defaults) == 1 and not context.whole_case and collection != "ftrs":
            # One answer for a rival's resource and an invented one, so that it tells nothing of rivals.
            cause = f"is not registered to you for {collection} on this market's network"
            if close := nearest(name, islice(context.registered.get(collection, ()), _MOST_COMPARED)):
                cause += f"; the nearest of yours is {close!r}"
            self.faults.add(place, "id", cause, name)
            return
        key = collection, name
        defaults = {**context.standing.get(key, {}), **defaults, **context.members.get(key, {})}
        model = MODELS[collection][0]
        if collection == "offers":
            given = next((one for one, _ in cells if one.label.key in ("kind", "type")), None)
            kind = str(given.value).casefold() if given else defaults.get("kind")
            if kind not in OFFER_KINDS:
                cause = f"must be {KINDS_IN_WORDS}"
                self.faults.add(
                    given.place if given else place, "kind", cause, given.value if given else None
                )
                return
            model = OFFER_KINDS[kind]
        draft = Draft(model, place, self.faults)
        for written, numbers in cells:
            entry = self._with_known_product(written)
            if entry.label.key != "id" and (column := draft.column_for(entry)):
                draft.put(column, entry, self._value(column, entry, numbers))
        data = draft.data(context.day.periods, defaults)
        draft.notes += self._notes[key]
        if model is ThermalOffer:
            for fault in restate(data, draft.columns, draft.notes):
                draft.report(fault)
            if context.whole_case or "min_mw" in data:
                data.setdefault("segments", [])
        try:
            item = parse(model, data)
        except InputError as error:
            for fault in error.faults:
                draft.report(fault)
        else:
            if isinstance(item, ThermalOffer) and not context.whole_case:
                draft.notes += surprises(item, context.day.periods, draft.given)
            self.items.setdefault(collection, []).append(item)
            self.drafts.setdefault(collection, []).append(draft)

    def _with_known_product(self, entry: Entry) -> Entry:
        """A header may be in any letter case and punctuation, and so may the product's id within it."""
        written, known = entry.label.product, self._context.products
        if written is None or written in known:
            return entry
        alike = [name for name in known if label_of(name) == label_of(written)]
        return entry._replace(label=entry.label._replace(product=alike[0])) if len(alike) == 1 else entry

    def _value(self, column: Column, entry: Entry, numbers: Numbers) -> Any:
        try:
            if column.holds == "number":
                return numbers.read(entry.value, share=column.name.endswith(("efficiency", "loss_per_hour")))
            if column.holds == "flag":
                return read_flag(entry.value)
            if column.name in ("kind", "direction"):
                return read_text(entry.value).casefold()
            if column.name == "fuel":
                return read_text(entry.value)
            return (self._participants if column.name == "participant" else self._buses).read(entry.value)
        except ValueError as error:
            field = field_name(column.location(entry.label.part))
            self.faults.add(entry.place, field, str(error), entry.value)
            return REFUSED


def read_items(
    content: bytes, context: Context, collection: str | None = None, decimal: DecimalMark | None = None
) -> Reading:
    """Read CSV or xlsx. A file that cannot be read at all raises `InputError`."""
    if not content.strip():
        refuse_file("the file is empty")
    ids = (name for names in context.registered.values() for name in names)
    names = [*ids, *context.participants, *context.buses]
    reading = Reading(context, decimal)
    reading.read(read_xlsx(content) if is_workbook(content) else [read_csv(content, names)], collection)
    if not reading.found and not reading.faults:
        refuse_file("the file holds no figures to submit; fill in a row below a header that names `id`")
    return reading


def _holds_numbers(entry: Entry) -> bool:
    return (column := _COLUMNS.get(entry.label.key)) is not None and column.holds == "number"
