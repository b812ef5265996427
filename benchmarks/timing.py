"""How the speed benchmark measures, and one line of its table."""

import gc
import statistics
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

HEADER = "| work | against | ours | theirs | ratio | target | met | their answer less ours |\n" + "|---" * 8 + "|"
# Peers stop at their own tolerances, so their optimum may be this much higher than ours, but hardly lower.
_MOST_ABOVE, _MOST_BELOW = 1e-3, 1e-6
_SECONDS_PER_FIGURE, _MOST_RUNS = 3.0, 25


class Timed(NamedTuple):
    seconds: float
    result: Any


@dataclass(frozen=True)
class Row:
    """Two figures, in seconds or in bytes.

    With `faster` or no target the ratio is theirs / ours, and higher is better; with `within` it is ours / theirs.
    `difference` is their answer relative to ours, less 1, where there are two.
    """

    work: str
    against: str
    ours: float
    theirs: float
    faster: float | None = None
    within: float | None = None
    difference: float | None = None
    in_bytes: bool = False

    @property
    def agrees(self) -> bool:
        return self.difference is None or -_MOST_BELOW <= self.difference <= _MOST_ABOVE

    def __str__(self) -> str:
        gain, show = self.theirs / self.ours, _megabytes if self.in_bytes else _duration
        if self.within is not None:
            verdict = [f"{1 / gain:.2f}×", f"at most {self.within:g}×", _yes_or_no(1 / gain <= self.within)]
        elif self.faster is not None:
            verdict = [f"{gain:,.1f}× faster", f"{self.faster:g}×", _yes_or_no(gain >= self.faster)]
        else:
            verdict = [f"{gain:,.1f}× faster", "", ""]
        difference = "" if self.difference is None else f"{self.difference:+.0e}" + " (too much)" * (not self.agrees)
        return f"| {' | '.join([self.work, self.against, show(self.ours), show(self.theirs), *verdict, difference])} |"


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


def _duration(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def _megabytes(size: float) -> str:
    return f"{size / 1e6:,.1f} MB"


def _yes_or_no(met: bool) -> str:
    return "yes" if met else "**no**"
