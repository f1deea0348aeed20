from bidding.models.bids import BidSet, GeneratingBid, InterTieBid, LoadBid, ResourceBid
from bidding.models.parts import BidError, Cancellation, ProductBid, Rebid
from bidding.models.settings import BidMarket, BidPriceCap
from bidding.models.trades import Trade
from resources.models import RESOURCE_CLASSES, RegisteredGenerator, RegisteredInterTie, RegisteredLoad

# Each class of bid, and the class of resource that makes it.
BIDDERS: dict[type[ResourceBid], type] = {
    GeneratingBid: RegisteredGenerator,
    LoadBid: RegisteredLoad,
    InterTieBid: RegisteredInterTie,
}
BID_CLASSES = {model.__name__: model for model in BIDDERS}


def bid_class_of(resource_class: str) -> type[ResourceBid] | None:
    return next((bid for bid, bidder in BIDDERS.items() if issubclass(RESOURCE_CLASSES[resource_class], bidder)), None)


__all__ = [
    "BIDDERS",
    "BID_CLASSES",
    "BidError",
    "BidMarket",
    "BidPriceCap",
    "BidSet",
    "Cancellation",
    "GeneratingBid",
    "InterTieBid",
    "LoadBid",
    "ProductBid",
    "Rebid",
    "ResourceBid",
    "Trade",
    "bid_class_of",
]
