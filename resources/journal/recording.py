"""Stores a journal's rows. Each stands or falls alone, and a chunk of any size takes the same few queries."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from datetime import datetime
from itertools import islice
from typing import Any, NamedTuple

from django.db import transaction
from django.dispatch import Signal

from marketreg.core import bulk, spellings
from marketreg.core.deliveries import Delivery, Overtaken
from marketreg.core.files.options import Report
from marketreg.core.files.rdf import vocabulary
from marketreg.core.files.tables import Record
from marketreg.core.findings import Finding, Forbidden, error, has_errors, warning
from marketreg.core.schema import Values, without_blanks
from marketreg.core.senders import PRODUCT, Sender, Who
from marketreg.core.trials import Trial, UnstoredRows
from marketreg.core.values import quoted
from resources.journal.kinds import JournalKind
from resources.models import RESOURCE_CLASSES, RegisteredResource, Resource
from resources.unstored import UnstoredRegistry

# Each chunk commits alone, so a long file holds up a live result for only a moment.
CHUNK_ROWS = 5000
MOST_FINDINGS = 5000

Key = tuple[Any, ...]

# Sent inside the transaction that stored entries. Arguments: `kind`; `ids`, of the new rows; `now`.
entries_stored = Signal()


def require_writer(kind: JournalKind, user: Who) -> None:
    if not Sender.of(user).has_role(kind.writer):
        message = f"Only a {kind.writer} may record {kind.model._meta.verbose_name_plural}."
        raise Forbidden(message, [error(kind.authority_rule, message)])


def record(kind: JournalKind, rows: Iterable[Record], *, user: Who) -> Report:
    """As `deliver`, for rows that arrive now."""
    return deliver(kind, rows, Delivery.now(user))


def deliver(kind: JournalKind, rows: Iterable[Record], delivery: Delivery) -> Report:
    """Raises Forbidden."""
    require_writer(kind, delivery.sender)
    report, rows = Report(), iter(rows)
    with_findings = 0
    while chunk := list(islice(rows, CHUNK_ROWS)):
        for row in chunk:
            _check(kind, row)
        kind.vet([row for row in chunk if not row.findings], delivery.sender)
        _check_links(kind, [row for row in chunk if not row.findings], UnstoredRegistry.of(delivery))
        if sound := [row for row in chunk if not row.findings]:
            report.counts += (
                _try(kind, sound, delivery, delivery.trial) if delivery.trial else _store(kind, sound, delivery)
            )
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


def _registered(model: Any, mrids: Collection[str], unstored: UnstoredRegistry) -> set[str]:
    if not issubclass(model, RegisteredResource):
        stored = model.objects.filter(mrid__among=mrids).values_list("mrid", flat=True)
        return {*stored, *unstored.references[model].values()}
    classes = dict(Resource.objects.filter(mrid__among=mrids).values_list("mrid", "resource_class"))
    classes |= {mrid: timeline.resource_class for mrid, timeline in unstored.timelines_of(mrids).items()}
    return {mrid for mrid, name in classes.items() if issubclass(RESOURCE_CLASSES[name], model)}


def _check_links(kind: JournalKind, rows: Sequence[Record], unstored: UnstoredRegistry) -> None:
    for name in kind.schema.links:
        if linking := [row for row in rows if row.values.get(name)]:
            target = vocabulary.terms(kind.model)[name].target
            table = Resource if issubclass(target, RegisteredResource) else target
            spellings.respell(table, [row.values for row in linking], name)
            known = _registered(target, {row.values[name] for row in linking}, unstored)
            for row in (row for row in linking if row.values[name] not in known):
                message = f"There is no {target._meta.verbose_name} {quoted(row.values[name])}."
                row.findings.append(error("entry.link", message, field=name))


class _Standing(NamedTuple):
    """The entry that stands for a key. One that is not stored yet has no id."""

    id: int | None
    received_at: datetime
    values: Values


def _key(kind: JournalKind, values: Values) -> Key:
    return tuple(map(values.get, kind.model.natural_key))


def _standing(kind: JournalKind, rows: Sequence[Record]) -> dict[Key, _Standing]:
    names = list(kind.editable)
    near = {
        f"{name}__among": {row.values[name] for row in rows}
        for name in kind.model.natural_key
        if kind.editable[name].required
    }
    found = kind.visible(PRODUCT).filter(**near).values_list("pk", "received_at", *names)
    entries = (_Standing(pk, at, without_blanks(dict(zip(names, cells, strict=True)))) for pk, at, *cells in found)
    return {_key(kind, entry.values): entry for entry in entries}


def _decide(
    kind: JournalKind, rows: Sequence[Record], standing: dict[Key, _Standing], delivery: Delivery
) -> tuple[Counter[str], list[_Standing]]:
    """Counts the rows to which it adds no finding. Each new entry has the id of any that it replaces."""
    counts: Counter[str] = Counter()
    new, now = [], delivery.received_at
    for row in rows:
        old = standing.get(key := _key(kind, row.values))
        values = without_blanks(kind.settle(row, old and old.values, delivery.sender, now))
        if old and values != old.values and not row.findings:
            row.findings.extend(_bars_to_replacing(kind, old, delivery))
        if row.findings:
            continue
        outcome = "created" if old is None else "unchanged" if values == old.values else "updated"
        counts[outcome] += 1
        standing[key] = _Standing(old and old.id, now, values)
        if outcome != "unchanged":
            new.append(standing[key])
    return counts, new


def _bars_to_replacing(kind: JournalKind, old: _Standing, delivery: Delivery) -> list[Finding]:
    if old.received_at == delivery.received_at:
        message = f"An earlier row has the same {', '.join(kind.model.natural_key)} and other values, and was taken."
        return [error("entry.duplicate", message)]
    why = delivery.overtaken_by(old.received_at)
    if why is None or (why is Overtaken.WHILE_WAITING and kind.has_several_writers):
        return []
    return [why.finding("entry", "The entry", old.received_at)]


@transaction.atomic
def _store(kind: JournalKind, rows: Sequence[Record], delivery: Delivery) -> Counter[str]:
    model, now = kind.model, delivery.received_at
    # Writers take turns, so ids rise in the order of commit.
    bulk.lock(f"journal {kind.name}")
    counts, new = _decide(kind, rows, _standing(kind, rows), delivery)
    if counts:
        delivery.remember()
    if new:
        model.objects.filter(pk__among=[entry.id for entry in new if entry.id]).update(superseded_at=now)
        ids, who = bulk.reserve_ids(model, len(new)), {"received_at": now, "user": delivery.sender.user_id}
        bulk.copy_rows(model, [{**entry.values, **who, "id": pk} for pk, entry in zip(ids, new, strict=True)])
        entries_stored.send(model, kind=kind, ids=ids, now=now)
    return counts


def _try(kind: JournalKind, rows: Sequence[Record], delivery: Delivery, trial: Trial) -> Counter[str]:
    unstored, standing = trial.part(UnstoredRows), _standing(kind, rows)
    for kept in unstored.find(kind.name, {repr(_key(kind, row.values)) for row in rows}):
        standing[_key(kind, kept["values"])] = _Standing(**kept)
    counts, new = _decide(kind, rows, standing, delivery)
    unstored.put(kind.name, ((repr(_key(kind, each.values)), each.received_at, "", each._asdict()) for each in new))
    return counts
