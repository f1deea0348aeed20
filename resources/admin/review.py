"""What the page of a change request shows."""

from collections import defaultdict
from typing import Any

from django.core.paginator import Paginator

from marketreg.core.admin.display import shown
from marketreg.core.findings import Finding
from marketreg.core.models import User
from resources import access
from resources.admin import links
from resources.models import ChangeRequest, RegisteredResource
from resources.models.requests import Status
from resources.operations import approval, ledger
from resources.proposals import Change
from resources.timeline import schema_for

CHANGES_PER_PAGE = 25
FINDINGS_IN_SUMMARY = 20


def context(request: ChangeRequest, user: User, page_number: str | None) -> dict[str, Any]:
    page = Paginator(request.changes.order_by("mrid", "effective_from", "pk"), CHANGES_PER_PAGE).get_page(page_number)
    changes = [ledger.as_change(row) for row in page]
    mrids = [change.mrid for change in changes]
    findings = approval.current_findings(request, user, shown=mrids, first_page=page.number == 1)
    by_resource = defaultdict(list)
    for finding in findings:
        by_resource[finding.mrid].append(finding)
    present = RegisteredResource.states.present_or_first().filter(mrid__in=mrids)
    states = {state.mrid: state for state in access.narrow(present, user, "market_participant")}
    may_edit = request.is_open and access.may_edit(user, request)
    cards = [
        _card(change, _take(by_resource[change.mrid], change), states.get(change.mrid), request, may_edit)
        for change in changes
    ]
    others = sorted((each for group in by_resource.values() for each in group), key=lambda each: not each.is_error)
    submitted = request.status == Status.SUBMITTED
    bar = access.bar_to_deciding(user, request) if submitted else None
    given = access.approvals(request)
    return {
        "cards": cards,
        "page": page,
        "other_findings": others[:FINDINGS_IN_SUMMARY],
        "more_findings": max(len(others) - FINDINGS_IN_SUMMARY, 0),
        "error_count": sum(finding.is_error for finding in findings) if request.is_open else 0,
        "has_conflicts": request.is_open and any(finding.rule == "request.conflict" for finding in findings),
        "own_dates": 0 if request.status == Status.LOADED else request.changes.exclude(effective_from=None).count(),
        "stages": [
            stage | {"given": [event.user for event in given if event.stage == stage["name"]]}
            for stage in request.stages
        ],
        "events": request.events.select_related("user"),
        "may_edit": may_edit,
        "may_submit": may_edit and not submitted,
        "may_decide": submitted and bar is None,
        "may_comment": user.has_role(*access.COMMENTERS),
        "bar": bar,
    }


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
    change: Change, findings: list[Finding], state: Any, request: ChangeRequest, may_edit: bool
) -> dict[str, Any]:
    schema = schema_for(change.resource_class)
    conflicts = {finding.field: finding for finding in findings if finding.rule == "request.conflict"}
    rows = []
    for name, member in schema.members.items():
        if name in change.after:
            before, after = change.before.get(name), change.after[name]
            conflict = conflicts.get(name)
            rows.append(
                {
                    "member": member,
                    "before": shown(member, before, beside=after),
                    "after": shown(member, after, beside=before),
                    "theirs": conflict and shown(member, member.parse(conflict.details["theirs"]), beside=before),
                    "findings": [finding for finding in findings if finding.field == name and finding is not conflict],
                }
            )
    edit = None
    if may_edit and change.effective_from is None and (state or change.creates):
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
