"""What is particular to storing readings, and to storing instructions."""

from datetime import datetime
from typing import Any

from dispatch import intervals, rules
from dispatch.envelopes import Envelope
from dispatch.models import DotInstruction, InstructionClearingDOT, Reading
from dispatch.models.enums import DispatchMode
from dispatch.models.instructions import DERIVED
from dispatch.operations import figures
from dispatch.operations.recording import BATCH_MEMBERS, Recorder
from marketreg.core import bulk
from marketreg.core.files.tables import Record
from marketreg.core.findings import error, warning


class ReadingRecorder(Recorder):
    model, kind, time, quantity = Reading, "readings", "measured_at", "mw"

    def sameness(self) -> str:
        return "old.mw = staged.mw"

    def insert(self, cursor: Any, columns: list[str], rows: list[Record], dropped: set[int], *, corrects: bool) -> None:
        cursor.execute(
            f"WITH inserted AS (INSERT INTO dispatch_reading ({', '.join(columns)}, received_at)"
            f" SELECT {', '.join(columns)}, %s FROM staged ORDER BY n"
            " RETURNING id, resource_id, market_participant_id, measured_at) INSERT INTO stored SELECT * FROM inserted",
            [self.now],
        )
        figures.follow_staged_readings(cursor)


class InstructionRecorder(Recorder):
    model, kind, time, quantity = DotInstruction, "dots", "instruction_time", "dot"

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # Each batch's id, by its interval's end and its BATCH_MEMBERS; and those that are stored.
        self.batches: dict[tuple[Any, ...], int] = {}
        self.batches_stored: set[int] = set()
        self.interval_ends: dict[datetime, datetime] = {}

    def prepare(self, record: Record, unit: Envelope) -> bool:
        values = record.values
        get = values.get
        if len(values) > 3 and not self._check_extras(record):
            return False
        if get("binding") is None:
            values["binding"] = True
        values["market_participant_id"], values["warnings"] = unit.participant, 0
        if (limit := get("ramp_rate_limit")) is None:
            values["fastest_up"], values["fastest_down"] = unit.fastest_up, unit.fastest_down
        else:
            values["fastest_up"] = limit if unit.fastest_up is None else min(limit, unit.fastest_up)
            values["fastest_down"] = limit if unit.fastest_down is None else min(limit, unit.fastest_down)
        if not rules.is_plainly_sound(values["dot"], unit):
            record.findings.extend(rules.rules.check(values["dot"], unit))
            values["warnings"] = sum({rules.BITS[finding.rule] for finding in record.findings})
        return True

    def _check_extras(self, record: Record) -> bool:
        values = record.values
        # An export names the figures that were worked out, so that they are worked out again, not kept as sent.
        for name in (values.pop("derived", None) or "").split():
            if name in DERIVED:
                values[name] = None
        for name, field in self.bounded:
            if values.get(name) is not None:
                record.findings.extend(error("value.range", text, field=name) for text in field.breaches(values[name]))
        by_hand = values.get("dispatch_mode") == DispatchMode.MANUAL or values.get("economic_max_override") is not None
        if by_hand and self.user and not (values.get("reason") or self.reason):
            record.findings.append(
                error("dot.reason", "A manual instruction or an override needs a reason.", field="reason")
            )
        return not record.findings

    def _stage(self, cursor: Any, rows: list[Record]) -> list[str]:
        keys = []
        for record in rows:
            get, moment = record.values.get, record.values["instruction_time"]
            end = self.interval_ends.get(moment) or self.interval_ends.setdefault(moment, intervals.end_of(moment))
            keys.append(
                (
                    end,
                    get("dispatch_mode") or "INTERVAL",
                    get("contingency_active"),
                    get("binding"),
                    get("reason") or self.reason,
                )
            )
        self.interval_ends.clear()
        new = [key for key in dict.fromkeys(keys) if key not in self.batches]
        self.batches.update(zip(new, bulk.reserve_ids(InstructionClearingDOT, len(new)), strict=True))
        for record, key in zip(rows, keys, strict=True):
            record.values["clearing_id"] = self.batches[key]
        return super()._stage(cursor, rows)

    def staged_extras(self) -> str:
        return "NULL::text AS dispatch_mode, NULL::boolean AS contingency_active,"

    def same_series(self) -> str:
        return "AND old.binding = staged.binding"

    def sameness(self) -> str:
        """A figure that is left blank matches only one that was worked out, and one that is sent only one that was."""
        plain = [column for name, column in self.columns.items() if name not in DERIVED]
        tests = [
            f"({', '.join(f'old.{c}' for c in plain)}) IS NOT DISTINCT FROM ({', '.join(f'staged.{c}' for c in plain)})"
        ]
        tests += [
            f"CASE WHEN staged.{name} IS NULL THEN old.sent & {1 << bit} = 0"
            f" ELSE old.sent & {1 << bit} > 0 AND staged.{name} IS NOT DISTINCT FROM old.{name} END"
            for bit, name in enumerate(DERIVED)
        ]
        tests.append(
            "EXISTS (SELECT FROM dispatch_instructionclearingdot AS batch WHERE batch.id = old.clearing_id"
            " AND batch.dispatch_mode = coalesce(staged.dispatch_mode, 'INTERVAL')"
            " AND batch.contingency_active IS NOT DISTINCT FROM staged.contingency_active)"
        )
        return " AND ".join(tests)

    def insert(self, cursor: Any, columns: list[str], rows: list[Record], dropped: set[int], *, corrects: bool) -> None:
        figures.insert_staged_instructions(cursor, columns, self.now, corrects=corrects)
        kept = [record for number, record in enumerate(rows) if number not in dropped] if dropped else rows
        used = {record.values["clearing_id"] for record in kept} - self.batches_stored
        self.batches_stored |= used
        who = {"received_at": self.now, "user": self.user and self.user.pk}
        batches = [
            {"id": batch, "interval_start_time": end - intervals.INTERVAL, "interval_end_time": end, **who}
            | dict(zip(BATCH_MEMBERS, members, strict=True))
            for (end, *members), batch in self.batches.items()
            if batch in used
        ]
        bulk.copy_rows(InstructionClearingDOT, batches)
        cursor.execute("SELECT resource, time FROM stored WHERE exceeds_ramp")
        too_fast = set(cursor.fetchall())
        for record in kept:
            for finding in record.findings:
                self.say(finding, record)
            if (
                too_fast
                and record.values["binding"]
                and (record.values["resource"], record.values[self.time]) in too_fast
            ):
                self.say(warning(rules.RAMP_RULE, rules.RAMP_MESSAGE, field="dot"), record)
