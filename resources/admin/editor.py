"""A resource's change form. Saving it writes a change request, never the resource."""

from dataclasses import replace
from datetime import datetime
from typing import Any

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest
from django.utils import timezone

from marketreg.core import cim
from marketreg.core.admin.base import user_of
from marketreg.core.admin.forms import RecordForm
from marketreg.core.findings import Conflict, Finding, Refused, error, warning
from marketreg.core.schema import Values, schema_of, without_blanks
from marketreg.core.values import show_time
from resources import access, queries
from resources.admin import links
from resources.models import ChangeRequest, ResourceChange, ResourceVersion
from resources.models.enums import RegistrationStatus
from resources.models.requests import OPEN, Status
from resources.models.sections import SECTIONS
from resources.operations import approval, drafting, ledger, waiting
from resources.proposals import Intent, Proposal
from resources.rules import registration_rules
from resources.timeline import Registration

TERMS = {name: schema_of(ChangeRequest).fields[name] for name in ("reason", "effective_from", "effective_until")}
# A first registration has no end.
FIRST_TERMS = {name: TERMS[name] for name in ("reason", "effective_from")}


def _numbered(queryset: Any, number: str | None) -> Any:
    """The row that a query parameter names, if it names one."""
    if not number:
        return None
    for row in queryset.filter(pk=links.number_in(number)):
        return row
    raise Http404


def say_saved(http: HttpRequest, request: ChangeRequest) -> None:
    if request.status == Status.SUBMITTED:
        messages.success(http, f"{request} is submitted. Someone else must approve it before anything changes.")
    else:
        messages.success(http, f"Saved in {str(request).lower()}, which is not yet submitted.")


