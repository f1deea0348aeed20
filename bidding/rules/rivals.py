"""Rules about a period beside the bids of resources that cannot run with this one."""

from collections.abc import Iterator

from bidding.rules.book import Case, Fields, rival_rules, waivable
from bidding.schedules import BID_SET, Rival, insists_on_running, is_must_run
from marketreg.core.findings import Severity
from marketreg.core.rules import Problem
from resources.timeline import Registration

rule = rival_rules.rule


def _at_the_same_time(period: Fields, case: Case) -> list[Rival]:
    return [rival for rival in case.rivals if rival.start < period.stop_time and rival.stop > period.start_time]


def _are_must_run_in_a_set(period: Fields, rival: Rival) -> bool:
    return rival.tie == BID_SET and rival.is_must_run and is_must_run(period.values)


@rule("bid.bid-set", Severity.ERROR, uses=("GeneratingBid.bid_set", "GeneratingBid.operating_mode"))
def set_has_one_must_run(period: Fields, unit: Registration, case: Case) -> Iterator[Problem]:
    """Mutually exclusive bids of a set are not must-run in the same period."""
    rivals = _at_the_same_time(period, case)
    for resource in sorted({rival.resource for rival in rivals if _are_must_run_in_a_set(period, rival)}):
        yield Problem("operating_mode", f"{resource}, of the same bid set, is must-run at the same time.")


@waivable
@rule(
    "bid.configuration",
    Severity.ERROR,
    uses=(
        "combined_cycle_plant",
        *("GeneratingBid.bid_set", "GeneratingBid.combined_cycle_unit_offer", "GeneratingBid.operating_mode"),
    ),
)
def one_configuration_runs(period: Fields, unit: Registration, case: Case) -> Iterator[Problem]:
    """No two configurations of a plant, or bids of a set or combined-cycle offer, are self-scheduled or must-run."""
    if insists_on_running(period.values):
        rivals = [rival for rival in _at_the_same_time(period, case) if not _are_must_run_in_a_set(period, rival)]
        name = "operating_mode" if is_must_run(period.values) else "self_sched_mw"
        for resource, tie in sorted({(rival.resource, rival.tie) for rival in rivals}):
            yield Problem(name, f"{resource}, of the same {tie}, is self-scheduled or must-run at the same time.")
