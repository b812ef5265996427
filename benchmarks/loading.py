"""Time `read_prices` against `pandas.read_csv` on clean files, and measure its peak memory.

Usage: python benchmarks/loading.py [--large]
"""

import argparse
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from datafeeds import check_prices, inspect_prices, read_prices


def random_prices(days: int, assets: int) -> pd.DataFrame:
    """Return random walks with four decimals."""
    steps = np.random.default_rng(0).normal(0, 0.01, (days, assets))
    index = pd.bdate_range("2000-01-03", periods=days, name="Date")
    return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), index, [f"A{n}" for n in range(assets)]).round(4)


def seconds(job: Callable[[], object], repeats: int) -> float:
    """Return the least processor time that the job takes."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def peak_megabytes(job: Callable[[], object]) -> float:
    """Return the most memory that Python and NumPy hold during the job."""
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def widen(path: Path, times: int) -> None:
    """Repeat a file's columns under new names, which is much quicker than formatting as many new numbers."""
    header, *lines = path.read_text().splitlines()
    names = ",".join(f"A{n}" for n in range(header.count(",") * times))
    path.write_text("\n".join([f"Date,{names}", *(line[:10] + line[10:] * times for line in lines)]))


def compare(label: str, source: Path, repeats: int = 3) -> None:
    """Print one row of the table. pandas only parses the text; it checks, joins and pivots nothing."""
    files = sorted(source.iterdir()) if source.is_dir() else [source]
    size = sum(file.stat().st_size for file in files) / 1e6
    ours = partial(read_prices, source)
    theirs, mine = seconds(lambda: [pd.read_csv(file) for file in files], repeats), seconds(ours, repeats)
    print(f"| {label} | {size:.0f} | {theirs:.2f} | {mine:.2f} | {mine / theirs:.1f} | {peak_megabytes(ours):.0f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the price reader.")
    parser.add_argument("--large", action="store_true", help="also read 5,000 days of 5,000 assets")
    large = parser.parse_args().large
    prices = random_prices(5000, 500)
    print("| input | MB | read_csv, s | read_prices, s | ratio | peak MB |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        path, folder = Path(name) / "prices.csv", Path(name) / "assets"
        prices.to_csv(path)
        compare("wide, 5,000 × 500", path)
        if large:
            widen(path, 10)
            compare("wide, 5,000 × 5,000", path, repeats=1)
        prices.melt(var_name="Ticker", value_name="Close", ignore_index=False).to_csv(path)
        compare("long, 5,000 × 500", path)
        folder.mkdir()
        for asset in prices.columns[:100]:
            prices[asset].rename("Close").to_csv(folder / f"{asset}.csv")
        compare("folder, 5,000 × 100", folder)
    small = random_prices(8000, 20)
    for check in (check_prices, inspect_prices):
        print(f"{check.__name__}, 8,000 × 20: {1000 * seconds(partial(check, small), 20):.1f} ms")


if __name__ == "__main__":
    main()
