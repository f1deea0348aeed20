"""A small input costs little memory, and gets a short answer."""

import json
import tracemalloc
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from marketreg.core.findings import Place, error, findings_json, warning
from tests.bids.making import open_day
from tests.clients import Api
from tests.factories import UserFactory, load, participant_user, unit

MIB = 2**20
ROUTES = ["bids", "dots", "dots/issue", "readings", "trades", "generators", "pnodes"]
BID = {"resource": "G1", "market_type": "DAM", "trading_date": "2030-01-01"}


@contextmanager
def memory():
    used = SimpleNamespace(peak=0)
    tracemalloc.start()
    try:
        yield used
        used.peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.fixture
def post(market):
    """Posts compact JSON, as someone who may write to the route."""
    load(unit("G1", market_participant="A", minimum_operating_limit=10, maximum_operating_limit=100))
    trader = Api(participant_user("A"))
    operator = Api(UserFactory(username="operator", roles=["registrar", "dispatcher"]))

    def post(route, body):
        api = trader if route in ("bids", "trades") else operator
        content = body if isinstance(body, str) else json.dumps(body, separators=(",", ":"))
        return api.post(f"{route}/", content.encode())

    return post


@pytest.mark.parametrize("route", ROUTES)
def test_every_route_refuses_a_body_beyond_a_limit_in_few_words(post, route):
    for body, cause in (
        ([{}] * 200_001, "An array has 200,001 entries; the most is 200,000."),
        ([{}] * 1_001, "over 1,000 entries that are empty"),
        ({f"k{n}": 1 for n in range(1_001)}, "over 1,000 different member names"),
        ([{"x": 1}] * 20_000, "Over 10,000 values in the body are missing, unknown or unreadable"),
    ):
        response = post(route, body)
        assert response.status_code == 413
        assert cause in response.json()["detail"]
        assert len(response.content) < 50_000


@pytest.mark.parametrize(
    ("route", "body"),
    [
        ("bids", "[" + "{}," * 499_999 + "{}]"),
        ("bids", [BID | {"product_bids": [{}] * 5_000}] * 100),
        ("dots", {f"k{n}": 1 for n in range(900)} | {"instructions": [{"dot": 1}] * 20_000}),
    ],
    ids=["empty bids", "empty periods", "shared members"],
)
def test_a_body_whose_faults_would_multiply_is_cheap(post, route, body):
    with memory() as used:
        response = post(route, body)
    assert (response.status_code, response.json()["findings"][0]["rule"]) == (413, "body.too-large")
    assert used.peak < 100 * MIB
    assert len(response.content) < 50_000


def test_parsing_stops_at_the_limit_on_objects(post):
    assert "over 1,000,000 objects" in post("bids", "[" + "{}," * 1_000_001 + "not JSON").json()["detail"]


def test_a_good_bid_stands_among_more_findings_than_an_answer_lists(post):
    good = BID | {"trading_date": str(open_day()), "product_bids": [{"points": [[50, 20]]}]}
    unplaced = {"resource": "G1", "trading_date": "2030-01-01", "product_bids": [{"points": [[50, 20]]}]}
    answer = post("bids", [unplaced] * 10_500 + [good]).json()
    assert (answer["created"], answer["refused"]) == (1, 10_500)
    assert (len(answer["results"]), answer["results"][-1]["row"]) == (10_001, 10_501)
    assert sum(len(verdict["findings"]) for verdict in answer["results"]) == 10_000
    assert answer["more_findings"] == [{"rule": "value.required", "severity": "error", "count": 500}]


def test_a_row_overrides_a_shared_member_that_cannot_be_read(post):
    shared = {"resource": "G1", "instruction_time": "2026-01-01T00:00Z", "dot": "much"}
    answer = post("dots", shared | {"instructions": [{"dot": 50}, {"instruction_time": "2026-01-01T00:05Z"}]}).json()
    assert (answer["created"], answer["skipped"]) == (1, 1)
    assert [(each["row"], each["field"]) for each in answer["findings"] if each["severity"] == "error"] == [(2, "dot")]


def test_capped_findings_keep_an_error_of_each_record_before_any_warning():
    first, second = Place(row=1), Place(row=2)
    findings = [
        warning("w", "", place=first),
        error("a", "", place=first),
        error("b", "", place=first),
        error("b", "", place=first),
        error("c", "", place=second),
    ]
    assert "more_findings" not in findings_json(findings, 5)
    capped = findings_json(findings, 2)
    assert [each["rule"] for each in capped["findings"]] == ["a", "c"]
    assert capped["more_findings"] == [
        {"rule": "b", "severity": "error", "count": 2},
        {"rule": "w", "severity": "warning", "count": 1},
    ]
