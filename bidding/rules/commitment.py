"""Rules about the costs of starting and of being on line, beside the default bid's."""

from collections.abc import Iterator
from decimal import Decimal

from bidding import costs
from bidding.default_bids import DefaultBid, default_bid
from bidding.models.enums import Product
from bidding.rules.book import Case, registered_rules
from marketreg.core.findings import Severity
from marketreg.core.money import to_the_cent
from marketreg.core.rules import Problem, exceeds
from marketreg.core.values import plain
from resources.limits import HUNDRED, ZERO
from resources.models.enums import CostBasis, CurveStyle
from resources.timeline import Registration

rule = registered_rules.rule

COMMITMENT_COST = "bid.commitment-cost"
NO_LOAD = "GeneratingBid.no_load_cost"
CHECKED_BASES = (CostBasis.PROXY_COST, CostBasis.REGISTERED_COST)


def _holds_at_the_start(case: Case, unit: Registration) -> bool:
    """A bid states these costs once, so one registration judges them."""
    return unit is case.registrations[0][2]


def _default(case: Case) -> DefaultBid:
    adder = case.market.default_bid_adder if case.market else ZERO
    return default_bid(case.registrations[0][2].values, adder, case.opening_limits)


def _hour_at_minimum(case: Case) -> Decimal:
    """What an hour at the minimum operating limit costs, in the bid's dearest period."""
    minimum = case.opening_limits.minimum or ZERO
    areas = [
        costs.area_under(period.get("points", ()), minimum, is_sloped=period.get("curve_style") == CurveStyle.SLOPED)
        for period in case.periods
        if period["product"] == Product.ENERGY
    ]
    return to_the_cent(case.bid.no_load_cost + max(areas, default=ZERO))


def _limit(case: Case, basis: str | None) -> Decimal | None:
    """In per cent."""
    return case.market.commitment_cost_limit if case.market and basis in CHECKED_BASES else None


def _to_verify(name: str, subject: str, limit: Decimal, default: Decimal) -> Problem:
    above = f"is above {plain(limit)}% of the default bid's {plain(default)}"
    return Problem(name, f"{subject} {above}, so it must be verified.")


@rule("bid.range", Severity.ERROR, uses=(NO_LOAD,))
def no_load_cost_is_in_range(case: Case, unit: Registration) -> Iterator[Problem]:
    """No-load cost is negative only for a unit with a minimum load cost, and as far as its curve makes up for it."""
    cost = case.bid.no_load_cost
    if exceeds(0, cost) and _holds_at_the_start(case, unit):
        if _default(case).min_load_cost is None:
            yield Problem("no_load_cost", f"No-load cost {plain(cost)} cannot be negative.")
        elif (hour := _hour_at_minimum(case)) < 0:
            yield Problem(
                "no_load_cost", f"No-load cost {plain(cost)} makes an hour at the minimum cost {plain(hour)}."
            )


@rule(COMMITMENT_COST, Severity.WARNING, uses=(NO_LOAD, "minimum_load_cost_basis", "min_load_cost"))
def no_load_cost_is_near_the_default(case: Case, unit: Registration) -> Iterator[Problem]:
    """On the proxy and registered bases, no-load cost is within 125% of the default bid's, or must be verified."""
    cost, limit = case.bid.no_load_cost, _limit(case, unit.minimum_load_cost_basis)
    if cost is None or limit is None or not _holds_at_the_start(case, unit):
        return
    default = _default(case)
    if default.no_load_cost is None or cost <= max(default.no_load_cost, ZERO) * limit / HUNDRED:
        return
    # A bid may move cost from its curve to its no-load cost, so long as it asks no more in all.
    if exceeds(_hour_at_minimum(case), default.min_load_cost):
        yield _to_verify("no_load_cost", f"No-load cost {plain(cost)}", limit, default.no_load_cost)


@rule(COMMITMENT_COST, Severity.WARNING, uses=("GeneratingBid.startup_cost", "start_up_cost_basis"))
def start_up_cost_is_near_the_default(case: Case, unit: Registration) -> Iterator[Problem]:
    """On the proxy and registered bases, start-up costs are within 125% of the default bid's, or must be verified."""
    fixed, curve = case.bid.startup_cost, (case.bid.start_up_cost_curve or {}).get("points", ())
    limit = _limit(case, unit.start_up_cost_basis)
    if (fixed is None and not curve) or limit is None or not _holds_at_the_start(case, unit):
        return
    if not (default := [(each["minutes_since_shutdown"], each["cost"]) for each in _default(case).start_up_costs]):
        return

    def is_above(cost: Decimal, own: Decimal) -> bool:
        return cost > max(own, ZERO) * limit / HUNDRED

    if fixed is not None and is_above(fixed, dearest := max(cost for _, cost in default)):
        yield _to_verify("startup_cost", f"Start-up cost {plain(fixed)}", limit, dearest)
    for minutes in sorted({point[0] for point in (*curve, *default)}) if curve else ():
        if is_above(cost := costs.start_cost(curve, minutes), own := costs.start_cost(default, minutes)):
            subject = f"Start-up cost {plain(cost)}, after {plain(minutes)} minutes off,"
            yield _to_verify("start_up_cost_curve", subject, limit, own)
            return
