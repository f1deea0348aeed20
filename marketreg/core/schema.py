"""A model's declarations, gathered: its fields, and its parts.

A record travels through the product as a dict of its members' values. A link is an mrid, and links are a list
of them. A part is a dict of its own fields, or a list of such dicts. Blanks are left out, except where a None is there
to clear a value.
"""

from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from typing import Any

from django.db import models

from marketreg.core import cim, exact_json
from marketreg.core.findings import Finding, error
from marketreg.core.values import BadValue, OutOfRange, nearest, quoted

Values = dict[str, Any]


class PartOf(models.ForeignKey):
    """The link from a part to the record that holds it, under `name`. `many` lets a record hold several."""

    def __init__(
        self,
        to: Any,
        name_in_owner: str = "+",
        cim_name: str | None = None,
        *,
        section: cim.Section = cim.GENERAL,
        many: bool = False,
        minor: bool = False,
        **options: Any,
    ) -> None:
        self.cim_name, self.section, self.many, self.minor = cim_name, section, many, minor
        self.name_in_owner = name_in_owner
        defaults = {"on_delete": models.PROTECT, "related_name": name_in_owner, "unique": not many}
        super().__init__(to, **{**defaults, **options})

    def deconstruct(self) -> Any:
        name, _, args, options = super().deconstruct()
        return name, "django.db.models.ForeignKey", args, options

    def clone(self) -> Any:
        return models.ForeignKey(**self.deconstruct()[3])

    def _check_unique(self, **kwargs: Any) -> list[Any]:
        """Django would advise a OneToOneField; one class serves both multiplicities here."""
        return []


class Part(cim.Member):
    """The rows of another model that belong to a record, and change with it."""

    MOST = 100

    def __init__(self, link: PartOf) -> None:
        self.link = link
        self.model: Any = link.model
        self.name, self.cim_name, self.section, self.many = link.name_in_owner, link.cim_name, link.section, link.many
        self.minor = link.minor
        title = str(self.model._meta.verbose_name_plural if self.many else self.model._meta.verbose_name)
        self.label = title[0].upper() + title[1:]
        self.help_text = " ".join(str(self.model.__doc__).split())
        self.schema = schema_of(self.model)

    def entries(self, value: Any) -> list[Values]:
        """The value as a list, whether the record holds one or many."""
        return [] if value is None else value if self.many else [value]

    def convert(self, raw: Any) -> Any:
        if isinstance(raw, str):
            try:
                raw = exact_json.loads(raw)
            except ValueError as cause:
                raise BadValue(f"{quoted(raw)} is not JSON: {cause}.") from None
        if not self.many:
            return self._entry(raw, "") or None
        if not isinstance(raw, list) or len(raw) > self.MOST:
            raise BadValue(f"Give a list of at most {self.MOST} objects, with: {', '.join(self.schema.fields)}.")
        entries = (self._entry(entry, f"Entry {number}: ") for number, entry in enumerate(raw, 1))
        return [entry for entry in entries if entry] or None

    def _entry(self, raw: Any, prefix: str) -> Values:
        if not isinstance(raw, dict):
            raise BadValue(f"{prefix}Give an object, with: {', '.join(self.schema.fields)}.")
        parsed, findings = self.schema.parse(raw, range_rule="range")
        entry = without_blanks(parsed)
        if entry and not findings:
            findings = self.schema.missing(entry)
        if findings:
            kind = OutOfRange if findings[0].rule == "range" else BadValue
            raise kind(prefix + " ".join(f"{finding.field}: {finding.message}" for finding in findings[:10]))
        return entry

    def breaches(self, value: Any) -> Iterator[str]:
        for entry in self.entries(value):
            for _, message in self.schema.breaches(entry):
                yield message

    def typed(self, value: Any) -> str:
        return exact_json.dumps(value).decode()

    def show(self, value: Any) -> str:
        fields = self.schema.fields
        described = (
            ", ".join(f"{field.label}: {field.show(entry[name])}" for name, field in fields.items() if name in entry)
            for entry in self.entries(value)
        )
        return " | ".join(described)


