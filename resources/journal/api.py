"""A journal's routes: list, read, and POST one entry or many."""

from dataclasses import replace
from typing import Any, ClassVar

from django.db.models import QuerySet
from rest_framework.request import Request
from rest_framework.response import Response

from marketreg.core import cim
from marketreg.core.api.openapi import FINDING, INTEGER, MORE_FINDINGS, Named, Operation, array, record
from marketreg.core.api.views import KindEndpoint, record_shape
from marketreg.core.deliveries import Delivery
from marketreg.core.files.options import OUTCOMES, Report
from marketreg.core.files.tables import Record
from marketreg.core.findings import Place, Refused, findings_json
from resources.journal import recording
from resources.journal.kinds import JournalKind, SeriesKind

OUTCOME = record(**dict.fromkeys(OUTCOMES, INTEGER), findings=array(FINDING), more_findings=MORE_FINDINGS)


class SeriesEndpoint(KindEndpoint):
    """For a kind whose rows are corrected by later ones, and stand or fall one by one."""

    kind: ClassVar[SeriesKind]
    list_parameters = cim.detached(include_replaced=cim.YesNo(None, "Also what corrections have replaced."))
    lookup_value_regex = "[0-9]+"

    def describe_list(self) -> Operation:
        listing = super().describe_list()
        return replace(listing, parameters={**listing.parameters, **self.list_parameters})

    def visible(self) -> QuerySet[Any]:
        with_replaced = self.detail or self.query.get("include_replaced")
        return self.kind.everything(self.user) if with_replaced else self.kind.visible(self.user)

    def answer(self, report: Report, *, refusal: int = 400, **more: Any) -> Response:
        """Only a batch of which no row stands is an error."""
        findings = sorted(report.findings, key=lambda finding: finding.place.row or 0)
        body = {**report.outcomes, **more, **findings_json(findings)}
        if report.counts["skipped"] == report.counts.total():
            return Response({"detail": report.findings[0].message, **body}, refusal)
        return Response(body, 201 if report.stored else 200)


class JournalEndpoint(SeriesEndpoint):
    kind: ClassVar[JournalKind]

    def describe_create(self) -> Operation:
        entry = record_shape(self.kind)
        summary = f"Record or correct {self.kind.model._meta.verbose_name_plural}; each stands or falls alone"
        return Operation(summary, Named("Recorded", OUTCOME), {}, {"anyOf": [entry, array(entry)]}, "2XX")

    def create(self, request: Request) -> Response:
        recording.require_writer(self.kind, self.user)
        data: Any = request.data
        objects = data if isinstance(data, list) else [data]
        if not (objects and all(isinstance(each, dict) for each in objects)):
            raise Refused("The body must be an object, or an array of them.")
        rows = [self._row(each, Place(row=number)) for number, each in enumerate(objects, 1)]
        report = recording.deliver(self.kind, rows, Delivery.of_request(request))
        is_barred = all(finding.rule == self.kind.authority_rule for finding in report.findings)
        return self.answer(report, refusal=403 if is_barred else 400)

    def _row(self, raw: dict[str, Any], place: Place) -> Record:
        values, findings = self.kind.schema.parse({name: raw[name] for name in raw if name != "id"})
        self.faults.add([finding.about(None, place) for finding in findings])
        return Record(place, values, findings)
