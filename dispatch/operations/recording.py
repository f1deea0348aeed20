"""Stores instructions and readings, in chunks and with COPY. A bad row gets a finding and does not stop the rest."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import chain, islice
from math import inf
from typing import Any, ClassVar

from django.db import connection
from django.db.models import Max
from django.utils import timezone

from dispatch import partitions
from dispatch.envelopes import Envelope, Envelopes
from dispatch.intervals import EARLIEST, LATEST
from dispatch.models import DotInstruction, Reading
from dispatch.operations import figures, unstored, windows
from dispatch.operations.windows import Windows
from dispatch.signals import Share, batch_stored
from marketreg.core import bulk, spellings
from marketreg.core.deliveries import Delivery
from marketreg.core.files.options import Progress, Report, silently
from marketreg.core.files.tables import Record
from marketreg.core.findings import Finding, Forbidden, Severity, error
from marketreg.core.models import Role
from marketreg.core.schema import Values, without_blanks
from marketreg.core.senders import Sender, Who
from marketreg.core.values import quoted, show_time
from resources.models import Resource
from resources.operations.versions import Clock, ReadPoint
from resources.unstored import UnstoredRegistry

# So many rows are in memory at once.
CHUNK_ROWS = 100_000
# So many rows of a file commit together. A live interval waits, at most, while these are copied in.
SLICE_ROWS = 5000
# These fit in the socket's buffer.
ROWS_A_TURN = 250
MOST_FINDINGS_OF_A_RULE = 5000

# A resource, a time, and whether the row is binding, which is None for a reading.
Key = tuple[str, datetime, bool | None]


def require_dispatcher(user: Who) -> None:
    if not Sender.of(user).has_role(Role.DISPATCHER):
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


@dataclass
class _Checked:
    """What storing some rows would do."""

    rows: list[Record]
    periods: Windows
    # The id and time of each stored row that they correct, and how many they correct that a dry run has not stored.
    replaced: dict[int, datetime] = field(default_factory=dict)
    replaced_unstored: int = 0
    # Rows that are given again, each with the id of the one that is there and whether it says the same.
    given_again: list[tuple[Record, int | None, bool]] = field(default_factory=list)
    left_alone: list[tuple[Record, Finding]] = field(default_factory=list)
    mends: list[figures.Mend] = field(default_factory=list)


class Recorder:
    """One delivery of rows of one kind.

    Give the `delivery`, or what makes one that arrives now. `content` is what it is known by if it comes again.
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
        user: Who,
        content: bytes | None = None,
        reason: str | None = None,
        clock: Clock = timezone.now,
        progress: Progress = silently,
        delivery: Delivery | None = None,
    ) -> None:
        delivery = delivery or Delivery.now(user, clock, reason=reason)
        require_dispatcher(delivery.sender)
        if content:
            # The same call with another reason, or with none, is a new one.
            digest = hashlib.sha256(f"{self.kind} {delivery.reason or None} ".encode() + content).hexdigest()
            self.delivery = replace(delivery, reason="").known_by(f"{self.kind} {digest}")
        else:
            self.delivery = delivery
        self.sender, self.user, self.fingerprint = delivery.sender, delivery.sender.user, self.delivery.fingerprint
        self.reason, self.now, self.progress = delivery.reason or None, delivery.received_at, progress
        self.report, self.envelopes = Report(), Envelopes(UnstoredRegistry.of(delivery))
        self.said: Counter[tuple[str, Severity]] = Counter()
        self.unknown: Counter[str] = Counter()
        self.unread: Iterator[Record] = iter(())
        self.ahead: list[Record] = []
        # The stored rows that it gave again, which a row of a later chunk may therefore not correct.
        self.confirmed = _Ids()
        self.registry_read = ReadPoint.begin(clock)

    def store(self, records: Iterable[Record]) -> Report:
        self.add(records)
        return self.finish()

    def add(self, records: Iterable[Record]) -> None:
        """The records may be read in the midst of a COPY, so giving them must not use the database."""
        self.unread, done = iter(records), 0
        while chunk := [*self.ahead, *islice(self.unread, CHUNK_ROWS - len(self.ahead))]:
            self.ahead, done = [], done + len(chunk)
            if rows := self._admit(chunk):
                self._take(rows)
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
        to_come = UnstoredRegistry.of(self.delivery).timelines
        spellings.respell(Resource, [record.values for record in chunk], "resource", to_come)
        self.learn(chunk)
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

    def learn(self, chunk: list[Record]) -> None:
        """Read what `prepare` needs for these rows."""
        self.envelopes.learn(set(filter(None, [record.values.get("resource") for record in chunk])))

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

    def _take(self, admitted: dict[Key, Record]) -> None:
        # Inside a caller's transaction nothing commits before the end, so slices would only hold the lock for longer.
        is_sliced = len(admitted) > SLICE_ROWS and not connection.in_atomic_block
        for some in _slices(admitted) if is_sliced else [admitted]:
            with figures.without_jit():
                if trial := self.delivery.trial:
                    checked = self._check(some)
                    unstored.keep(trial, self.kind, self.time, (row.values for row in checked.rows), self.now)
                else:
                    checked = self._check_then_take_turn(some, is_bulk=len(admitted) > SLICE_ROWS)
                    self._store(checked)
            self._report(checked)

    def _check_then_take_turn(self, admitted: dict[Key, Record], *, is_bulk: bool) -> _Checked:
        """Writers take turns, so ids rise in the order of commit and a reader who polls by id misses none.

        Bulk work is checked before its turn, and again only if rows have come for its resources meanwhile. The live
        market's own rows are few, and would rather not be checked twice.
        """
        if not is_bulk:
            figures.take_turn()
            return self._check(admitted)
        last_ids = _last_ids()
        checked = self._check(admitted)
        figures.take_turn()
        return self._check(admitted) if _gained_rows({key[0] for key in admitted}, last_ids) else checked

    def _check(self, admitted: dict[Key, Record]) -> _Checked:
        """Meet the rows that are there, and work out the figures. It writes nothing, and can be done again."""
        times: dict[str, list[datetime]] = defaultdict(list)
        for mrid, moment, _ in admitted:
            times[mrid].append(moment)
        checked, new = _Checked([], windows.around(times)), dict(admitted)
        for key, old in self._standing(times, checked.periods).items():
            if key in new and not self._corrects(new[key], old, checked):
                del new[key]
        checked.rows = list(new.values())
        if checked.rows:
            checked.mends = self.work_out(checked.rows, checked.periods)
        return checked

    def _standing(self, times: dict[str, list[datetime]], periods: Windows) -> dict[Key, Values]:
        """The rows that stand at these times, and perhaps some between them. Those of a dry run have no `id`."""
        names = ("id", "received_at", *self.compared())
        found = {
            (mrid, moment, series): dict(zip(names, cells, strict=True))
            for mrid, moment, series, *cells in self._stored_at(times, periods)
        }
        for (first, last), mrids in periods.items() if self.delivery.trial else ():
            for values in unstored.between(self.delivery.trial, self.kind, mrids, first, last):
                found[values["resource"], values[self.time], values.get("binding")] = dict.fromkeys(names) | values
        return found

    def _corrects(self, record: Record, old: Values, checked: _Checked) -> bool:
        """Whether a row replaces the one that stands. If not, `checked` is told why."""
        is_same = self.says_the_same(record.values, old)
        is_own = old["received_at"] == self.now or (old["id"] is not None and old["id"] in self.confirmed)
        if is_same or is_own:
            checked.given_again.append((record, old["id"], is_same))
            return False
        if why := self.delivery.overtaken_by(old["received_at"]):
            what = f"The row for {show_time(record.values[self.time])}"
            checked.left_alone.append((record, why.finding("dot", what, old["received_at"], field=self.time)))
            return False
        record.values["replaced"] = old[self.quantity]
        if old["id"] is None:
            checked.replaced_unstored += 1
        else:
            checked.replaced[old["id"]] = record.values[self.time]
        return True

    def _store(self, checked: _Checked) -> None:
        self.delivery.remember()
        if not (rows := checked.rows):
            return
        self._follow_sales(rows)
        partitions.ensure(self.model, {record.values[self.time] for record in rows})
        if checked.replaced:
            self._supersede(checked.replaced)
        figures.mend(checked.mends)
        first_id = _reserve_block(self.model, len(rows))
        self.write(rows, first_id)
        batch_stored.send(self.model, kind=self.kind, shares=self._shares(rows, first_id), now=self.now)

    def _follow_sales(self, rows: list[Record]) -> None:
        """A long file outlasts what it read of the registry, and a sale moves only the rows that are stored already."""
        if changed := self.registry_read.changed_since({record.values["resource"] for record in rows}):
            envelopes = Envelopes()
            envelopes.learn(changed)
            for _, values, _ in rows:
                if values["resource"] in changed and (unit := envelopes.at(values["resource"], values[self.time])):
                    values["market_participant_id"] = unit.participant

    def _report(self, checked: _Checked) -> None:
        updated = len(checked.replaced) + checked.replaced_unstored
        self.report.counts.update(created=len(checked.rows) - updated, updated=updated)
        for record, old_id, is_same in checked.given_again:
            if old_id is not None:
                self.confirmed.add(old_id)
            self._given_twice(record, same=is_same)
        for record, finding in checked.left_alone:
            self.report.counts["skipped" if finding.is_error else "unchanged"] += 1
            self.say(finding, record)
        self.warn(checked.rows)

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

    @property
    def last_to_correct(self) -> float:
        """The highest id that it may replace."""
        if not (first := self.delivery.first_received_at):
            return inf
        return self.model.objects.filter(received_at__lte=first).aggregate(last=Max("id", default=0))["last"]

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

    def work_out(self, rows: list[Record], periods: Windows) -> list[figures.Mend]:
        """Give the rows any figures of their own, and say how stored ones change. They lie within `periods`."""
        raise NotImplementedError

    def write(self, rows: list[Record], first_id: int) -> None:
        """Copy the rows in, under ids that run on from the first."""
        raise NotImplementedError

    def warn(self, rows: list[Record]) -> None:
        """Report the rules that the stored rows break."""

    def insert(self, rows: list[Record], first_id: int, periods: Windows) -> None:
        """Those three steps together, for a caller that has taken its turn."""
        figures.mend(self.work_out(rows, periods))
        self.write(rows, first_id)
        self.warn(rows)


