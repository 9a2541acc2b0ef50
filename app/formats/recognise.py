"""Any file that holds a case, told apart by its content and never by its name."""

import json
import re

from gridclear.app.formats.case_workbook import read_case_workbook
from gridclear.app.formats.conversion import Converted, ConvertOptions
from gridclear.app.formats.json_files import load_json
from gridclear.app.formats.matpower import read_matpower
from gridclear.app.formats.pglib_uc import read_pglib_uc
from gridclear.app.market.case import Case
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import by_period
from gridclear.app.market.parsing import parse

_MATPOWER = re.compile(r"(^|[\r;])[ \t]*(\w+\.)?(bus|baseMVA)[ \t]*=", re.MULTILINE)
_UNKNOWN = "is not a gridclear case or workbook, a MATPOWER `.m` file, or pglib-uc JSON"


def convert(content: bytes, options: ConvertOptions | None = None, name: str = "market") -> Converted:
    """`name` is for a format that has none."""
    options = options or ConvertOptions()
    converted = _read(content, options, name)
    case = converted.case
    if options.uncertainty:
        case = _with_uncertainty(case, options.uncertainty)
    if options.system_budget is not None:
        case = case.with_rules(system_budget=options.system_budget)
    return Converted(case, converted.warnings)


def _read(content: bytes, options: ConvertOptions, name: str) -> Converted:
    # A MATPOWER file's data is ASCII, so a comment in an unknown code page does no harm.
    is_workbook = content.startswith(b"PK")
    text = "" if is_workbook else content.decode(json.detect_encoding(content), errors="replace")
    is_json = text.lstrip().startswith(("{", "["))
    if not is_json and _MATPOWER.search(text):
        return read_matpower(text, name, options)
    if not is_json and not is_workbook:
        hint = (
            "; a `.mat` file must be saved as `.m` with `savecase`" if content.startswith(b"MATLAB") else ""
        )
        raise InputError([Fault((), f"the file {_UNKNOWN}{hint}")])
    if options.load_shape is not None:
        raise InputError([Fault(("load_shape",), "is only for MATPOWER files; this one has its own periods")])
    if is_workbook:
        return Converted(read_case_workbook(content), [])
    data = load_json(content)
    if isinstance(data, dict) and "thermal_generators" in data:
        return read_pglib_uc(data, name, options.reserves)
    return Converted(parse(Case, data), [])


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
