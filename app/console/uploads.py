"""The form that uploads a spreadsheet, to a market or to a calendar."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from fastapi import Depends, File, Form, UploadFile

from gridclear.app.formats.sheets.cells import CellFault, Place
from gridclear.app.formats.sheets.values import DecimalMark
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.item import Collection
from gridclear.app.store.errors import Conflict, Forbidden
from gridclear.app.web import uploading
from gridclear.app.web.calls import Call


@dataclass(frozen=True)
class SheetForm:
    file: Annotated[UploadFile | None, File()] = None
    action: Annotated[Literal["check", "submit"], Form()] = "check"
    collection: Annotated[Collection | None, Form()] = None
    decimal: Annotated[DecimalMark | None, Form()] = None
    mode: Annotated[uploading.Mode, Form()] = "replace"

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
            return {"upload": upload}

        return self.outcome(submit)

    def outcome(self, take: Callable[[bytes], dict[str, Any]]) -> tuple[dict[str, Any], int]:
        """What became of the file, for `sent.html`, and the page's status."""
        file, options = self.file, {"collection": self.collection, "decimal": self.decimal, "mode": self.mode}
        sent: dict[str, Any] = {"name": file and file.filename, **options}
        try:
            if file is None or not file.filename:
                raise InputError([Fault((), "Choose a CSV or xlsx file first.")])
            return sent | take(file.file.read()), 200
        except InputError as error:
            faults = [(one.place if isinstance(one, CellFault) else Place(), one) for one in error.faults]
            return sent | {"faults": faults}, 422
        except (Conflict, Forbidden) as refusal:
            return sent | {"refusal": str(refusal)}, 409 if isinstance(refusal, Conflict) else 403


SentSheet = Annotated[SheetForm, Depends()]
