from datetime import date

from bidding import queries
from bidding.terms import Terms
from tests.bids.making import DAY, row, send
from tests.factories import load, unit


def test_only_the_hours_in_which_energy_is_offered_count(trader):
    load(
        unit("G1", must_offer_flag=True),
        unit("G2", must_offer_ra=True, minimum_operating_limit=0),
        unit("THEIRS", must_offer_flag=True, must_offer_ra=True),
    )
    no_curve = {"mw_1": None, "price_1": None}
    verdicts = send(
        None,
        row("G1", operating_mode="U"),
        row("G2", "00:00", "01:00"),
        row("G2", "01:00", "03:00", self_sched_mw=20, **no_curve),
        row("G2", "03:00", "07:00", operating_mode="U"),
        row("G2", "07:00", "15:00", maximum_economic_mw=0),
        row("G2", "15:00", "20:00", self_sched_mw=0, **no_curve),
        row("G2", "15:00", "22:00", product="RC"),
    )
    assert [verdict.status for verdict in verdicts] == ["Valid"] * 2
    report = queries.must_offer_report(None, date.fromisoformat(DAY), Terms())
    assert [(each["resource"], each["coverage"], each["hours_offered"]) for each in report] == [
        ("G1", "Partial", 0),
        ("G2", "Partial", 3),
        ("THEIRS", "Missing", 0),
    ]
