"""Attributes that, by the CIM's own words for them, cannot both be as they are registered."""

from collections.abc import Iterator

from marketreg.core.findings import Severity
from marketreg.core.rules import Problem, exceeds
from marketreg.core.values import plain
from resources.models.enums import FuelSource, PriceSetting, RegulationKind, UnitType
from resources.rules.book import described, in_sentence, registration_rules
from resources.timeline import Registration

rule = registration_rules.rule

# Two members, each with a value, that exclude one another; and why.
CONTRADICTIONS: tuple[tuple[tuple[str, object], tuple[str, object], str], ...] = (
    (("aca_flag", True), ("eca_flag", True), "A control area is adjacent or embedded, not both."),
    (("quick_start_flag", True), ("extreme_long_start", True), "One means 30 minutes, and the other over 18 hours."),
    (("rmnr_flag", True), ("rmt_flag", True), "The output of a unit that must not run cannot be taken."),
    (("must_offer_ra", True), ("resource_adequacy_flag", False), "That duty comes of resource adequacy."),
    *(
        ((duty, True), outside, "A resource that does not bid cannot be obliged to.")
        for duty in ("must_offer_flag", "must_offer_ra")
        for outside in (("dispatchable", False), ("non_market", True), ("market_participation_flag", False))
    ),
    *(
        ((flag, PriceSetting.YES), ("non_market", True), "A resource outside the market sets no price.")
        for flag in ("price_set_flag_da", "price_set_flag_rt")
    ),
    (("sync_cond_capable", False), ("unit_type", UnitType.SYNCHRONOUS_CONDENSER), "It can run as nothing else."),
    *(
        (("variable_energy_resource", True), ("fuel_source", fuel), "A shortfall would be excused as the weather's.")
        for fuel in (FuelSource.COAL, FuelSource.NATURAL_GAS, FuelSource.DISTILLATE, FuelSource.OIL, FuelSource.NUCLEAR)
    ),
)
FLAGS = {name for one, other, _ in CONTRADICTIONS for name in (one[0], other[0])}
WITHIN_MAXIMUM = ("max_dependable_cap", "max_base_self_sched_qty")
LIMITS = ("minimum_operating_limit", "maximum_operating_limit")


@rule("resource.flags", Severity.WARNING, uses=FLAGS)
def flags_agree(unit: Registration) -> Iterator[Problem]:
    """No two flags contradict one another, or the unit's type or fuel."""
    for (name, value), (other, others_value), why in CONTRADICTIONS:
        if unit.values.get(name) == value and unit.values.get(other) == others_value:
            yield Problem(name, f"{described(unit, name)} contradicts {in_sentence(unit, other)}. {why}")


@rule(
    "resource.within-limits",
    Severity.WARNING,
    uses=(*WITHIN_MAXIMUM, *LIMITS, "maximum_allowable_spinning_reserve", "sync_cond_capable", "max_pumping_level"),
)
def quantities_fit_the_operating_limits(unit: Registration) -> Iterator[Problem]:
    """Dependable capacity and the base self-schedule fit the maximum, and allowable spin fits the operating range."""
    maximum, spin = unit.maximum_operating_limit, "maximum_allowable_spinning_reserve"
    for name in WITHIN_MAXIMUM:
        if exceeds(getattr(unit, name), maximum):
            yield Problem(name, f"{described(unit, name)} is above {in_sentence(unit, 'maximum_operating_limit')}.")
    if maximum is not None:
        # A pump gives reserve by stopping, and a condenser rises from 0.
        lowest = min(unit.minimum_operating_limit or 0, 0) if unit.sync_cond_capable else unit.minimum_operating_limit
        room = maximum - (-unit.max_pumping_level if unit.max_pumping_level else lowest or 0)
        if room >= 0 and exceeds(getattr(unit, spin), room):
            yield Problem(spin, f"{described(unit, spin)} is more than the {plain(room)} MW by which it can rise.")


@rule("resource.constrained-output", Severity.WARNING, uses=("constrained_output_flag", *LIMITS))
def constrained_output_is_one_level(unit: Registration) -> Iterator[Problem]:
    """A constrained-output generator's minimum is within 5% of its maximum, or is 0."""
    minimum, maximum = unit.minimum_operating_limit, unit.maximum_operating_limit
    if unit.constrained_output_flag and minimum and maximum and minimum * 100 < maximum * 95:
        message = f"It runs at one level of output, but its limits are {plain(minimum)} and {plain(maximum)} MW."
        yield Problem("constrained_output_flag", message)


@rule(
    "resource.time-limits",
    Severity.WARNING,
    uses=(
        *("min_off_time", "max_shutdown_time", "min_dispatch_time", "max_on_time", "min_on_time"),
        *("max_start_ups_per_day", "max_weekly_starts", "max_weekly_energy", "minimum_operating_limit"),
    ),
)
def limits_over_time_can_all_be_kept(unit: Registration) -> Iterator[Problem]:
    """The shortest rest and dispatch fit the longest, a day's starts fit a week's, and one run fits a week's energy."""
    for low, high, scale in (
        ("min_off_time", "max_shutdown_time", 1),
        ("min_dispatch_time", "max_on_time", 60),
        ("max_start_ups_per_day", "max_weekly_starts", 1),
    ):
        if low in unit.values and exceeds(unit.values[low] * scale, getattr(unit, high)):
            yield Problem(low, f"{described(unit, low)} is above {in_sentence(unit, high)}.")
    if unit.min_on_time and unit.minimum_operating_limit:
        least = unit.minimum_operating_limit * min(unit.min_on_time, 7 * 24 * 60) / 60
        if exceeds(least, unit.max_weekly_energy):
            needed = f"the {plain(round(least, 3))} MWh of its shortest run at its minimum"
            yield Problem("max_weekly_energy", f"{described(unit, 'max_weekly_energy')} is below {needed}.")


@rule("resource.regulation", Severity.WARNING, uses=("regulation_flag", "low_control_limit", "high_control_limit"))
def regulating_unit_has_room(unit: Registration) -> Iterator[Problem]:
    """A unit that regulates, or is expected to, has room between its control limits."""
    is_to_regulate = unit.regulation_flag in (RegulationKind.REGULATING, RegulationKind.EXPECTED)
    if is_to_regulate and unit.low_control_limit is not None and unit.low_control_limit == unit.high_control_limit:
        message = f"It is to regulate, but both control limits are {plain(unit.low_control_limit)} MW."
        yield Problem("regulation_flag", message)


@rule("resource.pumping-factor", Severity.WARNING, uses=("pumping_factor",))
def pumping_makes_no_energy(unit: Registration) -> Iterator[Problem]:
    """The pumping factor is at most 1."""
    if exceeds(factor := unit.pumping_factor, 1):
        slip, meant = ("in per cent", factor / 100) if factor > 10 else ("pumped over generated", 1 / factor)
        advice = f"If it is {slip}, enter {plain(round(meant, 3))}."
        yield Problem("pumping_factor", f"{described(unit, 'pumping_factor')} gives back more than it took. {advice}")
