"""One change to many resources, and a new resource from an old one. Each becomes proposals for one request."""

from collections.abc import Collection, Iterable, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any

from django.db import models
from django.utils import timezone

from marketreg.core import cim
from marketreg.core.admin.forms import DeclaredForm
from marketreg.core.findings import Refused
from marketreg.core.models import User
from marketreg.core.schema import Values, unreadable
from marketreg.core.values import BadValue
from resources import access, queries
from resources.admin.editor import TERMS
from resources.models import ChangeRequest, RegisteredResource
from resources.models.enums import RegistrationStatus
from resources.operations import drafting
from resources.proposals import Intent, Proposal
from resources.timeline import schema_for

# What says which resource it is, or tells of its own past.
NOT_CLONED = frozenset(
    {"mrid", "name", "alias_name", "former_references", "commercial_op_date", "commercial_operation_date"}
)


class Edit(models.TextChoices):
    SET = "set", "Set it to the value"
    SCALE = "scale", "Change it by a percentage"
    ADD = "add", "Add an amount to it"
    CLEAR = "clear", "Clear it"


def visible_classes(mrids: Collection[str], user: User) -> dict[str, str]:
    """The class of each of these resources that the user may see, in order of mrid."""
    visible = access.narrow(RegisteredResource.states.present_or_first(), user, "market_participant")
    return dict(visible.filter(mrid__among=mrids).order_by("mrid").values_list("mrid", "resource_class"))


def shared_members(classes: Iterable[str], user: User) -> dict[str, cim.Member]:
    """The members that all these classes have, and that this user may propose."""
    first, *others = [schema_for(name).members for name in classes]
    closed = access.closed_members(user) | {"mrid"}
    return {
        name: member
        for name, member in first.items()
        if member.editable and name not in closed and all(name in other for other in others)
    }


def edits(mrids: Collection[str], member: cim.Member, edit: str, value: Any, at: datetime | None) -> list[Proposal]:
    """A percentage or an amount applies to the value that holds at the change's date. A blank stays blank."""
    proposals = [Proposal(RegisteredResource, mrid, {member.name: value}, Intent.UPDATE) for mrid in mrids]
    if edit in (Edit.SET, Edit.CLEAR):
        return proposals
    timelines, now = queries.timelines(mrids), timezone.now()
    for proposal in proposals:
        timeline = timelines[proposal.mrid]
        old = (timeline.at(at or timeline.present(now)) or {}).get(member.name)
        proposal.values = {}
        if old is not None:
            try:
                new = old * (1 + value / Decimal(100)) if edit == Edit.SCALE else old + value
                proposal.values[member.name] = member.parse(new)
            except BadValue as problem:
                proposal.findings.append(unreadable(member.name, problem, "resource.range").about(proposal.mrid))
    return proposals


def propose(proposals: Sequence[Proposal], *, skip_invalid: bool, **terms: Any) -> tuple[ChangeRequest, set[str]]:
    """The request, and the resources that were left out of it for their errors."""
    try:
        return drafting.propose(proposals, **terms), set()
    except Refused as refusal:
        invalid = {finding.mrid for finding in refusal.findings if finding.is_error and finding.mrid}
        rest = [proposal for proposal in proposals if proposal.mrid not in invalid]
        if not (skip_invalid and invalid and rest):
            raise
    return drafting.propose(rest, **terms), invalid


def form_for(member: cim.Member | None, typed: Any) -> DeclaredForm:
    return DeclaredForm(TERMS | ({member.name: member} if member else {}), typed, range_rule="resource.range")


def propose_typed(
    form: DeclaredForm, mrids: Collection[str], member: cim.Member, user: User
) -> tuple[ChangeRequest, set[str]]:
    """What a form from `form_for` asks."""
    terms: dict[str, Any] = {name: form.values.get(name) for name in TERMS}
    how, value = form.data.get("how", Edit.SET), form.values.get(member.name)
    proposals = edits(mrids, member, how, value, terms["effective_from"])
    return propose(
        proposals, skip_invalid="skip_invalid" in form.data, user=user, submit="_submit" in form.data, **terms
    )


def clone(unit: Values, mrid: str, name: str | None, user: User) -> Proposal:
    """A Planned copy, less what this user may not propose."""
    schema = schema_for(unit["resource_class"])
    left_out = NOT_CLONED | (access.closed_members(user) - access.OPEN_WHEN_NEW)
    values = {key: value for key, value in unit.items() if schema.members[key].editable and key not in left_out}
    for key in values.keys() & schema.parts.keys():
        for entry in schema.parts[key].entries(values[key]):
            entry.pop("mrid", None)
    values |= {"name": name, "registration_status": RegistrationStatus.PLANNED.value}
    return Proposal(schema.model, mrid, values, Intent.CREATE)
