"""The connection to a Dask cluster for ``--scheduler``. Each wait for the cluster has an end."""

from __future__ import annotations

import contextlib
import logging
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from importlib import import_module
from typing import Any

from symdesign.errors import SymdesignError
from symdesign.runtime.progress import activity

_CONNECTION_SECONDS = 10.0
_SECONDS_WITHOUT_WORKERS = 30.0  # long enough for a cluster to restart a worker that died
_POLL_SECONDS = 1.0


@contextlib.contextmanager
def cluster_executor(address: str) -> Iterator[Executor]:
    """Yield an executor for the Dask scheduler at an address, and disconnect at the end."""
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise SymdesignError(
            '--scheduler needs Dask. Install it with: pip install "dask[distributed]"'
        ) from None
    # Dask would log tracebacks for the faults that are reported here and in the rows.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    with _connect(distributed, address) as client:
        _require_workers(client, address)
        with _closing_without_workers(client):
            yield client.get_executor(pure=False)


@activity("connecting to the cluster")
def _connect(distributed: Any, address: str) -> Any:
    """Return a Dask client, or raise an error that says why there is none."""
    import asyncio  # It is slow to import, and no other command needs it.

    if not address.strip():
        raise SymdesignError("--scheduler needs an address, such as tcp://127.0.0.1:8786.")
    try:
        asyncio.run(_try_handshake(distributed, address))
        return distributed.Client(address, timeout=_CONNECTION_SECONDS, set_as_default=False)
    except OSError:
        raise SymdesignError(
            f"no Dask scheduler answered at {address} within {_CONNECTION_SECONDS:g} s. "
            "Is it running, and is this the address that it printed?"
        ) from None
    except Exception as error:
        raise SymdesignError(
            f"cannot connect to a Dask scheduler at {address} ({error}). "
            "An address looks like tcp://127.0.0.1:8786."
        ) from None


async def _try_handshake(distributed: Any, address: str) -> None:
    """Greet the scheduler, with a time limit. A client would wait for ever at a port that stays silent."""
    import asyncio

    security = distributed.Security().get_connection_args("client")
    async with asyncio.timeout(_CONNECTION_SECONDS):
        connection = await distributed.comm.connect(address, **security)
        await connection.close()


def _installed_version() -> str:
    return import_module("symdesign").__version__


@activity("waiting for the cluster's workers")
def _require_workers(client: Any, address: str) -> None:
    """Refuse a cluster without workers, or one whose workers lack this version of symdesign."""
    try:
        client.wait_for_workers(1, timeout=_SECONDS_WITHOUT_WORKERS)
    except TimeoutError:
        raise SymdesignError(
            f"the Dask scheduler at {address} got no worker within {_SECONDS_WITHOUT_WORKERS:g} s. "
            f"Start one with: dask worker {address}"
        ) from None
    own_version = _installed_version()
    for worker, version in client.run(_installed_version, on_error="return").items():
        if version != own_version:
            raise SymdesignError(
                f"each Dask worker needs symdesign {own_version}, but {worker} answered {version!r}."
            )


@contextlib.contextmanager
def _closing_without_workers(client: Any) -> Iterator[None]:
    """Close the client if the cluster loses all its workers, which cancels the rows that wait for one."""
    finished = threading.Event()

    def watch() -> None:
        last_seen = time.monotonic()
        while not finished.wait(_POLL_SECONDS):
            with contextlib.suppress(Exception):  # A scheduler that cannot be asked has no workers for us.
                if client.sync(client.scheduler.ncores, callback_timeout=_CONNECTION_SECONDS):
                    last_seen = time.monotonic()
            if time.monotonic() - last_seen > _SECONDS_WITHOUT_WORKERS:
                client.close()
                return

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        finished.set()
