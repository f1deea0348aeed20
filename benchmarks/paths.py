"""The paths that data takes in and out, each beside its baselines."""

import json
from collections.abc import Callable
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

from django.db import connection
from django.test import Client
from django.utils import timezone

from benchmarks import baselines, market
from benchmarks.measuring import Measure, duration, heading, in_child, in_turns, measure, row
from bidding import terms
from dispatch.intervals import INTERVAL
from marketreg import importing, installation
from marketreg.core.files.options import ImportOptions, Report
from marketreg.core.files.writers import WRITERS
from marketreg.core.kinds import KINDS
from marketreg.core.models import User
from marketreg.core.senders import OPERATOR
from resources.models import Affiliation, ChangeRequest, MarketParticipant
from resources.operations import approval

# Stock takes minutes at full size, and its time is in proportion to its rows, so it is given a sample.
STOCK_GENERATORS, STOCK_BIDS = 1000, 30


def user(role: str) -> User:
    return User.objects.get_or_create(username=role, roles=[role])[0]


def client(role: str) -> Client:
    return Client(headers={"Authorization": f"Bearer {installation.new_token(user(role))}", "Host": "localhost"})


def imported(path: Path, expected: int, **options: Any) -> Report:
    report = importing.import_paths([path], ImportOptions(**options))
    assert not report.has_errors, report.findings[:3]
    assert report.counts["created"] + report.counts["updated"] == expected, report.counts
    return report


def posted(api: Client, route: str, body: bytes, expected: int) -> None:
    answer = api.post(f"/api/v1/{route}/", body, "application/json").json()
    assert answer.get("created", 0) + answer.get("updated", 0) == expected, str(answer)[:500]


def analyse() -> None:
    """What autovacuum would have done on a market that grew at a market's pace."""
    with connection.cursor() as cursor:
        cursor.execute("VACUUM ANALYZE")
        cursor.execute("CHECKPOINT")


def columns(title: str) -> None:
    heading(title, "Path", "Time", "Records/s", "Queries", "Peak memory", "× stock", "Share of limit")  # noqa: RUF001


def show(name: str, ours: Measure, stock: Measure | None = None, limit: Measure | None = None) -> Measure:
    ratios = (f"{ours.rate / stock.rate:.1f}" if stock else "", f"{ours.rate / limit.rate:.0%}" if limit else "")
    row(name, duration(ours.seconds), f"{ours.rate:,.0f}", ours.queries, f"{ours.peak_mb} MB", *ratios)
    return ours


