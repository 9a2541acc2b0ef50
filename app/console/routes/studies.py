"""The operator's studies: a list, and each one's comparison."""

from typing import Annotated, Any

from fastapi import Query, Request, Response

from gridclear.app.console import charts
from gridclear.app.console.listings import Searched
from gridclear.app.console.pages import HOME, OperatorVisitor, new_router, render, see_other
from gridclear.app.formats.study_tables import TableFormat
from gridclear.app.market.comparison import Row
from gridclear.app.market.fields import Id
from gridclear.app.store.solving import studies
from gridclear.app.store.solving.deleting import Deleted, delete_study
from gridclear.app.store.sql.paging import Page, Window, all_rows
from gridclear.app.web.downloads import study_file

router = new_router()


@router.get("/studies")
def studies_page(request: Request, call: OperatorVisitor, search: Searched) -> Response:
    def read(part: Window) -> Page[studies.StudyHead]:
        return call.read(lambda tx, who: studies.list_studies(tx, who, part))

    newest_first = list(all_rows(read(Window()), read))[::-1]
    listing = search.among(newest_first, lambda study: (study.name, study.market or ""))
    return render(request, "studies/list.html", listing=listing)


@router.get("/studies/{study_id}")
def study_page(
    request: Request,
    call: OperatorVisitor,
    study_id: Id,
    download: Annotated[TableFormat | None, Query(alias="format")] = None,
) -> Response:
    if download:
        return study_file(call, study_id, download)
    with call.database.read() as tx:
        # The state is read first, so a study that is shown as ended has all of its rows.
        study = studies.get_study(tx, call.caller, study_id)
        rows = studies.study_table(tx, call.caller, study_id).rows
    figures = {"payments": _payments_chart(rows), "cost": _cost_chart(rows)}
    return render(request, "studies/study.html", study=study, rows=rows, figures=figures)


@router.post("/studies/{study_id}/cancel")
def cancel_study(call: OperatorVisitor, study_id: Id) -> Response:
    study = call.write(studies.Study, lambda tx, who: studies.cancel_study(tx, who, study_id))
    return see_other(f"{HOME}/studies/{study.id}")


def _payments_chart(rows: list[Row]) -> charts.Figure:
    def bars(name: str, total: str, colour: str) -> dict[str, Any]:
        dollars = [row.totals and float(getattr(row.totals, total)) for row in rows]
        return {"type": "bar", "name": name, "y": dollars, "marker": {"color": colour}}

    traces = [
        bars("Uncertainty payment", "uncertainty_payment", charts.ORANGE),
        bars("Reserve credit", "reserve_credit", charts.BLUE),
    ]
    # Only the traditional scheme has this charge.
    if any(row.totals and row.totals.reserve_charge for row in rows):
        traces.append(bars("Reserve charge on demand", "reserve_charge", charts.GREEN))
    return _by_variant(rows, traces, charts.axis("$ for the day", tickformat=",~f", rangemode="tozero"))


def _cost_chart(rows: list[Row]) -> charts.Figure:
    cost = {"size": 11, "color": charts.BLUE}
    bound = {"size": 18, "symbol": "line-ew", "line": {"width": 2, "color": charts.VERMILION}}
    traces = [
        {"name": "Cost", "mode": "markers", "y": [row.cost for row in rows], "marker": cost},
        {
            "name": "Proven lower bound",
            "mode": "markers",
            "y": [row.lower_bound for row in rows],
            "marker": bound,
        },
    ]
    return _by_variant(rows, traces, charts.axis("$ for the day", tickformat=",~f"))


def _by_variant(rows: list[Row], traces: list[dict[str, Any]], y: dict[str, Any]) -> charts.Figure:
    """A variant without figures keeps its place, and its label says why it is empty."""
    labels = [row.variant if row.totals else f"{row.variant}\n({row.status})" for row in rows]
    x = charts.name_axis("Variant", categoryarray=labels, range=[-0.5, len(rows) - 0.5], showgrid=False)
    placed = [trace | {"x": labels, "hovertemplate": "%{y:$,.2f}"} for trace in traces]
    return charts.figure(placed, x, y, hovermode="x unified", height=400)


@router.post("/studies/{study_id}/delete")
def delete(call: OperatorVisitor, study_id: Id) -> Response:
    call.write(Deleted, lambda tx, who: delete_study(tx, who, study_id))
    return see_other(f"{HOME}/studies")
