"""Studies. Each variant is a job without a market, so it can never be published."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, Literal, Self

import sqlalchemy as sa
from pydantic import model_validator
from sqlalchemy import Connection

from gridclear.app.market.case import Case
from gridclear.app.market.comparison import Comparison, compare
from gridclear.app.market.errors import Fault, refuse
from gridclear.app.market.fields import Id, Model
from gridclear.app.market.figures import Figures
from gridclear.app.market.options import ClearingOptions, Progress
from gridclear.app.market.study import StudyPlan, variant_cases
from gridclear.app.store.access import Caller
from gridclear.app.store.audit import note
from gridclear.app.store.bidding.cases import present_case
from gridclear.app.store.bidding.markets import get_market
from gridclear.app.store.errors import Conflict, NotFound
from gridclear.app.store.solving.jobs import JobState, enqueue
from gridclear.app.store.solving.results import unpack
from gridclear.app.store.sql.database import allow_bulk_work, new_id, now
from gridclear.app.store.sql.paging import Page, Window, read_page
from gridclear.app.store.sql.tables import jobs, results, studies, variants

StudyState = Literal["queued", "running", "finished", "cancelled"]

_HEADS = sa.select(studies.c.id, studies.c.name, studies.c.market, studies.c.created_at)


class NewStudy(StudyPlan):
    case: Case | None = None
    """The base case."""
    market: Id | None = None
    """In place of `case`: the market whose present submissions are the base."""
    options: ClearingOptions = ClearingOptions()
    """For each variant."""

    @model_validator(mode="after")
    def _one_base(self) -> Self:
        if self.case is None and self.market is None:
            refuse([Fault(("case",), "is required, or else `market`")])
        if self.case is not None and self.market is not None:
            refuse([Fault(("market",), "cannot be given with `case`; keep one")])
        return self


class VariantJob(Model):
    name: str
    job: str
    """The id under which workers log it."""
    state: JobState
    progress: Progress | None


class StudyHead(Model):
    id: str
    name: str
    market: str | None
    state: StudyState
    """`finished` means that every variant has ended, though some may have failed."""
    created_at: datetime


class Study(StudyHead):
    variants: list[VariantJob]


def start_study(tx: Connection, caller: Caller, new: NewStudy) -> Study:
    """Freeze the case of every variant, and queue them all or none."""
    caller.require("operator")
    allow_bulk_work(tx)
    cases = variant_cases(new.case or present_case(tx, get_market(tx, str(new.market))).case, new)
    study_id = new_id()
    head = {"id": study_id, "name": new.name, "market": new.market, "key_id": caller.key_id}
    tx.execute(studies.insert().values(**head, detail=new.detail.model_dump(), created_at=now(tx)))
    for position, (variant, case) in enumerate(zip(new.variants, cases, strict=True), start=1):
        job_id = enqueue(tx, case.in_order(), new.options, key_id=caller.key_id)
        tx.execute(variants.insert().values(study=study_id, position=position, name=variant.name, job=job_id))
    note(tx, caller, "study.start", study_id, new.market, name=new.name, variants=len(new.variants))
    return get_study(tx, caller, study_id)


def get_study(tx: Connection, caller: Caller, study_id: str) -> Study:
    head = _study_row(tx, caller, study_id)
    rows = _variant_rows(tx, study_id, variants.c.job, jobs.c.progress)
    state = _state({row["state"] for row in rows})
    return Study(**dict(head), state=state, variants=[VariantJob(**dict(row)) for row in rows])


def list_studies(tx: Connection, caller: Caller, window: Window) -> Page[StudyHead]:
    caller.require("operator")

    def head(row: sa.RowMapping) -> StudyHead:
        return StudyHead(**dict(row), state=_state({one["state"] for one in _variant_rows(tx, row["id"])}))

    return read_page(tx, _HEADS, [studies.c.id], window, head)


def study_table(tx: Connection, caller: Caller, study_id: str) -> Comparison:
    """The comparison so far: a variant that has not ended is a row with its state."""
    name = _study_row(tx, caller, study_id)["name"]
    rows = _variant_rows(tx, study_id, variants.c.figures, jobs.c.error)
    return compare(name, {row["name"]: _figures(row) for row in rows})


def variant_result_json(tx: Connection, caller: Caller, study_id: str, position: int) -> bytes:
    _study_row(tx, caller, study_id)
    rows = _variant_rows(tx, study_id, jobs.c.result)
    if not 1 <= position <= len(rows):
        raise NotFound(f"The study has no variant {position}; they count from 1 to {len(rows)}.")
    row = rows[position - 1]
    if row["result"] is None:
        raise Conflict(f"The variant has no result: its state is {row['state']}.")
    return unpack(tx.execute(sa.select(results.c.document).where(results.c.id == row["result"])).scalar_one())


def cancel_study(tx: Connection, caller: Caller, study_id: str) -> Study:
    """Stop the variants that have not ended. The others keep their rows."""
    market_id = _study_row(tx, caller, study_id)["market"]
    own = jobs.c.id.in_(sa.select(variants.c.job).where(variants.c.study == study_id))
    unfinished = jobs.update().where(own, jobs.c.state.in_(["queued", "running"]))
    if stopped := tx.execute(unfinished.values(state="cancelled", finished_at=now(tx))).rowcount:
        note(tx, caller, "study.cancel", study_id, market_id, variants=stopped)
    study = get_study(tx, caller, study_id)
    if study.state != "cancelled":
        raise Conflict("The study has finished already, so it cannot be cancelled.")
    return study


def _study_row(tx: Connection, caller: Caller, study_id: str) -> sa.RowMapping:
    """A study shows offers and unpublished prices, so it is for the operator alone."""
    caller.require("operator")
    row = tx.execute(_HEADS.where(studies.c.id == study_id)).mappings().first()
    if row is None:
        raise NotFound(f"There is no study {study_id!r}.")
    return row


def _variant_rows(tx: Connection, study_id: str, *columns: sa.Column[Any]) -> Sequence[sa.RowMapping]:
    query = sa.select(variants.c.name, jobs.c.state, *columns).join_from(variants, jobs)
    return (
        tx.execute(query.where(variants.c.study == study_id).order_by(variants.c.position)).mappings().all()
    )


def _state(of_jobs: set[JobState]) -> StudyState:
    if of_jobs == {"queued"}:
        return "queued"
    if of_jobs & {"queued", "running"}:
        return "running"
    return "cancelled" if "cancelled" in of_jobs else "finished"


def _figures(row: sa.RowMapping) -> Figures:
    if row["state"] == "succeeded":
        return Figures.model_validate(row["figures"])
    return Figures(status=row["state"], cause=row["error"] if row["state"] == "failed" else None)
