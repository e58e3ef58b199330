"""Writing a file so that a failure or an interruption leaves the earlier one whole."""

from __future__ import annotations

import contextlib
import os
import secrets
import shutil
from pathlib import Path

from symdesign.errors import SymdesignError


def write(path: str | os.PathLike[str], content: str | bytes) -> None:
    data = content.encode() if isinstance(content, str) else content
    draft = None
    try:
        if Path(path).exists() and not Path(path).is_file():  # a pipe or a device cannot be replaced
            Path(path).write_bytes(data)
            return
        target = Path(path).resolve()
        draft = target.with_name(f".symdesign-{secrets.token_hex(6)}.tmp")
        with open(draft, "xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise SymdesignError(f"cannot write {os.fspath(path)}: {error.strerror or error}.") from None
    finally:
        if draft is not None:
            with contextlib.suppress(OSError):
                draft.unlink()
