"""Replaces an installation's data with a backup's, in one transaction."""

import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import orjson
from django.contrib.contenttypes.models import ContentType
from django.core.management import call_command
from django.db import DataError, IntegrityError, ProgrammingError, connection, transaction
from django.db.migrations.executor import MigrationExecutor
from psycopg import sql

from marketreg.core.findings import Conflict, Refused
from marketreg.core.models import User
from marketreg.operating.models import Event
from marketreg.operating.recovery import archive, numbering

# A partition's bounds are the only text of a backup's that becomes SQL.
_BOUND = r"\((?:'[0-9 :+.-]+'|MINVALUE|MAXVALUE)\)"
_BOUNDS = re.compile(f"DEFAULT|FOR VALUES FROM {_BOUND} TO {_BOUND}")
_LINKS = """
SELECT conrelid::regclass::text, quote_ident(conname), pg_get_constraintdef(pg_constraint.oid)
FROM pg_constraint JOIN pg_class ON pg_class.oid = conrelid
WHERE contype = 'f' AND conparentid = 0 AND relname = ANY(%s) AND relnamespace = current_schema()::regnamespace
"""


def holds_data() -> bool:
    """Whether it has more than `init` makes."""
    present = connection.introspection.table_names()
    return any(model._meta.db_table in present and model.objects.exists() for model in (User, Event))


def read(path: Path, *, overwrite: bool = False) -> dict[str, Any]:
    """Returns the backup's manifest."""
    try:
        with path.open("rb") as file:
            return receive(file, str(path), overwrite=overwrite)
    except OSError as cause:
        raise Refused(f"Cannot read {path}: {cause.strerror}.") from None


@contextmanager
def _seekable(stream: IO[bytes], name: str) -> Iterator[IO[bytes]]:
    """A ZIP file is read from its end. So a pipe's content waits in a private file that has no name."""
    if stream.seekable():
        yield stream
        return
    with tempfile.TemporaryFile(buffering=0) as copy:
        try:
            with open(copy.fileno(), "wb", closefd=False) as filling:
                shutil.copyfileobj(stream, filling)
        except OSError as cause:
            detail = f"Cannot keep {name} in {tempfile.gettempdir()}: {cause.strerror}. Set TMPDIR to another folder."
            raise Refused(detail) from None
        yield copy


def receive(stream: IO[bytes], name: str, *, overwrite: bool = False) -> dict[str, Any]:
    try:
        with _seekable(stream, name) as file, zipfile.ZipFile(file) as bundle:
            manifest = orjson.loads(bundle.read(archive.MANIFEST))
            if manifest["format"] != archive.FORMAT:
                raise Refused(f"{name} is from a later release, {manifest['release']}. Restore it with that one.")
            if holds_data() and not overwrite:
                raise Conflict("This installation holds data. Give --overwrite to replace it all with the backup's.")
            _migrate_to(manifest)
            with transaction.atomic(), connection.cursor() as cursor:
                _replace(cursor, manifest, bundle)
    except OSError as cause:
        raise Refused(f"Cannot read {name}: {cause.strerror}.") from None
    except (
        *(zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, KeyError, TypeError, ValueError),
        *(DataError, IntegrityError, ProgrammingError),
    ) as cause:
        raise Refused(f"What came from {name} is damaged, or is not a backup: {cause}. No data was changed.") from None
    ContentType.objects.clear_cache()
    call_command("migrate", verbosity=0, interactive=False)
    with connection.cursor() as cursor:
        cursor.execute(f"ANALYZE {_names(archive.tables(cursor))}")
    return manifest


def _names(tables: list[archive.Table]) -> str:
    return ", ".join(connection.ops.quote_name(table.name) for table in tables if table.parent is None)


def _migrate_to(manifest: dict[str, Any]) -> None:
    """Give the tables the shape that they had. Those of an older backup are brought up to date afterwards."""
    executor = MigrationExecutor(connection)
    wanted = {(app, name) for app, name in manifest["migrations"]}
    known = set(executor.loader.disk_migrations)
    known |= {old for migration in executor.loader.disk_migrations.values() for old in migration.replaces}
    if wanted - known:
        raise Refused(f"The backup is from a later release, {manifest['release']}. Restore it with that one.")
    applied = set(executor.loader.applied_migrations)
    if applied - wanted:
        raise Refused(
            f"The backup is from an earlier release, {manifest['release']}, than this database."
            " Restore it into a new database, on which `init` has not been run."
        )
    if missing := sorted((wanted - applied) & set(executor.loader.graph.nodes)):
        plan = [step for step in executor.migration_plan(executor.loader.graph.leaf_nodes()) if _key(step) in wanted]
        executor.migrate(missing, plan)


def _key(step: Any) -> tuple[str, str]:
    return step[0].app_label, step[0].name


@contextmanager
def _unguarded(cursor: Any, tables: list[archive.Table]) -> Iterator[None]:
    """Triggers would refuse the rows, or log them anew. Links are checked once, at the end. An owner may do this."""
    cursor.execute(_LINKS, [[table.name for table in tables]])
    links = cursor.fetchall()
    names = [connection.ops.quote_name(table.name) for table in tables]
    for table, link, _ in links:
        cursor.execute(f"ALTER TABLE {table} DROP CONSTRAINT {link}")
    for name in names:
        cursor.execute(f"ALTER TABLE {name} DISABLE TRIGGER USER")
    yield
    for name in names:
        cursor.execute(f"ALTER TABLE {name} ENABLE TRIGGER USER")
    for table, link, definition in links:
        cursor.execute(f"ALTER TABLE {table} ADD CONSTRAINT {link} {definition}")


def _replace(cursor: Any, manifest: dict[str, Any], bundle: zipfile.ZipFile) -> None:
    cursor.execute(archive.SESSION)
    given_out = numbering.highest_id(cursor)
    present = {table.name for table in archive.tables(cursor)}
    for table in manifest["tables"]:
        if table["parent"] and table["name"] not in present:
            if not _BOUNDS.fullmatch(table["bounds"]):
                raise ValueError(f"{table['name']} has bounds that cannot be read")
            names = (sql.Identifier(table[part]) for part in ("name", "parent"))
            cursor.execute(sql.SQL("CREATE TABLE {} PARTITION OF {} ").format(*names).as_string() + table["bounds"])
    tables = archive.tables(cursor)
    with _unguarded(cursor, tables):
        cursor.execute(f"TRUNCATE {_names(tables)}")
        for table in manifest["tables"]:
            _copy(cursor, table, bundle)
    for name, value in manifest["sequences"].items():
        # Unlike setval, this is undone with the transaction.
        restart = sql.SQL("ALTER SEQUENCE IF EXISTS {} RESTART WITH {}").format(sql.Identifier(name), int(value) + 1)
        cursor.execute(restart.as_string())
    numbering.skip_ahead(beyond=given_out)


def _copy(cursor: Any, table: dict[str, Any], bundle: zipfile.ZipFile) -> None:
    columns = sql.SQL(", ").join(map(sql.Identifier, table["columns"]))
    statement = sql.SQL("COPY {} ({}) FROM STDIN").format(sql.Identifier(table["name"]), columns)
    with (
        bundle.open(archive.member(table["name"])) as member,
        connection.wrap_database_errors,
        cursor.copy(statement) as copy,
    ):
        while block := member.read(2**20):
            copy.write(block)
    if cursor.rowcount != table["rows"]:
        raise ValueError(f"{table['name']} has {cursor.rowcount} rows where {table['rows']} were written")
