"""Writing the file that a long command was run for."""

import os
import shutil
import tempfile
import uuid
from pathlib import Path

from gridclear.app.cli.terminal import Exit, fail


def check_writable(output: Path, *inputs: Path) -> None:
    """Refuse, before any work is done, an `--output` that could not be written or would destroy an input."""
    try:
        if output.is_dir():
            fail(Exit.BAD_INPUT, f"--output: {output} is a folder; name a file")
        if output.is_file() and any(output.samefile(source) for source in inputs):
            fail(Exit.BAD_INPUT, f"--output: {output} is also the input; name another file")
        if output.exists() and not os.access(output, os.W_OK):
            fail(Exit.BAD_INPUT, f"--output: {output} is read-only")
        if not _is_stream(output):
            draft = _draft_for(output)
            draft.touch()
            draft.unlink()
    except OSError as error:
        fail(Exit.BAD_INPUT, f"--output: cannot write {output}: {error.strerror}")


def write_whole(output: Path, content: bytes) -> None:
    """Replace the file in one step. If that fails after all, save the content elsewhere and say where."""
    try:
        if _is_stream(output):
            output.write_bytes(content)
        else:
            _replace(output, content)
    except OSError as error:
        fail(Exit.UNAVAILABLE, f"cannot write {output}: {error.strerror}; {_rescue(content, output.suffix)}")


def _is_stream(output: Path) -> bool:
    """A pipe or a device, such as /dev/null, must be written to and never replaced."""
    return output.exists() and not output.is_file()


def _draft_for(output: Path) -> Path:
    return output.resolve().with_name(f".gridclear-{uuid.uuid4().hex}.tmp")


def _replace(output: Path, content: bytes) -> None:
    draft = _draft_for(output)
    try:
        with draft.open("xb") as file:
            if output.exists():
                shutil.copymode(output, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(output.resolve())
    finally:
        draft.unlink(missing_ok=True)


def _rescue(content: bytes, suffix: str) -> str:
    try:
        with tempfile.NamedTemporaryFile(prefix="gridclear-", suffix=suffix, delete=False) as file:
            file.write(content)
    except OSError:
        return "nor could a copy be saved in the temporary folder"
    return f"saved as {file.name} instead"
