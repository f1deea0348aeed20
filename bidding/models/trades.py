"""Trades between scheduling coordinators."""

from marketreg.core import cim
from resources.journal.entries import Entry, journal
from resources.models import MarketParticipant, Pnode, RegisteredGenerator, Resource, SchedulingCoordinator
from resources.models.enums import MarketType
from resources.models.identified import IdentifiedObject

COORDINATORS = ("from_sc", "to_sc", "submit_from_sc", "submit_to_sc")


@journal("mrid", "from_sc", "to_sc", time="start_time", noun="trade")
class Trade(IdentifiedObject, Entry):
    """Energy that one scheduling coordinator sells to another. It is matched once both state the same quantity."""

    cim_targets = {"resource": RegisteredGenerator, **dict.fromkeys(COORDINATORS, SchedulingCoordinator)}

    from_sc = cim.Link(
        MarketParticipant, "From_SC", "The coordinator that sells.", required=True, verbose_name="seller"
    )
    to_sc = cim.Link(MarketParticipant, "To_SC", "The coordinator that buys.", required=True, verbose_name="buyer")
    market_type = cim.Choice(
        "marketType", "The market that it is for.", choices=MarketType, required=True, verbose_name="market"
    )
    start_time = cim.DateTime("startTime", "When it begins.", required=True)
    stop_time = cim.DateTime("stopTime", "When it ends.", required=True)
    trade_quantity = cim.ActivePower("tradeQuantity", "What the seller states.", verbose_name="seller's quantity")
    counter_trade_quantity = cim.ActivePower(
        "counterTradeQuantity", "What the buyer states.", verbose_name="buyer's quantity"
    )
    resource = cim.Link(Resource, "RegisteredGenerator", "The seller's generator that backs it, if it is physical.")
    pnode = cim.Link(Pnode, "Pnode", "Where it is priced.")
    depend_on_trade_name = cim.Text("dependOnTradeName", "The trade that it follows in a chain.")

    adjusted_trade_quantity = cim.ActivePower("adjustedTradeQuantity", "What counts in the market.")
    trade_status = cim.Text("tradeStatus", "Matched or Unmatched, unless a load says otherwise.", verbose_name="status")
    submit_from_sc = cim.Link(
        MarketParticipant, "submitFromSchedulingCoordinator", "Who stated the seller's side.", verbose_name="sold by"
    )
    submit_from_user = cim.Text("submitFromUser", "The user who did.")
    submit_from_time_stamp = cim.DateTime("submitFromTimeStamp", "When the seller's side was stated.")
    submit_to_sc = cim.Link(
        MarketParticipant, "submitToSchedulingCoordinator", "Who stated the buyer's side.", verbose_name="bought by"
    )
    submit_to_user = cim.Text("submitToUser", "The user who did.")
    submit_to_time_stamp = cim.DateTime("submitToTimeStamp", "When the buyer's side was stated.")
    update_user = cim.Text("updateUser", "Who last changed it.")
    update_time_stamp = cim.DateTime("updateTimeStamp", "When that was.")
    last_modified = cim.DateTime("lastModified", "When its terms were last set.")
