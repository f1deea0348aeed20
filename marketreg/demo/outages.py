"""Outages of each sort: a trip under way, a derate that is over, approved work in steps, and work that waits."""

from datetime import datetime
from typing import Any

from marketreg.core.deliveries import Delivery
from marketreg.core.models import Role, User
from marketreg.core.senders import OPERATOR, Who
from resources import availability, plants, queries
from resources.outages import operations
from resources.outages.judging import SCHEMA, Draft
from resources.trading_day import DAY, HOUR


def _send(who: Who, mrid: str, **raw: Any) -> None:
    values, findings = SCHEMA.parse({"mrid": mrid, **raw})
    operations.report(Draft(values=values, findings=tuple(findings)), Delivery.now(who))


def report(users: dict[str, User], now: datetime) -> None:
    participant, dispatcher = users[Role.PARTICIPANT], users[Role.DISPATCHER]
    calendar = availability.market_calendar()

    def day(number: int, hour: int = 6) -> datetime:
        return calendar.start(calendar.day_of(now) + number * DAY) + hour * HOUR

    def share(mrid: str, per_cent: int) -> int:
        return int(queries.timelines([mrid])[mrid].spans[0].values["maximum_operating_limit"] * per_cent / 100)

    def forced(who: Who, mrid: str, resource: str, start: datetime, **raw: Any) -> None:
        _send(who, mrid, resource=resource, outage_type="Forced", start_time=start, **raw)

    def planned(who: Who, mrid: str, resource: str, first: int, last: int, **raw: Any) -> None:
        terms = {"start_time": day(first), "stop_time": day(last, 18), "available_mw": 0}
        _send(who, mrid, resource=resource, outage_type="Planned", **terms | raw)

    # It comes before the demo's dispatch, which begins at most a few days back.
    forced(dispatcher, "TRIP-1", "GT14_3", day(-9), available_mw=0, reason="Turbine blade failure")
    forced(participant, "TRIP-2", "ST04_2", day(-12), available_mw=share("ST04_2", 60), reason="Mill out of service")
    _send(participant, "TRIP-2", stop_time=day(-10), comment="Back in service")

    in_stages = [{"start_time": day(9), "available_mw": share("ST02_2", 50)}]
    planned(participant, "WORK-1", "ST02_2", 4, 11, periods=in_stages, reason="Boiler inspection")
    operations.approve("WORK-1", Delivery.now(users[Role.APPROVER]))
    _send(participant, "WORK-1", stop_time=day(13, 18), comment="A spare part is late")
    planned(participant, "WORK-2", "GT13_1", 2, 5, reason="Combustion inspection")
    planned(participant, "WORK-3", "GT13_2", 2, 5, reason="Combustion inspection")
    operations.reject("WORK-3", Delivery.now(dispatcher), comment="Not while its sister unit is out")
    planned(OPERATOR, "WORK-4", "NU01_2", 7, 35, reason="Refuelling")
    of_plants = plants.plants_at(now)
    for mrid in sorted(mrid for mrid, plant in of_plants.items() if plant == min(of_plants.values())):
        planned(OPERATOR, f"WORK-5-{mrid}", mrid, 5, 7, reason="Steam turbine overhaul")
