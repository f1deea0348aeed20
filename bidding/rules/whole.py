"""Rules about a bid as a whole."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from bidding import ramping
from bidding.models import BIDDERS, LoadBid
from bidding.models.enums import Product
from bidding.offers import VARYING
from bidding.rules.book import Case, bid_rules, registered_rules, waivable
from marketreg.core.findings import Severity
from marketreg.core.rules import Problem, exceeds
from marketreg.core.schema import schema_of
from marketreg.core.values import plain, show_time
from resources.limits import BidLimits
from resources.models.enums import CostBasis, RegistrationStatus
from resources.timeline import Registration

rule = bid_rules.rule


@rule("bid.resource", Severity.ERROR, uses=("registration_status", "non_market", "market_participation_flag"))
def resource_may_bid(case: Case) -> Iterator[Problem]:
    """The resource exists, is of the bid's class, is Active and is not barred from the market, throughout the bid."""
    offer, states = case.offer, case.registrations
    if not states or states[0][0] > offer.start:
        yield Problem("resource", f"{offer.resource} is not registered at {show_time(offer.start)}.")
    if offer.model and states and not states[0][2].is_a(BIDDERS[offer.model]):
        noun = states[0][2].schema.model._meta.verbose_name
        yield Problem(
            "resource",
            f"{offer.resource} is registered as {noun}, and cannot make {offer.model._meta.verbose_name_plural}.",
        )
    for start, _, unit in states:
        since = show_time(max(start, offer.start))
        if unit.registration_status != RegistrationStatus.ACTIVE:
            yield Problem("resource", f"{offer.resource} is {unit.registration_status} at {since}; it must be Active.")
            break
        if unit.non_market or unit.market_participation_flag is False:
            yield Problem("resource", f"{offer.resource} is registered as outside the market at {since}.")
            break


@rule("bid.authority", Severity.ERROR, uses=("market_participant",))
def sender_acts_for_the_resource(case: Case) -> Iterator[Problem]:
    """The submitter acts for the resource's participant at the bid's time."""
    owners = {case.owner, *(unit.market_participant for _, _, unit in case.registrations)}
    if case.acting_for is not None and not owners <= case.acting_for:
        yield Problem("resource", f"{case.offer.resource} is not the bidder's own throughout the bid.")


@rule("bid.market", Severity.ERROR)
def market_takes_the_products(case: Case) -> Iterator[Problem]:
    """The market exists at the bid's time, and takes each of its products."""
    if case.market is None:
        yield Problem("market_type", f"There is no {case.offer.market_type} market at {show_time(case.offer.start)}.")
    elif foreign := sorted({period["product"] for period in case.offer.periods} - set(case.market.products)):
        taken = ", ".join(case.market.products) or "nothing"
        yield Problem("product", f"The {case.offer.market_type} market takes {taken}, not {', '.join(foreign)}.")


@rule("bid.gate", Severity.ERROR)
def gate_is_open(case: Case) -> Iterator[Problem]:
    """The gate is open, by the time of receipt."""
    if case.gate and case.received_at:
        if case.gate.opens and case.received_at < case.gate.opens:
            yield Problem("start_time", f"The gate does not open until {show_time(case.gate.opens)}.")
        if case.received_at >= case.gate.closes:
            yield Problem("start_time", f"The gate closed at {show_time(case.gate.closes)}.")


@rule("bid.period", Severity.ERROR)
def bid_fits_its_slot(case: Case) -> Iterator[Problem]:
    """A bid lies within one trading day, or in real time one hour, and the periods of a product do not overlap."""
    if case.offer.stop <= case.offer.start:
        yield Problem("stop_time", f"The bid must end after its start, {show_time(case.offer.start)}.")
    elif case.offer.stop > case.slot[1]:
        yield Problem("stop_time", f"The bid runs past {show_time(case.slot[1])}. Send the rest as another bid.")
    by_product = defaultdict(list)
    for period in case.offer.periods:
        by_product[period["product"]].append((period["start_time"], period["stop_time"]))
    for product, times in by_product.items():
        for (_, stop), (start, _) in pairwise(sorted(times)):
            if start < stop:
                yield Problem("start_time", f"The {product} period from {show_time(start)} overlaps the one before it.")


