import json

import pytest
import rdflib
from django.db import transaction

from dispatch import queries
from dispatch.operations import replies
from marketreg.core.files.writers import WRITERS
from tests.clients import counts, import_files, written
from tests.core.standard import Standard
from tests.dispatching.making import dot, instruct, measure, reading
from tests.factories import participant_user, rules
from tests.files.exports import exported

NAMES = ("dispatch-replies", "dots", "readings")


def fill(trader):
    measure(reading(0, 40), reading(5, "49.5"))
    manual = {"dispatch_mode": "MANUAL", "reason": "=A1 <&>", "contingency_active": True}
    instruct(dot(5, 50, maximum_emergency_ind=False, expected_energy=3), dot(10, 55, **manual), dot(5, 30, "IMP"))
    instruct(dot(15, 60, binding=False))
    for status, mw in (("DECLINE", None), ("PARTIAL", 10)):
        target = queries.to_follow(None).get(resource="IMP")
        replies.reply(target, user=trader, accept_status=status, accept_mw=mw, pass_indicator="HA-SCUC")


def held():
    numbers = ("id", "clearing", "instruction", "received_at")
    records = (record for name in NAMES for record in json.loads(exported(name, "json")))
    return sorted(json.dumps({name: each[name] for name in each if name not in numbers}) for each in records)


@pytest.mark.parametrize("form", WRITERS)
def test_instructions_readings_and_replies_come_back_the_same(trader, tmp_path, form):
    with transaction.atomic():
        fill(trader)
        before, paths = held(), [written(tmp_path, exported(name, form), f"{n}.{form}") for n, name in enumerate(NAMES)]
        report = import_files(*paths)
        assert (report.findings, counts(report)) == ([], (0, 0, 8, 0))
        transaction.set_rollback(True)
    report = import_files(*paths)
    assert (report.has_errors, counts(report)) == (False, (8, 0, 0, 0)), report.findings
    assert held() == before


def test_their_rdf_uses_only_what_the_cim_has(trader, shared):
    fill(trader)
    graph = rdflib.Graph()
    for name in NAMES:
        graph.parse(data=exported(name, "rdf"), format="xml")
    assert Standard(shared).check(graph) >= {"DotInstruction", "InstructionClearingDOT", "DispatchInstReply"}


def test_a_users_file_of_replies_answers_only_its_own_targets(trader, tmp_path):
    instruct(dot(5, 50), dot(10, 50))
    rows = (
        "resource,instruction_time,accept_status,cleared_mw\nG1,2090-06-15 10:05,ACCEPT,\nG1,2090-06-15 10:10,ACCEPT,9"
    )
    path = written(tmp_path, rows)
    assert counts(import_files(path, user=participant_user("B"))) == (0, 0, 0, 2)
    report = import_files(path, user=trader)
    assert (counts(report), rules(report.findings)) == ((1, 0, 0, 1), ["dot.reply"])
    assert counts(import_files(path, user=trader)) == (0, 0, 1, 1)
