"""Records drawn from the declarations, with awkward text and ids, go out and come back in each format."""

from datetime import UTC, datetime

import pytest
from django.db import transaction
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from marketreg.core import cim
from marketreg.core.files.opening import open_bytes
from marketreg.core.files.options import ImportOptions
from marketreg.core.files.writers import WRITERS
from marketreg.core.schema import Part, schema_of, without_blanks
from marketreg.core.values import BadValue
from marketreg.importing import import_sources
from resources.kinds import KIND_OF, REFERENCE_KINDS, RESOURCE_KINDS
from resources.operations import imports
from resources.proposals import Proposal
from resources.readers.intake import Intake
from tests.clients import counts
from tests.files.exports import content, exported

AWKWARD = [
    *("=1+1", "+44 20", "-1", "-", "@home", "'=kept", "'plain", "''", "NA", "null", "TRUE", "Total", "sep=;", "mrid"),
    *(
        "007",
        "1e5",
        "1-02",
        "1,234",
        "03/04/2026",
        "W/HOE#1",
        "#1",
        "#N/A",
        "A.1",
        "A B",
        "a; b",
        '["a"]',
        "[1]",
        "{x}",
        "_id",
    ),
    *(
        'say "hi"; ok',
        '"',
        "two\nlines",
        "a;b;c\nd;e;f\ng;h;i",
        "tab\there",
        "日本",
        "😀",
        "a\u2028b",
        "a\x85b",
        "a  b",
    ),
    *("<r>x</r>", "]]>&amp;<", "_x000D_", "_x005F_x0041_", "\\N", "{a,b}", "00000001-aaaa-4bbb-8ccc-dddddddddddd"),
]
TEXTS = st.sampled_from(AWKWARD) | st.text(max_size=8)
NUMBERS = st.decimals(0, 100, places=6) | st.sampled_from(["99999999999999.999999", "1.234", "1234", "0.000001"])
MRIDS = TEXTS.filter(lambda text: parsed(cim.Identifier(), text))
TIMES = st.datetimes(datetime(1900, 1, 1), datetime(2200, 1, 1), timezones=st.just(UTC))  # noqa: DTZ001


def parsed(member, raw):
    try:
        return member.parse(raw)
    except BadValue:
        return None


def raw_values(member):
    if isinstance(member, Part):
        entry = some_of(member.schema, most=4)
        return st.lists(entry, max_size=3) if member.many else entry
    if isinstance(member, cim.Points):
        rest = [st.none() | NUMBERS if axis.optional else NUMBERS for axis in member.axes[1:]]
        points = st.lists(st.tuples(st.integers(0, 50), *rest), min_size=1, max_size=3, unique_by=lambda p: p[0])
        return points.map(lambda drawn: sorted(drawn, key=lambda point: point[0]))
    if isinstance(member, cim.Choice):
        return st.sampled_from(list(member.labels))
    kinds = {cim.Links: st.lists(TEXTS, max_size=3), cim.Count: st.integers(0, 10**6), cim.Number: NUMBERS}
    kinds |= {
        cim.PerCent: st.decimals(0, 30, places=6),
        cim.Identifier: MRIDS,
        cim.YesNo: st.booleans(),
        cim.DateTime: TIMES,
        cim.MonthDay: st.dates(),
    }
    return next((values for kind in type(member).__mro__ if (values := kinds.get(kind)) is not None), TEXTS)


@st.composite
def some_of(draw, schema, most):
    editable = [name for name, member in schema.members.items() if member.editable]
    names = [name for name in editable if schema.members[name].required]
    for choices in filter(None, (editable, list(schema.parts), list(schema.link_lists))):
        names += draw(st.lists(st.sampled_from(choices), min_size=1, max_size=most))
    members = {name: schema.members[name] for name in names}
    return without_blanks({name: parsed(member, draw(raw_values(member))) for name, member in members.items()})


