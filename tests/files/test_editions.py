"""A newer edition of a publisher's list reports the units that it lacks, and can retire them."""

from datetime import UTC, date, datetime

import pytest
from django.core.management import call_command

from resources.models import ChangeRequest, RegisteredGenerator
from resources.operations import editions
from tests.clients import counts, import_files, written
from tests.factories import change, load, participant_user, rules, unit
from tests.files.making import EIA_DATES, inventory, register
from tests.workbench.test_import import Importing

SPRING, AUTUMN = date(2024, 4, 1), date(2024, 10, 1)


def retired():
    return sorted(
        RegisteredGenerator.objects.filter(registration_status="Decommissioned").values_list("mrid", flat=True)
    )


@pytest.fixture
def old(market, tmp_path):
    return register(tmp_path / "old.xlsx", ["A", "B", "C"], SPRING)


@pytest.fixture
def new(market, tmp_path):
    return register(tmp_path / "new.xlsx", ["A", "D"], AUTUMN)


def test_dropped_units_are_reported_and_retired_only_when_asked(old, new, capsys):
    load(unit("OWN"))
    assert import_files(old).missing == []
    change(unit("C", registration_status="Decommissioned"))
    assert import_files(new, dry_run=True, retire_missing=True).as_json()["missing"] == ["B"]
    call_command("import", new, "--load")
    assert "Missing from this edition: B. To decommission them, give --retire-missing." in capsys.readouterr().out
    assert retired() == ["C"]
    call_command("import", new, "--load", "--retire-missing")
    assert "0 created, 1 updated, 2 unchanged" in capsys.readouterr().out
    assert (retired(), import_files(new).missing) == (["B", "C"], [])


def test_an_older_edition_that_comes_later_retires_nothing(old, new):
    import_files(new)
    report = import_files(old, retire_missing=True)
    assert (report.missing, retired(), "file.edition" in rules(report.findings)) == ([], [], True)
    assert import_files(new).missing == ["B", "C"]


def test_editions_with_no_date_go_by_when_they_were_saved_and_then_by_arrival(market, tmp_path):
    def edition(name, duids, year):
        return register(tmp_path / name, duids, saved_at=datetime(year, 1, 1, tzinfo=UTC))

    first = edition("first.xlsx", ["A", "B"], 2024)
    import_files(first)
    assert import_files(edition("earlier.xlsx", ["A"], 2023)).missing == []
    assert import_files(edition("second.xlsx", ["A", "C"], 2024)).missing == ["B"]
    assert (import_files(first, retire_missing=True).missing, retired()) == ([], [])


def test_an_edition_that_changed_nothing_counts_and_one_that_waits_for_approval_does_not(old, new, registrar, tmp_path):
    import_files(old)
    assert import_files(new, user=registrar).change_request
    between = register(tmp_path / "between.xlsx", ["A", "B"], date(2024, 7, 1))
    assert (counts(report := import_files(between)), report.missing) == ((0, 0, 2, 0), ["C"])
    assert "file.edition" in rules(import_files(old).findings)


def test_a_unit_on_a_faulty_row_is_not_missing(old, tmp_path):
    import_files(old)
    refused = register(tmp_path / "a.xlsx", ["A", "B"], AUTUMN, mw="many")
    assert import_files(refused, dry_run=True, skip_invalid=True).missing == ["C"]
    unnamed = register(tmp_path / "b.xlsx", ["A", date(2024, 1, 2)], AUTUMN)
    report = import_files(unnamed, skip_invalid=True, retire_missing=True)
    assert (report.missing, retired(), "file.edition" in rules(report.findings)) == ([], [], True)


def test_a_participant_learns_of_no_missing_units(old, new):
    import_files(old)
    report = import_files(new, user=participant_user("Acme"), retire_missing=True)
    assert (report.missing, "file.edition" in rules(report.findings)) == ([], True)


def test_the_browser_retires_them_by_the_same_request(old, new, registrar):
    import_files(old)
    importing = Importing(registrar, new.read_bytes(), "new.xlsx")
    assert "held 2 resources that this one lacks: B, C." in importing.page.text
    importing.press("_submit", retire_missing="retire")
    assert (importing.upload.state, importing.counts()) == ("Checked", (1, 2, 1, 0))
    importing.press("_submit")
    proposed = importing.proposed()
    assert (sorted(proposed), proposed["B"]) == (["B", "C", "D"], {"registration_status": "Decommissioned"})
    assert retired() == []


def test_an_edition_that_comes_after_a_preview_adds_no_retirement_to_it(old, new, registrar, tmp_path):
    import_files(old)
    importing = Importing(registrar, new.read_bytes(), "new.xlsx")
    importing.press("_check", retire_missing="retire")
    import_files(register(tmp_path / "between.xlsx", ["A", "B", "C", "E"], date(2024, 7, 1)))
    importing.press("_submit")
    assert sorted(importing.proposed()) == ["B", "C", "D"]


