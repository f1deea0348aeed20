"""AEMO's offers, in files that these tests make."""

from decimal import Decimal

import pytest

from bidding import queries
from bidding.models import BidMarket, ProductBid, Rebid, ResourceBid
from bidding.offers import TRAPEZIUM
from bidding.operations import intake, lifecycle
from marketreg.core.values import local, parse_time
from resources.models import RegisteredLoad
from tests.bids.making import row, send_one, states
from tests.clients import counts, import_files, written
from tests.factories import load, participant_user, rules, unit

DAY, EVE = "2090/06/01", "2090/05/31 10:00:00"
NOON, LATER = f"{DAY} 11:58:00", f"{DAY} 16:58:00"
SPARSE = "BIDOFFERPERIOD_SPARSE"
FIGURES = ("MAXAVAIL", "FIXEDLOAD", "RAMPUPRATE", "RAMPDOWNRATE", "ENERGYLIMIT")
CORNERS = ("ENABLEMENTMIN", "LOWBREAKPOINT", "HIGHBREAKPOINT", "ENABLEMENTMAX")
FREQUENCY_SERVICES = [way + speed for way in ("RAISE", "LOWER") for speed in ("1SEC", "6SEC", "60SEC", "5MIN", "REG")]


@pytest.fixture
def preset():
    return "nem"


@pytest.fixture
def owner(market):
    certified = [{"type": kind, "certified_mw": 50} for kind in ("RAISE6SEC", "RegulationUp")]
    shared = {"market_participant": "P", "maximum_operating_limit": 100}
    load(
        unit("G1", minimum_operating_limit=0, certifications=certified, **shared),
        unit("CELL", minimum_operating_limit=-100, rated_energy=200, certifications=certified, **shared),
        unit("PUMP", RegisteredLoad, market_participant="P", maximum_consumption=50),
    )
    return participant_user("P")


def offer(bands, most, unit="CELL", kind="ENERGY", side="GEN", at=EVE, rows=({},), day=DAY, daily="", **figures):
    """A day row and its period rows. `bands` gives the MW at each price."""
    prices = [*bands, *[max(bands)] * 10][:10]
    head = [unit, kind, f"{day} 00:00:00", at, side]
    periods = []
    for own in rows:
        cells = {"PERIODID": 1, "PERIODIDTO": 288, "MAXAVAIL": most} | figures | own
        stated = [cells.get(name, "") for name in ("PERIODID", "PERIODIDTO", *FIGURES, *CORNERS)]
        periods.append([*head, *stated, *[*bands.values(), *[0] * 10][:10]])
    return [*head, daily, *prices], periods


def report_of(*offers, table=SPARSE):
    def lines(name, header, rows):
        tagged = (("I", header), *(("D", cells) for cells in rows))
        return [",".join(map(str, [tag, "BIDS", name, 1, *cells])) for tag, cells in tagged]

    def bands(name):
        return [f"{name}{number}" for number in range(1, 11)]

    of_day = ["DUID", "BIDTYPE", "SETTLEMENTDATE", "OFFERDATE", "DIRECTION", "DAILYENERGYCONSTRAINT"]
    of_period = ["DUID", "BIDTYPE", "TRADINGDATE", "OFFERDATETIME", "DIRECTION", "PERIODID", "PERIODIDTO"]
    body = [
        "C,NEMP.WORLD,MADE_UP",
        *lines("BIDDAYOFFER", of_day + bands("PRICEBAND"), [day for day, _ in offers]),
        *lines(table, [*of_period, *FIGURES, *CORNERS, *bands("BANDAVAIL")], [r for _, rows in offers for r in rows]),
    ]
    return "\n".join([*body, f"C,END OF REPORT,{len(body) + 1}\n"])


@pytest.fixture
def send(owner, tmp_path):
    def run(*offers, table=SPARSE, **options):
        return import_files(written(tmp_path, report_of(*offers, table=table), "offers.csv"), **options)

    return run


def standing(time="12:00", day=DAY):
    """Each product's period."""
    moment = parse_time(f"{day.replace('/', '-')} {time}")
    [bid] = queries.offers(list(queries.standing(queries.bids(None), moment)), moment).values()
    return {period["product"]: period for period in bid.effective_periods()}


def span(period):
    return period.get("minimum_economic_mw"), period["maximum_economic_mw"]


