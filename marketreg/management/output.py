"""Puts a command's output in a file, so that the file is either whole or as it was."""

import errno
import os
import secrets
import shutil
from contextlib import suppress
from pathlib import Path
from typing import IO

# Names for streams that the caller has opened, whatever those lead to.
_OPEN_STREAMS = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/")
# The folder takes no new file, the owner cannot be kept, or the file is mounted by itself.
_NOT_REPLACEABLE = (errno.EACCES, errno.EPERM, errno.EROFS, errno.EBUSY)


def put(content: IO[bytes], path: Path) -> None:
    """An earlier file keeps its owner, its permissions and its links."""
    if str(path.absolute()).startswith(_OPEN_STREAMS) or (path.exists() and not path.is_file()):
        with path.open("wb") as stream:
            _copy(content, stream)
    elif not path.exists():
        _replace(content, Path(os.path.realpath(path)), None)
    elif (earlier := path.stat()).st_nlink > 1 or not os.access(path, os.W_OK):
        _overwrite(content, path)
    else:
        try:
            _replace(content, path.resolve(), earlier)
        except OSError as cause:
            if cause.errno not in _NOT_REPLACEABLE:
                raise
            _overwrite(content, path)


def _copy(content: IO[bytes], file: IO[bytes]) -> None:
    content.seek(0)
    shutil.copyfileobj(content, file)
    file.flush()


def _replace(content: IO[bytes], path: Path, earlier: os.stat_result | None) -> None:
    draft = path.with_name(f".marketreg-{secrets.token_hex(8)}")
    try:
        with draft.open("xb") as file:
            if earlier:
                shutil.copymode(path, draft)
                os.fchown(file.fileno(), earlier.st_uid, earlier.st_gid)
            _copy(content, file)
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def _overwrite(content: IO[bytes], path: Path) -> None:
    """The room is taken first, so that a full disk is met before anything has changed."""
    size, earlier_size = content.seek(0, os.SEEK_END), path.stat().st_size
    with path.open("r+b") as file:
        try:
            if size and hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, size)
        except OSError:
            file.truncate(earlier_size)
            raise
        _copy(content, file)
        file.truncate()
        os.fsync(file.fileno())