def stored(records):
    """Load those that the rules let in, and return the kinds that then have records."""
    intake = Intake()
    for model, values in records:
        if mrid := values.pop("mrid", None):
            intake.add(Proposal(model, mrid, values))
    report = imports.store(intake, [], ImportOptions(skip_invalid=True))
    own = {"resources" if KIND_OF[model].dated else KIND_OF[model].name for model, _ in records}
    return sorted(own | report.also_created.keys() | ({"participants"} if "scheduling-coordinators" in own else set()))


def imported(files):
    return import_sources([source for file in files for source in open_bytes("export", file)], ImportOptions())


def check_round_trip(records, form):
    with transaction.atomic():
        with transaction.atomic():
            before = {name: content(name) for name in stored(records)}
            files = [exported(name, form) for name in before]
            report = imported(files)
            assert (counts(report), report.findings) == ((0, 0, sum(map(len, before.values())), 0), [])
            transaction.set_rollback(True)
        assert not imported(files).has_errors
        assert {name: content(name) for name in before} == before
        transaction.set_rollback(True)
    return before


def records_of(kinds):
    return st.one_of([st.tuples(st.just(kind.model), some_of(kind.schema, most=5)) for kind in kinds])


@pytest.mark.parametrize("form", WRITERS)
@settings(max_examples=5)
@given(st.lists(records_of(RESOURCE_KINDS), min_size=3, max_size=6), st.lists(records_of(REFERENCE_KINDS), max_size=3))
def test_any_records_come_back_unchanged_and_the_same_in_an_empty_installation(market, form, resources, references):
    records = [(model, dict(values)) for model, values in (*resources, *references)]
    for number, (_, values) in enumerate(records[1:]):
        values["mrid"] = f"{number}{values['mrid']}"
    assume(check_round_trip(records, form)["resources"])


def filled(schema):
    """A value for every member."""

    def sample(member):
        if isinstance(member, Part):
            return [filled(member.schema)] if member.many else filled(member.schema)
        if isinstance(member, cim.Points):
            return [[x, *range(4000, 3999 + len(member.axes))] for x in (1, 2)]
        if isinstance(member, cim.Choice):
            return list(member.labels)[-1]
        samples = {cim.Links: ["A", "B"], cim.Bounded: 5, cim.YesNo: False, cim.DateTime: "2026-11-01T09:30:00.5Z"}
        samples[cim.MonthDay] = "02-29"
        return next((value for kind, value in samples.items() if isinstance(member, kind)), member.name)

    values = {name: sample(member) for name, member in schema.members.items() if member.editable}
    return values | {
        name: 1 for name in ("low_mw", "minimum_operating_limit", "minimum_stored_energy") if name in values
    }


@pytest.mark.parametrize("form", WRITERS)
def test_every_member_of_every_class_comes_back(market, form):
    records = []
    for kind in (*RESOURCE_KINDS, *REFERENCE_KINDS):
        excluded = ("pnode", "mkt_connectivity_node") if kind.name == "loads" else ("aggregate_node",)
        values, findings = kind.schema.parse(filled(kind.schema) | {"mrid": kind.name})
        assert findings == []
        records.append((kind.model, {name: value for name, value in values.items() if name not in excluded}))
    before = check_round_trip(records, form)
    assert {record["mrid"] for each in before.values() for record in each} >= {KIND_OF[m].name for m, _ in records}


@pytest.mark.parametrize("form", WRITERS)
def test_each_awkward_text_comes_back_as_an_mrid_a_link_and_a_name(market, form):
    generator, domain = RESOURCE_KINDS[0].model, KIND_OF[schema_of(RESOURCE_KINDS[0].model).fields["domains"].target]
    records = []
    for number, text in enumerate(AWKWARD):
        mrid = parsed(cim.Identifier(), text) or f"G{number}"
        curve = {"points": [[1, 2]]} if text == "Total" else {"name": text, "points": [[1, 2]]}
        raw = {"mrid": mrid, "name": text, "pnode": mrid, "domains": [mrid], "fuel_cost_curve": curve}
        records.append((generator, schema_of(generator).parse(raw)[0]))
    before = check_round_trip(records, form)
    assert sorted(record["name"] for record in before["resources"]) == sorted(AWKWARD)
    assert len(before[domain.name]) == len(AWKWARD)
