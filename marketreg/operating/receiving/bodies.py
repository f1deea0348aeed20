"""Takes in a request's whole body, and keeps a large one on disk while it waits."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from tempfile import SpooledTemporaryFile
from typing import Any

from django.conf import settings

MOST_BYTES_IN_MEMORY = 128 * 2**10
# The disk that one web process may fill, as a number of bodies of the largest size.
MOST_LARGEST_BODIES = 16

_lock = threading.Lock()
_bytes_on_disk = 0


class Incomplete(Exception):
    pass


class NoRoom(Exception):
    pass


def _count_on_disk(change: int) -> int:
    global _bytes_on_disk
    with _lock:
        _bytes_on_disk += change
        return _bytes_on_disk


@contextmanager
def received(environ: dict[str, Any]) -> Iterator[int]:
    """Yields the length, and leaves the body in `environ`. One that is over the limit is left for Django to refuse."""
    most, stated = settings.DATA_UPLOAD_MAX_MEMORY_SIZE, int(environ.get("CONTENT_LENGTH") or 0)
    if stated > most or not (stated or "HTTP_TRANSFER_ENCODING" in environ):
        yield stated
        return
    size = on_disk = 0
    with SpooledTemporaryFile(MOST_BYTES_IN_MEMORY) as body:
        try:
            while size <= most and (chunk := _read(environ["wsgi.input"])):
                size += len(chunk)
                if size > MOST_BYTES_IN_MEMORY:
                    added, on_disk = size - on_disk, size
                    if _count_on_disk(added) > most * MOST_LARGEST_BODIES:
                        raise NoRoom
                try:
                    body.write(chunk)
                    body.flush()
                except OSError as cause:
                    raise NoRoom from cause
            if size < stated:
                raise Incomplete
            body.seek(0)
            # Django takes a body that comes in chunks, with no stated length, to be empty.
            environ |= {"CONTENT_LENGTH": str(size), "wsgi.input": body}
            yield size
        finally:
            _count_on_disk(-on_disk)


def _read(stream: Any) -> bytes:
    try:
        return stream.read(MOST_BYTES_IN_MEMORY)
    except (OSError, RuntimeError) as cause:
        raise Incomplete from cause
