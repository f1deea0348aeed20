import io

import xlsxwriter
from django.db import connection
from django.test.utils import CaptureQueriesContext

from marketreg.core.kinds import KINDS
from tests.clients import Api, counts, import_files, inputs, signed_in, written
from tests.factories import change, load, participant_user, rules, unit

PAGES = "/admin/dispatch/resourceawardinstruction/"


def award(resource="G1", start="2090-06-15 10:00", **values):
    return {"resource": resource, "interval_start_time": start, "product": "EN", "cleared_mw": 50, **values}


def test_a_result_is_stored_once_and_a_correction_keeps_what_it_replaced(engine):
    sent = [award(), award(), award(cleared_mw=60), award(product="SR")]
    assert [engine.post("awards/", each).status_code for each in sent] == [201, 200, 201, 201]
    assert [(each["product"], each["cleared_mw"]) for each in engine.all("awards")] == [("EN", 60), ("SR", 50)]
    first = engine.all("awards", include_replaced=True)[0]
    assert (first["cleared_mw"], bool(first["superseded_at"])) == (50, True)
    assert engine.read(f"awards/{first['id']}/") == first
    assert engine.post("awards/", engine.all("awards")).json()["unchanged"] == 2


def test_rows_stand_or_fall_one_by_one(engine):
    rows = [award(), award("NOBODY"), award(start=None), award("G2", lmp="x"), award(cleared_mw=1), award()]
    rows += [award("L1", interval_end_time="2090-06-15 09:00"), award("G2", size=1), award("IMP")]
    answer = engine.post("awards/", rows).json()
    assert [answer[each] for each in ("created", "unchanged", "skipped")] == [2, 1, 6]
    assert [(each["row"], each["rule"]) for each in answer["findings"]] == [
        (2, "entry.link"),
        (3, "value.required"),
        (4, "value.invalid"),
        (5, "entry.duplicate"),
        (7, "value.range"),
        (8, "value.unknown-field"),
    ]
    assert [engine.post("awards/", body).status_code for body in ([], [1], "x", award("NOBODY"))] == [400] * 4
    refused = engine.post("initial-conditions/", {"resource": "L1", "time_interval": "2090-06-15 10:00"}).json()
    assert refused["detail"] == "There is no generator 'L1'."


def test_queries_do_not_grow_with_rows(engine):
    def queries(minutes):
        with CaptureQueriesContext(connection) as captured:
            rows = [award(start=f"2090-06-15 10:{minute:02}", lmp=len(minutes)) for minute in minutes]
            assert engine.post("awards/", rows).status_code == 201
            engine.all("awards")
        return len(captured)

    queries(range(1))
    assert queries(range(2)) == queries(range(50))


def test_a_participant_reads_the_results_of_what_was_its_own_at_the_time(engine, trader):
    engine.post("awards/", [award(), award(start="2090-07-01 00:00"), award("THEIRS")])
    change(unit("G1", market_participant="B"), effective="2090-07-01")
    seller, buyer = Api(trader), Api(participant_user("B"))
    first, second, third = (each["id"] for each in engine.all("awards"))
    assert [[each["id"] for each in who.all("awards")] for who in (seller, buyer)] == [[first], [second, third]]
    assert seller.get(f"awards/{second}/").status_code == 404
    assert [signed_in(trader).get(f"{PAGES}{n}/change/").status_code for n in (first, second)] == [200, 404]
    assert seller.post("awards/", award(cleared_mw=99)).status_code == 403
    assert signed_in(trader).post(f"{PAGES}{first}/change/", {"cleared_mw": 99}).status_code == 403


