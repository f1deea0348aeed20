"""Takes in a request's whole body, and keeps a large one on disk while it waits."""

import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from queue import Empty, SimpleQueue
from tempfile import SpooledTemporaryFile
from typing import Any

from django.conf import settings

MOST_BYTES_IN_MEMORY = 128 * 2**10
# The disk that one web process may fill, as a number of bodies of the largest size.
MOST_LARGEST_BODIES = 16
# Each body holds one of the web server's connections. Only so many may be slow, so that others still get in.
MOST_SLOW_BODIES = 256
SECONDS_TO_BE_SLOW = 2

_slow_places = threading.Semaphore(MOST_SLOW_BODIES)
_lock = threading.Lock()
_bytes_on_disk = 0


class Incomplete(Exception):
    pass


class NoRoom(Exception):
    pass


class TooSlow(Exception):
    pass


class NoLength(Exception):
    pass


class _Reader:
    """The web server's `read` has no time limit, so a thread of its own waits there until the connection closes."""

    def __init__(self, stream: Any) -> None:
        self._is_wanted: SimpleQueue[bool] = SimpleQueue()
        self._chunks: SimpleQueue[bytes | Exception] = SimpleQueue()
        threading.Thread(target=self._serve, args=(stream,), name="body", daemon=True).start()

    def _serve(self, stream: Any) -> None:
        while self._is_wanted.get():
            try:
                self._chunks.put(stream.read(MOST_BYTES_IN_MEMORY))
            except Exception as fault:
                self._chunks.put(fault)

    def read(self) -> bytes:
        self._is_wanted.put(True)
        at_first = min(SECONDS_TO_BE_SLOW, settings.BODY_SECONDS)
        try:
            chunk = self._chunks.get(timeout=at_first)
        except Empty:
            chunk = self._wait_as_slow(settings.BODY_SECONDS - at_first)
        if isinstance(chunk, Exception):
            raise Incomplete from chunk
        return chunk

    def _wait_as_slow(self, seconds: float) -> bytes | Exception:
        if not _slow_places.acquire(blocking=False):
            raise TooSlow
        try:
            return self._chunks.get(timeout=seconds)
        except Empty:
            raise TooSlow from None
        finally:
            _slow_places.release()

    def close(self) -> None:
        self._is_wanted.put(False)


def _count_on_disk(change: int) -> int:
    global _bytes_on_disk
    with _lock:
        _bytes_on_disk += change
        return _bytes_on_disk


@contextmanager
def received(environ: dict[str, Any]) -> Iterator[int]:
    """Yields the length, and leaves the body in `environ`. One that is over the limit is left for Django to refuse."""
    if environ["REQUEST_METHOD"] == "HEAD":
        # Its body means nothing. If one stalled, there would be no answer to cut short, and so no way to hang up.
        environ["CONTENT_LENGTH"] = "0"
        yield 0
        return
    most, stated = settings.DATA_UPLOAD_MAX_MEMORY_SIZE, int(environ.get("CONTENT_LENGTH") or 0)
    if stated > most or not (stated or "HTTP_TRANSFER_ENCODING" in environ):
        yield stated
        return
    if not (stated or environ["PATH_INFO"].startswith("/api/")):
        # The web server reports chunks that are cut off as a body that has ended. JSON shows that; a form does not.
        raise NoLength
    size = on_disk = 0
    with SpooledTemporaryFile(MOST_BYTES_IN_MEMORY) as body, closing(_Reader(environ["wsgi.input"])) as reader:
        try:
            while size <= most and (chunk := reader.read()):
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
