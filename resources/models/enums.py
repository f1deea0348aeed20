"""CIM enumerations. Each value is the standard's literal."""

from django.db.models import TextChoices

from marketreg.core.cim import enumeration


@enumeration("ResourceRegistrationStatus")
class RegistrationStatus(TextChoices):
    PLANNED = "Planned"
    ACTIVE = "Active"
    MOTHBALLED = "Mothballed"
    DECOMMISSIONED = "Decommissioned"


@enumeration("YesNo", Y="YES", N="NO", S="NO")
class PriceSetting(TextChoices):
    YES = "Y", "Yes"
    AT_ZERO = "S", "No, and must bid at zero"
    NO = "N", "No"


class UnitType(TextChoices):
    COMBINED_CYCLE = "CCYC", "Combined cycle"
    GAS_TURBINE = "GTUR", "Gas turbine"
    HYDRO_TURBINE = "HYDR", "Hydro turbine"
    PUMP_TURBINE = "PTUR", "Hydro pump-turbine"
    PHOTOVOLTAIC = "PHOT"
    RECIPROCATING_ENGINE = "RECP", "Reciprocating engine"
    STEAM_TURBINE = "STUR", "Steam turbine"
    SYNCHRONOUS_CONDENSER = "SYNC", "Synchronous condenser"
    WIND_TURBINE = "WIND", "Wind turbine"
    OTHER = "OTHR"


class FuelSource(TextChoices):
    NATURAL_GAS = "NG", "Natural gas"
    NOT_NATURAL_GAS = "NNG", "Not natural gas"
    BIOGAS = "BGAS"
    BIOMASS = "BIOM"
    COAL = "COAL"
    DISTILLATE = "DIST"
    OTHER_GAS = "GAS", "Other gas"
    GEOTHERMAL = "GEOT"
    HEAT_RECOVERY = "HRCV", "Heat recovery"
    NUCLEAR = "NUCL"
    OIL = "OIL"
    SOLAR = "SOLR"
    WASTE = "WAST"
    WATER = "WATR"
    WIND = "WIND"
    OTHER = "OTHR"
    NO_FUEL = "NONE", "No fuel"


class CostBasis(TextChoices):
    BID_COST = "BIDC", "Bid cost"
    PROXY_COST = "PRXC", "Proxy cost"
    REGISTERED_COST = "REGC", "Registered cost"


@enumeration("FlagTypeRMR")
class RmrCondition(TextChoices):
    NOT_RMR = "N", "Not RMR"
    CONDITION_1 = "1", "Condition 1"
    CONDITION_2 = "2", "Condition 2"


class RampCurveType(TextChoices):
    FIXED = "0"
    STATIC = "1"
    DYNAMIC = "2"


@enumeration("UnitRegulationKind")
class RegulationKind(TextChoices):
    NOT_REGULATING = "0", "Not regulating"
    REGULATING = "1"
    EXPECTED = "2", "Expected to regulate, but not regulating"


class InterTieDirection(TextChoices):
    IMPORT = "I"
    EXPORT = "E"


class EnergyProductType(TextChoices):
    FIRM = "FIRM"
    NON_FIRM = "NFRM", "Non-firm"
    DYNAMIC = "DYN"
    WHEELING = "WHL"


class CurveStyle(TextChoices):
    STEPPED = "constantYValue"
    SLOPED = "straightLineYValues"


class RampRateType(TextChoices):
    OPERATING = "OP"
    REGULATION = "REG"
    OPERATING_RESERVE = "OP_RES", "Operating reserve"
    LOAD_DROP = "LD_DROP", "Load drop"
    LOAD_PICK_UP = "LD_PICKUP", "Load pick-up"
    INTERTIE = "INTERTIE"


class RampRateCondition(TextChoices):
    NORMAL = "NORMAL"
    BEST = "BEST"
    WORST = "WORST"
    NOT_APPLICABLE = "NA", "Not applicable"


