"""Builds a market of 5,000 resources and then one of 50,000, in a home of its own, and prints tables in Markdown."""

import argparse
import atexit
import os
import platform
import shutil
import tempfile
from datetime import timedelta
from pathlib import Path

import django

PARTS = ("registry", "bids", "dispatch", "pages", "rush", "busy")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"Any of: {', '.join(PARTS)}. All by default.")
    parser.add_argument("--quick", action="store_true", help="A tenth of the data, to try a change.")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    folder = Path(tempfile.mkdtemp(prefix="marketreg-bench-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    os.environ.pop("DATABASE_URL", None)
    os.environ.update(MARKETREG_HOME=str(folder / "home"), DJANGO_SETTINGS_MODULE="marketreg.settings")
    django.setup()
    run(folder, set(options.parts or PARTS), 10 if options.quick else 1)


def run(folder: Path, parts: set[str], shrink: int) -> None:
    from django.db import connection
    from django.utils import timezone

    from benchmarks import busy, pages, paths, rush
    from benchmarks.measuring import heading, row
    from marketreg import installation

    timezone.activate(installation.initialise("us").zone)
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, PostgreSQL {connection.pg_version // 10000}")  # type: ignore[attr-defined]
    bench = paths.Bench(folder)
    day_start = bench.calendar.start(bench.today - timedelta(days=1))
    intervals = 288 // shrink
    day_end = day_start + timedelta(minutes=5 * intervals)
    measured: dict[str, list[paths.Measure]] = {}
    for resources, tenth in ((5000, 10), (max(50_000 // shrink, 5001), 1)):
        bench.grow_to(resources)
        paths.columns(f"A market of {resources:,} resources")
        found = {}
        if "registry" in parts:
            found["Import and approve"] = bench.registration(20_000 // tenth // shrink, runs=3)
            found["List 1,000"] = bench.listing()
            found["Export generators"] = bench.export("generators")
        if parts & {"bids", "pages"}:
            found["Bids"] = bench.bidding(2000 // tenth // shrink, ahead=2 if tenth == 1 else 3, runs=5)
        if parts & {"dispatch", "pages"}:
            start = day_start - timedelta(hours=3) if tenth == 10 else day_start
            count = max(round(intervals / tenth), 1)
            found["Instructions"] = bench.dispatching(start, count, with_readings=tenth == 1)
            paths.analyse()
            stop = start + timedelta(minutes=5 * max(count // 5, 1))
            found["Export instructions"] = bench.export("dots", {"instruction_time__range": (start, stop)})
        for name, each in found.items():
            measured.setdefault(name, []).append(each)
    if parts & {"dispatch", "pages"}:
        if "pages" in parts:
            pages.fill_instructions(10_000_000 // shrink, day_start, day_end)
            paths.analyse()
        bench.live_intervals(day_end)
    heading("Ten times the data", "Path", "Records", "Time", "Peak memory")
    for name, (small, large) in measured.items():
        ratios = (large.records / small.records, large.seconds / small.seconds, large.peak_mb / small.peak_mb)
        row(name, *(f"{ratio:.1f} times" for ratio in ratios))
    if "pages" in parts:
        pages.run(bench, day_end - timedelta(minutes=5))
    if "rush" in parts:
        rush.run(bench, 60 // shrink)
    if "busy" in parts:
        busy.run(bench, 60 // shrink)


if __name__ == "__main__":
    main()
