"""Writes the whole installation as it stood at one moment, while others go on writing."""

import io
import logging
import os
import tempfile
import zipfile
from importlib.metadata import version
from pathlib import Path
from typing import Any

import orjson
from django.contrib.sessions.models import Session
from django.db import OperationalError, connection
from django.db.migrations.recorder import MigrationRecorder
from django.utils import timezone
from psycopg import errors, sql

from marketreg.core import replica
from marketreg.core.findings import Refused
from marketreg.operating import health
from marketreg.operating.audit.log import note
from marketreg.operating.feed import order
from marketreg.operating.recovery import archive

log = logging.getLogger(__name__)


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
            _begin(str(path.absolute()))
            with draft.open("wb") as file:
                rows = _write(file)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
    except OSError as cause:
        raise Refused(f"Cannot write {path}: {cause.strerror}.") from None
    return rows


class _Onward(io.RawIOBase):
    """A stream that cannot seek. ZIP would go back to fill in sizes, which spoils a file that was opened to append."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor

    def writable(self) -> bool:
        return True

    def write(self, content: Any) -> int:
        rest = memoryview(content)
        while rest:
            rest = rest[os.write(self._descriptor, rest) :]
        return len(content)


def send(descriptor: int) -> int:
    """Writes to a pipe, with no copy on any disk. The manifest comes last, so what is cut short cannot be restored."""
    _begin("standard output")
    try:
        return _write(_Onward(descriptor))
    except OSError as cause:
        raise Refused(f"Cannot write the backup to standard output: {cause.strerror}. It is not whole.") from None


def _begin(file: str) -> None:
    """A backup is most wanted when the database can store nothing, so it does without its own writes then."""
    try:
        if not (fault := health.why_unwritable()):
            note("began a backup", "installation", file=file)
            order.publish()
    except OperationalError as cause:
        if not isinstance(cause.__cause__, errors.DiskFull):
            raise
        fault = health.DISK_FULL
    if fault:
        log.warning("The audit log may lack this backup, since %s.", fault)


def _is_backup(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as bundle:
            return archive.MANIFEST in bundle.namelist()
    except zipfile.BadZipFile:
        return False


def _write(file: Any) -> int:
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
