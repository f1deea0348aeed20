"""The bytes of a file, which are read afresh for each pass, so that a long table is never in memory whole."""

import io
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import IO

from marketreg.core.files import limits
from marketreg.core.files.unreadable import Unreadable
from marketreg.core.findings import Place


@dataclass
class Content:
    size: int
    open: Callable[[], IO[bytes]]

    @classmethod
    def of_bytes(cls, content: bytes) -> "Content":
        return cls(len(content), partial(io.BytesIO, content))

    @classmethod
    def of_path(cls, path: Path) -> "Content":
        """Raises Unreadable; and so does `open`, if the file is no longer as it was."""
        with _opened(path) as file:
            if not path.is_file():
                # A pipe has no size, and can be read only once.
                return cls.of_bytes(file.read(limits.MOST_BYTES + 1))
            stamp = _stamp(file)

        def open_again() -> IO[bytes]:
            if _stamp(file := _opened(path)) != stamp:
                file.close()
                raise Unreadable("The file changed while it was being read. Import it again.", Place(path.name))
            return file

        return cls(stamp[0], open_again)

    @cached_property
    def head(self) -> bytes:
        """Enough to tell what sort of file it is."""
        with self.open() as file:
            return file.read(400)

    def blocks(self) -> Iterator[bytes]:
        with self.open() as file:
            yield from iter(partial(file.read, limits.MIB), b"")

    def whole(self) -> bytes:
        with self.open() as file:
            return file.read(self.size)


def _opened(path: Path) -> IO[bytes]:
    try:
        return path.open("rb")
    except OSError as cause:
        raise Unreadable(f"Cannot read {path}: {cause.strerror}.", Place(path.name)) from None


def _stamp(file: IO[bytes]) -> tuple[int, int]:
    status = os.fstat(file.fileno())
    return status.st_size, status.st_mtime_ns
