"""Settings that are one number for everything, or a number for each name."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from strategies.checks.arguments import FloatArray, number, some_names, suggestion
from strategies.errors import InputError

OTHERS = "*"

Named: TypeAlias = "Mapping[Any, Any] | pd.Series[Any]"
PerName: TypeAlias = "float | Mapping[Any, float] | pd.Series[float]"
Value = TypeVar("Value")


class Unstated(float):
    """A default. It differs from the same number written out only in giving way when constraints are composed."""


class ByName(Mapping[Any, Value]):
    """A mapping that cannot change, and prints the same in whatever order it was written."""

    def __init__(self, entries: Mapping[Any, Value]) -> None:
        self._entries = dict(sorted(entries.items(), key=lambda entry: str(entry[0])))

    def __getitem__(self, name: Any) -> Value:
        return self._entries[name]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __hash__(self) -> int:
        return hash(frozenset(self._entries.items()))

    def __repr__(self) -> str:
        return repr(self._entries)


def names_in(index: "pd.Index[Any]") -> list[Any]:
    """The labels as a list. `Index.tolist` takes text one label at a time, which costs a tenth of a small solve."""
    return list(index.to_numpy(dtype=object))


def as_dict(setting: str, given: Any) -> dict[Any, Any]:
    """A mapping or a Series as a plain dictionary."""
    if isinstance(given, pd.Series):
        if not given.index.is_unique:
            raise InputError(f"{setting} names {some_names(given.index[given.index.duplicated()])} more than once.")
        return dict(zip(names_in(given.index), given.tolist(), strict=True))
    if not isinstance(given, Mapping):
        raise InputError(f"{setting} must be a mapping or a Series by name, not {type(given).__name__}.")
    return dict(given)


def numbers_by_name(setting: str, given: Any, low: float = -math.inf, high: float = math.inf) -> dict[Any, float]:
    """A mapping or a Series of finite numbers from `low` to `high`."""
    entries = as_dict(setting, given)
    for name, value in entries.items():
        if not (type(value) is float and low < value < high):
            entries[name] = number(f"{setting} for {name}", value, low, high)
    return entries


def per_name(setting: str, given: Any, low: float = -math.inf, high: float = math.inf) -> float | ByName[float]:
    """A number, or numbers by name, checked and frozen."""
    if isinstance(given, Unstated):
        return given
    if isinstance(given, Mapping | pd.Series):
        return ByName(numbers_by_name(setting, given, low, high))
    if isinstance(given, list | tuple | np.ndarray):
        raise InputError(f"{setting} must be one number or a mapping by name, such as {{'A': 0.2, '*': 0.1}}.")
    return number(setting, given, low, high)


def stated(setting: "PerName | None") -> dict[Any, float]:
    """What a setting says, by name. One number is what it says of all the others."""
    if setting is None or isinstance(setting, Unstated):
        return {}
    return dict(setting.items()) if isinstance(setting, Mapping | pd.Series) else {OTHERS: setting}


def spread(setting: "PerName | None", names: Iterable[Any], default: float) -> FloatArray:
    """The setting's value for each of `names`."""
    entries = stated(setting)
    others = entries.get(OTHERS, default)
    return np.array([entries.get(name, others) for name in names], dtype=float)


def tighter(first: PerName, second: PerName, pick: Callable[[list[float]], float]) -> PerName:
    """Name by name, the value that `pick` chooses among those stated."""
    both = [entries for entries in (stated(first), stated(second)) if entries]
    merged = {
        name: pick([value for entries in both if (value := entries.get(name, entries.get(OTHERS))) is not None])
        for name in set[Any]().union(*both)
    }
    return merged[OTHERS] if set(merged) == {OTHERS} else merged or first


def require_known(setting: str, names: Iterable[Any], known: Iterable[Any], kind: str = "assets") -> None:
    """Refuse names that are not among `known`."""
    allowed = set(known)
    if unknown := [name for name in names if name not in allowed]:
        hint = suggestion(unknown[0], sorted(allowed, key=str))
        raise InputError(f"{setting} names {some_names(unknown)}, which the {kind} do not include.{hint}")


def percent(fraction: float) -> str:
    """A setting as typed: 5%, 0.25%."""
    return f"{100 * fraction + 0.0:.6g}%"
