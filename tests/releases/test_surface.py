"""Programs that were written against a release keep working."""

import pytest

from tests.releases import kept, python_names, surface

pytestmark = pytest.mark.django_db


@pytest.fixture(scope="module")
def today(django_db_setup, django_db_blocker):
    with django_db_blocker.unblock():
        return surface.lines()


def test_the_first_release_is_kept():
    assert kept.RELEASES[0].folder.name == "1"


def test_no_route_member_flag_variable_column_or_rule_is_lost(release, today):
    assert list(surface.lost(release.surface, today)) == []


def test_each_python_name_accepts_the_calls_that_it_did(release):
    assert list(python_names.lost(release.surface["python"])) == []


def test_released_migrations_are_unchanged(release):
    released, now = release.notes["migrations"], kept.migration_digests()
    assert "resources/migrations/0001_initial.py" in released
    assert {path: now.get(path) for path in released} == released


@pytest.mark.parametrize(
    ("section", "key", "word"),
    [
        ("routes", "GET /api/v1/generators/", "as_of"),
        ("routes", "GET /api/v1/generators/", "maximum_operating_limit__gte"),
        ("members", "RegisteredGenerator", "heat_rate_curve.points:array"),
        ("members", "RegisteredGenerator", "unit_type=WIND"),
        ("members", "RegisteredGenerator", "name:writable"),
        ("commands", "import", "--skip-invalid:0"),
        ("commands", "init", "--preset=nem"),
        ("columns", "bids", "price_1"),
        ("columns", "sheet ramp_rate_curves", "entry"),
        ("formats", "dots", "rdf"),
        ("names", "environment", "MARKETREG_THREADS"),
        ("names", "rules", "dot.repeated"),
        ("names", "events", "resources.effective"),
    ],
)
def test_a_lost_word_or_line_is_noticed(release, today, section, key, word):
    others = {name: line for name, line in today[section].items() if name != key}
    less = surface.packed(set(surface.unpacked(today[section][key])) - {word})
    assert f"{section}: {key} has lost {word}" in surface.lost(release.surface, {section: others | {key: less}})
    assert f"{section}: {key} is gone" in surface.lost(release.surface, {section: others})


def test_a_flag_that_becomes_required_is_noticed(release, today):
    stricter = today["required"] | {"marketreg import": "argument-1 --reason"}
    assert "marketreg import now requires --reason" in surface.lost(release.surface, {"required": stricter})


def test_a_lost_python_name_is_noticed():
    released = {
        "resources.gone:name": "",
        "resources.signals:gone": "",
        "resources.signals:request_moved": "(sender)",
        "marketreg.core.kinds:Kind": {
            "call": "(name)",
            "attributes": "model gone",
            "methods": {"register": "(self, *, x)"},
        },
    }
    assert list(python_names.lost(released)) == [
        "resources.gone:name is gone",
        "resources.signals:gone is gone",
        "resources.signals:request_moved: it cannot be called",
        "marketreg.core.kinds:Kind: model is new, and required",
        "marketreg.core.kinds:Kind.gone is gone",
        "marketreg.core.kinds:Kind.register: x cannot be given by name",
    ]


@pytest.mark.parametrize(
    ("released", "now", "accepted"),
    [
        ("(a, *, user)", "(a, b=1, *, user=None, sender=None)", True),
        ("(a, *, user)", "(a, user)", True),
        ("(a, /)", "(b)", True),
        ("(a, *, user=None)", "(a, **options)", True),
        ("(a, b)", "(*args, **options)", True),
        ("(a, user=None)", "(a, user=...)", True),
        ("(a, b)", "(b, a)", False),
        ("(a, b)", "(a, c)", False),
        ("(a, b)", "(a, *, b)", False),
        ("(a, b)", "(a, **options)", False),
        ("(a, b)", "(a, b, /)", False),
        ("(a, b=1)", "(a, c=1, b=1)", False),
        ("(a, b=1)", "(a, b)", False),
        ("(a, b=1)", "(a)", False),
        ("(a, b=False)", "(a, b=True)", False),
        ("(a)", "(a, *, sender)", False),
        ("(a, *rest)", "(a, b=1, *rest)", False),
        ("(a, **options)", "(a, *, user=None)", False),
    ],
)
def test_a_signature_must_accept_every_call_that_it_did(released, now, accepted):
    assert (list(python_names.refused_calls(released, now)) == []) == accepted
