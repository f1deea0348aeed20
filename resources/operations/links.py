"""Matches the mrids that records link to with stored reference data."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from django.utils import timezone

from marketreg.core import bulk, cim
from marketreg.core.findings import Finding, error, warning
from marketreg.core.schema import Schema
from marketreg.core.spellings import composed
from marketreg.core.values import folded, quoted
from resources import queries
from resources.proposals import Proposal
from resources.unstored import UnstoredRegistry


class LooseLink(NamedTuple):
    """A link to a record that does not exist."""

    proposal: Proposal
    member: str
    model: Any
    mrid: str

    @property
    def finding(self) -> Finding:
        message = f"There is no {self.model._meta.verbose_name} {quoted(self.mrid)}."
        return error("value.unknown-link", message, field=self.member).about(self.proposal.mrid, self.proposal.place)


def resolve(proposals: Iterable[tuple[Proposal, Schema]], unstored: UnstoredRegistry | None = None) -> list[LooseLink]:
    """Give each link the stored spelling of its mrid, and return those that lead nowhere."""
    uses = defaultdict(list)
    for proposal, schema in proposals:
        for member, holder, link in schema.linked(proposal.values):
            mrids = holder[link.name] if isinstance(link, cim.Links) else [holder[link.name]]
            uses[cim.target_of(link)].append((proposal, member, holder, link, mrids))
    loose = []
    for model, links in uses.items():
        stored = queries.stored_spellings(model, {mrid for *_, mrids in links for mrid in mrids})
        stored |= unstored.references[model] if unstored else {}
        stored |= {composed(key): mrid for key, mrid in stored.items() if composed(key) not in stored}
        unknown: dict[str, str] = {}
        for proposal, member, holder, link, mrids in links:
            spelt = sorted(
                {
                    stored.get(mrid.lower())
                    or stored.get(key := composed(mrid.lower()))
                    or unknown.setdefault(key, mrid)
                    for mrid in mrids
                }
            )
            holder[link.name] = spelt if isinstance(link, cim.Links) else spelt[0]
            loose += [LooseLink(proposal, member, model, mrid) for mrid in spelt if composed(mrid.lower()) in unknown]
    return loose


def lookalikes(links: Iterable[LooseLink], unstored: UnstoredRegistry | None = None) -> Iterator[Finding]:
    """Warn of each record that is about to be created, and whose mrid reads as another's does."""
    seen: dict[Any, dict[str, str]] = {}
    first_uses: dict[tuple[Any, str], LooseLink] = {}
    for link in links:
        if first_uses.setdefault((link.model, link.mrid), link) is not link:
            continue
        if link.model not in seen:
            new = unstored.references[link.model].values() if unstored else ()
            seen[link.model] = {
                _look(mrid): mrid for mrid in (*link.model.objects.values_list("mrid", flat=True), *new)
            }
        if _look(link.mrid) and (twin := seen[link.model].setdefault(_look(link.mrid), link.mrid)) != link.mrid:
            message = f"{quoted(link.mrid)} is a new {link.model._meta.verbose_name}, but looks like {quoted(twin)}."
            yield warning("file.lookalike", message, field=link.member).about(link.proposal.mrid, link.proposal.place)


def _look(mrid: str) -> str:
    """Without its Unicode form, a number's leading zeros, and any punctuation but that between digits."""
    text = re.sub(r"^0+(?=\d+$)", "", unicodedata.normalize("NFKC", mrid))
    return "-".join(map(folded, re.split(r"(?<=\d)\W+(?=\d)", text)))


def targets(links: Iterable[LooseLink]) -> dict[Any, list[str]]:
    """The mrids that these links lead to, by class."""
    wanted: dict[Any, dict[str, None]] = defaultdict(dict)
    for link in links:
        wanted[link.model][link.mrid] = None
    return {model: list(mrids) for model, mrids in wanted.items()}


def create_targets(links: Iterable[LooseLink], names: dict[tuple[Any, str], str]) -> dict[Any, list[str]]:
    """Create the records that these links lead to, and return their mrids by class."""
    wanted, now = targets(links), timezone.now()
    for model, mrids in wanted.items():
        records = ({"mrid": mrid, "name": names.get((model, mrid)), "last_modified": now} for mrid in mrids)
        bulk.copy_records(model, dict(zip(bulk.reserve_ids(model, len(mrids)), records, strict=True)))
    return wanted
