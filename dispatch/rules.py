"""The dispatch rules. An instruction that breaks one is still a fact: it is stored, with a warning."""

from collections.abc import Iterator
from decimal import Decimal

from dispatch.bounds import describe
from dispatch.envelopes import Envelope
from marketreg.core.findings import Severity
from marketreg.core.rules import Problem, RuleBook
from marketreg.core.values import plain
from resources.limits import Limits
from resources.models.enums import RegistrationStatus

rules = RuleBook()
ACTIVE = RegistrationStatus.ACTIVE.value


def is_short_of_minimum(dot: Decimal, limits: Limits) -> bool:
    """Whether a target lies between 0 and the nearest output at which the resource can run, or pump."""
    nearest = limits.nearest(dot)
    return nearest < dot < 0 or 0 < dot < nearest


@rules.rule("dot.limits", Severity.WARNING, uses=("DotInstruction.dot",))
def target_is_within_limits(dot: Decimal, unit: Envelope, limits: Limits, ramps: bool) -> Iterator[Problem]:
    """A target is within the limits at its time, is zero, or lies on the way between zero and the minimum.

    A resource with no ramp rate has no way to go. One that stays on the way is found with the figures.
    """
    if unit.status != ACTIVE or limits.allows(dot) or (ramps and is_short_of_minimum(dot, limits)):
        return
    nearest = limits.nearest(dot)
    if dot < 0 and limits.pumping:
        limit = f"It pumps from {plain(limits.pumping.high)} to {plain(limits.pumping.low)} MW."
    elif dot > nearest:
        limit = describe("maximum", nearest, limits.maximum_set_by, limits.outage)
    else:
        limit = describe("minimum", nearest, limits.minimum_set_by, limits.outage)
    yield Problem("dot", f"{plain(dot)} MW is {'above' if dot > nearest else 'below'} its limits. {limit}")


@rules.rule("dot.forbidden-region", Severity.WARNING, uses=("forbidden_regions", "DotInstruction.dot"))
def target_is_outside_forbidden_regions(dot: Decimal, unit: Envelope, *_: object) -> Iterator[Problem]:
    """A target is not inside a forbidden region."""
    for low, high, _minutes in unit.regions:
        if low < dot < high:
            yield Problem(
                "dot", f"{plain(dot)} MW is inside the forbidden region from {plain(low)} to {plain(high)} MW."
            )


@rules.rule("dot.status", Severity.WARNING, uses=("registration_status",))
def resource_is_active(dot: Decimal, unit: Envelope, *_: object) -> Iterator[Problem]:
    """The resource is Active at the instruction's time."""
    if unit.status != ACTIVE:
        yield Problem("resource", f"The resource is {unit.status or 'not yet registered'} at that time.")


# The order of these is stored, in DotInstruction.warnings: add only to its end.
ON_RECEIPT = {
    "dot.limits": "The target is outside the limits at its time.",
    "dot.forbidden-region": "The target is inside a forbidden region.",
    "dot.status": "The resource is not Active.",
}
BITS = {rule: 1 << number for number, rule in enumerate(ON_RECEIPT)}
# This depends on the reading and target before, which may come later, so it is worked out with the figures.
RAMP_RULE, RAMP_MESSAGE = "dot.ramp", "The target is further from the last reading or target than the ramp rate allows."
LIMITS_RULE, STAYS_MESSAGE = "dot.limits", "The target stays between 0 and the minimum for a second interval."


def is_plainly_sound(dot: Decimal, unit: Envelope, limits: Limits) -> bool:
    """A quick test that spares most instructions the rules. False says nothing."""
    lowest, highest = limits.minimum, limits.maximum
    within = not dot or ((lowest is None or lowest <= dot) and (highest is None or dot <= highest))
    return within and not unit.regions and unit.status == ACTIVE
