"""AEMO's dispatch targets (UNIT_SOLUTION) and metered output (UNIT_SCADA), of any table version."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from dispatch.intervals import INTERVAL
from marketreg.core import cim
from marketreg.core.files import mms
from marketreg.core.files.options import ImportOptions, Report
from marketreg.core.files.sources import Source
from marketreg.core.files.tables import Record
from marketreg.core.findings import Finding, Place, warning
from marketreg.core.values import PLACES

NUMBER = cim.Number()
KEYS: dict[str, cim.Member] = {"DUID": cim.Identifier(), "SETTLEMENTDATE": mms.Time()}
SOLUTION = KEYS | {
    **dict.fromkeys(("TOTALCLEARED", "INITIALMW", "RAMPUPRATE", "RAMPDOWNRATE", "INTERVENTION"), NUMBER),
    **dict.fromkeys(("RAISEREG", "LOWERREG", "ENERGY_STORAGE"), NUMBER),
    **dict.fromkeys(("AGCSTATUS", "SEMIDISPATCHCAP"), cim.YesNo()),
}
# Columns that are taken as they stand, where a table has them.
EXTRAS = {
    "AGCSTATUS": "regulation_status",
    "SEMIDISPATCHCAP": "is_capped",
    "RAISEREG": "regulation_up_mw",
    "LOWERREG": "regulation_down_mw",
    "ENERGY_STORAGE": "stored_energy",
}
# DUNIT is the same table in the daily reports.
TABLES = {
    "dots": {"UNIT_SOLUTION": SOLUTION, "DUNIT": SOLUTION},
    "readings": {"UNIT_SCADA": KEYS | {"SCADAVALUE": NUMBER}},
}
FIELDS = {
    "dots": {"DUID": "resource", "SETTLEMENTDATE": "instruction_time", "TOTALCLEARED": "dot"},
    "readings": {"DUID": "resource", "SETTLEMENTDATE": "measured_at", "SCADAVALUE": "mw"},
}


def holds(source: Source, kind: str) -> bool:
    return not mms.table_names(source).isdisjoint(TABLES[kind])


def _rows(
    source: Source, kind: str, options: ImportOptions, findings: list[Finding], only: tuple[str, str] | None = None
) -> Iterator[Record]:
    required = dict.fromkeys(TABLES[kind], tuple(FIELDS[kind]))
    rows = mms.read(source.sheets[0], TABLES[kind], findings, required=required, only=only, options=options)
    return (record for _, record in rows if record)


def read(source: Source, kind: str, options: ImportOptions, report: Report) -> Iterator[Record]:
    intervened = _interventions(source, options) if kind == "dots" else set()
    passed_over = below_zero = 0
    for place, row, findings in _rows(source, kind, options, report.findings):
        values = {name: row.get(column) for column, name in FIELDS[kind].items()}
        if kind == "readings":
            # It is stamped with the end of the interval at whose start it was measured.
            values["measured_at"] = values["measured_at"] and values["measured_at"] - INTERVAL
        elif not row.get("INTERVENTION") and (row.get("DUID"), row.get("SETTLEMENTDATE")) in intervened:
            passed_over += 1
            continue
        else:
            values |= {"ramp_rate_limit": _rate(row)} | {name: row.get(column) for column, name in EXTRAS.items()}
            # AEMO projects it from a measurement, and a target is not to be lost for that.
            if (values["stored_energy"] or 0) < 0:
                values["stored_energy"], below_zero = None, below_zero + 1
        yield Record(
            place, values, [replace(each, field=FIELDS[kind].get(each.field or "", each.field)) for each in findings]
        )
    if passed_over:
        message = f"{passed_over:,} rows of the pricing run gave way to those of the intervention, which units follow."
        report.findings.append(warning("file.skipped", message, place=Place(source.name)))
    if below_zero:
        message = f"ENERGY_STORAGE is below 0 in {below_zero:,} rows. Their targets were taken with no stored energy."
        report.findings.append(warning("file.assumed", message, field="stored_energy", place=Place(source.name)))


def _interventions(source: Source, options: ImportOptions) -> set[tuple[Any, Any]]:
    rows = _rows(source, "dots", options, [], only=("INTERVENTION", "1"))
    return {(row.get("DUID"), row.get("SETTLEMENTDATE")) for _, row, _ in rows if row.get("INTERVENTION")}


def _rate(row: dict[str, Any]) -> Any:
    """The rate for the way that it was sent, from MW an hour."""
    falling = None not in (row.get("TOTALCLEARED"), row.get("INITIALMW")) and row["TOTALCLEARED"] < row["INITIALMW"]
    rate = row.get("RAMPDOWNRATE" if falling else "RAMPUPRATE")
    return None if rate is None else (rate / 60).quantize(PLACES)
