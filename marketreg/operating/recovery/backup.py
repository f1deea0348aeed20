"""Writes the whole installation as it stood at one moment, while others go on writing."""

import os
import tempfile
import zipfile
from importlib.metadata import version
from pathlib import Path
from typing import IO, Any

import orjson
from django.contrib.sessions.models import Session
from django.db import connection
from django.db.migrations.recorder import MigrationRecorder
from django.utils import timezone
from psycopg import sql

from marketreg.core import replica
from marketreg.core.findings import Refused
from marketreg.operating.audit.log import note
from marketreg.operating.feed import order
from marketreg.operating.recovery import archive


def write(path: Path) -> int:
    """Returns the number of rows. The file appears whole or not at all, and only its owner can read it."""
    if path.exists() and not path.is_file():
        raise Refused(f"Cannot write {path}: it is not a plain file.")
    try:
        if path.exists() and path.stat().st_size and not _is_backup(path):
            raise Refused(f"Cannot write {path}: it exists, and is not a backup. Give the name of a new file.")
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=f".{path.name}.") as folder:
            draft = Path(folder) / "draft"
            draft.touch(0o600)
            note("began a backup", "installation", file=str(path.absolute()))
            order.publish()
            with draft.open("wb") as file:
                rows = _write(file)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
    except OSError as cause:
        raise Refused(f"Cannot write {path}: {cause.strerror}.") from None
    return rows


def _is_backup(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as bundle:
            return archive.MANIFEST in bundle.namelist()
    except zipfile.BadZipFile:
        return False


def _write(file: IO[bytes]) -> int:
    with (
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as bundle,
        replica.one_moment(),
        connection.cursor() as cursor,
    ):
        cursor.execute(archive.SESSION)
        # A session's key is as good as a password.
        left_out = (Session._meta.db_table,)
        tables = [
            table._asdict() | {"rows": _copy(cursor, table, bundle)}
            for table in archive.tables(cursor)
            if not (table.is_partitioned or table.is_unlogged or table.name in left_out)
        ]
        cursor.execute("SELECT sequencename, last_value FROM pg_sequences WHERE schemaname = current_schema()")
        sequences = {name: value for name, value in cursor.fetchall() if value and name != "django_migrations_id_seq"}
        manifest = {
            "format": archive.FORMAT,
            "release": version("marketreg"),
            "taken_at": timezone.now(),
            "migrations": sorted(MigrationRecorder(connection).applied_migrations()),
            "tables": tables,
            "sequences": sequences,
        }
        bundle.writestr(archive.MANIFEST, orjson.dumps(manifest, option=orjson.OPT_INDENT_2))
    return sum(table["rows"] for table in tables)


def _copy(cursor: Any, table: archive.Table, bundle: zipfile.ZipFile) -> int:
    columns = sql.SQL(", ").join(map(sql.Identifier, table.columns))
    statement = sql.SQL("COPY {} ({}) TO STDOUT").format(sql.Identifier(table.name), columns)
    with (
        bundle.open(archive.member(table.name), "w", force_zip64=True) as member,
        connection.wrap_database_errors,
        cursor.copy(statement) as copy,
    ):
        # Rows come one at a time, and compress far faster in bulk.
        waiting = bytearray()
        for row in copy:
            waiting += row
            if len(waiting) > 2**20:
                member.write(waiting)
                waiting.clear()
        member.write(waiting)
    return cursor.rowcount
