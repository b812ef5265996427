"""Where cells run: in local processes or on a Dask cluster. Both hand back plain futures."""

import asyncio
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any, NamedTuple

from backtester.simulation.market_data import MarketData
from backtester.sweeps.cache.digest import digest_of
from backtester.sweeps.execution.failure import Outcome
from backtester.sweeps.execution.worker import Workers, close_for_cluster, run_for_cluster
from strategies import InputError

_SECONDS_TO_CONNECT = 10
_SECONDS_WITHOUT_WORKERS = 120
# Dask pickles its own tasks, and its messages change between releases. Each cell checks the other libraries.
_OF_THE_CLUSTER = ("python", "dask", "distributed")


class Pool(NamedTuple):
    """`room` says how many cells to have under way: enough that no worker waits for its next."""

    submit: Callable[[bytes], "Future[Outcome]"]
    room: Callable[[], int]


@contextmanager
def local_pool(prices: MarketData, jobs: int) -> Iterator[Pool]:
    workers, threads, packed = Workers(), ThreadPoolExecutor(jobs), digest_of(prices).pack(prices)
    try:
        yield Pool(lambda request: threads.submit(workers.run, request, packed), lambda: 2 * jobs)
    finally:
        workers.close()
        threads.shutdown(cancel_futures=True)


@contextmanager
def cluster_pool(prices: MarketData, address: str) -> Iterator[Pool]:
    name, client = f"sweep-{uuid.uuid4().hex}", _connect(address)
    last_seen, checked = time.monotonic(), set[str]()

    def submit(request: bytes) -> "Future[Outcome]":
        future: Future[Outcome] = executor.submit(run_for_cluster, name, request, shared_prices)
        return future

    def room() -> int:
        nonlocal last_seen
        try:
            by_worker: dict[str, int] = client.nthreads()
        except Exception as error:
            raise InputError(
                f"The Dask scheduler at {address} was lost ({type(error).__name__}): start it, and run again to resume."
            ) from None
        if by_worker.keys() - checked:
            checked.update(by_worker)
            with suppress(OSError):
                _require_same_versions(address)
        if threads := sum(by_worker.values()):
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
            shared_prices = client.submit(bytes, digest_of(prices).pack(prices), key=f"{name}-prices")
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
        _require_same_versions(address)
        return Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)  # type: ignore[no-untyped-call]
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({str(error) or 'no reply'}): "
            "give the address that `dask scheduler` printed."
        ) from None


def _require_same_versions(address: str) -> None:
    """Asked over a bare connection that unpickles nothing, since a client of another version may hang or crash."""
    # In a thread, since a notebook's own loop is already running in this one.
    with ThreadPoolExecutor(1) as thread:
        ours, members = thread.submit(asyncio.run, _versions(address)).result()
    for member, theirs in members.items():
        for name in _OF_THE_CLUSTER:
            here, there = (str(each["packages"].get(name)) for each in (ours, theirs))
            parts = 2 if name == "python" else None
            if here.split(".")[:parts] != there.split(".")[:parts]:
                raise InputError(
                    f"The Dask {member} has {name} {there}, and this machine has {here}: "
                    "install the same version everywhere, restart the cluster, and run again to resume."
                )


async def _versions(address: str) -> tuple[Any, dict[str, Any]]:
    """This machine's versions, and those of the scheduler and of each worker that answers."""
    distributed = import_module("distributed")
    security = distributed.Security().get_connection_args("client")
    async with distributed.rpc(
        address, deserialize=False, timeout=_SECONDS_TO_CONNECT, connection_args=security
    ) as ask:
        members = {f"scheduler at {address}": await asyncio.wait_for(ask.versions(), 2 * _SECONDS_TO_CONNECT)}
        with suppress(TimeoutError):
            asked = ask.broadcast(msg={"op": "versions"}, on_error="ignore")
            workers = await asyncio.wait_for(asked, _SECONDS_TO_CONNECT)
            members |= {f"worker at {name}": versions for name, versions in workers.items()}
    return distributed.versions.get_versions(), members
