"""What the readers of registration files gather, and what they share."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from marketreg.core import cim
from marketreg.core.files.tables import Record
from marketreg.core.findings import Finding, error, warning
from marketreg.core.schema import Values, without_blanks
from marketreg.core.values import quoted
from resources.models import RegisteredResource
from resources.proposals import Proposal
from resources.readers.editions import Edition


class NumberedId(cim.Identifier):
    """An id that a layout defines as a whole number. Data tools write 101 as 101.0 once its column has a blank."""

    def convert(self, raw: Any) -> str:
        return re.sub(r"^([0-9]+)\.0+$", r"\1", super().convert(raw))


@dataclass
class Intake:
    """What readers took from a set of files."""

    references: list[Proposal] = field(default_factory=list)
    registrations: list[Proposal] = field(default_factory=list)
    # What to call a linked record, by class and mrid, should it have to be created.
    names: dict[tuple[Any, str], str] = field(default_factory=dict)
    # Findings that belong to no proposal, and the count of rows that became none.
    findings: list[Finding] = field(default_factory=list)
    skipped: int = 0
    # By publisher.
    editions: dict[str, Edition] = field(default_factory=dict)
    # The names of the files whose blanks mean "not known".
    outside_files: set[str | None] = field(default_factory=set)

    @property
    def mrids(self) -> set[str]:
        return {proposal.mrid for proposal in self.registrations}

    def add(self, proposal: Proposal) -> None:
        proposal.findings = [finding.about(proposal.mrid, finding.place) for finding in proposal.findings]
        (self.registrations if issubclass(proposal.model, RegisteredResource) else self.references).append(proposal)

    def add_known(self, model: Any, mrid: str, values: Values, record: Record) -> None:
        """Add a row of an outside layout. Its blanks mean "not known", and so clear nothing."""
        self.outside_files.add(record.place.file)
        self.add(Proposal(model, mrid, without_blanks(values), place=record.place, findings=record.findings))

    def add_edition(self, edition: Edition) -> None:
        """Call it once the file has been read to its end."""
        if (first := self.editions.setdefault(edition.publisher, edition)) is not edition:
            first.join(edition)

    def skip(self, *findings: Finding) -> None:
        self.skipped += 1
        self.findings += findings

    def lacks(self, record: Record, *names: str) -> bool:
        """Skip a row, with an error, if it has no value in one of these columns."""
        absent = [name for name in names if record.values.get(name) is None]
        if absent:
            unexplained = set(absent) - {finding.field for finding in record.findings}
            if any(finding.rule == "file.row-width" for finding in record.findings):
                unexplained.clear()
            blanks = (
                error("value.required", f"The row has no {name}.", field=name, place=record.place)
                for name in sorted(unexplained)
            )
            self.skip(*record.findings, *blanks)
        return bool(absent)


def translate(record: Record, name: str, literals: Mapping[str, Any], otherwise: Any) -> str | None:
    """The CIM literal for an outside layout's code. A code that is not known gets a warning."""
    code = record.values.get(name)
    if code is None:
        return None
    if code.upper() not in literals:
        message = f"{quoted(code)} is not a known code, and was taken as {otherwise.label}."
        record.findings.append(warning("file.assumed", message, field=name, place=record.place))
    return literals.get(code.upper(), otherwise).value