class Schema:
    """A model may set `in_order`, pairs of fields of which the first is at most the second; and `served_with`,
    read-only members that its kind adds to each record.
    """

    def __init__(self, model: type[models.Model]) -> None:
        self.model = model
        declared = [field for field in model._meta.concrete_fields if isinstance(field, cim.Declared)]
        self.fields: dict[str, Any] = {field.name: field for field in sorted(declared, key=lambda f: f.name != "mrid")}
        self.link_lists = {name: field for name, field in self.fields.items() if isinstance(field, cim.Links)}
        self.served_with: dict[str, cim.Member] = getattr(model, "served_with", {})
        self.in_order: tuple[tuple[str, str], ...] = getattr(model, "in_order", ())
        self.links: dict[str, cim.Link] = {
            name: field for name, field in self.fields.items() if isinstance(field, cim.Link)
        }

    @cached_property
    def parts(self) -> dict[str, Part]:
        links = [relation.field for relation in self.model._meta.related_objects]
        parts = [Part(link) for link in links if isinstance(link, PartOf)]
        return {part.name: part for part in sorted(parts, key=lambda part: part.link.creation_counter)}

    @cached_property
    def members(self) -> dict[str, cim.Member]:
        return {**self.fields, **self.parts}

    @cached_property
    def blank_record(self) -> Values:
        lists = [*self.link_lists, *(name for name, part in self.parts.items() if part.many)]
        return dict.fromkeys(self.members) | dict.fromkeys(lists, ())

    def parse(self, raw: Mapping[str, Any], *, range_rule: str = "value.range") -> tuple[Values, list[Finding]]:
        """Read every value that can be read, and report each that cannot. Read-only members are passed over."""
        parsed, findings = {}, []
        for name, value in raw.items():
            member = self.members.get(name) or self.served_with.get(name)
            if member is None:
                findings.append(unknown_field(name, self.members))
            elif member.editable:
                try:
                    parsed[name] = member.parse(value)
                except BadValue as problem:
                    findings.append(unreadable(name, problem, range_rule))
        return parsed, findings

    def restore(self, stored: Mapping[str, Any]) -> Values:
        """The values of a record that was kept as JSON."""
        return {name: self.members[name].parse(value) for name, value in stored.items()}

    @cached_property
    def _required(self) -> list[Any]:
        return [field for field in self.fields.values() if field.required and field.editable]

    def missing(self, record: Values) -> list[Finding]:
        return [
            error("value.required", f"{field.label} cannot be blank.", field=field.name)
            for field in self._required
            if record.get(field.name) is None
        ]

    def breaches(self, record: Values) -> Iterator[tuple[str, str]]:
        for name, value in record.items():
            if value is not None:
                for message in self.members[name].breaches(value):
                    yield name, message
        for low, high in self.in_order:
            if record.get(low) is not None and record.get(high) is not None and record[low] > record[high]:
                first, second = (f"{self.fields[n].label} {self.fields[n].show(record[n])}" for n in (low, high))
                yield low, f"{first} is beyond {second[0].lower()}{second[1:]}."

    def linked(self, record: Values) -> Iterator[tuple[str, Values, cim.Declared]]:
        """Each link that is set, in the record or its parts: the member's name, the dict that holds it, its field."""
        for name, link in (*self.links.items(), *self.link_lists.items()):
            if record.get(name) is not None:
                yield name, record, link
        for name in record.keys() & self.parts.keys():
            for entry in self.parts[name].entries(record[name]):
                for _, holder, link in self.parts[name].schema.linked(entry):
                    yield name, holder, link

    def values_of(self, instance: models.Model) -> Values:
        return {name: getattr(instance, field.attname) for name, field in self.fields.items()}

    def whole(self, record: Values) -> Values:
        """The record as it is served: with every member, blank or not."""
        whole = self.blank_record | record
        for name in record.keys() & self.parts.keys():
            part = self.parts[name]
            entries = [part.schema.whole(entry) for entry in part.entries(record[name])]
            whole[name] = entries if part.many else next(iter(entries), None)
        return whole


@cache
def schema_of(model: Any) -> Schema:
    return Schema(model)


def without_blanks(record: Mapping[str, Any]) -> Values:
    return {name: value for name, value in record.items() if value is not None}


def unknown_field(name: str, known: Any) -> Finding:
    shown = quoted(name)
    return error("value.unknown-field", f"There is no field {shown}.{nearest(name, known)}", field=shown[1:-1])


def unreadable(name: str, problem: BadValue, range_rule: str) -> Finding:
    return error(range_rule if isinstance(problem, OutOfRange) else "value.invalid", str(problem), field=name)
