"""Each bid rule, on both sides of its boundary."""

import pytest

from bidding.models import BidPriceCap, GeneratingBid, LoadBid
from marketreg.core.rules import RuleBook
from marketreg.core.values import parse_time
from tests.bids import test_rules_across
from tests.bids.making import DAY, row, send, send_one, states
from tests.factories import change, load, rules, unit

CURVE = {"points": [[0, 1]]}
SPINNING = {"certifications": [{"type": "SpinningReserve", "certified_mw": 50}]}
SUMMER = {
    "seasonal_limits": [
        {"first_day": "06-15", "last_day": "06-15", "minimum_operating_limit": 20, "maximum_operating_limit": 80}
    ]
}
TEN = {name: number for n in range(1, 11) for name, number in ((f"mw_{n}", 10 + n), (f"price_{n}", n))}

# The rule, its field, what is registered, a row that just keeps it, and the change that just breaks it.
CASES = [
    ("market", "product", {}, {"product": "RC"}, {"product": "LFU"}),
    ("market", "market_type", {}, {}, {"market_type": "HAM"}),
    ("period", "stop_time", {}, {"stop": "09:00"}, {"stop": "09:05"}),
    ("period", "start_time", {}, {"market_type": "RTM", "start": "08:05"}, {"start": "08:06"}),
    (
        "limit-order",
        "min_emergency_mw",
        {},
        {"min_emergency_mw": 20, "minimum_economic_mw": 20},
        {"min_emergency_mw": 20.1},
    ),
    (
        "limit-order",
        "minimum_economic_mw",
        {},
        {"minimum_economic_mw": 50, "maximum_economic_mw": 50},
        {"minimum_economic_mw": 51},
    ),
    (
        "limit-order",
        "maximum_economic_mw",
        {},
        {"maximum_economic_mw": 50, "max_emergency_mw": 50},
        {"max_emergency_mw": 49},
    ),
    ("limit-order", "energy_min_day", {}, {"energy_min_day": 5, "energy_max_day": 5}, {"energy_min_day": 6}),
    ("registered-limits", "minimum_economic_mw", {}, {"minimum_economic_mw": 10}, {"minimum_economic_mw": 9.999999}),
    (
        "registered-limits",
        "minimum_economic_mw",
        {},
        {"minimum_economic_mw": 0, "operating_mode": "U"},
        {"operating_mode": "C"},
    ),
    ("curve", "mw_2", {}, {"mw_2": 50.000001, "price_2": 20}, {"mw_2": 50}),
    ("curve", "price_2", {}, {"mw_2": 60, "price_2": 20}, {"price_2": 19.99}),
    ("curve", "price_2", {}, {"resource": "L1", "mw_1": 20, "mw_2": 40, "price_2": 20}, {"price_2": 20.01}),
    ("curve", "price_2", {}, {"resource": "EXP", "mw_2": 60, "price_2": 5}, {"resource": "IMP"}),
    ("curve", "mw_11", {}, TEN, {"mw_11": 30, "price_11": 30}),
    ("curve", "mw_1", {"minimum_operating_limit": -10}, {"mw_1": -5}, {"resource": "G2"}),
    (
        "curve",
        "start_up_cost_curve",
        {},
        {"start_up_cost_curve": CURVE},
        {"start_up_cost_curve": {"points": [[5, 1], [5, 2]]}},
    ),
    ("price", "price_1", {}, {"price_1": -150}, {"price_1": -150.01}),
    (
        "price",
        "load_reduction_price_curves",
        {},
        {"resource": "L1"},
        {"load_reduction_price_curves": [{"points": [[1, 2001]]}]},
    ),
    ("soft-cap", "price_1", {}, {"price_1": 1000}, {"price_1": 1000.01}),
    ("curve-range", "mw_1", {}, {"maximum_economic_mw": 50}, {"maximum_economic_mw": 50.1}),
    ("curve-range", "mw_1", {}, {"mw_1": 100}, {"mw_1": 100.1}),
    ("ramp", "raise_ramp_rate", {}, {"raise_ramp_rate": 3}, {"raise_ramp_rate": 3.1}),
    ("ramp", "lower_ramp_rate", {}, {"lower_ramp_rate": 4}, {"lower_ramp_rate": 4.1}),
    (
        "ramp",
        "ramp_rate_curves",
        {},
        {"ramp_rate_curves": [{"points": [[50, 3]]}]},
        {"ramp_rate_curves": [{"points": [[50, 3, 5]]}]},
    ),
    *(
        (
            "curve-kind",
            "ramp_curve_type",
            {},
            {"ramp_curve_type": kind, "ramp_rate_curves": [CURVE]},
            {"ramp_rate_curves": None},
        )
        for kind in (1, 2)
    ),
    ("curve-kind", "start_up_type", {}, {"start_up_type": 2, "start_up_time_curve": CURVE}, {"start_up_type": 3}),
    ("curve-kind", "start_up_type", {}, {"start_up_type": 3, "start_up_cost_curve": CURVE}, {"start_up_type": 2}),
    (
        "commitment-cost",
        "no_load_cost",
        {"minimum_load_cost_basis": "BIDC", "max_min_load_cost": 9},
        {"no_load_cost": 9},
        {"no_load_cost": 9.01},
    ),
    ("certification", "mw_1", SPINNING, {"product": "SR"}, {"mw_1": 50.1}),
    ("certification", "self_sched_mw", SPINNING, {"product": "SR", "self_sched_mw": 50}, {"self_sched_mw": 51}),
    ("certification", "product", SPINNING, {"product": "SR"}, {"product": "NR"}),
    (
        "certification",
        "product",
        {
            "certifications": [
                {"type": "RegulationUp"},
                {"type": "RegulationUp", "market": "RTM", "qualification_flag": False},
            ]
        },
        {"product": "RU"},
        {"market_type": "RTM"},
    ),
    ("self-schedule", "self_sched_mw", {}, {"self_sched_mw": 10}, {"self_sched_mw": 9.9}),
    ("self-schedule", "self_sched_mw", {}, {"self_sched_mw": 50, "maximum_economic_mw": 50}, {"self_sched_mw": 50.1}),
    ("self-schedule", "self_sched_mw", {"max_base_self_sched_qty": 30}, {"self_sched_mw": 30}, {"self_sched_mw": 30.1}),
    ("availability", "max_emergency_mw", {}, {"max_emergency_mw": 100}, {"max_emergency_mw": 100.1}),
    ("availability", "mw_1", SUMMER, {"mw_1": 80}, {"mw_1": 80.1}),
    ("availability", "minimum_economic_mw", SUMMER, {"minimum_economic_mw": 20}, {"minimum_economic_mw": 19.9}),
    (
        "must-offer",
        "operating_mode",
        {"must_offer_flag": True},
        {"operating_mode": "F", "mw_1": 100},
        {"operating_mode": "U"},
    ),
    ("load", "min_load", {}, {"resource": "L1", "min_load": 30, "min_load_reduction": 20}, {"min_load": 30.1}),
    ("load", "shutdown_cost", {}, {"resource": "L1", "shutdown_cost": 0}, {"shutdown_cost": -1}),
    ("load", "drop_ramp_rate", {}, {"resource": "L1", "drop_ramp_rate": 0}, {"drop_ramp_rate": -1}),
    ("range", "notification_time", {}, {"notification_time": 0}, {"notification_time": -1}),
    ("range", "raise_ramp_rate", {}, {"raise_ramp_rate": 0}, {"raise_ramp_rate": -1}),
    ("range", "start_up_type", {}, {"start_up_type": 1}, {"start_up_type": 0}),
    (
        "price-setting",
        "price_setting",
        {},
        {"resource": "L1", "price_setting": True, "metered_value": True},
        {"metered_value": False},
    ),
]
WARNINGS = {"availability", "soft-cap", "curve-range", "ramp", "must-offer", "price-setting"}
TESTED_BELOW = {"resource", "authority", "gate", "bid-set"}
# These depend on other bids.
TESTED_APART = {"trapezium", "configuration"}


