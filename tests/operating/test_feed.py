import random
import threading
from datetime import UTC, datetime, timedelta

import pytest
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from resources.kinds import REFERENCE_KINDS
from resources.models import Pnode
from resources.operations import approval
from tests.clients import Api, import_files, written
from tests.factories import change, load, participant_user, propose, unit
from tests.operating.consumer import Consumer, by_key

START = datetime.now(UTC).replace(microsecond=0)


def day(number):
    return (START + timedelta(days=number)).isoformat()


@pytest.fixture
def travel(monkeypatch):
    """Moves the product's clock to a day from now, and returns the clock."""

    def to(number):
        monkeypatch.setattr(timezone, "now", lambda: datetime.now(UTC) + timedelta(days=number))
        return timezone.now

    return to


def test_an_approval_is_told_once_and_a_request_that_waits_is_not(reader, registrar, approver):
    load(unit(name="Old"))
    consumer = Consumer(reader)
    assert [event["type"] for event in consumer.follow()] == ["change_requests.loaded", "resources.effective"]
    request = propose(registrar, unit(name="New"), reason="Renamed")
    assert consumer.follow() == []
    approval.approve(request, user=approver)
    approved, effective = consumer.follow()
    assert (approved["type"], approved["data"]["reason"]) == ("change_requests.approved", "Renamed")
    assert (effective["type"], effective["change_request"]) == ("resources.effective", request.pk)
    assert effective["data"] == reader.one("generators", "G1")
    assert consumer.follow() == []
    again = Consumer(reader).follow(page_size=1)
    assert again == consumer.events
    assert [event["id"] for event in again] == [1, 2, 3, 4]
    assert again[1]["data"]["name"] == "Old"


def test_a_dated_change_is_told_again_when_it_takes_effect_with_no_job_running(reader, travel):
    load(unit(name="Now"))
    consumer = Consumer(reader, from_snapshot=True)
    change(unit(name="Later"), effective=day(2))
    change(unit(name="Sooner"), effective=day(1))
    assert [verb for verb, _ in consumer.news()] == ["resources.redated", "resources.scheduled"] * 2
    assert consumer.copy["resources"]["G1"]["name"] == "Now"
    travel(3)
    told = [(e["type"], e["data"]["name"], datetime.fromisoformat(e["timestamp"]) - START) for e in consumer.follow()]
    assert told == [("resources.effective", "Sooner", timedelta(1)), ("resources.effective", "Later", timedelta(2))]


def test_a_change_that_fell_due_unread_comes_before_the_approval_that_replaces_it(reader, travel):
    load(unit(name="First"))
    change(unit(name="Second"), effective=day(1))
    clock = travel(2)
    change(unit(name="Third"), clock=clock)
    events = reader.read("events/", types="resources.effective")["results"]
    assert [event["data"]["name"] for event in events] == ["First", "Second", "Third"]


def test_a_correction_of_the_past_leaves_the_copy_alone(reader):
    load(unit(name="A", since=day(-20)), unit(name="B", since=day(-5)))
    consumer = Consumer(reader, from_snapshot=True)
    change(unit(name="Mended"), effective=day(-9))
    assert consumer.news() == [("resources.corrected", "G1")]
    assert (consumer.events[-1]["data"]["name"], consumer.copy["resources"]["G1"]["name"]) == ("Mended", "B")


def test_a_resource_that_changes_hands_leaves_one_feed_and_enters_the_other(reader, travel):
    seller, buyer = (Consumer(Api(participant_user(mrid))) for mrid in ("SELLER", "BUYER"))
    load(unit(market_participant="SELLER", min_load_cost=111), unit("OTHER"))
    change(unit(market_participant="BUYER", min_load_cost=222), effective=day(1))
    assert buyer.news() == [("participants.created", "BUYER"), ("resources.scheduled", "G1")]
    seller.follow()
    travel(2)
    assert (seller.news(), buyer.news()) == ([("resources.transferred", "G1")], [("resources.effective", "G1")])
    assert (list(seller.copy["resources"]), list(buyer.copy["resources"])) == ([], ["G1"])
    for consumer, cost in ((seller, 111), (buyer, 222)):
        assert {event["data"].get("min_load_cost", cost) for event in consumer.events if event["data"]} == {cost}
        assert {event["kind"] for event in consumer.events} == {"participants", "resources"}
    assert ("resources.transferred", "G1") not in Consumer(reader).news()


