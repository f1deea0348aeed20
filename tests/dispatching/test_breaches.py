"""Breaches as they reach users: in answers, on records and pages, and in the report, whatever came first."""

from datetime import timedelta
from random import Random

import pytest
from django.db import transaction

from dispatch import queries
from dispatch.breaches import judging, report
from dispatch.breaches.reading import Reader
from dispatch.kinds import findings_by_id
from marketreg.core.deliveries import Delivery
from resources.models import CombinedCycleConfiguration, CombinedCyclePlant, RegisteredLoad
from tests.bids.making import row, send
from tests.clients import Api, signed_in
from tests.dispatching.making import dot, instruct, issue, measure, reading, time, trip
from tests.factories import change, load, participant_user, rules, unit

pytestmark = pytest.mark.usefixtures("dispatcher")

PERIOD = {"start": time(-20_000).isoformat(), "stop": time(20_000).isoformat()}
PAGE = "/admin/dispatch/dotinstruction/breaches/?first_day=2090-06-15&last_day=2090-06-15"


def peaker(mrid="P", **values):
    load(unit(mrid, market_participant="A", minimum_operating_limit=50, maximum_operating_limit=200, **values))


def bid(*rows):
    assert [verdict.findings for verdict in send(None, *rows) if not verdict.is_valid] == []


def listed(user, **query):
    answer = Api(user).get("breaches/", **PERIOD, **query).json()
    return [
        (each["resource"], each["rule"], time(each["instruction_time"]), each["instructions"])
        for each in answer["results"]
    ]


def test_a_second_start_is_in_the_answer_the_record_the_page_and_the_report(dispatcher):
    peaker(max_start_ups_per_day=1)
    assert instruct(dot(0, 0, "P"), dot(5, 100, "P"), *(dot(t, 0, "P") for t in range(10, 120, 5))).findings == []
    api, client = Api(dispatcher), signed_in(dispatcher)
    answer = api.post("dots/", {"resource": "P", "instruction_time": time(120).isoformat(), "dot": 100}).json()
    assert rules(answer["findings"]) == ["dot.starts"]
    record = api.all("dots", ordering="instruction_time")[-1]
    assert rules(record["findings"]) == ["dot.starts"]
    assert listed(dispatcher) == [("P", "dot.starts", time(120), 1)]
    for address in (f"/admin/dispatch/dotinstruction/{record['id']}/change/", PAGE):
        assert "This is start 2 of trading day 2090-06-15" in client.get(address).text
    assert b"P,A,dot.starts," in b"".join(client.get(f"{PAGE}&format=csv").streaming_content)


def test_a_late_row_completes_a_finding_once_and_a_correction_removes_it(dispatcher):
    peaker(min_on_time=60)
    assert instruct(dot(5, 100, "P"), dot(10, 100, "P"), dot(15, 0, "P")).findings == []
    [finding] = instruct(dot(0, 0, "P")).findings
    assert (finding.rule, finding.mrid) == ("dot.run-time", "P")
    assert "2090-06-15 10:15" in finding.message
    assert instruct(dot(10, 90, "P")).findings == []
    assert listed(dispatcher) == [("P", "dot.run-time", time(15), 1)]
    instruct(dot(0, 100, "P"))
    assert listed(dispatcher) == []


def test_a_dry_run_finds_what_its_earlier_rows_began(dispatcher):
    peaker(min_on_time=60, max_weekly_energy=20)
    instruct(dot(0, 0, "P"))
    trial = Delivery.now(dispatcher, trial=True)
    assert instruct(dot(5, 100, "P"), dot(10, 100, "P"), delivery=trial).findings == []
    assert rules(instruct(dot(15, 100, "P"), dot(20, 0, "P"), delivery=trial).findings) == [
        "dot.energy",
        "dot.run-time",
    ]
    assert queries.to_follow(None).count() == 1


def test_a_bid_an_outage_and_a_backdated_registration_may_come_after_the_targets(dispatcher):
    instruct(*(dot(minutes, mw, mrid) for mrid in ("G1", "G2", "THEIRS") for minutes, mw in ((5, 60), (10, 70))))
    assert listed(dispatcher) == []
    bid(row("G1", "10:00", "11:00", operating_mode="U"))
    trip("O1", "G2", 65, time(0), None)
    change(unit("THEIRS", energy_up_ramp_rate=1), effective="2090-01-01")
    own = [("G1", "dot.bid", time(5), 2), ("G2", "dot.limits", time(10), 1)]
    theirs = [("THEIRS", "dot.ramp", time(10), 1)]
    assert listed(dispatcher) == own + theirs
    assert listed(participant_user("A")) == listed(dispatcher, market_participant="A") == own
    assert listed(participant_user("B")) == listed(dispatcher, rule="dot.ramp") == theirs
    assert listed(participant_user("B"), resource="G1") == listed(participant_user("B"), market_participant="A") == []
    assert "G1" not in signed_in(participant_user("B")).get(PAGE).text


def test_a_load_that_is_cut_every_other_interval_breaks_its_own_bid():
    bid(row("L1", "10:00", "11:00", min_load_reduction_interval=30, min_time_bet_load_red=60))
    assert rules(instruct(*(dot(5 * n, (50, 20)[n % 2], "L1") for n in range(12))).findings) == ["dot.load-reduction"]


