"""What is particular to storing readings, and to storing instructions."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from typing import Any

from dispatch import formulas, intervals, ramps, rules
from dispatch.bounds import LimitsOfTargets
from dispatch.breaches import judging
from dispatch.breaches.reading import Reader
from dispatch.envelopes import Envelope
from dispatch.models import DotInstruction, InstructionClearingDOT, Reading
from dispatch.models.enums import DispatchMode
from dispatch.models.instructions import DERIVED
from dispatch.operations import figures, unstored
from dispatch.operations.recording import Recorder
from dispatch.operations.windows import Windows
from marketreg.core import bulk
from marketreg.core.files.tables import Record
from marketreg.core.findings import NOWHERE, error, warning
from marketreg.core.schema import Values, schema_of
from marketreg.core.values import show_time
from resources.limits import Limits

BATCH_MEMBERS = ("dispatch_mode", "contingency_active", "binding", "reason")
USUAL_MODE = DispatchMode.INTERVAL.value

_FIELDS = {name: field for name, field in schema_of(DotInstruction).fields.items() if field.editable}
# What a sender may give, but for the resource and the figures; and what is added on receipt.
_GIVEN = [name for name in _FIELDS if name not in ("resource", *DERIVED)]
_ADDED = ["market_participant_id", "clearing_id", "sent", "warnings", "fastest_up", "fastest_down"]
_CURVES = ("curve_up", "curve_down")
_UNSIGNED = {name: field for name, field in _FIELDS.items() if getattr(field, "signed", True) is False}
# A row with none of these needs no further check.
_EXTRAS = frozenset({"derived", "dispatch_mode", "economic_max_override", *DERIVED, *_UNSIGNED})
_EXCEEDS_RAMP, _STAYS = map(formulas.RESULTS.index, ("exceeds_ramp", "stays_below_minimum"))
_STORED_ENERGY = schema_of(Reading).fields["stored_energy"]


class ReadingRecorder(Recorder):
    model, kind, time, quantity = Reading, "readings", "measured_at", "mw"

    def prepare(self, record: Record, unit: Envelope) -> bool:
        record.values["market_participant_id"] = unit.participant
        if (stored := record.values.get("stored_energy")) is None:
            return True
        breaches = _STORED_ENERGY.breaches(stored)
        record.findings.extend(error("value.range", text, field="stored_energy") for text in breaches)
        return not record.findings

    def compared(self) -> dict[str, str]:
        return {"mw": "mw", "stored_energy": "stored_energy"}

    def says_the_same(self, values: Values, old: Values) -> bool:
        return values["mw"] == old["mw"] and values.get("stored_energy") == old["stored_energy"]

    def work_out(self, rows: list[Record], periods: Windows) -> list[figures.Mend]:
        if self.delivery.is_trial:
            return []
        return figures.for_readings(periods, figures.Unstored(readings=_by_time(row.values for row in rows)))

    def write(self, rows: list[Record], first_id: int) -> None:
        now, names = self.now.isoformat(), ("resource", "market_participant_id", "measured_at", "mw", "stored_energy")
        cells = ((row_id, now, *map(values.get, names)) for row_id, (_, values, _) in enumerate(rows, first_id))
        self.copy(("id", "received_at", "resource_id", *names[1:]), cells)

    def warn(self, rows: list[Record]) -> None:
        for record in rows:
            if (moment := record.values["measured_at"]) > self.now:
                message = f"{show_time(moment)} is in the future. Check the reading's date and time zone."
                self.say(warning("dot.future", message, field="measured_at"), record)


def _by_time(readings: Iterable[Values]) -> dict[str, dict[datetime, Decimal]]:
    found: dict[str, dict[datetime, Decimal]] = defaultdict(dict)
    for values in readings:
        found[values["resource"]][values["measured_at"]] = values["mw"]
    return found


def _note_ramps(values: Values, unit: Envelope, limits: Limits) -> None:
    """Give an instruction the rates that `dot.ramp` holds it to: the registered ones, and any that was sent."""
    rates = ramps.rates_for(
        values["dot"], values.get("ramp_rate_limit"), unit.up, unit.down, unit.regions, limits.minimum
    )
    values["fastest_up"], values["fastest_down"], curve_up, curve_down = rates
    if curve_up or curve_down:
        values["curve_up"], values["curve_down"] = curve_up, curve_down


class InstructionRecorder(Recorder):
    model, kind, time, quantity, series = DotInstruction, "dots", "instruction_time", "dot", "binding"

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # Each batch's id, by its interval's end and its BATCH_MEMBERS.
        self.batches: dict[tuple[Any, ...], int] = {}
        self.limits = LimitsOfTargets({})

    def learn(self, chunk: list[Record]) -> None:
        super().learn(chunk)
        mrids = {mrid for record in chunk if (mrid := record.values.get("resource"))}
        times = set(filter(None, {record.values.get("instruction_time") for record in chunk}))
        self.limits = LimitsOfTargets(self.envelopes.availability(mrids, (min(times), max(times))) if times else {})

    def prepare(self, record: Record, unit: Envelope) -> bool:
        values = record.values
        get = values.get
        if _EXTRAS.isdisjoint(values):
            values["sent"] = 0
        elif not self._check_extras(record):
            return False
        if get("binding") is None:
            values["binding"] = True
        values["market_participant_id"], values["warnings"] = unit.participant, 0
        dot, limits = values["dot"], self.limits.at(values["resource"], values["instruction_time"])
        _note_ramps(values, unit, limits)
        if not rules.is_plainly_sound(dot, unit, limits):
            has_ramp = any(get(name) is not None for name in ("fastest_up", "fastest_down", *_CURVES))
            record.findings.extend(rules.rules.check(dot, unit, limits, has_ramp))
            values["warnings"] = sum({rules.BITS[finding.rule] for finding in record.findings})
            if has_ramp and rules.is_short_of_minimum(dot, limits):
                values["stays_below_minimum"] = False
        return True

    def _check_extras(self, record: Record) -> bool:
        values = record.values
        # An export names the figures that were worked out, so that they are worked out again, not kept as sent.
        for name in (values.pop("derived", None) or "").split():
            if name in DERIVED:
                values[name] = None
        values["sent"] = sum(1 << bit for bit, name in enumerate(DERIVED) if values.get(name) is not None)
        for name, field in _UNSIGNED.items():
            if values.get(name) is not None:
                record.findings.extend(error("value.range", text, field=name) for text in field.breaches(values[name]))
        by_hand = values.get("dispatch_mode") == DispatchMode.MANUAL or values.get("economic_max_override") is not None
        if by_hand and self.sender.is_user and not (values.get("reason") or self.reason):
            record.findings.append(
                error("dot.reason", "A manual instruction or an override needs a reason.", field="reason")
            )
        return not record.findings

    def compared(self) -> dict[str, str]:
        batch = "FROM dispatch_instructionclearingdot WHERE id = old.clearing_id"
        of_batch = {name: f"(SELECT {name} {batch})" for name in ("dispatch_mode", "contingency_active")}
        return {name: name for name in (*_GIVEN, "sent", *DERIVED)} | of_batch

    def says_the_same(self, values: Values, old: Values) -> bool:
        """A figure that is left blank matches only one that was worked out, and one that is sent only one that was."""
        plain = (*_GIVEN, "sent", "contingency_active")
        return (
            list(map(values.get, plain)) == list(map(old.get, plain))
            and (values.get("dispatch_mode") or USUAL_MODE) == (old["dispatch_mode"] or USUAL_MODE)
            and not (values["sent"] and formulas.as_sent(values) != formulas.as_sent(old))
        )

    def work_out(self, rows: list[Record], periods: Windows) -> list[figures.Mend]:
        binding = defaultdict(list)
        for _, values, _ in rows:
            if values["binding"]:
                binding[values["resource"]].append(values)
            else:
                values["figures"] = formulas.as_sent(values)
        # A dry run reports only the ramp, which depends on nothing earlier than the interval before.
        neighbours: dict[str, list[Values]] = defaultdict(list)
        readings: list[Values] = []
        for (first, last), mrids in periods.items() if self.delivery.is_trial else ():
            near = (mrids, first - intervals.INTERVAL, last)
            readings += unstored.between(self.delivery.trial, ReadingRecorder.kind, *near)
            for values in unstored.between(self.delivery.trial, self.kind, *near):
                neighbours[values["resource"]] += [values] if values["binding"] else []
        return figures.for_instructions(figures.Unstored(binding, neighbours, _by_time(readings)))

    def write(self, rows: list[Record], first_id: int) -> None:
        instructions = [record.values for record in rows]
        self._put_in_batches(instructions)
        present = set().union(*instructions)
        names, now = (
            ["resource", *(name for name in (*_GIVEN, *_CURVES) if name in present), *_ADDED],
            self.now.isoformat(),
        )
        self.copy(
            ("id", "received_at", "resource_id", *names[1:], *formulas.RESULTS),
            (
                (row_id, now, *map(values.get, names), *values["figures"])
                for row_id, values in enumerate(instructions, first_id)
            ),
        )

    def warn(self, rows: list[Record]) -> None:
        for record in rows:
            for finding in record.findings:
                self.say(finding, record)
            if record.values["figures"][_STAYS]:
                self.say(warning(rules.LIMITS_RULE, rules.STAYS_MESSAGE, field="dot"), record)
            if record.values["figures"][_EXCEEDS_RAMP]:
                self.say(warning(rules.RAMP_RULE, rules.RAMP_MESSAGE, field="dot"), record)
        self._warn_of_breaches([record for record in rows if record.values["binding"]])

    def _warn_of_breaches(self, rows: list[Record]) -> None:
        """The rows are stored by now. One that came late may also complete a finding of a later target."""
        own: dict[str, dict[datetime, Record]] = defaultdict(dict)
        for record in rows:
            own[record.values["resource"]][record.values["instruction_time"]] = record
        replaced = {
            mrid: {time: record.values.get("replaced") for time, record in records.items()}
            for mrid, records in own.items()
        }
        for mrid, rule, (time, _, message, *_) in judging.completed_by(
            replaced, Reader(self.envelopes, self.delivery.trial)
        ):
            if not (about := own.get(mrid, {}).get(time)):
                message = f"The target for {show_time(time)}, which is stored already, now breaks a rule. {message}"
                about = Record(NOWHERE, {"resource": mrid}, [])
            about.findings.append(warning(rule, message, field="dot"))
            self.say(about.findings[-1], about)

    def _put_in_batches(self, instructions: list[Values]) -> None:
        """Give each its `clearing_id`, and store the batches that are new."""
        alike: dict[tuple[Any, ...], list[Values]] = defaultdict(list)
        for values in instructions:
            get = values.get
            alike[
                values["instruction_time"],
                get("dispatch_mode"),
                get("contingency_active"),
                get("binding"),
                get("reason"),
            ].append(values)
        keys = {given: self._batch_key(*given) for given in alike}
        new = [key for key in dict.fromkeys(keys.values()) if key not in self.batches]
        self.batches.update(zip(new, bulk.reserve_ids(InstructionClearingDOT, len(new)), strict=True))
        who = {"received_at": self.now, "user": self.sender.user_id}
        batches = [
            {"id": self.batches[key], "interval_start_time": key[0] - intervals.INTERVAL, "interval_end_time": key[0]}
            | dict(zip(BATCH_MEMBERS, key[1:], strict=True))
            | who
            for key in new
        ]
        bulk.copy_rows(InstructionClearingDOT, batches)
        for given, members in alike.items():
            batch = self.batches[keys[given]]
            for values in members:
                values["clearing_id"] = batch

    def _batch_key(
        self, time: datetime, mode: str | None, contingency: bool | None, binding: bool, reason: str | None
    ) -> tuple[Any, ...]:
        return intervals.end_of(time), mode or USUAL_MODE, contingency, binding, reason or self.reason
