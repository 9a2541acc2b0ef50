"""A whole case as a workbook, and back unchanged."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from gridclear.app.formats.sheets.cells import Faults, Place, Sheet, Value, refuse_file
from gridclear.app.formats.sheets.columns import MODELS, holds, label_of, with_unit
from gridclear.app.formats.sheets.items import Context, Reading
from gridclear.app.formats.sheets.layouts import Rows, compact_sheets
from gridclear.app.formats.sheets.periods import DeliveryDay
from gridclear.app.formats.sheets.values import Names, Numbers, read_flag, read_text
from gridclear.app.formats.sheets.writing import write_workbook
from gridclear.app.formats.sheets.xlsx_in import read_xlsx
from gridclear.app.market.case import Case
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import Location
from gridclear.app.market.kinds import COLLECTIONS
from gridclear.app.market.network import Network
from gridclear.app.market.parsing import parse
from gridclear.app.market.rules import Rules

#: The rows of the sheet `market`: where each goes in a case, and its field.
_SETTINGS: dict[tuple[str, ...], Any] = {
    **{
        (name,): one
        for name, one in Case.model_fields.items()
        if name not in ("rules", "network", "reserve_products", "held_by_market", *COLLECTIONS)
    },
    ("network", "base_mva"): Network.model_fields["base_mva"],
    **{("rules", name): one for name, one in Rules.model_fields.items()},
}
_BY_KEY = {label_of(name).key: at for at in _SETTINGS for name in (at[-1], with_unit(at[-1]))}
_LISTS = {"buses": "id", "contingencies": "line", "held_by_market": "offer"}
#: The sheets with a row for each member of an item: its collection, its field, and the columns after `id`.
_MEMBERS = {
    "interface lines": ("interfaces", "lines", ("line", "weight")),
    "product buses": ("reserve_products", "buses", ("bus",)),
    "product counts toward": ("reserve_products", "counts_toward", ("product",)),
}
_OWN_SHEETS = {label_of(name).key: name for name in ("market", *_LISTS, *_MEMBERS)}


def write_case_workbook(case: Case) -> bytes:
    return write_workbook(_sheets(case))


def _sheets(case: Case) -> Iterator[tuple[str, Rows]]:
    settings: Rows = [["setting", "value"]]
    for at in _SETTINGS:
        value = getattr(case if len(at) == 1 else getattr(case, at[0]), at[-1])
        settings.append([with_unit(at[-1]), value.isoformat() if isinstance(value, datetime) else value])
    yield "market", settings
    yield "buses", [[_LISTS["buses"]], *([bus.id] for bus in case.network.buses)]
    yield from compact_sheets("lines", case.network.lines, case.periods)
    yield "contingencies", [[_LISTS["contingencies"]], *([line] for line in case.network.contingencies)]
    for collection in COLLECTIONS:
        yield from compact_sheets(collection, getattr(case, collection), case.periods)
    if case.held_by_market:
        yield "held_by_market", [[_LISTS["held_by_market"]], *([name] for name in case.held_by_market)]
    optional: dict[str, Sequence[Any]] = {
        "links": case.network.links,
        "interfaces": case.network.interfaces,
        "reserve_products": case.reserve_products,
    }
    for part, items in optional.items():
        if items:
            yield from compact_sheets(part, items, case.periods)
    for name, (part, field, columns) in _MEMBERS.items():
        rows: Rows = []
        for item in optional[part]:
            members = getattr(item, field) or ()
            rows += ([item.id, one, *([members[one]] if "weight" in columns else [])] for one in members)
        if optional[part]:
            yield name, [["id", *columns], *rows]


def read_case_workbook(content: bytes) -> Case:
    """Raises `InputError`, with each fault's sheet, row and column."""
    sheets = read_xlsx(content)
    own = {name: one for one in sheets if (name := _OWN_SHEETS.get(label_of(one.name or "").key))}
    if absent := [name for name in ("market", "buses") if name not in own]:
        refuse_file(f"the workbook is not a whole case: it has no sheet named {absent[0]!r}")
    places: dict[Location, Place] = {}
    faults = Faults()
    frame = _frame(own["market"], places, faults)
    buses = _listed(own["buses"], "buses", Names(), places, faults)
    members, first_rows = _members(own, Names(buses), faults)
    faults.raise_any()

    day = DeliveryDay(frame.periods, frame.period_minutes, frame.start, frame.time_zone)
    reading = Reading(Context(day, buses, whole_case=True, members=members))
    reading.read(sheet for sheet in sheets if sheet not in own.values())
    lines = reading.items.get("lines", [])
    network = {"buses": [{"id": bus} for bus in buses], "lines": lines, "base_mva": frame.network.base_mva}
    if "contingencies" in own:
        names = Names(line.id for line in lines)
        network["contingencies"] = _listed(
            own["contingencies"], "contingencies", names, places, reading.faults
        )
    network |= {name: reading.items.get(name, []) for name in ("links", "interfaces")}
    if any(
        len(reading.items.get(name, ())) < reading.found.get(name, 0) for name in MODELS.keys() - COLLECTIONS
    ):
        # What names a line or a product would be blamed for its absence.
        reading.faults.raise_any()
    for (collection, name), place in first_rows.items():
        if all(item.id != name for item in reading.items.get(collection, ())):
            reading.faults.add(place, "id", f"is not in the sheet {collection!r}", name)
    items: dict[str, Any] = {name: reading.items.get(name, []) for name in (*COLLECTIONS, "reserve_products")}
    if "held_by_market" in own:
        if len(items["offers"]) < reading.found.get("offers", 0):
            reading.faults.raise_any()
        names = Names(offer.id for offer in items["offers"])
        items["held_by_market"] = _listed(
            own["held_by_market"], "held_by_market", names, places, reading.faults
        )
    try:
        case = parse(Case, dict(frame) | {"network": network} | items)
    except InputError as error:
        for fault in error.faults:
            at = fault.location[1:] if fault.location[:1] == ("network",) else fault.location
            if at[:2] in places:
                reading.faults.add(places[at[:2]], _LISTS[str(at[0])], fault.message, fault.value)
            else:
                reading.report(Fault(at, fault.message, fault.value))
    reading.faults.raise_any()
    return case


