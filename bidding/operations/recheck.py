"""Keeps open bids in step with the registry and the settings. A final bid may be cut, but is not judged again."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from django.db import transaction
from django.utils import timezone

from bidding import queries
from bidding.models import ResourceBid
from bidding.models.enums import Status
from bidding.offers import Offer
from bidding.operations import cuts, neighbours, slots
from bidding.operations.judging import Judge
from bidding.rules import Case
from bidding.rules.availability import AVAILABILITY
from bidding.rules.commitment import COMMITMENT_COST
from bidding.terms import Terms
from marketreg.core import bulk
from marketreg.core.findings import Finding, has_errors, warning
from marketreg.core.values import show_time
from resources.models import ChangeRequest
from resources.operations import versions
from resources.timeline import Timeline

# A bid, its case, and what the rules find now that they had not before.
Judged = tuple[ResourceBid, Case | None, list[Finding]]
# Bids go on arriving while others are judged. Those of the last round are judged while their resources are held.
ROUNDS_UNLOCKED = 3
FEW = 20
# The only warnings that the settings have a part in.
WARNINGS_OF_SETTINGS = ("bid.soft-cap", "bid.certification", COMMITMENT_COST)


def _judged(timelines: dict[str, Timeline] | None, now: datetime, done: Collection[int] = ()) -> Iterator[Judged]:
    """Each open bid of these resources, or of all, but for those that are done."""
    open_bids = ResourceBid.objects.filter(state=Status.VALID, gate_closes_at__gt=now)
    if timelines is not None and len(timelines) <= FEW:
        open_bids = open_bids.filter(resource__among=timelines)
    # There are far fewer open bids than a large change has resources.
    wanted = [
        pk
        for pk, mrid in open_bids.values_list("pk", "resource")
        if pk not in done and (timelines is None or mrid in timelines)
    ]
    rows = list(ResourceBid.objects.filter(pk__among=wanted).order_by("pk")) if wanted else []
    if not rows:
        return
    offers, known, terms = queries.offers(rows), queries.findings(rows), Terms()
    judged = []
    for row, case, findings in _findings(rows, offers, Judge(list(offers.values()), terms, timelines)):
        said = {(each.rule, each.field, _without_cause(each.message)) for each in known[row.pk]}
        judged.append((row, case, [each for each in findings if _gist(each) not in said]))
    # A bid may have been taken before a rule was made, or before the bids around it. No change is the cause of that.
    before: dict[int, Judged] = {}
    if timelines is not None and (unclear := [row for row, _, findings in judged if findings]):
        judge = Judge([offers[row.pk] for row in unclear], terms, known_at=now - timedelta.resolution)
        before = {each[0].pk: each for each in _findings(unclear, offers, judge)}
    for row, case, findings in judged:
        if case and findings:
            findings = (
                _of_settings(case, findings) if timelines is None else _of_a_change(case, findings, before[row.pk])
            )
        yield row, case, findings


def _findings(rows: list[ResourceBid], offers: dict[int, Offer], judge: Judge) -> Iterator[Judged]:
    for row in rows:
        owner = frozenset([row.market_participant_id]) if row.market_participant_id else None
        # Neither a user nor the product sent it.
        is_loaded = row.submitted_by_id is None and not row.created_iso
        case, findings = judge.hear(offers[row.pk], owner, None, is_loaded=is_loaded)
        if case:
            # What a change cuts is told apart, since that holds for final bids too.
            findings = findings + [each for each in judge.beside_outages(case) if each.rule != AVAILABILITY]
        yield row, case, findings


def _gist(finding: Finding) -> tuple[str, str | None, str]:
    return finding.rule, finding.field, finding.message


def _of_settings(case: Case, findings: list[Finding]) -> list[Finding]:
    """Those that a change of settings can have brought about. A product may come to need a certification."""
    new = (each for each in findings if _gist(each) not in case.waivable or each.rule == "bid.certification")
    return [each for each in new if each.is_error or each.rule in WARNINGS_OF_SETTINGS]


def _of_a_change(case: Case, findings: list[Finding], before: Judged) -> list[Finding]:
    """All but the warnings that held before it too, and the waivable rules that were broken then."""
    _, earlier, found = before
    broken = {rule for rule, _, _ in earlier.waivable} if earlier else set()
    warned = {_gist(each) for each in found if not each.is_error}
    return [
        each
        for each in findings
        if _gist(each) not in warned and not (each.rule in broken and _gist(each) in case.waivable)
    ]


def _without_cause(message: str) -> str:
    return message.partition(": ")[2] if message.startswith("Since ") else message


def foresee(*, timelines: dict[str, Timeline], now: datetime, **signal: Any) -> list[Finding]:
    """Warn the approver of each open bid that a change would make invalid, and of any other bid that it would cut."""
    warnings = []
    for bid, _, findings in _judged(timelines, now):
        if causes := list(dict.fromkeys(finding.message for finding in findings if finding.is_error)):
            subject = f"the {bid.market_type} bid from {show_time(bid.start_time)}"
            message = f"Approval would invalidate {subject}. {' '.join(causes[:2])}"
            warnings.append(warning("request.open-bid", message, mrid=bid.resource_id, details={"bid": bid.mrid}))
    invalid = {each.details["bid"] for each in warnings}
    cut = [each for each in cuts.by_registration(timelines, now, is_stored=False) if each[0].mrid not in invalid]
    return warnings + cuts.for_a_decider(cut, "request.cut-bid", "Approval", now)


def follow_registry(*, request: ChangeRequest, timelines: dict[str, Timeline], now: datetime, **signal: Any) -> None:
    if not timelines:
        return
    cause, seen = f"Since {str(request).lower()} changed the registration", set[int]()
    cut: cuts.Found = []

    def hold() -> None:
        cut.extend(cuts.by_registration(timelines, now, is_stored=True, done=seen))
        slots.hold(timelines.keys())

    _apply(_judge_then_hold(timelines, now, hold), now, cause, request.pk)
    if cut := cut + cuts.by_registration(timelines, now, is_stored=True, done=seen):
        standing = {each.id for each in slots.read(pk__among=[bid.pk for bid, _ in cut], stands_until__gt=now)}
        cuts.tell([each for each in cut if each[0].pk in standing], now, cause, request.pk)


@transaction.atomic
def follow_settings() -> None:
    """After a change of gates or caps: move the gates of open bids, and judge them again."""
    bulk.lock(versions.LOCK)
    now = timezone.now()
    judged = _judge_then_hold(None, now, lambda: bulk.lock(slots.SETTINGS_LOCK))
    _apply(judged, now, "Since the market's settings changed", None)


def _judge_then_hold(timelines: dict[str, Timeline] | None, now: datetime, hold: Callable[[], None]) -> list[Judged]:
    """Nearly all the work is done before `hold` keeps new bids out. One that it keeps out finds the change itself."""
    judged: dict[int, Judged] = {}

    def catch_up() -> int:
        new = {each[0].pk: each for each in _judged(timelines, now, judged)}
        judged.update(new)
        return len(new)

    for _ in range(ROUNDS_UNLOCKED):
        if catch_up() <= FEW:
            break
    hold()
    catch_up()
    # A rival's bid may be on its way, judged by the registry as it was. Wait for it, and look again.
    if timelines is not None and (
        tied := {pk: case for pk, (_, case, _) in judged.items() if case and neighbours.groups_of(case)}
    ):
        neighbours.hold(list(tied.values()))
        for pk in tied:
            del judged[pk]
        catch_up()
    return list(judged.values())


def _apply(judged: list[Judged], now: datetime, cause: str, request: int | None) -> None:
    affected = [
        (bid, case, new)
        for bid, case, new in judged
        if new or (case and case.gate and case.gate.closes != bid.gate_closes_at)
    ]
    if not affected:
        return
    # Some may have been revised or cancelled since they were judged.
    standing = slots.read(pk__among=[bid.pk for bid, _, _ in affected], state=Status.VALID)
    revisions = {revision.id: revision for revision in standing}
    affected = [each for each in affected if each[0].pk in revisions]
    terms = Terms()
    for bid, case, findings in affected:
        if has_errors(findings):
            market = terms.market(bid.market_type, bid.start_time)
            revisions[bid.pk].end(Status.INVALID, terms.next_interval(market, now) if market else now)
        elif case and case.gate:
            revisions[bid.pk].gate_closes_at = case.gate.closes
    slots.update(revisions.values())
    explained = (
        (bid.pk, replace(each, message=f"{cause}: {each.message}")) for bid, _, new in affected for each in new
    )
    slots.keep_findings(explained, now, request)
    slots.announce(revisions.values(), now)
