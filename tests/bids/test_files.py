from datetime import date

import pytest

from bidding.models import ResourceBid
from tests.bids.making import DAY, open_day, standing_prices, states
from tests.clients import counts, import_files, written
from tests.factories import rules

HEADER = "resource,market_type,start_time,stop_time,maximum_economic_mw,mw_1,price_1,mw_2,price_2\n"


def line(resource="G1", market="DAM", start=8, rest="60,50,20,60,25", day=DAY):
    return f"{resource},{market},{day} {start}:00,{day} {start + 1}:00,{rest}\n"


def test_rows_make_one_bid_for_each_day_or_hour_and_limits_may_differ_by_row(trader, tmp_path, reader):
    rows = [
        line(),
        line(start=9, rest="50,50,20,,"),
        line(day="2090-06-16"),
        line(market="RTM"),
        line(market="RTM", start=9),
    ]
    path = written(tmp_path, HEADER + "".join(rows) + line("L1", rest=",20,90,40,30"))
    assert (counts(import_files(path)), counts(import_files(path))) == ((5, 0, 0, 0), (0, 0, 5, 0))
    [varied] = reader.all("generating-bids", market_type="DAM", trading_date=DAY)
    assert [period["maximum_economic_mw"] for period in varied["product_bids"]] == [60, 50]
    assert reader.all("generating-bids", trading_date="2090-06-16")[0]["maximum_economic_mw"] == 60
    assert reader.all("load-bids")[0]["product_bids"][0]["points"] == [[20, 90], [40, 30]]


def test_bids_stand_or_fall_one_by_one_and_as_a_user_the_gate_and_authority_hold(trader, tmp_path):
    day = open_day()
    rows = [
        line(day=day),
        line("G2", rest="60,50,20,60,15", day=day),
        line("THEIRS", day=day),
        line("L1", rest=",x,1,,", day=day),
        line(),
    ]
    report = import_files(written(tmp_path, HEADER + "".join(rows)), user=trader)
    assert [(f.place.row, f.rule, f.field) for f in report.findings] == [
        (3, "bid.curve", "price_2"),
        (4, "bid.authority", "resource"),
        (5, "value.invalid", "mw_1"),
        (6, "bid.gate", "start_time"),
    ]
    assert (counts(report), states()) == ((1, 0, 0, 4), ["Valid", "Invalid", "Invalid"])


@pytest.mark.parametrize(
    ("content", "rule"),
    [
        (HEADER + line() + "G1,DAM,soon,later,60,50,20,,\n", "value.invalid"),
        (HEADER + line() + "G1,DAM,9999-12-31T23:00Z,9999-12-31T23:30Z,60,50,20,,\n", "value.invalid"),
        (HEADER + line(rest="50,50,20,60,"), "bid.curve"),
        (HEADER + line(rest="60,,,60,25"), "bid.curve"),
        (HEADER.replace("price_2", "prise_2") + line(rest="60,50,20,,"), "file.unknown-column"),
        (
            HEADER.replace("maximum_economic_mw", "no_load_cost") + line() + line(start=9, rest="61,50,20,,"),
            "bid.rows-disagree",
        ),
        (HEADER.replace("maximum_economic_mw", "min_load") + line(), "value.unknown-field"),
    ],
    ids=lambda value: value if len(value) < 25 else "",
)
def test_a_bid_that_cannot_be_read_whole_is_not_stored_in_part(trader, tmp_path, content, rule):
    assert (rules(import_files(written(tmp_path, content)).findings), states()) == ([rule], [])


def test_a_table_by_hour_ending_on_the_long_day(trader, tmp_path):
    rows = "".join(f"G1,DAM,11/01/2026,HE{hour:02},50,{hour}\n" for hour in range(1, 26))
    path = written(tmp_path, "Resource,Market,Trading Date,Hour Ending,MW 1,Price 1\n" + rows)
    assert "--date-order" in import_files(path).findings[0].message
    assert import_files(path, date_order="mdy").findings == []
    assert [standing_prices(f"2026-11-01T01:30{zone}")["G1"] for zone in ("-07:00", "-08:00")] == [2, 3]
    assert ResourceBid.objects.get().trading_date == date(2026, 11, 1)


def test_registrations_and_bids_in_one_dry_run(market, tmp_path):
    units = written(tmp_path, "mrid,maximum_operating_limit\nG1,100\n")
    report = import_files(written(tmp_path, HEADER + line(), "bids.csv"), units, dry_run=True)
    assert (counts(report), report.findings, states()) == ((2, 0, 0, 0), [], [])
