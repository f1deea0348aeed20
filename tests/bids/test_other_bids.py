"""The rules that need what is stored: other bids, who sent a bid, and what it broke when it was taken."""

import threading
from datetime import date

import pytest
from django.db import connection, connections, transaction
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from bidding import queries
from bidding.models import BidError, BidMarket, ResourceBid
from bidding.operations import lifecycle, must_offer, recheck
from bidding.rules import flags
from bidding.rules.book import period_rules
from bidding.terms import Terms
from dispatch import clearing
from marketreg.core.values import parse_time
from marketreg.demo import populate
from resources.models import CombinedCycleConfiguration, CombinedCyclePlant
from tests.bids.making import DAY, IN_TIME, at, row, send, send_one, states
from tests.bids.test_rules_across import COSTED
from tests.clients import Api
from tests.factories import change, load, rules, unit

RUNS = {"self_sched_mw": 50}


def configuration(mrid, plant="PLANT"):
    return unit(mrid, CombinedCycleConfiguration, market_participant="A", combined_cycle_plant=plant)


@pytest.fixture
def plant(trader):
    CombinedCyclePlant.objects.create(mrid="PLANT")
    load(configuration("1X1"), configuration("2X1"), configuration("3X1", None))


def found(user, *rows, **options):
    return [rules(verdict.findings) for verdict in send(user, *rows, **options)]


@pytest.mark.parametrize(
    ("first", "second", "tie"),
    [("1X1", "2X1", {}), ("G1", "G2", {"bid_set": "S"}), ("G1", "G2", {"combined_cycle_unit_offer": "CC"})],
)
def test_only_one_runs_at_a_time(trader, plant, first, second, tie):
    clash = ["bid.configuration"]
    assert found(trader, row(first, **RUNS, **tie), row(second, **RUNS, **tie)) == [[], clash]
    assert found(trader, row(second, operating_mode="M", **tie)) == [clash]
    assert found(trader, row(second, stop="10:00", **RUNS, **tie)) == [clash]
    for apart in ({"start": "09:00", "stop": "10:00", **RUNS}, {"self_sched_mw": 0}, {"market_type": "RTM", **RUNS}):
        assert found(trader, row(second, **apart, **tie)) == [[]]
    assert found(trader, row("3X1", **RUNS)) == [[]]
    assert found(trader, row(first, **tie), row(second, **RUNS, **tie)) == [[], []]
    loaded = send_one(None, row(first, **RUNS, **tie))
    assert (loaded.status, rules(loaded.findings)) == ("Valid", clash)


def test_the_names_of_another_participants_sets_tie_nothing(trader):
    tie = {"bid_set": "S", "combined_cycle_unit_offer": "CC", **RUNS}
    assert found(None, row("THEIRS", **tie)) + found(trader, row(**tie)) == [[], []]


def test_joining_a_plant_invalidates_a_bid_that_then_clashes(trader, plant):
    send(trader, row("1X1", **RUNS), row("3X1", **RUNS))
    change(configuration("3X1"))
    assert states() == ["Valid", "Invalid"]


def test_the_week_has_the_bids_that_stand(trader):
    load(unit(max_weekly_energy=120))
    friday, over = {"day": "2090-06-16"}, ["bid.energy"]
    assert found(trader, row(self_sched_mw=60), row(self_sched_mw=61, **friday)) == [[], over]
    assert found(trader, row(self_sched_mw=60, **friday)) == [[]]
    assert found(trader, row(self_sched_mw=61, market_type="RTM")) == [over]
    # Real time's 61 MW have replaced the day-ahead 60.
    assert found(trader, row(self_sched_mw=59, **friday)) + found(trader, row(self_sched_mw=60, **friday)) == [[], over]
    for bid in ResourceBid.objects.filter(trading_date=DAY):
        lifecycle.cancel(bid, user=trader, clock=at(IN_TIME))
    assert found(trader, row(self_sched_mw=100, **friday), row(self_sched_mw=100, day="2090-06-19")) == [[], []]


