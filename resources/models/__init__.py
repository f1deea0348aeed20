from resources.models import curves, parts
from resources.models.generator import CombinedCycleConfiguration, RegisteredGenerator
from resources.models.market import ApprovalStage, Holiday, LeadTime, MarketProfile
from resources.models.reference import (
    Affiliation,
    AggregateNode,
    FuelRegion,
    HostControlArea,
    MarketParticipant,
    MktConnectivityNode,
    Pnode,
    SchedulingCoordinator,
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
    "Affiliation",
    "AggregateNode",
    "ApprovalStage",
    "ChangeRequest",
    "CombinedCycleConfiguration",
    "FuelRegion",
    "Holiday",
    "HostControlArea",
    "LeadTime",
    "MarketParticipant",
    "MarketProfile",
    "MktConnectivityNode",
    "Pnode",
    "RegisteredDistributedResource",
    "RegisteredGenerator",
    "RegisteredInterTie",
    "RegisteredLoad",
    "RegisteredResource",
    "RequestEvent",
    "Resource",
    "ResourceChange",
    "ResourceVersion",
    "SchedulingCoordinator",
    "SubControlArea",
    "curves",
    "parts",
]