def _slices(admitted: dict[Key, Record]) -> Iterator[dict[Key, Record]]:
    """A resource's rows stay together, since its figures are worked out from its own rows alone."""
    by_resource: dict[str, list[Key]] = defaultdict(list)
    for key in admitted:
        by_resource[key[0]].append(key)
    keys = chain.from_iterable(by_resource.values())
    while some := {key: admitted[key] for key in islice(keys, SLICE_ROWS)}:
        yield some


def _last_ids() -> dict[Any, int]:
    return {model: model.objects.aggregate(last=Max("id", default=0))["last"] for model in (DotInstruction, Reading)}


def _gained_rows(mrids: set[str], last_ids: dict[Any, int]) -> bool:
    """Whether any of these resources has an instruction or a reading beyond those ids."""
    for model, last in _last_ids().items():
        since = model.objects.filter(id__range=(last_ids[model] + 1, last)).values_list("resource", flat=True)
        if last != last_ids[model] and not mrids.isdisjoint(since.distinct()):
            return True
    return False


def _reserve_block(model: Any, count: int) -> int:
    """The first of some ids in a row. The caller keeps other writers out."""
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT setval(sequence, nextval(sequence) + %(more)s) - %(more)s"
            " FROM pg_get_serial_sequence(%(table)s, 'id') AS sequence",
            {"table": model._meta.db_table, "more": count - 1},
        )
        return cursor.fetchone()[0]
