"""The demo's bids: yesterday's, today's and the next days', with some revised, some invalid and one cancelled."""

from collections.abc import Collection
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from random import Random

from bidding import queries
from bidding.models import ResourceBid, bid_class_of
from bidding.offers import TRAPEZIUM, Offer
from bidding.operations import intake, lifecycle, must_offer
from bidding.terms import Terms
from bidding.trading_day import DAY, HOUR
from marketreg.core.models import Role, User
from marketreg.core.schema import Values
from marketreg.core.senders import OPERATOR
from marketreg.demo import breaches, fleet
from resources import queries as registry
from resources.models import RegisteredResource

DAYS = (-1, 0, 1, 2)
# It must offer and never does, so the operator generates its bids.
SILENT = "ST05_1"
# Hours from the start of the day at which a thermal unit's prices change, and by how much.
BLOCKS = ((0, 1.0), (7, 1.06), (17, 1.18), (22, 1.0))


def _number(value: float | Decimal, places: int = 1) -> Decimal:
    return round(Decimal(value), places)


def sunshine(hour: float) -> float:
    return max(0.0, 1 - ((hour - 12.5) / 6) ** 2)


def _trapezium(unit: Values, most: Decimal, *, is_upward: bool) -> Values:
    """It can regulate as far as it has room before its limit."""
    low, high = unit["minimum_operating_limit"], unit["maximum_operating_limit"]
    corners = (low, low, max(high - most, low), high) if is_upward else (low, min(low + most, high), high, high)
    return {"maximum_economic_mw": most, **dict(zip(TRAPEZIUM, corners, strict=True))}


