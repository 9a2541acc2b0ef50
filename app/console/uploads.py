"""The form that uploads a spreadsheet, to a market or to a calendar."""

from base64 import b64decode, b64encode
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from io import BytesIO
from typing import Annotated, Any, Literal

from fastapi import Depends, File, Form, UploadFile

from gridclear.app.formats.sheets.cells import CellFault, Place
from gridclear.app.formats.sheets.values import DecimalMark
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.item import Collection
from gridclear.app.store.errors import Conflict, Forbidden
from gridclear.app.web import uploading
from gridclear.app.web.calls import Call

#: A preview carries its file in the page, so that what is then submitted is exactly what was shown.
_MOST_CARRIED_BYTES = 4_000_000
#: Starlette takes at most 1 MB in a field, even once it is percent-encoded.
_PART_LENGTH = 300_000


@dataclass(frozen=True)
class SheetForm:
    file: Annotated[UploadFile | None, File()] = None
    action: Annotated[Literal["check", "submit"], Form()] = "check"
    collection: Annotated[Collection | None, Form()] = None
    decimal: Annotated[DecimalMark | None, Form()] = None
    mode: Annotated[uploading.Mode, Form()] = "replace"
    carried: Annotated[list[str] | None, Form()] = None
    carried_name: Annotated[str | None, Form()] = None

    @classmethod
    def previewing(cls, name: str, content: bytes) -> "SheetForm":
        return cls(file=UploadFile(BytesIO(content), filename=name))

    def send(self, call: Call, target: uploading.Target) -> tuple[dict[str, Any], int]:
        def submit(content: bytes) -> dict[str, Any]:
            dry_run = self.action == "check"
            upload = uploading.upload(
                call,
                target,
                content,
                dry_run=dry_run,
                collection=self.collection,
                decimal=self.decimal,
                mode=self.mode,
            )
            return {"upload": upload, "carried": _parts(content) if dry_run else []}

        return self.outcome(submit)

    def outcome(self, take: Callable[[bytes], dict[str, Any]]) -> tuple[dict[str, Any], int]:
        """What became of the file, for `sent.html`, and the page's status."""
        file, options = self.file, {"collection": self.collection, "decimal": self.decimal, "mode": self.mode}
        sent: dict[str, Any] = {"name": (file and file.filename) or self.carried_name, **options}
        try:
            return sent | take(self._content()), 200
        except InputError as error:
            faults = [(one.place if isinstance(one, CellFault) else Place(), one) for one in error.faults]
            return sent | {"faults": faults}, 422
        except (Conflict, Forbidden) as refusal:
            return sent | {"refusal": str(refusal)}, 409 if isinstance(refusal, Conflict) else 403

    def _content(self) -> bytes:
        if self.file is not None and self.file.filename:
            return self.file.file.read()
        with suppress(ValueError):
            if self.carried:
                return b64decode("".join(self.carried), validate=True)
        raise InputError([Fault((), "Choose a CSV or xlsx file first.")])


def _parts(content: bytes) -> list[str]:
    text = b64encode(content).decode() if len(content) <= _MOST_CARRIED_BYTES else ""
    return [text[start : start + _PART_LENGTH] for start in range(0, len(text), _PART_LENGTH)]


SentSheet = Annotated[SheetForm, Depends()]
