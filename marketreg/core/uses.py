"""What each attribute does, as the rules and formulas themselves declare it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from django.apps import apps

from marketreg.core import cim
from marketreg.core.rules import Formula, RuleBook
from marketreg.core.schema import Part, schema_of

# The class whose members, and whose subclasses' members, a bare name stands for.
REGISTRATION = "RegisteredResource"
# The model that declares a member, and the member's name.
Key = tuple[Any, str]


@dataclass
class Users:
    rules: set[str] = field(default_factory=set)
    formulas: set[str] = field(default_factory=set)


def members_named(declared: str) -> Iterator[cim.Member]:
    """The members that an entry of `uses` stands for."""
    owner, _, name = declared.rpartition(".")
    for model in _models_named(owner):
        if member := schema_of(model).members.get(name):
            yield member


@cache
def _models_named(owner: str) -> list[Any]:
    if owner:
        return [model for model in apps.get_models() if model.__name__ == owner]
    return [model for model in apps.get_models() if issubclass(model, _models_named(REGISTRATION)[0])]


def _key(member: cim.Member) -> Key:
    return member.link.related_model if isinstance(member, Part) else getattr(member, "model", None), member.name


@cache
def _users() -> dict[Key, Users]:
    """Every rule and formula has been declared by the time that the apps are ready."""
    found: dict[Key, Users] = defaultdict(Users)
    for rule in (rule for book in RuleBook.all for rule in book.rules):
        for member in (member for declared in rule.uses for member in members_named(declared)):
            found[_key(member)].rules.add(rule.id)
    for formula in Formula.all:
        for member in (member for declared in formula.uses for member in members_named(declared)):
            found[_key(member)].formulas.add(formula.name)
    return dict(found)


def users_of(member: cim.Member) -> Users | None:
    return _users().get(_key(member))


def what_it_does(member: cim.Member, quote: str = "") -> str:
    """A sentence or two, with `quote` around each rule's id. It is empty for a member of which nothing is declared."""
    users = users_of(member) or Users()
    sentences = []
    if users.formulas:
        sentences.append(f"Used in {', '.join(sorted(users.formulas))}.")
    if users.rules:
        sentences.append(f"Rules: {', '.join(f'{quote}{each}{quote}' for each in sorted(users.rules))}.")
    if member.held_for:
        sentences.append(f"Only held for {member.held_for}.")
    return " ".join(sentences)
