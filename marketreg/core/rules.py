"""Rules: small pure functions with a stable id and a severity."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, ClassVar, NamedTuple

from marketreg.core.findings import Finding, Severity


class Problem(NamedTuple):
    field: str | None
    message: str


Check = Callable[..., Iterable[Problem]]


@dataclass(frozen=True)
class Rule:
    id: str
    severity: Severity
    check: Check

    @property
    def statement(self) -> str:
        """What holds when the rule is kept: the first line of its function's docstring."""
        return (self.check.__doc__ or "").splitlines()[0]

    def __call__(self, *subject: Any) -> list[Finding]:
        return [Finding(self.id, self.severity, message, field) for field, message in self.check(*subject)]


class RuleBook:
    """The rules that take the same arguments, and so run together."""

    all: ClassVar[list["RuleBook"]] = []

    def __init__(self) -> None:
        self.rules: list[Rule] = []
        RuleBook.all.append(self)

    def rule(self, rule_id: str, severity: Severity) -> Callable[[Check], Rule]:
        def enter(check: Check) -> Rule:
            self.rules.append(Rule(rule_id, severity, check))
            return self.rules[-1]

        return enter

    def check(self, *subject: Any) -> list[Finding]:
        return [
            Finding(rule.id, rule.severity, message, field)
            for rule in self.rules
            for field, message in rule.check(*subject)
        ]


def exceeds(value: Decimal | int | None, limit: Decimal | int | None) -> bool:
    """Whether a value is above a limit. A blank on either side is no breach."""
    return value is not None and limit is not None and value > limit
