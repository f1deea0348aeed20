"""A made-up market of any size, as the files and request bodies that users would send."""

import csv
from collections.abc import Iterable, Iterator
from datetime import date, datetime
from pathlib import Path
from random import Random
from typing import Any

from bidding import terms
from bidding.trading_day import HOUR
from dispatch.intervals import INTERVAL

PARTICIPANTS = 50
NODES = 500
SEGMENTS = 10


def mrid(number: int, prefix: str = "G") -> str:
    return f"{prefix}{number:06}"


def size(number: int) -> int:
    return 100 + number * 37 % 400


def generators(numbers: Iterable[int], prefix: str = "G") -> Iterator[dict[str, Any]]:
    for number in numbers:
        random, highest = Random(number), size(number)
        yield {
            "mrid": mrid(number, prefix),
            "name": f"Unit {number}",
            "registration_status": "Active",
            "market_participant": f"P{number % PARTICIPANTS}",
            "pnode": f"N{number % NODES}",
            "unit_type": random.choice(("GTUR", "STUR", "CCYC")),
            "fuel_source": random.choice(("NG", "COAL")),
            "dispatchable": True,
            "commercial_op_date": f"{random.randint(1970, 2020)}-{random.randint(1, 12):02}-01T00:00:00Z",
            "minimum_operating_limit": 20,
            "maximum_operating_limit": highest,
            "nameplate_capacity": round(highest * random.uniform(1, 1.1), 1),
            "energy_up_ramp_rate": round(random.uniform(8, 20), 1),
            "energy_down_ramp_rate": round(random.uniform(8, 20), 1),
            "min_on_time": random.choice((60, 120, 240)),
            "min_off_time": random.choice((60, 120, 240)),
            "cold_start_time": random.randint(10, 600),
            "min_load_cost": round(random.uniform(500, 5000), 2),
            "operating_maintenance_cost": round(random.uniform(1, 8), 2),
        }


def bids(numbers: Iterable[int], day: date, revision: int = 0) -> list[dict[str, Any]]:
    """Each has a curve of its own for every hour."""
    hours = [(hour.isoformat(), (hour + HOUR).isoformat()) for hour in terms.calendar().steps(day)]
    made = []
    for number in numbers:
        random, highest = Random(f"{number} {revision}"), size(number)
        periods = []
        for start, stop in hours:
            prices = sorted(round(random.uniform(10, 300), 2) for _ in range(SEGMENTS))
            points = [[round(20 + (highest - 20) * step / SEGMENTS, 1), price] for step, price in enumerate(prices, 1)]
            periods.append({"product": "EN", "start_time": start, "stop_time": stop, "points": points})
        limits = {"minimum_economic_mw": 20, "maximum_economic_mw": highest}
        times = {"start_time": hours[0][0], "stop_time": hours[-1][1]}
        made.append({"resource": mrid(number), "market_type": "DAM", **times, **limits, "product_bids": periods})
    return made


def bid_rows(made: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    for bid in made:
        own = {name: value for name, value in bid.items() if name != "product_bids"}
        for period in bid["product_bids"]:
            points = enumerate(period["points"], 1)
            cells = {
                name: value for n, (mw, price) in points for name, value in ((f"mw_{n}", mw), (f"price_{n}", price))
            }
            yield own | {name: period[name] for name in ("start_time", "stop_time")} | cells


def instructions(resources: int, start: datetime, intervals: int) -> Iterator[dict[str, Any]]:
    random = Random(start.timestamp())
    for step in range(1, intervals + 1):
        time = (start + step * INTERVAL).isoformat()
        for number in range(resources):
            level = 50 + number % 30 + step // 12 % 5
            yield {
                "resource": mrid(number),
                "instruction_time": time,
                "dot": round(level + random.random() * 9, 3),
                "hourly_schedule": level,
            }


def readings(rows: Iterable[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    random = Random(0)
    for each in rows:
        yield {
            "resource": each["resource"],
            "measured_at": each["instruction_time"],
            "mw": round(each["dot"] * random.uniform(0.89, 1.05), 3),
        }


def write_csv(path: Path, rows: Iterable[dict[str, Any]]) -> Path:
    rows = iter(rows)
    first = next(rows)
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerows([first, first.values()])
        writer.writerows(each.values() for each in rows)
    return path
