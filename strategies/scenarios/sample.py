"""Sampled asset returns at each exit moment: what the optimiser knows of the future."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from strategies.checks import FloatArray, some_names
from strategies.errors import InputError
from strategies.scenarios.tables import split_by_moment


class Scenarios:
    """A table of returns (samples × assets) for each exit moment: the paper's yⁱ, with probabilities πⁱ.

    Frames are matched by column name. Arrays of floats are used as they are, without a copy; their assets
    are named by `assets`, or numbered from 0.

    Attributes:
        samples: the tables, as arrays. They may differ in length.
        probabilities: for each moment, a probability for each sample; equal unless given.
        means: the expected returns, moments × assets: the paper's Ȳ.
        paths: scenarios in which row k is the same path at every moment, or None. Exit thresholds need them.
        independent: how many independent observations stand behind the longest moment, where that is known.
        moments: the exit moments of the tables in bars, where they were stated, and otherwise None.
        end_to_end: all the tables as one, where they lie so in memory, and otherwise None.
    """

    def __init__(
        self,
        samples: Iterable[ArrayLike | pd.DataFrame],
        probabilities: Sequence[ArrayLike | None] | None = None,
        *,
        assets: Iterable[Any] | None = None,
        paths: "Scenarios | None" = None,
        independent: float | None = None,
    ) -> None:
        if isinstance(samples, pd.DataFrame) or (isinstance(samples, np.ndarray) and samples.ndim != 3):
            raise InputError("Scenarios takes a list with a table for each exit moment: for one, write [returns].")
        tables = list(samples)
        if not tables:
            raise InputError("Scenarios needs a table of returns for at least one exit moment.")
        names = _asset_names(tables, assets)
        self.samples: tuple[FloatArray, ...] = tuple(
            _as_array(table, names, place) for place, table in enumerate(tables, 1)
        )
        self.assets: pd.Index[Any] = pd.RangeIndex(self.samples[0].shape[1]) if names is None else names
        if {sample.shape[1] for sample in self.samples} != {len(self.assets)}:
            widths = some_names(sample.shape[1] for sample in self.samples)
            raise InputError(f"Every table of scenarios needs {len(self.assets)} assets, but they have {widths}.")
        self.probabilities = _probabilities(probabilities, self.samples)
        self.means = self._finite_means()
        self._paths = paths
        self._are_paths = False
        self.independent = independent
        self.moments: tuple[int, ...] | None = None
        self.end_to_end: FloatArray | None = None

    @classmethod
    def from_paths(
        cls,
        paths: Iterable[ArrayLike | pd.DataFrame],
        probabilities: ArrayLike | None = None,
        *,
        assets: Iterable[Any] | None = None,
        independent: float | None = None,
    ) -> Self:
        """Scenarios (moments × paths × assets) in which row k of every table is one path, with one probability."""
        tables = list(paths)
        scenarios = cls(tables, [probabilities] * len(tables), assets=assets, independent=independent)
        if len({len(sample) for sample in scenarios.samples}) > 1:
            raise InputError("Paths need the same number of rows at every exit moment.")
        scenarios._are_paths = True
        if type(paths) is np.ndarray and paths.dtype == float and paths.strides[0] == paths.strides[1] * paths.shape[1]:
            scenarios.end_to_end = paths.reshape(-1, paths.shape[2])
        return scenarios

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> Self:
        """Scenarios from one plain table, with a row for each scenario at each moment.

        A column for each asset holds its simple return since entry, as a fraction. Three more are optional. `moment`
        is the number of bars after entry, and without it the table is for a single exit moment. `path` is a label
        that ties together the rows of one path, which exit rules and the forecast need when there are several
        moments. `probability` adds up to 1 at each moment, and is equal by default.
        """
        tables = split_by_moment(frame)
        scenarios = cls(tables.returns, tables.probabilities)
        scenarios._are_paths = tables.are_paths
        scenarios.moments = None if tables.moments is None else tuple(tables.moments)
        return scenarios

    def transformed(
        self,
        change: Callable[[FloatArray, int, FloatArray], FloatArray],
        *,
        assets: Iterable[Any] | None = None,
        places: Sequence[int] | None = None,
    ) -> "Scenarios":
        """New scenarios from `change(table, place, means)` for the tables at `places`, and likewise their `paths`."""
        chosen = range(len(self)) if places is None else places
        found = Scenarios(
            [change(self.samples[place], place, self.means[place]) for place in chosen],
            [self.probabilities[place] for place in chosen],
            assets=self.assets if assets is None else assets,
            paths=self._paths and self._paths.transformed(change, assets=assets, places=places),
            independent=self.independent,
        )
        found._are_paths = self._are_paths
        return found

    def describe(self) -> str:
        """The size, such as "1,000 paths of 5 assets at 4 moments"."""
        sizes = some_names(f"{size:,}" for size in dict.fromkeys(map(len, self.samples)))
        moments = f"{len(self)} moment{'s' * (len(self) > 1)}"
        return f"{sizes} {'paths' if self._are_paths else 'samples'} of {len(self.assets):,} assets at {moments}"

    @property
    def paths(self) -> "Scenarios | None":
        return self if self._are_paths else self._paths

    def __len__(self) -> int:
        return len(self.samples)

    def __repr__(self) -> str:
        return f"<Scenarios: {self.describe()}>"

    def _finite_means(self) -> FloatArray:
        # A NaN or an infinity anywhere reaches the mean, which spares a pass over large samples.
        with np.errstate(invalid="ignore", over="ignore"):
            means = np.array([mass @ sample for mass, sample in zip(self.probabilities, self.samples, strict=True)])
        if not np.isfinite(means).all():
            moment, asset = np.argwhere(~np.isfinite(means))[0]
            raise InputError(
                f"Scenario table {moment + 1} has a missing or infinite return for asset {self.assets[asset]}: "
                "remove those rows or that asset."
            )
        return means


def empty_paths(moments: int, paths: int, assets: int) -> FloatArray:
    """Room for `Scenarios.from_paths`. Each asset's returns lie together, since numpy is slow along short rows."""
    return np.empty((assets, moments, paths)).transpose(1, 2, 0)


