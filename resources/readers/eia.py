"""The US Energy Information Administration's monthly generator inventory, form 860M."""

import re
from collections.abc import Sequence
from datetime import date

from marketreg.core import cim
from marketreg.core.files.options import ImportOptions
from marketreg.core.files.sources import Sheet, Source
from marketreg.core.files.tables import Record, Table, column, find_header
from marketreg.core.findings import error, warning
from marketreg.core.schema import Values
from marketreg.core.values import BadValue, start_of_day
from resources.models import MarketParticipant, RegisteredGenerator
from resources.models.enums import FuelSource, RegistrationStatus, UnitType
from resources.readers.editions import Edition
from resources.readers.intake import Intake, NumberedId, translate

TITLE = "EIA-860M"

HEADERS = ("Entity ID", "Plant ID", "Generator ID")
# Short enough that an mrid made of two, or a name made of two, still fits its field.
CODE, NAME, COUNT = NumberedId(max_length=40), cim.Text(max_length=200), cim.Count()
COLUMNS = {
    "market_participant": column(CODE, "Entity ID"),
    "Entity Name": column(NAME, "Entity Name"),
    "Plant ID": column(CODE, "Plant ID"),
    "Plant Name": column(NAME, "Plant Name"),
    # As text, since NA is one generator's id.
    "Generator ID": column(cim.Text(max_length=40), "Generator ID"),
    "nameplate_capacity": column(cim.Number(), "Nameplate Capacity (MW)"),
    "max_dependable_cap": column(cim.Number(), "Net Summer Capacity (MW)"),
    "Net Winter Capacity (MW)": column(cim.Number(), "Net Winter Capacity (MW)"),
    "rated_energy": column(cim.Number(), "Nameplate Energy Capacity (MWh)"),
    "resource_sub_type": column(NAME, "Technology"),
    "fuel_source": column(CODE, "Energy Source Code"),
    "unit_type": column(CODE, "Prime Mover Code"),
    "Month": column(COUNT, "Operating Month", "Planned Operation Month"),
    "Year": column(COUNT, "Operating Year", "Planned Operation Year"),
    "Retirement Year": column(COUNT, "Retirement Year"),
    "Status": column(NAME, "Status"),
}
EXPECTED = ("Plant Name", "nameplate_capacity", "max_dependable_cap", "resource_sub_type", "fuel_source", "unit_type")
MONTHS = (
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
)
UNIT_TYPES = {
    code: unit_type
    for unit_type, codes in {
        UnitType.COMBINED_CYCLE: "CA CC CS CT",
        UnitType.GAS_TURBINE: "GT",
        UnitType.HYDRO_TURBINE: "HY HA HB HK",
        UnitType.PUMP_TURBINE: "PS",
        UnitType.PHOTOVOLTAIC: "PV",
        UnitType.RECIPROCATING_ENGINE: "IC",
        UnitType.STEAM_TURBINE: "ST BT",
        UnitType.WIND_TURBINE: "WT WS",
        UnitType.OTHER: "BA CE CP ES FC FW OT",
    }.items()
    for code in codes.split()
}
FUELS = {
    code: fuel
    for fuel, codes in {
        FuelSource.NATURAL_GAS: "NG",
        FuelSource.COAL: "ANT BIT LIG SUB RC WC SGC",
        FuelSource.DISTILLATE: "DFO JF KER",
        FuelSource.OIL: "RFO WO PC",
        FuelSource.OTHER_GAS: "BFG OG PG SGP",
        FuelSource.BIOGAS: "LFG OBG",
        FuelSource.BIOMASS: "AB BLQ OBL OBS SLW WDL WDS",
        FuelSource.WASTE: "MSW TDF",
        FuelSource.HEAT_RECOVERY: "WH PUR",
        FuelSource.NUCLEAR: "NUC",
        FuelSource.GEOTHERMAL: "GEO",
        FuelSource.SOLAR: "SUN",
        FuelSource.WATER: "WAT",
        FuelSource.WIND: "WND",
        FuelSource.NO_FUEL: "MWH",
        FuelSource.OTHER: "OTH",
    }.items()
    for code in codes.split()
}
# The peak periods for which EIA defines each capacity, by the column that holds it.
SEASONS = {"max_dependable_cap": ("06-01", "09-30"), "Net Winter Capacity (MW)": ("12-01", "02-29")}
OUT_OF_SERVICE = ("(OS)", "(OA)")


def recognises(source: Source, options: ImportOptions) -> bool:
    return any(find_header(sheet, HEADERS) is not None for sheet in source.sheets)


def read(sources: Sequence[Source], options: ImportOptions, intake: Intake) -> None:
    for source in sources:
        edition = Edition.of(TITLE, source)
        for sheet in source.sheets:
            if (header := find_header(sheet, HEADERS)) is not None:
                table = Table(
                    sheet,
                    header,
                    COLUMNS,
                    options,
                    key="Plant ID",
                    closed=False,
                    range_rule="resource.range",
                    expected=EXPECTED,
                )
                edition.dated = edition.dated or month_in(_heading(table))
                if status := _status(sheet):
                    _read_table(table, status, edition, intake)
                else:
                    _read_cancelled(table, edition, intake)
                intake.findings += table.findings
            elif sheet.head:
                intake.findings.append(warning("file.skipped", "The sheet lists no generators.", place=sheet.place))
        edition.dated = edition.dated or month_in(source.name)
        if RegistrationStatus.ACTIVE not in edition.parts:
            edition.doubt = "it has no sheet of operating generators, to which a planned one may have moved"
        intake.add_edition(edition)


