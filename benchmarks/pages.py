"""The admin's pages, on the server, with a large market behind them."""

from datetime import datetime, timedelta
from typing import Any

from django.contrib import admin
from django.db import connection, transaction
from django.test import Client
from django.urls import get_resolver, reverse
from django.utils.http import urlencode

from benchmarks import market
from benchmarks.measuring import Measure, duration, heading, in_child, measure, row
from benchmarks.paths import Bench, user
from dispatch import partitions
from dispatch.models import DotInstruction
from resources.models import MarketParticipant

TARGET = 0.2
SLOWEST_SHOWN = 12


def fill_instructions(total: int, start: datetime, stop: datetime) -> None:
    """Copy the instructions of one period to earlier times, until there are this many."""
    stored = DotInstruction.objects.count()
    in_period = DotInstruction.objects.filter(instruction_time__gt=start, instruction_time__lte=stop).count()
    earliest = DotInstruction.objects.order_by("instruction_time").values_list("instruction_time", flat=True)[0]
    fields = DotInstruction._meta.concrete_fields
    names = ", ".join(field.attname for field in fields if field.name not in ("id", "instruction_time"))
    shift = stop - earliest + timedelta(minutes=5)
    while stored < total:
        with transaction.atomic(), connection.cursor() as cursor:
            partitions.ensure(DotInstruction, [start - shift, stop - shift])
            cursor.execute(
                f"INSERT INTO dispatch_dotinstruction (instruction_time, {names})"
                f" SELECT instruction_time - %s * interval '1 second', {names} FROM dispatch_dotinstruction"
                " WHERE instruction_time > %s AND instruction_time <= %s",
                [int(shift.total_seconds()), start, stop],
            )
        stored, shift = stored + in_period, shift + (stop - start)


def addresses(bench: Bench, dispatched: datetime) -> list[str]:
    """Every page that takes no argument; the pages of each model's last record; and the reports, for a busy day."""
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
        "dispatch_compliance": {"first_day": day, "last_day": day},
        "dispatch_capability": {"first_day": day, "last_day": day},
    }
    return found + [f"{reverse(f'admin:{name}')}?{urlencode(query)}" for name, query in questions.items()]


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

    def time_each() -> dict[str, Measure]:
        """The first pass also compiles the templates, for the processes that measure."""
        pages = [page for page in addresses(bench, dispatched) if browser.get(page).status_code == 200]
        return {page: measure(lambda run, page=page: browser.get(page), 1, warm=True) for page in pages}  # type: ignore[misc]

    timed = in_child(time_each)
    ranked = sorted(timed, key=lambda page: -timed[page].seconds)
    title = f"Admin pages, with {bench.resources:,} resources and {DotInstruction.objects.count():,} instructions"
    heading(title, "Page", "Time", "Queries")
    named = [page for page in ranked[SLOWEST_SHOWN:] if "/board/?" in page or "/day/?" in page]
    for page in ranked[:SLOWEST_SHOWN] + named:
        row(f"`{page.removeprefix('/admin')}`", duration(timed[page].seconds), timed[page].queries)
    within, median = sum(each.seconds <= TARGET for each in timed.values()), timed[ranked[len(ranked) // 2]]
    print(f"\n{within} of {len(timed)} pages took at most 200 ms; the median took {duration(median.seconds)}.")
