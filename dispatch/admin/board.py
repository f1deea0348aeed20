"""The board of an interval, and one resource's day."""

from datetime import datetime
from typing import Any

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.utils import timezone
from django.utils.http import urlencode

from bidding import terms
from bidding.models.fields import Day
from bidding.trading_day import DAY
from dispatch import compliance, intervals, overtaken, queries
from dispatch.conformance import Band
from dispatch.kinds import findings_by_id, last_replies
from dispatch.models.enums import Conformance
from marketreg.core import cim
from marketreg.core.admin.base import RoleAdmin, user_of
from marketreg.core.admin.charts import Series, chart
from marketreg.core.admin.questions import asked
from marketreg.core.models import Role
from marketreg.core.senders import Who
from marketreg.core.values import typed_time
from resources import access
from resources.models import RegisteredGenerator

VERDICTS = {"missed": "Missed", "excused": "Excused", "followed": "Followed", "unknown": "No reading"}
BOARD = cim.detached(
    at=cim.DateTime(None, "Blank to follow the current one.", verbose_name="interval ending"),
    verdict=cim.Choice(None, "Blank for all.", choices=list(VERDICTS.items())),
)
RESOURCE_DAY = cim.detached(resource=cim.Identifier(verbose_name="Resource"), trading_date=Day())
ROWS_PER_PAGE = 50


def verdict(instruction: Any) -> str:
    if instruction.superseded_at or not instruction.binding:
        return "Replaced" if instruction.superseded_at else "Advisory"
    return instruction.conformance or "No reading"


def day_address(mrid: str, moment: datetime, calendar: Any = None) -> str:
    day = (calendar or terms.calendar()).day_of(moment - queries.INSTANT)
    return f"{reverse('admin:dispatch_day')}?{urlencode({'resource': mrid, 'trading_date': str(day)})}"


def _rows(instructions: list[Any]) -> list[dict[str, Any]]:
    replies, calendar = last_replies(instructions), terms.calendar()
    page, findings = reverse("admin:dispatch_dotinstruction_change", args=[0]), findings_by_id(instructions)
    return [
        {
            "instruction": each,
            "link": page.replace("/0/", f"/{each.pk}/"),
            "day": day_address(each.resource_id, each.instruction_time, calendar),
            "deviation": None if each.reading_mw is None else each.reading_mw - each.dot,
            "verdict": verdict(each),
            "reply": replies.get(each.pk),
            "findings": findings[each.pk],
        }
        for each in instructions
    ]


def board(admin: RoleAdmin, request: HttpRequest) -> HttpResponse:
    form = asked(BOARD, request)
    end = intervals.end_of(form.values["at"]) if "at" in form.values else queries.current_interval(timezone.now())
    instructions = queries.of_interval(user_of(request), end)
    tally, chosen = queries.tally(instructions), form.values.get("verdict")
    paginator = Paginator(instructions.filter(queries.VERDICTS[chosen]) if chosen else instructions, ROWS_PER_PAGE)
    paginator.count = tally[chosen or "all"]
    page = paginator.get_page(request.GET.get("page"))
    return admin.page(
        request,
        "dispatch/board.html",
        "Dispatch board",
        form=form,
        end=end,
        earlier=typed_time(end - intervals.INTERVAL),
        later=typed_time(end + intervals.INTERVAL),
        tally=tally,
        **_overtaken(request),
        page=page,
        rows=_rows(list(page)),
    )


def _overtaken(request: HttpRequest) -> dict[str, Any]:
    user = user_of(request)
    found = [(each, typed_time(each.time)) for each in overtaken.targets(user, timezone.now())]
    return {"overtaken": found, "may_issue": user.has_role(Role.DISPATCHER)}


