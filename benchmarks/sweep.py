"""Time one sweep on 1 worker and on 2, from the call to the ranked table, and check that the results are the same.

Usage: python -m benchmarks.sweep
"""

import tempfile
import time

import pandas as pd

from backtester import sweep
from datafeeds import simulated_market

STRATEGIES = ["wcvar-partial", "cvar"]
GRID = {"beta": [0.85, 0.9, 0.925, 0.95], "window": [504, 756], "max_weight": [0.25, 1.0]}


def timed(jobs: int) -> tuple[float, pd.DataFrame]:
    """The wall-clock seconds, with the start of the workers and the writing of the store."""
    prices = simulated_market()
    with tempfile.TemporaryDirectory() as store:
        start = time.perf_counter()
        table = sweep(prices, STRATEGIES, GRID, jobs=jobs, out=store).table
        return time.perf_counter() - start, table


def main() -> None:
    # The pair goes first, so that whatever is paid only once counts against it.
    (two, table), (one, same) = timed(2), timed(1)
    pd.testing.assert_frame_equal(table, same, check_exact=True)
    if table["error"].notna().any():
        raise SystemExit(table["error"].dropna().iloc[0])
    print(f"{len(table)} cells: {one:.1f} s on 1 worker, {two:.1f} s on 2; {one / two:.2f} times as fast, same results")


if __name__ == "__main__":
    main()