def _frame(sheet: Sheet, places: dict[Location, Place], faults: Faults) -> Case:
    """The settings, checked as a case with one bus and no items."""
    data: dict[str, Any] = {"network": {"buses": [{"id": "any"}]}, "rules": {}}
    numbers = Numbers(sheet, (cell for row in sheet.rows for cell in row.cells.values()), None)
    (top, k), (_, at_value) = _header(sheet, "setting"), _header(sheet, "value")
    for row in sheet.rows:
        name, value = str(row.cells.get(k, "")), row.cells.get(at_value)
        at, place = _BY_KEY.get(label_of(name).key), Place(sheet.name, row.number, at_value)
        if value is None or row.number <= top or label_of(name).key == "setting":
            continue
        if at is None or at in places:
            faults.add(place._replace(column=k), name[:100], "is given twice" if at else "is not a setting")
            continue
        places[at] = place
        try:
            (data if len(at) == 1 else data[at[0]])[at[-1]] = _setting(at, value, numbers)
        except ValueError as error:
            faults.add(place, at[-1], str(error), value)
    if isinstance(data.get("start"), datetime):
        # A zone that is unknown is reported at its own cell.
        with suppress(LookupError, ValueError, OSError):
            data["start"] = data["start"].replace(tzinfo=ZoneInfo(data.get("time_zone", "UTC")))
    try:
        frame = parse(Case, data)
    except InputError as error:
        for fault in error.faults:
            place = places.get(fault.location, Place(sheet.name))
            faults.add(place, str(fault.location[-1]), fault.message, fault.value)
    faults.raise_any()
    return frame


def _setting(at: tuple[str, ...], value: Value, numbers: Numbers) -> Any:
    kind = holds(_SETTINGS[at].annotation)
    if kind == "number":
        number = numbers.read(value)
        return int(number) if float(number).is_integer() else number
    if at == ("start",) and isinstance(value, datetime):
        return value
    return read_flag(value) if kind == "flag" else read_text(value)


def _listed(
    sheet: Sheet, name: str, names: Names, places: dict[Location, Place], faults: Faults
) -> list[str]:
    """The one column of `buses`, `contingencies` or `held_by_market`."""
    top, k = _header(sheet, _LISTS[name], "id", "bus")
    found: list[str] = []
    for row in sheet.rows:
        if row.number > top and k in row.cells:
            place = places[name, len(found)] = Place(sheet.name, row.number, k)
            try:
                found.append(names.read(row.cells[k]))
            except ValueError as error:
                faults.add(place, _LISTS[name], str(error), row.cells[k])
    return found


def _members(
    own: dict[str, Sheet], buses: Names, faults: Faults
) -> tuple[dict[tuple[str, str], dict[str, Any]], dict[tuple[str, str], Place]]:
    """By collection and id, the fields that the sheets of members give, and where the item is first named."""
    found: dict[tuple[str, str], dict[str, Any]] = {}
    first_rows: dict[tuple[str, str], Place] = {}
    for title, (collection, field, columns) in _MEMBERS.items():
        if (sheet := own.get(title)) is None:
            continue
        headers = {column: _header(sheet, column) for column in ("id", *columns)}
        top, at_id = headers["id"]
        weights = (
            [row.cells.get(headers["weight"][1], "") for row in sheet.rows] if "weight" in headers else []
        )
        readers: dict[str, Any] = {"bus": buses.read, "weight": Numbers(sheet, weights, None).read}
        for row in (row for row in sheet.rows if row.number > top):
            values = []
            for column, (_, k) in headers.items():
                try:
                    if k not in row.cells:
                        raise ValueError("is required in every row")
                    values.append(readers.get(column, read_text)(row.cells[k]))
                except ValueError as error:
                    faults.add(Place(sheet.name, row.number, k), column, str(error), row.cells.get(k))
            if len(values) < len(headers):
                continue
            (name, member, *weight), place = values, Place(sheet.name, row.number, at_id)
            first_rows.setdefault((collection, name), place)
            held = found.setdefault((collection, name), {}).setdefault(field, {} if weight else [])
            if not weight:
                held.append(member)
            elif member in held:
                faults.add(place, columns[0], "is given twice for this interface; keep one", member)
            else:
                held[member] = weight[0]
    return found, first_rows


def _header(sheet: Sheet, *spellings: str) -> tuple[int, int]:
    """The row and the column of a header."""
    for row in sheet.rows:
        for k, cell in row.cells.items():
            if label_of(str(cell)).key in spellings:
                return row.number, k
    return refuse_file(f"has no column headed `{spellings[0]}`", Place(sheet.name))
