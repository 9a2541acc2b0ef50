"""The files of a folder or an archive, read one at a time and within a limit."""

import gzip
import io
import os
import posixpath
import zipfile
import zlib
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import IO, NoReturn

from gridclear.app.formats.json_files import read_bytes
from gridclear.app.formats.sheets.csv_in import GZIP_MARK
from gridclear.app.market.errors import Fault, InputError

MAX_UNPACKED_BYTES = 256_000_000
MAX_FILES = 10_000
#: Real cases pack to about a tenth of their size. A small upload may unpack further.
_MOST_EXPANSION, _ALWAYS_UNPACKED_BYTES = 100, 4_000_000

#: What the standard library raises for a damaged archive, or one with a password.
_DAMAGED = (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, NotImplementedError, ValueError)


class Folder:
    """A file is found in any letter case, and with or without `.gz`. Nothing outside can be named."""

    def __init__(self, readers: Mapping[str, Callable[[], bytes]], most_bytes: int) -> None:
        if len(readers) > MAX_FILES:
            _refuse(f"the folder holds more than {MAX_FILES:,} files; give the one that holds the grid")
        self._readers = {_key(name): read for name, read in readers.items() if not _is_hidden(name)}
        self._unpacked, self._most_bytes = 0, most_bytes
        #: In lower case.
        self.names = sorted(self._readers)

    @classmethod
    def on_disk(cls, root: Path) -> "Folder":
        readers: dict[str, Callable[[], bytes]] = {}
        for folder, inner, names in os.walk(root):
            inner[:] = [name for name in inner if not _is_hidden(name) and len(readers) <= MAX_FILES]
            paths = (Path(folder, name) for name in names)
            readers |= {path.relative_to(root).as_posix(): partial(read_bytes, path) for path in paths}
        return cls(readers, MAX_UNPACKED_BYTES)

    @classmethod
    def zipped(cls, content: bytes, most_bytes: int) -> "Folder":
        try:
            archive = zipfile.ZipFile(io.BytesIO(content))
        except _DAMAGED:
            _refuse("the file is damaged, or is neither a zip nor an xlsx workbook")
        parts = (part for part in archive.infolist() if not part.is_dir())
        readers = {one.filename: partial(_unpacked, partial(archive.open, one), most_bytes) for one in parts}
        return cls(readers, most_bytes)

    def __contains__(self, name: str) -> bool:
        return _key(name) in self._readers

    def read(self, name: str) -> bytes:
        if name not in self:
            raise InputError([Fault((posixpath.normpath(name),), "is not in the folder")])
        content = gunzipped(self._readers[_key(name)](), self._most_bytes)
        self._unpacked += len(content)
        if self._unpacked > self._most_bytes:
            _refuse_size("the folder's files hold", self._most_bytes)
        return content

    def holding(self, *names: str) -> list[str]:
        """The inner folders, or "" for this one, that hold all of these files."""
        folders = (posixpath.dirname(one) for one in self.names if posixpath.basename(one) == names[0])
        return [folder for folder in folders if all(posixpath.join(folder, name) in self for name in names)]


def most_unpacked(source: bytes | Path) -> int:
    """Reading takes many times a file's size in memory, so a few kB that are uploaded must not become GB."""
    if isinstance(source, Path):
        return MAX_UNPACKED_BYTES
    return min(max(_MOST_EXPANSION * len(source), _ALWAYS_UNPACKED_BYTES), MAX_UNPACKED_BYTES)


def gunzipped(content: bytes, most_bytes: int) -> bytes:
    """The content itself, if it is not gzip."""
    if not content.startswith(GZIP_MARK):
        return content
    return _unpacked(lambda: gzip.open(io.BytesIO(content)), most_bytes)


def _unpacked(opened: Callable[[], IO[bytes] | gzip.GzipFile], most_bytes: int) -> bytes:
    try:
        with opened() as file:
            content = file.read(most_bytes + 1)
    except _DAMAGED:
        _refuse("the archive is damaged, cut short or has a password; pack it again")
    if len(content) > most_bytes:
        _refuse_size("the file unpacks to", most_bytes)
    return content


def _key(name: str) -> str:
    return posixpath.normpath(name.replace("\\", "/")).casefold().removesuffix(".gz")


def _is_hidden(name: str) -> bool:
    """Such as `.git`, and what macOS adds to a zip."""
    return any(part.startswith((".", "__macosx")) for part in _key(name).split("/"))


def _refuse_size(subject: str, most_bytes: int) -> NoReturn:
    hint = ", which is too much for an upload of its size; use `gridclear convert`, and send the case"
    _refuse(f"{subject} more than {most_bytes:,} bytes{hint if most_bytes < MAX_UNPACKED_BYTES else ''}")


def _refuse(cause: str) -> NoReturn:
    raise InputError([Fault((), cause)]) from None
