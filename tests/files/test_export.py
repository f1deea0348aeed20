import csv
import io
import json
import zipfile

import pytest
from django.db import transaction
from django.utils import timezone

from marketreg.core.files.writers import WRITERS
from marketreg.demo import story
from resources.kinds import REFERENCE_KINDS
from tests.clients import counts, import_files, written
from tests.factories import load, unit
from tests.files.exports import content, exported


@pytest.mark.parametrize("form", WRITERS)
def test_the_demo_imports_as_unchanged_and_into_an_empty_installation_as_the_same_records(market, tmp_path, form):
    names = ["resources", *(kind.name for kind in REFERENCE_KINDS)]
    with transaction.atomic():
        story.Story({}, timezone.now()).load()
        records = {name: content(name) for name in names}
        files = {name: written(tmp_path, exported(name, form), f"{name}.{form}") for name in [*names, "generators"]}
        for name, path in files.items():
            report = import_files(path)
            assert (counts(report), report.findings) == ((0, 0, len(content(name)), 0), []), name
        transaction.set_rollback(True)
    assert content("resources") == []
    assert not import_files(*(files[name] for name in names)).has_errors
    assert {name: content(name) for name in names} == records


def test_json_is_the_records_of_the_api(reader):
    load(unit(fuel_cost_curve={"points": [[1, 2.5]]}))
    assert json.loads(exported("generators", "json")) == reader.all("generators")


def test_text_is_never_a_formula(market):
    load(unit("-1", name="=SUM(A1)", minimum_operating_limit=-5))
    [row] = csv.DictReader(io.StringIO(exported("generators", "csv").decode("utf-8-sig")))
    assert (row["mrid"], row["name"], row["minimum_operating_limit"]) == ("'-1", "'=SUM(A1)", "-5")
    sheet = zipfile.ZipFile(io.BytesIO(exported("generators", "xlsx"))).read("xl/worksheets/sheet1.xml").decode()
    assert "<t>=SUM(A1)</t>" in sheet
    assert "<f>" not in sheet