def test_a_run_is_followed_through_hourly_bids(trader):
    load(unit(min_on_time=120))
    hour = [
        row(start=f"{n}:00", stop=f"{n + 1}:00", market_type="RTM", self_sched_mw=50 * (n == 11)) for n in (10, 11, 12)
    ]
    assert [found(trader, each) for each in hour] == [[[]], [[]], [["bid.run-time"]]]


def test_other_bids_cost_an_ordinary_bid_no_query_and_a_batch_a_fixed_number(trader):
    CombinedCyclePlant.objects.bulk_create(CombinedCyclePlant(mrid=f"P{n}") for n in range(20))
    limited = {"market_participant": "A", "max_weekly_energy": 900}
    load(*(unit(f"U{n}", CombinedCycleConfiguration, combined_cycle_plant=f"P{n // 2}", **limited) for n in range(40)))

    def run(numbers, **values):
        with CaptureQueriesContext(connection) as captured:
            assert not any(found(trader, *(row(f"U{2 * n}", **values) for n in numbers)))
        return [query["sql"] for query in captured]

    reads = [sql for sql in run([0]) if sql.startswith("SELECT") and ("bidding_productbid" in sql or "unnest" in sql)]
    assert reads == []
    assert len(run([1, 2], **RUNS)) == len(run(range(3, 20), **RUNS))


def while_a_bid_is_being_stored(trader, other):
    """1X1's bid commits only once `other`, in a thread, waits for it or has ended."""
    results, zone = [], timezone.get_current_timezone()

    def run():
        with timezone.override(zone):
            results.append(other())
        connections.close_all()

    thread = threading.Thread(target=run)
    with transaction.atomic(), connection.cursor() as cursor:
        assert found(trader, row("1X1", **RUNS)) == [[]]
        thread.start()
        while thread.is_alive():
            cursor.execute("SELECT FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY(pg_blocking_pids(pid))")
            if cursor.rowcount:
                break
            thread.join(0.01)
    thread.join()
    [result] = results
    return result


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize(("second", "day", "rule"), [("2X1", DAY, "configuration"), ("1X1", "2090-06-16", "energy")])
def test_a_bid_waits_for_one_that_is_being_stored_and_is_judged_beside_it(trader, plant, second, day, rule):
    load(unit("1X1", CombinedCycleConfiguration, max_weekly_energy=99))
    assert while_a_bid_is_being_stored(trader, lambda: found(trader, row(second, day=day, **RUNS))) == [[f"bid.{rule}"]]


@pytest.mark.django_db(transaction=True)
def test_an_approval_that_joins_a_plant_waits_for_a_rivals_bid(trader, plant):
    send(trader, row("3X1", **RUNS))
    while_a_bid_is_being_stored(trader, lambda: change(configuration("3X1")))
    assert states() == ["Invalid", "Valid"]


@pytest.mark.parametrize("preset", ["nem"])
def test_with_no_gate_a_rebid_keeps_the_energy_that_has_passed(trader):
    load(unit(max_weekly_energy=100))
    send(trader, row(stop="10:00", **RUNS))
    rebids = [row(start="11:00", stop="12:00", self_sched_mw=mw) for mw in (50, 60)]
    assert [found(trader, each, when=f"{DAY} 08:59", validate_only=True) for each in rebids] == [[[]], [["bid.energy"]]]


def test_a_bid_from_before_a_rule_is_not_ended_by_an_unrelated_change(trader, monkeypatch):
    load(unit(price_set_flag_da="S", rmnr_flag=True))
    with monkeypatch.context() as earlier_release:
        newer = (flags.price_taker_bids_zero, flags.barred_resource_offers_nothing)
        earlier_release.setattr(period_rules, "rules", [rule for rule in period_rules.rules if rule not in newer])
        assert found(trader, row(price_1=950), row("G2", price_1=950)) == [[], []]
    change(unit(name="Renamed"))
    recheck.follow_settings()
    assert (states(), BidError.objects.count()) == (["Valid", "Valid"], 0)
    change(unit("G2", price_set_flag_da="S"))
    assert states() == ["Valid", "Invalid"]
    change(unit(registration_status="Mothballed"))
    assert states() == ["Invalid", "Invalid"]


