"""A study's comparison as text, JSON or CSV."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Literal

from rich.cells import cell_len

from gridclear.app.formats.csv_out import csv_chunks
from gridclear.app.market.comparison import Comparison, Row
from gridclear.app.market.figures import Measure, Totals

TableFormat = Literal["text", "json", "csv"]

_TITLES: dict[Measure, str] = {
    "mw": "Output, MW",
    "reserve_up_mw": "Reserve up, MW",
    "reserve_down_mw": "Reserve down, MW",
    "lmp": "LMP by bus, $/MWh",
    "ump_up": "UMP up by bus, $/MW an hour",
    "ump_down": "UMP down by bus, $/MW an hour",
    "reserve_credit": "Reserve credit to offers, $",
    "uncertainty_payment": "Uncertainty payment by declarations, $",
    "reserve_charge": "Reserve charge on demand, $",
    "totals": "Totals by period, $",
}
_OF_PRICING = ("energy_payment", "uplift", "lost_opportunity")


def render(comparison: Comparison, table_format: TableFormat) -> str:
    if table_format == "json":
        return comparison.model_dump_json() + "\n"
    if table_format == "csv":
        records = [_record(row) for row in comparison.rows]
        header = list(dict.fromkeys(name for record in records for name in record))
        # These come after the details, whose columns programs may know by position.
        header += [f"{name}_usd" for name in _OF_PRICING]
        for record, row in zip(records, comparison.rows, strict=True):
            record |= {f"{name}_usd": getattr(row, name) for name in _OF_PRICING}
        return "".join(csv_chunks(header, (map(record.get, header) for record in records)))
    return "\n\n".join(filter(None, _sections(comparison))) + "\n"


def _record(row: Row) -> dict[str, object]:
    totals, difference = dict(row.totals or ()), dict(row.difference or ())
    return {
        "variant": row.variant,
        "status": row.status,
        "cost_usd": row.cost,
        "lower_bound_usd": row.lower_bound,
        "gap": row.gap,
        "difference_usd": difference.get("cost"),
        "difference_at_least_usd": difference.get("at_least"),
        "difference_at_most_usd": difference.get("at_most"),
        "within_gaps": difference.get("within_gaps"),
        **{f"{name}_usd": totals.get(name) for name in Totals.model_fields},
        "shortage_mwh": row.shortage_mwh,
        "cause": row.cause,
        "warnings": "\n".join(row.warnings),
        **{
            f"{reading.measure}:{reading.period}:{name}": value
            for reading in row.detail
            for name, value in reading.values.items()
        },
    }


def _sections(comparison: Comparison) -> Iterator[str]:
    rows = comparison.rows
    header = ["variant", "status", "cost", "gap", "difference", "proven range", ""]
    yield text_table(f"{comparison.name}: cost, $", header, [_cost_cells(row) for row in rows], labels=2)
    yield "\n".join(_notes(rows))
    totals = [[row.variant, *(_money(amount) for _, amount in row.totals)] for row in rows if row.totals]
    yield text_table(
        "Totals for the day, $", ["variant", *map(_in_words, Totals.model_fields)], totals, labels=1
    )
    priced = [
        [row.variant, *(_money(getattr(row, name)) for name in _OF_PRICING)]
        for row in rows
        if row.uplift is not None
    ]
    yield text_table("What the prices do, $", ["variant", *map(_in_words, _OF_PRICING)], priced, labels=1)
    for measure in _TITLES:
        yield _detail_table(rows, measure)


def _cost_cells(row: Row) -> list[str]:
    cells = [row.variant, row.status, _money(row.cost), "" if row.gap is None else f"{row.gap:z.4%}"]
    if (difference := row.difference) is None:
        return [*cells, "", "", ""]
    proven = " to ".join(_money(end) or "?" for end in (difference.at_least, difference.at_most))
    return [*cells, _money(difference.cost), proven, "*" if difference.within_gaps else ""]


def _notes(rows: Sequence[Row]) -> Iterator[str]:
    if any(row.difference and row.difference.within_gaps for row in rows):
        yield "* The gaps are so wide that this difference may be zero. Ask for a smaller gap."
    for row in rows:
        if row.cause:
            yield f"{row.variant}: {row.cause}"
        if row.shortage_mwh:
            yield f"{row.variant}: the cost includes {row.shortage_mwh:,g} MWh of shortage"
        for warning in row.warnings:
            yield f"{row.variant}: warning: {warning}"


def _detail_table(rows: Sequence[Row], measure: Measure) -> str:
    readings = [(row.variant, one) for row in rows for one in row.detail if one.measure == measure]
    # Only the traditional scheme has this charge.
    if measure == "reserve_charge" and not any(any(one.values.values()) for _, one in readings):
        return ""
    names = list(dict.fromkeys(name for _, one in readings for name in one.values))
    cells = [
        [variant, str(one.period), *(_reading(one.values.get(name)) for name in names)]
        for variant, one in readings
    ]
    header = ["variant", "period", *(map(_in_words, names) if measure == "totals" else names)]
    return text_table(_TITLES[measure], header, cells, labels=1)


def _in_words(name: str) -> str:
    return name.replace("_", " ").replace("ftr", "FTR")


def _money(amount: float | Decimal | None) -> str:
    return "" if amount is None else f"{amount:z,.2f}"


def _reading(value: float | Decimal | None) -> str:
    return f"{value:z,.3f}" if isinstance(value, float) else _money(value)


def text_table(title: str, header: list[str], rows: list[list[str]], labels: int) -> str:
    """The first `labels` columns are set to the left. No cell is cut or wrapped, however wide the table."""
    if not rows:
        return ""
    widths = [max(map(cell_len, column)) for column in zip(header, *rows, strict=True)]

    def padded(k: int, cell: str) -> str:
        space = " " * (widths[k] - cell_len(cell))
        return cell + space if k < labels else space + cell

    lines = ("  ".join(padded(k, cell) for k, cell in enumerate(row)).rstrip() for row in (header, *rows))
    return "\n".join([title, *lines])
