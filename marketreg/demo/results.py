"""A few market results for the present hour, and a trade that waits for its buyer beside one that is matched."""

from datetime import datetime
from typing import Any

from bidding.trades import TRADES
from bidding.trading_day import HOUR
from dispatch import queries
from dispatch.result_kinds import RESULTS
from marketreg.core.files.tables import Record
from marketreg.core.findings import NOWHERE, Refused
from marketreg.core.models import Role, User
from marketreg.core.senders import PRODUCT, Who
from marketreg.demo.fleet import OWN_PARTICIPANT
from resources.journal import recording
from resources.journal.kinds import JournalKind


def _record(kind: JournalKind, rows: list[dict[str, Any]], user: Who) -> None:
    report = recording.record(kind, (Record(NOWHERE, *kind.schema.parse(row)) for row in rows), user=user)
    if report.findings:
        raise Refused(f"The demo's {kind.name} were refused.", report.findings)


def publish(users: dict[str, User], now: datetime) -> None:
    start, kinds = now.replace(minute=0, second=0, microsecond=0), {kind.name: kind for kind in RESULTS}
    running = queries.to_follow(PRODUCT).filter(market_participant=OWN_PARTICIPANT, dot__gt=0).order_by("pk")
    outputs = dict(running.values_list("resource", "dot"))
    hour = {"interval_start_time": start, "interval_end_time": start + HOUR}
    award = {**hour, "market_type": "DAM", "product": "EN", "cleared_price": "41.25", "lmp": "41.25"}
    results = {
        "awards": [{**award, "resource": mrid, "cleared_mw": mw, "award_mw": mw} for mrid, mw in outputs.items()],
        "commitments": [{**hour, "resource": mrid, "commitment_type": "ISO"} for mrid in outputs],
    }
    for name, rows in results.items():
        _record(kinds[name], rows, users[Role.DISPATCHER])
    terms = {"from_sc": "SC-CIRRUS", "to_sc": "SC-ISTHMUS", "market_type": "DAM", "trade_quantity": 50}
    terms |= {"start_time": start + 24 * HOUR, "stop_time": start + 28 * HOUR}
    matched = {"counter_trade_quantity": 50, "adjusted_trade_quantity": 50, "trade_status": "Matched"}
    _record(TRADES, [{"mrid": "T-1", **terms, **matched}, {"mrid": "T-2", **terms, "trade_status": "Unmatched"}], None)