class ConstraintRampType(TextChoices):
    FAST = "FAST"
    SLOW = "SLOW"


@enumeration("ResourceAssnType")
class AssociationType(TextChoices):
    SCHEDULING_COORDINATOR = "SC", "Scheduling coordinator"
    LOAD_SERVING_ENTITY = "LSE", "Load-serving entity"
    RMR_CONTRACT = "RMR", "RMR contract"
    CONTRACT_SOURCE = "CSRC", "Contract source"
    CONTRACT_SINK = "CSNK", "Contract sink"


class MarketType(TextChoices):
    DAY_AHEAD = "DAM", "Day-ahead"
    HOUR_AHEAD = "HAM", "Hour-ahead"
    REAL_TIME = "RTM", "Real-time"
    RESIDUAL_UNIT_COMMITMENT = "RUC", "Residual unit commitment"


@enumeration("ResourceCertificationKind")
class CertificationKind(TextChoices):
    ENERGY = "Energy"
    REGULATION_UP = "RegulationUp", "Regulation up"
    REGULATION_DOWN = "RegulationDown", "Regulation down"
    SPINNING_RESERVE = "SpinningReserve", "Spinning reserve"
    NON_SPINNING_RESERVE = "NonSpinningReserve", "Non-spinning reserve"
    RELIABILITY_UNIT_COMMITMENT = "ReliabilityUnitCommitment", "Reliability unit commitment"
    RELIABILITY_MUST_RUN = "ReliabilityMustRun", "Reliability must run"
    BLACK_START = "BLACKSTART", "Black start"
    CAPACITY = "Capacity"
    DEMAND_SIDE_RESPONSE = "DemandSideResponse", "Demand side response"
    INTERMITTENT_RESOURCE = "IntermittentResource", "Intermittent resource"
    SYNCHRONOUS_CONDENSER = "SynchronousCondenser", "Synchronous condenser"


@enumeration("ResourceCapacityType")
class CapacityType(TextChoices):
    REGULATION_UP = "RU", "Regulation up"
    REGULATION_DOWN = "RD", "Regulation down"
    SPINNING_RESERVE = "SR", "Spinning reserve"
    NON_SPINNING_RESERVE = "NR", "Non-spinning reserve"
    MUST_OFFER = "MO", "Must offer"
    FLEXIBLE_OFFER = "FO", "Flexible offer"
    RESOURCE_ADEQUACY = "RA", "Resource adequacy"
    RELIABILITY_MUST_RUN = "RMR", "Reliability must run"


class AreaControlMode(TextChoices):
    CONSTANT_FREQUENCY = "CF", "Constant frequency"
    CONSTANT_TIE_LINE = "CTL", "Constant tie-line"
    TIE_LINE_BIAS = "TLB", "Tie-line bias"
    OFF = "OFF"


@enumeration("AnodeType")
class AggregateNodeType(TextChoices):
    SYSTEM = "SYS"
    REGION = "REG"
    AGGREGATE_GENERATION = "AGR", "Aggregate generation"
    AGGREGATE_LOAD = "ALR", "Aggregate load"
    AGGREGATE_SYSTEM_RESOURCE = "ASR", "Aggregate system resource"
    DISTRIBUTED_RESOURCES = "DER", "Distributed resources"
    ADJACENT_CONTROL_AREA = "ACA", "Adjacent control area"
    EMBEDDED_CONTROL_AREA = "ECA", "Embedded control area"
    LOAD_FORECAST_ZONE = "LFZ", "Load forecast zone"
    TRANSMISSION_ACCESS_CHARGE_AREA = "LTAC", "Transmission access charge area"
    POINT_OF_DELIVERY = "POD", "Point of delivery"
    RUC_ZONE = "RUC", "RUC zone"


class EnergyPriceIndexType(TextChoices):
    WHOLESALE = "WHOLESALE"
    RETAIL = "RETAIL"
    BOTH = "BOTH"
