"""Stores instructions and readings, in chunks and with COPY. A bad row gets a finding and does not stop the rest."""

import hashlib
from collections import Counter
from collections.abc import Iterable
from itertools import islice
from typing import Any, ClassVar

from django.db import connection, transaction
from django.utils import timezone

from dispatch import intervals, partitions
from dispatch.envelopes import Envelope, Envelopes
from dispatch.models import Delivery
from dispatch.operations import figures
from dispatch.signals import Share, batch_stored
from marketreg.core import bulk
from marketreg.core.files.options import Progress, Report, silently
from marketreg.core.files.tables import Record
from marketreg.core.findings import Finding, Forbidden, Severity, error, warning
from marketreg.core.models import Role, User
from marketreg.core.schema import schema_of, without_blanks
from marketreg.core.values import quoted, show_time
from resources.operations.versions import Clock

# Each chunk commits alone, so a long load holds up a live interval for only a few seconds.
CHUNK_ROWS = 100_000
MOST_FINDINGS_OF_A_RULE = 5000
BATCH_MEMBERS = ("dispatch_mode", "contingency_active", "binding", "reason")


def require_dispatcher(user: User | None) -> None:
    if user is not None and not user.has_role(Role.DISPATCHER):
        message = "Only a dispatcher may record instructions and readings."
        raise Forbidden(message, [error("dot.authority", message)])


