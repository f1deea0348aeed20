"""Routes that write resources, through a change request, and reference data, directly."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from django.urls import reverse
from django.utils import timezone
from rest_framework.exceptions import NotFound
from rest_framework.request import Request
from rest_framework.response import Response

from marketreg.core import bulk, cim
from marketreg.core.api.openapi import Operation, array, shape_of
from marketreg.core.api.views import KindEndpoint, etag, parse_named, record_shape
from marketreg.core.findings import Forbidden, Place, Refused, error
from marketreg.core.schema import Values, schema_of
from marketreg.core.values import BadValue, quoted
from resources import access
from resources.api.history import REQUESTS
from resources.api.requests import TERMS, answer
from resources.kinds import PERIOD
from resources.models import RESOURCE_CLASSES
from resources.operations import drafting, reference, waiting
from resources.proposals import Change, Intent, Proposal

PROPOSING = TERMS | cim.detached(
    draft=cim.YesNo(None, "Keep the request as a draft, which may break rules."),
    change_request=cim.Serial(None, "An open request to add to."),
)


class WritableEndpoint(KindEndpoint):
    """POST creates and PATCH changes. On a list, either takes an array too."""

    writers: tuple[str, ...]
    range_rule = "value.range"

    def describe_write(self, verb: str, body: Any) -> Operation:
        raise NotImplementedError

    def write(self, intent: Intent, row: Any = None) -> Response:
        raise NotImplementedError

    def describe_create(self) -> Operation:
        return self.describe_write("Create", {"oneOf": [record_shape(self.kind), array(record_shape(self.kind))]})

    def create(self, request: Request) -> Response:
        return self.write(Intent.CREATE)

    def describe_update_many(self) -> Operation:
        return self.describe_write("Change several", array(record_shape(self.kind)))

    def update_many(self, request: Request) -> Response:
        return self.write(Intent.UPDATE)

    def describe_partial_update(self) -> Operation:
        return self.describe_write("Change one of the", record_shape(self.kind))

    def partial_update(self, request: Request, **path: str) -> Response:
        return self.write(Intent.UPDATE, self.row(self.editable()))

    def editable(self) -> Any:
        return self.visible()

    def entries(self, row: Any) -> list[tuple[Place, Values]]:
        """The body's records, each with its place in the array."""
        if not self.user.has_role(*self.writers):
            raise Forbidden(f"Only the role {' or '.join(self.writers)} may change {self.kind.name}.")
        data: Any = self.request.data
        if isinstance(data, Mapping):
            return [(Place(), dict(data.items()))]
        if row is None and isinstance(data, list) and data and all(isinstance(entry, dict) for entry in data):
            return [(Place(row=number), entry) for number, entry in enumerate(data, 1)]
        raise Refused(f"The body must be a JSON object{'' if row else ', or an array of them'}.")

    def proposal(self, model: Any, raw: Values, place: Place, intent: Intent, row: Any) -> Proposal:
        values, findings = schema_of(model).parse(raw, range_rule=self.range_rule)
        mrid = values.pop("mrid", row and row.mrid)
        if row and mrid != row.mrid:
            findings.append(error("value.invalid", f"An mrid never changes; this is {quoted(row.mrid)}.", field="mrid"))
            mrid = row.mrid
        if mrid is None and not any(finding.field == "mrid" for finding in findings):
            findings.append(error("value.required", "The record has no mrid.", field="mrid"))
        findings = [finding.about(mrid, place) for finding in findings]
        self.faults.add(findings)
        return Proposal(model, mrid, values, intent, place=place, findings=findings)

    def named(self, proposals: list[Proposal]) -> list[Proposal]:
        """Those that have an mrid. The errors of the rest go with them, so that one answer has every error."""
        named = [proposal for proposal in proposals if proposal.mrid]
        stray = [finding for proposal in proposals if not proposal.mrid for finding in proposal.findings]
        if not named:
            raise Refused("No record has a usable mrid.", stray)
        named[-1].findings += stray
        return named


