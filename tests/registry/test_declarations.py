import json

import pytest

from marketreg.core.schema import schema_of
from resources import models
from resources.models.sections import SECTIONS

CLASSES = [models.RegisteredResource, *models.RESOURCE_CLASSES.values()]


@pytest.fixture
def standard(shared):
    return json.loads((shared / "cim/cim-model.json").read_text())


@pytest.mark.parametrize("model", CLASSES)
def test_every_cim_attribute_is_a_field(model, standard):
    declared = {field.cim_name for field in schema_of(model).fields.values() if field.model is model}
    assert set(standard["classes"][model.__name__]["attributes"]) <= declared


@pytest.mark.parametrize("model", CLASSES)
def test_choices_are_the_cim_literals(model, standard):
    types = standard["classes"][model.__name__]["attributes"]
    for field in schema_of(model).fields.values():
        if field.choices and types.get(field.cim_name) not in (None, "YesNo"):
            assert set(field.labels) == set(standard["enums"][types[field.cim_name]]), field.name


@pytest.mark.parametrize("model", CLASSES)
def test_every_member_has_help_and_a_place_on_the_form(model):
    for member in schema_of(model).members.values():
        assert member.help_text, member.name
        assert member.section in SECTIONS, member.name
