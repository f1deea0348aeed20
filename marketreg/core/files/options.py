"""What an import was asked to do, and what it did."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from marketreg.core.deliveries import Delivery
from marketreg.core.files.not_read import NotRead
from marketreg.core.findings import Finding, has_errors
from marketreg.core.kinds import Kind
from marketreg.core.senders import OPERATOR, Who

Progress = Callable[[str], None]
OUTCOMES = ("created", "updated", "unchanged", "skipped")


def silently(step: str) -> None:
    """Progress that nobody watches."""


@dataclass(frozen=True, kw_only=True)
class ImportOptions:
    """By default the import is the operator's load."""

    user: Who = OPERATOR
    operator: str = ""
    kind: Kind | None = None
    effective: datetime | None = None
    reason: str = ""
    dry_run: bool = False
    skip_invalid: bool = False
    retire_missing: bool = False
    encoding: str | None = None
    decimal_mark: str | None = None
    date_order: str | None = None
    progress: Progress = silently
    # When Submit was pressed, and when the preview before that was made. A command's files arrive as it starts.
    received_at: datetime | None = None
    previewed_at: datetime | None = None
    # Set once the files are open, so that every importer has the same.
    delivery: Delivery | None = None
    effective_until: datetime | None = None


@dataclass
class Report:
    counts: Counter[str] = field(default_factory=Counter)
    findings: list[Finding] = field(default_factory=list)
    # The mrids, by kind, of reference records that were created because a row named them.
    also_created: defaultdict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    change_request: int | None = None
    load: int | None = None
    refused: bool = False
    # Of a dry run: the changes that its request would hold.
    proposed: list[Any] = field(default_factory=list)
    not_read: list[NotRead] = field(default_factory=list)
    # The resources in service or planned that an earlier edition of a publisher's list held, and this one lacks.
    missing: list[str] = field(default_factory=list)

    @property
    def has_errors(self) -> bool:
        return has_errors(self.findings)

    @property
    def outcomes(self) -> dict[str, int]:
        return {outcome: self.counts[outcome] for outcome in OUTCOMES}

    @property
    def stored(self) -> int:
        return self.counts["created"] + self.counts["updated"]

    def absorb(self, other: "Report") -> None:
        self.counts.update(other.counts)
        self.findings += other.findings
        for kind, mrids in other.also_created.items():
            self.also_created[kind] += mrids
        self.change_request, self.load = self.change_request or other.change_request, self.load or other.load
        self.refused |= other.refused
        self.proposed += other.proposed
        self.not_read += other.not_read
        self.missing += other.missing

    def as_json(self) -> dict[str, Any]:
        return {
            **self.outcomes,
            "change_request": self.change_request,
            "load": self.load,
            "refused": self.refused,
            "also_created": dict(self.also_created),
            "not_read": [entry.as_json() for entry in self.not_read],
            "missing": self.missing,
            "findings": [finding.as_json() for finding in self.findings],
        }