class ResourceEndpoint(WritableEndpoint):
    writers = access.PROPOSERS
    range_rule = "resource.range"

    def describe_write(self, verb: str, body: Any) -> Operation:
        summary = f"{verb} {self.kind.model._meta.verbose_name_plural}, by submitting a change request"
        if not isinstance(body, dict):
            body = {"allOf": [body, shape_of(TERMS)]}
        return Operation(summary, record_shape(REQUESTS), PROPOSING, body, status=202)

    def editable(self) -> Any:
        return access.narrow(self.kind.model.states.present_or_first(), self.user, "market_participant")

    def partial_update(self, request: Request, **path: str) -> Response:
        # Read the clock first: whatever is approved after the ETag is compared then shows as a conflict.
        read_at = timezone.now()
        try:
            row = self.row(self.editable())
        except NotFound:
            if "If-Match" in request.headers or (first := self._first_registration()) is None:
                raise
            return self.write(Intent.UPDATE, first)
        self.require_match(lambda: self.whole_record(row))
        return self.write(Intent.UPDATE, row, read_at if "If-Match" in request.headers else None)

    def _first_registration(self) -> Change | None:
        """Of the resource that the path names, if an open request has one."""
        try:
            mrid = self.kind.comparable["mrid"].parse(self.kwargs["mrid"])
        except BadValue:
            return None
        listed = waiting.changes(waiting.open_to(self.user), [mrid], None).get(mrid, [])
        firsts = (each.change for each in listed if each.change.creates)
        return next(
            (each for each in firsts if issubclass(RESOURCE_CLASSES[each.resource_class], self.kind.model)), None
        )

    def write(self, intent: Intent, row: Any = None, known_at: datetime | None = None) -> Response:
        entries = self.entries(row)
        terms = {name: value for name, value in self.query.items() if name in TERMS}
        proposals, stated = [], []
        for place, raw in entries:
            own, findings = parse_named({name: raw.pop(name) for name in TERMS if name in raw}, TERMS, "field")
            proposals.append(self._proposal(raw, place, intent, row))
            proposals[-1].findings += [finding.about(proposals[-1].mrid, place) for finding in findings]
            stated.append(own)
        if any(reasons := [own.get("reason") for own in stated]):
            terms["reason"] = drafting.joined([terms.get("reason"), *reasons])
        for name in ("effective_from", "effective_until"):
            if len(set(dates := [own.get(name) for own in stated])) > 1:
                for proposal, date in zip(proposals, dates, strict=True):
                    setattr(proposal, name, date)
            elif dates[0]:
                terms[name] = dates[0]
        terms |= {"user": self.user, "submit": not self.query.get("draft"), "known_at": known_at}
        if target := self._target():
            request = drafting.join(self.named(proposals), request=target, **terms)
        else:
            request = drafting.propose(self.named(proposals), **terms)
        location = self.request.build_absolute_uri(reverse("change-requests-detail", args=[request.pk]))
        return answer(request, self.user, status=202, headers={"Location": location})

    def _proposal(self, raw: Values, place: Place, intent: Intent, row: Any) -> Proposal:
        """A record that was read from the API can be sent back as it is: its read-only members are passed over."""
        named = raw.get("resource_class") or (row.resource_class if row else self.kind.model.__name__)
        model = RESOURCE_CLASSES.get(named) if isinstance(named, str) else None
        fits = model is not None and issubclass(model, self.kind.model)
        members = {name: value for name, value in raw.items() if name not in PERIOD}
        proposal = self.proposal(model if fits else self.kind.model, members, place, intent, row)
        if not fits:
            message = f"{quoted(named)} is not a class of {self.kind.name}."
            proposal.findings.append(
                error("resource.class", message, field="resource_class").about(proposal.mrid, place)
            )
        return proposal

    def _target(self) -> Any:
        if (number := self.query.get("change_request")) is None:
            return None
        for request in access.visible_requests(self.user).filter(pk=number):
            return request
        message = f"There is no change request {number}."
        raise Refused(message, [error("value.unknown-link", message, field="change_request")])


class ReferenceEndpoint(WritableEndpoint):
    writers = access.REFERENCE_EDITORS

    def describe_write(self, verb: str, body: Any) -> Operation:
        summary = f"{verb} {self.kind.model._meta.verbose_name_plural}"
        return Operation(summary, body, body=body, status=201 if verb == "Create" else 200)

    def write(self, intent: Intent, row: Any = None) -> Response:
        proposals = [self.proposal(self.kind.model, raw, place, intent, row) for place, raw in self.entries(row)]
        if row:
            bulk.lock(reference.LOCK)
            self.require_match(lambda: self.whole_record(self.row()))
        reference.save(self.kind.model, self.named(proposals), user=self.user)
        stored = self.kind.model.objects.in_bulk([proposal.mrid for proposal in proposals], field_name="mrid")
        records = self.kind.records([stored[proposal.mrid] for proposal in proposals])
        status = 201 if intent is Intent.CREATE else 200
        if isinstance(self.request.data, Mapping):
            return Response(records[0], status, headers={"ETag": etag(records[0])})
        return Response(records, status)
