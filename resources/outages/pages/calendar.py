"""The outage calendar: the MW out on each day, by area and by participant, and each outage's days."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.utils import timezone

from marketreg.core import cim
from marketreg.core.admin.base import RoleAdmin, user_of
from marketreg.core.admin.questions import asked
from marketreg.core.values import local, start_of_day
from resources.availability import market_calendar
from resources.outages.days import Loss, Outlook, Place
from resources.outages.states import State
from resources.outages.terms import Terms
from resources.trading_day import DAY

DAYS_SHOWN = 14
OUTAGES_SHOWN = 100
QUESTION = cim.detached(
    start=cim.DateTime(None, "The first trading day.", verbose_name="from"),
    area=cim.Text(None, "Blank for all."),
    participant=cim.Text(None, "Its mrid. Blank for all."),
    with_waiting=cim.YesNo(None, "As if each were approved.", verbose_name="count those that wait"),
)


class Figure(NamedTuple):
    mw: Decimal
    # Per cent of the largest total that is shown, for its shading.
    share: int


class Mark(NamedTuple):
    """An outage on one day: the least that it leaves available, and whether that still waits for approval."""

    available_mw: Decimal
    waits: bool


def days_from(first: date) -> list[date]:
    return [first + number * DAY for number in range(DAYS_SHOWN)]


def totals(outlook: Outlook, losses: Sequence[Loss]) -> dict[str, Any]:
    """What the template of the MW out needs."""
    whole = outlook.peaks(losses)

    def figures(peaks: list[Decimal]) -> list[Figure]:
        return [Figure(mw, int(100 * mw / max(whole)) if mw else 0) for mw in peaks]

    def rows(key: Callable[[Place], str]) -> list[tuple[str, list[Figure]]]:
        groups = defaultdict(list)
        for loss in losses:
            groups[key(loss.place)].append(loss)
        return [(name, figures(outlook.peaks(groups[name]))) for name in sorted(groups)]

    by = {"area": rows(lambda place: place.area), "participant": rows(lambda place: place.participant)}
    return {"days": outlook.days, "today": outlook.calendar.day_of(timezone.now()), "whole": figures(whole), "by": by}


def _marks(outage: State, outlook: Outlook) -> list[Mark | None]:
    def least(terms: Terms | None, day: date) -> Decimal | None:
        start, stop = outlook.calendar.bounds(day)
        steps = (step for step in (terms.steps if terms else ()) if step.start < stop)
        return min((step.available_mw for step in steps if step.stop is None or step.stop > start), default=None)

    marks: list[Mark | None] = []
    for day in outlook.days:
        holding, waiting = least(outage.terms_in_force, day), least(outage.terms, day)
        if holding is not None:
            marks.append(Mark(holding, waits=False))
        else:
            marks.append(None if waiting is None else Mark(waiting, waits=True))
    return marks


def page(admin: RoleAdmin, request: HttpRequest) -> HttpResponse:
    calendar = market_calendar()
    form = asked(QUESTION, request, start=start_of_day(calendar.day_of(timezone.now())), with_waiting=False)
    first, wanted = local(form.values["start"]).date(), (form.values.get("area"), form.values.get("participant"))
    outlook = Outlook.read(user_of(request), days_from(first), calendar)
    losses = [loss for loss in outlook.losses(with_waiting=form.values["with_waiting"]) if loss.place.is_in(*wanted)]
    placed = [(outage, outlook.place_of_outage(outage)) for outage in outlook.outages]
    shown = sorted(
        (each for each in placed if each[1].is_in(*wanted)), key=lambda each: (each[1].area, each[0].resource)
    )
    listed = Paginator(shown, OUTAGES_SHOWN).get_page(request.GET.get("page"))
    return admin.page(
        request,
        "resources/outages/calendar.html",
        "Outage calendar",
        form=form,
        **totals(outlook, losses),
        page=listed,
        rows=[(outage, place, _marks(outage, outlook)) for outage, place in listed],
        earlier=(first - DAYS_SHOWN * DAY).isoformat(),
        later=(first + DAYS_SHOWN * DAY).isoformat(),
    )