def _asset_names(tables: list[Any], assets: Iterable[Any] | None) -> "pd.Index[Any] | None":
    if assets is None:
        assets = next((table.columns for table in tables if isinstance(table, pd.DataFrame)), None)
    if assets is None:
        return None
    names = assets if isinstance(assets, pd.Index) else pd.Index(list(assets))
    if not names.is_unique:
        raise InputError(f"Asset names must differ, but {some_names(names[names.duplicated()])} is repeated.")
    return names


def _as_array(table: Any, names: "pd.Index[Any] | None", place: int) -> FloatArray:
    if isinstance(table, pd.DataFrame) and names is not None and not table.columns.equals(names):
        if odd := set(table.columns) ^ set(names):
            raise InputError(f"Scenario table {place} differs from the others in {some_names(sorted(odd, key=str))}.")
        table = table[names]
    try:
        values = np.asarray(table, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"Scenario table {place} must hold numbers only.") from None
    if values.ndim != 2 or not values.size:
        raise InputError(f"Scenario table {place} must be samples × assets, but its shape is {values.shape}.")
    return values


def _probabilities(given: Sequence[ArrayLike | None] | None, samples: Sequence[FloatArray]) -> tuple[FloatArray, ...]:
    given = [None] * len(samples) if given is None else given
    if len(given) != len(samples):
        raise InputError(f"probabilities needs a list for each of the {len(samples)} exit moments, not {len(given)}.")
    found = []
    for place, (values, sample) in enumerate(zip(given, samples, strict=True), 1):
        if values is None:
            found.append(np.full(len(sample), 1 / len(sample)))
            continue
        mass = np.asarray(values, dtype=float)
        if mass.shape != (len(sample),) or not (mass >= 0).all() or abs(mass.sum() - 1) > 1e-6:
            raise InputError(
                f"Scenario table {place} needs {len(sample)} probabilities that are not negative and add up to 1."
            )
        found.append(mass / mass.sum())
    return tuple(found)
