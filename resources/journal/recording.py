"""Stores a journal's rows. Each stands or falls alone, and a chunk of any size takes the same few queries."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from datetime import datetime
from itertools import islice
from typing import Any

from django.db import transaction
from django.dispatch import Signal
from django.utils import timezone

from marketreg.core import bulk
from marketreg.core.files.options import Report
from marketreg.core.files.rdf import vocabulary
from marketreg.core.files.tables import Record
from marketreg.core.findings import Forbidden, error, has_errors, warning
from marketreg.core.models import User
from marketreg.core.schema import Values, without_blanks
from marketreg.core.values import quoted
from resources.journal.kinds import JournalKind
from resources.models import RESOURCE_CLASSES, RegisteredResource, Resource

CHUNK_ROWS = 20_000
MOST_FINDINGS = 5000

Span = tuple[datetime, datetime]

# Sent inside the transaction that stored entries. Arguments: `kind`; `ids`, of the new rows; `now`.
entries_stored = Signal()


def require_writer(kind: JournalKind, user: User | None) -> None:
    if user is not None and not user.has_role(kind.writer):
        message = f"Only a {kind.writer} may record {kind.model._meta.verbose_name_plural}."
        raise Forbidden(message, [error(kind.authority_rule, message)])


def record(kind: JournalKind, rows: Iterable[Record], *, user: User | None, spared: Span | None = None) -> Report:
    """With no user, it is the operator's load. Raises Forbidden.

    `spared` is the time since the same file was first imported. An entry that was stored within it is not replaced.
    """
    require_writer(kind, user)
    report, rows, now = Report(), iter(rows), timezone.now()
    with_findings = 0
    while chunk := list(islice(rows, CHUNK_ROWS)):
        for row in chunk:
            _check(kind, row)
        kind.vet([row for row in chunk if not row.findings], user)
        _check_links(kind, [row for row in chunk if not row.findings])
        if sound := [row for row in chunk if not row.findings]:
            report.counts += _store(kind, sound, user, now, spared)
        for row in (row for row in chunk if row.findings):
            report.counts["skipped" if has_errors(row.findings) else "unchanged"] += 1
            with_findings += 1
            if with_findings <= MOST_FINDINGS:
                mrid = row.values.get(kind.model.natural_key[0])
                report.findings += [
                    each.about(mrid, each.place if each.place.row else row.place) for each in row.findings
                ]
    if (untold := with_findings - MOST_FINDINGS) > 0:
        message = f"{untold:,} more rows were not stored."
        is_error = report.counts["skipped"] > 0
        report.findings.append(error("value.invalid", message) if is_error else warning("entry.repeated", message))
    return report


def _check(kind: JournalKind, row: Record) -> None:
    reported = {finding.field for finding in row.findings}
    if None not in reported:
        row.findings.extend(each for each in kind.schema.missing(row.values) if each.field not in reported)
    row.findings.extend(error("value.range", text, field=name) for name, text in kind.schema.breaches(row.values))


def _registered(model: Any, mrids: Collection[str]) -> set[str]:
    if not issubclass(model, RegisteredResource):
        return set(model.objects.filter(mrid__among=mrids).values_list("mrid", flat=True))
    classes = Resource.objects.filter(mrid__among=mrids).values_list("mrid", "resource_class")
    return {mrid for mrid, name in classes if issubclass(RESOURCE_CLASSES[name], model)}


def _check_links(kind: JournalKind, rows: Sequence[Record]) -> None:
    for name in kind.schema.links:
        if linking := [row for row in rows if row.values.get(name)]:
            target = vocabulary.terms(kind.model)[name].target
            known = _registered(target, {row.values[name] for row in linking})
            for row in (row for row in linking if row.values[name] not in known):
                message = f"There is no {target._meta.verbose_name} {quoted(row.values[name])}."
                row.findings.append(error("entry.link", message, field=name))


@transaction.atomic
def _store(
    kind: JournalKind, rows: Sequence[Record], user: User | None, now: datetime, spared: Span | None
) -> Counter[str]:
    """Counts the rows to which it adds no finding."""
    model, names = kind.model, list(kind.editable)
    # Writers take turns, so ids rise in the order of commit.
    bulk.lock(f"journal {kind.name}")
    near = {
        f"{name}__among": {row.values[name] for row in rows}
        for name in model.natural_key
        if kind.editable[name].required
    }
    # By key: the id of the entry that stands, whether this delivery brought it, and its values.
    standing: dict[tuple[Any, ...], tuple[int | None, bool, Values]] = {}
    newer_than_file = set()
    for pk, received_at, *cells in kind.visible(None).filter(**near).values_list("pk", "received_at", *names):
        values = without_blanks(dict(zip(names, cells, strict=True)))
        standing[tuple(map(values.get, model.natural_key))] = (pk, received_at == now, values)
        if spared and spared[0] < received_at < spared[1]:
            newer_than_file.add(pk)
    counts: Counter[str] = Counter()
    new, replaced = [], []
    for row in rows:
        key = tuple(map(row.values.get, model.natural_key))
        old_id, is_fresh, old = standing.get(key, (None, False, None))
        values = without_blanks(kind.settle(row, old, user, now))
        if row.findings:
            continue
        if values != old and is_fresh:
            message = f"An earlier row has the same {', '.join(model.natural_key)} and other values, and was taken."
            row.findings.append(error("entry.duplicate", message))
            continue
        if values != old and old_id in newer_than_file:
            message = "This file was imported before, and the entry has been corrected since."
            row.findings.append(warning("entry.repeated", f"{message} To put it back, use its page or a new file."))
            continue
        counts["unchanged" if values == old else "updated" if old else "created"] += 1
        standing[key] = (old_id, True, values)
        if values != old:
            new.append(values)
            replaced += [old_id] if old else []
    if new:
        model.objects.filter(pk__among=replaced).update(superseded_at=now)
        ids, who = bulk.reserve_ids(model, len(new)), {"received_at": now, "user": user and user.pk}
        bulk.copy_rows(model, [{**values, **who, "id": pk} for pk, values in zip(ids, new, strict=True)])
        entries_stored.send(model, kind=kind, ids=ids, now=now)
    return counts
