"""Builds and sends instructions and readings. A time is given in minutes from 10:00 on one day."""

from datetime import time as time_of_day
from datetime import timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

from dispatch import queries
from dispatch.api.series import WISH
from dispatch.bounds import Bounds
from dispatch.envelopes import Envelope
from dispatch.kinds import DOTS, READINGS
from dispatch.operations import issuing
from dispatch.operations.recorders import InstructionRecorder, ReadingRecorder
from dispatch.targets import BidTerms, Case
from marketreg.core.files.tables import Record
from marketreg.core.findings import Place
from marketreg.core.schema import without_blanks
from marketreg.core.values import parse_time
from resources.availability import Availability
from resources.limits import Registered
from resources.models import Outage
from resources.timeline import START_OF_TIME
from resources.trading_day import Calendar
from tests.factories import unit

TEN = "2090-06-15T10:00-07:00"


def time(minutes):
    return parse_time(TEN) + timedelta(minutes=minutes) if isinstance(minutes, int) else parse_time(minutes)


def dot(minutes, mw, resource="G1", **values):
    return {"resource": resource, "instruction_time": time(minutes), "dot": mw, **values}


def reading(minutes, mw, resource="G1"):
    return {"resource": resource, "measured_at": time(minutes), "mw": mw}


def _records(rows, members):
    parsed = ({name: members[name].parse(value) for name, value in row.items()} for row in rows)
    return [Record(Place(row=number), values, []) for number, values in enumerate(parsed, 1)]


def instruct(*rows, user=None, **options):
    return InstructionRecorder(user=user, **options).store(_records(rows, DOTS.columns))


def measure(*rows, user=None, **options):
    return ReadingRecorder(user=user, **options).store(_records(rows, READINGS.columns))


def issue(user, desired, minutes=5, resource="G1", **values):
    wish = {"resource": resource, "instruction_time": time(minutes), "desired_mw": desired, **values}
    report = issuing.issue(_records([wish], WISH), user=user)
    assert not report.has_errors, report.findings
    return queries.to_follow(None).get(resource=resource, instruction_time=time(minutes))


def trip(mrid, resource, available_mw, start, stop):
    row = {"resource_id": resource, "revision_number": 1, "received_at": start, "recorded_at": start}
    pk = Outage.objects.count() + 1
    Outage.objects.create(
        pk=pk, mrid=mrid, in_force_id=pk, available_mw=available_mw, start_time=start, stop_time=stop, **row
    )


def stored(name):
    """A figure of each instruction, in the order of time, with decimals as floats."""
    values = queries.to_follow(None).order_by("resource_id", "instruction_time").values_list(name, flat=True)
    return [float(value) if hasattr(value, "quantize") else value for value in values]


def case(registered, bid, start, *, override=None, emergency=False):
    """An Active generator in the interval that ends at 10:05, with no database."""
    values = without_blanks(unit(registration_status="Active", **registered).values)
    values["resource_class"] = "RegisteredGenerator"
    calendar = Calendar(ZoneInfo("America/Los_Angeles"), time_of_day())
    available = Availability(calendar, [(START_OF_TIME, Registered.of(values))])
    terms = BidTerms.of({name: Decimal(value) if type(value) is int else value for name, value in bid.items()})
    override = None if override is None else Decimal(override)
    bounds = Bounds.of(available, time(5), terms.limits, override=override, emergency=emergency)
    return Case(Envelope.of(values), bounds, terms, start, available.registered(time(5)).storage)