def output_at(period, price):
    taken = [mw for mw, asked in period["points"] if asked <= price]
    return min(max(taken, default=period["minimum_economic_mw"]), period["maximum_economic_mw"])


def service(most=30, kind="RAISE6SEC", side="BIDIRECTIONAL", corners=(-100, -100, 70, 100), bands=None, **more):
    return offer(bands or {1: 40}, most, kind=kind, side=side, **dict(zip(CORNERS, corners, strict=True)), **more)


def generating(most=100, **more):
    return offer({100: 60, 300: 40}, most, **more)


def charging(most=80, **more):
    return offer({-50: 50, 20: 50}, most, side="LOAD", **more)


BATTERY = generating(), charging(), service()


@pytest.mark.parametrize("table", [SPARSE, "BIDOFFERPERIOD"])
def test_a_sparse_row_covers_its_range_of_periods(send, table):
    rows = [{"PERIODIDTO": 120}, {"PERIODID": 121, "MAXAVAIL": 60}]
    report = send(offer({20: 50, 900: 50}, 100, "G1", rows=rows), table=table)
    assert (counts(report), report.findings, report.not_read) == ((1, 0, 0, 0), [], [])
    periods = ProductBid.objects.order_by("start_time")
    assert [
        (f"{local(p.start_time):%d %H}", f"{local(p.stop_time):%d %H}", p.maximum_economic_mw) for p in periods
    ] == [
        ("01 04", "01 14", 100),
        ("01 14", "02 04", 60),
    ]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([{"PERIODID": 9, "PERIODIDTO": 8}], "periods 9 to 8"),
        ([{"PERIODIDTO": 289}], "Periods run from 1 up to 288"),
        ([{"PERIODIDTO": ""}], "PERIODIDTO cannot be blank"),
        ([{"PERIODIDTO": 10}, {"PERIODID": 10, "MAXAVAIL": 5}], "some of the same periods"),
        ([{"MAXAVAIL": "lots"}], "lots"),
    ],
)
def test_an_offer_with_a_bad_row_is_refused_whole(send, rows, words):
    report = send(generating(unit="G1", rows=rows))
    assert (counts(report), states()) == ((0, 0, 0, 1), [])
    assert [each.place.row for each in report.findings if words in each.message] == [4 + len(rows)]


def test_a_battery_has_one_bid_and_a_rebid_of_one_side_leaves_the_rest(send):
    report = send(*BATTERY, generating(40, at=LATER))
    assert (counts(report), report.findings) == ((1, 1, 0, 0), [])
    before, after = standing("16:55"), standing("17:00")
    assert [output_at(before["EN"], price) for price in (-100, 0, 60, 150, 400)] == [-80, -50, 0, 60, 100]
    assert [output_at(after["EN"], price) for price in (-100, 0, 60, 150, 400)] == [-80, -50, 0, 40, 40]
    for bid in (before, after):
        assert [bid["RAISE6SEC"][name] for name in ("maximum_economic_mw", *TRAPEZIUM)] == [30, -100, -100, 70, 100]
    assert Rebid.objects.count() == 4
    assert counts(send(*BATTERY, generating(40, at=LATER))) == (0, 0, 2, 0)


@pytest.mark.parametrize("order", ["012", "021", "102", "120", "201", "210"])
def test_rebids_in_files_of_their_own_give_one_result_in_any_order(send, order):
    files = [BATTERY, [charging(20, at=NOON), service(10, at=NOON)], [generating(40, at=LATER)]]
    for number in order:
        assert not send(*files[int(number)]).has_errors
    bid = standing("18:00")
    assert (span(bid["EN"]), bid["RAISE6SEC"]["maximum_economic_mw"]) == ((-20, 40), 10)
    assert bid["EN"]["points"] == [[0, 20], [60, 100], [100, 300]]


def test_a_rebid_that_is_stored_while_a_file_is_checked_is_not_lost(send, monkeypatch):
    send(*BATTERY)
    deliver = intake.deliver

    def after_another(*arguments):
        monkeypatch.setattr(intake, "deliver", deliver)
        send(service(10, at=NOON))
        return deliver(*arguments)

    monkeypatch.setattr(intake, "deliver", after_another)
    send(generating(40, at=LATER))
    bid = standing("18:00")
    assert (span(bid["EN"]), bid["RAISE6SEC"]["maximum_economic_mw"]) == ((-80, 40), 10)