def _out_of_range(case: Case) -> Iterator[Problem]:
    own = {name: value for name, value in case.offer.values.items() if name not in VARYING}
    return map(Problem._make, schema_of(case.offer.model).breaches(own))


@rule("bid.range", Severity.ERROR, uses=("GeneratingBid.ramp_curve_type", "GeneratingBid.start_up_type"))
def numbers_are_in_range(case: Case) -> Iterator[Problem]:
    """Times, rates, counts and costs are not negative, and each type is one that the CIM lists."""
    if case.offer.model is not LoadBid:
        yield from _out_of_range(case)
    for name, known in (("ramp_curve_type", (0, 1, 2)), ("start_up_type", (1, 2, 3))):
        if case.offer.values.get(name, known[0]) not in known:
            yield Problem(name, f"Type {case.offer.values[name]} is not one of {', '.join(map(str, known))}.")


@rule("bid.load", Severity.ERROR)
def load_figures_are_in_range(case: Case) -> Iterator[Problem]:
    """A load's times, rates and costs are not negative."""
    if case.offer.model is LoadBid:
        yield from _out_of_range(case)


@rule("bid.limit-order", Severity.ERROR)
def daily_limits_are_in_order(case: Case) -> Iterator[Problem]:
    """Minimum is at most maximum, for the day's energy and for each security constraint."""
    bid = case.bid
    if exceeds(bid.energy_min_day, bid.energy_max_day):
        yield Problem(
            "energy_min_day",
            f"Minimum {plain(bid.energy_min_day)} MWh is above maximum {plain(bid.energy_max_day)} MWh.",
        )
    for bounds in bid.security_constraints:
        if exceeds(bounds.get("min_mw"), bounds.get("max_mw")):
            yield Problem(
                "security_constraints",
                f"Minimum {plain(bounds['min_mw'])} MW is above maximum {plain(bounds['max_mw'])} MW.",
            )


@rule("bid.curve", Severity.ERROR)
def other_curves_rise(case: Case) -> Iterator[Problem]:
    """The x values of a bid's other curves rise, and the price of a load reduction never falls."""
    for name, part in schema_of(case.offer.model).parts.items():
        for curve in part.entries(case.offer.values.get(name)):
            for number, (earlier, later) in enumerate(pairwise(curve.get("points", ())), 2):
                if later[0] <= earlier[0]:
                    yield Problem(
                        name, f"Point {number} is at {plain(later[0])}; it must be above {plain(earlier[0])}."
                    )
                if name == "load_reduction_price_curves" and later[1] < earlier[1]:
                    yield Problem(name, f"The price falls to {plain(later[1])} at point {number}.")


@rule("bid.price", Severity.ERROR)
def reduction_prices_are_within_caps(case: Case) -> Iterator[Problem]:
    """The prices of a load reduction lie between the energy floor and hard cap."""
    for curve in case.bid.load_reduction_price_curves:
        for _, price in curve["points"]:
            if (cap := case.cap("EN")) and not cap.floor <= price <= cap.hard_cap:
                allowed = f"{plain(cap.floor)} to {plain(cap.hard_cap)}"
                yield Problem("load_reduction_price_curves", f"Price {plain(price)} is outside {allowed}.")


@rule("bid.soft-cap", Severity.WARNING)
def reduction_prices_are_within_soft_cap(case: Case) -> Iterator[Problem]:
    """No price of a load reduction is above the energy soft cap."""
    for curve in case.bid.load_reduction_price_curves:
        for _, price in curve["points"]:
            if (cap := case.cap("EN")) and cap.soft_cap is not None and cap.soft_cap < price <= cap.hard_cap:
                message = f"Price {plain(price)} is above {plain(cap.soft_cap)}, so its cost must be verified."
                yield Problem("load_reduction_price_curves", message)


