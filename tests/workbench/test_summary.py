import pytest

from resources.admin import links, summary
from resources.operations import approval, drafting
from tests.clients import signed_in
from tests.factories import load, propose, unit


def test_the_summary_follows_each_edit_of_a_request(registrar):
    load(unit("G1", maximum_operating_limit="100.5"), unit("G2", maximum_operating_limit=40))
    same = {"quick_start_flag": False, "former_references": [{"name": "Old"}]}
    edits = unit("G1", maximum_operating_limit=None, name="a", **same), unit("G2", name="b", **same)
    request = propose(registrar, *edits, unit("G3", maximum_operating_limit="0.000001"), submit=False)

    def said():
        return {row.name: row[2:] for row in summary.by_field(request.pk)}

    assert said() == {
        "name": (2, 0, "See each change", ""),
        "registration_status": (1, 0, "Active", ""),
        "maximum_operating_limit": (2, 1, "0.000001 MW", "-100.499999 MW"),
        "quick_start_flag": (2, 0, "No", ""),
        "former_references": (2, 0, "See each change", ""),
    }
    drafting.remove(request, "G1", user=registrar)
    assert (said()["name"], said()["maximum_operating_limit"]) == (
        (1, 0, "b", ""),
        (1, 0, "0.000001 MW", "+0.000001 MW"),
    )


@pytest.mark.parametrize("withdrawn", [False, True])
def test_a_large_request_counts_the_warnings_and_lists_the_errors_of_other_pages(registrar, monkeypatch, withdrawn):
    monkeypatch.setattr(approval, "MOST_CHECKED_ON_SIGHT", 10)
    slow = [unit(f"G{n:02}", quick_start_flag=n % 2 == 0, cold_start_time=45) for n in range(30)]
    broken = unit("Z", minimum_operating_limit=9, maximum_operating_limit=5)
    request = propose(registrar, *slow, broken, submit=False)
    if withdrawn:
        drafting.withdraw(request, user=registrar)
    browser, address = signed_in(registrar), links.request_page(request.pk)
    page = browser.get(address).context
    assert page["by_rule"] == [(("error", "resource.limit-order"), 1), (("warning", "resource.quick-start"), 15)]
    assert [each.mrid for each in page["other_findings"]] == ["Z"]
    cards = browser.get(f"{address}?rule=resource.quick-start").context["cards"]
    warned = [card["change"].mrid for card in cards if any(row["findings"] for row in card["rows"])]
    assert warned == [f"G{n:02}" for n in range(0, 30, 2)]
