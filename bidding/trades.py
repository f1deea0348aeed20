"""Who sees a trade, and what each of its parties may say."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from django.db.models import Q, QuerySet

from bidding.models import Trade
from marketreg.core.files.tables import Record
from marketreg.core.findings import error
from marketreg.core.models import Role
from marketreg.core.schema import Values, without_blanks
from marketreg.core.senders import Sender, Who
from marketreg.core.values import quoted
from resources import access
from resources.journal.kinds import JournalKind
from resources.models import ResourceVersion, SchedulingCoordinator

# What both parties agree to. When one changes any, the other must state its quantity again.
TERMS = ("market_type", "start_time", "stop_time", "resource", "pnode", "depend_on_trade_name")
QUANTITIES = {"from": "trade_quantity", "to": "counter_trade_quantity"}
# The rest is worked out when a party writes, and kept as given only in the operator's load.
STATED = (*Trade.natural_key, *TERMS, *QUANTITIES.values(), "name", "alias_name", "description")


def _stamps(side: str) -> tuple[str, str, str]:
    return f"submit_{side}_sc", f"submit_{side}_user", f"submit_{side}_time_stamp"


class TradeKind(JournalKind):
    writer, authority_rule = Role.PARTICIPANT.value, "trade.authority"
    has_several_writers = True
    search_fields = ("mrid", "name", "from_sc__mrid", "to_sc__mrid", "resource__mrid")

    def everything(self, user: Who) -> QuerySet[Any]:
        if access.sees_everything(user):
            return Trade.objects.all()
        own = access.acts_for(user)
        return Trade.objects.filter(Q(from_sc__in=own) | Q(to_sc__in=own))

    def vet(self, rows: Sequence[Record], sender: Sender) -> None:
        """Also notes in a party's row, as `sides`, the sides that it speaks for."""
        own = access.acts_for(sender)
        for _, values, findings in rows:
            if sender.is_user:
                values["sides"] = [side for side in QUANTITIES if values[f"{side}_sc"] in own]
            if sender.is_user and not values["sides"]:
                findings.append(error("trade.authority", "Only its seller or its buyer may state a trade."))
            elif values["from_sc"] == values["to_sc"]:
                findings.append(error("trade.terms", "The seller and the buyer are the same.", field="to_sc"))
            elif values["stop_time"] <= values["start_time"]:
                findings.append(error("trade.terms", "It must end after it begins.", field="stop_time"))
        if sender.is_user:
            _check_generators([row for row in rows if row.values.get("resource") and not row.findings])

    def settle(self, row: Record, standing: Values | None, sender: Sender, now: datetime) -> Values:
        """What a party leaves out stays as it stands."""
        if not sender.is_user:
            return row.values
        old = standing or {}
        new = without_blanks(old | {name: row.values[name] for name in STATED if name in row.values})
        same_terms = all(new.get(name) == old.get(name) for name in TERMS)
        for side, quantity in QUANTITIES.items():
            is_same = new.get(quantity) == old.get(quantity)
            if side in row.values["sides"]:
                if not (is_same and same_terms):
                    new |= zip(_stamps(side), (new[f"{side}_sc"], sender.as_user.username, now), strict=True)
            elif not is_same and quantity in new:
                message = f"Only {quoted(new[f'{side}_sc'])} may state the {self.editable[quantity].verbose_name}."
                row.findings.append(error("trade.authority", message, field=quantity))
            else:
                new |= {name: old.get(name) if same_terms else None for name in (quantity, *_stamps(side))}
        sold, bought = map(new.get, QUANTITIES.values())
        if not standing and sold is None and bought is None and not row.findings:
            name = QUANTITIES[row.values["sides"][0]]
            row.findings.append(error("value.required", f"{self.editable[name].label} cannot be blank.", field=name))
        if without_blanks(new) == old:
            return old
        if not same_terms or (sold, bought) != tuple(map(old.get, QUANTITIES.values())):
            agreed = sold if sold == bought else None
            new |= {"adjusted_trade_quantity": agreed, "trade_status": "Unmatched" if agreed is None else "Matched"}
        modified = old.get("last_modified") if same_terms else now
        return new | {"update_user": sender.as_user.username, "update_time_stamp": now, "last_modified": modified}


def _check_generators(rows: Sequence[Record]) -> None:
    """A generator that is another's gets the same answer as one that does not exist."""
    if not rows:
        return
    sellers = SchedulingCoordinator.objects.filter(mrid__among={row.values["from_sc"] for row in rows})
    represented = dict(sellers.values_list("mrid", "market_participant"))
    versions = ResourceVersion.objects.filter(
        superseded_at=None, resource__mrid__among={row.values["resource"] for row in rows}
    )
    held: dict[tuple[str, Any], list[Any]] = defaultdict(list)
    for mrid, owner, *period in versions.values_list(
        "resource__mrid", "registration__market_participant", "valid_from", "valid_to"
    ):
        if owner:
            held[mrid, owner].append(period)
    for _, values, findings in rows:
        mrid, seller, start = values["resource"], values["from_sc"], values["start_time"]
        periods = [*held[mrid, seller], *held[mrid, represented.get(seller)]]
        if not any((since is None or since <= start) and (until is None or start < until) for since, until in periods):
            message = f"{quoted(seller)} schedules no generator {quoted(mrid)} when the trade begins."
            findings.append(error("trade.terms", message, field="resource"))


TRADES = TradeKind("trades", Trade, ("start_time", *QUANTITIES.values(), "trade_status"))
TRADES.register()
