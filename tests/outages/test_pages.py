import pytest

from resources.models import CombinedCycleConfiguration, Outage, Pnode, RegisteredLoad, SubControlArea
from resources.models.groupings import CombinedCyclePlant
from resources.outages.pages.addresses import outage_page
from tests.clients import inputs, signed_in
from tests.factories import load, unit
from tests.outages.making import maximum, on, outage, planned

PAGES = "/admin/resources/outage/"
HOSTILE = "<script>alert(1)</script>"


def page_of(mrid="O1"):
    return outage_page(Outage.objects.filter(mrid=mrid).earliest("pk").pk)


def send(client, address, opened=None, **typed):
    return client.post(address, inputs(opened or client.get(address)) | typed, follow=True)


def test_a_trip_is_reported_with_one_press_and_ended_with_another(owner):
    client = signed_in(owner.user)
    shown = send(client, f"{PAGES}trip/?resource=G1")
    assert ("Under way" in shown.text, maximum(1)) == (True, 0)
    send(client, shown.redirect_chain[-1][0], _end="")
    assert (owner.all("outages")[0]["comment"], maximum(1)) == ("Back in service", 200)


def test_a_form_that_is_refused_keeps_what_was_typed(owner):
    shown = send(signed_in(owner.user), f"{PAGES}trip/", resource="THEIRS", reason="Lightning")
    assert ("You have no resource" in shown.text, inputs(shown)["reason"]) == (True, "Lightning")


def test_work_is_planned_in_steps_and_only_the_revision_on_the_page_is_approved(owner, dispatcher):
    author, decider = signed_in(owner.user), signed_in(dispatcher.user)
    step = {"periods-0-start_time": on(4), "periods-0-available_mw": "100"}
    send(author, f"{PAGES}add/", **planned(available_mw=0, reason=HOSTILE), **step)
    [tile] = [tile for _, tiles in decider.get("/admin/").context["groups"] for tile in tiles if "decide" in tile.label]
    assert (tile.number, page_of() in decider.get(tile.link).text) == (1, True)
    opened, revise = decider.get(page_of()), page_of().replace("change", "revise")
    assert ("What else is out then" in opened.text, HOSTILE in opened.text) == (True, False)
    assert "What else is out then" not in author.get(page_of()).text
    stale = author.get(revise)
    send(author, revise, stop_time=on(8))
    assert "after you opened it" in send(author, revise, stale, reason="Another").text
    assert ("Read it again" in send(decider, page_of(), opened, _approve="").text, maximum(3)) == (True, 200)
    assert "Say why" in send(decider, page_of(), _reject="").text
    send(decider, page_of(), _approve="")
    assert [maximum(n) for n in (3, 7, 8)] == [0, 100, 200]


def mw_out(api, **query):
    """On days 1 to 4, in all and for each area and participant."""
    shown = signed_in(api.user).get(f"{PAGES}calendar/", {"start": on(1), **query}).context
    rows = {"all": shown["whole"], **dict(shown["by"]["area"]), **dict(shown["by"]["participant"])}
    return {name: [figure.mw for figure in figures[:4]] for name, figures in rows.items() if name}


def test_the_calendar_counts_overlapping_outages_once_and_adds_only_what_is_out_together(owner, rival, dispatcher):
    Pnode.objects.create(mrid="N", sub_control_area=SubControlArea.objects.create(mrid="NORTH"))
    load(unit(pnode="N"), unit("L1", RegisteredLoad, maximum_consumption=70))
    dispatcher.post(
        "outages/",
        [
            outage("O1", available_mw=150, stop_time=on(4)),
            outage("O2", available_mw=120, start_time=on(3), stop_time=on(3, 6)),
            outage("O3", resource="THEIRS", available_mw=160, start_time=on(3, 6), stop_time=None),
            outage("O4", resource="L1", available_mw=0),
            planned("O5", resource="G2", available_mw=0, start_time=on(4)),
        ],
    )
    own = [0, 50, 80, 0]
    assert mw_out(dispatcher) == {"all": [0, 50, 90, 40], "NORTH": own, "A": own, "B": [0, 0, 40, 40]}
    assert mw_out(dispatcher, with_waiting="Yes")["all"] == [0, 50, 90, 240]
    assert mw_out(owner) == mw_out(dispatcher, area="north") == {"all": own, "NORTH": own, "A": own}


@pytest.mark.parametrize(("out", "mw"), [(["SMALL"], 0), (["LARGE"], 200), (["SMALL", "LARGE"], 500)])
def test_the_calendar_counts_a_plant_once(dispatcher, out, mw):
    CombinedCyclePlant.objects.create(mrid="P")
    sizes, plant = {"SMALL": 300, "LARGE": 500}, {"combined_cycle_plant": "P"}
    load(*(unit(mrid, CombinedCycleConfiguration, maximum_operating_limit=n, **plant) for mrid, n in sizes.items()))
    dispatcher.post("outages/", [outage(mrid, resource=mrid, available_mw=0) for mrid in out])
    assert mw_out(dispatcher) == {"all": [0, mw, mw, mw]}
