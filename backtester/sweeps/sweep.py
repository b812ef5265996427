"""`sweep`: plan the cells, take what the store already has, and run the rest."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from loky import cpu_count

from backtester.backtest import Progress
from backtester.errors import BacktestWarning
from backtester.results.provenance import present_versions
from backtester.simulation.market_data import MarketData, Prices
from backtester.sweeps.cache.store import Store
from backtester.sweeps.execution.cells import (
    Cell,
    Choices,
    Entrants,
    KeyedTask,
    Point,
    check_points,
    make_cells,
    name_entrants,
    settable_parameters,
)
from backtester.sweeps.execution.pools import cluster_pool, local_pool
from backtester.sweeps.execution.scheduler import Scheduler
from backtester.sweeps.grid import GridAxis, combinations, read_axes, read_options
from backtester.sweeps.ranking.groups import HEADINGS, describe_cell
from backtester.sweeps.ranking.scores import rankable
from backtester.sweeps.result import Sweep
from datafeeds import counted
from strategies import BUILT_IN, FixedWeights, InputError
from strategies.checks import some_names, whole_number


def sweep(
    prices: Prices,
    strategies: Choices,
    grid: Mapping[str, Iterable[Any]],
    options: Mapping[str, Any] | None = None,
    *,
    rank_by: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    reuse: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Backtest each strategy at every point of a grid, rank the cells, and say how much of that may be luck.

    Args:
        strategies: names, classes or instances: one, a list, or a mapping from the names to use. An instance is
            copied as it is, so only the backtest's options can vary for it, and a skfolio optimiser's parameters.
        grid: by option (`beta`, `window`, `moments`) or parameter of your own class, the values to try.
        options: what all cells share, named as in `Config`: `{"cost": "10bp"}`.
        rank_by: a metric. By default exit_ratio, or sharpe if the cells' exit moments or investors differ.
        out: a folder in which each cell is stored as it finishes, and from which a later sweep resumes.
        overwrite: run every cell, even those that `out` holds.
        reuse: take the stored cells of your own strategies and of plugins too, though they have no `cache_key`. You
            then answer for whatever else they read, such as a file, being unchanged.
        jobs: how many worker processes to use: by default one a core, and 0 to work in this process.
        scheduler: the address of a Dask scheduler, in place of local workers.
        progress: called with "cells", the number finished and their total.
    """
    entrants, axes, points = plan(strategies, grid, options or {})
    check_manner(rank_by, jobs, scheduler)
    if reuse and (overwrite or out is None):
        raise InputError("reuse takes cells from a store: give a folder to keep them in, and leave out overwrite.")
    store = None if out is None else Store(out)
    if store:
        store.require_usable()
    market = MarketData.of(prices)
    about, prices = market.prices.attrs, _without_origin(market)
    cells = make_cells(prices, entrants, points)
    _report_unread(market, entrants, points)
    schedule = Scheduler(cells, store, progress)
    reused = 0 if overwrite else schedule.resume(reuse=reuse)
    if not overwrite:
        _report_passed_over(cells, schedule.passed_over())
    if jobs != 0:
        schedule.check_sendable()
    _report_refusals(cells, schedule)

    manifest = partial(_manifest, about, axes, cells, schedule, rank_by, read_options(options or {}).get("beta"))
    schedule.begin(manifest(), overwrite=overwrite)
    if jobs == 0:
        schedule.run_here(prices)
    elif schedule.unfinished:
        with cluster_pool(prices, scheduler) if scheduler else local_pool(prices, jobs or cpu_count()) as pool:
            schedule.run_in(pool)
    if store:
        store.write_manifest(manifest())
    result = Sweep(manifest(), schedule.records, reused)
    if failed := len(result.failures):
        warnings.warn(
            f"Cells failed ({failed:,} of {len(cells):,}): `failures` says why.", BacktestWarning, stacklevel=2
        )
    return result