@pytest.fixture
def as_the_release(monkeypatch):
    """Imports, and keeps no record of the edition."""

    def run(path):
        with monkeypatch.context() as patch:
            patch.setattr(editions.Comparison, "record", lambda *arguments: None)
            assert import_files(path).load

    return run


def test_an_edition_that_the_first_release_loaded_is_known_by_its_name(market, tmp_path, as_the_release):
    as_the_release(inventory(tmp_path / "may_generator2016.xlsx", "May 2016", {"Operating": [1, 2]}))
    load(unit("3_1"))
    older = inventory(tmp_path / "a.xlsx", "March 2016", {"Operating": [1]})
    assert import_files(older, dry_run=True).missing == []
    assert import_files(inventory(tmp_path / "b.xlsx", "June 2016", {"Operating": [1]})).missing == ["2_1"]


def test_nothing_is_retired_where_the_age_of_such_an_edition_cannot_be_told(market, tmp_path, as_the_release):
    as_the_release(inventory(tmp_path / "a.xlsx", "May 2016", {"Operating": [1, 2], "Canceled or Postponed": [9]}))
    report = import_files(inventory(tmp_path / "b.xlsx", "June 2016", {"Operating": [1]}), retire_missing=True)
    assert (report.missing, retired()) == ([], [])
    assert any("may be older" in finding.message for finding in report.findings)


def test_a_cancelled_project_is_decommissioned(market, tmp_path):
    import_files(inventory(tmp_path / "a.xlsx", "May 2016", {"Operating": [70], "Planned": [71, 72]}))
    sheets = {"Operating": [], "Planned": [71], "Canceled or Postponed": [70, 72, 73]}
    older = import_files(inventory(tmp_path / "b.xlsx", "April 2016", sheets))
    assert (counts(older), retired()) == ((0, 0, 1, 3), [])
    report = import_files(inventory(tmp_path / "c.xlsx", "June 2016", sheets))
    assert (counts(report), retired()) == ((0, 1, 1, 2), ["72_1"])


def test_a_project_that_resumes_does_not_refuse_the_edition_and_can_be_brought_back(market, tmp_path):
    import_files(inventory(tmp_path / "a.xlsx", "May 2016", {"Operating": [70], "Planned": [72]}))
    import_files(inventory(tmp_path / "b.xlsx", "June 2016", {"Operating": [70], "Canceled or Postponed": [72]}))
    report = import_files(inventory(tmp_path / "c.xlsx", "July 2016", {"Operating": [70, 71], "Planned": [72]}))
    assert (report.has_errors, counts(report), retired()) == (False, (1, 0, 2, 0), ["72_1"])
    [advice] = [each.message for each in report.findings if (each.rule, each.mrid) == ("file.edition", "72_1")]
    back = written(tmp_path, "mrid,registration_status\n72_1,Planned\n")
    call_command("import", back, "--load", "--effective", advice.split()[-1].removesuffix("."))
    report = import_files(inventory(tmp_path / "d.xlsx", "August 2016", {"Operating": [70, 71, 72]}))
    assert (counts(report), RegisteredGenerator.objects.get(mrid="72_1").registration_status) == (
        (0, 1, 2, 0),
        "Active",
    )


def test_a_sheet_speaks_only_for_itself(market, tmp_path):
    import_files(inventory(tmp_path / "a.xlsx", "May 2016", {"Operating": [1, 2], "Planned": [3, 4]}))

    def missing(sheets, **options):
        path = inventory(tmp_path / "b.xlsx", "June 2016", sheets, **options)
        report = import_files(path, dry_run=True, retire_missing=True)
        assert report.counts["updated"] == len(report.missing)
        return report.missing

    assert missing({"Operating": [1]}) == ["2_1"]
    assert missing({"Planned": [3]}) == []
    assert missing({"Operating": [1, 2], "Planned": [3, 4]}, dates=EIA_DATES | {"Planned": ["Year"]}) == []


@pytest.mark.parametrize("preset", ["nem"])
@pytest.mark.parametrize("is_recorded", [True, False])
def test_aemo_dropped_42_units_between_2019_and_2026(shared, market, as_the_release, is_recorded):
    older = shared / "data/aemo/2019-05/NEM Registration and Exemption List.xls"
    (import_files if is_recorded else as_the_release)(older)
    report = import_files(shared / "data/aemo/register/NEM-Registration-and-Exemption-List.xlsx", retire_missing=True)
    assert (report.has_errors, len(report.missing), "LD01" in report.missing) == (False, 42, True)
    retirements = ChangeRequest.objects.get(pk=report.load).changes.filter(after__registration_status="Decommissioned")
    assert sorted(retirements.values_list("mrid", flat=True)) == report.missing
    assert import_files(older, dry_run=True, skip_invalid=True).missing == []
