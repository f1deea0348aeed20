from datetime import date

import pytest
from django.db import DatabaseError, connection, transaction
from django.test.utils import CaptureQueriesContext

from bidding import queries
from bidding.models import BidError, BidPriceCap, ResourceBid
from bidding.operations import lifecycle, must_offer, recheck
from bidding.terms import Terms
from marketreg.core.findings import Conflict, Forbidden
from marketreg.core.values import parse_time
from resources.operations import approval
from tests.bids.making import DAY, IN_TIME, at, row, send, send_one, standing_prices, states
from tests.factories import change, load, participant_user, propose, rules, unit
from tests.registry.test_versions import race

EIGHT = f"{DAY} 08:00"
THERMAL = {"heat_rate_curve": {"points": [[10, 10000], [100, None, 8000]]}, "minimum_load_fuel_cost": 5}


def bid_of(verdict):
    return queries.bids(None).get(mrid=verdict.mrid)


def test_a_revision_supersedes_the_old_only_if_it_is_valid(trader):
    outcomes = [send_one(trader, row(price_1=price)).outcome for price in (20, 30, 9999)]
    assert (outcomes, states()) == (["created", "updated", "invalid"], ["Superseded", "Valid", "Invalid"])
    assert standing_prices(EIGHT) == {"G1": 30}
    assert list(BidError.objects.values_list("rule", "field", "starts")) == [
        ("bid.price", "price_1", [parse_time(EIGHT)])
    ]


def test_a_bid_that_is_sent_again_is_stored_once(trader):
    outcomes = [send_one(trader, row(price_1=price)).outcome for price in (20, "20.0", 9999, 9999, 30, 20)]
    assert outcomes == ["created", "unchanged", "invalid", "unchanged", "updated", "updated"]


def test_an_invalid_bid_stands_once_its_cause_is_mended(trader):
    assert not send_one(trader, row(maximum_economic_mw=120, mw_1=120)).is_valid
    change(unit(maximum_operating_limit=120))
    assert send_one(trader, row(maximum_economic_mw=120, mw_1=120)).outcome == "created"


def test_validate_only_stores_nothing(trader):
    verdicts = send(trader, row(), row("G2", price_1=9999), validate_only=True)
    assert ([(v.status, v.mrid) for v in verdicts], states()) == ([("Valid", None), ("Invalid", None)], [])
    assert not BidError.objects.exists()


def test_a_bid_is_final_from_the_instant_that_its_gate_closes(trader):
    past = {"day": "2020-06-15"}
    bid = bid_of(send_one(trader, row(**past), when="2020-06-14 09:00"))
    assert (bid.status, bid.gate_closes_at) == ("Final", parse_time("2020-06-14 10:00"))
    assert rules(send_one(trader, row(price_1=30, **past), when="2020-06-14 10:00").findings) == ["bid.gate"]
    with pytest.raises(Conflict, match="final"):
        lifecycle.cancel(bid, user=trader)
    change(unit(registration_status="Decommissioned"), effective="2020-01-01")
    assert (standing_prices("2020-06-15 08:00"), states()) == ({"G1": 20}, ["Valid", "Invalid"])


def test_cancelling_leaves_no_bid(trader):
    old, new = (bid_of(send_one(trader, row(price_1=price))) for price in (20, 30))
    with pytest.raises(Forbidden):
        lifecycle.cancel(new, user=participant_user("B"))
    with pytest.raises(Conflict, match="Superseded"):
        lifecycle.cancel(old, user=trader)
    lifecycle.cancel(new, user=trader, clock=at(IN_TIME))
    assert (standing_prices(EIGHT), states()) == ({}, ["Superseded", "Cancelled"])


