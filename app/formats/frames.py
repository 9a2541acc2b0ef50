"""A result as pandas data frames."""

from typing import TYPE_CHECKING

from gridclear.app.formats.result_tables import result_tables
from gridclear.app.formats.table_columns import Kind
from gridclear.app.market.case import Case
from gridclear.app.market.result import Result

if TYPE_CHECKING:
    from pandas import DataFrame

_DTYPES: dict[Kind, str] = {
    "text": "string",
    "count": "Int64",
    "number": "float64",
    "money": "float64",
    "flag": "boolean",
    "utc": "datetime64[us, UTC]",
}


def to_frames(result: Result, case: Case | None = None) -> "dict[str, DataFrame]":
    """The tables `prices`, `awards`, `flows` and `statements`.

    With reserve products there are `product_prices` and `product_awards` too, and with an overload price
    `overloads`.

    The awards' `participant`, `bus` and `fuel` are empty unless the case is given. Raises `InputError` if
    the result is infeasible or is not of that case.
    """
    try:
        import pandas as pd
    except ImportError as error:
        raise ImportError(
            "Data frames need pandas: pip install 'gridclear[frames]'", name="pandas"
        ) from error

    frames = {}
    for name, table in result_tables(result, case).items():
        frame = pd.DataFrame(list(table.rows()), columns=table.header, dtype=object)
        frame = frame.astype({c.header: _DTYPES[c.kind] for c in table.columns if c.kind != "local"})
        frame["period_start_local"] = frame["period_start_utc"].dt.tz_convert(table.time_zone)
        frames[name] = frame
    return frames
