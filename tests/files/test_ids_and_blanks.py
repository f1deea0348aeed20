"""What spreadsheets and data tools do to ids, blanks, hours and dates."""

import struct
from datetime import timedelta

import pytest
from django.utils import timezone

from marketreg.core.files.opening import open_bytes
from marketreg.core.values import parse_time
from resources.models import MarketParticipant, Pnode, Resource
from tests.bids.making import row, send_one
from tests.clients import Api, counts, import_files, written
from tests.deliveries import workbooks
from tests.dispatching.making import measure, reading
from tests.factories import load, registered, rules, unit
from tests.files.making import REGISTER, workbook

COMPOSED, DECOMPOSED = "Pe\N{LATIN SMALL LETTER N WITH TILDE}a1", "Pen\N{COMBINING TILDE}a1"
EITHER_FORM = pytest.mark.parametrize(("stored", "given"), [(COMPOSED, DECOMPOSED), (DECOMPOSED, COMPOSED)])


def units(tmp_path, *lines, columns=""):
    return import_files(written(tmp_path, "\n".join([f"mrid,maximum_operating_limit{columns}", *lines])))


def mrids(model=Resource):
    return sorted(model.objects.values_list("mrid", flat=True))


@pytest.mark.parametrize(
    ("given", "says"),
    [
        ("2-Jan", "made a date of"),
        ("1.23E+11", "made a number of"),
        ("2001", "looks like '002001'"),
        ("2001.0", "looks like '002001'"),
        ("Unit\N{NO-BREAK SPACE}7", "(with a no-break space) is new, but looks like 'Unit 7'"),
        ("Unit  7", "(with a double space) is new, but looks like 'Unit 7'"),
    ],
)
def test_a_new_mrid_that_looks_like_a_slip_gets_a_warning(market, tmp_path, given, says):
    load(unit("002001"), unit("Unit 7"))
    [finding] = units(tmp_path, f"{given},50", "Unit 70,50", "20010,50").findings
    assert (finding.rule, finding.mrid, finding.place.row, says in finding.message) == (
        "file.lookalike",
        given,
        2,
        True,
    )
    assert units(tmp_path, f"{given},60").findings == []


def test_lookalikes_within_one_file_get_a_warning(market, tmp_path):
    assert [(each.rule, each.mrid) for each in units(tmp_path, "007,5", "7,5").findings] == [("file.lookalike", "7")]


@EITHER_FORM
def test_unicode_forms_are_one_mrid_which_stays_as_stored(reader, registrar, tmp_path, stored, given):
    MarketParticipant.objects.create(mrid=stored)
    load(unit(stored))
    assert counts(units(tmp_path, f"{given},77,{given}", columns=",market_participant")) == (0, 1, 0, 0)
    assert (mrids(), registered(stored)["market_participant"]) == ([stored], stored)
    assert given not in mrids(MarketParticipant)
    for form in (stored, given):
        assert [reader.one("generators", form)[name] for name in ("mrid", "maximum_operating_limit")] == [stored, 77]
    assert Api(registrar).post("participants/", {"mrid": given}).status_code in (400, 409)
    assert send_one(None, row(given)).offer.resource == stored
    assert counts(measure(reading(0, 5, given))) == (1, 0, 0, 0)
    assert [each["resource"] for each in reader.all("readings")] == [stored]


@EITHER_FORM
def test_two_forms_in_one_file_are_one_record(market, tmp_path, stored, given):
    report = units(tmp_path, f"{stored},5,{stored}", f"{given},5,{stored}", f"G2,5,{given}", columns=",pnode")
    assert (counts(report), mrids(), mrids(Pnode)) == ((2, 0, 0, 0), ["G2", stored], [stored])


@pytest.mark.parametrize("blank", ["nan", "NaN", "None", "NULL"])
def test_a_tools_word_for_a_blank_is_no_link(market, tmp_path, blank):
    report = units(tmp_path, f"G1,50,{blank},{blank}", columns=",pnode,market_participant")
    assert (counts(report), dict(report.also_created)) == ((1, 0, 0, 0), {})
    assert (registered().get("pnode"), registered().get("market_participant")) == (None, None)
    found = sorted((each.rule, each.mrid, each.field) for each in report.findings)
    assert found == [("file.assumed", "G1", "market_participant"), ("file.assumed", "G1", "pnode")]

    Pnode.objects.create(mrid=blank)
    assert units(tmp_path, f"G1,50,{blank}", columns=",pnode").findings == []
    assert registered()["pnode"] == blank


def test_such_a_blank_in_a_publishers_list_clears_nothing(market, tmp_path):
    for number, region in enumerate(("SA1", "nan")):
        rows = [[*REGISTER, "Region"], ["Acme", "Hill", "Generator", "G1", 50, 60, 5, region]]
        report = import_files(workbook(tmp_path / f"{number}.xlsx", {"Units": rows}))
    assert (registered()["pnode"], mrids(Pnode), "file.assumed" in rules(report.findings)) == ("SA1", ["SA1"], True)


