"""Reads ENTSO-E's outage documents: type A80 for a generating unit, and A77 for a whole plant."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from decimal import Decimal
from functools import partial
from itertools import pairwise

from marketreg.core import cim
from marketreg.core.files.sources import Source
from marketreg.core.files.xml_documents import Element
from marketreg.core.findings import Finding, Place
from marketreg.core.values import BadValue, parse_number, quoted, show_time
from resources.models.outages import OutageType
from resources.outages.judging import SCHEMA
from resources.outages.terms import Step, Terms
from resources.readers import entsoe

TITLE = "ENTSO-E's outages"

OF_PLANT = "A77"
TYPES = {OF_PLANT: "an outage of a production unit", "A80": "an outage of a generation unit"}
BUSINESS_TYPES = {"A53": OutageType.PLANNED.value, "A54": OutageType.FORCED.value}
ONE_STEP, UNTIL_NEXT = "A01", "A03"
CURVE_TYPES = {ONE_STEP: "a point holds for one step", UNTIL_NEXT: "a point holds until the next"}
ENDED = {"A09": "cancelled", "A13": "withdrawn"}
STATUSES = {"A01": "intermediate", "A02": "final", "A05": "active", **ENDED}
REASONS = {"A95": "", "B18": "Failure", "B19": "Foreseen maintenance", "B20": "Shutdown"}
PLANT = "production_RegisteredResource.mRID"
UNIT = "production_RegisteredResource.pSRType.powerSystemResources.mRID"
# Its name in version 3, and in version 4.
MEASURES = ("quantity_Measure_Unit.name", "quantity_Measurement_Unit.name")
_RESOLUTION = re.compile(r"P(?:(\d{1,4})D)?(?:T(?:(\d{1,4})H)?(?:(\d{1,6})M)?(?:(\d{1,6})S)?)?")


@dataclass(frozen=True)
class Unavailability:
    """What a document says of one plant or unit."""

    resource: str
    outage_type: str
    terms: Terms
    place: Place


@dataclass(frozen=True)
class OutageDocument:
    mrid: str
    revision: int
    is_of_plants: bool
    # "cancelled" or "withdrawn", if it is.
    ended: str | None
    # Only one that has ended may have none.
    outages: list[Unavailability]
    place: Place
    findings: list[Finding]


def recognises(source: Source) -> bool:
    return source.document is not None and source.document.root.name == "Unavailability_MarketDocument"


def read(root: Element) -> OutageDocument:
    """Raises Unreadable."""
    root.refuse_misspelt("docStatus", "TimeSeries", "Reason")
    is_of_plants = root.required("type", partial(entsoe.one_of, TYPES)) == OF_PLANT
    mrid, revision = root.required("mRID", cim.parse_mrid), root.required("revisionNumber", _counting_number)
    status = root.required("docStatus/value", partial(entsoe.one_of, STATUSES)) if root.all("docStatus") else None
    ended, codes = ENDED.get(status or ""), entsoe.Codes()
    by_resource: dict[str, list[Element]] = defaultdict(list)
    for series in root.all("TimeSeries") if ended else root.at_least_one("TimeSeries"):
        series.refuse_misspelt("curveType", "Available_Period", "Reason", *MEASURES)
        by_resource[codes.required(series, PLANT if is_of_plants else UNIT)].append(series)
    outages = [_outage(root, resource, own, has_ended=bool(ended)) for resource, own in by_resource.items()]
    return OutageDocument(mrid, revision, is_of_plants, ended, outages, root.place, codes.findings)


def _outage(root: Element, resource: str, own: Sequence[Element], *, has_ended: bool) -> Unavailability:
    types = {series.required("businessType", partial(entsoe.one_of, BUSINESS_TYPES)) for series in own}
    if len(types) > 1:
        raise own[-1].fault(f"The series of {quoted(resource)} are both planned and forced. Send a document for each.")
    if has_ended and not any(series.all("Available_Period") for series in own):
        # It is kept, so that an earlier revision cannot bring it back. Its MW never hold.
        interval = root.one("unavailability_Time_Period.timeInterval")
        start, stop = (interval.required(name, entsoe.utc_time) for name in ("start", "end"))
        steps = [Step(start, stop, Decimal(0))]
    else:
        steps = _joined([step for series in own for step in _steps(series)], own[0])
    reasons = dict.fromkeys(filter(None, (_reason(each) for at in (root, *own) for each in at.all("Reason"))))
    try:
        reason = SCHEMA.members["reason"].parse("\n".join(reasons))
    except BadValue as problem:
        raise root.fault(str(problem), "Reason") from None
    return Unavailability(resource, BUSINESS_TYPES[types.pop()], Terms(tuple(steps), reason), own[0].place)


def _reason(reason: Element) -> str:
    reason.refuse_misspelt("code", "text")
    code = reason.optional("code", str) or ""
    return ": ".join(filter(None, (REASONS.get(code, code), reason.optional("text", str))))


def _counting_number(text: str) -> int:
    if not re.fullmatch(r"\+?0*[1-9][0-9]{0,8}", text) or len(text) > 20:
        raise BadValue(f"{quoted(text)} is not a whole number that counts from 1.")
    return int(text)


def _resolution(text: str) -> timedelta:
    if match := _RESOLUTION.fullmatch(text):
        days, hours, minutes, seconds = (int(each or 0) for each in match.groups())
        if length := timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds):
            return length
    raise BadValue(f"{quoted(text)} is not a fixed length of time, such as PT15M or P1D.")


def _steps(series: Element) -> Iterator[Step]:
    curve_type = series.optional("curveType", partial(entsoe.one_of, CURVE_TYPES))
    factor = next(filter(None, (series.optional(name, entsoe.mw_in) for name in MEASURES)), Decimal(1))
    for period in series.at_least_one("Available_Period"):
        period.refuse_misspelt("Point")
        start, stop = (period.required(f"timeInterval/{name}", entsoe.utc_time) for name in ("start", "end"))
        if stop <= start:
            raise period.fault("The period must end after it starts.", "timeInterval")
        length = period.required("resolution", _resolution)
        count = -((start - stop) // length)
        points = _points(period, count)
        if curve_type is None and len(points) < count:
            raise series.fault("The points do not fill their period, so the series needs its curveType.", "curveType")
        if curve_type == UNTIL_NEXT and 1 not in points:
            raise period.fault("The period has no point at position 1, so its first MW are not known.", "position")
        for position, following in pairwise([*sorted(points), count + 1]):
            steps_to_end = following - 1 if curve_type == UNTIL_NEXT else position
            end = min(stop, start + steps_to_end * length)
            yield Step(start + (position - 1) * length, end, parse_number(points[position] * factor))


def _points(period: Element, count: int) -> dict[int, Decimal]:
    points: dict[int, Decimal] = {}
    for point in period.at_least_one("Point"):
        position = point.required("position", _counting_number)
        if position > count:
            raise point.fault(f"Position {position:,} is beyond the period, which has {count:,} steps.", "position")
        if position in points:
            raise point.fault(f"Position {position:,} is given twice.", "position")
        points[position] = point.required("quantity", parse_number)
    return points


def _joined(steps: Sequence[Step], series: Element) -> list[Step]:
    """In the order of time, with neighbours of the same MW as one."""
    joined: list[Step] = []
    for step in sorted(steps, key=lambda step: step.start):
        last = joined[-1] if joined else None
        if last and last.stop and step.start < last.stop:
            raise series.fault(f"Two periods overlap at {show_time(step.start)}.", "Available_Period")
        if last and (last.stop, last.available_mw) == (step.start, step.available_mw):
            joined[-1] = replace(last, stop=step.stop)
        else:
            joined.append(step)
    return joined
