"""Running the command: whatever happens ends in an exit status, and a failure in a message too."""

from __future__ import annotations

import contextlib
import gc
import io
import os
import sys
import traceback
from collections.abc import Sequence

import click

from symdesign.cli.commands import symdesign
from symdesign.cli.status import Status
from symdesign.errors import SymdesignError
from symdesign.runtime.entry_points import own_settings


@own_settings()
def run(arguments: Sequence[str] | None = None) -> int:
    """Run the command on the given words, by default those of this process, and return its exit status."""
    try:
        # On Windows click would expand t*t as a pattern of file names, and ~ or %k% as well.
        return symdesign.main(arguments, "symdesign", standalone_mode=False, windows_expand_args=False)
    except click.ClickException as error:
        with contextlib.suppress(OSError):
            error.show()
        return error.exit_code
    except SymdesignError as error:
        return _report_failure(f"Error: {error}", Status.BAD_INPUT)
    except (click.Abort, KeyboardInterrupt):
        return _report_failure("Interrupted.", Status.INTERRUPTED)
    except SystemExit:  # click's answer to a pipe that its reader has closed
        return Status.CLOSED_PIPE
    except OSError as error:
        return _report_failure(
            f"Error: cannot write the output: {error.strerror or error}.", Status.BAD_INPUT
        )
    except MemoryError:
        return _report_failure("Error: there is not enough memory for this input.", Status.BAD_INPUT)
    except Exception:
        return _report_failure(
            f"{traceback.format_exc()}This is a fault in symdesign.", Status.INTERNAL_ERROR
        )


def _report_failure(message: str, status: Status) -> int:
    """Print a message if standard error can still be written to, and return the status."""
    with contextlib.suppress(OSError):
        click.echo(message, err=True)
    return status


def main() -> None:
    """Run the command and end the process. This is what the script ``symdesign`` calls."""
    streams = [stream for stream in (sys.stdout, sys.stderr) if isinstance(stream, io.TextIOWrapper)]
    for stream in streams:  # A terminal's code page may lack a user's letters.
        stream.reconfigure(errors="backslashreplace")
    gc.freeze()  # The modules last to the end, so no collection need look at them.
    status = run()
    for stream in streams:
        try:
            stream.flush()
        except OSError:
            # This is reported already. Python would fail on it again as it exits, and change the status.
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    gc.freeze()  # As it exits, Python would spend longer on collecting garbage than a simple verb takes.
    sys.exit(int(status))
