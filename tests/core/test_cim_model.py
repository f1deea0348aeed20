"""Walks the CIM's description of the core classes, and looks for each piece in the product."""

import re
from pathlib import Path

import pytest
from django.contrib import admin
from django.urls import reverse
from drf_spectacular.generators import SchemaGenerator

from marketreg.core import cim, field_reference
from marketreg.core.admin import sidebar
from marketreg.core.files.rdf import vocabulary
from marketreg.core.kinds import KINDS
from marketreg.core.schema import Part, schema_of
from resources import models
from tests.clients import signed_in
from tests.core.standard import Standard
from tests.factories import load, staff, unit

DOCS = Path(__file__).resolve().parents[2] / "docs"
CORE = {"RegisteredResource": models.RegisteredResource, "RegisteredGenerator": models.RegisteredGenerator}
# Bids, trades, instructions and market results, which are no part of the registry.
NOT_WALKED = {
    *("DefaultBid", "GeneratingBid", "Trade", "DotInstruction", "DispatchInstReply", "DopInstruction", "Instructions"),
    *("AllocationResultValues", "AuxiliaryObject", "Commitments", "ExpectedEnergyValues", "ExPostResourceResults"),
    *("LoadFollowingInst", "LoadFollowingOperatorInput", "MPMResourceStatus", "ResourceAwardInstruction"),
    *("ResourceDispatchResults", "ResourceLoadFollowingInst", "RMROperatorInput", "RUCAwardInstruction"),
    "UnitInitialConditions",
}
FIELD_CLASSES = {
    "String": cim.Text | cim.Identifier,
    "Float": cim.Number,
    "Decimal": cim.Number,
    "Integer": cim.Count,
    "Boolean": cim.Boolean,
    "DateTime": cim.DateTime,
}
RETYPED = {"RegisteredGenerator.maxShutdownTime": "Float"}


@pytest.fixture(scope="module")
def standard(shared):
    return Standard(shared)


def members_by_path(model):
    return {
        tuple(name.removeprefix("cim:") for name in (*(step for step, _ in term.route), term.name)): term.member
        for term in vocabulary.terms(model).values()
    }


def excused():
    section = (DOCS / "cim.md").read_text().partition("### What is left out")[2].partition("\n#")[0]
    return {
        name for names in re.findall(r"^\| (`.+`) \| \S.+ \|$", section, re.M) for name in re.findall(r"`(.+?)`", names)
    }


def associations(standard):
    """Each association of a core class, with the member that holds it, if any, and the model at its other end."""
    by_class = {cim.class_name(kind.model): kind.model for kind in KINDS.values()}
    for name, model in CORE.items():
        members = members_by_path(model)
        for role, association in standard.classes[name]["associations"].items():
            if association["target"] not in NOT_WALKED:
                member = members.get((f"{name}.{role}",))
                if member is None:
                    other = by_class.get(association["target"])
                else:
                    other = member.model if isinstance(member, Part) else cim.target_of(member)
                yield model, f"{name}.{role}", association, member, other


def classes(standard):
    associated = {association["target"]: other for _, _, association, _, other in associations(standard) if other}
    return CORE | models.RESOURCE_CLASSES | associated | {"SchedulingCoordinator": models.SchedulingCoordinator}


def test_every_association_is_held_with_its_multiplicity(standard):
    for model, role, association, member, other in associations(standard):
        assert other, role
        assert cim.class_name(other) == standard.public_name(association["target"]), role
        if member is None:
            far_ends = {cim.class_name(link.related_model) for link in schema_of(other).links.values()}
            assert far_ends & set(standard.lineage(cim.class_name(model))), role
        else:
            many = member.many if isinstance(member, Part) else isinstance(member, cim.Links)
            assert many == association["multiplicity"].endswith("*"), role


def test_every_attribute_is_a_field_of_its_type_or_has_a_documented_reason(standard):
    missing = set()
    for name, model in classes(standard).items():
        members, step = members_by_path(model), vocabulary.content(model)
        for path, kind in standard.attributes(step.cim_class if step else name):
            field, kind = members.get(path), RETYPED.get(path[-1], kind)
            if field is None:
                missing.add(path[-1])
            elif kind not in standard.enums:
                assert isinstance(field, FIELD_CLASSES[standard.primitives[kind]]), path
            elif isinstance(field, cim.Choice):
                assert cim.class_name(field.enumeration) == kind, path
                assert set(vocabulary.literals(field).values()) == set(standard.enums[kind]), path
            else:
                assert (kind, type(field)) == ("YesNo", cim.YesNo), path
    assert missing == excused()


def test_no_member_claims_a_name_that_the_cim_lacks(standard):
    for model in classes(standard).values():
        step = vocabulary.content(model)
        known = standard.properties(step.cim_class if step else cim.class_name(model))
        assert {path[0] for path in members_by_path(model) if not path[0].startswith("mr:")} <= known.keys()


def test_every_member_is_in_the_admin_and_the_api(standard, reader):
    client = signed_in(staff("admin"))
    shapes = SchemaGenerator().get_schema(public=True)["components"]["schemas"]
    load(unit())
    assert reader.one("generators", "G1").keys() >= schema_of(models.RegisteredGenerator).members.keys()
    kinds = {kind.model: kind for kind in KINDS.values()}
    held_as_parts = {part.model for model in kinds for part in schema_of(model).parts.values()}
    for model in set(classes(standard).values()) - held_as_parts:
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


def test_the_page_of_fields_is_current():
    page = field_reference.page(KINDS.values())
    assert "| `low_control_limit` | lowControlLImit | number | MW | Lowest output under AGC. |" in page
    assert (DOCS / "fields.md").read_text() == page, "Run: marketreg fields --output docs/fields.md"
