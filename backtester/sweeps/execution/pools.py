"""Where cells run: in local processes or on a Dask cluster. Both hand back plain futures."""

import os
import pickle
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import pandas as pd

from backtester.sweeps.execution.outcome import Outcome
from backtester.sweeps.execution.worker import Workers, close_for_cluster, run_for_cluster
from strategies import InputError

_SECONDS_TO_CONNECT = 10
_SECONDS_WITHOUT_WORKERS = 120


class Pool(NamedTuple):
    """`room` says how many cells to have under way: enough that no worker waits for its next."""

    submit: Callable[[bytes], "Future[Outcome]"]
    room: Callable[[], int]


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def local_pool(prices: pd.DataFrame, jobs: int) -> Iterator[Pool]:
    workers, threads = Workers(pickle.dumps(prices)), ThreadPoolExecutor(jobs)
    try:
        yield Pool(lambda parcel: threads.submit(workers.run, parcel), lambda: 2 * jobs)
    finally:
        workers.close()
        threads.shutdown(cancel_futures=True)


@contextmanager
def cluster_pool(prices: pd.DataFrame, address: str) -> Iterator[Pool]:
    name, client = f"sweep-{uuid.uuid4().hex}", _connect(address)
    last_seen = time.monotonic()

    def submit(parcel: bytes) -> "Future[Outcome]":
        future: Future[Outcome] = executor.submit(run_for_cluster, name, shared_prices, parcel)
        return future

    def room() -> int:
        nonlocal last_seen
        try:
            threads: int = sum(client.nthreads().values())
        except Exception as error:
            raise InputError(
                f"The Dask scheduler at {address} was lost ({type(error).__name__}): start it, and run again to resume."
            ) from None
        if threads:
            last_seen = time.monotonic()
        elif time.monotonic() - last_seen > _SECONDS_WITHOUT_WORKERS:
            raise InputError(
                f"The Dask scheduler at {address} has had no worker for {_SECONDS_WITHOUT_WORKERS:g} seconds: "
                "start some, and run again to resume."
            )
        # Some work is always on offer, or a cluster that grows with demand would never start.
        return max(2 * threads, 2)

    try:
        executor = client.get_executor(pure=False)
        # A task, not scattered data: the scheduler can then give the prices again if their holders are lost.
        with warnings.catch_warnings(action="ignore"):
            shared_prices = client.submit(bytes, pickle.dumps(prices), key=f"{name}-prices")
        yield Pool(submit, room)
    finally:
        with suppress(Exception):
            executor.shutdown(wait=False)
            client.run(close_for_cluster, name, on_error="ignore", callback_timeout=_SECONDS_TO_CONNECT)
        with suppress(Exception):
            client.close()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask: pip install 'wcvar-backtester[dask]'.") from None
    try:
        return Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}): give the address that `dask scheduler` printed."
        ) from None