@rule("bid.curve-kind", Severity.ERROR, uses=("GeneratingBid.ramp_curve_type", "GeneratingBid.start_up_type"))
def types_come_with_their_curves(case: Case) -> Iterator[Problem]:
    """Ramp curve types 1 and 2, and start-up types 2 and 3, come with the curves that they need."""
    bid = case.bid
    if bid.ramp_curve_type in (1, 2) and not bid.ramp_rate_curves:
        yield Problem("ramp_curve_type", f"Ramp curve type {bid.ramp_curve_type} needs a ramp rate curve in the bid.")
    if bid.start_up_type == 2 and not bid.start_up_time_curve:
        yield Problem("start_up_type", "Start-up type 2 needs a start-up time curve in the bid.")
    if bid.start_up_type == 3 and not bid.start_up_cost_curve:
        yield Problem("start_up_type", "Start-up type 3 needs a start-up cost curve in the bid.")


@rule("bid.price-setting", Severity.WARNING, uses=("LoadBid.price_setting", "LoadBid.metered_value"))
def price_setter_is_metered(case: Case) -> Iterator[Problem]:
    """A load that asks to set the price is metered. It is eligible only when both flags are set."""
    if case.bid.price_setting and not case.bid.metered_value:
        yield Problem("price_setting", "The load is not metered, so it cannot set the price.")


@waivable
@registered_rules.rule("bid.load", Severity.ERROR, uses=("maximum_consumption",))
def reduction_curve_fits_the_load(case: Case, unit: Registration) -> Iterator[Problem]:
    """A reduction curve is within the load's size."""
    for curve in case.bid.load_reduction_price_curves:
        if exceeds(most := max(mw for mw, _ in curve["points"]), size := unit.maximum_consumption):
            message = f"The curve cuts {plain(most)} MW; the load is {plain(size)} MW."
            yield Problem("load_reduction_price_curves", message)


@rule(
    "bid.curve-range",
    Severity.WARNING,
    uses=("GeneratingBid.installed_capacity", "GeneratingBid.maximum_economic_mw"),
)
def bid_is_within_its_installed_capacity(case: Case) -> Iterator[Problem]:
    """The energy that a bid offers is within the installed capacity that it states."""
    if (capacity := case.bid.installed_capacity) is not None:
        offered = (
            BidLimits.of(period).offered()[1] or 0 for period in case.periods if period["product"] == Product.ENERGY
        )
        if (most := max(offered, default=0)) > capacity >= 0:
            message = f"The bid offers {plain(most)} MW, above its installed capacity of {plain(capacity)} MW."
            yield Problem("installed_capacity", message)


@registered_rules.rule(
    "bid.commitment-cost",
    Severity.ERROR,
    uses=("minimum_load_cost_basis", "max_min_load_cost", "GeneratingBid.no_load_cost"),
)
def no_load_cost_is_within_its_cap(case: Case, unit: Registration) -> Iterator[Problem]:
    """No-load cost respects the registered maximum, on the bid-cost basis."""
    if unit.minimum_load_cost_basis == CostBasis.BID_COST and exceeds(case.bid.no_load_cost, unit.max_min_load_cost):
        limit = plain(unit.max_min_load_cost)
        yield Problem(
            "no_load_cost", f"No-load cost {plain(case.bid.no_load_cost)} is above the registered maximum {limit}."
        )


@registered_rules.rule(
    "bid.ramp",
    Severity.WARNING,
    uses=("energy_up_ramp_rate", "energy_down_ramp_rate", "ramp_curve_type", "ramp_rate_curves"),
)
def ramp_curves_are_within_registered(case: Case, unit: Registration) -> Iterator[Problem]:
    """A ramp rate curve is at most as fast as the fastest registered rate."""
    for upward in (True, False) if case.bid.ramp_rate_curves else ():
        rate = max((step.rate for step in ramping.curve_steps(case.bid.ramp_rate_curves, upward=upward)), default=None)
        limit = ramping.fastest(unit.values, upward=upward)
        if rate is not None and limit is not None and rate > limit:
            way = "up" if upward else "down"
            yield Problem(
                "ramp_rate_curves", f"{plain(rate)} MW/min {way} is above the registered {plain(limit)} MW/min."
            )