def test_a_real_time_bid_stands_before_the_day_ahead_one_for_its_hour(trader):
    send(trader, row(stop="11:00"), row(market_type="RTM", start="09:00", stop="10:00", price_1=33))
    assert [standing_prices(f"{DAY} {time}").get("G1") for time in ("07:59", "08:59", "09:00", "10:00", "11:00")] == [
        None,
        20,
        33,
        20,
        None,
    ]
    assert standing_prices(f"{DAY} 09:00", "DAM") == {"G1": 20}


@pytest.mark.parametrize("preset", ["nem"])
def test_with_no_gate_a_rebid_changes_only_the_intervals_that_have_not_begun(trader):
    send_one(trader, row(stop="12:00"))
    rebid = bid_of(send_one(trader, row(stop="12:00", price_1=99), when=f"{DAY} 09:02"))
    lifecycle.cancel(rebid, user=trader, clock=at(f"{DAY} 10:00"))
    assert [standing_prices(f"{DAY} {time}").get("G1") for time in ("09:04", "09:05", "10:04", "10:05")] == [
        20,
        99,
        99,
        None,
    ]


@pytest.mark.parametrize(
    "change_of",
    ["resourcebid SET comment = 'x'", "productbid SET self_sched_mw = 1", "generatingbid SET no_load_cost = 1"],
)
def test_the_database_refuses_to_alter_what_a_bid_offers(trader, change_of):
    send_one(trader, row())
    with pytest.raises(DatabaseError, match="pgtrigger"), transaction.atomic():
        connection.cursor().execute(f"UPDATE bidding_{change_of}")


@pytest.mark.django_db(transaction=True)
def test_racing_revisions_leave_exactly_one_standing_and_none_escapes_an_approval(trader, registrar, approver):
    for day in ("2090-06-15", "2090-06-16", "2090-06-17"):
        verdicts = race(*(lambda p=price, d=day: send_one(trader, row(day=d, price_1=p)) for price in (1, 2, 3)))
        assert sorted(verdict.revision_number for verdict in verdicts) == [1, 2, 3]
        last = max(verdicts, key=lambda verdict: verdict.revision_number)
        assert standing_prices(f"{day} 08:00") == {"G1": last.offer.periods[0]["points"][0][1]}
    assert sorted(states()) == ["Superseded"] * 6 + ["Valid"] * 3

    request = propose(registrar, unit("G2", maximum_operating_limit=40))
    race(lambda: approval.approve(request, user=approver), lambda: send_one(trader, row("G2", maximum_economic_mw=50)))
    assert ResourceBid.objects.get(resource="G2").state == "Invalid"


def hourly(user, day, prices):
    rows = [
        row(trading_date=day, hour_ending=n, start_time=None, stop_time=None, price_1=p)
        for n, p in enumerate(prices, 1)
    ]
    return bid_of(send_one(user, *rows, when=day_before(day)))


def day_before(day):
    return f"{date.fromordinal(date.fromisoformat(day).toordinal() - 2)} 09:00"


@pytest.mark.parametrize(
    ("source", "hours", "target", "prices"),
    [
        ("2026-03-07", 24, "2026-03-08", [1, 2, *range(4, 25)]),
        ("2026-03-08", 23, "2026-03-09", [1, 2, 2, *range(3, 24)]),
        ("2026-10-31", 24, "2026-11-01", [1, 2, 2, *range(3, 25)]),
        ("2026-11-01", 25, "2026-11-02", [1, 2, *range(4, 26)]),
    ],
)
def test_a_copy_keeps_to_the_clock_to_and_from_days_of_23_and_25_hours(trader, source, hours, target, prices):
    bid = hourly(trader, source, range(1, hours + 1))
    [verdict] = lifecycle.copy(bid, [date.fromisoformat(target)], user=trader, clock=at(day_before(target)))
    assert verdict.findings == []
    assert [standing_prices(hour)["G1"] for hour in Terms().calendar.steps(date.fromisoformat(target))] == prices


