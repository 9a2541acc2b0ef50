"""The entry point."""

from typing import Annotated

import typer

from app.cli.clear import clear
from app.cli.convert import convert
from app.cli.demo import demo
from app.cli.export import export
from app.cli.keys import keys
from app.cli.migrate import migrate
from app.cli.report import report
from app.cli.serve import serve
from app.cli.stress import stress
from app.cli.study import study
from app.cli.submit import submit
from app.cli.terminal import out
from app.cli.verify import verify
from app.cli.worker import worker

# Plain help and tracebacks: they load faster, and a traceback with locals could show a key.
cli = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
_ON_FILES = (clear, convert, study, stress, verify, export, report)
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
