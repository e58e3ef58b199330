"""Writing a file as the shell's ``>`` would, but so that a failure or Ctrl-C leaves the earlier file whole.

The usual way is to write a *draft* beside the file and rename it, which is atomic. That would cut a hard
link, and it needs the right to change the folder, so in those cases the file is overwritten in place, and
restored if that fails. Pipes, devices and names such as /dev/stdout are written to directly.
"""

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
from symdesign.runtime.terminal import LINE

# A name for an open file descriptor, such as /dev/fd/1 or /proc/self/fd/1. The group is its number.
_DESCRIPTOR_PATH = re.compile(r"/(?:dev|proc/(?:self|thread-self|[0-9]+)(?:/task/[0-9]+)?)/fd/([0-9]+)")
# Linux follows at most so many symbolic links in a path.
_MOST_LINKS = 40
_ANY_WRITE_PERMISSION = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
# A draft cannot replace the file: the folder is closed to us, the file is another user's, or it is a mount.
_CANNOT_REPLACE = (errno.EACCES, errno.EPERM, errno.EROFS, errno.EBUSY)


def write(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write bytes, or text in UTF-8, to a file. Raise a `SymdesignError` with the reason if that fails."""
    data = content.encode() if isinstance(content, str) else content
    name = os.fspath(path)
    try:
        with LINE.paused():  # The file may be the terminal.
            _write_bytes(name, data)
    except OSError as error:
        raise SymdesignError(f"cannot write {name}: {error.strerror or error}.") from None
    except ValueError as error:  # the name holds a zero byte
        raise SymdesignError(f"cannot write {name}: {error}.") from None


def _write_bytes(path: str, data: bytes) -> None:
    """Write in the way that suits what is at the path now."""
    try:
        existing = os.stat(path)
    except FileNotFoundError:
        names_a_folder = os.path.basename(path) in ("", os.curdir, os.pardir)
        if names_a_folder:
            raise
        _replace_by_draft(os.path.realpath(path), data, existing=None)
        return
    descriptor = _descriptor_named_by(path)
    if descriptor is not None:
        _write_to_descriptor(descriptor, data)
    elif stat.S_ISREG(existing.st_mode):
        _rewrite_regular_file(path, data, existing)
    else:  # a pipe or a device
        Path(path).write_bytes(data)


def _rewrite_regular_file(path: str, data: bytes, existing: os.stat_result) -> None:
    """Give new content to a file that exists, through a draft if possible."""
    # The mode is looked at too, since os.access allows root everything.
    if not (existing.st_mode & _ANY_WRITE_PERMISSION and os.access(path, os.W_OK)):
        raise PermissionError(errno.EACCES, "the file is read-only")
    if existing.st_nlink > 1:  # its other names must show the new content too
        _overwrite_in_place(path, data)
        return
    try:
        _replace_by_draft(os.path.realpath(path), data, existing)
    except OSError as error:
        if error.errno not in _CANNOT_REPLACE:
            raise
        _overwrite_in_place(path, data)


def _descriptor_named_by(path: str) -> int | None:
    """Return the number of one of our open files if the path leads to it, as /dev/stdout does, or None."""
    for _ in range(_MOST_LINKS):
        folder, name = os.path.split(path)
        folder = os.path.realpath(folder)
        match = _DESCRIPTOR_PATH.fullmatch(f"{folder}/{name}")
        if match:
            descriptor = int(match[1])
            with contextlib.suppress(OSError):  # the number may be that of another process
                if os.path.samestat(os.fstat(descriptor), os.stat(path)):
                    return descriptor
        if not os.path.islink(path):
            break
        path = os.path.join(folder, os.readlink(path))
    return None


def _write_to_descriptor(descriptor: int, data: bytes) -> None:
    """Write to an open file at its current position, so that the shell's ``>>`` still appends."""
    for stream in (sys.stdout, sys.stderr):  # what was printed earlier must come first
        if stream is not None:
            stream.flush()
    with open(descriptor, "wb", closefd=False) as file:
        file.write(data)


def _replace_by_draft(target: str, data: bytes, existing: os.stat_result | None) -> None:
    """Write a draft beside the target, and rename it. It gets the owner and mode of an ``existing`` file."""
    draft = os.path.join(os.path.dirname(target), f".symdesign-{secrets.token_hex(6)}.tmp")
    try:
        with open(draft, "xb") as stream:
            if existing is not None:
                created = os.fstat(stream.fileno())
                if (created.st_uid, created.st_gid) != (existing.st_uid, existing.st_gid):
                    os.chown(draft, existing.st_uid, existing.st_gid)
                shutil.copystat(target, draft)  # with extended attributes; the writing renews the time
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(draft, target)
    finally:
        with contextlib.suppress(OSError):
            os.unlink(draft)


def _overwrite_in_place(path: str, data: bytes) -> None:
    """Overwrite a file, and put back what was changed if that fails.

    Putting it back needs no more room than the file had, so it works on a full disk too.
    """
    with io.FileIO(path, "r+") as stream:
        old_size = os.fstat(stream.fileno()).st_size
        old_start = stream.read(len(data))
        try:
            _write_from_start(stream, data, final_size=len(data))
        except BaseException:
            stream.truncate(old_size)
            _write_from_start(stream, old_start, final_size=old_size)
            raise


def _write_from_start(stream: io.FileIO, content: bytes, final_size: int) -> None:
    """Write at the start of a file, and cut it to its final size only once that is on the disk."""
    stream.seek(0)
    unwritten = memoryview(content)
    while unwritten:
        count = stream.write(unwritten)
        unwritten = unwritten[count:]
    os.fsync(stream.fileno())
    stream.truncate(final_size)
