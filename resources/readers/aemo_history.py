"""AEMO's DUDETAIL and DUDETAILSUMMARY tables: each unit's registration, date by date."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any

from marketreg.core import cim
from marketreg.core.files import mms
from marketreg.core.files.options import ImportOptions
from marketreg.core.files.sources import Source
from marketreg.core.files.tables import Record
from marketreg.core.findings import error, warning
from marketreg.core.schema import Values
from marketreg.core.values import plain, quoted
from resources.models import RegisteredGenerator, RegisteredLoad
from resources.models.enums import RegistrationStatus
from resources.proposals import Proposal
from resources.readers.aemo_register import load_values
from resources.readers.intake import Intake

TITLE = "AEMO's unit history"

ID, NUMBER, TIME, YES_NO = cim.Identifier(), cim.Number(), mms.Time(), cim.YesNo()
# Each column's member, and its factor. Only the later versions of the table have these.
STORAGE = {
    "MAXSTORAGECAPACITY": ("rated_energy", 1),
    "STORAGEIMPORTEFFICIENCYFACTOR": ("charge_efficiency", 100),
    "STORAGEEXPORTEFFICIENCYFACTOR": ("discharge_efficiency", 100),
}
TABLES: dict[str, dict[str, cim.Member]] = {
    "DUDETAIL": {
        **dict.fromkeys(("DUID", "DISPATCHTYPE", "STARTTYPE", "CONNECTIONPOINTID"), ID),
        **dict.fromkeys(("VERSIONNO", "REGISTEREDCAPACITY", "MAXCAPACITY"), NUMBER),
        **dict.fromkeys(("MAXRATEOFCHANGEUP", "MAXRATEOFCHANGEDOWN"), NUMBER),
        **dict.fromkeys(("MINCAPACITY", *STORAGE), NUMBER),
        **dict.fromkeys(("EFFECTIVEDATE", "AUTHORISEDDATE"), TIME),
        **dict.fromkeys(("INTERMITTENTFLAG", "SEMISCHEDULE_FLAG"), YES_NO),
    },
    "DUDETAILSUMMARY": {
        **dict.fromkeys(("DUID", "DISPATCHTYPE", "REGIONID", "STATIONID", "PARTICIPANTID", "SCHEDULE_TYPE"), ID),
        "START_DATE": TIME,
        "END_DATE": TIME,
        "IS_AGGREGATED": YES_NO,
    },
}
REQUIRED = {
    "DUDETAIL": ("DUID", "DISPATCHTYPE", "EFFECTIVEDATE", "VERSIONNO"),
    "DUDETAILSUMMARY": ("DUID", "DISPATCHTYPE", "START_DATE", "END_DATE"),
}
CLASSES = {"GENERATOR": RegisteredGenerator, "BIDIRECTIONAL": RegisteredGenerator, "LOAD": RegisteredLoad}
# AEMO ends an open period on the last day of this year.
OPEN_ENDED = 2999


def recognises(source: Source, options: ImportOptions) -> bool:
    return mms.holds(source, TABLES)


def read(sources: Sequence[Source], options: ImportOptions, intake: Intake) -> None:
    units: dict[str, dict[str, list[Record]]] = defaultdict(lambda: defaultdict(list))
    for source in sources:
        for table, record in mms.read(source.sheets[0], TABLES, intake.findings, required=REQUIRED, options=options):
            if not record or intake.lacks(record, *REQUIRED[table]):
                continue
            if "AUTHORISEDDATE" in record.values and record.values["AUTHORISEDDATE"] is None:
                message = f"Version {plain(record.values['VERSIONNO'])} was never authorised, and was skipped."
                skipped = warning("file.skipped", message, field="AUTHORISEDDATE")
                intake.skip(skipped.about(record.values["DUID"], record.place))
            else:
                units[record.values["DUID"]][table].append(record)
    for mrid, tables in units.items():
        records = [*tables["DUDETAIL"], *tables["DUDETAILSUMMARY"]]
        findings = [finding for record in records for finding in record.findings]
        types = sorted({record.values["DISPATCHTYPE"].upper() for record in records})
        models = {CLASSES.get(name) for name in types}
        if len(models) > 1 or None in models:
            message = (
                f"Its dispatch type is {' and '.join(map(quoted, types))}; it must be GENERATOR or LOAD throughout."
            )
            intake.skip(*findings, error("resource.class", message, field="DISPATCHTYPE").about(mrid, records[0].place))
            continue
        for proposal in _proposals(models.pop(), mrid, tables["DUDETAIL"], tables["DUDETAILSUMMARY"]):
            proposal.findings, findings = findings, []
            intake.add(proposal)


def _proposals(model: Any, mrid: str, details: list[Record], periods: list[Record]) -> list[Proposal]:
    dated: dict[datetime, Proposal] = {}
    # In this order, so that the highest version of a date is the last to speak.
    details.sort(key=lambda record: record.values["VERSIONNO"])
    events = [(record.values["EFFECTIVEDATE"], record, _detail(model, record.values)) for record in details]
    for moment, record, values in [*_summaries(periods), *events]:
        proposal = dated.setdefault(moment, Proposal(model, mrid, {}, effective_from=moment))
        proposal.values |= values
        proposal.place = record.place
    if periods:
        dated[min(dated)].values.setdefault("registration_status", RegistrationStatus.PLANNED.value)
    return [dated[moment] for moment in sorted(dated)]


def _detail(model: Any, row: Values) -> Values:
    size, up, down = map(row.get, ("MAXCAPACITY", "MAXRATEOFCHANGEUP", "MAXRATEOFCHANGEDOWN"))
    values: Values = {"mkt_connectivity_node": row.get("CONNECTIONPOINTID")}
    if model is RegisteredLoad:
        return values | load_values(size, up, down)
    if row["DISPATCHTYPE"].upper() == "GENERATOR":
        values["minimum_operating_limit"] = Decimal(0)
    elif (charging := row.get("MINCAPACITY")) is not None:
        values["minimum_operating_limit"] = Decimal(0) - abs(charging)
    for column, (name, factor) in STORAGE.items():
        if column in row:
            # A unit with no store has 0 or a blank.
            values[name] = row[column] * factor if row[column] else None
    return values | {
        "nameplate_capacity": row.get("REGISTEREDCAPACITY"),
        "maximum_operating_limit": size,
        "energy_up_ramp_rate": up,
        "energy_down_ramp_rate": down,
        "quick_start_flag": {"FAST": True, "SLOW": False}.get(row.get("STARTTYPE") or ""),
        "variable_energy_resource": row.get("SEMISCHEDULE_FLAG") or row.get("INTERMITTENTFLAG"),
    }


def _summaries(periods: list[Record]) -> Iterator[tuple[datetime, Record, Values]]:
    """A unit is Active during its periods, Mothballed between them and Decommissioned after the last."""
    periods.sort(key=lambda record: record.values["START_DATE"])
    for record, following in zip(periods, [*periods[1:], None], strict=False):
        row = record.values
        schedule = row.get("SCHEDULE_TYPE")
        values = {
            "registration_status": RegistrationStatus.ACTIVE.value,
            "market_participant": row.get("PARTICIPANTID"),
            "pnode": row.get("REGIONID"),
            "alias_name": row.get("STATIONID"),
            "is_aggregated_res": row.get("IS_AGGREGATED"),
            "dispatchable": schedule and not schedule.upper().startswith("NON"),
        }
        yield row["START_DATE"], record, values
        if following and following.values["START_DATE"] > row["END_DATE"]:
            yield row["END_DATE"], record, {"registration_status": RegistrationStatus.MOTHBALLED.value}
        elif not following and row["END_DATE"].year < OPEN_ENDED:
            yield row["END_DATE"], record, {"registration_status": RegistrationStatus.DECOMMISSIONED.value}
