"""The columns of the tables that go out, the same from the API, the command and a notebook."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from typing import Any, Literal
from zoneinfo import ZoneInfo

from gridclear.app.market.statements import ENTRY_TERMS

Kind = Literal["text", "count", "number", "money", "flag", "utc", "local"]


@dataclass(frozen=True)
class Column:
    header: str
    kind: Kind
    field: str
    """The attribute of a record that fills it."""
    only_if: Callable[[Any], bool] | None = None
    """Other records leave the cell empty."""


def _texts(*fields: str) -> list[Column]:
    return [Column(field, "text", field) for field in fields]


def _numbers(*fields: str, unit: str = "") -> list[Column]:
    return [Column(field + unit, "number", field) for field in fields]


def _quantity(unit: str) -> Column:
    """A column has one unit, so each entry fills the one for its own."""
    return Column(
        f"quantity_{unit.lower()}", "number", "quantity", lambda e: ENTRY_TERMS[e.kind].quantity_unit == unit
    )


_WHEN = (
    Column("period", "count", "period"),
    Column("period_start_utc", "utc", "period_start"),
    Column("period_start_local", "local", "period_start"),
)

_DATE = Column("delivery_date", "text", "delivery_date")

COLUMNS: dict[str, tuple[Column, ...]] = {
    "prices": (
        *_WHEN,
        *_texts("bus"),
        *_numbers("lmp", "lmp_energy", "lmp_congestion", unit="_usd_per_mwh"),
        *_numbers("ump_up", "ump_down", unit="_usd_per_mw_hour"),
    ),
    "awards": (
        *_WHEN,
        *_texts("participant", "collection", "item", "bus"),
        *_numbers("mw", "reserve_up_mw", "reserve_down_mw"),
        Column("committed", "flag", "committed"),
        *_numbers("stored_mwh"),
    ),
    "flows": (
        *_WHEN,
        *_texts("line"),
        *_numbers("flow_mw"),
        *_numbers("shadow_price", unit="_usd_per_mwh"),
        *_numbers("transmission_reserve_mw"),
        *_texts("kind"),
    ),
    "product_prices": (
        *_WHEN,
        *_texts("product"),
        *_numbers("price", "shadow_price", unit="_usd_per_mw_hour"),
        *_numbers("awarded_mw", "shortage_mw"),
    ),
    "product_awards": (*_WHEN, *_texts("participant", "item", "bus", "product"), *_numbers("mw")),
    "overloads": (*_WHEN, *_texts("line"), Column("after_loss", "flag", "after_loss"), *_numbers("mw")),
    "statements": (
        *_WHEN,
        *_texts("participant", "item", "kind"),
        _quantity("MW"),
        _quantity("MWh"),
        *_numbers("price", unit="_usd_per_mwh"),
        Column("amount_usd", "money", "amount"),
        Column("difference_usd", "money", "difference"),
        _DATE,
        *_texts("calendar", "product"),
    ),
    "invoice": (
        _DATE,
        *_texts("market"),
        Column("version", "count", "version"),
        *_texts("participant", "kind"),
        Column("amount_usd", "money", "amount"),
        Column("correction_usd", "money", "correction"),
        *_texts("product"),
    ),
}
# A calendar's table is a market's, with the day of each row.
COLUMNS |= {
    f"calendar {name}": (*COLUMNS[name], _DATE, *_texts("market"), Column("version", "count", "version"))
    for name in ("prices", "awards", "product_prices", "product_awards")
}
# Added only now, so that it follows the day's columns in a calendar's table too.
COLUMNS |= {name: (*COLUMNS[name], *_texts("fuel")) for name in ("awards", "calendar awards")}


@dataclass(frozen=True)
class Table:
    name: str
    """A key of `COLUMNS`."""
    records: Iterable[Any]
    """Objects that have the columns' fields. They may be read only once."""
    time_zone: str

    @property
    def columns(self) -> tuple[Column, ...]:
        return COLUMNS[self.name]

    @property
    def header(self) -> list[str]:
        return [column.header for column in self.columns]

    def rows(self) -> Iterator[list[Any]]:
        """Local times are text, as a spreadsheet's times cannot hold an offset."""
        zone = ZoneInfo(self.time_zone)

        @cache
        def local(moment: datetime) -> str:
            return moment.astimezone(zone).isoformat()

        def cell(record: Any, column: Column) -> Any:
            value = getattr(record, column.field)
            if value is None or (column.only_if and not column.only_if(record)):
                return None
            if column.kind in ("number", "money"):
                # Adding zero takes the sign off -0.0, which only some databases keep.
                return value + 0
            if column.kind == "utc":
                return value.astimezone(UTC)
            if column.kind == "text":
                return str(value)
            return local(value) if column.kind == "local" else value

        columns = self.columns
        return ([cell(record, column) for column in columns] for record in self.records)
