"""Creates and edits reference data, directly."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from django.db import transaction
from django.utils import timezone

from marketreg.core import bulk
from marketreg.core.findings import Finding, Forbidden, Refused, error, has_errors
from marketreg.core.models import User
from marketreg.core.schema import schema_of, without_blanks
from marketreg.core.values import quoted
from resources import access, queries
from resources.operations import links, repeats
from resources.proposals import Intent, Proposal

LOCK = "reference data"


@dataclass
class Saved:
    counts: Counter[str] = field(default_factory=Counter)
    findings: list[Finding] = field(default_factory=list)
    also_created: dict[Any, list[str]] = field(default_factory=dict)


@transaction.atomic
def save(
    model: Any,
    proposals: Sequence[Proposal],
    *,
    user: User | None,
    skip_invalid: bool = False,
    create_links: bool = False,
) -> Saved:
    """Store records of one class. Raises Refused on any error, unless `skip_invalid`."""
    if user is not None and not user.has_role(*access.REFERENCE_EDITORS):
        raise Forbidden(f"Only a registrar may change {model._meta.verbose_name_plural}.")
    bulk.lock(LOCK)
    schema = schema_of(model)
    proposals = repeats.merged(proposals, "reference.duplicate")
    loose = links.resolve((proposal, schema) for proposal in proposals)
    saved = Saved(findings=_check(model, proposals) + ([] if create_links else [link.finding for link in loose]))
    if has_errors(saved.findings) and not skip_invalid:
        raise Refused("Nothing was saved.", saved.findings)
    invalid = {finding.mrid for finding in saved.findings if finding.is_error}
    valid = [proposal for proposal in proposals if proposal.mrid not in invalid]
    saved.also_created = links.create_targets((link for link in loose if link.proposal.mrid not in invalid), {})
    saved.counts = _write(model, valid) + Counter(skipped=len(proposals) - len(valid))
    return saved


def _check(model: Any, proposals: Sequence[Proposal]) -> list[Finding]:
    mrids = [proposal.mrid for proposal in proposals]
    taken = queries.stored_spellings(model._meta.get_field("mrid").model, mrids)
    schema = schema_of(model)
    compared = [name for pair in schema.in_order for name in pair]
    existing = {row.pop("mrid"): row for row in model.objects.filter(mrid__among=mrids).values("mrid", *compared)}
    findings = []
    for proposal in proposals:
        mrid = proposal.mrid
        breaches = schema.breaches(existing.get(mrid, {}) | proposal.values)
        found = [error("value.range", text, field=name) for name, text in breaches]
        twin = taken.get(mrid.lower(), mrid)
        if twin != mrid or (mrid in existing and proposal.intent is Intent.CREATE):
            found.append(error("reference.duplicate", f"{quoted(twin)} exists already.", field="mrid"))
        elif mrid not in existing and proposal.intent is Intent.UPDATE:
            message = f"There is no {model._meta.verbose_name} {quoted(mrid)}."
            found.append(error("reference.unknown", message, field="mrid"))
        findings += [*proposal.findings, *(finding.about(mrid, proposal.place) for finding in found)]
    return findings


def _write(model: Any, proposals: Sequence[Proposal]) -> Counter[str]:
    mrids = [proposal.mrid for proposal in proposals]
    promoted = _promote(model, mrids)
    stored = {row.mrid: row for row in model.objects.filter(mrid__among=mrids)}
    fields = schema_of(model).fields
    stamp = {"last_modified": timezone.now()} if "last_modified" in fields else {}
    new, changed, names = [], [], set()
    for proposal in proposals:
        row = stored.get(proposal.mrid)
        if row is None:
            new.append(without_blanks(proposal.values) | {"mrid": proposal.mrid} | stamp)
            continue
        differing = {name: v for name, v in proposal.values.items() if getattr(row, fields[name].attname) != v}
        if differing or row.mrid in promoted:
            for name, value in (differing | stamp).items():
                setattr(row, fields[name].attname, value)
                names.add(name)
            changed.append(row)
    if new:
        bulk.copy_records(model, dict(zip(bulk.reserve_ids(model, len(new)), new, strict=True)))
    if names:
        model.objects.bulk_update(changed, names, batch_size=1000)
    created, updated = len(new) + len(promoted), len({row.mrid for row in changed} - promoted)
    return Counter(created=created, updated=updated, unchanged=len(proposals) - created - updated)


def _promote(model: Any, mrids: list[str]) -> set[str]:
    """Make records of the parent class into this one, as when a participant becomes a scheduling coordinator."""
    promoted = set()
    for parent, link in model._meta.parents.items():
        plain = parent.objects.filter(mrid__among=mrids, **{f"{link.related_query_name()}__isnull": True})
        ids = dict(plain.values_list("mrid", "pk"))
        bulk.copy_rows(model, [{link.name: pk} for pk in ids.values()])
        promoted |= set(ids)
    return promoted
