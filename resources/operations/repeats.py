"""What to make of one record that is given twice."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime

from marketreg.core.findings import error, warning
from marketreg.core.values import quoted
from resources.proposals import Proposal


def merged(proposals: Iterable[Proposal], rule: str) -> list[Proposal]:
    """One proposal for each mrid and period. Two that disagree, or whose mrids differ only in case, are an error."""
    kept: dict[tuple[str, datetime | None, datetime | None], Proposal] = {}
    spelt: dict[str, Proposal] = {}
    for proposal in proposals:
        other = spelt.setdefault(proposal.mrid.lower(), proposal)
        if other.mrid != proposal.mrid:
            message = f"{quoted(proposal.mrid)} differs only in case from {quoted(other.mrid)}{_where(other)}."
            proposal = _copy(proposal)
            proposal.findings.append(error(rule, message, field="mrid").about(proposal.mrid, proposal.place))
        if (key := (proposal.mrid, proposal.effective_from, proposal.effective_until)) in kept:
            kept[key] = _copy(kept[key])
            _merge(kept[key], proposal, rule)
        else:
            kept[key] = proposal
    return list(kept.values())


def _copy(proposal: Proposal) -> Proposal:
    """The caller's own stay as they are, so that they can be checked again."""
    return replace(proposal, values=dict(proposal.values), findings=list(proposal.findings))


def _where(proposal: Proposal) -> str:
    return f" ({proposal.place})" if str(proposal.place) else ""


def _merge(first: Proposal, second: Proposal, rule: str) -> None:
    clashes = [name for name, value in second.values.items() if first.values.get(name, value) != value]
    if not (issubclass(first.model, second.model) or issubclass(second.model, first.model)):
        clashes.append("class")
    first.findings += second.findings
    again = f"{quoted(second.mrid)} is given already{_where(first)}"
    if clashes:
        finding = error(rule, f"{again}, with another {', '.join(clashes)}. Keep one of them.", field="mrid")
        first.findings.append(finding.about(second.mrid, second.place))
        return
    if first.place[:2] == second.place[:2]:
        first.findings.append(warning("file.repeated-row", f"{again}.").about(second.mrid, second.place))
    first.values |= second.values
    if issubclass(second.model, first.model):
        first.model = second.model
