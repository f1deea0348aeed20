"""Rules about a bid beside its resource's flags."""

from collections.abc import Iterator
from datetime import time

from bidding import obligations
from bidding.models.enums import OperatingMode
from bidding.rules.book import Case, Fields, bid_rules, period_rules, registered_rules, waivable
from bidding.rules.periods import ENERGY
from marketreg.core.findings import Severity
from marketreg.core.rules import Problem, exceeds
from marketreg.core.values import plain, show_time
from resources.models.enums import PriceSetting
from resources.timeline import Registration

rule = period_rules.rule

QUICK_START_MINUTES = 30
PRICE_FLAGS = ("price_set_flag_da", "price_set_flag_rt")


@waivable
@rule("bid.zero-price", Severity.ERROR, uses=PRICE_FLAGS)
def price_taker_bids_zero(period: Fields, unit: Registration, case: Case) -> Iterator[Problem]:
    """With price-setting flag S for that market, energy is priced at 0."""
    if period.product == ENERGY and obligations.must_bid_zero(unit, case.offer.market_type):
        for number, (_, price) in enumerate(period.points or (), 1):
            if price:
                market = case.offer.market_type
                yield Problem(f"price_{number}", f"The resource must bid energy at 0 in {market}, not {plain(price)}.")


def _offers_anything(period: Fields) -> bool:
    if period.operating_mode == OperatingMode.UNAVAILABLE:
        return False
    is_priced = period.points and (period.maximum_economic_mw != 0 or exceeds(0, period.minimum_economic_mw))
    return bool(is_priced or period.self_sched_mw or period.operating_mode == OperatingMode.MUST_RUN)


@rule("bid.flag", Severity.WARNING, uses=obligations.BARRING)
def barred_resource_offers_nothing(period: Fields, unit: Registration, case: Case) -> Iterator[Problem]:
    """A resource that must not run, is not dispatchable or is not yet in commercial service offers nothing."""
    if (bar := obligations.bar_to_offering(unit, period.start_time)) and _offers_anything(period):
        yield Problem("resource", f"The resource {bar}, but is offered.")


@rule("bid.flag", Severity.WARNING, uses=("constrained_output_flag",))
def constrained_output_has_one_level(period: Fields, unit: Registration, case: Case) -> Iterator[Problem]:
    """A constrained-output generator offers one level of output, at one price."""
    if not (unit.constrained_output_flag and period.product == ENERGY and _offers_anything(period)):
        return
    levels = (period.minimum_economic_mw, period.maximum_economic_mw, period.self_sched_mw or None)
    if len(stated := sorted({mw for mw in levels if mw is not None})) > 1:
        name = "minimum_economic_mw" if period.minimum_economic_mw == stated[0] else "self_sched_mw"
        given = f"{plain(stated[0])} to {plain(stated[-1])} MW"
        yield Problem(name, f"The resource runs at only one level of output, but is bid from {given}.")
    elif len({price for _, price in period.points or ()}) > 1:
        yield Problem("price_2", "The resource runs at only one level of output, but is bid at several prices.")


@registered_rules.rule(
    "bid.flag",
    Severity.WARNING,
    uses=(
        *("quick_start_flag", "GeneratingBid.notification_time", "LoadBid.price_setting", *PRICE_FLAGS),
        *("contingency_avail_flag", "ResourceBid.contingency_avail_flag"),
    ),
)
def terms_agree_with_the_flags(case: Case, unit: Registration) -> Iterator[Problem]:
    """A quick start needs at most 30 minutes' notice. Contingency reserve and price setting are as registered."""
    bid = case.bid
    if unit.quick_start_flag and exceeds(bid.notification_time, QUICK_START_MINUTES):
        notice = f"asks for {plain(bid.notification_time)} minutes' notice"
        yield Problem("notification_time", f"A quick-start unit is ready in {QUICK_START_MINUTES}, but it {notice}.")
    if bid.contingency_avail_flag and unit.contingency_avail_flag is False:
        yield Problem("contingency_avail_flag", "The resource is registered as not available in a contingency.")
    flag = obligations.price_setting(unit, case.offer.market_type) if bid.price_setting else None
    if flag in (PriceSetting.NO, PriceSetting.AT_ZERO):
        yield Problem("price_setting", f"The load is registered as unable to set the {case.offer.market_type} price.")


@bid_rules.rule("bid.flag", Severity.WARNING, uses=("LoadBid.market_date",))
def market_date_is_the_trading_day(case: Case) -> Iterator[Problem]:
    """A load bid's market date is its trading day."""
    if stated := case.bid.market_date:
        calendar = case.terms.calendar
        on_the_clock = stated.astimezone(calendar.zone)
        # A bare date is read as midnight, which may be before its trading day begins.
        day = on_the_clock.date() if on_the_clock.time() == time() else calendar.day_of(stated)
        if day != case.trading_date:
            yield Problem("market_date", f"{show_time(stated)} is not in the bid's trading day, {case.trading_date}.")
