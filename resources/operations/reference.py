"""Creates and edits reference data, directly."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from django.db import transaction
from django.utils import timezone

from marketreg.core import bulk
from marketreg.core.deliveries import Delivery
from marketreg.core.findings import Finding, Forbidden, Refused, error, has_errors
from marketreg.core.schema import Values, schema_of, without_blanks
from marketreg.core.senders import Sender, Who
from marketreg.core.values import quoted
from resources import access, queries
from resources.operations import links, overtaken, repeats
from resources.proposals import Intent, Proposal
from resources.unstored import UnstoredRegistry

LOCK = "reference data"


@dataclass
class Saved:
    counts: Counter[str] = field(default_factory=Counter)
    findings: list[Finding] = field(default_factory=list)
    also_created: dict[Any, list[str]] = field(default_factory=dict)


@dataclass
class Checked:
    """What saving some records of one class would do."""

    model: Any
    outcome: Saved
    new: list[Proposal] = field(default_factory=list)
    # Each stored row that changes, with the values that differ.
    edits: list[tuple[Any, Values]] = field(default_factory=list)
    loose_links: list[links.LooseLink] = field(default_factory=list)


def require_editor(model: Any, sender: Sender) -> None:
    if not sender.has_role(*access.REFERENCE_EDITORS):
        raise Forbidden(f"Only a registrar may change {model._meta.verbose_name_plural}.")


@transaction.atomic
def save(
    model: Any,
    proposals: Sequence[Proposal],
    *,
    user: Who,
    skip_invalid: bool = False,
    create_links: bool = False,
) -> Saved:
    """Store records of one class. Raises Refused on any error, unless `skip_invalid`."""
    delivery = Delivery.now(user)
    require_editor(model, delivery.sender)
    bulk.lock(LOCK)
    checked = check(model, proposals, delivery, UnstoredRegistry(), create_links=create_links)
    if has_errors(checked.outcome.findings) and not skip_invalid:
        raise Refused("Nothing was saved.", checked.outcome.findings)
    write(checked)
    return checked.outcome


def check(
    model: Any, proposals: Sequence[Proposal], delivery: Delivery, unstored: UnstoredRegistry, *, create_links: bool
) -> Checked:
    """Takes no lock and writes nothing. The records that it would create are added to `unstored`."""
    schema = schema_of(model)
    rows = {row.mrid: row for row in model.objects.filter(mrid__among={proposal.mrid for proposal in proposals})}
    stored = {mrid: schema.values_of(row) for mrid, row in rows.items()}
    proposals = repeats.merged(overtaken.spare_references(model, proposals, stored, delivery), "reference.duplicate")
    loose = links.resolve(((proposal, schema) for proposal in proposals), unstored)
    findings = _findings(model, proposals, stored, unstored) + ([] if create_links else [k.finding for k in loose])
    invalid = {finding.mrid for finding in findings if finding.is_error}
    valid = [proposal for proposal in proposals if proposal.mrid not in invalid]

    checked = Checked(model, Saved(findings=findings))
    for proposal in valid:
        if proposal.mrid not in rows:
            checked.new.append(proposal)
        elif differing := {name: v for name, v in proposal.values.items() if stored[proposal.mrid][name] != v}:
            checked.edits.append((rows[proposal.mrid], differing))
    unstored.add_references(model, (proposal.mrid for proposal in checked.new))
    checked.loose_links = [
        link
        for link in loose
        if link.proposal.mrid not in invalid and link.mrid.lower() not in unstored.references[link.model]
    ]
    checked.outcome.also_created = links.targets(checked.loose_links)
    for target, mrids in checked.outcome.also_created.items():
        unstored.add_references(target, mrids)
    created, updated = len(checked.new), len(checked.edits)
    checked.outcome.counts = +Counter(
        created=created, updated=updated, unchanged=len(valid) - created - updated, skipped=len(proposals) - len(valid)
    )
    return checked


def _findings(
    model: Any, proposals: Sequence[Proposal], stored: dict[str, Values], unstored: UnstoredRegistry
) -> list[Finding]:
    root, schema = model._meta.get_field("mrid").model, schema_of(model)
    taken = queries.stored_spellings(root, [proposal.mrid for proposal in proposals]) | unstored.references[root]
    compared = [name for pair in schema.in_order for name in pair]
    findings = []
    for proposal in proposals:
        mrid = proposal.mrid
        breaches = schema.breaches({name: stored.get(mrid, {}).get(name) for name in compared} | proposal.values)
        found = [error("value.range", text, field=name) for name, text in breaches]
        spelt = taken.get(mrid.lower(), mrid)
        if spelt != mrid or (mrid in stored and proposal.intent is Intent.CREATE):
            found.append(error("reference.duplicate", f"{quoted(spelt)} exists already.", field="mrid"))
        elif mrid not in stored and proposal.intent is Intent.UPDATE:
            message = f"There is no {model._meta.verbose_name} {quoted(mrid)}."
            found.append(error("reference.unknown", message, field="mrid"))
        findings += [*proposal.findings, *(finding.about(mrid, proposal.place) for finding in found)]
    return findings


def write(checked: Checked) -> None:
    """Take LOCK before the check that this follows."""
    model, fields = checked.model, schema_of(checked.model).fields
    stamp = {"last_modified": timezone.now()} if "last_modified" in fields else {}
    links.create_targets(checked.loose_links, {})
    promoted = _promote(model, [proposal.mrid for proposal in checked.new])
    new = [without_blanks(p.values) | {"mrid": p.mrid} | stamp for p in checked.new if p.mrid not in promoted]
    if new:
        bulk.copy_records(model, dict(zip(bulk.reserve_ids(model, len(new)), new, strict=True)))
    edits = checked.edits + [(promoted[p.mrid], p.values) for p in checked.new if p.mrid in promoted]
    for row, values in edits:
        for name, value in (values | stamp).items():
            setattr(row, fields[name].attname, value)
    if names := {name for _, values in edits for name in values | stamp}:
        model.objects.bulk_update([row for row, _ in edits], names, batch_size=1000)


def _promote(model: Any, mrids: list[str]) -> dict[str, Any]:
    """Make records of the parent class into this one, as when a participant becomes a scheduling coordinator."""
    promoted: set[str] = set()
    for parent, link in model._meta.parents.items():
        plain = parent.objects.filter(mrid__among=mrids, **{f"{link.related_query_name()}__isnull": True})
        ids = dict(plain.values_list("mrid", "pk"))
        bulk.copy_rows(model, [{link.name: pk} for pk in ids.values()])
        promoted |= set(ids)
    return {row.mrid: row for row in model.objects.filter(mrid__among=promoted)} if promoted else {}
