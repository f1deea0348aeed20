"""Trading days, which have 23, 24 or 25 hours. Every instant here is in UTC, so that arithmetic on it is safe."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
DAILY_MARKETS = ("DAM", "RUC")


@dataclass(frozen=True)
class Calendar:
    zone: ZoneInfo
    day_start: time

    def at(self, day: date, clock: time) -> datetime:
        return datetime.combine(day, clock, self.zone).astimezone(UTC)

    def start(self, day: date) -> datetime:
        return self.at(day, self.day_start)

    def bounds(self, day: date) -> tuple[datetime, datetime]:
        return self.start(day), self.start(day + DAY)

    def day_of(self, moment: datetime) -> date:
        day = moment.astimezone(self.zone).date()
        return day if moment >= self.start(day) else day - DAY

    def steps(self, day: date, length: timedelta = HOUR) -> list[datetime]:
        """The start of each hour of a day, or of each interval."""
        start, stop = self.bounds(day)
        return [start + number * length for number in range(-((start - stop) // length))]

    def floor(self, moment: datetime, length: timedelta = HOUR) -> datetime:
        """The start of the hour, or the interval, that holds a moment."""
        return moment - (moment - self.start(self.day_of(moment))) % length

    def slot(self, market_type: str, moment: datetime) -> tuple[datetime, datetime]:
        """The trading day or the hour that a bid of this market is for."""
        if market_type in DAILY_MARKETS:
            return self.bounds(self.day_of(moment))
        return self.floor(moment), self.floor(moment) + HOUR

    def clock_offset(self, day: date, moment: datetime) -> timedelta:
        """How far the clock on the wall has moved since the day began."""
        return moment.astimezone(self.zone).replace(tzinfo=None, fold=0) - datetime.combine(day, self.day_start)
