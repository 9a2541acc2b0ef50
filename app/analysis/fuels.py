"""An offer's fuel, for grouping in charts. Where the offer gives none, its names may tell."""

import re

from gridclear.app.market.offers import Offer

#: The words by which plants and their owners are commonly named.
_WORDS = {
    "thermal": {
        "Nuclear": "nuclear nuc",
        "Coal": "coal lignite",
        "Gas": "gas ng",
        "Oil": "oil diesel",
        "Biomass": "biomass biogas",
        "Hydro": "hydro",
        "Combined cycle": "cc ccgt",
        "Combustion turbine": "ct gt ocgt",
        "Steam": "steam",
    },
    "renewable": {"Hydro": "hydro ror", "Wind": "wind", "Solar": "solar pv rtpv csp"},
}


def fuel_of(offer: Offer) -> str | None:
    """Its `fuel`, or else the fuel or type of plant that a word of its id names.

    A renewable may be told by its owner's name too. A thermal unit may not, as a firm called "City Gas" can
    own any plant.
    """
    if offer.fuel:
        return offer.fuel
    for name in (offer.id, offer.participant) if offer.kind == "renewable" else (offer.id,):
        words = set(re.findall("[a-z]+", name.casefold()))
        for fuel, known in _WORDS.get(offer.kind, {}).items():
            if words.intersection(known.split()):
                return fuel
    return None
