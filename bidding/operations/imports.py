"""Stores the bids of files. Each stands or falls alone."""

from collections.abc import Sequence
from dataclasses import replace

from django.db import transaction
from django.template.defaultfilters import pluralize
from django.utils import timezone

from bidding import readers
from bidding.operations import intake
from bidding.operations.rebids import Rebidding
from marketreg.core.files.options import ImportOptions, Report
from marketreg.core.files.provenance import attributed_to, delivery_of, note_files
from marketreg.core.files.sources import Source

COUNTED_AS = {"invalid": "skipped", "refused": "skipped"}


def store_files(sources: Sequence[Source], options: ImportOptions) -> Report:
    delivery = delivery_of(sources, options)
    options = replace(options, delivery=delivery)
    found = readers.read(sources, options)
    count = len(found.offers) + len(found.band_offers)
    options.progress(f"Checking {count:,} {'offer' if found.band_offers else 'bid'}{pluralize(count)}")
    report = Report(findings=found.findings)
    with attributed_to(sources, options), transaction.atomic():
        if found.band_offers:
            verdicts = Rebidding(found.band_offers, delivery, report).deliver(found.offers)
        else:
            verdicts = intake.deliver(found.offers, delivery)
        if not delivery.is_trial and any(verdict.outcome not in ("unchanged", "refused") for verdict in verdicts):
            note_files(sources, options, timezone.now())
    report.counts.update(COUNTED_AS.get(verdict.outcome, verdict.outcome) for verdict in verdicts)
    report.counts["skipped"] += found.skipped
    unknown = set()
    for verdict in verdicts:
        for finding in verdict.findings:
            # An unregistered unit is reported once, however many bids it has.
            if verdict.outcome != "refused" or finding.rule != "bid.resource" or finding.mrid not in unknown:
                report.findings.append(finding)
            if verdict.outcome == "refused" and finding.rule == "bid.resource":
                unknown.add(finding.mrid)
    if found.band_offers:
        # Each revision repeats the findings of the services that it carries over.
        once = {(each.rule, each.message, each.field, each.mrid, each.place): each for each in report.findings}
        report.findings = list(once.values())
    return report
