"""What holds for a delivery of any kind."""

from contextlib import contextmanager
from itertools import count

import pytest
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext

from marketreg.core.deliveries import Delivery
from marketreg.core.kinds import KINDS
from marketreg.core.models import Receipt
from marketreg.core.senders import OPERATOR
from marketreg.workbench.imports.options import importable
from resources.models import ChangeRequest
from resources.operations import approval
from tests.clients import counts, import_files, written
from tests.deliveries.samples import SAMPLES
from tests.factories import participant_user, rules, staff
from tests.workbench.test_import import Importing

every_kind = pytest.mark.parametrize(
    "sample", [pytest.param(each, id=each.kind, marks=[pytest.mark.long] * each.is_like_another) for each in SAMPLES]
)


class Desk:
    """Sends a sample's record as its writer, and has any request that comes of it approved."""

    def __init__(self, sample, reader, folder):
        sample.prepare()
        self.sample, self.reader, self.folder, self.numbers = sample, reader, folder, count()
        self.writer = participant_user("SA") if sample.writer == "participant" else staff(sample.writer)

    def file(self, value):
        """Each is another file, even where it says the same."""
        number = next(self.numbers)
        return written(self.folder, self.sample.table(value) + "\n" * number, f"{number}.csv")

    def send(self, path, **options):
        report = import_files(path, **{"user": self.writer, "kind": KINDS[self.sample.kind]} | options)
        if not options.get("dry_run"):
            self.approve()
        return report

    def approve(self):
        for request in ChangeRequest.objects.filter(status="Submitted"):
            approval.approve(request, user=staff("approver"))

    @property
    def standing(self):
        return self.sample.standing(self.reader)


@pytest.fixture
def desk(sample, engine, reader, tmp_path):
    return Desk(sample, reader, tmp_path)


@contextmanager
def no_write_and_no_lock():
    """PostgreSQL itself refuses a write, a new id or a row's lock in a transaction that is read-only."""
    with transaction.atomic(), CaptureQueriesContext(connection) as log:
        connection.cursor().execute("SET LOCAL transaction_read_only = on")
        yield
        transaction.set_rollback(True)
    assert [query["sql"] for query in log if "advisory" in query["sql"]] == []


def said(report):
    return {finding.rule.split(".")[1]: finding.severity for finding in report.findings}


def test_every_kind_that_can_be_written_has_a_sample(market):
    assert sorted(sample.kind for sample in SAMPLES) == sorted(kind.name for kind in importable())


@every_kind
@pytest.mark.parametrize("by_load", [False, True])
def test_a_file_that_comes_again_undoes_nothing_unless_it_has_a_new_reason(desk, sample, by_load):
    one, two, three = sample.values
    old, who = desk.file(one), {"user": OPERATOR} if by_load else {}
    desk.send(old, **who)
    again = desk.send(old, **who)
    assert (counts(again), "repeated" in said(again), desk.standing) == ((0, 0, 1, 0), False, one)

    desk.send(desk.file(two))
    again = desk.send(old, **who)
    assert (counts(again), said(again)["repeated"], desk.standing) == ((0, 0, 1, 0), "warning", two)

    assert desk.send(old, reason="It was right", **who).stored == 1
    assert desk.standing == one
    desk.send(desk.file(three))
    for reason in ("It was right", ""):
        assert (said(desk.send(old, reason=reason, **who))["repeated"], desk.standing) == ("warning", three)


@every_kind
def test_a_file_that_changed_nothing_is_known_when_it_comes_again(desk, sample):
    one, two, _ = sample.values
    desk.send(desk.file(one))
    assert counts(desk.send(old := desk.file(one))) == (0, 0, 1, 0)
    desk.send(desk.file(two))
    assert (said(desk.send(old))["repeated"], desk.standing) == ("warning", two)


@every_kind
def test_a_dry_run_writes_nothing_takes_no_lock_and_reports_what_the_import_then_does(desk, sample):
    first, second = map(desk.file, sample.values[:2])
    for path, who in ((first, {"user": OPERATOR}), (second, {}), (first, {})):
        with no_write_and_no_lock():
            tried = desk.send(path, dry_run=True, **who)
        done = desk.send(path, **who)
        assert (counts(tried), tried.findings, tried.also_created) == (counts(done), done.findings, done.also_created)
    assert (said(tried)["repeated"], desk.standing) == ("warning", sample.values[1])


@every_kind
def test_a_sender_with_no_authority_takes_no_lock_and_leaves_no_receipt(desk, sample):
    path, before, receipts = desk.file(sample.values[0]), desk.standing, Receipt.objects.count()
    # Any participant may propose a new resource.
    rival = staff("reader") if sample.row().get("mrid") == "SAMPLE" else participant_user("RIVAL")
    with CaptureQueriesContext(connection) as log:
        report = desk.send(path, user=rival)
    assert [query["sql"] for query in log if "advisory" in query["sql"] or " UPDATE" in query["sql"]] == []
    assert (report.has_errors, desk.standing, Receipt.objects.count()) == (True, before, receipts)


@every_kind
def test_a_file_that_is_interrupted_can_be_sent_again(desk, sample, monkeypatch):
    def interrupt(delivery, remember=Delivery.remember):
        remember(delivery)
        raise KeyboardInterrupt

    path = desk.file(sample.values[0])
    # The savepoint stands for the end of the process.
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt), transaction.atomic():
        patch.setattr(Delivery, "remember", interrupt)
        desk.send(path)
    assert (desk.send(path).stored, desk.standing) == (1, sample.values[0])


@every_kind
def test_a_change_that_is_made_after_the_preview_is_a_conflict_and_stands(desk, sample):
    one, two, three = sample.values
    desk.send(desk.file(one))
    importing = Importing(desk.writer, sample.table(two), kind=sample.kind)
    assert sum(importing.counts()[:2]) == 1
    desk.send(desk.file(three))
    importing.press("_submit")
    desk.approve()
    [rule] = [rule for rule in rules(importing.upload.outcome["findings"]) if rule.endswith(".conflict")]
    assert (rule in importing.page.text, importing.counts(), desk.standing) == (True, (0, 0, 0, 1), three)
