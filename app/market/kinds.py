"""Every kind of item, for the code that must serve them all."""

from typing import TYPE_CHECKING, Literal, get_args

from gridclear.app.market.item import Collection, Item, ResourceItem
from gridclear.app.market.offers import OFFER_KINDS
from gridclear.app.market.positions import Bid, Ftr, Uncertainty

COLLECTIONS: tuple[Collection, ...] = get_args(Collection)
ITEM_MODELS: tuple[type[Item], ...] = (*OFFER_KINDS.values(), Bid, Uncertainty, Ftr)
RESOURCE_KINDS = {model.resource_kind: model for model in ITEM_MODELS if issubclass(model, ResourceItem)}

if TYPE_CHECKING:
    ResourceKind = str
else:
    ResourceKind = Literal[*RESOURCE_KINDS]
