"""The entry point."""

from typing import Annotated

import typer

from gridclear.app.cli.clear import clear
from gridclear.app.cli.convert import convert
from gridclear.app.cli.declare import declare
from gridclear.app.cli.demo import demo
from gridclear.app.cli.example import example
from gridclear.app.cli.export import export
from gridclear.app.cli.keys import keys
from gridclear.app.cli.migrate import migrate
from gridclear.app.cli.reconcile import reconcile
from gridclear.app.cli.replay import replay
from gridclear.app.cli.report import report
from gridclear.app.cli.serve import serve
from gridclear.app.cli.stress import stress
from gridclear.app.cli.study import study
from gridclear.app.cli.submit import submit
from gridclear.app.cli.terminal import out
from gridclear.app.cli.verify import verify
from gridclear.app.cli.worker import worker

# Plain help and tracebacks: they load faster, and a traceback with locals could show a key.
cli = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
_ON_FILES = (example, clear, convert, study, stress, verify, export, report, declare, reconcile, replay)
for command in (demo, *_ON_FILES, submit, serve, worker, migrate, keys):
    cli.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        out.print(f"gridclear {version('gridclear')}")
        raise typer.Exit


@cli.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Clear a day-ahead electricity market under uncertainty, and settle it to the cent."""


def main() -> None:
    cli(prog_name="gridclear")
