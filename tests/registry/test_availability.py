"""`availability/`: each resource's limits at a time."""

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from resources.models import RegisteredInterTie, RegisteredLoad
from tests.clients import Api
from tests.factories import change, load, participant_user, unit

UNIT = {"minimum_operating_limit": 50, "maximum_operating_limit": 200, "market_participant": "A"}
SUMMER = {"seasonal_limits": [{"first_day": "06-01", "last_day": "09-30", "maximum_operating_limit": 180}]}
JULY = "2090-07-01 12:00"


def limits(api, **query):
    rows = api.all("availability", **query)
    return {row["resource"]: (row["minimum_mw"], row["maximum_mw"], row["limited_by"]) for row in rows}


@pytest.fixture
def fleet(market):
    load(
        unit("G1", **UNIT, **SUMMER),
        unit("OLD", **UNIT | {"market_participant": "B"}, registration_status="Mothballed"),
        unit("PUMP", **UNIT, unit_type="PTUR", min_pumping_level=80, max_pumping_level=100),
        unit("L1", RegisteredLoad, maximum_consumption=30),
        unit("TIE", RegisteredInterTie, direction="I"),
    )


def test_each_resource_has_its_limits_and_what_set_them(fleet, reader):
    assert limits(reader, at=JULY, page_size=2) == {
        "G1": (50, 180, "season"),
        "OLD": (0, 0, "status"),
        "PUMP": (50, 200, "registration"),
        "L1": (0, 30, "registration"),
        "TIE": (None, None, "registration"),
    }
    assert limits(reader, at="2090-05-31 23:59", resource="G1,NOBODY") == {"G1": (50, 200, "registration")}
    [pump] = reader.all("availability", resource="PUMP")
    assert (pump["pumping_minimum_mw"], pump["pumping_maximum_mw"]) == (-100, -80)


def test_known_at_gives_the_limits_as_they_were_recorded(fleet, reader):
    before = timezone.now().isoformat()
    change(unit("PUMP", maximum_operating_limit=150))
    assert [limits(reader, at=JULY, **known)["PUMP"][1] for known in ({}, {"known_at": before})] == [150, 200]


def test_a_participant_sees_only_its_own(fleet):
    api = Api(participant_user("B"))
    assert (list(limits(api)), limits(api, resource="G1")) == (["OLD"], {})


def test_a_bad_time_is_refused_and_a_remote_one_answered(fleet, reader):
    refusal = reader.get("availability/", at="soon")
    assert (refusal.status_code, refusal.json()["findings"][0]["field"]) == (400, "at")
    assert [limits(reader, at=at)["G1"][1] for at in ("0001-01-01T00:00Z", "9999-12-31T23:59Z")] == [200, 200]


def test_queries_do_not_grow_with_resources(fleet, reader):
    def count():
        with CaptureQueriesContext(connection) as captured:
            reader.all("availability", at=JULY)
        return len(captured)

    count()
    few = count()
    load(*(unit(f"U{number}", **UNIT, **SUMMER) for number in range(40)))
    assert count() == few
