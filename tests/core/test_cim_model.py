"""Walks the CIM's description of the core classes, and looks for each piece in the product."""

import re
from pathlib import Path

import pytest
from django.contrib import admin
from django.urls import reverse
from drf_spectacular.generators import SchemaGenerator

from bidding.kinds import ALL_BIDS, BID_SETS
from bidding.models import GeneratingBid, LoadBid
from dispatch.kinds import BATCHES, DOTS, REPLIES
from dispatch.models import DotInstruction
from marketreg.core import cim, field_reference
from marketreg.core.admin import sidebar
from marketreg.core.files.rdf import vocabulary
from marketreg.core.kinds import KINDS
from marketreg.core.schema import Part, schema_of
from resources import models
from resources.journal.kinds import journals
from tests.bids.conftest import trader  # noqa: F401 (a fixture)
from tests.bids.making import open_day
from tests.clients import signed_in
from tests.core.standard import Standard
from tests.dispatching.making import dot, instruct
from tests.factories import load, staff, unit
from tests.journals.samples import sample

DOCS = Path(__file__).resolve().parents[2] / "docs"
CORE = {
    model.__name__: model
    for model in (models.RegisteredResource, models.RegisteredGenerator, GeneratingBid, LoadBid, DotInstruction)
}
# Classes that are associated with a core class and are no kind of their own.
UNLISTED = {"BidSet": BID_SETS, "InstructionClearingDOT": BATCHES}
# What is worked out whenever it is read, and so is a member of a kind but no field.
COMPUTED = {"ResourceBid.bidStatus": "bid_status"}
SET_BY_THE_GRID = ("start_time", "stop_time", "product_bids", "created_date_time")
FIELD_CLASSES = {
    "String": cim.Text | cim.Identifier,
    "Float": cim.Number,
    "Decimal": cim.Number,
    "Integer": cim.Count,
    "Boolean": cim.Boolean,
    "DateTime": cim.DateTime,
}
RETYPED = {"RegisteredGenerator.maxShutdownTime": "Float"}
RETYPED |= {f"{name}: Document.revisionNumber": "Integer" for name in ("GeneratingBid", "LoadBid")}


@pytest.fixture(scope="module")
def standard(shared):
    return Standard(shared)


def terms_by_path(model):
    return {
        tuple(name.removeprefix("cim:") for name in (*(step for step, _ in term.route), term.name)): term
        for term in vocabulary.terms(model).values()
    }


def members_by_path(model):
    return {path: term.member for path, term in terms_by_path(model).items()}


def excused():
    """Each attribute that the manual says is left out, with the class that lacks it; None for every class."""
    section = (DOCS / "cim.md").read_text().partition("### What is left out")[2].partition("\n#")[0]
    return {
        (owner, name)
        for names, owners in re.findall(r"^\| (`[^|]+`) \| ([^|]+) \| \S.+ \|$", section, re.M)
        for name in re.findall(r"`(.+?)`", names)
        for owner in re.findall(r"`(.+?)`", owners) or [None]
    }


def associations(standard):
    """Each association of a core class, with the member that holds it, if any, and the model at its other end."""
    by_class = {cim.class_name(kind.model): kind.model for kind in (*KINDS.values(), *UNLISTED.values())}
    for name, model in CORE.items():
        terms = {path[0]: term for path, term in terms_by_path(model).items()}
        for role, association in standard.classes[name]["associations"].items():
            term = terms.get(f"{name}.{role}")
            if term is None or term.through:
                other = by_class.get(association["target"])
            else:
                other = term.member.model if isinstance(term.member, Part) else term.target
            yield model, f"{name}.{role}", association, term and term.member, other


def classes(standard):
    associated = {association["target"]: other for _, _, association, _, other in associations(standard) if other}
    return CORE | models.RESOURCE_CLASSES | associated | {"SchedulingCoordinator": models.SchedulingCoordinator}


def test_every_association_is_held_with_its_multiplicity(standard):
    assert CORE.keys() == {name for name, each in standard.classes.items() if each["core"]}
    found = list(associations(standard))
    # The class pages name 72, and the model has three more of LoadBid.
    assert len(found) == 72 + 3
    # A default bid has a test of its own. A batch is 1..* in the CIM, and one here: a correction is a new instruction.
    assert [role for _, role, _, _, other in found if not other] == ["RegisteredResource.DefaultBid"]
    assert DotInstruction._meta.get_field("clearing").related_model is BATCHES.model
    for model, role, association, member, other in found:
        if other is None or other is BATCHES.model:
            continue
        assert cim.class_name(other) == standard.public_name(association["target"]), role
        if member is None:
            far_ends = {term.name: term.target for term in vocabulary.terms(other).values() if term.target}
            inverse = f"cim:{association['target']}.{association['inverse']}"
            assert cim.class_name(far_ends[inverse]) in standard.lineage(cim.class_name(model)), role
        else:
            many = member.many if isinstance(member, Part) else isinstance(member, cim.Links)
            assert many == association["multiplicity"].endswith("*"), role


def test_a_default_bid_is_worked_out_for_the_admin_and_the_api(reader):
    load(unit(min_load_cost=123))
    assert reader.one("default-bids", "G1")["min_load_cost"] == 123
    assert "123" in signed_in(reader.user).get(reverse("admin:bidding_default"), {"resource": "G1"}).text


