"""Reads and writes whose number of statements does not depend on the number of rows."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import compress
from typing import Any

from django.db import connection, models

from marketreg.core import exact_json, timestamps
from marketreg.core.schema import Part, Values, schema_of
from marketreg.core.statements import Compiled, Unseen, array, fetch


def reserve_ids(model: type[models.Model], count: int) -> list[int]:
    """Primary keys for rows that are about to be copied in."""
    with connection.cursor() as cursor:
        # pghistory tells the transaction who is writing ahead of a WITH, but not of a SELECT or a COPY.
        cursor.execute(
            "WITH own AS MATERIALIZED (SELECT CAST(pg_get_serial_sequence(%s, 'id') AS regclass) AS sequence)"
            " SELECT nextval(sequence) FROM own, generate_series(1, %s)",
            [model._meta.get_field("id").model._meta.db_table, count],
        )
        return [row[0] for row in cursor.fetchall()]


def copy_rows(model: type[models.Model], rows: Sequence[Mapping[str, Any]]) -> None:
    """COPY rows, keyed by field name, into the model's own table. Keys that it has no column for are passed over."""
    if not rows:
        return
    present = set().union(*rows)
    fields = [field for field in model._meta.local_concrete_fields if field.name in present]
    names = [field.name for field in fields]
    documents = [index for index, field in enumerate(fields) if isinstance(field, models.JSONField)]

    def cells_of(row: Mapping[str, Any]) -> list[Any]:
        cells = list(map(row.get, names))
        for index in documents:
            if cells[index] is not None or not fields[index].null:
                cells[index] = exact_json.dumps(cells[index]).decode()
        return cells

    copy_into(model._meta.db_table, [str(field.column) for field in fields], map(cells_of, rows))


def copy_into(table: str, columns: Iterable[str], rows: Iterable[Sequence[Any]]) -> None:
    quote = connection.ops.quote_name
    statement = f"COPY {quote(table)} ({', '.join(map(quote, columns))}) FROM STDIN"
    with connection.cursor() as cursor, connection.wrap_database_errors:
        timestamps.in_bulk(cursor)
        with cursor.copy(statement) as copy:
            for row in rows:
                copy.write_row(row)


def copy_records(model: type[models.Model], records: Mapping[int, Values]) -> None:
    """Store records of one class under reserved ids: a row in each table that it inherits, and its parts."""
    tables = [*reversed(model._meta.get_parent_list()), model]
    keys = [table._meta.pk.name for table in tables]
    rows = [record | dict.fromkeys(keys, pk) for pk, record in records.items()]
    for table in tables:
        copy_rows(table, rows)
    for name, part in schema_of(model).parts.items():
        owners = ((pk, record[name]) for pk, record in records.items() if name in record)
        copy_rows(part.model, [entry | {part.link.name: pk} for pk, value in owners for entry in part.entries(value)])


def read_records(
    ids_by_model: Mapping[type[models.Model], Collection[int]], only: Mapping[Any, models.Q] | None = None
) -> dict[int, Values]:
    """Records with their parts, by id. The classes given share one sequence of ids. `only` narrows a part's rows."""
    records: dict[int, Values] = {}
    parts: dict[Any, Part] = {}
    for model, ids in ids_by_model.items():
        records.update(_rows(model, "pk", ids))
        parts.update({part.model: part for part in schema_of(model).parts.values()})
    for part in _held(list(parts.values()), records):
        for owner, entry in _rows(part.model, part.link.attname, records, (only or {}).get(part.model)):
            if part.many:
                records[owner].setdefault(part.name, []).append(entry)
            else:
                records[owner][part.name] = entry
    return records


def _held(parts: list[Part], owners: Collection[int]) -> list[Part]:
    """The parts that any of these records has. Most are rare, so one query here saves many."""
    if not (parts and owners):
        return []
    quote = connection.ops.quote_name
    tests = (
        f"EXISTS (SELECT FROM {quote(part.model._meta.db_table)} WHERE {quote(str(part.link.column))} = ANY(ids))"
        for part in parts
    )
    # OFFSET 0 keeps the planner from weighing every id for every table.
    statement = f"SELECT {', '.join(tests)} FROM (SELECT CAST(%s AS bigint[]) OFFSET 0) AS owners (ids)"
    [found] = fetch(statement, [array(owners)], size=len(owners))
    return list(compress(parts, found))


@lru_cache(maxsize=500)
def _selection(model: Any, key: str, only: models.Q | None) -> Compiled:
    rows = model._base_manager.filter(only or models.Q()).order_by(*([] if key == "pk" else ["pk"]))
    columns = (*schema_of(model).fields, key)
    return Compiled(lambda ids: rows.filter(**{f"{key}__among": Unseen(ids)}).values_list(*columns))


def _rows(model: Any, key: str, ids: Collection[int], only: models.Q | None = None) -> Iterable[tuple[int, Values]]:
    """Each row's key, and its values that are not blank. Most columns are blank throughout, and are dropped whole."""
    if not (columns := list(zip(*_selection(model, key, only)(ids), strict=True))):
        return []
    keys = columns.pop()
    records: list[Values] = [{} for _ in keys]
    for name, column in zip(schema_of(model).fields, columns, strict=True):
        if column[0] is not None or column.count(None) < len(column):
            for record, cell in zip(records, column, strict=True):
                if cell is not None:
                    record[name] = cell
    return zip(keys, records, strict=True)


def analyse(tables: Iterable[type[models.Model]]) -> None:
    """Update the planner's statistics after a large write. Without them it joins these tables in quadratic time.

    Autovacuum would do so in the end, but an embedded server that runs for one command stops before it can.
    """
    names = ", ".join(connection.ops.quote_name(table._meta.db_table) for table in tables)
    with connection.cursor() as cursor:
        cursor.execute(f"ANALYZE {names}")


def lock(name: str, *, shared: bool = False) -> None:
    """Wait for a named lock, and hold it until the transaction ends."""
    function = "pg_advisory_xact_lock_shared" if shared else "pg_advisory_xact_lock"
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {function}(hashtextextended(%s, 0))", [name])


def lock_all(names: Collection[str]) -> None:
    """As `lock`, in one statement, and in an order that is the same for every caller."""
    keys = "SELECT hashtextextended(name, 0) AS key FROM unnest(%s::text[]) AS name ORDER BY key"
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT pg_advisory_xact_lock(key) FROM ({keys}) AS keys", [list(names)])


def try_lock(name: str) -> bool:
    """Take a named lock if it is free, and hold it until the transaction ends."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_try_advisory_xact_lock(hashtextextended(%s, 0))", [name])
        return cursor.fetchone()[0]