def test_a_battery_that_offers_one_side_offers_nothing_of_the_other(send):
    send(generating(), charging(day="2090/06/02"))
    assert (span(standing()["EN"]), span(standing(day="2090/06/02")["EN"])) == ((0, 100), (-80, 0))


def test_prices_need_be_in_order_only_where_there_are_mw(send):
    cheap = {-900: 100}
    assert not send(offer(cheap, 0), charging()).has_errors
    assert standing()["EN"]["points"] == [[-50, -50], [0, 20]]
    assert rules(send(offer(cheap, 1, at=NOON)).findings) == ["bid.curve"]
    assert span(standing()["EN"]) == (-80, 0)


def test_each_side_may_use_all_ten_bands(send):
    both = offer({100 + n: 10 for n in range(10)}, 100), offer(dict.fromkeys(range(10), 10), 100, side="LOAD")
    BidMarket.objects.update(segments_each_way=False)
    assert rules(send(*both, dry_run=True).findings) == ["bid.curve"]
    BidMarket.objects.update(segments_each_way=True)
    assert (send(*both).findings, len(standing()["EN"]["points"])) == ([], 20)


def test_energy_limits_fixed_charging_and_the_slower_ramp(send):
    report = send(
        generating(daily=150, ENERGYLIMIT=20, RAMPUPRATE=9, RAMPDOWNRATE=9),
        charging(daily=70, ENERGYLIMIT=180, FIXEDLOAD=30, RAMPUPRATE=4, RAMPDOWNRATE=12),
    )
    names = ("minimum_stored_energy", "maximum_stored_energy", "self_sched_mw", "raise_ramp_rate", "lower_ramp_rate")
    assert [standing()["EN"][name] for name in names] == [20, 180, -30, 9, 4]
    assert ResourceBid.objects.get().energy_max_day == 150
    assert [each.field for each in report.findings if each.rule == "file.skipped"] == ["DAILYENERGYCONSTRAINT"]


def test_all_ten_services_are_taken_and_a_missing_certification_is_a_warning(send):
    report = send(*(service(kind=kind, unit="G1", side="GEN") for kind in FREQUENCY_SERVICES))
    assert (counts(report), report.has_errors, len(report.findings)) == ((1, 0, 0, 0), False, 8)
    assert set(standing()) == {"RU", "RD", *FREQUENCY_SERVICES} - {"RAISEREG", "LOWERREG"}


def test_the_two_sides_of_regulation_are_merged_and_rebid_apart(send):
    upper = service(15, "RAISEREG", "GEN", (0, 0, 85, 100), {2: 10, 8: 10})
    send(upper, service(20, "RAISEREG", "LOAD", (-100, -100, -20, 0), {2: 5, 5: 30}))
    merged = standing()["RU"]
    assert (merged["points"], merged["maximum_economic_mw"]) == ([[15, 2], [30, 5], [35, 8]], 35)
    assert [merged[name] for name in TRAPEZIUM] == [-100, -100, 85, 100]
    send(service(0, "RAISEREG", "LOAD", at=NOON))
    assert [standing()["RU"][name] for name in ("points", "enablement_minimum")] == [[[10, 2], [20, 8]], 0]


def test_an_invalid_service_replaces_nothing_and_holds_up_no_other(send):
    bad = service(bands={40_000: 30}, at=NOON)
    report = send(*BATTERY, bad, generating(70, at=NOON), generating(40, at=LATER))
    assert (rules(report.findings), states()) == (["bid.price"], ["Superseded", "Invalid", "Superseded", "Valid"])
    assert [span(standing(time)["EN"]) for time in ("12:00", "17:00")] == [(-80, 70), (-80, 40)]
    assert standing("17:00")["RAISE6SEC"]["points"] == [[40, 1]]


def test_a_service_that_the_market_lacks_is_named(send):
    report = send(generating(), service(kind="RAISE2SEC"))
    assert (counts(report), list(standing())) == ((1, 0, 0, 1), ["EN"])
    assert "RAISE2SEC were skipped, 1 in all, since the day-ahead market" in report.findings[0].message


