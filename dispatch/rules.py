"""The dispatch rules. An instruction that breaks one is still a fact: it is stored, with a warning."""

from collections.abc import Iterator
from decimal import Decimal

from dispatch.envelopes import Envelope
from marketreg.core.findings import Severity
from marketreg.core.rules import Problem, RuleBook, exceeds
from marketreg.core.values import plain
from resources.models.enums import RegistrationStatus

rules = RuleBook()
ACTIVE = RegistrationStatus.ACTIVE.value


@rules.rule("dot.limits", Severity.WARNING)
def target_is_within_limits(dot: Decimal, unit: Envelope) -> Iterator[Problem]:
    """A target is within the registered limits, or is zero."""
    if unit.lowest is not None and dot and dot < unit.lowest:
        yield Problem("dot", f"{plain(dot)} MW is below the registered minimum {plain(unit.lowest)} MW.")
    if unit.highest is not None and exceeds(dot, unit.highest):
        yield Problem("dot", f"{plain(dot)} MW is above the registered maximum {plain(unit.highest)} MW.")


@rules.rule("dot.forbidden-region", Severity.WARNING)
def target_is_outside_forbidden_regions(dot: Decimal, unit: Envelope) -> Iterator[Problem]:
    """A target is not inside a forbidden region."""
    for low, high in unit.regions:
        if low < dot < high:
            yield Problem(
                "dot", f"{plain(dot)} MW is inside the forbidden region from {plain(low)} to {plain(high)} MW."
            )


@rules.rule("dot.status", Severity.WARNING)
def resource_is_active(dot: Decimal, unit: Envelope) -> Iterator[Problem]:
    """The resource is Active at the instruction's time."""
    if unit.status != ACTIVE:
        yield Problem("resource", f"The resource is {unit.status or 'not yet registered'} at that time.")


# The order of these is stored, in DotInstruction.warnings: add only to its end.
ON_RECEIPT = {
    "dot.limits": "The target is outside the registered limits.",
    "dot.forbidden-region": "The target is inside a forbidden region.",
    "dot.status": "The resource is not Active.",
}
BITS = {rule: 1 << number for number, rule in enumerate(ON_RECEIPT)}
# This depends on the reading and target before, which may come later, so it is worked out with the figures.
RAMP_RULE, RAMP_MESSAGE = "dot.ramp", "The target is further from the last reading or target than the ramp rate allows."


def is_plainly_sound(dot: Decimal, unit: Envelope) -> bool:
    """A quick test that spares most instructions the rules. False says nothing."""
    within = (unit.lowest is None or unit.lowest <= dot) and (unit.highest is None or dot <= unit.highest)
    return within and not unit.regions and unit.status == ACTIVE