def _heading(table: Table) -> str:
    """The sheet's name, and the title above its header."""
    above = (str(cell) for row in table.sheet.head[: table.header] for cell in row)
    return " ".join([table.sheet.place.sheet or "", *above])


def month_in(text: str) -> date | None:
    """As in the title's "as of May 2016", or in may_generator2016.xlsx."""
    found = re.search(rf"({'|'.join(MONTHS)})(?: |_generator)(20\d\d)", text.lower())
    return date(int(found[2]), MONTHS.index(found[1]) + 1, 1) if found else None


def _status(sheet: Sheet) -> RegistrationStatus | None:
    """Each sheet has a date column of its own, which tells it apart even when it is saved alone."""
    for header, status in (
        ("Retirement Year", RegistrationStatus.DECOMMISSIONED),
        ("Planned Operation Year", RegistrationStatus.PLANNED),
        ("Operating Year", RegistrationStatus.ACTIVE),
    ):
        if find_header(sheet, [*HEADERS, header]) is not None:
            return status
    return None


def _read_cancelled(table: Table, edition: Edition, intake: Intake) -> None:
    """A sheet with no dates. Unless it says so, it may be another whose column of years has been renamed."""
    place, records = table.sheet.place, list(table.records())
    intake.skipped += len(records)
    if not re.search("cancel|postpone", f"{_heading(table)} {'' if place.sheet else place.file}", re.IGNORECASE):
        edition.doubt = f"the sheet {place} was not understood"
        message = (
            f"{len(records)} rows were skipped. The sheet has no column Operating Year, Planned Operation Year or"
            " Retirement Year, and is not named for cancelled or postponed projects."
        )
        intake.findings.append(warning("file.missing-column", message, place=place))
        return
    for record in records:
        if (plant := record.values.get("Plant ID")) and (generator := record.values.get("Generator ID")):
            edition.cancelled[f"{plant}_{generator}"] = record.place
    message = (
        f"{len(records)} cancelled or postponed projects were skipped: they are not resources."
        " One that is registered as Planned is decommissioned."
    )
    intake.findings.append(warning("file.skipped", message, place=place))


def _read_table(table: Table, status: RegistrationStatus, edition: Edition, intake: Intake) -> None:
    place, idle = table.sheet.place, 0
    # Puerto Rico has sheets of its own.
    listed = edition.parts[status.value + ("_PR" if (place.sheet or "").endswith("_PR") else "")]
    for record in table.records():
        if intake.lacks(record, "Plant ID", "Generator ID"):
            edition.note_unnamed(record.place)
            continue
        row = record.values
        if row.get("market_participant") and row.get("Entity Name"):
            intake.names[MarketParticipant, row["market_participant"]] = row["Entity Name"]
        idle += (row.get("Status") or "").startswith(OUT_OF_SERVICE)
        try:
            mrid = cim.parse_mrid(f"{row['Plant ID']}_{row['Generator ID']}")
        except BadValue as problem:
            edition.note_unnamed(record.place)
            intake.skip(error("value.invalid", str(problem), field="Generator ID", place=record.place))
        else:
            listed.add(mrid)
            intake.add_known(RegisteredGenerator, mrid, _generator(record, status), record)
    if idle:
        message = f"{idle} generators are out of service, as their descriptions say. They are Active until mothballed."
        intake.findings.append(warning("file.assumed", message, field="registration_status", place=place))


def _generator(record: Record, status: RegistrationStatus) -> Values:
    row = record.values
    kept = ("market_participant", "nameplate_capacity", "max_dependable_cap", "resource_sub_type")
    retired = row.get("Retirement Year") and f"Retired in {row['Retirement Year']}"
    values = {name: row.get(name) for name in kept} | {
        "name": row.get("Plant Name") and f"{row['Plant Name']} {row['Generator ID']}",
        "description": row.get("Status") or retired or None,
        "registration_status": status.value,
        "unit_type": translate(record, "unit_type", UNIT_TYPES, UnitType.OTHER),
        "fuel_source": translate(record, "fuel_source", FUELS, FuelSource.OTHER),
        # A 0 is a unit with no store.
        "rated_energy": row.get("rated_energy") or None,
    }
    if all(row.get(name) is not None for name in SEASONS):
        values["seasonal_limits"] = [
            {"first_day": first, "last_day": last, "maximum_operating_limit": row[name]}
            for name, (first, last) in SEASONS.items()
        ]
    if 1800 <= (row.get("Year") or 0) <= 2200:
        # The form writes 0, 88 or 99 for a month that nobody knows.
        month = row["Month"] if 1 <= (row.get("Month") or 0) <= 12 else 1
        values["commercial_op_date"] = values["commercial_operation_date"] = start_of_day(date(row["Year"], month, 1))
    return values
