"""Days of RTS-GMLC without its battery, which the PLEXOS run published with it leaves out too."""

from datetime import date
from functools import cache
from pathlib import Path

from gridclear import Case
from gridclear.app.formats.recognise import rts_folder
from gridclear.app.formats.sources.rts_gmlc import read_rts_gmlc

opened = cache(rts_folder)


def rts_day(folder: Path, day: date, with_products: bool = True) -> Case:
    case = read_rts_gmlc(opened(folder), day, with_products).case
    return case.model_copy(update={"offers": [offer for offer in case.offers if offer.kind != "storage"]})
