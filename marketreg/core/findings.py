"""What a check has to say, and the exceptions that carry it to the user."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any, NamedTuple, Self

# In one answer or report.
MOST_FINDINGS = 10_000


class Severity(StrEnum):
    ERROR = "error"
    WARNING = "warning"


class Place(NamedTuple):
    """Where in its input a record stood. `row` counts as a spreadsheet does, or from 1 in a JSON array."""

    file: str | None = None
    sheet: str | None = None
    row: int | None = None

    def __str__(self) -> str:
        parts = (self.file, self.sheet and f"sheet {self.sheet}", self.row and f"row {self.row}")
        return ", ".join(part for part in parts if part)


NOWHERE = Place()


@dataclass(frozen=True, slots=True)
class Finding:
    rule: str
    severity: Severity
    message: str
    field: str | None = None
    mrid: str | None = None
    place: Place = NOWHERE
    # Figures for a program to read, such as the three sides of a conflict.
    details: Any = None

    @property
    def is_error(self) -> bool:
        return self.severity is Severity.ERROR

    def about(self, mrid: str | None, place: Place = NOWHERE) -> Self:
        return replace(self, mrid=mrid, place=place)

    def as_json(self) -> dict[str, Any]:
        head = {"rule": self.rule, "severity": self.severity.value, **self.place._asdict()}
        return {**head, "mrid": self.mrid, "field": self.field, "message": self.message, **(self.details or {})}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        rest = dict(data)
        place = Place(*(rest.pop(name) for name in Place._fields))
        rule, severity, message, field, mrid = (
            rest.pop(name) for name in ("rule", "severity", "message", "field", "mrid")
        )
        return cls(rule, Severity(severity), message, field, mrid, place, rest or None)

    def __str__(self) -> str:
        where = ", ".join(part for part in (str(self.place), self.mrid, self.field) if part)
        return f"{self.severity}: {where}{': ' if where else ''}{self.message} [{self.rule}]"


def error(rule: str, message: str, **where: Any) -> Finding:
    return Finding(rule, Severity.ERROR, message, **where)


def warning(rule: str, message: str, **where: Any) -> Finding:
    return Finding(rule, Severity.WARNING, message, **where)


def has_errors(findings: Iterable[Finding]) -> bool:
    return any(finding.is_error for finding in findings)


def chosen(findings: Sequence[Finding], most: int = MOST_FINDINGS) -> set[int]:
    """The indexes of those to show: the first error of each record, then other errors, then warnings."""
    if len(findings) <= most:
        return set(range(len(findings)))
    first_errors: list[int] = []
    other_errors: list[int] = []
    warnings: list[int] = []
    records = set()
    for index, finding in enumerate(findings):
        if not finding.is_error:
            rank = warnings
        elif (record := (finding.place, finding.mrid)) in records:
            rank = other_errors
        else:
            rank = first_errors
            records.add(record)
        if len(rank) < most:
            rank.append(index)
        if len(first_errors) == most:
            break
    return set([*first_errors, *other_errors, *warnings][:most])


def left_out_json(findings: Sequence[Finding], shown: set[int]) -> dict[str, Any]:
    """The member `more_findings`, which counts by rule those that are not shown; or nothing, if all are."""
    counts = Counter((each.severity, each.rule) for index, each in enumerate(findings) if index not in shown)
    more = [{"rule": rule, "severity": severity.value, "count": n} for (severity, rule), n in sorted(counts.items())]
    return {"more_findings": more} if more else {}


def findings_json(findings: Sequence[Finding], most: int = MOST_FINDINGS) -> dict[str, Any]:
    """The members `findings`, with at most so many in their order, and `more_findings`."""
    shown = chosen(findings, most)
    return {"findings": [findings[index].as_json() for index in sorted(shown)], **left_out_json(findings, shown)}


class Refused(Exception):
    """An operation stored nothing, for the reasons given."""

    def __init__(self, detail: str, findings: Iterable[Finding] = ()) -> None:
        super().__init__(detail)
        self.detail = detail
        self.findings = list(findings)


class Forbidden(Refused):
    """This user may not do it; another might."""


class Conflict(Refused):
    """The record is no longer as the caller expects."""
