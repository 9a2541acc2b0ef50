"""One submission on screen, in a market or a calendar: drawn, edited, previewed and withdrawn."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal

from fastapi import Depends, Form, Query, Request, Response
from sqlalchemy import Connection

from gridclear.app.console.forms import Fields, dates_in
from gridclear.app.console.pages import MemberVisitor, new_router, render
from gridclear.app.console.submission_charts import submission_charts
from gridclear.app.console.submission_form import ItemForm, at_its_row
from gridclear.app.console.timeline import Timeline
from gridclear.app.formats.sheets.changes import changes_between, figures_of
from gridclear.app.market.errors import InputError
from gridclear.app.market.fields import Id
from gridclear.app.market.item import Collection, Item
from gridclear.app.market.kinds import RESOURCE_KINDS
from gridclear.app.market.local_clock import in_periods_of
from gridclear.app.market.parsing import parse
from gridclear.app.market.positions import Ftr
from gridclear.app.store.access import Caller
from gridclear.app.store.bidding import submissions
from gridclear.app.store.bidding.revisions import Receipt, stored_item
from gridclear.app.store.bidding.submissions import Expected
from gridclear.app.store.calendars import standing
from gridclear.app.store.calendars.calendars import Calendar
from gridclear.app.store.errors import Conflict, Forbidden, NotFound
from gridclear.app.store.overviews.submission_overview import SubmissionOverview, submission_overview
from gridclear.app.web.calls import CalendarPath, Call, MarketPath

router = new_router()


@dataclass(frozen=True)
class _Which:
    collection: Collection
    item_id: Annotated[Id, Query(alias="id")]

    def find(self, call: Call, holder_id: str, *, in_calendar: bool) -> SubmissionOverview:
        find = partial(submission_overview, in_calendar=in_calendar)
        return call.read(lambda tx, who: find(tx, who, holder_id, self.collection, self.item_id))


@dataclass(frozen=True)
class _Step:
    fields: Fields
    action: Annotated[Literal["preview", "submit", "withdraw"], Form()] = "preview"
    shown_revision: Annotated[int, Form()] = 0
    """The one that the page was drawn from, or 0 if there was no submission."""


Which = Annotated[_Which, Depends()]
Step = Annotated[_Step, Depends()]


@router.get("/markets/{market_id}/submission")
def submission_page(
    request: Request, call: MemberVisitor, market_id: MarketPath, which: Which, revision: int | None = None
) -> Response:
    view = which.find(call, market_id, in_calendar=False)
    if revision is None or (view.current and view.current.revision == revision):
        return _page(request, call, view)
    earlier = next((one for one in view.revisions if one.revision == revision), None)
    if earlier is None:
        raise NotFound(f"Your key finds no revision {revision} of {view.id!r}.")
    return _page(request, call, view, earlier=earlier)


@router.post("/markets/{market_id}/submission")
def change_submission(
    request: Request, call: MemberVisitor, market_id: MarketPath, which: Which, step: Step
) -> Response:
    outcome = _take(call, which.find(call, market_id, in_calendar=False), step)
    return _page(request, call, which.find(call, market_id, in_calendar=False), **outcome)


@router.get("/calendars/{calendar_id}/submission")
def standing_page(request: Request, call: MemberVisitor, calendar_id: CalendarPath, which: Which) -> Response:
    return _page(request, call, which.find(call, calendar_id, in_calendar=True))


@router.post("/calendars/{calendar_id}/submission")
def change_standing(
    request: Request, call: MemberVisitor, calendar_id: CalendarPath, which: Which, step: Step
) -> Response:
    outcome = _take(call, which.find(call, calendar_id, in_calendar=True), step)
    return _page(request, call, which.find(call, calendar_id, in_calendar=True), **outcome)


def _take(call: Call, view: SubmissionOverview, step: _Step) -> dict[str, Any]:
    """Carry out the form's action, and say what the page shows of it."""
    if step.shown_revision != (view.current.revision if view.current else 0):
        raise Conflict(
            f"{view.id} was changed while this page was open, so nothing was done. Reload the page."
        )
    expected, in_calendar = Expected({step.shown_revision}) if view.current else None, _in_calendar(view)
    if step.action == "withdraw":
        withdraw = standing.withdraw if in_calendar else submissions.withdraw
        which = view.terms.id, view.collection, view.id
        return {
            "step": step,
            "receipt": call.write(Receipt, lambda tx, who: withdraw(tx, who, *which, expected)),
        }

    def submit(tx: Connection, who: Caller) -> Receipt:
        with tx.begin_nested() as trial:
            if in_calendar:
                receipt = standing.submit(tx, who, view.terms.id, item, dates_in(step.fields), expected)
            else:
                receipt = submissions.submit(tx, who, view.terms.id, view.collection, item, expected)
            if step.action == "preview":
                trial.rollback()
        return receipt

    if (form := _form(call.caller, view)) is None:
        raise Forbidden(f"Only the owner of {view.id} can submit for it, and only the operator for an FTR.")
    try:
        item = _fitted(view, parse(form.model, form.read(step.fields)))
        receipt = call.write(Receipt, submit)
    except InputError as error:
        raise InputError(at_its_row(fault, step.fields) for fault in error.faults) from None
    before = _item(view, view.current)
    changes = (
        [one.model_copy(update={"reset": False}) for one in changes_between(before, item, ())]
        if before
        else []
    )
    draft = item if step.action == "preview" else None
    return {"step": step, "receipt": receipt, "changes": changes, "draft": draft, "before": before}


def _page(request: Request, call: Call, view: SubmissionOverview, **outcome: Any) -> Response:
    in_calendar, time, earlier = _in_calendar(view), Timeline.of(view.terms), outcome.get("earlier")
    item = outcome.get("draft") or _item(view, earlier or view.current)
    is_open = earlier is None and getattr(view.terms, "state", "open") == "open"
    form = _form(call.caller, view) if is_open else None
    holder: dict[str, Any] = {"calendar" if in_calendar else "market": view.terms}
    return render(
        request,
        "participant/submission.html",
        **holder,
        view=view,
        time=time,
        item=item,
        outcome=outcome,
        charts=submission_charts(item, time, outcome.get("before")) if item else {},
        figures=figures_of(item, ()) if item else {},
        sections=form.sections(item) if form else [],
        may_withdraw=is_open
        and view.current
        and (call.caller.role == "operator" or view.collection != "ftrs"),
    )


def _form(caller: Caller, view: SubmissionOverview) -> ItemForm | None:
    """None where the caller may not submit this item."""
    if view.collection == "ftrs":
        return ItemForm(Ftr, {"id": view.id}, ()) if caller.role == "operator" else None
    if caller.role == "operator" or view.resource is None:
        return None
    model = RESOURCE_KINDS[view.resource.kind]
    fixed = view.resource.model_dump(include={"id", "participant", "bus", "kind"} & set(model.model_fields))
    return ItemForm(model, fixed, [product.id for product in view.terms.reserve_products])


def _in_calendar(view: SubmissionOverview) -> bool:
    return isinstance(view.terms, Calendar)


def _item(view: SubmissionOverview, revision: Any) -> Item | None:
    return _fitted(view, stored_item(view.collection, revision.item)) if revision and revision.item else None


def _fitted(view: SubmissionOverview, item: Item) -> Item:
    """A calendar takes hourly figures even where its periods are shorter."""
    return in_periods_of(item, view.terms.period_minutes) if _in_calendar(view) else item
