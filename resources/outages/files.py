"""Reads and stores the outage table: a row for each outage, or for each of its steps. Also the JSON of the API."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from django.template.defaultfilters import pluralize
from django.utils import timezone

from marketreg.core import cim, exact_json
from marketreg.core.deliveries import Delivery
from marketreg.core.files import limits
from marketreg.core.files.options import ImportOptions, Report
from marketreg.core.files.provenance import attributed_to, file_by_file, note_files
from marketreg.core.files.sources import Sheet, Source
from marketreg.core.files.tables import Column, Record, Table, declared_columns, names_by_header
from marketreg.core.files.unreadable import Unreadable
from marketreg.core.findings import Finding, Forbidden, Place, error
from marketreg.core.schema import Values, without_blanks
from marketreg.core.values import BadValue, folded, quoted
from resources.models.outages import OutageStatus
from resources.outages import entsoe, operations, published
from resources.outages.judging import SCHEMA, Draft
from resources.outages.kinds import OUTAGES
from resources.outages.terms import MEMBERS

TITLE = "a table of outages"
_OF_STEP = ("start_time", "stop_time", "available_mw")
_OF_OUTAGE = ("resource", "outage_type", "reason", "comment")
# Read-only members that an export states and a load keeps.
_STATED = ("status", "revision_number", "document_revision")


class ApprovedRevision(cim.Member):
    """The member of a JSON export that gives the revision in force."""

    def convert(self, raw: Any) -> Values:
        try:
            raw = exact_json.loads(raw) if isinstance(raw, str) else raw
        except ValueError as cause:
            raise BadValue(f"{quoted(raw)} is not JSON: {cause}.") from None
        if not isinstance(raw, dict) or raw.keys() - {"revision_number", *MEMBERS}:
            raise BadValue(f"Give an object, with: revision_number, {', '.join(MEMBERS)}.")
        return {name: SCHEMA.members[name].parse(raw.get(name)) for name in ("revision_number", *MEMBERS)}


@cache
def _columns() -> dict[str, Column]:
    columns = declared_columns(OUTAGES.columns)
    parsers = {name: SCHEMA.members[name] for name in _STATED} | {"approved_revision": ApprovedRevision()}
    return columns | {name: columns[name]._replace(parser=parser) for name, parser in parsers.items()}


def _header(sheet: Sheet, options: ImportOptions) -> int | None:
    if options.kind not in (None, OUTAGES):
        return None
    names = names_by_header(_columns())
    for index, row in enumerate(sheet.head):
        titles = set(map(folded, row))
        found = {names[title] for title in titles & names.keys()}
        is_said = options.kind is OUTAGES or folded(sheet.place.sheet) == OUTAGES.name
        if is_said and found & {"mrid", "resource"}:
            return index
        if "resource" in found and (folded("outage_type") in titles or {"available_mw", "start_time"} <= found):
            return index
    return None


def recognises(source: Source, options: ImportOptions) -> bool:
    if entsoe.recognises(source):
        return options.kind in (None, OUTAGES)
    return any(_header(sheet, options) is not None for sheet in source.sheets)


def store_files(sources: Sequence[Source], options: ImportOptions) -> Report:
    report = Report()
    for source, delivery in file_by_file(sources, options):
        before = report.stored
        options.progress(f"Reading {source.name} as {entsoe.TITLE if source.document else TITLE}")
        with attributed_to([source], options):
            for turn, (place, drafts) in enumerate(_batches(source, delivery, options, report)):
                if not drafts:
                    continue
                options.progress(f"Checking {len(drafts):,} outage{pluralize(drafts)}")
                try:
                    verdicts = operations.deliver(drafts, delivery.later_by(turn))
                except Forbidden as refusal:
                    report.findings += [each.about(None, place) for each in refusal.findings]
                    report.counts["skipped"] += sum(not draft.is_followed for draft in drafts)
                    continue
                report.findings += [finding for verdict in verdicts for finding in verdict.findings]
                report.counts += _counted(drafts, [verdict.outcome for verdict in verdicts])
            if report.stored > before and not delivery.is_trial:
                note_files([source], options, timezone.now())
    return report


def _batches(
    source: Source, delivery: Delivery, options: ImportOptions, report: Report
) -> Iterator[tuple[Place, list[Draft]]]:
    """Those of each sheet, or of a publisher's document."""
    for sheet in source.sheets:
        yield sheet.place, _read(source, sheet, options, report)
    if source.document:
        try:
            drafts, dropped = published.drafts_of(entsoe.read(source.document.root), delivery, report.findings)
        except Unreadable as problem:
            report.findings.append(problem.finding)
            report.counts["skipped"] += 1
        else:
            skipped = report.counts["skipped"]
            yield Place(source.name), drafts
            # A revision that is refused in any part takes nothing away.
            if report.counts["skipped"] == skipped:
                yield Place(source.name), dropped