def resource_day(admin: RoleAdmin, request: HttpRequest) -> HttpResponse:
    user, calendar = user_of(request), terms.calendar()
    form = asked(RESOURCE_DAY, request, trading_date=calendar.day_of(timezone.now()))
    day, mrid = form.values["trading_date"], form.values.get("resource")
    context: dict[str, Any] = {"days": (str(day - DAY), str(day + DAY))}
    if mrid:
        start, stop = calendar.bounds(day)
        of_day = queries.to_follow(user).filter(resource=mrid, instruction_time__gt=start, instruction_time__lte=stop)
        instructions = list(of_day.annotate(band=Band()).order_by("instruction_time"))
        measured = queries.readings(user).filter(resource=mrid, superseded_at=None, measured_at__range=(start, stop))
        rows = list(measured.order_by("measured_at").values_list("measured_at", "mw", "stored_energy"))
        readings, hours = [(time, mw) for time, mw, _ in rows], [*calendar.steps(day), stop]
        if instructions or readings:
            description = "Target, tolerance band, reading and schedule through the day. The table has the figures."
            series = _series(instructions, readings)
            context["chart"] = chart("day", description, "Time", "MW", series, hours)
            stored = [(time, mwh) for time, _, mwh in rows if mwh is not None]
            if stored or any(each.stored_energy is not None for each in instructions):
                series = _store_series(instructions, stored) + _store_limits(user, mrid, start, stop)
                description = "Stored energy through the day: as measured, and as each target leaves it."
                context["store_chart"] = chart("store", description, "Time", "MWh", series, hours, from_zero=True)
        only_misses = bool(request.GET.get("misses"))
        listed = [each for each in reversed(instructions) if each.conformance == Conformance.MISSED or not only_misses]
        page = Paginator(listed, ROWS_PER_PAGE).get_page(request.GET.get("page"))
        summary = compliance.report(user, start, stop, resource=mrid)
        context |= {"page": page, "rows": _rows(list(page)), "summary": summary, "only_misses": only_misses}
    return admin.page(
        request, "dispatch/day.html", f"Dispatch of {mrid}" if mrid else "A resource's day", form=form, **context
    )


def _series(instructions: list[Any], readings: list[Any]) -> list[Series]:
    lines: dict[str, list[Any]] = {name: [] for name in ("target", "low", "high", "schedule", *Conformance.values)}
    last = None
    for each in instructions:
        time, dot = each.instruction_time, each.dot
        if last and time - last > intervals.INTERVAL:
            for line in lines.values():
                line.append((last, None))
        last, band = time, each.band or 0
        for name, mw in (("target", dot), ("low", dot - band), ("high", dot + band)):
            lines[name].append((time, mw))
        if each.hourly_schedule is not None:
            lines["schedule"] += [(time - intervals.INTERVAL, each.hourly_schedule), (time, each.hourly_schedule)]
        if each.conformance:
            lines[each.conformance].append((time, each.reading_mw))
    drawn = [
        Series("Missed", lines[Conformance.MISSED], "dots", "red"),
        Series("Excused", lines[Conformance.EXCUSED], "dots", "faint"),
        Series("Reading", readings, colour="blue"),
        Series("Target", lines["target"]),
        Series("Schedule", lines["schedule"], "dashed", "amber"),
        Series("", lines["low"], "edge"),
        Series("Tolerance", lines["high"], "band"),
    ]
    return [series for series in drawn if any(mw is not None for _, mw in series.points)]


def _store_series(instructions: list[Any], measured: list[Any]) -> list[Series]:
    left: list[Any] = []
    for each in instructions:
        if left and each.instruction_time - left[-1][0] > intervals.INTERVAL:
            left.append((left[-1][0], None))
        left.append((each.instruction_time, each.stored_energy))
    drawn = [
        Series("Measured", measured, "line" if len(measured) > 1 else "dots", "blue"),
        Series("At the target", left),
    ]
    return [series for series in drawn if any(mwh is not None for _, mwh in series.points)]


def _store_limits(user: Who, mrid: str, start: datetime, stop: datetime) -> list[Series]:
    """By the registration that holds as the day ends, where the user may see it."""
    states = RegisteredGenerator.states.at(stop - queries.INSTANT).filter(mrid=mrid)
    unit = access.narrow(states, user, "market_participant").values("rated_energy", "minimum_stored_energy").first()
    lines = {"Rated energy": unit["rated_energy"], "Minimum": unit["minimum_stored_energy"]} if unit else {}
    return [
        Series(label, [(start, mwh), (stop, mwh)], "dashed", "red" if label == "Minimum" else "faint")
        for label, mwh in lines.items()
        if mwh
    ]
