from datetime import UTC, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
from django.utils import timezone

from marketreg.core import cim, exact_json
from marketreg.core.values import BadValue, OutOfRange, parse_number, parse_time, typed_time
from resources.models.enums import RmrCondition, UnitType


@pytest.fixture(autouse=True)
def pacific():
    with timezone.override(ZoneInfo("America/Los_Angeles")):
        yield


@pytest.mark.parametrize(
    ("raw", "number"),
    [(0.1 + 0.2, "0.3"), (" 1e3 ", "1000"), ("-0", "0"), ("1.2345675", "1.234568"), ("99999999999999.999999", None)],
)
def test_numbers_are_exact_to_six_places(raw, number):
    assert exact_json.dumps(parse_number(raw)).decode() == (number or raw)


@pytest.mark.parametrize("raw", ["NaN", "inf", "-Infinity", float("nan"), "1e14", "1e999999999999999999999"])
def test_a_number_must_be_finite_and_fit(raw):
    with pytest.raises(OutOfRange):
        parse_number(raw)


@pytest.mark.parametrize("raw", [True, "1_000", "12 MW", "١٢", [1], "1,5"])
def test_what_is_not_a_number_is_refused(raw):
    with pytest.raises(BadValue, match="not a number"):
        parse_number(raw)


@pytest.mark.parametrize(
    ("raw", "instant"),
    [
        ("2026-01-15", "2026-01-15T08:00"),
        ("2026-07-15 12:30", "2026-07-15T19:30"),
        ("2026/7/5 1:00:00", "2026-07-05T08:00"),
        ("2026-11-01T01:30-08:00", "2026-11-01T09:30"),
        ("2026-11-01T01:30Z", "2026-11-01T01:30"),
    ],
)
def test_a_time_with_no_offset_is_market_time(raw, instant):
    assert parse_time(raw) == datetime.fromisoformat(instant).replace(tzinfo=UTC)


@pytest.mark.parametrize(
    ("raw", "cause"),
    [("2026-11-01 01:30", "occurs twice"), ("2026-03-08 02:30", "does not exist"), ("2026-02-30", "not a time")],
)
def test_a_time_that_names_no_single_instant_is_refused(raw, cause):
    with pytest.raises(BadValue, match=cause):
        parse_time(raw)


@pytest.mark.parametrize(
    "instant", ["2026-11-01T08:30Z", "2026-11-01T09:30Z", "1850-01-01T00:00Z", "2026-01-01T08:00Z"]
)
def test_a_time_is_shown_in_a_form_as_text_that_reads_back_the_same(instant):
    assert parse_time(typed_time(parse_time(instant))) == parse_time(instant)


def test_a_choice_is_read_from_its_literal_or_its_label():
    field = cim.Choice(choices=UnitType)
    assert [field.parse(text) for text in ("GTUR", "gtur", " Gas  Turbine", "-")] == ["GTUR", "GTUR", "GTUR", None]
    assert cim.Choice(choices=RmrCondition).parse(1.0) == "1"
    with pytest.raises(BadValue, match=r"not one of: N \(Not RMR\), 1 \(Condition 1\), 2"):
        cim.Choice(choices=RmrCondition).parse("-1")


@pytest.mark.parametrize("raw", ["..", "a/../b", "a\nb", "a\u200bb", "x" * 201, "a\x00"])
def test_an_mrid_that_no_url_or_eye_could_tell_is_refused(raw):
    with pytest.raises(BadValue):
        cim.Identifier().parse(raw)


def test_json_keeps_every_digit():
    assert exact_json.loads("[12345678901234.123456]") == [Decimal("12345678901234.123456")]
    with pytest.raises(ValueError, match="stands twice"):
        exact_json.loads('{"a": 1, "a": 2}')
