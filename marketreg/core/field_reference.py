"""The reference page of fields, as Markdown."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from django.db import models

from marketreg.core import cim, uses
from marketreg.core.kinds import Kind
from marketreg.core.schema import Part

INTRODUCTION = """\
# Fields

Each field's CIM name, type and unit, by kind. `marketreg fields --output docs/fields.md` makes this page from the
declarations. A field with no CIM name is the product's own. `$` is the market's currency. [CIM](cim.md) says what
is left out, and why.

Every attribute of RegisteredResource, RegisteredGenerator, GeneratingBid, LoadBid and DotInstruction names the formulas
and [rules](rules.md) that use it, or the other systems for which it is only held. Each is also checked for its range.
"""
_IDENTITY = ("mrid", "name", "alias_name", "description")
_TYPES = (
    (cim.Count | cim.Serial, "whole number"),
    (cim.Number, "number"),
    (cim.YesNo, "yes or no"),
    (cim.DateTime, "time"),
    (cim.MonthDay, "month and day"),
    (models.DateField, "date"),
    (cim.Document, "JSON"),
)


def page(kinds: Iterable[Kind]) -> str:
    kinds = sorted(kinds, key=lambda kind: (kind.heading, len(kind.model._meta.get_parent_list()), kind.name))
    names = {kind.model: kind.name for kind in kinds}
    parts: dict[Any, Part] = {}
    blocks = [INTRODUCTION]
    for heading in dict.fromkeys(kind.heading for kind in kinds):
        blocks.append(f"## {heading}\n")
        for kind in (kind for kind in kinds if kind.heading == heading):
            parent = next((each for each in kinds if each.model in kind.model._meta.parents), None)
            inherited = _members(parent) if parent else {}
            members = {name: member for name, member in _members(kind).items() if name not in inherited}
            summary = f"{kind.summary} It has the fields of `{parent.name}`." if parent else kind.summary
            blocks.append(_section(f"`{kind.name}`: {cim.class_name(kind.model)}", summary, members, names))
            parts |= {part.model: part for part in _parts(members)}
    blocks.append("## Parts\n")
    for model, part in parts.items():
        blocks.append(_section(f"`{part.name}`: {cim.class_name(model)}", part.help_text, part.schema.members, names))
    return "\n".join(blocks)


def _members(kind: Kind) -> dict[str, cim.Member]:
    """Its columns, but for those that only a subclass has."""

    def holder(member: Any) -> Any:
        return member.link.related_model if isinstance(member, Part) else getattr(member, "model", kind.model)

    return {
        name: member
        for name, member in kind.columns.items()
        if holder(member) is kind.model or not issubclass(holder(member), kind.model)
    }


def _parts(members: Mapping[str, cim.Member]) -> Iterator[Part]:
    for member in members.values():
        if isinstance(member, Part):
            yield member
            yield from _parts(member.schema.members)


def _section(title: str, summary: str, members: Mapping[str, cim.Member], names: Mapping[Any, str]) -> str:
    if members.keys() >= set(_IDENTITY):
        summary += " It has " + ", ".join(f"`{name}`" for name in _IDENTITY) + " from IdentifiedObject."
        members = {name: member for name, member in members.items() if name not in _IDENTITY}
    lines = [f"### {title}", "", summary]
    does = {name: uses.what_it_does(member, "`") for name, member in members.items()}
    titles = ["Field", "CIM", "Type", "Unit", "Meaning", *(["Use"] if any(does.values()) else [])]
    if members:
        lines += ["", f"| {' | '.join(titles)} |", "|---" * len(titles) + "|"]
    for name, member in members.items():
        notes = ", read-only" if not member.editable else ", required" if member.required else ""
        meaning = "" if isinstance(member, Part) else str(member.help_text).replace("|", "\\|")
        cells = (f"`{name}`", getattr(member, "cim_name", None) or "", _type(member, names) + notes, member.unit)
        lines.append(f"| {' | '.join((*cells, meaning, does[name])[: len(titles)])} |")
    return "\n".join([*lines, ""])


def _type(member: cim.Member, names: Mapping[Any, str]) -> str:
    if isinstance(member, Part):
        return "list of parts" if member.many else "part"
    if isinstance(member, cim.Link | cim.Links):
        target = cim.target_of(member)
        where = f"`{names[target]}`" if target in names else cim.class_name(target)
        return f"{'mrids' if isinstance(member, cim.Links) else 'mrid'} of {where}"
    if isinstance(member, cim.OpenChoice):
        return f"{member.standard.listed('`')}, or {member.additions}"
    if isinstance(member, cim.Choice):
        return member.listed("`")
    if isinstance(member, cim.Points):
        return f"points of {', '.join(map(str, member.axes))}"
    return next((words for field, words in _TYPES if isinstance(member, field)), "text")
