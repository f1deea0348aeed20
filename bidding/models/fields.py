"""Fields for what a bidder claims. An invalid bid is kept as it was sent, so only rules hold their ranges."""

from datetime import date, datetime
from typing import Any

from django.db import models

from marketreg.core import cim
from marketreg.core.values import BadValue, local, parse_time, quoted


class Claimed:
    def db_check(self, connection: Any) -> Any:
        return None


class ActivePower(Claimed, cim.ActivePower): ...


class RampRate(Claimed, cim.RampRate): ...


class Energy(Claimed, cim.Energy): ...


class Minutes(Claimed, cim.Minutes): ...


class Count(Claimed, cim.Count): ...


class Cost(Claimed, cim.Money):
    signed = False


class OptionalPoints(cim.Points):
    def __init__(self, *axes: cim.Axis, **options: Any) -> None:
        super().__init__(*axes, **{**options, "required": False})


class Day(cim.Declared, models.DateField):
    def convert(self, raw: Any) -> date:
        if isinstance(raw, datetime):
            day = raw.date()
        else:
            try:
                day = raw if isinstance(raw, date) else local(parse_time(f"{raw} 12:00")).date()
            except BadValue:
                raise BadValue(f"{quoted(raw)} is not a date. Write it like 2026-03-01.") from None
        if not 1900 <= day.year < 3000:
            raise BadValue(f"{quoted(raw)} is too far from the present.")
        return day