class Recorder:
    """One delivery of rows of one kind. With no user, it is the operator's load.

    `content` identifies the delivery. One that was stored before adds what is missing, and corrects nothing.
    """

    model: ClassVar[Any]
    kind: ClassVar[str]
    time: ClassVar[str]
    quantity: ClassVar[str]

    def __init__(
        self,
        *,
        user: User | None,
        content: bytes | None = None,
        reason: str | None = None,
        clock: Clock = timezone.now,
        progress: Progress = silently,
    ) -> None:
        require_dispatcher(user)
        self.user, self.reason, self.now, self.progress = user, reason or None, clock(), progress
        self.report, self.envelopes = Report(), Envelopes()
        self.said: Counter[tuple[str, Severity]] = Counter()
        self.unknown: Counter[str] = Counter()
        self.fingerprint = content and hashlib.sha256(f"{self.kind} {self.reason} ".encode() + content).hexdigest()
        self.is_repeat = bool(content) and Delivery.objects.filter(fingerprint=self.fingerprint).exists()
        fields = schema_of(self.model).fields
        self.columns = {name: field.column for name, field in fields.items() if field.editable}
        self.bounded = [(name, fields[name]) for name in self.columns if getattr(fields[name], "signed", True) is False]

    def store(self, records: Iterable[Record]) -> Report:
        self.add(records)
        return self.finish()

    def add(self, records: Iterable[Record]) -> None:
        records, done = iter(records), 0
        while chunk := list(islice(records, CHUNK_ROWS)):
            done += len(chunk)
            if rows := self._admit(chunk):
                with transaction.atomic(), connection.cursor() as cursor:
                    self._store_chunk(cursor, rows)
            if done >= CHUNK_ROWS:
                self.progress(f"{done:,} rows")
            del chunk, rows

    def finish(self) -> Report:
        if self.fingerprint and (self.report.counts["created"] or self.report.counts["updated"]):
            Delivery.objects.bulk_create([Delivery(self.fingerprint)], ignore_conflicts=True)
        for (rule, severity), count in self.said.items():
            if count > MOST_FINDINGS_OF_A_RULE:
                message = f"{count - MOST_FINDINGS_OF_A_RULE:,} more rows have this finding."
                self.report.findings.append(Finding(rule, severity, message))
        return self.report

    def say(self, finding: Finding, record: Record) -> None:
        self.said[finding.rule, finding.severity] += 1
        if self.said[finding.rule, finding.severity] <= MOST_FINDINGS_OF_A_RULE:
            self.report.findings.append(finding.about(record.values.get("resource"), record.place))

    def _admit(self, chunk: list[Record]) -> list[Record]:
        """The rows that can be stored, each once, with what the registration adds to them."""
        self.envelopes.learn({mrid for record in chunk if (mrid := record.values.get("resource"))})
        admitted: dict[tuple[Any, ...], Record] = {}
        time, quantity, envelope_at = self.time, self.quantity, self.envelopes.at
        for record in chunk:
            values = record.values
            mrid, moment = values.get("resource"), values.get(time)
            is_whole = mrid and moment and values.get(quantity) is not None and not record.findings
            unit = envelope_at(mrid, moment) if is_whole and mrid and moment else None
            if (
                unit is None
                or not intervals.EARLIEST <= values[time] < intervals.LATEST
                or not self.prepare(record, unit)
            ):
                self._explain(record)
                self.report.counts["skipped"] += 1
            elif (first := admitted.setdefault((mrid, moment, values.get("binding")), record)) is not record:
                self._given_twice(record, same=without_blanks(first.values) == without_blanks(values))
        return list(admitted.values())

    def prepare(self, record: Record, unit: Envelope) -> bool:
        """Add to a row's values what is stored with it. False refuses it, for the cause added to its findings."""
        record.values["market_participant_id"] = unit.participant
        return True

    def _explain(self, record: Record) -> None:
        values, findings = record.values, list(record.findings)
        reported = {finding.field for finding in findings}
        for name in ("resource", self.time, self.quantity):
            if values.get(name) is None and not {name, None} & reported:
                findings.append(error("value.required", f"The row has no {name}.", field=name))
        if (moment := values.get(self.time)) and not intervals.EARLIEST <= moment < intervals.LATEST:
            findings.append(
                error("value.invalid", f"The year {moment.year} is not from 1970 to 2099.", field=self.time)
            )
        if (mrid := values.get("resource")) and not self.envelopes.known[mrid]:
            self.unknown[mrid] += 1
            # A month of one unknown unit is one mistake, not nine thousand.
            if self.unknown[mrid] <= 10:
                more = " Its later rows are skipped without a finding each." if self.unknown[mrid] == 10 else ""
                findings.append(error("dot.resource", f"{quoted(mrid)} is not registered.{more}", field="resource"))
        for finding in findings:
            self.say(finding, record)

    def _given_twice(self, record: Record, *, same: bool) -> None:
        self.report.counts["unchanged" if same else "skipped"] += 1
        if not same:
            message = f"An earlier row gives other values for {show_time(record.values[self.time])}, and was taken."
            self.say(error("dot.duplicate", message, field=self.time), record)

    def _store_chunk(self, cursor: Any, rows: list[Record]) -> None:
        table = self.model._meta.db_table
        figures.plan_for_bulk(cursor)
        columns = self._stage(cursor, rows)
        # Writers take turns, so ids rise in the order of commit and a reader who polls by id misses none.
        bulk.lock(figures.LOCK)
        partitions.ensure(self.model, {record.values[self.time] for record in rows})
        cursor.execute(
            f"SELECT n, old.* FROM staged, LATERAL (SELECT id, received_at, {self.sameness()} FROM {table} AS old"
            f" WHERE (old.resource_id, old.{self.time}) = (staged.resource_id, staged.{self.time})"
            f" AND old.superseded_at IS NULL {self.same_series()} LIMIT 1) AS old"
        )
        dropped, replaced = [], {}
        for number, old_id, received_at, same in cursor.fetchall():
            if not same and received_at != self.now and not self.is_repeat:
                replaced[old_id] = rows[number].values[self.time]
                continue
            dropped.append(number)
            if same or received_at == self.now:
                self._given_twice(rows[number], same=same)
            else:
                self.report.counts["unchanged"] += 1
                message = "This was sent before, and has been corrected since. To put it back, send it with a reason."
                self.say(warning("dot.repeated", message, field=self.time), rows[number])
        self.report.counts.update(created=len(rows) - len(dropped) - len(replaced), updated=len(replaced))
        if len(dropped) < len(rows):
            if dropped:
                cursor.execute("DELETE FROM staged WHERE n IN (SELECT unnest(%s::int[]))", [dropped])
            if replaced:
                cursor.execute(
                    f"UPDATE {table} SET superseded_at = %s"
                    " FROM unnest(%s::bigint[], %s::timestamptz[]) AS old (id, time)"
                    f" WHERE ({table}.id, {self.time}) = (old.id, old.time)",
                    [self.now, list(replaced), list(replaced.values())],
                )
            self.insert(cursor, columns, rows, set(dropped), corrects=bool(replaced))
            cursor.execute(
                "SELECT participant, count(*), min(id), max(id), min(time), max(time) FROM stored GROUP BY 1"
            )
            shares = [Share(*row) for row in cursor.fetchall()]
            batch_stored.send(self.model, kind=self.kind, shares=shares, now=self.now)
        cursor.execute("DROP TABLE staged, stored")

    def _stage(self, cursor: Any, rows: list[Record]) -> list[str]:
        """COPY the rows into a temporary table. Returns the columns that any of them has."""
        table = self.model._meta.db_table
        cursor.execute(
            f"CREATE TEMPORARY TABLE staged AS SELECT 0 AS n, {self.staged_extras()} * FROM {table} WITH NO DATA;"
            " CREATE TEMPORARY TABLE stored"
            ' (id bigint, resource text COLLATE "C", participant text, time timestamptz, exceeds_ramp boolean)'
        )
        present = set().union(*(record.values for record in rows))
        stored = {field.attname for field in self.model._meta.concrete_fields}
        names = [
            name for name in sorted(present) if name in self.columns or name in stored or name in BATCH_MEMBERS[:2]
        ]
        columns = [self.columns.get(name, name) for name in names]
        with connection.wrap_database_errors, cursor.copy(f"COPY staged (n, {', '.join(columns)}) FROM STDIN") as copy:
            for number, record in enumerate(rows):
                copy.write_row((number, *map(record.values.get, names)))
        cursor.execute(f"ANALYZE staged (n, resource_id, {self.time})")
        return [column for column in columns if column in stored]

    def staged_extras(self) -> str:
        return ""

    def same_series(self) -> str:
        return ""

    def sameness(self) -> str:
        """SQL for whether the row `staged` says what the row `old` does."""
        raise NotImplementedError

    def insert(self, cursor: Any, columns: list[str], rows: list[Record], dropped: set[int], *, corrects: bool) -> None:
        raise NotImplementedError
