"""The routes for bids and trades."""

from bidding import kinds
from bidding.api.bids import BidEndpoint, StandingEndpoint
from bidding.api.products import ProductEndpoint
from bidding.api.reports import DefaultBidEndpoint, MustOfferEndpoint
from bidding.trades import TRADES
from marketreg.core.api.views import KindEndpoint, Router
from resources.journal.api import JournalEndpoint


def add_routes(router: Router) -> None:
    for kind in (kinds.ALL_BIDS, *kinds.BID_KINDS):
        BidEndpoint.serve(router, kind)
    KindEndpoint.serve(router, kinds.BID_SETS)
    JournalEndpoint.serve(router, TRADES)
    router.register("standing-bids", StandingEndpoint, basename="standing-bids")
    router.register("default-bids", DefaultBidEndpoint, basename="default-bids")
    router.register("must-offer", MustOfferEndpoint, basename="must-offer")
    router.register("products", ProductEndpoint, basename="products")
