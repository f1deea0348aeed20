"""The demo's participants, nodes and resources, drawn from a fixed seed."""

from collections.abc import Iterator
from itertools import product
from random import Random
from typing import Any, NamedTuple

from marketreg.core.schema import Values, schema_of
from resources import models
from resources.proposals import Proposal

PARTICIPANTS = {
    "BASALT": "Basalt Power",
    "CIRRUS": "Cirrus Renewables",
    "DELTA": "Delta Water and Light",
    "EMBER": "Ember Generation",
    "FJORD": "Fjord Hydro",
    "GRANITE": "Granite Industries",
    "HARBOR": "Harbor Energy Trading",
    "ISTHMUS": "Isthmus Storage",
}
# The one that the account `participant` acts for.
OWN_PARTICIPANT = "BASALT"
ZONES = ("NORTH", "CENTRAL", "SOUTH")
TREES = (
    "Alder",
    "Aspen",
    "Birch",
    "Cedar",
    "Hazel",
    "Juniper",
    "Larch",
    "Laurel",
    "Maple",
    "Rowan",
    "Spruce",
    "Willow",
)
LANDFORMS = ("Creek", "Ridge", "Flat", "Point", "Valley", "Mesa", "Bend", "Gap", "Springs", "Harbor")
NODES = 24


class Plant(NamedTuple):
    code: str
    sites: int
    units: int
    unit_type: str
    fuel: str
    smallest: int
    largest: int
    minimum_share: float
    minutes_to_full: int
    owners: tuple[str, ...]
    # Btu/kWh at minimum output, $/MMBtu, and minutes for a cold start.
    heat_rate: int = 0
    fuel_price: float = 0
    cold_start: int = 0


PLANTS = (
    Plant("GT", 14, 3, "GTUR", "NG", 40, 110, 0.4, 10, ("BASALT", "EMBER", "DELTA"), 12400, 4.2, 20),
    Plant("ST", 6, 2, "STUR", "COAL", 200, 480, 0.35, 120, ("EMBER", "BASALT"), 11600, 2.1, 600),
    Plant("NU", 1, 2, "STUR", "NUCL", 1000, 1100, 0.9, 600, ("EMBER",), 10400, 0.8, 2880),
    Plant("IC", 4, 2, "RECP", "DIST", 8, 20, 0.3, 4, ("DELTA", "BASALT"), 10200, 16.5, 5),
    Plant("HY", 10, 2, "HYDR", "WATR", 30, 160, 0.1, 5, ("FJORD", "DELTA")),
    Plant("PS", 2, 2, "PTUR", "WATR", 150, 300, 0.2, 6, ("FJORD",)),
    Plant("WF", 16, 1, "WIND", "WIND", 60, 260, 0, 8, ("CIRRUS",)),
    Plant("PV", 20, 1, "PHOT", "SOLR", 20, 200, 0, 5, ("CIRRUS", "BASALT")),
    Plant("BS", 10, 1, "OTHR", "NONE", 20, 150, -1, 1, ("ISTHMUS",)),
    Plant("SC", 1, 2, "SYNC", "NONE", 0, 0, 0, 1, ("DELTA",)),
)
COMBINED_CYCLE = Plant("CC", 4, 1, "CCYC", "NG", 230, 290, 0.45, 30, ("BASALT", "EMBER"), 8100, 4.2, 180)


def proposal(model: Any, mrid: str, **raw: Any) -> Proposal:
    values, findings = schema_of(model).parse(raw)
    return Proposal(model, mrid, values, findings=findings)


