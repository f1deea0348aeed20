"""Settles the mrids of a file before it is compared with the registry. Spreadsheets and data tools alter them."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any
from unicodedata import normalize

from marketreg.core import cim, spellings
from marketreg.core.findings import warning
from marketreg.core.schema import Values, schema_of
from marketreg.core.values import quoted
from resources import queries
from resources.kinds import ALL_RESOURCES
from resources.models import Resource
from resources.proposals import Proposal
from resources.readers.intake import Intake

# As pandas, Python and SQL write a blank.
_BLANKS = frozenset({"nan", "none", "null"})
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_DATE = re.compile(rf"\d\d?-{_MONTH}(-\d\d(\d\d)?)?|{_MONTH}-\d\d|\d\d?/\d\d?/\d{{4}}", re.IGNORECASE)
_ROUNDED = re.compile(r"\d([.,]\d+)?E\+\d\d")
_WHOLE_NUMBER = re.compile(r"0*(\d+)(\.0)?")


def settle(intake: Intake, *, may_see_all: bool) -> None:
    """Changes the proposals, and adds to their findings."""
    by_table: dict[Any, list[Proposal]] = defaultdict(list, {Resource: intake.registrations})
    for proposal in intake.references:
        by_table[proposal.model._meta.get_field("mrid").model].append(proposal)
    for table, proposals in by_table.items():
        if proposals:
            _unify_forms(table, proposals)
            _warn_of_new(table, proposals, may_see_all=may_see_all)
    _blank_links(intake)


def _unify_forms(table: Any, proposals: list[Proposal]) -> None:
    accented = [proposal for proposal in proposals if not proposal.mrid.isascii()]
    stored = spellings.stored_forms(table, (proposal.mrid for proposal in accented))
    for proposal in accented:
        _rename(proposal, stored.get(proposal.mrid, proposal.mrid))
    known = _stored_among(table, {proposal.mrid for proposal in accented}) if accented else set()
    first: dict[str, str] = {}
    for proposal in accented:
        if proposal.mrid not in known:
            _rename(proposal, first.setdefault(spellings.composed(proposal.mrid), proposal.mrid))


def _rename(proposal: Proposal, mrid: str) -> None:
    if mrid != proposal.mrid:
        proposal.mrid = mrid
        proposal.findings = [finding.about(mrid, finding.place) for finding in proposal.findings]


def _stored_among(table: Any, mrids: set[str]) -> set[str]:
    return set(table._base_manager.filter(mrid__among=mrids).values_list("mrid", flat=True))


def _look(mrid: str) -> str:
    """Without what cannot be seen on a page, or what a spreadsheet does to a number."""
    text = " ".join(normalize("NFKC", mrid).casefold().split())
    return number[1] if (number := _WHOLE_NUMBER.fullmatch(text)) else text


def _warn_of_new(table: Any, proposals: list[Proposal], *, may_see_all: bool) -> None:
    """A participant is told nothing of others' mrids, so its file is compared only with itself."""
    firsts = {proposal.mrid: proposal for proposal in reversed(proposals)}
    known = _stored_among(table, set(firsts))
    if not (
        new := [proposal for proposal in proposals if firsts[proposal.mrid] is proposal and proposal.mrid not in known]
    ):
        return
    others = table._base_manager.values_list("mrid", flat=True) if may_see_all else known
    seen = {_look(mrid): mrid for mrid in others}
    for proposal in new:
        mrid = proposal.mrid
        # One that differs only in case is refused later.
        if (twin := seen.setdefault(_look(mrid), mrid)).lower() != mrid.lower():
            doubt = f"but looks like {_spelt_out(twin)}"
        elif _DATE.fullmatch(mrid) or _ROUNDED.fullmatch(mrid):
            doubt = (
                f"and looks like an id that a spreadsheet made {'a date' if _DATE.fullmatch(mrid) else 'a number'} of"
            )
        else:
            continue
        finding = warning("file.lookalike", f"{_spelt_out(mrid)} is new, {doubt}.", field="mrid")
        proposal.findings.append(finding.about(mrid, proposal.place))


def _spelt_out(mrid: str) -> str:
    if "\N{NO-BREAK SPACE}" in mrid:
        return f"{quoted(mrid)} (with a no-break space)"
    return f"{quoted(mrid)} (with a double space)" if "  " in mrid else quoted(mrid)


def _links(intake: Intake) -> Iterator[tuple[Proposal, str, Any]]:
    def among(members: Values) -> list[tuple[str, Any]]:
        return [(name, member) for name, member in members.items() if isinstance(member, cim.Link)]

    of_resources = among(dict(ALL_RESOURCES.columns))
    for proposal in intake.registrations:
        yield from ((proposal, name, link) for name, link in of_resources if name in proposal.values)
    for proposal in intake.references:
        yield from ((proposal, name, link) for name, link in among(dict(schema_of(proposal.model).members)))


def _blank_links(intake: Intake) -> None:
    doubtful: dict[Any, list[tuple[Proposal, str]]] = defaultdict(list)
    for proposal, name, link in _links(intake):
        if (proposal.values.get(name) or "").lower() in _BLANKS:
            doubtful[cim.target_of(link)].append((proposal, name))
    for model, uses in doubtful.items():
        exist = {each.mrid.lower() for each in intake.references if issubclass(each.model, model)}
        exist.update(queries.stored_spellings(model, _BLANKS))
        for proposal, name in uses:
            if (text := proposal.values[name]).lower() in exist:
                continue
            if proposal.place.file in intake.outside_files:
                del proposal.values[name]
            else:
                proposal.values[name] = None
            message = f"{quoted(text)} was taken for a blank, since there is no such {model._meta.verbose_name}."
            proposal.findings.append(warning("file.assumed", message, field=name).about(proposal.mrid, proposal.place))
