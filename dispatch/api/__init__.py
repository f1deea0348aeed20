"""The routes for dispatch."""

from dispatch import kinds
from dispatch.api.reports import BreachesEndpoint, CapabilityEndpoint, ClearingEndpoint, ComplianceEndpoint
from dispatch.api.series import InstructionEndpoint, ReadingEndpoint
from dispatch.result_kinds import RESULTS
from marketreg.core.api.views import KindEndpoint, Router
from resources.journal.api import JournalEndpoint


def add_routes(router: Router) -> None:
    InstructionEndpoint.serve(router, kinds.DOTS)
    ReadingEndpoint.serve(router, kinds.READINGS)
    KindEndpoint.serve(router, kinds.BATCHES)
    KindEndpoint.serve(router, kinds.REPLIES)
    for kind in RESULTS:
        JournalEndpoint.serve(router, kind)
    router.register("clearing-inputs", ClearingEndpoint, basename="clearing-inputs")
    router.register("compliance", ComplianceEndpoint, basename="compliance")
    router.register("breaches", BreachesEndpoint, basename="breaches")
    router.register("capability", CapabilityEndpoint, basename="capability")
