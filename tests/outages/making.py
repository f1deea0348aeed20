from datetime import timedelta

from django.utils import timezone

from marketreg.core.values import parse_time, start_of_day
from resources import availability


def day(number, hour=0):
    """A time on a day that counts from today."""
    return start_of_day(timezone.localdate() + timedelta(days=number)) + timedelta(hours=hour)


def on(number, hour=0):
    return day(number, hour).isoformat()


def outage(mrid="O1", outage_type="Forced", **members):
    terms = {"resource": "G1", "start_time": on(2), "stop_time": on(6), "available_mw": 120}
    return {"mrid": mrid, "outage_type": outage_type, **terms, **members}


def planned(mrid="O1", **members):
    return outage(mrid, "Planned", **members)


def maximum(number, mrid="G1", known_at=None):
    """At noon on that day."""
    at = day(number, 12)
    return availability.read([mrid], (at, at), known_at=known_at and parse_time(known_at))[mrid].at(at).maximum


def refusal(answer):
    return answer.status_code, *(finding["rule"] for finding in answer.json()["findings"])
