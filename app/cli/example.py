"""`gridclear example`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from gridclear.app.cli.output_file import check_writable, write_whole
from gridclear.app.cli.terminal import Exit, fail, out
from gridclear.app.examples import bundled


def example(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="With no name, the examples are listed.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The file to write; NAME.json by default.")
    ] = None,
) -> None:
    """List the bundled cases and studies, or write them to files."""
    examples = bundled()
    names = [name.removesuffix(".json") for name in names or ()]
    if unknown := [name for name in names if name not in examples]:
        fail(Exit.BAD_INPUT, f"there is no example {unknown[0]!r}; choose from {', '.join(examples)}")
    if output is not None and len(names) != 1:
        fail(Exit.BAD_INPUT, "--output: holds one example; give exactly one name")
    if not names:
        for name, content in examples.items():
            out.print(f"{name:<16}{_summary(content)}")
        return

    targets = {output or Path(f"{name}.json"): examples[name] for name in names}
    for path, content in targets.items():
        check_writable(path)
        # An example that someone has edited is replaced only if `--output` names it.
        if output is None and path.is_file() and path.read_bytes() != content:
            fail(Exit.BAD_INPUT, f"{path} exists and differs from the example; move it, or give --output")
    for path, content in targets.items():
        write_whole(path, content)
        out.print(f"Wrote {path}.")


def _summary(content: bytes) -> str:
    file = json.loads(content)
    if "variants" in file:
        return f"A study of {len(file['variants'])} variants: {file['name']}"
    buses, offers = len(file["network"]["buses"]), len(file["offers"])
    return f"A case of {buses} buses, {offers} offers and {file['periods']} periods"