@pytest.mark.parametrize(("table", "minutes", "fixed"), [("BIDOFFERPERIOD", 5, 0), ("BIDPEROFFER", 30, None)])
def test_the_table_tells_the_length_of_a_period_and_what_a_fixed_load_of_0_is(send, table, minutes, fixed):
    rows = [{"PERIODID": number, "PERIODIDTO": "", "FIXEDLOAD": 0} for number in (1, 2)]
    send(generating(unit="G1", day="2021/06/01", at="2021/05/31 10:00:00", rows=rows), table=table)
    period = ProductBid.objects.get()
    assert ((period.stop_time - period.start_time).seconds, period.self_sched_mw) == (2 * minutes * 60, fixed)


def test_a_load_offers_only_as_a_load(send):
    report = send(offer({20: 30, 90: 20}, 50, "PUMP"))
    assert (counts(report), states()) == ((0, 0, 0, 1), [])
    assert [(each.message, each.is_error) for each in report.findings] == [
        ("PUMP is a load, so it cannot offer as GEN.", True)
    ]
    assert send(offer({20: 30, 90: 20}, 50, "PUMP", side="LOAD")).findings == []
    assert standing()["EN"]["points"] == [[20, 90], [50, 20]]


def test_an_offer_at_the_cap_and_floor_times_a_loss_factor_is_valid(send):
    factor = Decimal("1.11")
    assert send(offer({-1000 * factor: 50, 23_200 * factor: 50}, 100, "G1")).findings == []
    assert states() == ["Valid"]


def by_hand(user, mrid="CELL", **values):
    times = {"start_time": "2090-06-01 04:00", "stop_time": "2090-06-02 04:00"}
    verdict = send_one(user, row(mrid, **values) | times, when="2090-05-31 12:00")
    assert verdict.is_valid, verdict.findings
    return verdict


def test_a_rebid_of_one_side_or_service_keeps_the_rest_of_a_bid_that_was_sent_whole(send, owner):
    by_hand(owner, minimum_economic_mw=-60, mw_1=-10, price_1=5, mw_2=90, price_2=25, no_load_cost=7)
    send(service(at=NOON))
    assert (standing()["EN"]["points"], "RAISE6SEC" in standing()) == ([[-10, 5], [90, 25]], True)
    assert ResourceBid.objects.get(state="Valid").generatingbid.no_load_cost == 7
    send(generating(at=LATER))
    bid = standing("17:00")
    assert (bid["EN"]["points"], span(bid["EN"])) == ([[-10, 5], [0, 25], [60, 100], [100, 300]], (-60, 100))
    assert "RAISE6SEC" in bid


def as_the_first_release_stored(offered_at=EVE, most=100):
    """It took only the generating side's energy, and kept no offer apart."""
    stated = {"created_date_time": offered_at.replace("/", "-"), "maximum_economic_mw": most}
    by_hand(None, mw_1=60, price_1=100, mw_2=100, price_2=300, **stated)


@pytest.mark.parametrize("first", ["today", "the first release"])
@pytest.mark.parametrize("then", ["revised", "cancelled"])
def test_offers_that_come_again_in_another_file_undo_nothing(send, owner, first, then):
    offers = (*BATTERY, service(10, at=NOON))
    send(*offers) if first == "today" else as_the_first_release_stored()
    if then == "revised":
        by_hand(owner, price_1=95)
    else:
        lifecycle.cancel(ResourceBid.objects.get(state="Valid"), user=owner, comment="")
    before = states()
    report = send(*reversed(offers))
    assert (counts(report), rules(report.findings), states()) == ((0, 0, 2, 0), ["bid.repeated"], before)


def test_a_file_whose_energy_is_stored_adds_the_rest_and_keeps_a_later_rebid(send):
    as_the_first_release_stored()
    as_the_first_release_stored(NOON, most=70)
    assert not send(*BATTERY, service(10, at=LATER)).has_errors
    assert [span(standing(time)["EN"]) for time in ("12:00", "17:00")] == [(-80, 70), (-80, 70)]
    assert [standing(time)["RAISE6SEC"]["maximum_economic_mw"] for time in ("12:00", "17:00")] == [30, 10]


def test_a_participant_cannot_rebid_or_learn_of_anothers_unit(send):
    send(*BATTERY)
    report = send(service(bands={40_000: 900}, at=NOON), user=participant_user("RIVAL"))
    assert (rules(report.findings), states(), Rebid.objects.count()) == (["bid.authority"], ["Valid"], 3)