def test_an_issued_target_falls_at_the_bids_down_rate_and_rises_at_its_up_rate(dispatcher):
    bid(row("G1", "10:00", "11:00", mw_1=100, raise_ramp_rate=1, lower_ramp_rate=2))
    measure(reading(0, 80))
    assert [issue(dispatcher, 10, 5).dot, issue(dispatcher, 100, 10).dot] == [70, 75]
    assert listed(dispatcher) == []


def test_a_steady_unit_reads_nothing_earlier():
    peaker(min_on_time=600, min_off_time=600, max_start_ups_per_day=1, max_weekly_starts=2)
    instruct(*(dot(minutes, 100, "P") for minutes in range(-3000, 5, 5)))
    [(series, _)] = judging.over({"P": (time(0), time(0))}, Reader())
    assert (len(series.targets), series.earlier) == (3, ())


# Around midnight on a Sunday.
SUNDAY_ENDS = 14 * 60 + 3 * 24 * 60
TIMES = [SUNDAY_ENDS + minutes for minutes in (-1500, -1495, *range(-50, 45, 5), 42, 130, 135)]
LEVELS = {"P": (0, 0, 60, 100), "B": (-90, 0, 90, 90), "L": (20, 45, 50, 50), "C1": (0, 0, 80), "C2": (0, 0, 80)}


def register_late():
    times = {"min_on_time": 20, "min_off_time": 15, "max_on_time": 25, "max_shutdown_time": 10}
    counts = {"max_start_ups_per_day": 1, "max_weekly_starts": 2, "max_weekly_energy": 30}
    starts = {"hot_start_time": 5, "cold_start_time": 10**8, "int_cold_time": 10, "hourly_predispatch": True}
    change(unit("P", **times, **counts, **starts, energy_up_ramp_rate=15), effective="2090-01-01")


def bid_late():
    cuts = {"min_load_reduction": 10, "min_load_reduction_interval": 15, "min_time_bet_load_red": 15}
    for start, stop in (("2090-06-18 23:00", "2090-06-19 00:00"), ("2090-06-19 00:00", "2090-06-19 03:00")):
        times = {"start_time": start, "stop_time": stop}
        bid(row("L", **cuts) | times, row("P", mw_1=55, lower_ramp_rate=15) | times)


def trip_late():
    trip("O1", "P", 70, time(SUNDAY_ENDS + 10), None)


def everything():
    return report.report(None, time(0), time(20_000))


@pytest.mark.parametrize("seed", range(2))
def test_any_order_of_arrival_gives_the_same_findings(seed):
    assert time(SUNDAY_ENDS) == time("2090-06-19T00:00-07:00")
    CombinedCyclePlant.objects.create(mrid="CC")
    peaker()
    load(
        unit("B", minimum_operating_limit=-100, maximum_operating_limit=100, rated_energy=12),
        unit("L", RegisteredLoad, maximum_consumption=50),
        unit("C1", CombinedCycleConfiguration, combined_cycle_plant="CC", transitions=[{"to_configuration": "C2"}]),
        unit("C2", CombinedCycleConfiguration, combined_cycle_plant="CC"),
    )
    random = Random(seed)
    rows = [dot(t, random.choice(mws), mrid) for mrid, mws in LEVELS.items() for t in TIMES if random.random() < 0.93]
    # Each call is a moment later than the last, and all within the minute that a message gives.
    clock = {"clock": lambda: time(-60) + timedelta(microseconds=next(ticks))}
    ticks = iter(range(1, 10_000))
    with transaction.atomic():
        for late in (register_late, bid_late, trip_late):
            late()
        answered = {finding.rule for finding in instruct(*rows, **clock).findings}
        expected = everything()
        transaction.set_rollback(True)
    assert answered == {each["rule"] for each in expected}
    assert answered >= set(judging.RULES) - {"dot.reserve"}

    mistakes = [each | {"dot": random.choice(LEVELS[each["resource"]])} for each in random.sample(rows, 30)]
    instruct(*mistakes, **clock)
    random.shuffle(rows)
    calls = [register_late, bid_late, trip_late]
    calls += [lambda first=first: instruct(*rows[first::8], **clock) for first in range(8)]
    for call in random.sample(calls, len(calls)):
        call()
    assert everything() == expected

    # A target that is judged alone reads its past in short, and must come out the same.
    stored = list(queries.to_follow(None))
    together = findings_by_id(stored)
    for minutes in TIMES:
        alone = findings_by_id([each for each in stored if each.instruction_time == time(minutes)])
        assert alone == {pk: together[pk] for pk in alone}


def test_a_buyer_sees_its_own_breaches_but_not_the_sellers_bid(dispatcher):
    bid(row("G1", "10:00", "11:00", mw_1=61, maximum_economic_mw=61))
    change(unit("G1", market_participant="B"), effective="2090-06-15 11:00")
    instruct(dot(55, 90), dot(60, 90))
    seller, buyer = (Api(participant_user(name)) for name in "AB")
    assert "61 MW" in seller.get("breaches/", **PERIOD).text
    assert [each["message"] for each in buyer.get("breaches/", **PERIOD).json()["results"]] == [judging.WITHHELD]
    assert [each["message"] for record in buyer.all("dots") for each in record["findings"]] == [judging.WITHHELD]