def references() -> Iterator[Proposal]:
    for mrid, name in PARTICIPANTS.items():
        site = f"{mrid.lower()}.example"
        yield proposal(models.MarketParticipant, mrid, name=name, email=f"desk@{site}", contact_web=f"https://{site}")
    for mrid in ("CIRRUS", "ISTHMUS"):
        name = f"{PARTICIPANTS[mrid]} Scheduling"
        yield proposal(models.SchedulingCoordinator, f"SC-{mrid}", name=name, market_participant=mrid, credit_flag=True)
    yield proposal(models.HostControlArea, "MAIN", name="Main grid", area_control_mode="TLB", freq_set_point=60)
    for zone in ZONES:
        yield proposal(models.SubControlArea, zone, name=zone.title(), host_control_area="MAIN")
        yield proposal(models.AggregateNode, f"DER-{zone}", name=f"{zone.title()} distribution", anode_type="DER")
        yield proposal(models.FuelRegion, f"GAS-{zone}", name=f"{zone.title()} gas hub", fuel_region_type="Gas")
        yield proposal(models.LocalReliabilityArea, f"LRA-{zone}", name=f"{zone.title()} load pocket")
    for number in range(NODES):
        name = f"{TREES[number % 12]} {(230, 500)[number // 12]} kV"
        yield proposal(models.Pnode, f"N{101 + number}", name=name, is_public=True, sub_control_area=ZONES[number % 3])
    hub = [f"N{101 + number}" for number in range(NODES // 2, NODES)]
    yield proposal(models.AggregateNode, "HUB-500", name="500 kV trading hub", anode_type="SYS", pnodes=hub)
    yield proposal(models.AdjacentCASet, "NEIGHBORS", name="Neighboring areas", loss_percentage=2.5)
    for number in range(1, 7):
        yield proposal(models.SchedulingPoint, f"SP{number:02}", name=f"Border point {number}")
    for mrid, name, minutes in (("DAM", "Day-ahead market", 60), ("RTM", "Real-time market", 5)):
        yield proposal(models.EnergyMarket, mrid, name=name, time_interval_length=minutes, status="Open")
    price = {"energy_price_index": 48.5, "energy_price_index_type": "WHOLESALE"}
    yield proposal(models.EnergyPriceIndex, "EPI-MAIN", name="Station power", **price)
    for number in range(1, COMBINED_CYCLE.sites + 1):
        yield proposal(models.ResourceGroup, f"CC{number:02}", name=f"Combined-cycle plant {number}", type="Plant")


class Fleet:
    def __init__(self) -> None:
        self.random = Random(61970)
        self.sites = [" ".join(words) for words in product(TREES, LANDFORMS)]
        self.random.shuffle(self.sites)

    def resources(self) -> Iterator[Proposal]:
        for plant in PLANTS:
            for number in range(1, plant.sites + 1):
                site, size = self._site(plant.owners, number), self.random.randint(plant.smallest, plant.largest)
                for unit in range(1, plant.units + 1):
                    values = site | {"name": f"{site['name']} {unit}"} | self._generator(plant, size)
                    yield proposal(models.RegisteredGenerator, f"{plant.code}{number:02}_{unit}", **values)
        yield from self._combined_cycles()
        yield from self._others()

    def _site(self, owners: tuple[str, ...], number: int) -> Values:
        return {
            "name": self.sites.pop(),
            "market_participant": owners[(number - 1) % len(owners)],
            "pnode": f"N{101 + self.random.randrange(NODES)}",
            "host_control_area": "MAIN",
            "commercial_op_date": f"{self.random.randint(1985, 2021)}-{self.random.randint(1, 12)}-01",
            "dispatchable": True,
            "market_participation_flag": True,
            "energy_markets": ["DAM", "RTM"],
        }

    def _generator(self, plant: Plant, size: int) -> Values:
        minimum, ramp = round(size * plant.minimum_share), round(size / plant.minutes_to_full, 1)
        values = {
            "unit_type": plant.unit_type,
            "fuel_source": plant.fuel,
            "minimum_operating_limit": minimum,
            "maximum_operating_limit": size,
            "nameplate_capacity": round(size * 1.05),
            "energy_up_ramp_rate": ramp,
            "energy_down_ramp_rate": ramp,
            "variable_energy_resource": plant.code in ("WF", "PV"),
            "price_set_flag_da": "Y",
            "price_set_flag_rt": "Y",
        }
        if plant.heat_rate:
            values |= self._thermal(plant, minimum, size)
        if plant.code in ("GT", "HY", "BS", "CC"):
            reserve = round(min(ramp * 10, size - minimum) / 2)
            services = ("RegulationUp", "RegulationDown", "SpinningReserve", "NonSpinningReserve")
            values["certifications"] = [
                {"type": each, "qualification_flag": True, "certified_mw": reserve} for each in services
            ]
            values["regulating_limit"] = {"low_limit": minimum, "high_limit": size}
        if plant.code == "HY":
            rough = {"name": "Rough zone", "low_mw": round(size * 0.4), "high_mw": round(size * 0.5), "cross_time": 2}
            values |= {"river_system": "Upper Fjord", "forbidden_regions": [rough]}
        if plant.code == "GT":
            values["local_reliability_area"] = f"LRA-{ZONES[size % 3]}"
            values["mitigation_thresholds"] = [{"market_type": "DAM", "price": 100, "percent": 200}]
        if plant.code == "WF":
            values["intermittent_eligibility"] = [
                {"eligibility_status": "Eligible", "interval_start_time": "2022-01-01"}
            ]
        if plant.code == "PS":
            values |= {"max_pumping_level": size, "pumping_factor": 0.78, "pump_min_up_time": 60}
        if plant.code == "ST":
            owners = zip(plant.owners, (60, 40), strict=True)
            values["ownership"] = [{"market_participant": owner, "ownership_percent": share} for owner, share in owners]
            values["verifiable_costs"] = values["heat_rate_curve"]
            values["contract_factors"] = [{"contract": "ETC-1", "factor": 0.25, "source_flag": True}]
            values["ramp_curve_type"] = "1"
            values["ramp_rate_curves"] = [{"points": [[round(size * 0.6), ramp / 2], [size, ramp]]}]
        return values

    def _thermal(self, plant: Plant, minimum: int, size: int) -> Values:
        rate = round(plant.heat_rate * self.random.uniform(0.94, 1.06))
        upkeep = round(self.random.uniform(2, 6), 2)
        steps = [[round(minimum + (size - minimum) * n / 3), None, round(rate * (0.68 + 0.05 * n))] for n in (1, 2, 3)]
        fuel = [(minutes, round(size * share)) for minutes, share in ((0, 2), (480, 3), (2880, 4))]
        return {
            "heat_rate_curve": {"points": [[minimum, rate], *steps]},
            "fuel_cost_curve": {"points": [[size, plant.fuel_price]]},
            "start_up_fuel_curve": {"points": fuel},
            "start_up_cost_curves": [{"points": [[at, round(heat * plant.fuel_price + 500)] for at, heat in fuel]}],
            "other_start_up_cost": 500,
            "energy_price_index": "EPI-MAIN",
            "fuel_region": f"GAS-{self.random.choice(ZONES)}" if plant.fuel == "NG" else None,
            "operating_maintenance_cost": upkeep,
            "min_load_cost": round(minimum * (rate / 1000 * plant.fuel_price + upkeep)),
            "minimum_load_cost_basis": "PRXC",
            "start_up_cost_basis": "PRXC",
            "hot_start_time": round(plant.cold_start * 0.4),
            "int_start_time": round(plant.cold_start * 0.7),
            "cold_start_time": plant.cold_start,
            "quick_start_flag": plant.cold_start <= 30,
            "extreme_long_start": plant.cold_start > 1080,
            "min_on_time": max(60, plant.cold_start // 2),
            "min_off_time": max(30, plant.cold_start // 3),
            "must_offer_flag": plant.code in ("ST", "NU"),
            "capacities": [{"capacity_type": "RA", "maximum_capacity": round(size * 0.9)}],
        }

    def _combined_cycles(self) -> Iterator[Proposal]:
        plant = COMBINED_CYCLE
        for number in range(1, plant.sites + 1):
            site, size = self._site(plant.owners, number), self.random.randint(plant.smallest, plant.largest)
            for turbines in (1, 2):
                mode = f"{turbines}x1"
                yield proposal(
                    models.CombinedCycleConfiguration,
                    f"CC{number:02}_{mode}",
                    **site | {"name": f"{site['name']} {mode}"} | self._generator(plant, size * turbines),
                    combined_cycle_operating_mode=mode,
                    resource_groups=[f"CC{number:02}"],
                    primary_configuration=turbines == 2,
                    startup_flag=turbines == 1,
                    shutdown_flag=turbines == 1,
                )

    def _others(self) -> Iterator[Proposal]:
        for number in range(1, 25):
            works = ("Smelter", "Pumping Station", "Mill", "Data Center")[number % 4]
            values = self._site(("GRANITE", "DELTA", "BASALT"), number)
            values |= {"name": f"{values['name']} {works}", "maximum_consumption": self.random.randint(15, 320)}
            yield proposal(models.RegisteredLoad, f"LD{number:02}", **values)
        for number in range(1, 7):
            site = self._site(("HARBOR",), number)
            site |= {"scheduling_points": [f"SP{number:02}"], "adjacent_ca_set": "NEIGHBORS"}
            site["control_area_designations"] = [{"sub_control_areas": [ZONES[number % 3]], "attained": True}]
            for direction, word in (("I", "Import"), ("E", "Export")):
                values = site | {"name": f"{site['name']} {word}", "direction": direction, "is_dc_tie": number == 1}
                yield proposal(
                    models.RegisteredInterTie, f"TIE{number:02}_{direction}", energy_product_type="FIRM", **values
                )
        for number in range(1, 15):
            made_of = ("Rooftop solar", "Home batteries", "Vehicle charging")[number % 3]
            zone = ZONES[number % 3]
            yield proposal(
                models.RegisteredDistributedResource,
                f"DER{number:02}",
                name=f"{zone.title()} {made_of.lower()} {number}",
                market_participant=("CIRRUS", "ISTHMUS")[number % 2],
                aggregate_node=f"DER-{zone}",
                distributed_resource_type=made_of,
                is_aggregated_res=True,
            )
