"""Any file or folder that holds a case, told apart by its content and never by its name."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from gridclear.app.formats.case_workbook import read_case_workbook
from gridclear.app.formats.conversion import GUESSED_CODE_PAGE, Converted, ConvertOptions, Notes
from gridclear.app.formats.json_files import load_json, looks_like_json, read_bytes
from gridclear.app.formats.sheets.csv_in import decoded
from gridclear.app.formats.sources import rts_gmlc_files
from gridclear.app.formats.sources.folders import Folder, gunzipped, most_unpacked
from gridclear.app.formats.sources.matpower import read_matpower
from gridclear.app.formats.sources.pglib_uc import read_pglib_uc
from gridclear.app.formats.sources.pypsa import read_pypsa
from gridclear.app.formats.sources.pypsa_files import NETCDF_MARKS, csv_tables, netcdf_tables
from gridclear.app.formats.sources.rts_gmlc import read_rts_gmlc
from gridclear.app.formats.sources.rts_gmlc_files import RtsFolder
from gridclear.app.formats.sources.unit_commitment_jl import is_instance, read_unit_commitment_jl
from gridclear.app.market.case import Case
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import by_period
from gridclear.app.market.parsing import parse
from gridclear.app.market.wording import names_in_words

_MATPOWER = re.compile(r"(^|[\r;])[ \t]*(\w+\.)?(bus|baseMVA)[ \t]*=", re.MULTILINE)
_UNKNOWN = (
    "is not a gridclear case or workbook, a MATPOWER `.m` file, the JSON of pglib-uc or UnitCommitment.jl, "
    "a PyPSA network, or RTS-GMLC's folder"
)
_HINTS = {
    b"MATLAB": "a `.mat` file must be saved as `.m` with `savecase`",
    b"name,": "for a PyPSA network, give its whole folder or a zip of it",
}
#: The options that only some sources take.
_ONLY_FOR = {"load_shape": "MATPOWER files", "date": "RTS-GMLC and PyPSA"}
_CASE_FILES = (".m", ".json", ".nc", ".xlsx")


def convert(source: bytes | Path, options: ConvertOptions | None = None, name: str = "market") -> Converted:
    """From a file's content, or a file or a folder on disk. `name` is for a format that has none."""
    options = options or ConvertOptions()
    opened = _opened(source)
    converted = (
        _read_folder(opened, options, name)
        if isinstance(opened, Folder)
        else _read_file(opened, options, name)
    )
    case = converted.case
    if options.uncertainty:
        case = _with_uncertainty(case, options.uncertainty)
    if options.system_budget is not None:
        case = case.with_rules(system_budget=options.system_budget)
    return Converted(case, converted.warnings)


def rts_folder(source: bytes | Path) -> RtsFolder:
    opened = _opened(source)
    if not isinstance(opened, Folder) or (inner := _only(opened.holding(*rts_gmlc_files.MARKS))) is None:
        _refuse("only RTS-GMLC's folder has a history, forecasts and actuals")
    return RtsFolder(opened, inner, Notes())


def _opened(source: bytes | Path) -> bytes | Folder:
    if isinstance(source, Path) and source.is_dir():
        # RTS-GMLC's series lie beside its folder `SourceData`.
        beside = source.resolve().name == "SourceData" and (source / "../timeseries_data_files").is_dir()
        return Folder.on_disk(source.resolve().parent if beside else source)
    most_bytes = most_unpacked(source)
    content = gunzipped(read_bytes(source) if isinstance(source, Path) else source, most_bytes)
    if content.startswith(b"PK") and "[Content_Types].xml" not in (
        folder := Folder.zipped(content, most_bytes)
    ):
        return folder
    return content


def _read_folder(folder: Folder, options: ConvertOptions, name: str) -> Converted:
    notes = Notes()
    if (inner := _only(folder.holding(*rts_gmlc_files.MARKS))) is not None:
        _takes_only(options, "date")
        return read_rts_gmlc(RtsFolder(folder, inner, notes), options.date, options.reserves)
    if (inner := _only(folder.holding("buses.csv"))) is not None:
        _takes_only(options, "date")
        return read_pypsa(csv_tables(folder, inner, notes), name, options, notes)
    if (file := _only([one for one in folder.names if one.endswith(_CASE_FILES)])) is None:
        _refuse(
            "the folder holds no case: no `buses.csv`, `gen.csv`, or `.m`, `.json`, `.nc` or `.xlsx` file"
        )
    return _read_file(folder.read(file), options, name)


def _read_file(content: bytes, options: ConvertOptions, name: str) -> Converted:
    notes = Notes()
    if content.startswith(NETCDF_MARKS):
        _takes_only(options, "date")
        return read_pypsa(netcdf_tables(content), name, options, notes)
    if content.startswith(b"PK"):
        _takes_only(options)
        return Converted(read_case_workbook(content), [])
    if looks_like_json(content):
        _takes_only(options)
        return _read_json(content, options, name, notes)
    # A MATPOWER file's data is ASCII, so a comment in an unknown code page does no harm.
    text = content.decode(json.detect_encoding(content), errors="replace")
    if not _MATPOWER.search(text):
        hints = [hint for mark, hint in _HINTS.items() if content.startswith(mark)]
        _refuse("; ".join([f"the file {_UNKNOWN}", *hints]))
    _takes_only(options, "load_shape")
    return read_matpower(text, name, options)


def _read_json(content: bytes, options: ConvertOptions, name: str, notes: Notes) -> Converted:
    text, guessed = decoded(content)
    if guessed:
        notes.add(GUESSED_CODE_PAGE)
    data = _json_without_spare_braces(text, notes)
    if is_instance(data):
        return read_unit_commitment_jl(data, name, options.reserves, notes)
    if isinstance(data, dict) and "thermal_generators" in data:
        return read_pglib_uc(data, name, options.reserves, notes)
    return Converted(parse(Case, data), notes.warnings())


def _json_without_spare_braces(text: str, notes: Notes) -> Any:
    """Julia's reader stops where the document ends, so an instance with one brace too many goes unnoticed."""
    try:
        return load_json(text)
    except InputError:
        with suppress(InputError):
            if (body := text.rstrip()).endswith("}") and is_instance(data := load_json(body[:-1])):
                notes.add("A spare `}` at the end of the file is passed over")
                return data
        raise


def _takes_only(options: ConvertOptions, *taken: str) -> None:
    for option, sources in _ONLY_FOR.items():
        if option not in taken and getattr(options, option) is not None:
            raise InputError([Fault((option,), f"is only for {sources}")])


def _only(found: list[str]) -> str | None:
    if len(found) > 1:
        _refuse(
            f"the folder holds several cases, {names_in_words(one or '.' for one in found)}; give one of them"
        )
    return found[0] if found else None


def _refuse(cause: str) -> NoReturn:
    raise InputError([Fault((), cause)])


def _with_uncertainty(case: Case, share: float) -> Case:
    if case.uncertainties:
        raise InputError(
            [Fault(("uncertainty",), "cannot be added to a case that has declarations of its own")]
        )
    declarations = [
        {
            "id": f"U-{bid.id}",
            "participant": bid.participant,
            "bus": bid.bus,
            "bound_mw": bound.round(6).tolist(),
        }
        for bid in case.bids
        if (bound := share * by_period(bid.demand_mw, case.periods).clip(min=0)).any()
    ]
    return parse(Case, dict(case) | {"uncertainties": declarations})