@pytest.mark.parametrize(
    ("rule", "field", "registered", "keeps", "breaks"), CASES, ids=[f"{c[0]}:{c[1]}" for c in CASES]
)
def test_rule_fires_just_past_its_boundary(trader, rule, field, registered, keeps, breaks):
    load(unit(**registered))
    assert send_one(trader, row(**keeps)).findings == []
    verdict = send_one(trader, row(**keeps | breaks))
    assert [(finding.rule, finding.field) for finding in verdict.findings] == [(f"bid.{rule}", field)]
    assert (verdict.status, states()[-1]) == ("Valid" if rule in WARNINGS else "Invalid",) * 2


def test_every_rule_has_a_case():
    declared = {rule.id for book in RuleBook.all for rule in book.rules if rule.id.startswith("bid.")}
    with_a_case = {case[0] for case in (*CASES, *test_rules_across.CASES)}
    assert declared == {f"bid.{name}" for name in with_a_case | TESTED_BELOW | TESTED_APART}


def test_the_hard_cap_and_the_registered_maximum(trader):
    assert rules(send_one(trader, row(price_1=2000, mw_1=100, maximum_economic_mw=100)).findings) == ["bid.soft-cap"]
    found = send_one(trader, row(price_1=2000.01, mw_1=100, maximum_economic_mw=100.01)).findings
    assert rules(finding for finding in found if finding.is_error) == ["bid.price", "bid.registered-limits"]


@pytest.mark.parametrize(
    ("barred", "since", "valid"),
    [
        ({"registration_status": "Mothballed"}, "09:00", True),
        ({"registration_status": "Mothballed"}, "08:59", False),
        ({"non_market": True}, "00:00", False),
        ({"market_participation_flag": False}, "00:00", False),
    ],
)
def test_the_resource_must_be_able_to_bid_throughout(trader, barred, since, valid):
    change(unit(**barred), effective=f"{DAY} {since}")
    assert rules(send_one(trader, row()).findings) == ([] if valid else ["bid.resource"])