def test_every_attribute_is_a_field_of_its_type_or_has_a_documented_reason(standard):
    missing = {("DefaultBid", f"DefaultBid.{name}") for name in standard.classes["DefaultBid"]["attributes"]}
    missing.remove(("DefaultBid", "DefaultBid.minLoadCost"))
    for name, model in classes(standard).items():
        members, step = members_by_path(model), vocabulary.content(model)
        for path, kind in standard.attributes(step.cim_class if step else name):
            field, kind = members.get(path), RETYPED.get(path[-1]) or RETYPED.get(f"{name}: {path[-1]}", kind)
            if path[0] in COMPUTED:
                assert COMPUTED[path[0]] in ALL_BIDS.columns
            elif field is None:
                # A compound that is left out whole is named once.
                missing.add((name, path[-1] if path[0] in {each[0] for each in members} else path[0]))
            elif kind == "String" and isinstance(field, cim.Choice):
                assert cim.class_name(field.enumeration) == kind, path
            elif kind not in standard.enums:
                assert isinstance(field, FIELD_CLASSES[standard.primitives[kind]]), path
            elif isinstance(field, cim.Choice):
                assert cim.class_name(field.enumeration) == kind, path
                assert set(vocabulary.literals(field).values()) == set(standard.enums[kind]), path
            else:
                assert (kind, type(field)) == ("YesNo", cim.YesNo), path
    reasons = excused()
    assert {(None, name) if (None, name) in reasons else (owner, name) for owner, name in missing} == reasons
    own = {f"{name}.{attribute}" for name in CORE for attribute in standard.classes[name]["attributes"]}
    assert (len(own), own & {name for _, name in missing}) == (132, set())


def test_no_member_claims_a_name_that_the_cim_lacks(standard):
    for model in classes(standard).values():
        step = vocabulary.content(model)
        known = standard.properties(step.cim_class if step else cim.class_name(model))
        assert {path[0] for path in members_by_path(model) if not path[0].startswith("mr:")} <= known.keys()


def test_every_member_of_the_registry_is_in_the_admin_and_the_api(standard, reader):
    client = signed_in(staff("admin"))
    shapes = SchemaGenerator().get_schema(public=True)["components"]["schemas"]
    load(unit())
    assert reader.one("generators", "G1").keys() >= schema_of(models.RegisteredGenerator).members.keys()
    kinds = {kind.model: kind for kind in KINDS.values()}
    held_as_parts = {part.model for model in kinds for part in schema_of(model).parts.values()}
    for model in set(classes(standard).values()) - held_as_parts:
        if model._meta.app_label != "resources":
            continue
        assert reader.get(f"{kinds[model].name}/").status_code == 200
        assert client.get(sidebar.list_url(model)).status_code == 200
        form = client.get(reverse(f"admin:{model._meta.app_label}_{model._meta.model_name}_add"))
        assert (form.status_code == 200) == admin.site.get_model_admin(model).has_add_permission(form.wsgi_request)
        inputs, served = set(re.findall(r' name="([\w-]+)"', form.text)), shapes[model.__name__]["properties"]
        for name, member in schema_of(model).members.items():
            assert name in served, name
            wanted = {name}
            if isinstance(member, Part):
                assert served[name].get("items", served[name])["properties"].keys() == member.schema.members.keys()
                wanted |= {f"{name}-__entry__-{each}" for each in member.schema.fields if each != "points"}
            assert wanted <= inputs or not member.editable or form.status_code != 200, name


def test_every_member_of_bids_and_dispatch_is_in_the_admin_and_the_api(standard, trader, reader):  # noqa: F811
    """Trades and results have their own test, which fills in every field."""
    shapes = SchemaGenerator().get_schema(public=True)["components"]["schemas"]
    kinds = {kind.model: kind for kind in (*KINDS.values(), *UNLISTED.values())}
    walked = {model for model in classes(standard).values() if model._meta.app_label != "resources"}
    parts = {part.model for model in (GeneratingBid, LoadBid) for part in schema_of(model).parts.values()}
    others = {GeneratingBid, LoadBid, DotInstruction, REPLIES.model, BID_SETS.model, BATCHES.model}
    assert walked - parts == others | {kind.model for kind in journals()}
    for model in walked - parts:
        assert reader.get(f"{kinds[model].name}/").status_code == 200
        assert shapes[model.__name__]["properties"].keys() >= schema_of(model).members.keys()
    for model, resource in ((GeneratingBid, "G1"), (LoadBid, "L1")):
        form = signed_in(trader).get(reverse("admin:bidding_enter"), {"resource": resource, "trading_date": open_day()})
        # A limit has an input in each period's row.
        inputs = set(re.findall(r' name="(?:\d+_\d+-)?([\w-]+)"', form.text))
        wanted = {name for name, member in schema_of(model).members.items() if member.editable}
        assert wanted - inputs - set(SET_BY_THE_GRID) == set()
    fields = {name: field for name, field in DOTS.columns.items() if getattr(field, "model", None) and field.editable}
    instruct(dot(5, 50) | {name: sample(field) for name, field in fields.items() if name not in dot(5, 50)})
    page = signed_in(trader).get(
        reverse("admin:dispatch_dotinstruction_change", args=[DotInstruction.objects.get().pk])
    )
    assert {member.name for member, *_ in page.context["facts"]} >= fields.keys()


def test_the_page_of_fields_is_current():
    page = field_reference.page(KINDS.values())
    assert "| `low_control_limit` | lowControlLImit | number | MW | Lowest output under AGC. |" in page
    assert (DOCS / "fields.md").read_text() == page, "Run: marketreg fields --output docs/fields.md"
