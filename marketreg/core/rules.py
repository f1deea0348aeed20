"""Rules: small pure functions with a stable id and a severity. Rules and formulas declare the attributes they use.

In `uses`, a bare name is a member of a registration: `min_on_time`. Any other begins with its model:
`GeneratingBid.up_time_max`, `LoadBid.min_load`, `DotInstruction.spin_reserve`.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, ClassVar, NamedTuple, TypeVar

from marketreg.core.findings import Finding, Severity


class Problem(NamedTuple):
    field: str | None
    message: str


Check = Callable[..., Iterable[Problem]]
F = TypeVar("F", bound=Callable[..., Any])


@dataclass(frozen=True)
class Rule:
    id: str
    severity: Severity
    check: Check
    uses: tuple[str, ...] = ()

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

    def rule(self, rule_id: str, severity: Severity, uses: Iterable[str] = ()) -> Callable[[Check], Rule]:
        def enter(check: Check) -> Rule:
            self.rules.append(Rule(rule_id, severity, check, tuple(uses)))
            return self.rules[-1]

        return enter

    def check(self, *subject: Any) -> list[Finding]:
        return [
            Finding(rule.id, rule.severity, message, field)
            for rule in self.rules
            for field, message in rule.check(*subject)
        ]


@dataclass(frozen=True)
class Formula:
    """A function that works something out from attributes. Several may share a name."""

    all: ClassVar[list["Formula"]] = []

    name: str
    function: Callable[..., Any]
    uses: tuple[str, ...]


def formula(name: str, uses: Iterable[str]) -> Callable[[F], F]:
    """Declare what a function uses, and leave it as it is. `name` is a few plain words, such as "default bids"."""

    def enter(function: F) -> F:
        Formula.all.append(Formula(name, function, tuple(uses)))
        return function

    return enter


def exceeds(value: Decimal | int | None, limit: Decimal | int | None) -> bool:
    """Whether a value is above a limit. A blank on either side is no breach."""
    return value is not None and limit is not None and value > limit
