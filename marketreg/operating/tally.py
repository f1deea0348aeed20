"""Counts requests in memory, and adds the counts to the database's every few seconds."""

import threading
import time
from collections import defaultdict

from django.db import Error, connection

SECONDS_BETWEEN_SAVES = 5
BUCKETS = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)
METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"})
REQUESTS = "marketreg_requests_total"
DURATION = "marketreg_request_seconds"
ADD = """
INSERT INTO operating_metric AS old (series, value)
SELECT * FROM unnest(%s::text[], %s::float8[]) ORDER BY 1
ON CONFLICT (series) DO UPDATE SET value = old.value + excluded.value
"""

_unsaved: dict[str, float] = defaultdict(float)
_lock = threading.Lock()


def count(route: str, method: str, status: int, seconds: float) -> None:
    method = method if method in METHODS else "other"
    with _lock:
        _unsaved[f'{REQUESTS}{{route="{route}",method="{method}",status="{status}"}}'] += 1
        for bound in BUCKETS:
            _unsaved[f'{DURATION}_bucket{{method="{method}",le="{bound}"}}'] += seconds <= bound
        _unsaved[f'{DURATION}_bucket{{method="{method}",le="+Inf"}}'] += 1
        _unsaved[f'{DURATION}_count{{method="{method}"}}'] += 1
        _unsaved[f'{DURATION}_sum{{method="{method}"}}'] += seconds


def save() -> None:
    """Counts that cannot be saved now are kept for the next time."""
    with _lock:
        counts = dict(_unsaved)
        _unsaved.clear()
    if not counts:
        return
    try:
        with connection.cursor() as cursor:
            cursor.execute(ADD, [list(counts), list(counts.values())])
    except Error:
        connection.close()
        with _lock:
            for series, value in counts.items():
                _unsaved[series] += value


def keep_saving() -> None:
    def loop() -> None:
        while True:
            time.sleep(SECONDS_BETWEEN_SAVES)
            save()

    threading.Thread(target=loop, name="tally", daemon=True).start()
