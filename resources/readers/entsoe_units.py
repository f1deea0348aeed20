"""ENTSO-E's list of production and generation units, document type A95. Each series is a plant from a date."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import pairwise

from marketreg.core.files.options import ImportOptions
from marketreg.core.files.sources import Source
from marketreg.core.files.tables import Record
from marketreg.core.files.unreadable import Unreadable
from marketreg.core.files.xml_documents import Element
from marketreg.core.findings import Place
from marketreg.core.schema import Values, schema_of, without_blanks
from resources.models import RegisteredGenerator, ResourceGroup
from resources.models.enums import FuelSource, RegistrationStatus, UnitType
from resources.proposals import Proposal
from resources.readers import entsoe
from resources.readers.editions import Edition
from resources.readers.intake import Intake, translate

TITLE = "ENTSO-E's unit list"

WHOLE_LIST, DEACTIVATION = "A39", "A38"
PROCESSES = {"A36": "creation", "A37": "modification", DEACTIVATION: "deactivation", WHOLE_LIST: "synchronisation"}
FUELS = {
    code: fuel
    for fuel, codes in {
        FuelSource.BIOMASS: "B01",
        FuelSource.COAL: "B02 B05",
        FuelSource.OTHER_GAS: "B03",
        FuelSource.NATURAL_GAS: "B04",
        FuelSource.OIL: "B06 B07",
        FuelSource.GEOTHERMAL: "B09",
        FuelSource.WATER: "B10 B11 B12 B13 B27 B31 B32 B33 B34 B35 B36",
        FuelSource.NUCLEAR: "B14 B49 B50 B51 B52",
        FuelSource.SOLAR: "B16 B28 B29",
        FuelSource.WASTE: "B17",
        FuelSource.WIND: "B18 B19 B30",
        FuelSource.OTHER: "B08 B15 B20 B25",
    }.items()
    for code in codes.split()
}
# The other codes give a fuel, but not the machine that uses it.
UNIT_TYPES = {
    code: unit_type.value
    for unit_type, codes in {
        UnitType.PUMP_TURBINE: "B10 B32",
        UnitType.HYDRO_TURBINE: "B11 B12 B27 B31",
        UnitType.STEAM_TURBINE: "B14 B49 B50 B51 B52",
        UnitType.PHOTOVOLTAIC: "B28",
        UnitType.WIND_TURBINE: "B18 B19 B30",
    }.items()
    for code in codes.split()
}
DATE, ZONE = "implementation_DateAndOrTime.date", "biddingZone_Domain.mRID"
UNITS, UNIT_CODE = "GeneratingUnit_PowerSystemResources", "generatingUnit_PSRType.psrType"
PLANT_POWER = "nominalIP_PowerSystemResources.nominalP"
ACTIVE = {"registration_status": RegistrationStatus.ACTIVE.value}
RETIRED = {"registration_status": RegistrationStatus.DECOMMISSIONED.value}


@dataclass(frozen=True)
class Series:
    plant: str
    plant_name: str | None
    since: datetime
    place: Place
    # The platform answers for one bidding zone, and perhaps for only one type of plant.
    part_of_list: str
    units: list[tuple[str, Record]]


def recognises(source: Source, options: ImportOptions) -> bool:
    return source.document is not None and source.document.root.name == "Configuration_MarketDocument"


def read(sources: Sequence[Source], options: ImportOptions, intake: Intake) -> None:
    for source in sources:
        assert source.document
        root, codes, edition = source.document.root, entsoe.Codes(), Edition.of(TITLE, source)
        root.refuse_misspelt("TimeSeries", "process.processType", "createdDateTime")
        root.required("type", partial(entsoe.one_of, {"A95": "a list of units"}))
        process = root.optional("process.processType", partial(entsoe.one_of, PROCESSES))
        edition.saved_at = root.optional("createdDateTime", entsoe.utc_time)
        listed = []
        for element in root.at_least_one("TimeSeries"):
            try:
                listed.append(_series(element, codes))
            except Unreadable as problem:
                edition.doubt = f"the series at {element.place} cannot be read"
                intake.skip(problem.finding)
        for series in sorted(listed, key=lambda each: each.since):
            edition.parts[series.part_of_list].update(mrid for mrid, _ in series.units)
            if series.plant_name:
                intake.names[ResourceGroup, series.plant] = series.plant_name
        for proposal in _proposals(listed, RETIRED if process == DEACTIVATION else ACTIVE):
            intake.add(proposal)
        intake.findings += codes.findings
        intake.outside_files.add(source.name)
        if process == WHOLE_LIST:
            intake.add_edition(edition)


def _series(series: Element, codes: entsoe.Codes) -> Series:
    """Raises Unreadable."""
    # Version 3.0 has the plant's members in the series, and later versions in an element of their own.
    plant = "RegisteredResource/" if "RegisteredResource" in series.names_within() else "registeredResource."
    series.refuse_misspelt(ZONE, "ControlArea_Domain", "registeredResource.name")
    mrid, name = codes.required(series, f"{plant}mRID"), _name(series, f"{plant}name")
    since, zone = series.required(DATE, _day), codes.optional(series, ZONE)
    areas = series.all("ControlArea_Domain")
    shared = {
        "domains": zone and [zone],
        "host_control_area": codes.required(areas[0], "mRID") if len(areas) == 1 else None,
    }
    kind = series.one("MktPSRType")
    kind.refuse_misspelt(UNITS)
    code, units = kind.required("psrType", str), []
    for unit in kind.all(UNITS):
        unit.refuse_misspelt("name", UNIT_CODE)
        own = {"name": _name(unit, "name"), "resource_groups": [mrid]}
        record = _unit(unit, "nominalP", unit.optional(UNIT_CODE, str) or code, shared | own)
        units.append((codes.required(unit, "mRID"), record))
    units = units or [(mrid, _unit(kind, PLANT_POWER, code, shared | {"name": name}))]
    return Series(mrid, name, since, series.place, f"{zone} {code}", units)


def _day(text: str) -> datetime:
    return entsoe.utc_time(f"{text.removesuffix('Z')}T00:00Z" if "T" not in text else text)


def _name(element: Element, path: str) -> str | None:
    return element.optional(path, schema_of(RegisteredGenerator).fields["name"].parse)


def _unit(element: Element, power: str, code: str, values: Values) -> Record:
    mw, coded = entsoe.power(element, power), Record(element.place, {"psrType": code}, [])
    fuel = translate(coded, "psrType", FUELS, FuelSource.OTHER)
    size = {"nameplate_capacity": mw, "maximum_operating_limit": mw}
    technology = {"fuel_source": fuel, "unit_type": UNIT_TYPES.get(code.upper())}
    return Record(element.place, without_blanks(values | size | technology), coded.findings)


def _proposals(listed: Sequence[Series], status: Values) -> Iterator[Proposal]:
    """A unit that a later version of its plant lacks is decommissioned then, unless it has moved to another."""
    versions: dict[str, dict[datetime, list[Series]]] = defaultdict(lambda: defaultdict(list))
    listings: dict[str, list[Series]] = defaultdict(list)
    for series in listed:
        versions[series.plant][series.since].append(series)
        for mrid, record in series.units:
            listings[mrid].append(series)
            yield _dated(mrid, record.values | status, series.since, record)
    for by_date in versions.values():
        for before, after in pairwise(sorted(by_date)):
            for mrid in sorted({mrid for series in by_date[before] for mrid, _ in series.units}):
                if not any(before < each.since <= after for each in listings[mrid]):
                    yield _dated(mrid, RETIRED, after, Record(by_date[after][0].place, {}, []))


def _dated(mrid: str, values: Values, since: datetime, record: Record) -> Proposal:
    return Proposal(
        RegisteredGenerator, mrid, dict(values), effective_from=since, place=record.place, findings=record.findings
    )
