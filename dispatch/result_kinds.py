"""Market results as they are served and exported. A participant sees those of what was its own at the time."""

from typing import Any

from django.db.models import Exists, OuterRef, QuerySet

from dispatch.models import results
from marketreg.core.models import Role
from marketreg.core.senders import Who
from resources import access
from resources.journal.kinds import JournalKind
from resources.journal.owners import versions_at


class ResultKind(JournalKind):
    writer, authority_rule = Role.DISPATCHER.value, "result.authority"
    heading = "Market results"

    @property
    def registration(self) -> QuerySet[Any]:
        """For a subquery: the version of a row's resource that holds at the row's time."""
        return versions_at(OuterRef(self.model.time)).filter(resource__mrid=OuterRef("resource"))

    def everything(self, user: Who) -> QuerySet[Any]:
        if access.sees_everything(user):
            return self.model.objects.all()
        own = access.narrow(self.registration, user, "registration__market_participant")
        return self.model.objects.filter(Exists(own))


RESULTS = (
    ResultKind("awards", results.ResourceAwardInstruction, ("cleared_mw", "cleared_price")),
    ResultKind("ruc-awards", results.RUCAwardInstruction, ("ruc_award", "cleared_price")),
    ResultKind("commitments", results.Commitments, ("interval_end_time", "commitment_type")),
    ResultKind("commitment-instructions", results.Instructions, ("binding_instruction",)),
    ResultKind("operating-points", results.DopInstruction, ("mw_dop",)),
    ResultKind("dispatch-results", results.ResourceDispatchResults, ("total_schedule", "limit_indicator")),
    ResultKind("expected-energy", results.ExpectedEnergyValues, ("expected_mwh",)),
    ResultKind("allocation-results", results.AllocationResultValues, ("allocation_mw_hour", "allocation_price")),
    ResultKind("ex-post-results", results.ExPostResourceResults, ("resource_mw", "lmp")),
    ResultKind("load-following-instructions", results.LoadFollowingInst, ("end_time", "load_following_mw")),
    ResultKind("load-following-results", results.ResourceLoadFollowingInst, ("calc_load_following_mw",)),
    ResultKind(
        "load-following-inputs",
        results.LoadFollowingOperatorInput,
        ("temp_load_following_up_manual_cap", "temp_load_following_down_manual_cap"),
    ),
    ResultKind("rmr-inputs", results.RMROperatorInput, ("interval_end_time", "manually_sched_rmr_mw")),
    ResultKind("mitigation-statuses", results.MPMResourceStatus, ("resource_status",)),
    ResultKind("initial-conditions", results.UnitInitialConditions, ("online_status", "resource_mw")),
    ResultKind("auxiliary-objects", results.AuxiliaryObject),
)
for kind in RESULTS:
    kind.register()
