"""AEMO's NEM Registration and Exemption List, in its layouts of 2019 and 2026."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Any

from django.utils import timezone

from marketreg.core import cim
from marketreg.core.files.options import ImportOptions
from marketreg.core.files.sources import Source
from marketreg.core.files.tables import Record, Table, column, find_header
from marketreg.core.findings import error, warning
from marketreg.core.schema import Values, without_blanks
from marketreg.core.values import folded, parse_number, parse_text, plain, quoted
from resources.models import MarketParticipant, RegisteredGenerator, RegisteredLoad
from resources.models.enums import FuelSource, UnitType
from resources.readers import aemo_services
from resources.readers.editions import Edition
from resources.readers.intake import Intake

TITLE = "AEMO's registration list"


class Words(cim.Identifier):
    """Text in which the sheet's line breaks and doubled spaces mean nothing, and a dash means blank."""

    def convert(self, raw: Any) -> str:
        return super().convert(" ".join(parse_text(raw).split()))


class Phrase(Words):
    """The same, where it never becomes an mrid."""

    def convert(self, raw: Any) -> str:
        return cim.Text().convert(" ".join(parse_text(raw).split()))


class Rates(cim.Member):
    """A ramp rate, or two as in 400/200: up, then down."""

    def convert(self, raw: Any) -> tuple[Decimal, Decimal]:
        up, _, down = str(raw).partition("/")
        return parse_number(up), parse_number(down or up)


HEADERS = ("DUID", "Participant", "Dispatch Type", "Station Name")
WORDS, NUMBER = Words(), cim.Number()
COLUMNS = {
    "mrid": column(WORDS, "DUID"),
    "market_participant": column(WORDS, "Participant"),
    "name": column(Phrase(), "Station Name"),
    "pnode": column(WORDS, "Region"),
    "Dispatch Type": column(WORDS, "Dispatch Type"),
    "Category": column(WORDS, "Category"),
    "Classification": column(WORDS, "Classification"),
    "fuel_source": column(Phrase(), "Fuel Source - Descriptor"),
    "resource_sub_type": column(Phrase(), "Technology Type - Descriptor"),
    "is_aggregated_res": column(cim.YesNo(), "Aggregation"),
    "nameplate_capacity": column(NUMBER, "Reg Cap (MW)", "Reg Cap generation (MW)"),
    "maximum_operating_limit": column(NUMBER, "Max Cap (MW)", "Max Cap generation (MW)"),
    "energy_up_ramp_rate": column(Rates(), "Max ROC/Min", "Max ROC/Min generation"),
    "maximum_consumption": column(NUMBER, "Max Cap consumption (MW)"),
    "rated_energy": column(NUMBER, "Maximum storage capacity", "Maximum storage capacity (MWh)"),
}
EXPECTED = [name for name in COLUMNS if name not in ("maximum_consumption", "rated_energy")]
# The later layout gives generation and consumption apart.
LAYOUT_OF_SHEET = {"Generators and Scheduled Loads": 1, "PU and Scheduled Loads": 2}
# The sheet's descriptions are free text. The first of these words that one holds decides.
UNIT_TYPES = {
    "combined cycle": UnitType.COMBINED_CYCLE,
    "open cycle": UnitType.GAS_TURBINE,
    "ocgt": UnitType.GAS_TURBINE,
    "steam": UnitType.STEAM_TURBINE,
    "solar thermal": UnitType.STEAM_TURBINE,
    "reciprocating": UnitType.RECIPROCATING_ENGINE,
    "pump": UnitType.PUMP_TURBINE,
    "hydro": UnitType.HYDRO_TURBINE,
    "run of river": UnitType.HYDRO_TURBINE,
    "photovolta": UnitType.PHOTOVOLTAIC,
    "wind": UnitType.WIND_TURBINE,
    "": UnitType.OTHER,
}
FUELS = {
    "landfill": FuelSource.BIOGAS,
    "sewerage": FuelSource.BIOGAS,
    "biogas": FuelSource.BIOGAS,
    "bagasse": FuelSource.BIOMASS,
    "mine gas": FuelSource.OTHER_GAS,
    "thane": FuelSource.OTHER_GAS,
    "gas": FuelSource.NATURAL_GAS,
    "coal": FuelSource.COAL,
    "diesel": FuelSource.DISTILLATE,
    "kerosene": FuelSource.DISTILLATE,
    "water": FuelSource.WATER,
    "solar": FuelSource.SOLAR,
    "wind": FuelSource.WIND,
    "grid": FuelSource.NO_FUEL,
    "": FuelSource.OTHER,
}


def recognises(source: Source, options: ImportOptions) -> bool:
    return any(find_header(sheet, HEADERS) is not None for sheet in source.sheets)


