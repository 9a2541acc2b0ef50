"""A replay's comparison as tables: for the terminal, the report and a spreadsheet."""

from dataclasses import dataclass

from gridclear.app.formats.csv_out import csv_file
from gridclear.app.formats.study_tables import text_table
from gridclear.app.market.case import id_order
from gridclear.app.market.coverage import Coverage
from gridclear.app.market.replay import Realised, Replay
from gridclear.app.market.statements import ENTRY_TERMS

_DOLLARS = ("cost", "shortage_cost", "day_ahead_cost", "day_ahead_slack", "dispatch_slack")
_AMOUNTS = ("shed_mwh", "spilled_mwh", "curtailed_mwh", "starts", "missing_readings")


@dataclass(frozen=True)
class ShownTable:
    title: str
    header: list[str]
    rows: list[list[str]]
    """The first cell of each is its name, and the others are figures."""


def outcomes(replay: Replay) -> ShownTable:
    def cells(one: Realised) -> list[str]:
        figures = one.cost, one.shortage_cost, one.day_ahead_slack + one.dispatch_slack
        amounts = one.shed_mwh, one.spilled_mwh, one.curtailed_mwh, one.starts
        shares = ("" if share is None else f"{share:.1%}" for share in (one.coverage.up, one.coverage.down))
        return [*(f"{figure:z,.0f}" for figure in (*figures, *amounts)), *shares]

    header = ["Setting", "Realised cost, $", "Of which shortage, $", "Slack, $", "Shed, MWh", "Spilled, MWh"]
    header += ["Curtailed, MWh", "Starts", "Covered up", "Covered down"]
    count = len(replay.settings[0].days)
    title = f"{replay.name}: {count} day{'s' * (count != 1)} against the actuals"
    return ShownTable(title, header, [[one.name, *cells(one.realised)] for one in replay.settings])


def payments(replay: Replay) -> ShownTable:
    headings = dict.fromkeys(terms.heading for kind, terms in ENTRY_TERMS.items() if kind != "residual")
    paid = [heading for heading in headings if any(one.paid(heading) for one in replay.settings)]
    rows = [[one.name, *(f"{one.paid(heading):,.0f}" for heading in paid)] for one in replay.settings]
    return ShownTable("What was paid in, $", ["Setting", *paid], rows)


def accounts(replay: Replay, most: int | None = None) -> ShownTable:
    """With `most`, the participants who paid most for reserve, uncertainty and uplift."""
    names = sorted({name for one in replay.settings for name in one.accounts}, key=id_order)
    charges = {name: [one.charges_of(name) for one in replay.settings] for name in names}
    payers = sorted((name for name in names if any(charges[name])), key=lambda name: -sum(charges[name]))
    title = "Who paid for reserve, uncertainty, excess and uplift, $"
    title += f": the first {most} of {len(payers)}" if most and len(payers) > most else ""
    rows = [[name, *(f"{amount:z,.0f}" for amount in charges[name])] for name in payers[:most]]
    return ShownTable(title, ["Participant", *(one.name for one in replay.settings)], rows)


def as_text(replay: Replay) -> str:
    tables = outcomes(replay), payments(replay), accounts(replay, most=20)
    sections = [text_table(table.title, table.header, table.rows, labels=1) for table in tables]
    return "\n\n".join(filter(None, [*sections, "\n".join(replay.assumptions), "\n".join(replay.failures)]))


def as_csv(replay: Replay) -> bytes:
    """A row for each setting and day."""
    header = ["setting", "date", *(f"{name}_usd" for name in _DOLLARS), *_AMOUNTS, *Coverage.model_fields]
    rows = (
        [
            setting.name,
            day,
            *(round(getattr(one, name), 2) for name in _DOLLARS),
            *(round(getattr(one, name), 3) for name in _AMOUNTS),
            *dict(one.coverage).values(),
        ]
        for setting in replay.settings
        for day, one in setting.days.items()
    )
    return b"".join(csv_file(header, rows))
