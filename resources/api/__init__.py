"""The registry's routes."""

from marketreg.core.api.views import KindEndpoint, Router
from resources import kinds
from resources.api.availability import AvailabilityEndpoint
from resources.api.history import REQUESTS, VERSIONS
from resources.api.records import ReferenceEndpoint, ResourceEndpoint
from resources.api.requests import RequestEndpoint
from resources.outages.api import OutageEndpoint
from resources.outages.kinds import OUTAGES


def add_routes(router: Router) -> None:
    KindEndpoint.serve(router, kinds.ALL_RESOURCES)
    for resource_kind in kinds.RESOURCE_KINDS:
        ResourceEndpoint.serve(router, resource_kind)
    KindEndpoint.serve(router, VERSIONS)
    router.register("availability", AvailabilityEndpoint, basename="availability")
    RequestEndpoint.serve(router, REQUESTS)
    OutageEndpoint.serve(router, OUTAGES)
    for reference_kind in kinds.REFERENCE_KINDS:
        ReferenceEndpoint.serve(router, reference_kind)
