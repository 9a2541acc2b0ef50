"""The guides' commands, run as they are written. tests/api/test_walkthrough.py runs the integrator's."""

import os
import re
import sys
from pathlib import Path

from typer.testing import CliRunner

from gridclear import Client
from gridclear.app.cli.main import cli
from tests.markets import ROOT
from tests.stack import Stack


def guide(name):
    return (ROOT / f"docs/guides/{name}.md").read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)


def run(stack, commands, **placeholders):
    for name, value in placeholders.items():
        commands = commands.replace(name, value)
    stack.env["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return stack.run("-ec", commands, program=["sh"]).stdout


def test_the_analysts_commands_print_the_figures_that_the_guide_quotes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, printed = guide("analyst"), ""
    for command in "".join(blocks(page, "sh")).splitlines():
        done = CliRunner().invoke(cli, command.removeprefix("gridclear "))
        assert done.exit_code == 0, (command, done.output)
        printed += done.stdout
    for figure in ("89,798.26", "1,822.65", "all 2,400"):
        assert figure in page and figure in printed
    assert (tmp_path / "report.html").is_file() and (tmp_path / "tables.xlsx").is_file()


def test_the_participants_sheet_earns_the_entries_that_the_guide_shows(tmp_path):
    page = guide("participant")
    opening, sending = blocks(page, "sh")
    (tmp_path / "offer.csv").write_text(*blocks(page, "csv"))
    with Stack(tmp_path) as stack:
        key = stack.operator_key()
        stack.serve()
        run(stack, opening.replace("http://127.0.0.1:8000", stack.url), OPERATOR_KEY=key)
        operator = stack.enter_context(Client(stack.url, key))
        stack.env["GRIDCLEAR_URL"] = stack.url
        run(stack, sending, GENCO_1_KEY=operator.issue_key("participant", participant="genco-1"))
        operator.close_gate("practice")
        operator.publish(operator.wait(operator.start_clearing("practice").id).id)
        entries = operator.statement("practice", "genco-1").entries
    rows = re.findall(r"^\| ([\w ]+) \| (\S*\d) \| (\S+) \| (\S+) \|$", page.replace("−", "-"), re.MULTILINE)
    assert [
        (kind.lower().replace(" ", "_"), float(mw), float(price), amount) for kind, mw, price, amount in rows
    ] == [(one.kind, one.quantity, one.price, f"{one.amount:,}") for one in entries if one.period == 21]
