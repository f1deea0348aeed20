"""What the page of a change request shows."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

from django.db.models import QuerySet
from django.utils import timezone

from marketreg.core.admin.display import shown
from marketreg.core.admin.paging import KeysFirst
from marketreg.core.findings import Finding, Severity
from marketreg.core.models import User
from marketreg.core.schema import Values
from resources import access, queries
from resources.admin import diffs, links, summary
from resources.admin.curves import is_curve
from resources.models import ChangeRequest, RegisteredResource
from resources.models.requests import Action, Status
from resources.operations import applied, approval, ledger
from resources.proposals import Change
from resources.timeline import schema_for

CHANGES_PER_PAGE = 25
FINDINGS_IN_SUMMARY = 20
# With fewer changes than this, the diffs are their own summary.
SUMMARY_FROM = 4


def context(request: ChangeRequest, user: User, query: Mapping[str, Any]) -> dict[str, Any]:
    """The query gives the `page`, and may narrow the changes to a `field`, a `rule`'s findings, or mrids like `q`."""
    listed = _narrowed(request, user, query).order_by("mrid", "effective_from", "pk")
    page = KeysFirst(listed, CHANGES_PER_PAGE).get_page(query.get("page"))
    changes = [ledger.as_change(row) for row in page]
    mrids = [change.mrid for change in changes]
    findings, elsewhere = approval.findings_in_view(request, user, shown=mrids, first_page=page.number == 1)
    by_resource = defaultdict(list)
    for finding in findings:
        by_resource[finding.mrid].append(finding)
    present = RegisteredResource.states.present_or_first().filter(mrid__in=mrids)
    states = {state.mrid: state for state in access.narrow(present, user, "market_participant")}
    may_edit = request.is_open and access.may_edit(user, request)
    charted = _whole_states(changes, states)
    cards = []
    for index, change in enumerate(changes):
        unit = charted.get(change.mrid, {})
        schema = schema_for(change.resource_class)
        rows = diffs.rows(schema, change.after, unit | _before(change), unit | change.after, f"change-{index}")
        own = _take(by_resource[change.mrid], change)
        cards.append(_card(change, rows, own, states.get(change.mrid), request, may_edit))
    is_large = request.change_count >= SUMMARY_FROM
    # Warnings about resources on other pages are counted by rule, and stand beside their changes.
    left = (each for group in by_resource.values() for each in group if each.is_error or not (is_large and each.mrid))
    others = sorted(left, key=lambda each: not each.is_error)
    submitted = request.status == Status.SUBMITTED
    bar = access.bar_to_deciding(user, request) if submitted else None
    given = access.approvals(request)
    by_rule = Counter((each.severity, each.rule) for each in findings)
    by_rule.update({(Severity.WARNING, rule): len(named) for rule, named in elsewhere.items()})
    return {
        "cards": cards,
        "page": page,
        "by_field": summary.by_field(request.pk) if is_large else None,
        "by_rule": sorted(by_rule.items()) if is_large else None,
        "narrowed": any(query.get(name) for name in ("field", "rule", "q")),
        "findings": findings,
        "other_findings": others[:FINDINGS_IN_SUMMARY],
        "more_findings": max(len(others) - FINDINGS_IN_SUMMARY, 0),
        "error_count": sum(finding.is_error for finding in findings) if request.is_open else 0,
        "has_conflicts": request.is_open and any(finding.rule == "request.conflict" for finding in findings),
        "own_dates": 0 if request.status == Status.LOADED else request.changes.exclude(effective_from=None).count(),
        "own_ends": not request.calls_off_id and request.changes.exclude(effective_until=None).exists(),
        "call_offs": access.visible_requests(user).filter(calls_off=request).defer("stored_findings").order_by("pk"),
        "may_call_off": _may_call_off(request, user),
        "stages": [
            stage | {"given": [event.user for event in given if event.stage == stage["name"]]}
            for stage in request.stages
        ],
        "returned": request.status == Status.RETURNED and request.events.filter(action=Action.RETURNED).last(),
        "events": request.events.select_related("user"),
        "may_edit": may_edit,
        "may_submit": may_edit and not submitted,
        "may_decide": submitted and bar is None,
        "may_comment": user.has_role(*access.COMMENTERS),
        "bar": bar,
    }


def _may_call_off(request: ChangeRequest, user: User) -> bool:
    if request.status not in (Status.APPROVED, Status.LOADED) or not access.may_edit(user, request):
        return False
    return applied.unfinished_rows(timezone.now()).filter(request=request).exists()


def _narrowed(request: ChangeRequest, user: User, query: Mapping[str, Any]) -> QuerySet[Any]:
    changes = request.changes.all()
    if field := query.get("field"):
        changes = changes.filter(after__has_key=field)
    if text := query.get("q", "").strip():
        changes = changes.filter(mrid__icontains=text)
    if rule := query.get("rule"):
        # What only a viewer is told, such as the effect on open bids, takes far longer to find.
        changes = changes.filter(mrid__among=_named_by(rule, request, None) or _named_by(rule, request, user))
    return changes


def _named_by(rule: str, request: ChangeRequest, viewer: User | None) -> set[str]:
    found, elsewhere = approval.findings_in_view(request, viewer)
    return {each.mrid for each in found if each.mrid and each.rule == rule}.union(elsewhere.get(rule, ()))


def _before(change: Change) -> Values:
    return {name: change.before.get(name) for name in change.after}


def _whole_states(changes: list[Change], states: dict[str, Any]) -> dict[str, Values]:
    """The registrations whose curves change, for the limits and forbidden regions that their charts show."""
    rows = [
        states[change.mrid]
        for change in changes
        if change.mrid in states and any(is_curve(schema_for(change.resource_class).members[n]) for n in change.after)
    ]
    return {unit["mrid"]: unit for unit in queries.states((row.pk, row.resource_class) for row in rows).values()}


def _take(findings: list[Finding], change: Change) -> list[Finding]:
    """Move a resource's findings to its first card, but a conflict to the card of the change that has it."""
    members = schema_for(change.resource_class).members

    def belongs(finding: Finding) -> bool:
        if finding.rule != "request.conflict":
            return True
        name = str(finding.field)
        return name in change.after and change.after[name] == members[name].parse(finding.details["mine"])

    taken = list(filter(belongs, findings))
    findings[:] = [finding for finding in findings if not belongs(finding)]
    return taken


def _card(
    change: Change, rows: list[Any], findings: list[Finding], state: Any, request: ChangeRequest, may_edit: bool
) -> dict[str, Any]:
    schema = schema_for(change.resource_class)
    conflicts = {finding.field: finding for finding in findings if finding.rule == "request.conflict"}
    for row in rows:
        member = row["member"]
        conflict, before = conflicts.get(member.name), change.before.get(member.name)
        row["theirs"] = conflict and shown(member, member.parse(conflict.details["theirs"]), beside=before)
        row["findings"] = [finding for finding in findings if finding.field == member.name and finding is not conflict]
    edit = None
    has_own_dates = change.effective_from or change.effective_until
    if may_edit and not (has_own_dates or change.calls_off) and (state or change.creates):
        place = {"state_id": state.pk} if state else {"mrid": change.mrid}
        edit = links.resource_page(change.resource_class, request=request.pk, **place)
    return {
        "change": change,
        "noun": schema.model._meta.verbose_name,
        "name": state.name if state else change.after.get("name"),
        "link": state and links.resource_page(change.resource_class, state.pk),
        "edit": edit,
        "rows": rows,
        "has_conflicts": bool(conflicts),
        "findings": [finding for finding in findings if finding.field not in change.after],
    }
