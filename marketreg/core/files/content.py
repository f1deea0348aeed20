"""The bytes of a file, which are read afresh for each pass, so that a long table is never in memory whole."""

import io
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any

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
        """Raises Unreadable; and so does any later read, if the file is no longer as it was."""
        with _readable(path), path.open("rb") as file:
            if not path.is_file():
                # A pipe has no size, and can be read only once.
                return cls.of_bytes(file.read(limits.MOST_BYTES + 1))
            stamp = _stamp(file)
        return cls(stamp[0], lambda: io.BufferedReader(_Unchanged(path, stamp)))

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


class _Unchanged(io.FileIO):
    """Checks after each read, since a file that is cut short or written over would give a part of a number as whole."""

    def __init__(self, path: Path, stamp: tuple[int, int]) -> None:
        self.path, self.stamp = path, stamp
        with _readable(path):
            super().__init__(path)

    def readinto(self, buffer: Any, /) -> int:
        with _readable(self.path):
            count = super().readinto(buffer)
            if _stamp(self) != self.stamp:
                raise Unreadable("The file changed while it was being read. Import it again.", Place(self.path.name))
        return count

    def readall(self) -> bytes:
        content = bytearray()
        while count := self.readinto(block := bytearray(limits.MIB)):
            content += block[:count]
        return bytes(content)


@contextmanager
def _readable(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as cause:
        raise Unreadable(f"Cannot read {path}: {cause.strerror}.", Place(path.name)) from None


def _stamp(file: IO[bytes]) -> tuple[int, int]:
    status = os.fstat(file.fileno())
    return status.st_size, status.st_mtime_ns
