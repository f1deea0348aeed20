"""Events for every kind that is edited directly and audited. Triggers write them, each with a copy of its row."""

from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import Any

from marketreg.core.kinds import KINDS, Kind
from marketreg.core.schema import Values
from marketreg.operating.feed.sources import Source
from marketreg.operating.models import Event

# Arguments: the kind; its key's column; this table's own key; a query for the whole row, if it spans tables.
FUNCTION = """
CREATE OR REPLACE FUNCTION marketreg_feed_row() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    whole jsonb := coalesce(to_jsonb(NEW), to_jsonb(OLD));
BEGIN
    IF to_jsonb(OLD) = to_jsonb(NEW) THEN RETURN NULL; END IF;
    IF TG_ARGV[3] <> '' THEN
        EXECUTE TG_ARGV[3] INTO whole USING (whole ->> TG_ARGV[2])::bigint;
        IF whole IS NULL THEN RETURN NULL; END IF;
    END IF;
    INSERT INTO operating_event (at, kind, verb, key, effect, copy) VALUES (
        clock_timestamp(), TG_ARGV[0],
        CASE TG_OP WHEN 'INSERT' THEN 'created' WHEN 'UPDATE' THEN 'changed' ELSE 'deleted' END,
        whole ->> TG_ARGV[1], CASE TG_OP WHEN 'DELETE' THEN 'remove' ELSE 'put' END, whole
    );
    RETURN NULL;
END $$"""


def _records(kind: Kind, events: Sequence[Event]) -> list[Values]:
    fields = kind.model._meta.concrete_fields
    rows = [
        kind.model(**{field.attname: field.to_python(event.copy.get(field.column)) for field in fields})
        for event in events
    ]
    return kind.records(rows)


@cache
def sources() -> dict[str, Source]:
    return {
        name: Source(kind, ("created", "changed", "deleted"), partial(_records, kind))
        for name, kind in KINDS.items()
        if hasattr(kind.model, "pgh_event_models")
    }


def _whole_row(tables: list[Any]) -> str:
    if len(tables) == 1:
        return ""
    names = [f'"{table._meta.db_table}"' for table in tables]
    match = " AND ".join(f"{name}.{table._meta.pk.column} = $1" for name, table in zip(names, tables, strict=True))
    return f"SELECT {' || '.join(f'to_jsonb({name})' for name in names)} FROM {', '.join(names)} WHERE {match}"


def triggers() -> Iterator[tuple[str, str]]:
    """Each statement, after the table that it needs."""
    for name, source in sources().items():
        model = source.kind.model
        tables = [model, *model._meta.get_parent_list()]
        for table in tables:
            writes = "INSERT OR UPDATE OR DELETE" if table is model else "UPDATE"
            key = model._meta.get_field(source.kind.key).column
            arguments = ", ".join(
                f"$text${each}$text$" for each in (name, key, table._meta.pk.column, _whole_row(tables))
            )
            yield (
                table._meta.db_table,
                (
                    f'CREATE OR REPLACE TRIGGER "marketreg_feed_{name}" AFTER {writes} ON "{table._meta.db_table}"'
                    f" FOR EACH ROW EXECUTE FUNCTION marketreg_feed_row({arguments})"
                ),
            )
