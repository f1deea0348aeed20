"""A dated history and a present-day list, in either order."""

import pytest
from django.db import transaction
from django.utils import timezone

from marketreg.core.values import parse_time
from resources import queries
from resources.models import Resource
from tests.clients import counts, import_files, written
from tests.dispatching.making import dot, instruct, stored
from tests.factories import change, registered, unit

LIST = "mrid,name,alias_name,market_participant,maximum_operating_limit\nU1,Today,,A,200\nU2,Alone,,A,5\n"
HISTORY = """mrid,effective_from,registration_status,alias_name,nameplate_capacity,maximum_operating_limit
U1,2010-01-01,Active,Old,110,100
U1,2015-01-01,Mothballed,Old,160,150
"""


def registry_after(*commands):
    """Each resource's values in each year, and now."""
    with transaction.atomic():
        for files in commands:
            assert not import_files(*files, skip_invalid=True).refused
        moments = [*(parse_time(f"{year}-06-01") for year in range(1995, 2026, 2)), timezone.now()]
        timelines = queries.timelines(list(Resource.objects.values_list("mrid", flat=True)))
        transaction.set_rollback(True)
    return {
        mrid: [{n: v for n, v in (timeline.at(moment) or {}).items() if n != "last_modified"} for moment in moments]
        for mrid, timeline in timelines.items()
    }


def test_a_list_and_a_history_give_the_same_registry_in_either_order(market, tmp_path):
    today, past = [written(tmp_path, LIST, "list.csv")], [written(tmp_path, HISTORY, "history.csv")]
    registry = registry_after(today, past)
    assert registry == registry_after(past, today) == registry_after(today, past, today, past)
    first, *_, last_year, now = registry["U1"]
    assert (first, last_year["maximum_operating_limit"], last_year["alias_name"]) == ({}, 150, "Old")
    assert now == {
        "mrid": "U1",
        "resource_class": "RegisteredGenerator",
        "name": "Today",
        "market_participant": "A",
        "maximum_operating_limit": 200,
        "nameplate_capacity": 160,
        "registration_status": "Mothballed",
    }


def test_a_history_undoes_no_change_that_was_approved_after_the_list(market, tmp_path):
    import_files(written(tmp_path, LIST))
    change(unit("U1", maximum_operating_limit=120))
    history = written(tmp_path, HISTORY, "history.csv")
    assert [counts(import_files(history)) for _ in range(2)] == [(0, 1, 0, 0), (0, 0, 1, 0)]
    assert [registered("U1", at)["maximum_operating_limit"] for at in ("2012-01-01", None)] == [100, 120]


def test_a_resource_that_has_instructions_keeps_its_owner_where_the_history_names_none(market, tmp_path):
    import_files(written(tmp_path, LIST))
    instruct(dot("2018-05-01 10:00", 50, "U1"))
    import_files(written(tmp_path, HISTORY, "history.csv"))
    then, now = registered("U1", "2018-05-01"), registered("U1")
    assert (then["maximum_operating_limit"], then["market_participant"], now["maximum_operating_limit"]) == (
        150,
        "A",
        200,
    )
    assert stored("market_participant") == ["A"]


@pytest.mark.long
@pytest.mark.parametrize("preset", ["nem"])
@pytest.mark.parametrize("pattern", ["*_DUDETAIL_*", "*"])
def test_aemos_register_and_its_history_give_the_same_registry_in_either_order(market, shared, pattern):
    today, past = list((shared / "data/aemo/register").iterdir()), list((shared / "data/aemo/history").glob(pattern))
    one, other = registry_after(today, past), registry_after(past, today)
    assert [mrid for mrid in one if one[mrid] != other[mrid]] == []
    assert (one.keys() == other.keys(), one["W/HOE#1"][-1]["maximum_operating_limit"]) == (True, 285)
