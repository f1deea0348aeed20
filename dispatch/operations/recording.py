"""Stores instructions and readings, in chunks and with COPY. A bad row gets a finding and does not stop the rest."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from functools import cached_property
from itertools import chain, islice
from math import inf
from typing import Any, ClassVar

from django.db import connection, transaction
from django.db.models import Max
from django.utils import timezone

from dispatch import partitions
from dispatch.envelopes import Envelope, Envelopes
from dispatch.intervals import EARLIEST, LATEST
from dispatch.models import Delivery
from dispatch.operations import figures, windows
from dispatch.operations.windows import Windows
from dispatch.signals import Share, batch_stored
from marketreg.core import bulk
from marketreg.core.files.options import Progress, Report, silently
from marketreg.core.files.tables import Record
from marketreg.core.findings import Finding, Forbidden, Severity, error, warning
from marketreg.core.models import Role, User
from marketreg.core.schema import Values, without_blanks
from marketreg.core.values import quoted, show_time
from resources.operations.versions import Clock

# Each chunk commits alone, so a long load holds up a live interval for only a few seconds.
CHUNK_ROWS = 100_000
# These fit in the socket's buffer.
ROWS_A_TURN = 250
MOST_FINDINGS_OF_A_RULE = 5000

# A resource, a time, and whether the row is binding, which is None for a reading.
Key = tuple[str, datetime, bool | None]


def require_dispatcher(user: User | None) -> None:
    if user is not None and not user.has_role(Role.DISPATCHER):
        message = "Only a dispatcher may record instructions and readings."
        raise Forbidden(message, [error("dot.authority", message)])


class _Ids:
    """A set that takes about a bit for each id, where they lie together."""

    def __init__(self) -> None:
        self.blocks: dict[int, int] = {}

    def add(self, number: int) -> None:
        block, bit = divmod(number, 1024)
        self.blocks[block] = self.blocks.get(block, 0) | 1 << bit

    def __contains__(self, number: int) -> bool:
        block, bit = divmod(number, 1024)
        return bool(self.blocks.get(block, 0) >> bit & 1)


class Recorder:
    """One delivery of rows of one kind. With no user, it is the operator's load.

    `content` identifies the delivery. One that comes again leaves alone whatever was stored since it first came.
    """

    model: ClassVar[Any]
    kind: ClassVar[str]
    time: ClassVar[str]
    quantity: ClassVar[str]
    # SQL for what tells apart two rows of one resource and time.
    series = "NULL"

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
        self.unread: Iterator[Record] = iter(())
        self.ahead: list[Record] = []
        self.fingerprint = content and hashlib.sha256(f"{self.kind} {self.reason} ".encode() + content).hexdigest()
        # The stored rows that it gave again, which a row of a later chunk may therefore not correct.
        self.confirmed = _Ids()

    def store(self, records: Iterable[Record]) -> Report:
        self.add(records)
        return self.finish()

    def add(self, records: Iterable[Record]) -> None:
        """The records may be read in the midst of a COPY, so giving them must not use the database."""
        self.unread, done = iter(records), 0
        while chunk := [*self.ahead, *islice(self.unread, CHUNK_ROWS - len(self.ahead))]:
            self.ahead, done = [], done + len(chunk)
            if rows := self._admit(chunk):
                with transaction.atomic():
                    self._store_chunk(rows)
            if done >= CHUNK_ROWS:
                self.progress(f"{done:,} rows")
            del chunk, rows

    def copy(self, columns: Iterable[str], rows: Iterator[Sequence[Any]]) -> None:
        """PostgreSQL stores rows more slowly than they are sent, so the next chunk is read meanwhile."""

        def in_turns() -> Iterator[list[Sequence[Any]]]:
            while some := list(islice(rows, ROWS_A_TURN)):
                yield some
                self.ahead += islice(self.unread, len(some))

        bulk.copy_into(self.model._meta.db_table, columns, chain.from_iterable(in_turns()))

    def finish(self) -> Report:
        for (rule, severity), count in self.said.items():
            if count > MOST_FINDINGS_OF_A_RULE:
                message = f"{count - MOST_FINDINGS_OF_A_RULE:,} more rows have this finding."
                self.report.findings.append(Finding(rule, severity, message))
        return self.report

    def say(self, finding: Finding, record: Record) -> None:
        self.said[finding.rule, finding.severity] += 1
        if self.said[finding.rule, finding.severity] <= MOST_FINDINGS_OF_A_RULE:
            self.report.findings.append(finding.about(record.values.get("resource"), record.place))

    def _admit(self, chunk: list[Record]) -> dict[Key, Record]:
        """The rows that can be stored, each once, with what the registration adds to them."""
        self.envelopes.learn(set(filter(None, [record.values.get("resource") for record in chunk])))
        admitted: dict[Key, Record] = {}
        time, quantity, envelope_at, prepare = self.time, self.quantity, self.envelopes.at, self.prepare
        for record in chunk:
            _, values, findings = record
            mrid, moment = values.get("resource"), values.get(time)
            if not (
                mrid
                and moment
                and values.get(quantity) is not None
                and not findings
                and EARLIEST <= moment < LATEST
                and (unit := envelope_at(mrid, moment))
                and prepare(record, unit)
            ):
                self._explain(record)
                self.report.counts["skipped"] += 1
            elif (first := admitted.setdefault((mrid, moment, values.get("binding")), record)) is not record:
                self._given_twice(record, same=without_blanks(first.values) == without_blanks(values))
        return admitted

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
        if (moment := values.get(self.time)) and not EARLIEST <= moment < LATEST:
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

    def _store_chunk(self, admitted: dict[Key, Record]) -> None:
        # Writers take turns, so ids rise in the order of commit and a reader who polls by id misses none.
        figures.take_turn()
        times: dict[str, list[datetime]] = defaultdict(list)
        for mrid, moment, _ in admitted:
            times[mrid].append(moment)
        periods = windows.around(times)
        partitions.ensure(self.model, set().union(*times.values()))
        replaced = self._meet_stored(admitted, self._stored_at(times, periods))
        self.report.counts.update(created=len(admitted) - len(replaced), updated=len(replaced))
        if not admitted:
            return
        if replaced:
            self._supersede(replaced)
        rows, first_id = list(admitted.values()), _reserve_block(self.model, len(admitted))
        self.insert(rows, first_id, periods)
        batch_stored.send(self.model, kind=self.kind, shares=self._shares(rows, first_id), now=self.now)

    def _stored_at(self, times: dict[str, list[datetime]], periods: Windows) -> list[tuple[Any, ...]]:
        """The rows that stand at these times, and perhaps some between them."""
        select = (
            f"SELECT {self.time}, {self.series}, id, received_at, {', '.join(self.compared().values())}"
            f" FROM {self.model._meta.db_table} AS old"
            f" WHERE resource_id = mrid AND {self.time} BETWEEN first AND last AND superseded_at IS NULL"
        )
        rows, crowded = windows.read_unless_crowded(periods, select, 3 * max(map(len, times.values())))
        if crowded:
            rows += windows.read(windows.instants({mrid: times[mrid] for mrid in crowded}), select)
        return rows

    @cached_property
    def last_to_correct(self) -> float:
        """The highest id that it may replace. Asking notes the delivery, so one that is interrupted is known too."""
        if not self.fingerprint:
            return inf
        last = self.model.objects.aggregate(last=Max("id", default=0))["last"]
        delivery, is_new = Delivery.objects.get_or_create(pk=self.fingerprint, defaults={"last_id_before": last})
        return inf if is_new else delivery.last_id_before

    def _meet_stored(self, admitted: dict[Key, Record], stored: list[tuple[Any, ...]]) -> dict[int, datetime]:
        """Take out of `admitted` what is not to be stored again. Returns the id and time of each row it corrects."""
        compared, last_to_correct, replaced = self.compared(), self.last_to_correct, {}
        for mrid, moment, series, old_id, received_at, *cells in stored:
            if (record := admitted.get((mrid, moment, series))) is None:
                continue
            same = self.says_the_same(record.values, dict(zip(compared, cells, strict=True)))
            is_own = not same and (received_at == self.now or old_id in self.confirmed)
            if not (same or is_own) and old_id <= last_to_correct:
                replaced[old_id] = moment
                continue
            del admitted[mrid, moment, series]
            if same or is_own:
                self.confirmed.add(old_id)
                self._given_twice(record, same=same)
            else:
                self.report.counts["unchanged"] += 1
                message = "This was sent before, and has been corrected since. To put it back, send it with a reason."
                self.say(warning("dot.repeated", message, field=self.time), record)
        return replaced

    def _supersede(self, times_by_id: dict[int, datetime]) -> None:
        table = self.model._meta.db_table
        with connection.cursor() as cursor:
            cursor.execute(
                f"UPDATE {table} SET superseded_at = %s FROM unnest(%s::bigint[], %s::timestamptz[]) AS old (id, time)"
                f" WHERE ({table}.id, {self.time}) = (old.id, old.time)",
                [self.now, list(times_by_id), list(times_by_id.values())],
            )

    def _shares(self, rows: list[Record], first_id: int) -> list[Share]:
        ids, times = defaultdict(list), defaultdict(set)
        for row_id, (_, values, _) in enumerate(rows, first_id):
            ids[owner := values["market_participant_id"]].append(row_id)
            times[owner].add(values[self.time])
        return [
            Share(owner, len(own), own[0], own[-1], min(times[owner]), max(times[owner])) for owner, own in ids.items()
        ]

    def compared(self) -> dict[str, str]:
        """What `says_the_same` reads of a stored row, `old`: each name with its SQL."""
        return {self.quantity: self.quantity}

    def says_the_same(self, values: Values, old: Values) -> bool:
        return values[self.quantity] == old[self.quantity]

    def insert(self, rows: list[Record], first_id: int, periods: Windows) -> None:
        """Store the rows, under ids that run on from the first. They lie within `periods`."""
        raise NotImplementedError


def _reserve_block(model: Any, count: int) -> int:
    """The first of some ids in a row. The caller keeps other writers out."""
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT setval(sequence, nextval(sequence) + %(more)s) - %(more)s"
            " FROM pg_get_serial_sequence(%(table)s, 'id') AS sequence",
            {"table": model._meta.db_table, "more": count - 1},
        )
        return cursor.fetchone()[0]
