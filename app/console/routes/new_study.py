"""Starting a study, from variants that are typed in or from a study file."""

from typing import Annotated, Any

from fastapi import File, Request, Response, UploadFile
from sqlalchemy import Connection

from gridclear.app.console.forms import Fields
from gridclear.app.console.inputs import filled_in, inputs_of, read
from gridclear.app.console.pages import HOME, OperatorVisitor, new_router, render, see_other
from gridclear.app.formats.json_files import load_json
from gridclear.app.formats.recognise import convert
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.parsing import parse
from gridclear.app.market.rules import Rules
from gridclear.app.market.study import Removals, Variant
from gridclear.app.store.access import Caller
from gridclear.app.store.bidding.markets import newest_markets
from gridclear.app.store.solving import studies
from gridclear.app.store.solving.studies import NewStudy, Study
from gridclear.app.web.queueing import Queue

router = new_router()

_ROWS = 6
_RULES = "bus_budget", "system_budget", "scheme", "pricing"
_MARKETS_OFFERED = 200

Chosen = Annotated[UploadFile | None, File()]


@router.get("/new-study")
def new_study_page(request: Request, call: OperatorVisitor, market: str = "") -> Response:
    markets = [one.id for one in call.read(lambda tx, _: newest_markets(tx, "", 0, _MARKETS_OFFERED))]
    rows = []
    for k in range(_ROWS):
        own = inputs_of(Variant, {"name": None if k else "Base"}, f"variants[{k}].")
        rules = inputs_of(Rules, {}, f"variants[{k}].rules.")
        removed = inputs_of(Removals, {}, f"variants[{k}].remove.")["offers"]
        rows.append([own["name"], *(rules[name] for name in _RULES), own["load_level"], removed])
    return render(request, "studies/new.html", markets=markets, market=market, rows=rows)


@router.post("/new-study")
def start_study(
    call: OperatorVisitor, queue: Queue, fields: Fields, case: Chosen = None, plan: Chosen = None
) -> Response:
    asked: dict[str, Any] = _plan_in(plan) if plan and plan.filename else {"variants": _variants(fields)}
    if "name" in fields:
        asked["name"] = fields["name"]
    if "time_limit_seconds" in fields:
        asked["options"] = {"time_limit_seconds": read(fields["time_limit_seconds"], "number")}
    if case and case.filename:
        asked["case"] = convert(case.file.read()).case
    new = parse(NewStudy, asked | {"market": fields.get("market")})

    def start(tx: Connection, who: Caller) -> Study:
        with queue.room_for(tx, len(new.variants)):
            return studies.start_study(tx, who, new)

    study = call.write(Study, start)
    queue.wake([variant.job for variant in study.variants])
    return see_other(f"{HOME}/studies/{study.id}")


def _plan_in(file: UploadFile) -> dict[str, Any]:
    plan = load_json(file.file.read())
    if not isinstance(plan, dict):
        raise InputError([Fault(("plan",), "must be a JSON object with a list of `variants`")])
    return plan


def _variants(fields: dict[str, str]) -> list[dict[str, Any]]:
    variants = []
    for k in range(_ROWS):
        at = f"variants[{k}]."
        if any(name.startswith(at) for name in fields):
            rules, removed = (
                filled_in(Rules, fields, f"{at}rules."),
                filled_in(Removals, fields, f"{at}remove."),
            )
            own = {"name": f"Variant {k + 1}"} | filled_in(Variant, fields, at)
            variants.append(own | {"rules": rules, "remove": removed})
    return variants