def _counted(drafts: Sequence[Draft], outcomes: Sequence[str]) -> Counter[str]:
    """An outage that is given in two revisions counts once."""
    counts: Counter[str] = Counter()
    of_outage = set()
    for draft, outcome in zip(drafts, outcomes, strict=True):
        of_outage.add(outcome)
        if not draft.is_followed:
            counts[next(each for each in ("created", "updated", "skipped", "unchanged") if each in of_outage)] += 1
            of_outage = set()
    return counts


def _read(source: Source, sheet: Sheet, options: ImportOptions, report: Report) -> list[Draft]:
    if (header := _header(sheet, options)) is None:
        return []
    table = Table(sheet, header, _columns(), options, key="mrid")
    try:
        limits.require(source.lines, limits.MOST_REGISTRY_LINES, "lines", Place(source.name))
        # An outage's steps may stand anywhere in the table, so none is taken from one that cannot be read to its end.
        drafts = list(_drafts(table.accepted_records(report)))
    except Unreadable as problem:
        report.findings.append(problem.finding)
        drafts = []
    report.findings += table.findings
    return drafts


def _drafts(records: Iterable[Record]) -> Iterator[Draft]:
    """Rows of one mrid are one outage. A row with no mrid is an outage of its own."""
    outages: dict[str | Place, list[Record]] = {}
    for record in records:
        rows = outages.setdefault(record.values.get("mrid") or record.place, [])
        if approved := record.values.pop("approved_revision", None):
            values = record.values | approved | {"status": OutageStatus.APPROVED.value, "comment": None}
            rows.append(Record(record.place, values, []))
        rows.append(record)
    for rows in outages.values():
        approved_rows = [row for row in rows if row.values.get("status") == OutageStatus.APPROVED]
        waiting_rows = [row for row in rows if row.values.get("status") == OutageStatus.SUBMITTED]
        is_sound = not any(row.findings for row in rows)
        if is_sound and approved_rows and waiting_rows and len(approved_rows) + len(waiting_rows) == len(rows):
            yield replace(_draft(approved_rows), is_followed=True)
            yield _draft(waiting_rows)
        else:
            yield _draft(rows)


def _draft(rows: Sequence[Record]) -> Draft:
    findings = [finding for row in rows for finding in row.findings]
    values = dict(rows[0].values)
    for row in rows[1:]:
        findings += _merge(row, values)
    if len(rows) > 1:
        findings += [finding for row in rows if not row.findings for finding in _faults_of_step(row)]
    if len(rows) > 1 and not findings:
        steps = sorted(({name: row.values.get(name) for name in _OF_STEP} for row in rows), key=_start)
        values |= {"periods": steps, "available_mw": None, "start_time": steps[0]["start_time"]}
        values["stop_time"] = steps[-1]["stop_time"]
    elif values.get("available_mw") is not None:
        # The rows of an outage are all of its steps.
        values.setdefault("periods", None)
    stated = {name: values.pop(name, None) for name in _STATED}
    for name, value in without_blanks(stated).items():
        findings += [error("value.range", text, field=name) for text in SCHEMA.members[name].breaches(value)]
    return Draft(values=values, place=rows[0].place, findings=tuple(findings), **stated)


def _start(step: Values) -> Any:
    return step["start_time"]


def _merge(row: Record, values: Values) -> Iterator[Finding]:
    """What is said of the whole outage may stand on any of its rows."""
    for name in (*_OF_OUTAGE, *_STATED):
        if (value := row.values.get(name)) is None:
            continue
        if values.get(name) in (None, value) or (name == "resource" and values[name].lower() == value.lower()):
            values[name] = value
        else:
            message = f"Another row of this outage has {quoted(values[name])}, and this one {quoted(value)}."
            yield error("outage.steps", message, field=name, place=row.place)


def _faults_of_step(row: Record) -> Iterator[Finding]:
    step = SCHEMA.parts["periods"].schema
    values = {name: row.values.get(name) for name in _OF_STEP}
    yield from (finding.about(None, row.place) for finding in step.missing(values))
    yield from (error("value.range", text, field=name, place=row.place) for name, text in step.breaches(values))
    if row.values.get("periods"):
        message = "Give an outage's steps in periods or in several rows, not in both."
        yield error("outage.steps", message, field="periods", place=row.place)