class Bench:
    def __init__(self, folder: Path) -> None:
        self.folder, self.resources = folder, 0
        self.calendar = terms.calendar()
        self.today = self.calendar.day_of(timezone.now())

    def file(self, name: str, rows: Callable[[], Any]) -> Path:
        return in_child(lambda: market.write_csv(self.folder / name, rows()))

    def grow_to(self, resources: int) -> None:
        numbers = range(self.resources, resources)
        path = self.file("load.csv", lambda: market.generators(numbers))
        in_child(lambda: imported(path, len(numbers)) and None)
        self.resources = resources
        for participant in MarketParticipant.objects.all():
            Affiliation.objects.get_or_create(user=user("participant"), participant=participant)
        analyse()

    def open_day(self, ahead: int) -> date:
        """A day of 24 hours whose gate is open."""
        day = self.today + timedelta(days=ahead)
        return day if len(self.calendar.steps(day)) == 24 else self.today + timedelta(days=7)

    def registration(self, count: int, runs: int) -> Measure:
        path = self.file("new.csv", lambda: market.generators(range(count), "N"))
        registrar, approver = user("registrar"), user("approver")

        def ours(run: int) -> None:
            request = ChangeRequest.objects.get(pk=imported(path, count, user=registrar).change_request or 0)
            assert approval.approve(request, user=approver).status == "Approved"

        sample = list(market.generators(range(STOCK_GENERATORS), "S"))
        stock = measure(lambda run: baselines.stock_generators_in(sample), len(sample), undo=True)
        tables = {
            "resources_registeredresource": "id <= 5000",
            "resources_registeredgenerator": "registeredresource_ptr_id <= 5000",
        }
        limit = in_child(lambda: measure(baselines.CopyLimit(tables), min(5000, self.resources), undo=True))
        show(f"Stock: create {STOCK_GENERATORS:,} generators", stock)
        return show(
            f"Import, validate, approve and version {count:,} generators",
            measure(ours, count, runs=runs, undo=True),
            stock,
            limit,
        )

    def listing(self) -> Measure:
        api = client("reader")

        def listed(query: str) -> Measure:
            def ours(run: int) -> None:
                answer = api.get(f"/api/v1/generators/?page_size=1000{query}")
                assert answer.status_code == 200 and (run >= 0 or len(answer.json()["results"]) == 1000)

            return measure(ours, 1000, runs=5, warm=True)

        stock, limit, dated, present = in_turns(
            7,
            lambda: measure(lambda run: baselines.stock_generators_out(1000), 1000, warm=True),
            lambda: measure(lambda run: baselines.limit_generators_out(1000), 1000, warm=True),
            lambda: listed("&as_of=2020-01-01"),
            lambda: listed(""),
        )
        show("Stock: list 1,000 generators", stock)
        show("List 1,000 generators, `as_of`", dated, stock, limit)
        return show("List 1,000 generators", present, stock, limit)

    def bidding(self, count: int, ahead: int, runs: int) -> Measure:
        day, api = self.open_day(ahead), client("participant")
        body = in_child(lambda: json.dumps(market.bids(range(count), day)).encode())
        path = self.file("bids.csv", lambda: market.bid_rows(market.bids(range(count), day)))
        sample = market.bids(range(STOCK_BIDS), day)
        # A server that has been up all day has loaded its routes.
        api.get("/api/v1/generating-bids/?page_size=1")
        stock, by_file, by_api = in_turns(
            runs,
            lambda: measure(lambda run: baselines.stock_bids_in(sample), STOCK_BIDS, undo=True),
            lambda: measure(lambda run: imported(path, count, user=user("participant")), count, runs=1, undo=True),
            lambda: measure(lambda run: posted(api, "generating-bids", body, count), count, runs=1, undo=True),
        )
        in_child(lambda: posted(api, "generating-bids", body, count))
        of_day = f"SELECT id FROM bidding_resourcebid WHERE trading_date = '{day}'"
        tables = {
            "bidding_resourcebid": f"id IN ({of_day})",
            "bidding_generatingbid": f"resourcebid_ptr_id IN ({of_day})",
            "bidding_productbid": f"bid_id IN ({of_day})",
        }
        limit = in_child(lambda: measure(baselines.CopyLimit(tables), count, undo=True))
        show(f"Stock: create {STOCK_BIDS} bids", stock)
        show(f"Validate and store {count:,} bids, from a CSV file", by_file, stock, limit)
        return show(f"Validate and store {count:,} bids, by the API", by_api, stock, limit)

    def dispatching(self, start: datetime, intervals: int, *, with_readings: bool) -> Measure:
        count = 5000 * intervals
        path = self.file("dots.csv", lambda: market.instructions(5000, start, intervals))
        ours = measure(lambda run: imported(path, count), count, runs=1)
        same_rows = f"instruction_time > '{start}' AND instruction_time <= '{start + intervals * INTERVAL}'"
        limit = in_child(lambda: measure(baselines.CopyLimit({"dispatch_dotinstruction": same_rows}), count, undo=True))
        show("Limit: COPY instructions", limit)
        show(f"Store {count:,} instructions from a file, with their figures", ours, None, limit)
        if with_readings:
            path = self.file("readings.csv", lambda: market.readings(market.instructions(5000, start, intervals)))
            show(
                f"Store their {count:,} readings, and judge them",
                measure(lambda run: imported(path, count), count, runs=1),
            )
        return ours

    def live_intervals(self, start: datetime, runs: int = 5) -> None:
        """The intervals that follow an hour or more of instructions and readings."""
        api, times = client("dispatcher"), {"dots": [], "readings": []}  # type: ignore[var-annotated]
        for run in range(runs):
            dots = list(market.instructions(5000, start + run * INTERVAL, 1))
            for route, rows in (("dots", dots), ("readings", list(market.readings(dots)))):
                times[route].append(self._interval(api, route, json.dumps(rows).encode()))
        for route, noun in (("dots", "instructions"), ("readings", "readings")):
            show(
                f"One interval of 5,000 {noun}, by the API",
                sorted(times[route], key=lambda each: each.seconds)[runs // 2],
            )

    def _interval(self, api: Client, route: str, body: bytes) -> Measure:
        def ours(run: int) -> None:
            if run < 0:
                api.get(f"/api/v1/{route}/?page_size=1")
            else:
                posted(api, route, body, 5000)

        return measure(ours, 5000, runs=1, warm=True)

    def export(self, kind: str, narrowed: dict[str, Any] | None = None) -> Measure:
        rows = KINDS[kind].visible(OPERATOR).filter(**narrowed or {})

        def ours(run: int) -> None:
            with (self.folder / "export.csv").open("wb") as file:
                WRITERS["csv"](KINDS[kind], KINDS[kind].stream(rows), file)

        count = rows.count()
        return show(f"Export {count:,} {kind} as CSV", measure(ours, count, runs=1))