@pytest.mark.parametrize("stray", [{}, {(60_000, 250): "far off"}])
@pytest.mark.parametrize(
    ("record", "shown"),
    [((0x205, bytes([42, 1])), "#N/A"), ((0x06, struct.pack("<BxB3xH6xH2B", 2, 7, 0xFFFF, 2, 0x1C, 7)), "#DIV/0!")],
)
def test_an_error_cell_in_an_old_workbook_is_refused(market, tmp_path, record, shown, stray):
    load(unit("G1", maximum_operating_limit=90))
    cells = {(0, 0): "mrid", (0, 1): "maximum_operating_limit", (1, 0): "G1", (1, 1): record}
    report = import_files(written(tmp_path, workbooks.xls(cells | stray), "units.xls"))
    [finding] = [each for each in report.findings if each.is_error]
    assert (finding.place.row, finding.field, shown in finding.message) == (2, "maximum_operating_limit", True)
    assert (report.refused, registered()["maximum_operating_limit"]) == (True, 90)


def test_a_yes_or_no_in_an_old_workbook_is_no_error():
    [source] = open_bytes("a.xls", workbooks.xls({(0, 0): (0x205, bytes([1, 0]))}))
    assert list(source.sheets[0].rows()) == [[True]]


def test_a_reading_from_the_future_is_stored_with_a_warning(market):
    load(unit())
    now = timezone.now()
    times = [now - timedelta(minutes=1), now, now + timedelta(minutes=5), now.replace(year=2062, day=1)]
    report = measure(*(reading(each, 5) for each in times), clock=lambda: now)
    assert counts(report) == (4, 0, 0, 0)
    assert [(each.rule, each.is_error, each.place.row) for each in report.findings] == [
        ("dot.future", False, 3),
        ("dot.future", False, 4),
    ]


def hourly_bid(tmp_path, hours):
    """Each hour's price is its place in the file. The clocks go back on this day."""
    load(unit())
    lines = [f"G1,DAM,2026-11-01,{hour},50,{price}" for price, hour in enumerate(hours, 1)]
    header = "resource,market_type,trading_date,hour_ending,mw_1,price_1"
    return import_files(written(tmp_path, "\n".join([header, *lines])))


@pytest.mark.parametrize(
    ("hours", "prices"),
    [
        ([1, 2, 25, *range(3, 25)], range(1, 26)),
        ([*range(24, 2, -1), 25, 2, 1], range(25, 0, -1)),
        (range(1, 26), range(1, 26)),
    ],
)
def test_hour_25_is_where_its_place_shows(reader, tmp_path, hours, prices):
    assert not hourly_bid(tmp_path, hours).has_errors
    [bid] = reader.all("generating-bids")
    periods = reader.one("generating-bids", bid["mrid"])["product_bids"]
    periods.sort(key=lambda period: parse_time(period["start_time"]))
    assert [period["points"][0][1] for period in periods] == list(prices)
    assert [period["start_time"][11:] for period in periods[1:3]] == ["01:00:00-07:00", "01:00:00-08:00"]


def test_hour_25_in_any_other_place_is_refused(market, tmp_path):
    report = hourly_bid(tmp_path, [1, 25, *range(2, 25)])
    assert any(each.is_error and "25 stands between 1 and 2" in each.message for each in report.findings)


@pytest.mark.parametrize("word", ["Hydro-Québec", "hydro-quebec", "QUÉBEC", "Que\N{COMBINING ACUTE ACCENT}bec"])
def test_a_search_finds_a_name_with_or_without_its_accents(reader, word):
    for mrid, name in [("Hydro-Québec", None), ("A", "Hydro-Quebec"), ("B", "HYDRO-QUÉBEC"), ("C", "Hydro-Qu_bec")]:
        MarketParticipant.objects.create(mrid=mrid, name=name)
    load(unit("G1", market_participant="Hydro-Québec"), unit("G2", market_participant="C"))
    assert {each["mrid"] for each in reader.all("participants", search=word)} == {"Hydro-Québec", "A", "B"}
    assert [each["mrid"] for each in reader.all("generators", search=word)] == ["G1"]


def test_a_search_knows_stroked_letters_and_takes_wildcards_as_text(reader):
    for mrid in ("Ørsted", "Łódź", "A_B", "AxB"):
        MarketParticipant.objects.create(mrid=mrid)
    for word, found in {"orsted": "Ørsted", "lodz": "Łódź", "a_b": "A_B"}.items():
        assert [each["mrid"] for each in reader.all("participants", search=word)] == [found]
