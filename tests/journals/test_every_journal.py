import io
import json

import pytest
import rdflib
from django.db import DatabaseError, transaction
from django.urls import reverse

from marketreg.core.admin import sidebar
from marketreg.core.files.tables import Record
from marketreg.core.files.writers import WRITERS
from marketreg.core.findings import NOWHERE
from resources.journal import recording
from resources.journal.kinds import journals
from tests.clients import counts, import_files, signed_in, written
from tests.core.standard import Standard
from tests.factories import participant_user, staff
from tests.files.exports import exported
from tests.journals.samples import full, least


def fill(rows=(full, least)):
    for kind in journals():
        report = recording.record(kind, [Record(NOWHERE, *kind.schema.parse(row(kind))) for row in rows], user=None)
        assert (report.findings, counts(report)) == ([], (len(rows), 0, 0, 0)), kind.name


def held():
    return {kind.name: list(kind.visible(None).order_by("pk").values(*kind.editable)) for kind in journals()}


@pytest.mark.parametrize("form", WRITERS)
def test_an_export_is_told_by_its_content_and_comes_back_the_same(engine, tmp_path, form):
    with transaction.atomic():
        fill()
        before = held()
        paths = [written(tmp_path, exported(kind.name, form), f"{n}.{form}") for n, kind in enumerate(journals())]
        report = import_files(*paths)
        assert (report.findings, counts(report)) == ([], (0, 0, 34, 0))
        transaction.set_rollback(True)
    report = import_files(*paths)
    assert (report.findings, counts(report)) == ([], (34, 0, 0, 0))
    assert held() == before


def test_their_rdf_uses_only_what_the_cim_has(engine, shared):
    fill([full])
    graph = rdflib.Graph()
    for kind in journals():
        graph.parse(io.BytesIO(exported(kind.name, "rdf")), format="xml")
    assert Standard(shared).check(graph) >= {kind.model.__name__ for kind in journals()}


def test_every_field_is_shown_and_served_to_its_own_and_to_no_other(engine, reader):
    fill([full])
    admin, stranger = signed_in(staff("admin")), participant_user("C")
    index = admin.get(reverse("admin:kinds"), {"resource": "G1"}).text
    for kind in journals():
        [record] = reader.all(kind.name)
        assert kind.schema.parse({name: record[name] for name in kind.editable}) == kind.schema.parse(full(kind))
        assert f"{sidebar.list_url(kind.model)}?resource=G1" in index
        assert admin.get(sidebar.list_url(kind.model), {"resource": "G1"}).context["cl"].result_count == 1
        page = admin.get(f"{sidebar.list_url(kind.model)}{record['id']}/change/")
        assert {member.name for member, _ in page.context["facts"]} >= kind.editable.keys()
        assert "<&>" not in page.text
        assert not kind.everything(stranger).exists()
        assert reader.post(f"{kind.name}/", json.dumps(full(kind)).encode()).status_code == 403


def test_the_database_keeps_each_row_as_it_was_sent(engine):
    fill([least])
    for kind in journals():
        for attempt in (kind.model.objects.all().delete, lambda kind=kind: kind.model.objects.update(user=engine.user)):
            with pytest.raises(DatabaseError), transaction.atomic():
                attempt()
