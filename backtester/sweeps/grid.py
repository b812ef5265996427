"""From axes and base options to the options of each cell."""

import inspect
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

from backtester.config.config import Config
from backtester.config.options import LEFT_TO_PARAMETERS, OPTIONS, names_in
from backtester.config.strategy_options import takes
from backtester.config.syntax.axes import TABLES, as_text, read_later
from strategies import InputError, ScenarioGenerator, WorstCaseCVaR
from strategies.checks import some_names, suggestion

SELECTING = ("assets", "start", "end")
_OF_A_BACKTEST = names_in(
    "Strategy",
    "Optimiser",
    "Constraints",
    "Exit model",
    "Window and account",
    "The cost of selling",
    "Backtest",
    "Trading",
    "Deposits",
)
CELL_OPTIONS = [*SELECTING, *(name for name in _OF_A_BACKTEST if name not in ("strategy", "benchmark"))]

_MOST_CELLS = 100_000
_INSTEAD = {
    "strategy": "list the strategies with --strategy, or as the second argument of sweep()",
    "benchmark": "add equal-weight to the strategies, or use backtest compare",
}

Label = str | int | float


@dataclass(frozen=True)
class GridAxis:
    """`name` is an option, or an entry of a table of parameters such as param.top. `heading` is what tables call it."""

    name: str
    heading: str
    values: Sequence[Any]

    @property
    def labels(self) -> list[Label]:
        """The values as tables and the store hold them: numbers as they are, and all else as typed."""
        labels = [value if type(value) in (int, float, bool) else as_text(value) for value in self.values]
        return [label if labels.count(label) == 1 else f"{label} #{place + 1}" for place, label in enumerate(labels)]


def read_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that every cell starts from, checked one by one."""
    generator = {name: value for name, value in options.items() if name == "scenarios" and _is_generator(value)}
    read = Config({name: value for name, value in options.items() if name not in generator})
    for name in read:
        _require_of_a_cell(name)
    return {**read, **generator}


def read_axes(
    grid: Mapping[str, Any], own: Sequence[type], settable: Sequence[str], taken: Sequence[str]
) -> list[GridAxis]:
    """The parameters of users' `own` classes can be axes, as can `settable` names. `taken` are other headings."""
    axes: list[GridAxis] = []
    for written, listed in Config({"grid": grid})["grid"].items():
        if written == "scenarios" and "scenarios" in grid:
            pairs = zip(grid["scenarios"], listed, strict=True)
            listed = [given if _is_generator(given) else read for given, read in pairs]
        name = _full_name(written, own, settable)
        if name in LEFT_TO_PARAMETERS:
            listed = _read_as_option(name, listed)
        if name in (axis.name for axis in axes):
            raise InputError(f"The grid has the axis {name} twice: list all its values in one.")
        if name in OPTIONS and len(set(map(repr, listed))) < len(listed):
            raise InputError(f"The axis {name} repeats a value ({some_names(map(as_text, listed))}): give each once.")
        if name == "moments" and len(listed) > 1 and all(len(moments) == 1 for moments in listed):
            _warn("Each cell has a single exit moment. For several in a cell, write 'moments=[5,21],[5,10,21]'.")
        axes.append(GridAxis(name, name if written in taken else written, listed))
    return axes


def combinations(axes: Sequence[GridAxis], base: Mapping[str, Any]) -> list[tuple[dict[str, Label], dict[str, Any]]]:
    """The labels and the options of each point of the grid. The last axis varies fastest."""
    if (size := prod(len(axis.values) for axis in axes)) > _MOST_CELLS:
        raise InputError(f"The grid has {size:,} points, and the most is {_MOST_CELLS:,}: use fewer values.")
    for axis in axes:
        table, _, entry = axis.name.partition(".")
        # The base β is the level at which all cells are measured.
        if axis.name != "beta" and table in base and (not entry or entry in base[table]):
            _warn(f"{axis.heading} is both an option and an axis: the values of the axis are used.")
    points = []
    for chosen in product(*(zip(axis.labels, axis.values, strict=True) for axis in axes)):
        options = dict(base)
        for axis, (_, value) in zip(axes, chosen, strict=True):
            table, _, entry = axis.name.partition(".")
            options[table] = {**options.get(table, {}), entry: value} if entry else value
        points.append(({axis.heading: label for axis, (label, _) in zip(axes, chosen, strict=True)}, options))
    return points


def _full_name(written: str, own: Sequence[type], settable: Sequence[str]) -> str:
    """A bare name is an option if there is one, and otherwise a parameter of a user's strategy."""
    if written.partition(".")[0] in TABLES:
        return written
    signatures = {kind: inspect.signature(kind).parameters for kind in own}
    takers = [kind for kind in own if written in signatures[kind]]
    if written in LEFT_TO_PARAMETERS and (written in settable or any(takes(kind, written) for kind in own)):
        return f"param.{written}"
    if written in CELL_OPTIONS:
        plain = [kind.__name__ for kind in takers if not issubclass(kind, WorstCaseCVaR)]
        if plain := plain + ["the skfolio optimiser"] * (written in settable):
            _warn(f"The axis {written} is the backtest's option. For that of {plain[0]}, write param.{written}.")
        return written
    if written in settable:
        return f"param.{written}"
    if written in OPTIONS and not takers:
        _require_of_a_cell(written)
    parameters = [each for signature in signatures.values() for each in signature.values()]
    if not takers and not any(each.kind is each.VAR_KEYWORD for each in parameters):
        hint = suggestion(written, [*CELL_OPTIONS, *settable, *(each.name for each in parameters)])
        raise InputError(
            f"The axis {written!r} is neither an option nor a parameter of a strategy class of your own: "
            f"check its name against --help.{hint}"
        )
    return f"param.{written}"


def _read_as_option(name: str, listed: list[Any]) -> list[Any]:
    try:
        return read_later(name, listed, OPTIONS[name].read)
    except ValueError as error:
        raise InputError(f"grid {error}.") from None


def _require_of_a_cell(name: str) -> None:
    if name not in CELL_OPTIONS:
        reads = name in names_in("Data", "Market data", "Selecting and reading")
        remedy = _INSTEAD.get(name, "it reads the market's data, which all cells share" if reads else "drop it")
        raise InputError(f"{name} is not a setting of a sweep's cells: {remedy}.")


def _is_generator(value: object) -> bool:
    return isinstance(value, ScenarioGenerator)


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)
