"""RTS-GMLC's bus.csv and gen.csv."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from marketreg.core import cim
from marketreg.core.files.options import ImportOptions
from marketreg.core.files.sources import Source
from marketreg.core.files.tables import Record, Table, column, find_header
from marketreg.core.findings import warning
from marketreg.core.money import to_the_cent
from marketreg.core.schema import Values, schema_of
from marketreg.core.values import parse_number
from resources.models import Pnode, RegisteredGenerator
from resources.models.enums import CostBasis, FuelSource, UnitType
from resources.readers.intake import Intake, NumberedId, translate

TITLE = "RTS-GMLC"


class Fraction(cim.Number):
    """A share of maximum output, read with all its places: six are too few for a share of 400 MW."""

    @staticmethod
    def convert(raw: Any) -> Decimal:
        parse_number(raw)
        return Decimal(str(raw))


BUS_HEADERS = ("Bus ID", "Bus Name")
GENERATOR_HEADERS = ("GEN UID", "PMax MW")
NUMBER, ID, TEXT = cim.Number(), cim.Identifier(), cim.Text()
BUS_COLUMNS = {"mrid": column(NumberedId(), "Bus ID"), "name": column(TEXT, "Bus Name")}
HEATS = ("Hot", "Warm", "Cold")
GENERATOR_COLUMNS = {
    "mrid": column(ID, "GEN UID"),
    "pnode": column(NumberedId(), "Bus ID"),
    "unit_type": column(TEXT, "Unit Type"),
    "resource_sub_type": column(TEXT, "Category"),
    "fuel_source": column(TEXT, "Fuel"),
    "maximum_operating_limit": column(NUMBER, "PMax MW"),
    "minimum_operating_limit": column(NUMBER, "PMin MW"),
    "min_off_time": column(NUMBER, "Min Down Time Hr"),
    "min_on_time": column(NUMBER, "Min Up Time Hr"),
    "energy_up_ramp_rate": column(NUMBER, "Ramp Rate MW/Min"),
    "other_start_up_cost": column(NUMBER, "Non Fuel Start Cost $"),
    "minimum_load_fuel_cost": column(NUMBER, "Fuel Price $/MMBTU"),
    "operating_maintenance_cost": column(NUMBER, "VOM"),
    **{
        header: column(NUMBER, header)
        for header in (
            "Pump Load MW",
            "Storage Roundtrip Efficiency",
            "HR_avg_0",
            *(f"HR_incr_{number}" for number in range(1, 10)),
            *(f"Start Time {heat} Hr" for heat in HEATS),
            *(f"Start Heat {heat} MBTU" for heat in HEATS),
        )
    },
    **{f"Output_pct_{number}": column(Fraction(), f"Output_pct_{number}") for number in range(10)},
}
# The others are in only some of its editions.
EXPECTED = {
    Pnode: [],
    RegisteredGenerator: [
        name for name in GENERATOR_COLUMNS if name.islower() and name != "operating_maintenance_cost"
    ],
}
UNIT_TYPES = {
    "CT": UnitType.GAS_TURBINE,
    "CC": UnitType.COMBINED_CYCLE,
    "STEAM": UnitType.STEAM_TURBINE,
    "NUCLEAR": UnitType.STEAM_TURBINE,
    "CSP": UnitType.STEAM_TURBINE,
    "HYDRO": UnitType.HYDRO_TURBINE,
    "ROR": UnitType.HYDRO_TURBINE,
    "PV": UnitType.PHOTOVOLTAIC,
    "RTPV": UnitType.PHOTOVOLTAIC,
    "WIND": UnitType.WIND_TURBINE,
    "SYNC_COND": UnitType.SYNCHRONOUS_CONDENSER,
    "STORAGE": UnitType.OTHER,
}
FUELS = {
    "OIL": FuelSource.OIL,
    "COAL": FuelSource.COAL,
    "NG": FuelSource.NATURAL_GAS,
    "NUCLEAR": FuelSource.NUCLEAR,
    "SOLAR": FuelSource.SOLAR,
    "WIND": FuelSource.WIND,
    "HYDRO": FuelSource.WATER,
    "SYNC_COND": FuelSource.NO_FUEL,
    "STORAGE": FuelSource.NO_FUEL,
}
THERMAL = (UnitType.GAS_TURBINE, UnitType.COMBINED_CYCLE, UnitType.STEAM_TURBINE)
# What the file writes for a figure that does not apply.
NOT_APPLICABLE = 9999


def recognises(source: Source, options: ImportOptions) -> bool:
    wanted = (BUS_HEADERS, GENERATOR_HEADERS)
    return any(find_header(sheet, headers) is not None for sheet in source.sheets for headers in wanted)


def read(sources: Sequence[Source], options: ImportOptions, intake: Intake) -> None:
    for sheet in (sheet for source in sources for sheet in source.sheets):
        for headers, columns, model in (
            (GENERATOR_HEADERS, GENERATOR_COLUMNS, RegisteredGenerator),
            (BUS_HEADERS, BUS_COLUMNS, Pnode),
        ):
            if (header := find_header(sheet, headers)) is None:
                continue
            table = Table(
                sheet, header, columns, options, closed=False, range_rule="resource.range", expected=EXPECTED[model]
            )
            for record in table.records():
                if not intake.lacks(record, "mrid"):
                    mrid = record.values.pop("mrid")
                    intake.add_known(model, mrid, record.values if model is Pnode else _generator(record), record)
            intake.findings += table.findings
            break


def _generator(record: Record) -> Values:
    row = {name: value for name, value in record.values.items() if value is not None and value != NOT_APPLICABLE}
    values = {name: value for name, value in row.items() if name in schema_of(RegisteredGenerator).fields}
    values["unit_type"] = translate(record, "unit_type", UNIT_TYPES, UnitType.OTHER)
    values["fuel_source"] = translate(record, "fuel_source", FUELS, FuelSource.OTHER)
    values["energy_down_ramp_rate"] = row.get("energy_up_ramp_rate")
    for name in {"min_on_time", "min_off_time"} & row.keys():
        values[name] = row[name] * 60
    if row.get("Pump Load MW"):
        values["minimum_operating_limit"] = -row["Pump Load MW"]
    if round_trip := row.get("Storage Roundtrip Efficiency"):
        # The file does not say where the loss falls. Taking it all on charging keeps the round trip exact.
        values["charge_efficiency"], values["discharge_efficiency"] = round_trip, 100
    if values["unit_type"] in THERMAL:
        values |= _running_costs(row) | _starts(row, record)
    else:
        values.pop("minimum_load_fuel_cost", None)
    # Products of large figures can outgrow a field, and have more than six places.
    checked, findings = schema_of(RegisteredGenerator).parse(values, range_rule="resource.range")
    record.findings.extend(finding.about(None, record.place) for finding in findings)
    return checked


def _running_costs(row: Values) -> Values:
    maximum, average, price = map(row.get, ("maximum_operating_limit", "HR_avg_0", "minimum_load_fuel_cost"))
    if not maximum or not average or "Output_pct_0" not in row:
        return {}
    points = [[row["Output_pct_0"] * maximum, average, None]]
    for number in range(1, 10):
        if row.get(f"Output_pct_{number}") and f"HR_incr_{number}" in row:
            points.append([row[f"Output_pct_{number}"] * maximum, None, row[f"HR_incr_{number}"]])
    values: Values = {"heat_rate_curve": {"points": points}}
    if price is not None:
        per_mwh = average / 1000 * price + row.get("operating_maintenance_cost", 0)
        values["min_load_cost"] = to_the_cent(row.get("minimum_operating_limit", 0) * per_mwh)
        values["fuel_cost_curve"] = {"points": [[maximum, price]]}
        values["minimum_load_cost_basis"] = values["start_up_cost_basis"] = CostBasis.PROXY_COST
    return values


def _starts(row: Values, record: Record) -> Values:
    """The file's start times are times since shutdown. Where two are equal, the colder start is the one that holds."""
    starts = ((row.get(f"Start Time {heat} Hr"), row.get(f"Start Heat {heat} MBTU")) for heat in HEATS)
    fuel = {hours * 60: heat for hours, heat in starts if hours is not None and heat is not None}
    if not fuel and "Start Heat Cold MBTU" in row:
        fuel = {Decimal(0): row["Start Heat Cold MBTU"]}
        message = "No start has a time since shutdown, so every start is taken to be cold."
        record.findings.append(warning("file.assumed", message, field="start_up_fuel_curve", place=record.place))
    if not fuel:
        return {}
    price, other = row.get("minimum_load_fuel_cost", 0), row.get("other_start_up_cost", 0)
    thresholds = {"hot_int_time": "Start Time Warm Hr", "int_cold_time": "Start Time Cold Hr"}
    return {
        "start_up_fuel_curve": {"points": list(fuel.items())},
        "start_up_cost_curves": [
            {"points": [[minutes, to_the_cent(heat * price + other)] for minutes, heat in fuel.items()]}
        ],
        **{name: row[header] * 60 for name, header in thresholds.items() if header in row},
    }