def test_the_resource_must_exist_by_then_and_be_of_the_class(trader):
    load(unit("NEW", since=f"{DAY} 09:00", market_participant="A"))
    verdicts = [*send(trader, row("NOBODY"), row("NEW"), model=GeneratingBid), *send(trader, row("G1"), model=LoadBid)]
    assert [(rules(v.findings), v.outcome) for v in verdicts] == [
        (["bid.resource"], o) for o in ("refused", "invalid", "invalid")
    ]
    assert send_one(trader, row("NEW", "09:00", "10:00")).is_valid


def test_a_bid_for_the_resource_of_another_is_not_kept_and_tells_nothing_of_it(trader):
    verdict = send_one(trader, row("THEIRS", maximum_economic_mw=99))
    assert (rules(verdict.findings), states()) == (["bid.authority"], [])


def test_authority_goes_by_the_time_of_the_bid(trader):
    change(unit(market_participant="B"), effective=f"{DAY} 09:00")
    assert [rules(send_one(trader, row(stop=stop)).findings) for stop in ("09:00", "10:00")] == [[], ["bid.authority"]]


@pytest.mark.parametrize(
    ("preset", "market_type", "when", "is_open"),
    [
        ("us", "DAM", "2090-06-07 23:59:59", False),
        ("us", "DAM", "2090-06-08 00:00", True),
        ("us", "DAM", "2090-06-14 09:59:59", True),
        ("us", "DAM", "2090-06-14 10:00", False),
        ("us", "RTM", "2090-06-15 06:44:59", True),
        ("us", "RTM", "2090-06-15 06:45", False),
        ("nem", "RTM", "2090-06-15 07:59:59", True),
        ("nem", "RTM", "2090-06-15 08:00", False),
        ("nem", "DAM", "2089-01-01", True),
        ("nem", "DAM", "2090-06-15 08:54", True),
        ("nem", "DAM", "2090-06-15 08:55", False),
    ],
)
def test_gates(trader, market_type, when, is_open):
    assert rules(send_one(trader, row(market_type=market_type), when=when).findings) == (
        [] if is_open else ["bid.gate"]
    )
    assert send_one(None, row(market_type=market_type, price_1=21), when=when).is_valid


def test_periods_do_not_overlap_and_lie_within_the_bid(trader):
    assert send_one(trader, row(), row(start="09:00", stop="10:00"), row(product="RC")).is_valid
    assert rules(send_one(trader, row(stop="10:00"), row(start="09:00", stop="11:00")).findings) == ["bid.period"]
    times = {name: row()[name] for name in ("resource", "market_type", "start_time", "stop_time")}
    for whole in (
        {"product_bids": [{"stop_time": f"{DAY} 10:00"}]},
        {"stop_time": "2090-06-16 01:00", "product_bids": [{}]},
    ):
        assert rules(send_one(trader, times | whole).findings) == ["bid.period"]


def test_bids_of_a_set_are_not_must_run_together(trader):
    must_run = {"bid_set": "plant", "operating_mode": "M"}
    first, second = send(trader, row("G1", **must_run), row("G2", **must_run))
    assert (first.is_valid, rules(second.findings)) == (True, ["bid.bid-set"])
    assert rules(send_one(trader, row("G2", stop="10:00", **must_run)).findings) == ["bid.bid-set"]
    assert send_one(trader, row("G2", "09:00", "10:00", **must_run)).is_valid
    assert all(verdict.is_valid for verdict in send(trader, row("G1", bid_set="plant"), row("G2", **must_run)))


def test_each_period_is_judged_by_the_registration_that_holds_in_it_and_findings_list_their_periods(trader):
    change(unit(maximum_operating_limit=40), effective=f"{DAY} 09:00")
    hours = [row(start=f"{hour}:00", stop=f"{hour + 1}:00", maximum_economic_mw=50, mw_1=50) for hour in (8, 9, 10)]
    [finding] = [each for each in send_one(trader, *hours).findings if each.is_error]
    assert finding.message == "Maximum economic 50 MW is above the registered maximum 40 MW."
    assert [period["start_time"] for period in finding.details["periods"]] == [
        parse_time(f"{DAY} {h}:00") for h in (9, 10)
    ]
    assert finding.place.row == 2


def test_caps_are_dated_and_a_product_may_have_its_own(trader):
    BidPriceCap.objects.create(effective_from=parse_time("2090-06-16"), floor=0, hard_cap=10)
    BidPriceCap.objects.create(product="RC", floor=0, hard_cap=15)
    verdicts = [send_one(trader, each) for each in (row(), row(day="2090-06-16"), row(product="RC"))]
    assert [rules(verdict.findings) for verdict in verdicts] == [[], ["bid.price"], ["bid.price"]]
