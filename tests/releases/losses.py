"""Compares what a release stored and exported with what there is today."""

import csv
import io
import json
import zipfile
from collections import Counter
from decimal import Decimal

from django.db import ProgrammingError, connection

# Where a migration moves or rewrites a table's rows: by its released name, a query that gives them back as they were,
# with the released columns' names.
MOVED = {
    # A restore raises the floor of the feed's positions, so that no earlier cursor is mistaken for a later one.
    "operating_feedclock": "SELECT id, announced_until, next_due, 0 AS floor FROM operating_feedclock",
}
# `init` works these out afresh.
DERIVED = ("workbench_statewarning",)


def manifest_of(backup):
    return json.loads(zipfile.Path(backup, "marketreg-backup.json").read_text())


def lost_rows(backup):
    """Each of a backup's rows must be in the database, alike in each column that it had."""
    quoted = connection.ops.quote_name
    with zipfile.ZipFile(backup) as bundle, connection.cursor() as cursor:
        for table in (
            table for table in manifest_of(backup)["tables"] if table["rows"] and table["name"] not in DERIVED
        ):
            name, columns = table["name"], ", ".join(map(quoted, table["columns"]))
            source = MOVED.get(name, f"SELECT * FROM {quoted(name)}")
            statement = f"COPY (SELECT {columns} FROM ({source}) AS today) TO STDOUT"
            try:
                with connection.wrap_database_errors, cursor.copy(statement) as copy:
                    held = Counter(b"".join(copy).splitlines())
            except ProgrammingError as cause:
                yield f"{name}: {str(cause).splitlines()[0]}"
                continue
            for row in Counter(bundle.read(f"tables/{name}.tsv").splitlines()) - held:
                yield f"{name} has lost the row {row.decode()[:300]}"


def differences(was, now, path=""):
    """An object may have gained members. Anything else must be as it was."""
    if isinstance(was, dict) and isinstance(now, dict):
        for name, value in was.items():
            yield from differences(value, now[name], f"{path}.{name}") if name in now else [f"{path}.{name} is gone"]
    elif isinstance(was, list) and isinstance(now, list) and len(was) == len(now):
        for index, pair in enumerate(zip(was, now, strict=True)):
            yield from differences(*pair, f"{path}[{index}]")
    elif was != now or isinstance(was, bool) != isinstance(now, bool):
        yield f"{path} was {was!r}, and is {now!r}"


def lost_records(kind, released, today):
    """In any order, since that of text is the server's own. Each of today's records answers for one at most."""
    left = list(today)
    for number, record in enumerate(released, 1):
        same = next((each for each in left if not any(differences(record, each))), None)
        if same is None:
            nearest = min((list(differences(record, each)) for each in left), key=len, default=["it is gone"])
            yield f"{kind}, record {number}: {'; '.join(nearest)}"
        else:
            left.remove(same)


def records_in(content, form):
    if form == "json":
        return json.loads(content, parse_float=Decimal)
    rows = csv.DictReader(io.StringIO(content.decode(), newline=""))
    # A part is JSON in a cell, and may gain members too.
    return [
        {name: json.loads(cell) if cell.startswith(("{", "[")) else cell for name, cell in row.items()} for row in rows
    ]
