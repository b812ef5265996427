"""How the speed benchmark measures, and the lines of its tables."""

import gc
import statistics
import time
import tracemalloc
from collections.abc import Callable
from typing import Any, NamedTuple

# Peers stop at their own tolerances, so their optimum may be this much higher than ours, but hardly lower.
_MOST_ABOVE, _MOST_BELOW = 1e-3, 1e-6
_SECONDS_PER_FIGURE, _MOST_RUNS = 2.0, 25


class Timed(NamedTuple):
    seconds: float
    result: Any


class Peer(NamedTuple):
    """Another library's time for a job, and its answer relative to ours, less 1."""

    name: str
    seconds: float
    difference: float

    @property
    def stopped_short(self) -> bool:
        return self.difference > _MOST_ABOVE


def race(work: str, ours: float, peers: list[Peer]) -> list[str]:
    """A line for the fastest peer that reached our answer. Raises ValueError if one found a better answer."""
    if better := [peer for peer in peers if not peer.difference >= -_MOST_BELOW]:
        raise ValueError(f"{work}: the answer of {better[0].name} differs from ours by {better[0].difference:.0e}.")
    best, *others = sorted(peers, key=lambda peer: (peer.stopped_short, peer.seconds))
    rest = ", ".join(f"{_named(peer)} {duration(peer.seconds)}" for peer in others)
    times = [duration(ours), _named(best), duration(best.seconds)]
    return [work, *times, f"{best.seconds / ours:,.1f}×", f"{best.difference:+.0e}", rest]


def against(work: str, yardstick: str, ours: float, theirs: float, in_bytes: bool = False) -> list[str]:
    """A line for a figure of ours beside a yardstick."""
    show = _megabytes if in_bytes else duration
    return [work, show(ours), yardstick, show(theirs), f"{ours / theirs:.2f}×"]


def timed(job: Callable[[], Any]) -> Timed:
    """The median time of as many runs as fit in a few seconds, and the last result. A slow job runs once."""
    times: list[float] = []
    gc.collect()
    while sum(times) < _SECONDS_PER_FIGURE and len(times) < _MOST_RUNS:
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return Timed(statistics.median(times), result)


def peak_bytes(job: Callable[[], Any]) -> int:
    """The most memory that Python and numpy hold during the job, beyond what they held before."""
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def duration(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def _megabytes(size: float) -> str:
    return f"{size / 1e6:,.1f} MB"


def _named(peer: Peer) -> str:
    return f"{peer.name} (stopped {peer.difference:.1%} short)" if peer.stopped_short else peer.name