class Bidder:
    def __init__(self, user: User, now: datetime) -> None:
        self.user, self.now, self.terms = user, now, Terms()
        self.today = self.terms.calendar.day_of(now)

    def units(self, day: date) -> list[Values]:
        active = RegisteredResource.states.at(self.terms.calendar.start(day)).filter(registration_status="Active")
        units = registry.states(active.exclude(mrid=SILENT).values_list("pk", "resource_class")).values()
        able = (
            unit for unit in units if bid_class_of(unit["resource_class"]) and unit.get("maximum_operating_limit") != 0
        )
        return sorted(able, key=lambda unit: unit["mrid"])

    def offer(self, unit: Values, day: date, markup: float = 1.0, **values: object) -> Offer:
        start, stop = self.terms.calendar.bounds(day)
        random = Random(f"{unit['mrid']} {(day - self.today).days}")
        periods: list[Values] = []
        for number, hour in enumerate(self.terms.calendar.steps(day)):
            terms = self._energy(unit, number, markup, Random(unit["mrid"]), random)
            if periods and {name: periods[-1][name] for name in terms if name in periods[-1]} == terms:
                periods[-1]["stop_time"] = hour + HOUR
            else:
                periods.append({"product": "EN", "start_time": hour, "stop_time": hour + HOUR, **terms})
        if "rated_energy" in unit:
            # A battery means to end the day as it began.
            half = unit["rated_energy"] / 2
            values["initial_stored_energy"] = periods[-1]["minimum_stored_energy"] = half
        values |= breaches.BID.get(unit["mrid"], {})
        times = {"start_time": start, "stop_time": stop}
        for certificate, product in zip(unit.get("certifications", ()), ("RU", "RD", "SR", "NR"), strict=False):
            most = certificate["certified_mw"]
            periods.append({"product": product, "points": [(most, _number(random.uniform(2, 14)))], **times})
            if product in ("RU", "RD"):
                periods[-1] |= _trapezium(unit, most, is_upward=product == "RU")
        return Offer(None, {"resource": unit["mrid"], "market_type": "DAM", **times, **values}, periods)

    def _energy(self, unit: Values, hour: int, markup: float, own: Random, daily: Random) -> Values:
        if "maximum_consumption" in unit:
            size = unit["maximum_consumption"]
            return {"points": [(_number(size * Decimal("0.8")), Decimal(900)), (size, _number(own.uniform(60, 200)))]}
        if "direction" in unit:
            prices = sorted((_number(own.uniform(20, 70)) for _ in range(2)), reverse=unit["direction"] == "E")
            return {
                "points": list(zip((Decimal(100), Decimal(250)), prices, strict=True)),
                "maximum_economic_mw": Decimal(250),
            }
        lowest, highest = unit["minimum_operating_limit"], unit["maximum_operating_limit"]
        if unit.get("variable_energy_resource"):
            share = sunshine(hour + 0.5) if unit["unit_type"] == "PHOT" else daily.uniform(0.3, 0.6)
            forecast = _number(float(highest) * share)
            return {
                "points": [(highest, _number(own.uniform(-25, -5)))],
                "minimum_economic_mw": lowest,
                "maximum_economic_mw": forecast,
            }
        factor = markup * own.uniform(0.9, 1.1) * max(block for block in BLOCKS if block[0] <= hour)[1]
        if "heat_rate_curve" in unit:
            costs = [
                (each["mw"], each["price"]) for each in queries.default_bid_of(unit, self.terms, self.now).segments
            ]
        else:
            costs = [(_number((lowest + highest) / 2), own.uniform(8, 25)), (highest, own.uniform(35, 80))]
        points = [(mw, _number(float(price) * factor, 2)) for mw, price in costs]
        return {"points": points, "minimum_economic_mw": lowest, "maximum_economic_mw": highest}

    def flawed(self, units: dict[str, Values], day: date) -> list[Offer]:
        """One for each of several rules across time and across products. The last is invalid."""

        def scheduled(mrid: str, hours: Collection[int], **values: object) -> Offer:
            offer, mw = self.offer(units[mrid], day, 1.0, **values), units[mrid]["maximum_operating_limit"]
            offer.periods = [
                {"product": "EN", "start_time": hour, "stop_time": hour + HOUR, "self_sched_mw": mw * (number in hours)}
                for number, hour in enumerate(self.terms.calendar.steps(day))
            ]
            return offer

        withheld = self.offer(units["ST06_1"], day)
        for period in withheld.periods:
            period["maximum_economic_mw"] = _number(period["maximum_economic_mw"] / 2)
        return [
            scheduled("GT09_1", (7, 8, 18, 19), start_ups_max_day=1, comment="Both peaks"),
            scheduled("BS01_1", range(17, 22), comment="The whole evening"),
            withheld,
            self.offer(units["GT10_1"], day, startup_cost=Decimal(9000), comment="A new service contract"),
            scheduled("CC03_1x1", range(6, 18)),
            scheduled("CC03_2x1", range(16, 22)),
        ]

    def send(self, offers: list[Offer], day: date, minute: int) -> None:
        """On the morning before the day, or a little while ago if that is still to come."""
        morning = self.terms.calendar.at(day - DAY, time(8))
        at = min(morning, self.now - 2 * HOUR) + timedelta(minutes=minute)
        owners = {unit["mrid"]: unit["market_participant"] for unit in self.units(day)}
        for is_own in (True, False):
            share = [offer for offer in offers if (owners[offer.resource] == fleet.OWN_PARTICIPANT) == is_own]
            intake.submit(share, user=self.user if is_own else OPERATOR, clock=lambda: at)


def place(users: dict[str, User], now: datetime) -> None:
    bidder = Bidder(users[Role.PARTICIPANT], now)
    for offset in DAYS:
        day = bidder.today + offset * DAY
        units = {unit["mrid"]: unit for unit in bidder.units(day)}
        # Only the early birds have bid for the furthest day.
        bidding = [unit for unit in units.values() if offset < DAYS[-1] or unit["mrid"].startswith(("GT", "CC", "HY"))]
        bidder.send([bidder.offer(unit, day) for unit in bidding], day, 0)
        dearer = [
            bidder.offer(units[mrid], day, 1.12, comment="Gas is dearer") for mrid in ("GT01_1", "GT02_1", "CC01_1x1")
        ]
        bidder.send(dearer, day, 40)
        bidder.send(
            [
                bidder.offer(units[mrid], day, 100, comment="Prices in cents by mistake")
                for mrid in ("GT04_1", "GT05_1")
            ],
            day,
            55,
        )
    bidder.send(bidder.flawed(units, day), day, 58)
    last = ResourceBid.objects.get(resource__mrid="GT07_1", trading_date=bidder.today + DAYS[-1] * DAY)
    lifecycle.cancel(last, user=bidder.user, comment="Borescope inspection", clock=lambda: now)
    must_offer.generate(lambda: now)
