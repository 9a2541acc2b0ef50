"""Pruning the trial clearings that months of running leave behind."""

from fastapi import Request, Response

from gridclear.app.console.forms import Fields, with_numbers
from gridclear.app.console.pages import OperatorVisitor, new_router, render
from gridclear.app.market.parsing import parse
from gridclear.app.store.solving.deleting import Deleted, Pruning, prune_clearings

router = new_router()


@router.get("/upkeep")
def upkeep_page(request: Request, _: OperatorVisitor) -> Response:
    return render(request, "upkeep.html", pruning=None, deleted=None)


@router.post("/upkeep")
def prune(request: Request, call: OperatorVisitor, fields: Fields) -> Response:
    pruning = parse(
        Pruning, with_numbers(fields, "older_than_days") | {"dry_run": fields.get("dry_run") != "no"}
    )
    deleted = call.write(Deleted, lambda tx, who: prune_clearings(tx, who, pruning))
    return render(request, "upkeep.html", pruning=pruning, deleted=deleted)
