"""Each attribute of the five core classes says what it does, and what it says is true."""

import re
from importlib import import_module

import pytest

from bidding import obligations
from bidding.models import GeneratingBid
from bidding.operations import neighbours
from marketreg.core import field_reference, uses
from marketreg.core.kinds import KINDS
from marketreg.core.rules import Formula, RuleBook
from marketreg.core.schema import schema_of, without_blanks
from resources.models import RESOURCE_CLASSES, RegisteredGenerator
from resources.rules import registration_rules
from resources.timeline import Registration
from tests.clients import signed_in
from tests.core.reading import Reach
from tests.core.standard import Standard
from tests.core.test_cim_model import CORE, DOCS, members_by_path
from tests.core.test_docs import CHECKOUT, SOURCES
from tests.factories import staff, unit
from tests.registry.test_rules import CASES

_REGISTERED = import_module("dispatch.migrations.0003_conformance").REGISTERED
# Where a function is handed something that is worked out from its attributes: what reads them for it.
READ_BY = {
    "must_offer_is_available": obligations.owed_through,
    "set_has_one_must_run": neighbours.groups_of,
    "one_configuration_runs": neighbours.groups_of,
    "verdict_sql": re.findall(r"\b[gl]\.(\w+)", _REGISTERED),
}


@pytest.fixture(scope="module")
def declarations():
    """Each rule and formula: its name, its function, and what it says that it uses."""
    for path in (path for path in SOURCES if "uses=" in path.read_text()):
        import_module(".".join(path.relative_to(CHECKOUT).with_suffix("").parts))
    rules = [(rule.id, rule.check, rule.uses) for book in RuleBook.all for rule in book.rules]
    return rules + [(formula.name, formula.function, formula.uses) for formula in Formula.all]


def test_every_attribute_is_used_or_says_why_it_is_only_held(shared):
    classes = Standard(shared).classes
    members = {
        f"{name}.{attribute}": members_by_path(model)[f"{name}.{attribute}",]
        for name, model in CORE.items()
        for attribute in classes[name]["attributes"]
    }
    assert len(members) == 132
    assert [name for name, member in members.items() if not (uses.users_of(member) or member.held_for)] == []
    assert [name for name, member in members.items() if uses.users_of(member) and member.held_for] == []


def test_every_declaration_names_a_member(declarations):
    assert [(name, each) for name, _, used in declarations for each in used if not any(uses.members_named(each))] == []
    assert not any(uses.members_named("LoadBid.up_time_max"))


def test_what_is_declared_can_be_reached_from_the_code(declarations):
    unread = [
        (name, function.__name__, each)
        for name, function, used in declarations
        for reach in [Reach(function, READ_BY.get(function.__name__))]
        for each in used
        if not reach.reads(each.rpartition(".")[2])
    ]
    assert unread == []


def test_a_false_declaration_would_be_noticed(declarations):
    for name, function, _ in declarations:
        reach = Reach(function)
        assert not any(map(reach.reads, ("river_system", "lmpm_flag", "shutdown_cost"))), name
    reach = {name: Reach(function) for name, function, _ in declarations if name in ("dot.starts", "bid.zero-price")}
    assert [reach[name].reads("max_start_ups_per_day") for name in ("dot.starts", "bid.zero-price")] == [True, False]
    assert [reach[name].reads("price_set_flag_da") for name in ("dot.starts", "bid.zero-price")] == [False, True]


def test_a_registration_rule_declares_each_attribute_that_changes_what_it_finds():
    """Each value of each of the rules' cases is taken out in turn. Two rules read every number or curve alike."""

    def found(values):
        return {rule.id: rule(Registration(values)) for rule in declared}

    declared = [rule for rule in registration_rules.rules if rule.id not in ("resource.range", "resource.curve")]
    acted = set()
    for raw in (each for _, _, keeps, breaks in CASES for each in (keeps, keeps | breaks)):
        model = RESOURCE_CLASSES["CombinedCycleConfiguration"]
        given = without_blanks(unit("G1", model, **{"registration_status": "Active", **raw}).values)
        identity = {"mrid": "G1", "resource_class": model.__name__}
        whole = found(identity | given)
        for name in given:
            without = found(identity | {other: value for other, value in given.items() if other != name})
            acted |= {(rule, name) for rule in whole if whole[rule] != without[rule]}
    assert len(acted) > 80
    assert acted - {(rule.id, name) for rule in declared for name in rule.uses} == set()


def test_the_reference_has_every_declaration(declarations):
    """The page is made by a command, which knows only of the modules that the apps import."""
    uses._users.cache_clear()
    page = field_reference.page(KINDS.values())
    assert (DOCS / "fields.md").read_text() == page, "Run: marketreg fields --output docs/fields.md"
    assert "Rules: `resource.pumping`, `resource.pumping-factor`." in page


def test_a_member_is_told_from_another_of_its_name():
    registered, bid = (schema_of(model).fields["ramp_curve_type"] for model in (RegisteredGenerator, GeneratingBid))
    assert ["resource.ramp-curve" in uses.what_it_does(member) for member in (registered, bid)] == [True, False]


def test_the_form_says_what_a_field_does(market):
    page = signed_in(staff("registrar")).get("/admin/resources/registeredgenerator/add/").text
    assert "Rules: resource.pumping, resource.pumping-factor." in page
    assert "Only held for hydro scheduling." in page
