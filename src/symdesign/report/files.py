"""Writing a file as the shell would, but so that a failure or Ctrl-C leaves the earlier one whole."""

from __future__ import annotations

import contextlib
import errno
import io
import os
import re
import secrets
import shutil
import stat
import sys
from pathlib import Path

from symdesign.errors import SymdesignError

_DESCRIPTOR = re.compile(r"/(?:dev|proc/(?:self|thread-self|[0-9]+)(?:/task/[0-9]+)?)/fd/([0-9]+)")
_MOST_LINKS = 40


def write(path: str | os.PathLike[str], content: str | bytes) -> None:
    data = content.encode() if isinstance(content, str) else content
    try:
        _write(os.fspath(path), data)
    except (OSError, ValueError) as error:  # a name with a zero byte is a ValueError
        raise SymdesignError(
            f"cannot write {os.fspath(path)}: {getattr(error, 'strerror', None) or error}."
        ) from None


def _write(path: str, data: bytes) -> None:
    try:
        found = os.stat(path)
    except FileNotFoundError:
        if os.path.basename(path) in ("", os.curdir, os.pardir):
            raise
        _swap_in(os.path.realpath(path), data, None)
        return
    if (descriptor := _open_descriptor(path)) is not None:
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()
        with open(descriptor, "wb", closefd=False) as shared:  # at its own position, so >> appends
            shared.write(data)
    elif not stat.S_ISREG(found.st_mode):  # a pipe or a device
        Path(path).write_bytes(data)
    elif not (found.st_mode & 0o222 and os.access(path, os.W_OK)):
        raise PermissionError(errno.EACCES, "the file is read-only")
    elif found.st_nlink > 1:
        _overwrite(path, data)
    else:
        try:
            _swap_in(os.path.realpath(path), data, found)
        except OSError as error:
            # The folder is closed to us, the file is another user's, or it is mounted there.
            if error.errno not in (errno.EACCES, errno.EPERM, errno.EROFS, errno.EBUSY):
                raise
            _overwrite(path, data)


def _open_descriptor(path: str) -> int | None:
    """The number of one of our open files, if the path is a name for it, as /dev/stdout is."""
    for _ in range(_MOST_LINKS):
        folder, name = os.path.split(path)
        folder = os.path.realpath(folder)
        if match := _DESCRIPTOR.fullmatch(f"{folder}/{name}"):
            with contextlib.suppress(OSError):
                if os.path.samestat(os.fstat(int(match[1])), os.stat(path)):
                    return int(match[1])
        if not os.path.islink(path):
            break
        path = os.path.join(folder, os.readlink(path))
    return None


def _swap_in(target: str, data: bytes, earlier: os.stat_result | None) -> None:
    """Through a draft beside the target, which takes its owner and permissions and then its name."""
    draft = os.path.join(os.path.dirname(target), f".symdesign-{secrets.token_hex(6)}.tmp")
    try:
        with open(draft, "xb") as stream:
            if earlier is not None:
                own = os.fstat(stream.fileno())
                if (own.st_uid, own.st_gid) != (earlier.st_uid, earlier.st_gid):
                    os.chown(draft, earlier.st_uid, earlier.st_gid)
                shutil.copystat(target, draft)  # with extended attributes; the writing renews the time
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(draft, target)
    finally:
        with contextlib.suppress(OSError):
            os.unlink(draft)


def _overwrite(path: str, data: bytes) -> None:
    """In place. What a failed write has changed is put back, which takes no more room than it had."""

    def put(stream: io.FileIO, content: bytes, size: int) -> None:
        stream.seek(0)
        rest = memoryview(content)
        while rest:
            rest = rest[stream.write(rest) :]
        os.fsync(stream.fileno())
        stream.truncate(size)

    with io.FileIO(path, "r+") as stream:
        size, start = os.fstat(stream.fileno()).st_size, stream.read(len(data))
        try:
            put(stream, data, len(data))
        except BaseException:
            stream.truncate(size)
            put(stream, start, size)
            raise