def plan(
    strategies: Choices, grid: Mapping[str, Iterable[Any]], options: Mapping[str, Any]
) -> tuple[Entrants, list[GridAxis], list[Point]]:
    """The strategies, the axes and the grid's points, checked as far as they can be without prices."""
    entrants = name_entrants(strategies)
    axes = read_axes(grid, _own_kinds(entrants), settable_parameters(entrants), HEADINGS)
    points = combinations(axes, read_options(options))
    check_points(entrants, points)
    return entrants, axes, points


def check_manner(rank_by: str | None, jobs: int | None, scheduler: str | None) -> None:
    if rank_by is not None:
        rankable(rank_by)
    if jobs is not None:
        whole_number("jobs", jobs)
        if scheduler is not None:
            raise InputError("jobs counts local workers, and a cluster has its own: give jobs or a scheduler.")


def _without_origin(market: MarketData) -> MarketData:
    """A cell's key must not change when the same tables come from another file."""
    bare = market.with_own_tables()
    for table in (bare.prices, bare.values, bare.traded_prices, bare.volume, bare.traded_value, *bare.signals.values()):
        if table is not None:
            table.attrs = {}
    return bare


def _report_unread(market: MarketData, entrants: Entrants, points: Sequence[Point]) -> None:
    """Cells run apart, so nobody sees what they read. With no impact and no code of the user's, it is nothing."""
    has_own_code = any({"cost_model", "impact", "scenarios"} & set(options) for _, options in points)
    if not has_own_code and not _own_kinds(entrants):
        with market.warning_if_unread():
            pass


def _own_kinds(entrants: Entrants) -> list[type]:
    kinds = [entrant if isinstance(entrant, type) else type(entrant) for entrant in entrants.values()]
    return [kind for kind in kinds if kind not in (*BUILT_IN.values(), FixedWeights)]


def _report_passed_over(cells: Sequence[Cell], keys: set[str]) -> None:
    if names := [cell.strategy for cell in cells if isinstance(cell.task, KeyedTask) and cell.task.key in keys]:
        warnings.warn(
            f"Running {counted(len(names), 'stored cell')} of {some_names(dict.fromkeys(names))} again, since the "
            "store cannot see what your own code or a plugin reads. If none of that has changed, add --reuse "
            "(reuse=True), or declare it in a cache_key method.",
            BacktestWarning,
            stacklevel=3,
        )


def _report_refusals(cells: Sequence[Cell], schedule: Scheduler) -> None:
    """Say at once which cells cannot run, while there is still time to stop and mend them."""
    refused = [(cell, failure) for cell in cells if (failure := schedule.failure_of(cell))]
    if not refused:
        return
    cell, failure = refused[0]
    first = f"{describe_cell(cell.strategy, cell.labels)}: {failure.message}"
    if len(refused) < len(cells):
        message = f"{len(refused):,} of {len(cells):,} cells cannot run, and the rest go ahead. The first is {first}"
        warnings.warn(message, BacktestWarning, stacklevel=3)
    else:
        raise InputError(f"No cell can run. The first is {first}\n{failure.traceback}".strip())


def _manifest(
    about: Mapping[Any, Any],
    axes: Sequence[GridAxis],
    cells: Sequence[Cell],
    schedule: Scheduler,
    rank_by: str | None,
    beta: float | None,
) -> dict[str, Any]:
    """What `sweep.json` holds. All cells are measured at one β: that asked for, or else theirs if they agree."""
    levels = {cell.beta for cell in cells if isinstance(cell.task, KeyedTask)}
    return {
        "versions": present_versions(),
        "data": {
            "source": str(about.get("source", "a price table")),
            "simulated": bool(about.get("simulated")),
            "undated": bool(about.get("undated")),
            "findings": list(map(str, about.get("findings", []))),
        },
        "axes": {axis.heading: axis.labels for axis in axes},
        "beta": beta or (levels.pop() if len(levels) == 1 else 0.95),
        "rank_by": rank_by and rankable(rank_by),
        "cells": [
            {
                "strategy": cell.strategy,
                "values": cell.labels,
                "beta": cell.beta,
                "key": cell.task.key if isinstance(cell.task, KeyedTask) else None,
                "failure": failure._asdict() if (failure := schedule.failure_of(cell)) else None,
            }
            for cell in cells
        ],
    }