def read(sources: Sequence[Source], options: ImportOptions, intake: Intake) -> None:
    units: dict[str, Record] = {}
    for source in sources:
        edition = Edition.of(TITLE, source)
        for sheet in source.sheets:
            if (header := find_header(sheet, HEADERS)) is None:
                continue
            table = Table(sheet, header, COLUMNS, options, closed=False, range_rule="resource.range", expected=EXPECTED)
            edition.layout = 2 if any("generation" in folded(title) for title in table.titles) else 1
            for record in table.records():
                if mrid := record.values.get("mrid"):
                    edition.parts[""].add(mrid)
                elif any(finding.field in ("mrid", None) for finding in record.findings):
                    edition.note_unnamed(record.place)
                _gather(record, units, intake)
            intake.findings += table.findings
        edition.dated = _last_application(source)
        intake.add_edition(edition)
        for mrid, held in aemo_services.certifications(source, COLUMNS["mrid"], units, options, intake).items():
            units[mrid].values["certifications"] = held
    for mrid, unit in units.items():
        dispatch_type = unit.values.get("Dispatch Type", "").lower()
        if not dispatch_type.startswith(("generat", "bidirectional", "load")):
            message = f"{quoted(dispatch_type)} is not a generating unit, a bidirectional unit or a load."
            intake.skip(*unit.findings, error("value.invalid", message, field="Dispatch Type").about(mrid, unit.place))
            continue
        if participant := unit.values.get("market_participant"):
            intake.names[MarketParticipant, participant] = participant
        if dispatch_type.startswith("load"):
            intake.add_known(RegisteredLoad, mrid, _resource(unit.values) | _load(unit.values), unit)
        else:
            intake.add_known(RegisteredGenerator, mrid, _resource(unit.values) | _generator(unit), unit)


def _last_application(source: Source) -> date | None:
    """The list bears no date of its own, but it is no older than the last application that it names."""
    days = []
    for sheet in source.sheets:
        if (header := find_header(sheet, ("Applicant", "Date"))) is not None:
            at = list(map(folded, sheet.head[header])).index("date")
            cells = (cell for row in sheet.rows() for cell in row[at : at + 1] if isinstance(cell, date))
            days += [date(cell.year, cell.month, cell.day) for cell in cells]
    return max((day for day in days if day <= timezone.localdate()), default=None)


def _gather(record: Record, units: dict[str, Record], intake: Intake) -> None:
    """Merge the rows of one DUID. Where they disagree, the later wins."""
    row = without_blanks(record.values)
    if "mrid" not in row:
        message = f"{quoted(row.get('name', 'The row'))} has no DUID, and was skipped."
        intake.skip(*record.findings, warning("file.skipped", message, field="mrid", place=record.place))
        return
    unit = units.setdefault(row["mrid"], Record(record.place, {}, []))
    unit.findings.extend(record.findings)
    for name, value in row.items():
        if unit.values.get(name, value) != value:
            message = f"An earlier row gives {_shown(unit.values[name])}. This row's {_shown(value)} was taken."
            unit.findings.append(warning("file.rows-disagree", message, field=name, place=record.place))
    unit.values.update(row)


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        return "/".join(dict.fromkeys(map(plain, value)))
    return plain(value) if isinstance(value, Decimal) else quoted(value)


def _resource(row: Values) -> Values:
    names = ("name", "market_participant", "pnode", "is_aggregated_res", "certifications")
    values = {name: row.get(name) for name in names}
    if "Category" in row:
        values["non_market"] = row["Category"].lower().startswith("non")
        values["market_participation_flag"] = not values["non_market"]
    if "Classification" in row:
        values["dispatchable"] = not row["Classification"].lower().startswith("non")
    return values


def _load(row: Values) -> Values:
    size = row.get("maximum_consumption", row.get("maximum_operating_limit"))
    return load_values(size, *row.get("energy_up_ramp_rate", (None, None)))


def load_values(size: Decimal | None, up: Decimal | None, down: Decimal | None) -> Values:
    """A load has no ramp rate field, so its rates become a curve of one point."""
    curves = [{"points": [[size, up, down]]}] if size is not None and up is not None else None
    return {"maximum_consumption": size, "ramp_rate_curves": curves}


def _minimum(unit: Record) -> Decimal | None:
    """The NEM registers no minimum: a generating unit may be sent to zero, and a bidirectional one to full charge."""
    row, doubt = unit.values, None
    charging = row.get("maximum_consumption")
    if not row["Dispatch Type"].lower().startswith("bidirectional"):
        doubt = charging and f"Its consumption of {plain(charging)} MW was left out, as it is not bidirectional."
        charging = Decimal(0)
    elif charging is None:
        doubt = "It is bidirectional but has no consumption, so it was taken to charge as fast as it generates."
        charging = row.get("maximum_operating_limit")
    if doubt:
        unit.findings.append(warning("file.assumed", doubt, field="minimum_operating_limit", place=unit.place))
    return charging and -charging


def _rated_energy(unit: Record) -> Decimal | None:
    if unit.values.get("rated_energy") == 0:
        message = "Its storage capacity of 0 MWh was taken as not known."
        unit.findings.append(warning("file.assumed", message, field="rated_energy", place=unit.place))
    return unit.values.get("rated_energy") or None


def _generator(unit: Record) -> Values:
    row = unit.values
    up, down = row.get("energy_up_ramp_rate", (None, None))
    return {name: row.get(name) for name in ("nameplate_capacity", "maximum_operating_limit", "resource_sub_type")} | {
        "minimum_operating_limit": _minimum(unit),
        "rated_energy": _rated_energy(unit),
        "energy_up_ramp_rate": up,
        "energy_down_ramp_rate": down,
        "unit_type": _by_words(row.get("resource_sub_type"), UNIT_TYPES),
        "fuel_source": _by_words(row.get("fuel_source"), FUELS),
        "variable_energy_resource": row.get("Classification", "").lower().startswith("semi") or None,
    }


def _by_words(description: str | None, literals: dict[str, Any]) -> str | None:
    return description and next(literal.value for words, literal in literals.items() if words in description.lower())
