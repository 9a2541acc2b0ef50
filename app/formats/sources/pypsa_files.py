"""A PyPSA network's tables, from its CSV folder or its netCDF file. PyPSA itself is not needed."""

import math
import posixpath
import re
import threading
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from gridclear.app.formats.conversion import Notes
from gridclear.app.formats.sources.folders import Folder
from gridclear.app.formats.sources.tables import Table, read_table
from gridclear.app.market.errors import Fault, InputError

#: By the name that its CSV file has, without `.csv`: `generators`, `generators-p_max_pu` and so on.
Tables = Mapping[str, Callable[[], Table]]

NETCDF_MARKS = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
_MOST_CELLS = 20_000_000
#: The netCDF library is not safe in two threads at once.
_NETCDF_LOCK = threading.Lock()


def csv_tables(folder: Folder, inner: str, notes: Notes) -> Tables:
    paths = (path for path in folder.names if posixpath.dirname(path) == inner and path.endswith(".csv"))
    return {posixpath.basename(path)[:-4]: partial(read_table, folder, path, notes) for path in paths}


def netcdf_tables(content: bytes) -> Tables:
    try:
        import netCDF4
    except ImportError:
        cause = (
            "reading netCDF needs the extra `gridclear[netcdf]`; install it, or use `export_to_csv_folder`"
        )
        raise InputError([Fault((), cause)]) from None
    try:
        with _NETCDF_LOCK, netCDF4.Dataset("network", memory=content) as data:
            if sum(math.prod(one.shape) for one in data.variables.values()) > _MOST_CELLS:
                raise InputError(
                    [Fault((), f"the file holds more than {_MOST_CELLS:,} figures; cut it short")]
                )
            arrays = {name: _values(netCDF4, one) for name, one in data.variables.items()}
            version = str(getattr(data, "network_pypsa_version", ""))
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, TypeError, OverflowError):
        raise InputError(
            [Fault((), "the file is damaged, or is not netCDF; use `export_to_netcdf`")]
        ) from None
    if "buses_i" not in arrays:
        raise InputError([Fault((), "the file is not a PyPSA network as `export_to_netcdf` writes it")])
    return {**_split(arrays), "network": partial(Table, "network", ["pypsa_version"], [(1, [version])])}


def _values(library: Any, variable: Any) -> Any:
    variable.set_auto_mask(False)
    values = variable[:]
    if " since " in str(getattr(variable, "units", "")):
        return library.num2date(values, variable.units, only_use_cftime_datetimes=False).astype(str)
    return library.chartostring(values) if getattr(values, "dtype", None) == "S1" else values


def _split(arrays: dict[str, Any]) -> dict[str, Callable[[], Table]]:
    """`generators_i` names the rows of `generators_p_nom`, and `loads_t_p_set_i` the columns of a series."""
    tables: dict[str, Callable[[], Table]] = {}
    for name, values in arrays.items():
        if found := re.fullmatch(r"(\w+?)_t_(\w+)_i", name):
            tables[f"{found[1]}-{found[2]}"] = partial(_series, name[:-2], values, arrays.get(name[:-2]))
        elif found := re.fullmatch(r"(\w+?)_pw_(\w+)_i", name):
            tables[f"{found[1]}-{found[2]}-pw"] = partial(Table, name, [], [])
        elif name.endswith("_i") or name in ("snapshots", "investment_periods", "scenarios", "scenario"):
            part = name.removesuffix("_i")
            columns = {
                key.removeprefix(f"{part}_"): one for key, one in arrays.items() if key.startswith(f"{part}_")
            }
            own = {
                key: one for key, one in columns.items() if key != "i" and not key.startswith(("t_", "pw_"))
            }
            tables[part] = partial(_static, part, {"name": values} | own)
    return tables


def _static(name: str, columns: dict[str, Any]) -> Table:
    if len({getattr(one, "shape", ()) for one in columns.values()}) > 1 or columns["name"].ndim != 1:
        raise InputError([Fault((name,), "must have one value of each attribute for each name")])
    return Table(
        name, list(columns), list(enumerate(zip(*(one.tolist() for one in columns.values()), strict=True), 1))
    )


def _series(name: str, columns: Any, values: Any) -> Table:
    if getattr(values, "shape", ())[1:] != columns.shape:
        raise InputError([Fault((name,), "must have a row for each snapshot, and a column for each name")])
    return Table(
        name, ["", *map(str, columns)], [(k + 1, [k, *row]) for k, row in enumerate(values.tolist())]
    )
