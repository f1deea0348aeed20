from resources.models import curves, parts, standing
from resources.models.editions import ListEdition
from resources.models.generator import CombinedCycleConfiguration, RegisteredGenerator
from resources.models.groupings import CombinedCyclePlant, Domain, EnergyMarket, ResourceGroup, TimeSeries
from resources.models.market import ApprovalStage, Holiday, LeadTime, MarketProfile
from resources.models.outages import Outage, OutagePeriod
from resources.models.products import MarketProduct
from resources.models.reference import (
    AdjacentCASet,
    Affiliation,
    AggregateNode,
    EnergyPriceIndex,
    FuelRegion,
    HostControlArea,
    LocalReliabilityArea,
    MarketParticipant,
    MktConnectivityNode,
    Pnode,
    SchedulingCoordinator,
    SchedulingPoint,
    SubControlArea,
)
from resources.models.requests import ChangeRequest, RequestEvent, ResourceChange
from resources.models.resource import (
    RegisteredDistributedResource,
    RegisteredInterTie,
    RegisteredLoad,
    RegisteredResource,
)
from resources.models.versions import Resource, ResourceVersion

# The classes that a resource can be registered as, by CIM name.
RESOURCE_CLASSES: dict[str, type[RegisteredResource]] = {
    model.__name__: model
    for model in (
        RegisteredGenerator,
        RegisteredLoad,
        RegisteredInterTie,
        RegisteredDistributedResource,
        CombinedCycleConfiguration,
    )
}

__all__ = [
    "RESOURCE_CLASSES",
    "AdjacentCASet",
    "Affiliation",
    "AggregateNode",
    "ApprovalStage",
    "ChangeRequest",
    "CombinedCycleConfiguration",
    "CombinedCyclePlant",
    "Domain",
    "EnergyMarket",
    "EnergyPriceIndex",
    "FuelRegion",
    "Holiday",
    "HostControlArea",
    "LeadTime",
    "ListEdition",
    "LocalReliabilityArea",
    "MarketParticipant",
    "MarketProduct",
    "MarketProfile",
    "MktConnectivityNode",
    "Outage",
    "OutagePeriod",
    "Pnode",
    "RegisteredDistributedResource",
    "RegisteredGenerator",
    "RegisteredInterTie",
    "RegisteredLoad",
    "RegisteredResource",
    "RequestEvent",
    "Resource",
    "ResourceChange",
    "ResourceGroup",
    "ResourceVersion",
    "SchedulingCoordinator",
    "SchedulingPoint",
    "SubControlArea",
    "TimeSeries",
    "curves",
    "parts",
    "standing",
]
