"""The admin's pages, on the server, with a large market behind them."""

from datetime import date, datetime, timedelta
from typing import Any

from django.contrib import admin
from django.db import connection, transaction
from django.test import Client
from django.urls import get_resolver, reverse
from django.utils import timezone
from django.utils.http import urlencode

from benchmarks import market
from benchmarks.measuring import Measure, duration, heading, in_child, measure, row
from benchmarks.paths import Bench, analyse, user
from dispatch import partitions
from dispatch.models import DotInstruction, Reading
from dispatch.operations import summarising
from resources.models import MarketParticipant

TARGET = 0.2
SLOWEST_SHOWN = 12


def fill_instructions(total: int, start: datetime, stop: datetime) -> None:
    """Copy the instructions and readings of one period to earlier times, until there are this many instructions."""
    stored = DotInstruction.objects.count()
    in_period = DotInstruction.objects.filter(instruction_time__gt=start, instruction_time__lte=stop).count()
    earliest = DotInstruction.objects.order_by("instruction_time").values_list("instruction_time", flat=True)[0]
    shift = stop - earliest + timedelta(minutes=5)
    while stored < total:
        for model, time in ((DotInstruction, "instruction_time"), (Reading, "measured_at")):
            names = ", ".join(field.attname for field in model._meta.concrete_fields if field.name not in ("id", time))
            with transaction.atomic(), connection.cursor() as cursor:
                partitions.ensure(model, [start - shift, stop - shift])
                cursor.execute(
                    f"INSERT INTO {model._meta.db_table} ({time}, {names})"
                    f" SELECT {time} - %s * interval '1 second', {names} FROM {model._meta.db_table}"
                    f" WHERE {time} > %s AND {time} <= %s",
                    [int(shift.total_seconds()), start, stop],
                )
        stored, shift = stored + in_period, shift + (stop - start)


def reports(last_day: date, days: int) -> list[str]:
    period = {"first_day": str(last_day - timedelta(days=days - 1)), "last_day": str(last_day)}
    return [reverse(f"admin:dispatch_{name}", query=period) for name in ("compliance", "capability")]


def addresses(bench: Bench, dispatched: datetime) -> list[str]:
    """Every page that takes no argument; those of each model's last record; the reports, for a day and a week."""
    found = [reverse(f"admin:{name}") for name in sorted(_plain_names()) if "logout" not in name]
    for model in admin.site._registry:
        name = f"admin:{model._meta.app_label}_{model._meta.model_name}"
        if last := model._default_manager.order_by("-pk").first():
            found += [reverse(f"{name}_{view}", args=[last.pk]) for view in ("change", "history")]
    day, unit, bid_day = bench.calendar.day_of(dispatched), market.mrid(7), bench.open_day(2)
    questions: dict[str, dict[str, Any]] = {
        "resources_registeredgenerator_changelist": {"q": "unit 4217"},
        "resources_registeredresource_changelist": {"registration_status__exact": "Active", "p": 500},
        "bidding_resourcebid_changelist": {"day": bid_day},
        "bidding_stack": {"at": f"{bid_day} 12:00"},
        "bidding_enter": {"resource": unit, "trading_date": bid_day},
        "bidding_default": {"resource": unit},
        "dispatch_board": {"at": dispatched.isoformat()},
        "dispatch_day": {"resource": unit, "trading_date": day},
    }
    found += [f"{reverse(f'admin:{name}')}?{urlencode(query)}" for name, query in questions.items()]
    return found + reports(day, 1) + reports(day, 7)


def _plain_names() -> set[str]:
    names: Any = get_resolver().namespace_dict["admin"][1].reverse_dict
    return {name for name in names if isinstance(name, str) and not names[name][0][0][1]}


def run(bench: Bench, dispatched: datetime) -> None:
    person = user("admin")
    person.roles = ["admin", "participant"]
    person.save()
    person.affiliations.get_or_create(participant=MarketParticipant.objects.get(mrid="P7"))
    browser = Client(headers={"Host": "localhost"})
    browser.force_login(person)

    def time_each(candidates: list[str]) -> dict[str, Measure]:
        """The first pass also compiles the templates, for the processes that measure."""
        pages = [page for page in candidates if browser.get(page).status_code == 200]
        return {page: measure(lambda run, page=page: browser.get(page), 1, warm=True) for page in pages}  # type: ignore[misc]

    unsummarised = in_child(lambda: time_each(reports(bench.calendar.day_of(dispatched), 1)))
    # A live server's job would have done this, a minute's worth at a time.
    job = measure(lambda run: summarising.catch_up(timezone.now()), 1, runs=1)
    analyse()
    timed = in_child(lambda: time_each(addresses(bench, dispatched)))
    ranked = sorted(timed, key=lambda page: -timed[page].seconds)
    title = f"Admin pages, with {bench.resources:,} resources and {DotInstruction.objects.count():,} instructions"
    heading(title, "Page", "Time", "Queries")
    named = [page for page in ranked[SLOWEST_SHOWN:] if "/dotinstruction/" in page and "?" in page]
    for page in ranked[:SLOWEST_SHOWN] + named:
        row(f"`{page.removeprefix('/admin')}`", duration(timed[page].seconds), timed[page].queries)
    for page, each in unsummarised.items():
        row(f"`{page.removeprefix('/admin')}`, with no summaries", duration(each.seconds), each.queries)
    row("The job that summarises them all", duration(job.seconds), job.queries)
    within, median = sum(each.seconds <= TARGET for each in timed.values()), timed[ranked[len(ranked) // 2]]
    print(f"\n{within} of {len(timed)} pages took at most 200 ms; the median took {duration(median.seconds)}.")