def test_a_real_time_bid_is_copied_to_both_of_a_repeated_hour_and_not_to_a_skipped_one(trader):
    def copies(start, stop, day):
        bid = bid_of(send_one(trader, row(market_type="RTM", start=start, stop=stop)))
        return [v.is_valid for v in lifecycle.copy(bid, [day], user=trader, clock=at("2026-01-01"))]

    assert (copies("01:00", "02:00", date(2026, 11, 1)), copies("02:00", "03:00", date(2026, 3, 8))) == (
        [True, True],
        [False],
    )


def test_the_approver_sees_the_open_bids_that_a_change_would_invalidate_and_their_owner_sees_why(
    trader, registrar, approver
):
    doomed = send_one(trader, row(maximum_economic_mw=50))
    send(trader, row("G2", maximum_economic_mw=50), row(day="2090-06-16", mw_1=30, maximum_economic_mw=30))
    request = propose(registrar, unit(maximum_operating_limit=40))
    [foreseen] = approval.current_findings(request, approver)
    assert (foreseen.rule, foreseen.details, states()) == ("request.open-bid", {"bid": doomed.mrid}, ["Valid"] * 3)
    approval.approve(request, user=approver)
    assert (states(), standing_prices(EIGHT)) == (["Invalid", "Valid", "Valid"], {"G2": 20})
    [why] = [finding for finding in queries.findings([bid_of(doomed)])[bid_of(doomed).pk] if finding.is_error]
    assert why.message.startswith(
        f"Since request {request.pk} changed the registration: Maximum economic 50 MW is above"
    )


def test_a_sale_invalidates_the_open_bids_of_the_seller_and_the_buyer_never_sees_them(trader):
    send_one(trader, row())
    change(unit(market_participant="B", maximum_operating_limit=33))
    buyer = participant_user("B")
    assert (states(), list(BidError.objects.values_list("rule", flat=True))) == (["Invalid"], ["bid.authority"])
    assert send_one(buyer, row()).outcome == "created"
    assert [queries.bids(user).get().state for user in (trader, buyer)] == ["Invalid", "Valid"]


def test_a_lower_cap_invalidates_open_bids(trader):
    send(trader, row(), row("G2", price_1=900))
    BidPriceCap.objects.update(soft_cap=None, hard_cap=500)
    recheck.follow_settings()
    assert states() == ["Valid", "Invalid"]


def test_at_gate_closure_a_must_offer_resource_with_no_bid_is_given_its_default_bid(trader):
    load(
        unit("G1", must_offer_flag=True, **THERMAL),
        unit("G2", must_offer_ra=True, **THERMAL),
        unit("THEIRS", must_offer_flag=True),
    )
    send_one(trader, row("G2"))

    def report():
        return {
            each["resource"]: each["coverage"] for each in queries.must_offer_report(None, date(2090, 6, 15), Terms())
        }

    must_offer.generate(at("2090-06-14 09:59:59"))
    assert report() == {"G1": "Missing", "G2": "Partial", "THEIRS": "Missing"}
    [verdict] = must_offer.generate(at("2090-06-14 10:00"))
    assert report() == {"G1": "Generated", "G2": "Partial", "THEIRS": "Missing"}
    assert (verdict.status, bid_of(verdict).created_iso, standing_prices(EIGHT)) == (
        "Final",
        True,
        {"G1": 44, "G2": 20},
    )
    assert must_offer.generate(at("2090-06-14 10:01")) == []


def test_queries_do_not_grow_with_bids(trader):
    load(*(unit(f"U{number}", market_participant="A") for number in range(60)))

    def count(numbers, price):
        with CaptureQueriesContext(connection) as captured:
            verdicts = send(
                trader,
                *(row(f"U{n}", price_1=price, bid_set="s", start_up_cost_curve={"points": [[0, 1]]}) for n in numbers),
            )
        assert all(verdict.is_valid and verdict.findings for verdict in verdicts)
        return len(captured)

    assert count(range(2), 1500) == count(range(2, 60), 1500)
    assert count(range(2), 1600) == count(range(2, 60), 1600)
