"""What months of running leave behind: old trial clearings, and keys."""

from fastapi import Request, Response

from gridclear.app.console.forms import Fields, with_numbers
from gridclear.app.console.listings import Search, Searched
from gridclear.app.console.pages import OperatorVisitor, new_router, render
from gridclear.app.market.fields import MAX_ITEMS
from gridclear.app.market.parsing import parse
from gridclear.app.store.credentials.keys import list_keys
from gridclear.app.store.solving.deleting import Deleted, Pruning, prune_clearings
from gridclear.app.store.sql.paging import Window
from gridclear.app.web.calls import Call

router = new_router()


@router.get("/upkeep")
def upkeep_page(request: Request, call: OperatorVisitor, search: Searched) -> Response:
    return _page(request, call, search)


@router.post("/upkeep")
def prune(request: Request, call: OperatorVisitor, fields: Fields) -> Response:
    pruning = parse(
        Pruning, with_numbers(fields, "older_than_days") | {"dry_run": fields.get("dry_run") != "no"}
    )
    deleted = call.write(Deleted, lambda tx, who: prune_clearings(tx, who, pruning))
    return _page(request, call, Search(), pruning, deleted)


def _page(
    request: Request,
    call: Call,
    search: Search,
    pruning: Pruning | None = None,
    deleted: Deleted | None = None,
) -> Response:
    keys = call.read(lambda tx, who: list_keys(tx, who, Window(limit=MAX_ITEMS))).items
    live = [key for key in keys if key.revoked_at is None]
    listing = search.among(live, lambda key: (key.id, key.role, key.participant or "", key.label or ""))
    return render(request, "upkeep.html", listing=listing, pruning=pruning, deleted=deleted)