def test_a_loaded_bid_is_only_warned_when_it_is_judged_again(trader):
    load(unit(certifications=[{"type": "SpinningReserve"}]))
    assert found(None, row(price_1=950), row(product="SR")) == [[]]
    change(unit(price_set_flag_da="S", certifications=[{"type": "RegulationUp"}]))
    recheck.follow_settings()
    assert states() == ["Valid"]
    assert sorted(BidError.objects.values_list("rule", "severity")) == [
        ("bid.certification", "warning"),
        ("bid.zero-price", "warning"),
    ]


def test_a_loaded_bid_that_was_invalid_keeps_its_errors(trader):
    load(unit(price_set_flag_da="S"))
    verdict = send_one(None, row(price_1=950, status="Invalid"))
    assert [(each.rule, each.is_error) for each in verdict.findings] == [("bid.zero-price", True)]


def test_a_lower_limit_on_costs_marks_an_open_bid_for_verification(trader):
    load(unit(**COSTED))
    mrid = send_one(trader, row(startup_cost=1000)).mrid
    marks = [Api(trader).one("bids", mrid)["needs_cost_verification"]]
    BidMarket.objects.update(commitment_cost_limit=124)
    recheck.follow_settings()
    assert [*marks, Api(trader).one("bids", mrid)["needs_cost_verification"]] == [False, True]


def test_engine_inputs_are_held_to_the_reserve_limits(trader):
    load(unit(certifications=[{"type": "SpinningReserve"}], spin_ramp_rate=2))
    assert (
        found(trader, row(), row(product="SR"), row(product="SR", market_type="RTM", start="09:00", stop="10:00"))
        == [["bid.reserve-limit"]] * 2
    )

    def curves(time):
        [own] = [each for each in clearing.inputs(None, parse_time(f"{DAY} {time}")) if each["resource"] == "G1"]
        return {period["product"]: list(map(list, period["points"])) for period in own["bid"]["product_bids"]}

    assert [curves("08:05"), curves("09:05")] == [{"EN": [[50, 20]], "SR": [[20, 20]]}, {"SR": [[20, 20]]}]


def test_the_must_offer_report_gives_the_shortfall_and_generated_bids_keep_to_the_week(trader):
    obliged = {"must_offer_flag": True, "maximum_operating_limit": 200, "market_participant": "A"}
    load(
        *(unit(mrid, **obliged) for mrid in ("G1", "G2")),
        unit("LIMITED", **obliged | COSTED, max_weekly_energy=700, minimum_operating_limit=50),
        unit("USED", **obliged | COSTED, use_limit_flag=True),
    )
    all_day = {"start": "00:00", "stop_time": "2090-06-16 00:00"}
    send(trader, row(mw_1=51, **all_day), row("G2", mw_1=200, **all_day))
    send(trader, row("LIMITED", day="2090-06-16", self_sched_mw=100))
    made = [each for each in must_offer.generate(at("2090-06-14 10:00")) if each.offer.start == parse_time(DAY)]
    assert [(each.offer.resource, each.offer.values["energy_max_day"], each.findings) for each in made] == [
        ("LIMITED", 100, [])
    ]
    report = queries.must_offer_report(None, date.fromisoformat(DAY), Terms())
    assert [(each["coverage"], each["shortfall_mw"], each["shortfall_mwh"], each["note"]) for each in report] == [
        ("Partial", 149, 3576, None),
        ("Offered", 0, 0, None),
        ("Generated", 0, 0, None),
        ("Missing", 0, 0, "No bid is generated, since the resource is use-limited and fully scheduled."),
    ]


@pytest.mark.long
def test_the_demos_sound_units_draw_no_finding(market):
    populate("unused")
    # Other findings are of the demo's outages, and of its prices in cents.
    kept = BidError.objects.exclude(rule__in=("bid.availability", "bid.price", "bid.soft-cap"))
    assert set(kept.values_list("bid__resource", "rule")) == {
        ("GT09_1", "bid.run-time"),
        ("BS01_1", "bid.stored-energy"),
        ("ST06_1", "bid.must-offer"),
        ("GT10_1", "bid.commitment-cost"),
        ("CC03_2x1", "bid.configuration"),
    }
