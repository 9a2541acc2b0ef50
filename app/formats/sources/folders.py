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
from gridclear.app.market.errors import Fault, InputError

MAX_UNPACKED_BYTES = 256_000_000
MAX_FILES = 10_000

_GZIP = b"\x1f\x8b"
#: What the standard library raises for a damaged archive, or one with a password.
_DAMAGED = (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, NotImplementedError, ValueError)


class Folder:
    """A file is found in any letter case, and with or without `.gz`. Nothing outside can be named."""

    def __init__(self, readers: Mapping[str, Callable[[], bytes]]) -> None:
        if len(readers) > MAX_FILES:
            _refuse(f"the folder holds more than {MAX_FILES:,} files; give the one that holds the grid")
        self._readers = {_key(name): read for name, read in readers.items() if not _is_hidden(name)}
        self._unpacked = 0
        #: In lower case.
        self.names = sorted(self._readers)

    @classmethod
    def on_disk(cls, root: Path) -> "Folder":
        readers: dict[str, Callable[[], bytes]] = {}
        for folder, inner, names in os.walk(root):
            inner[:] = [name for name in inner if not _is_hidden(name) and len(readers) <= MAX_FILES]
            paths = (Path(folder, name) for name in names)
            readers |= {path.relative_to(root).as_posix(): partial(read_bytes, path) for path in paths}
        return cls(readers)

    @classmethod
    def zipped(cls, content: bytes) -> "Folder":
        try:
            archive = zipfile.ZipFile(io.BytesIO(content))
        except _DAMAGED:
            _refuse("the file is damaged, or is neither a zip nor an xlsx workbook")
        parts = (part for part in archive.infolist() if not part.is_dir())
        return cls({part.filename: partial(_unpacked, partial(archive.open, part)) for part in parts})

    def __contains__(self, name: str) -> bool:
        return _key(name) in self._readers

    def read(self, name: str) -> bytes:
        if name not in self:
            raise InputError([Fault((posixpath.normpath(name),), "is not in the folder")])
        content = gunzipped(self._readers[_key(name)]())
        self._unpacked += len(content)
        if self._unpacked > MAX_UNPACKED_BYTES:
            _refuse(f"the folder's files hold more than {MAX_UNPACKED_BYTES:,} bytes")
        return content

    def holding(self, *names: str) -> list[str]:
        """The inner folders, or "" for this one, that hold all of these files."""
        folders = (posixpath.dirname(one) for one in self.names if posixpath.basename(one) == names[0])
        return [folder for folder in folders if all(posixpath.join(folder, name) in self for name in names)]


def gunzipped(content: bytes) -> bytes:
    """The content itself, if it is not gzip."""
    return _unpacked(lambda: gzip.open(io.BytesIO(content))) if content.startswith(_GZIP) else content


def _unpacked(opened: Callable[[], IO[bytes] | gzip.GzipFile]) -> bytes:
    try:
        with opened() as file:
            content = file.read(MAX_UNPACKED_BYTES + 1)
    except _DAMAGED:
        _refuse("the archive is damaged, cut short or has a password; pack it again")
    if len(content) > MAX_UNPACKED_BYTES:
        _refuse(f"the file unpacks to more than {MAX_UNPACKED_BYTES:,} bytes")
    return content


def _key(name: str) -> str:
    return posixpath.normpath(name.replace("\\", "/")).casefold().removesuffix(".gz")


def _is_hidden(name: str) -> bool:
    """Such as `.git`, and what macOS adds to a zip."""
    return any(part.startswith((".", "__macosx")) for part in _key(name).split("/"))


def _refuse(cause: str) -> NoReturn:
    raise InputError([Fault((), cause)]) from None
