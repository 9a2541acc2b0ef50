"""Rewrites the manual's reference tables from the code: `make docs`.

A page holds a table between the lines `<!--generated:NAME-->` and `<!--end-->`, where NAME is a key of
`TABLES`. To change a table's words, edit the docstring or the help text that they come from.
"""

import inspect
import re
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Sequence
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import typer
from fastapi.routing import iter_route_contexts
from pydantic import BaseModel, Tag
from pydantic.fields import FieldInfo

from gridclear import Client
from gridclear.app.api.application import create_app
from gridclear.app.api.routing import roles_of
from gridclear.app.cli.main import cli
from gridclear.app.market.case import Case
from gridclear.app.market.fields import MANY, annotation_parts
from gridclear.app.market.network import Line, Network
from gridclear.app.market.offers import OFFER_KINDS
from gridclear.app.market.products import ReserveProduct
from gridclear.app.market.rules import Rules
from gridclear.app.settings import Settings
from gridclear.app.store.calendars.calendars import NewCalendar

DOCS = Path(__file__).parent
_BLOCK = re.compile(r"(<!--generated:([\w-]+)-->\n).*?(<!--end-->)", re.DOTALL)

#: The fields that every offer has. The page explains them once, above the table of each kind.
_OFFER_FIELDS = {"id", "participant", "kind", "bus", "fuel", "products", "reserve_up", "reserve_down"}


def _table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headers, ["---"] * len(headers), *rows]
    return "".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |\n" for line in lines)


def _code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _default(field: FieldInfo) -> str:
    match field.get_default(call_default_factory=True):
        case _ if field.is_required():
            return "required"
        case None | [] | {}:
            return "none"
        case bool(flag):
            return str(flag).lower()
        case int(number) | float(number):
            return f"{number:,.10g}"
        case BaseModel():
            return "`{}`"
        case other:
            return f"`{other}`"


def _meaning(field: FieldInfo) -> str:
    parts = [*field.metadata, *annotation_parts(field.annotation)]
    series = any(isinstance(part, Tag) and part.tag == MANY for part in parts)
    return " ".join(f"{'Series.' if series else ''} {field.description or ''}".split())


def _fields(model: type[BaseModel], without: Container[str] = ()) -> str:
    """Neighbouring fields share a row if they have the same default and the same description."""
    fields = [(name, field) for name, field in model.model_fields.items() if name not in without]
    groups = groupby(fields, key=lambda pair: (_default(pair[1]), _meaning(pair[1])))
    rows = [(_code(name for name, _ in group), *shared) for shared, group in groups]
    return _table(["Field", "Default", "Meaning"], rows)


def _settings() -> str:
    rows = [
        (f"`GRIDCLEAR_{name.upper()}`", _default(field), _meaning(field))
        for name, field in Settings.model_fields.items()
    ]
    return _table(["Variable", "Default", "Meaning"], rows)


def _commands() -> str:
    group: Any = typer.main.get_command(cli)
    rows = []
    for name, command in group.commands.items():
        arguments = [one.metavar for one in command.params if one.param_type_name == "argument"]
        options = [one for one in command.params if one.param_type_name == "option"]
        required = [f"{one.opts[0]} {one.metavar}" for one in options if one.required]
        # A switch that is on by default is only ever typed in its negative form.
        optional = [
            (one.secondary_opts if one.default is True else one.opts)[0]
            for one in options
            if not one.required
        ]
        usage = " ".join([name, *arguments, *required])
        rows.append((f"`{usage}`", command.help.splitlines()[0], _code(optional)))
    return _table(["Command", "Purpose", "Optional flags"], rows)


def _routes() -> str:
    actions: dict[str, list[str]] = defaultdict(list)
    # The application opens no connection before its first request.
    app = create_app(Settings(database_url="postgresql://unused"))
    for route in iter_route_contexts(app.routes):
        path = route.path_format or ""
        # The page says that these three collections have the same routes as `offers`.
        if not path.startswith("/v1") or re.search("/(bids|uncertainties|ftrs)", path):
            continue
        methods = "/".join(sorted((route.methods or set()) - {"HEAD"}))
        if set(roles_of(route.dependant)) == {"operator"}:
            methods = f"**{methods}**"
        purpose = str(route.name).removeprefix(f"{methods.strip('*').lower()}_").replace("_", " ")
        actions[path.removeprefix("/v1").replace("_id}", "}")].append(f"{methods} {purpose}")
    return _table(["Route", "Methods"], [(f"`{path}`", "; ".join(own)) for path, own in actions.items()])


def _client() -> str:
    lines = []
    for name, call in vars(Client).items():
        if inspect.isfunction(call) and not name.startswith("_"):
            _, *parameters = inspect.signature(call).parameters.values()
            lines.append(f"{name}({', '.join(map(_parameter, parameters))})\n")
    return f"```text\n{''.join(lines)}```\n"


def _parameter(parameter: inspect.Parameter) -> str:
    if parameter.kind == parameter.VAR_KEYWORD:
        return "..."
    name = f"{parameter.name}=" if parameter.kind == parameter.KEYWORD_ONLY else parameter.name
    return name if parameter.default is parameter.empty else f"[{name}]"


TABLES: dict[str, Callable[[], str]] = {
    "case": partial(_fields, Case),
    "rules": partial(_fields, Rules),
    "network": partial(_fields, Network),
    "line": partial(_fields, Line),
    **{kind: partial(_fields, offer, _OFFER_FIELDS) for kind, offer in OFFER_KINDS.items()},
    "reserve-product": partial(_fields, ReserveProduct),
    "calendar": partial(_fields, NewCalendar),
    "settings": _settings,
    "commands": _commands,
    "routes": _routes,
    "client": _client,
}


def with_current_tables(page: str) -> str:
    # Markdown needs an empty line between a table and the comment after it.
    return _BLOCK.sub(lambda block: f"{block[1]}\n{TABLES[block[2]]()}\n{block[3]}", page)


def main() -> None:
    for page in sorted(DOCS.rglob("*.md")):
        old = page.read_text(encoding="utf-8")
        if (new := with_current_tables(old)) != old:
            page.write_text(new, encoding="utf-8")
            print(f"Rewrote {page.relative_to(DOCS.parent)}")


if __name__ == "__main__":
    main()
