"""The generating units of a network model in CIM RDF/XML, such as CGMES's equipment profile."""

import re
from collections.abc import Iterator, Sequence

from marketreg.core.files.rdf.graph import Graph, Node, key_of
from marketreg.core.files.rdf.reading import Reader
from marketreg.core.files.rdf.vocabulary import MRID
from marketreg.core.files.sources import Source
from marketreg.core.files.tables import Record
from marketreg.core.findings import Place, error
from marketreg.core.schema import Values, schema_of, unreadable
from marketreg.core.values import BadValue
from resources.models import RegisteredGenerator
from resources.models.enums import FuelSource, UnitType
from resources.readers.intake import Intake

CLASSES: dict[str, tuple[UnitType | None, FuelSource | None]] = {
    "HydroGeneratingUnit": (UnitType.HYDRO_TURBINE, FuelSource.WATER),
    "NuclearGeneratingUnit": (UnitType.STEAM_TURBINE, FuelSource.NUCLEAR),
    "WindGeneratingUnit": (UnitType.WIND_TURBINE, FuelSource.WIND),
    "PowerElectronicsWindUnit": (UnitType.WIND_TURBINE, FuelSource.WIND),
    "PhotoVoltaicUnit": (UnitType.PHOTOVOLTAIC, FuelSource.SOLAR),
    "SolarGeneratingUnit": (None, FuelSource.SOLAR),
    "BatteryUnit": (UnitType.OTHER, None),
    "ThermalGeneratingUnit": (None, None),
    "GeneratingUnit": (None, None),
}
# For each field, the properties that may give it. The first that a unit has is read.
PROPERTIES = {
    "name": ("cim:IdentifiedObject.name",),
    "alias_name": ("cim:IdentifiedObject.aliasName",),
    "description": ("cim:IdentifiedObject.description",),
    "minimum_operating_limit": ("cim:GeneratingUnit.minOperatingP", "cim:PowerElectronicsUnit.minP"),
    "maximum_operating_limit": ("cim:GeneratingUnit.maxOperatingP", "cim:PowerElectronicsUnit.maxP"),
    "nameplate_capacity": ("cim:GeneratingUnit.ratedGrossMaxP", "cim:GeneratingUnit.nominalP"),
    "max_dependable_cap": ("cim:GeneratingUnit.ratedNetMaxP",),
    "maximum_allowable_spinning_reserve": ("cim:GeneratingUnit.maximumAllowableSpinningReserve",),
    "rated_energy": ("cim:BatteryUnit.ratedE",),
}
_KNOWN = [name for names in PROPERTIES.values() for name in names]
FOSSIL_FUELS = {
    **dict.fromkeys(("coal", "hardCoal", "brownCoal", "lignite"), FuelSource.COAL),
    **dict.fromkeys(("oil", "oilShale"), FuelSource.OIL),
    "gas": FuelSource.NATURAL_GAS,
    "coalDerivedGas": FuelSource.OTHER_GAS,
}
_PROFILE = re.compile(r"entsoe\.eu/CIM/|iec\.ch/TC57/(ns/CIM/|.*61970-45\d/)")


def is_part_of_one(graph: Graph) -> bool:
    """The topology, state and diagram come in files of their own, which describe no unit."""
    return any(map(_PROFILE.search, graph.profiles)) or any(_units(graph))


def _units(graph: Graph) -> Iterator[tuple[Node, str]]:
    """The other profiles name a unit again, only to add its set points."""
    for node in graph.objects:
        cim_class = next(filter(node.is_a, CLASSES), None)
        if cim_class and any(key_of(name) in node.statements for name in _KNOWN):
            yield node, cim_class


def read(sources: Sequence[Source], intake: Intake) -> None:
    graphs = [source.graph for source in sources if source.graph and is_part_of_one(source.graph)]
    units = [(Reader(graph), node, cim_class) for graph in graphs for node, cim_class in _units(graph)]
    if graphs and not units and not intake.references:
        message = "The network model has no generating unit. Give the file of its equipment profile, EQ."
        intake.findings.append(error("file.layout", message, place=Place(graphs[0].name)))
    for reader, node, cim_class in units:
        record = _record(reader, node, cim_class)
        if not intake.lacks(record, "mrid"):
            intake.add_known(RegisteredGenerator, record.values.pop("mrid"), record.values, record)


def _record(reader: Reader, node: Node, cim_class: str) -> Record:
    node.known, fields = _KNOWN, schema_of(RegisteredGenerator).fields
    record = Record(reader.graph.at(node.line), {}, [])
    for field, names in {"mrid": (MRID,), **PROPERTIES}.items():
        name = next((name for name in names if key_of(name) in node.statements), names[0])
        try:
            text = reader.text(node, name, fields[field].unit or None)
            record.values[field] = fields[field].parse(text or node.id if field == "mrid" else text)
        except BadValue as problem:
            record.findings.append(unreadable(field, problem, "resource.range").about(None, record.place))
    try:
        record.values.update(_technology(reader, node, cim_class))
    except BadValue as problem:
        record.findings.append(unreadable("unit_type", problem, "resource.range").about(None, record.place))
    return record


def _technology(reader: Reader, node: Node, cim_class: str) -> Values:
    unit_type, fuel = CLASSES[cim_class]
    if reader.text(node, "cim:HydroGeneratingUnit.energyConversionCapability") == "pumpAndGenerator":
        unit_type = UnitType.PUMP_TURBINE
    burnt = reader.across(node, "cim:ThermalGeneratingUnit.FossilFuels", "FossilFuel", "ThermalGeneratingUnit")
    # Of several fuels, nothing says which is the main one.
    if len(burnt) == 1 and (fossil := FOSSIL_FUELS.get(reader.text(burnt[0], "cim:FossilFuel.fossilFuelType") or "")):
        burnt[0].known, fuel = (), fossil
    return {"unit_type": unit_type and unit_type.value, "fuel_source": fuel and fuel.value}