def test_reference_data_is_told_as_each_change_left_it(reader, registrar):
    api, consumer = Api(registrar), Consumer(reader)
    assert api.post("scheduling-coordinators/", {"mrid": "SC", "name": "One"}).status_code == 201
    assert api.patch("participants/SC/", {"name": "Two"}).status_code == 200
    assert api.patch("scheduling-coordinators/SC/", {"credit_start_effective_date": day(0)}).status_code == 200
    assert api.post("sub-control-areas/", {"mrid": "A", "linear_coefficient": 0.123456}).status_code == 201
    Pnode.objects.create(mrid="BY-SQL")
    Pnode.objects.update(name=None)
    events = consumer.follow()
    assert [event["data"]["name"] for event in events if event["kind"] == "participants"] == ["One", "Two"]
    assert [event["type"] for event in events if event["kind"] == "pnodes"] == ["pnodes.created"]
    for kind in REFERENCE_KINDS:
        assert consumer.copy[kind.name] == by_key(reader.all(kind.name)), kind.name


@pytest.mark.parametrize("seed", range(3))
def test_copies_stay_equal_through_changes_at_any_date(reader, travel, seed):
    dice, party = random.Random(seed), Api(participant_user("P"))
    load(*(unit(mrid, market_participant=owner) for mrid, owner in (("A", "P"), ("B", "Q"))))
    consumers = {reader: Consumer(reader), party: Consumer(party, from_snapshot=True)}
    for today in range(0, 24, 2):
        clock = travel(today)
        values = dice.choice(
            [{"name": f"Name {today}"}, {"market_participant": dice.choice("PQ"), "alias_name": today}]
        )
        date = dice.choice([None, day(today + dice.uniform(-6, 6))])
        change(unit(dice.choice("AB"), **values), effective=date, clock=clock)
        travel(today + 1)
        for api, consumer in consumers.items():
            if dice.random() < 0.5 or today == 22:
                consumer.follow()
                assert consumer.copy["resources"] == by_key(api.all("resources"))


def test_what_is_rolled_back_is_not_told(reader, tmp_path):
    report = import_files(written(tmp_path, "mrid,pnode,unit_type\nA,N,WIND\n"), dry_run=True)
    assert report.counts["created"] == 1
    assert reader.read("events/") == {"cursor": "0", "next": None, "previous": None, "results": []}


def test_a_transaction_that_writes_first_and_commits_last_is_not_stepped_over(transactional_db, reader):
    written_it, may_commit = threading.Event(), threading.Event()

    def slowly():
        with transaction.atomic():
            Pnode.objects.create(mrid="SLOW")
            written_it.set()
            may_commit.wait(30)
        connection.close()

    consumer, slow = Consumer(reader), threading.Thread(target=slowly)
    slow.start()
    written_it.wait(30)
    Pnode.objects.create(mrid="QUICK")
    first = consumer.news()
    may_commit.set()
    slow.join()
    assert (first, consumer.news()) == ([("pnodes.created", "QUICK")], [("pnodes.created", "SLOW")])
    assert [event["id"] for event in consumer.events] == [1, 2]


def test_a_cursor_or_type_that_the_feed_does_not_have_is_refused(reader):
    load(unit())
    assert "snapshot/" in (gone := reader.get("events/", after=3)).json()["detail"]
    assert gone.status_code == 410
    for query in ({"after": "x"}, {"types": "resources.efective"}, {"page_size": 0}):
        assert reader.get("events/", **query).status_code == 400


def test_a_page_takes_the_same_queries_however_long(reader):
    def queries_after(numbers):
        for number in numbers:
            load(unit(f"G{number}", pnode=f"N{number}"))
        with CaptureQueriesContext(connection) as captured:
            reader.read("events/")
        return len(captured)

    assert queries_after([0]) == queries_after(range(1, 5))
