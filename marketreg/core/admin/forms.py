"""A form for any declared record, which reports only what its user changed."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from django import forms
from django.core import signing
from django.core.exceptions import BadRequest
from django.template.loader import render_to_string

from marketreg.core import cim, exact_json
from marketreg.core.admin.display import shown_linked
from marketreg.core.admin.widgets import as_typed, widget_for
from marketreg.core.findings import Finding, Refused, error
from marketreg.core.schema import Part, Schema, Values, unreadable
from marketreg.core.values import BadValue

SALT = "marketreg.form"


class MemberField(forms.Field):
    def __init__(self, member: cim.Member) -> None:
        super().__init__(required=False, label=member.label, help_text=member.help_text, widget=widget_for(member))
        self.member = member


class DeclaredForm(forms.Form):
    """Inputs for some members. Instead of errors it has findings, which operations add to."""

    def __init__(
        self,
        members: Mapping[str, cim.Member],
        data: Any = None,
        values: Values | None = None,
        range_rule: str = "value.range",
    ) -> None:
        initial = {name: as_typed(members[name], value) for name, value in (values or {}).items() if name in members}
        super().__init__(data, initial=initial)
        self.fields.update({name: MemberField(member) for name, member in members.items()})
        self.members = members
        self.findings: list[Finding] = []
        # What was sent and could be read.
        self.values: Values = {}
        for name, member in members.items() if data is not None else ():
            widget = self.fields[name].widget
            if widget.value_omitted_from_data(data, {}, name):
                continue
            raw = widget.value_from_datadict(data, {}, name)
            try:
                self.values[name] = member.parse(
                    next(iter(raw), None) if isinstance(member, Part) and not member.many else raw
                )
            except BadValue as problem:
                self.findings.append(unreadable(name, problem, range_rule))

    def require(self, name: str) -> None:
        """Report a member as blank, unless it is reported already as unreadable."""
        if not any(finding.field == name for finding in self.findings):
            self.findings.append(error("value.required", f"{self.members[name].label} cannot be blank.", field=name))

    def report(self, refusal: Refused) -> None:
        """Show why an operation refused. It was given the form's own findings, so it has those too."""
        self.findings = refusal.findings or [error("value.invalid", refusal.detail)]

    @property
    def blocking(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.is_error]

    def row(self, name: str, **attributes: str) -> dict[str, Any]:
        """What the field template needs."""
        member, field = self.members[name], self[name]
        findings = [finding for finding in self.findings if finding.field == name]
        attributes["aria-describedby"] = f"id_{name}_notes"
        if any(finding.is_error for finding in findings):
            attributes["aria-invalid"] = "true"
        control = field.field.widget.render(name, field.value(), attributes)
        return {"member": member, "control": control, "findings": findings, "is_part": isinstance(member, Part)}

    def rows(self) -> list[dict[str, Any]]:
        return [self.row(name) for name in self.members]


class RecordForm(DeclaredForm):
    """It carries the values that it first showed, so a field that its user left alone is never sent as a change."""

    def __init__(
        self,
        schema: Schema,
        *,
        showing: Values,
        data: Any = None,
        edits: Values | None = None,
        extra: Mapping[str, cim.Member] | None = None,
        memo: Any = None,
        range_rule: str = "value.range",
    ) -> None:
        """`edits` are filled in over what it shows. `memo` comes back with it, as it was when the form was opened."""
        self.schema, self.extra = schema, extra or {}
        self.showing, self.memo = self._opened_with(data) if data is not None else (showing, memo)
        editable = {name: member for name, member in schema.members.items() if member.editable}
        if "mrid" in self.showing:
            del editable["mrid"]
        super().__init__({**editable, **self.extra}, data, self.showing | (edits or {}), range_rule)

    @property
    def token(self) -> str:
        content = exact_json.dumps([self.schema.model.__name__, self.showing, self.memo]).decode()
        return signing.dumps(content, salt=SALT, compress=True)

    def _opened_with(self, data: Mapping[str, str]) -> tuple[Values, Any]:
        try:
            model, showing, memo = exact_json.loads(signing.loads(data.get("opened_with", ""), salt=SALT))
        except signing.BadSignature:
            model = None
        if model != self.schema.model.__name__:
            raise BadRequest("The form was not one that this page gave.")
        return self.schema.restore(showing), memo

    @property
    def edits(self) -> Values:
        """The record's members that its user changed."""
        own = self.values.keys() - self.extra.keys()
        return {name: value for name, value in self.values.items() if name in own and value != self.showing.get(name)}

    def sections(self, order: Sequence[cim.Section], *, editable: bool) -> Iterable[tuple[cim.Section, list[Any]]]:
        """Its rows by section. Someone who cannot edit is shown just the members that have a value."""
        rows: dict[cim.Section, list[Any]] = defaultdict(list)
        folded: dict[cim.Section, list[Any]] = defaultdict(list)
        for name, member in self.schema.members.items():
            if editable and name in self.members:
                row = self.row(name)
                unused = member.minor and not (self[name].value() or self.showing.get(name) or row["findings"])
                (folded if unused else rows)[member.section].append(row)
            elif self.showing.get(name) is not None and member.editable:
                findings = [finding for finding in self.findings if finding.field == name]
                value = shown_linked(member, self.showing[name])
                rows[member.section].append(
                    {"member": member, "value": value, "findings": findings, "is_part": isinstance(member, Part)}
                )
        for section, unused_rows in folded.items():
            rows[section].append(_folded(section, unused_rows))
        return [(section, rows[section]) for section in order if section in rows]


def _folded(section: cim.Section, rows: list[dict[str, Any]]) -> dict[str, Any]:
    """One row that opens to show these."""
    labels = [row["member"].label for row in rows]
    control = render_to_string("marketreg/widgets/folded.html", {"rows": rows, "labels": labels})
    return {"member": {"name": f"more-{section.key}", "label": "More"}, "control": control, "is_part": True}