class Editor:
    """One visit to the form. `?request=` opens it on a request's own values, and `?version=` on another date's."""

    def __init__(self, http: HttpRequest, model: Any, state: Any) -> None:
        self.http, self.user, self.model, self.state = http, user_of(http), model, state
        requests = access.visible_requests(self.user).defer("stored_findings")
        self.request: ChangeRequest | None = _numbered(requests, http.GET.get("request"))
        self.mrid: str | None = state.mrid if state else http.GET.get("mrid") if self.request else None
        self.versions = queries.versions(self.user).filter(resource__mrid=self.mrid)
        self.version: ResourceVersion | None = _numbered(self.versions, http.GET.get("version"))
        self.editable = self._may_edit()
        if not self.editable and (http.method == "POST" or not (state or self.mrid)):
            raise PermissionDenied
        self.closed = access.closed_members(self.user) - (set() if state else access.OPEN_WHEN_NEW)
        self.checked = self.moved = False
        self.terms = TERMS if state else FIRST_TERMS
        self.form = self._form(data=http.POST) if http.method == "POST" else self._opened()

    def _may_edit(self) -> bool:
        if self.request and not access.may_edit(self.user, self.request):
            return False
        if self.http.method != "POST" and (
            (self.version and self.version.superseded_at) or (self.request and not self.request.is_open)
        ):
            return False
        return self.user.has_role(*access.PROPOSERS)

    def _form(self, **options: Any) -> RecordForm:
        form = RecordForm(
            schema_of(self.model), extra=self.terms, range_rule="resource.range", **{"showing": {}, **options}
        )
        # A closed member gets no input. Should a value be sent for one all the same, the operation refuses it.
        form.members = {name: member for name, member in form.members.items() if name not in self.closed}
        return form

    def _opened(self, edits: Values | None = None) -> RecordForm:
        # Read before the values, so that a change which lands in between shows as a conflict.
        last = self.versions.order_by("-recorded_at").first()
        state_id = self._state_to_show()
        revision = self.request and self.request.revision
        memo = {"known_at": last and last.recorded_at, "revision": revision, "state": state_id}
        showing = self._values(state_id) if state_id else {}
        terms: Values = {}
        if self.request:
            change = self._own_change()
            if change is None and not self.state and self.mrid:
                raise Http404
            if change:
                if change.resource_class != self.model.__name__:
                    raise Http404
                showing = without_blanks({**showing, "mrid": self.mrid, **ledger.as_change(change).after})
            terms = {name: getattr(self.request, name) for name in self.terms}
        elif self.version and self.version.registration_id != self.state.pk:
            terms = {"effective_from": self.version.valid_from}
        if not showing:
            terms["registration_status"] = RegistrationStatus.PLANNED.value
        form = self._form(showing=showing, edits=terms | (edits or {}), memo=memo)
        form.findings = self._findings(showing)
        return form

    def _own_change(self) -> ResourceChange | None:
        """What the request does to this resource, at the request's dates."""
        if self.request is None:
            return None
        return self.request.changes.filter(mrid=self.mrid, effective_from=None, effective_until=None).first()

    def _state_to_show(self) -> int | None:
        if not self.state:
            return None
        if self.version:
            return self.version.registration_id
        dated = self.request and self.request.effective_from
        return (self._state_at(dated) if dated else None) or self.state.pk

    def _state_at(self, moment: datetime | None, known_at: datetime | None = None) -> int | None:
        then = access.narrow(self.model.states.at(moment, known_at), self.user, "market_participant")
        return then.filter(mrid=self.mrid).values_list("pk", flat=True).first()

    def _values(self, state_id: int) -> Values:
        return queries.states([(state_id, self.model.__name__)])[state_id]

    def _findings(self, showing: Values) -> list[Finding]:
        if self.request and self.request.changes.filter(mrid=self.mrid).exists():
            found, _ = approval.findings_in_view(self.request, shown=[str(self.mrid)])
            return [each for each in found if each.mrid in (self.mrid, None)]
        return registration_rules.check(Registration(showing)) if self.state else []

    def act(self) -> str | None:
        """Do what the button says. Returns where to go next, or None to show the form again."""
        form, data = self.form, self.http.POST
        values = form.edits
        mrid = self.mrid or values.pop("mrid", None)
        if not mrid:
            form.require("mrid")
            return None
        if self.mrid and form.showing.get("mrid") != self.mrid:
            raise PermissionDenied
        joining = None if self.request else _numbered(self.drafts(), data.get("add_to"))
        date = form.values.get("effective_from") or (joining and joining.effective_from)
        if not date and self.version and self.version.valid_from is None and self.version.valid_to:
            self._require_date(self.version.valid_to)
        if self.state and not form.findings and self._move_to(date):
            return None
        intent = Intent.UPDATE if self.state else Intent.CREATE
        proposal = Proposal(self.model, mrid, values, intent, findings=list(form.findings))
        check_only = "_submit" not in data and "_draft" not in data
        try:
            request = self._propose(proposal, joining, submit="_draft" not in data, check_only=check_only)
            self.checked = check_only
        except Refused as refusal:
            self._refused(refusal, mrid)
            return None
        if self.checked:
            form.findings = [finding for finding in request.findings if finding.mrid in (mrid, None)]
            return None
        say_saved(self.http, request)
        if request.status == Status.SUBMITTED:
            return links.request_page(request.pk)
        if not self.state:
            return links.resource_page(self.model.__name__, request=request.pk, mrid=mrid)
        return links.resource_page(self.model.__name__, self.state.pk, request=request.pk)

    def _require_date(self, version_ends: datetime) -> None:
        """The version from the start of time has no date to fill in, and a blank one would change the present."""
        if version_ends <= timezone.now() and not any(each.field == "effective_from" for each in self.form.findings):
            message = f"This version ended at {show_time(version_ends)}. Give the date from which to correct it."
            self.form.findings.append(error("value.required", message, field="effective_from"))

    @property
    def _known_at(self) -> datetime | None:
        return cim.DateTime().parse(self.form.memo["known_at"])

    def _move_to(self, date: datetime | None) -> bool:
        """Show the form again, on the values of its date, if those differ in a way that its user has not seen.

        A field that was left alone would not have the value that it showed. A part is replaced whole, so one edited
        point would bring back all the others.
        """
        form = self.form
        state_id = self._state_at(date, self._known_at)
        if state_id is None:
            return False
        follows, expected = waiting.expected(self.user, self.state.mrid, date, but=self.request)
        if (state_id, follows) == (form.memo["state"], form.memo.get("follows", [])):
            return False
        then = without_blanks(self._values(state_id) | expected)
        if change := self._own_change():
            then = without_blanks(then | ledger.as_change(change).after)
        edits, findings = form.edits, []
        for name, member in form.schema.members.items():
            held, showed = then.get(name), form.showing.get(name)
            if member.editable and held != showed and (name not in edits or name in form.schema.parts):
                holds, was = ("blank" if value is None else member.show(value) for value in (held, showed))
                once = f", once request {' and '.join(map(str, follows))} is approved" if name in expected else ""
                message = f"At the effective date{once}: {holds}. The form first showed: {was}."
                findings.append(warning("request.other-version", message, field=name))
        if findings:
            terms = {name: form.values.get(name) for name in TERMS}
            self.form = self._form(
                showing=then, edits=edits | terms, memo=form.memo | {"state": state_id, "follows": follows}
            )
            self.form.findings, self.moved = findings, True
        return self.moved

    def _propose(
        self, proposal: Proposal, joining: ChangeRequest | None, *, submit: bool, check_only: bool
    ) -> ChangeRequest:
        terms = {name: self.form.values[name] for name in TERMS if name in self.form.values}
        terms |= {"user": self.user, "submit": submit, "known_at": self._known_at, "check_only": check_only}
        if joining:
            return drafting.join([proposal], request=joining, **terms)
        return drafting.propose([proposal], request=self.request, revision=self.form.memo["revision"], **terms)

    def _refused(self, refusal: Refused, mrid: str) -> None:
        """After a conflict the form takes in the other change, so that saving again is a choice to override it."""
        if isinstance(refusal, Conflict) and not self.form.findings:
            terms = {name: self.form.values.get(name) for name in TERMS}
            self.form = self._opened(self.form.edits | terms)
        self.form.report(refusal)
        # A request can hold other resources, whose findings belong beside none of these fields.
        self.form.findings = [
            finding
            if finding.mrid in (mrid, None)
            else replace(finding, field=None, message=f"{finding.mrid}: {finding.message}")
            for finding in self.form.findings
        ]

    def drafts(self) -> Any:
        """The user's own requests that it can still add to."""
        own = access.visible_requests(self.user).filter(author=self.user, status__in=OPEN, calls_off=None)
        return own.defer("stored_findings").order_by("-pk")

    def context(self) -> dict[str, Any]:
        standing = self.versions.filter(superseded_at=None).order_by("valid_to")
        pending = queries.pending_requests(self.user, self.mrid or "").defer("stored_findings")
        return {
            "original": self.state,
            "form": self.form,
            "sections": self.form.sections(SECTIONS, editable=self.editable),
            "editable": self.editable,
            "has_closed": self.editable and bool(self.closed),
            "checked": self.checked,
            "moved": self.moved,
            "change_request": self.request,
            "version": self.version,
            "terms": [self.form.row(name, form="record") for name in self.terms],
            "drafts": [] if self.request else self.drafts().exclude(status=Status.SUBMITTED)[:20],
            "add_to": self.http.POST.get("add_to"),
            "pending": pending.select_related("author") if self.mrid else [],
            "scheduled": standing.filter(valid_from__gt=timezone.now()),
            "recent": standing.exclude(valid_from__gt=timezone.now()).reverse()[:4],
        }
