from bidding.trades import STATED, TRADES
from marketreg.core import cim
from resources.journal.pages import JournalAdmin


class TradeAdmin(JournalAdmin):
    def inputs(self) -> dict[str, cim.Member]:
        return {name: TRADES.editable[name] for name in STATED}


TradeAdmin.serve(TRADES)