def test_a_dispatcher_enters_and_corrects_one_on_its_page(engine):
    client = signed_in(engine.user)
    assert "cannot be blank" in client.post(f"{PAGES}add/", award(start="")).text
    page = client.post(f"{PAGES}add/", award()).url
    assert "Open it to correct it" in client.post(f"{PAGES}add/", award(cleared_mw=1)).text
    typed = inputs(client.get(page))
    assert client.post(page, typed | {"lmp": "31.5"}).url != page
    assert "Nothing was stored" in client.post(page, typed | {"lmp": "1"}).text
    assert [(each["cleared_mw"], each["lmp"]) for each in engine.all("awards")] == [(50, 31.5)]


def test_a_table_is_told_by_its_columns_or_else_asks_for_its_kind(engine, trader, tmp_path):
    def run(text, **options):
        return import_files(written(tmp_path, text), **options)

    energy = "Resource;Market;Interval start time;expectedMwh\nG1;DAM;2090-06-15 10:00;12,5\n"
    assert rules(run(energy, user=trader).findings) == ["result.authority"]
    assert counts(run(energy, dry_run=True)) == counts(run(energy)) == (1, 0, 0, 0)
    assert engine.all("expected-energy")[0]["expected_mwh"] == 12.5
    prices = "resource,interval_start_time,lmp\nG1,2090-06-15 10:00,-$30\n"
    assert counts(run(prices)) == (1, 0, 0, 0)
    assert engine.all("ex-post-results")[0]["lmp"] == -30
    status = "resource,interval_start_time,resource_status\nG1,2090-06-15 10:00,Y\n"
    assert "dispatch-results and mitigation-statuses" in run(status).findings[0].message
    assert counts(run(status, kind=KINDS["mitigation-statuses"])) == (1, 0, 0, 0)
    misspelt = run(energy.replace("Market", "Markt"))
    assert (rules(misspelt.findings), counts(misspelt)) == (["file.unknown-column"], (0, 0, 0, 1))


def awards_file(folder, name, **cleared):
    rows = "".join(f"{mrid},2090-06-15 10:00,EN,{mw}\n" for mrid, mw in cleared.items())
    return written(folder, f"resource,interval_start_time,product,cleared_mw\n{rows}", name)


def cleared(engine):
    return {each["resource"]: each["cleared_mw"] for each in engine.all("awards")}


def test_a_file_that_comes_again_adds_what_is_missing_and_undoes_no_correction(engine, tmp_path):
    first = awards_file(tmp_path, "first.csv", G1=50, G2=20, NEW=5)
    assert counts(import_files(first)) == (2, 0, 0, 1)
    engine.post("awards/", award(cleared_mw=60))
    load(unit("NEW"))
    for expected in [(1, 0, 2, 0), (0, 0, 3, 0)]:
        report = import_files(first)
        [finding] = report.findings
        assert (finding.rule, finding.is_error, finding.mrid, finding.place.row) == ("entry.repeated", False, "G1", 2)
        assert (counts(report), cleared(engine)) == (expected, {"G1": 60, "G2": 20, "NEW": 5})
    assert counts(import_files(awards_file(tmp_path, "back.csv", G1=50))) == (0, 1, 0, 0)


def test_a_file_and_its_correction_can_come_again_together(engine, tmp_path):
    files = [awards_file(tmp_path, f"{mw}.csv", G1=mw) for mw in (50, 60)]
    assert [counts(import_files(*files)) for _ in range(2)] == [(1, 1, 0, 0), (0, 0, 2, 0)]
    assert cleared(engine) == {"G1": 60}


def test_a_workbook_that_corrects_itself_ends_the_same_each_time(engine, tmp_path):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        for row in (award(), award(cleared_mw=60)):
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, row)
            sheet.write_row(1, 0, row.values())
    for _ in range(2):
        import_files(written(tmp_path, content.getvalue(), "awards.xlsx"))
        assert cleared(engine) == {"G1": 60}


def test_a_file_that_was_misread_can_be_read_again_with_other_options(engine, tmp_path):
    path = awards_file(tmp_path, "awards.csv", G1="1.250")
    import_files(path, decimal_mark=",")
    assert (import_files(path, decimal_mark=".").findings, cleared(engine)) == ([], {"G1": 1.25})
