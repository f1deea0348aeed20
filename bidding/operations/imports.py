"""Stores the bids of files. Each stands or falls alone."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from django.db import transaction
from django.template.defaultfilters import pluralize
from django.utils import timezone

from bidding import readers
from bidding.operations import intake
from marketreg.core.files.options import ImportOptions, Report
from marketreg.core.files.provenance import attributed_to, delivery_of, note_files
from marketreg.core.files.sources import Source

COUNTED_AS = {"invalid": "skipped", "refused": "skipped"}


def store_files(sources: Sequence[Source], options: ImportOptions) -> Report:
    delivery = delivery_of(sources, options)
    options = replace(options, delivery=delivery)
    found = readers.read(sources, options)
    options.progress(f"Checking {len(found.offers):,} bid{pluralize(found.offers)}")
    with attributed_to(sources, options), transaction.atomic():
        verdicts = intake.deliver(found.offers, delivery)
        if not delivery.is_trial and any(verdict.outcome not in ("unchanged", "refused") for verdict in verdicts):
            note_files(sources, options, timezone.now())
    report = Report(Counter(COUNTED_AS.get(verdict.outcome, verdict.outcome) for verdict in verdicts), found.findings)
    report.counts["skipped"] += found.skipped
    unknown = set()
    for verdict in verdicts:
        for finding in verdict.findings:
            # An unregistered unit is reported once, however many bids it has.
            if verdict.outcome != "refused" or finding.rule != "bid.resource" or finding.mrid not in unknown:
                report.findings.append(finding)
            if verdict.outcome == "refused" and finding.rule == "bid.resource":
                unknown.add(finding.mrid)
    return report
