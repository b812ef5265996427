"""A set of options: checked, read from and written to TOML, and run."""

import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from backtester.backtest import Progress
from backtester.config import jobs, today
from backtester.config.exit_fit import run_exit_fit
from backtester.config.market import market_options
from backtester.config.options import OPTIONS, Option, names_in
from backtester.config.syntax.arguments import command_line
from backtester.config.syntax.toml_file import read_toml
from backtester.config.syntax.values import NONE, is_mix, is_named_source, is_path, named_class
from backtester.results.advice import Advice
from backtester.results.assessment import Assessment
from backtester.results.comparison import Comparison
from backtester.simulation.market_data import MarketData, Prices
from strategies import ExitFit, InputError
from strategies.checks import suggestion

FORMAT = 1


class Config(Mapping[str, Any]):
    """Options by name, as on the command line: `Config({"strategy": "cvar", "cost": "10bp"})`.

    Only what was given is held. `a | b` lets `b` override `a`; parameters are merged name by name.
    """

    def __init__(self, options: Mapping[str, Any] | None = None) -> None:
        self._options: dict[str, Any] = {}
        for key, value in (options or {}).items():
            option = _option(key)
            if option.name in self._options:
                raise InputError(f"{option.name} is given twice, in two spellings: keep one.")
            try:
                self._options[option.name] = option.read(os.fspath(value) if isinstance(value, Path) else value)
            except ValueError as error:
                raise InputError(f"{option.name} {error}.") from None

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> "Config":
        """Read a TOML file. Paths in it start from the file's own folder."""
        options = read_toml(Path(path))
        if (version := options.pop("format", FORMAT)) != FORMAT:
            raise InputError(f"{path} is in format {version!r}, and this version reads format {FORMAT}: upgrade it.")
        try:
            return cls(options).from_folder(Path(path).parent)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def __getitem__(self, name: str) -> Any:
        return self._options[name]

    def __iter__(self) -> Iterator[str]:
        return (name for name in OPTIONS if name in self._options)

    def __len__(self) -> int:
        return len(self._options)

    def __or__(self, other: Mapping[str, Any]) -> "Config":
        overrides = Config(other)
        merged = {name: self[name] | overrides[name] for name in _MERGED if name in self and name in overrides}
        kept = {name: value for name, value in self.items() if name not in _displaced_by(overrides)}
        return Config({**kept, **overrides, **merged})

    def __repr__(self) -> str:
        return f"Config({dict(self)!r})"

    def only(self, names: Iterable[str]) -> "Config":
        """The options among `names`."""
        return Config({name: self[name] for name in names if name in self})

    def from_folder(self, folder: Path) -> "Config":
        """The same options, with every relative path starting from `folder`."""
        return Config(
            {name: _moved(name, value, folder) if OPTIONS[name].names_files else value for name, value in self.items()}
        )

    def to_toml(self) -> str:
        """The text of a config file that works from any folder."""
        return tomli_w.dumps({"format": FORMAT, **self.from_folder(Path.cwd())})

    def command_line(self, command: str) -> str:
        """The shell command for these options; it names config.toml for those that only a file can hold."""
        return command_line(command, self, windows=sys.platform == "win32")

    def prices(self) -> pd.DataFrame:
        """The prices that the options name, or the simulated market."""
        return market_options.load_data(self).prices

    def market_data(self, prices: "Prices | None" = None) -> MarketData:
        """All that the options say of the market: the prices, unless given, with volumes, instruments and signals."""
        return market_options.market_data(self, prices)

    def compare(self, prices: "Prices | None" = None, progress: Progress | None = None) -> Comparison:
        """What `backtest compare` computes, on `prices` if given."""
        return jobs.run_comparison(self, self.market_data(prices), progress)

    def fit_exits(self) -> ExitFit:
        """What `backtest exits` computes, from the file that the option `records` names."""
        return run_exit_fit(self)

    def advise(self, prices: "Prices | None" = None) -> Advice:
        """What `backtest optimize` computes, on `prices` if given."""
        return today.run_advice(self, self.market_data(prices))

    def assess(self, prices: "Prices | None" = None) -> Assessment:
        """What `backtest risk` computes, on `prices` if given."""
        return today.run_assessment(self, self.market_data(prices))


_MIXES = ("holdings", "weights", "benchmark")
_MERGED = ("param", "scenario_param", "grid", "signal")
# By each way of saying when the investor leaves, the options that belong to the other ways.
_OTHER_TIMINGS = {
    "moments": ("horizon", "exit_chance", "age", "life_table"),
    "horizon": ("moments", "intensity", "age", "life_table"),
    "age": ("moments", "intensity", "horizon", "exit_chance"),
}


def _displaced_by(overrides: Config) -> set[str]:
    """Several options together state the objective, or the exit. A new one sets aside what belongs to another."""
    timings = {name for timing, others in _OTHER_TIMINGS.items() if timing in overrides for name in others}
    owners = {"target_return": "min-risk", "max_wcvar": "max-return", "risk_budget": "risk-budget"}
    implied = [objective for name, objective in owners.items() if overrides.get(name, NONE) != NONE]
    if (chosen := overrides.get("objective", implied[0] if implied else None)) is None:
        return timings
    return {*timings, "objective", *(name for name, objective in owners.items() if objective != chosen)}


def _option(key: str) -> Option:
    name = str(key).strip().lower().replace("-", "_")
    if name not in OPTIONS:
        hint = suggestion(name, OPTIONS) or " Options go at the top of the file, under the names that --help shows."
        raise InputError(f"There is no option {key!r}.{hint}")
    return OPTIONS[name]


def _moved(name: str, value: Any, folder: Path) -> Any:
    if name == "grid":
        of_files = [axis for axis in value if axis in OPTIONS and OPTIONS[axis].names_files]
        of_files = [axis for axis in of_files if axis not in names_in("Market data")]
        return value | {axis: _moved(axis, value[axis], folder) for axis in of_files}
    if name == "signal":
        return {signal: _moved("data", path, folder) for signal, path in value.items()}
    if isinstance(value, list):
        return [_moved(name, item, folder) for item in value]
    if name == "instruments" and (named := named_class(value))[0]:
        return f"{named[0]}={_moved('strategy', named[1], folder)}"
    if not isinstance(value, str) or is_named_source(value) or (name in _MIXES and is_mix(value)):
        return value
    if name in ("strategy", "scenarios", "cost_model", "exit_rule") and ":" not in value and not is_path(value):
        return value
    moved = folder / Path(value).expanduser()
    return value if name in ("benchmark", "panic_market") and not moved.exists() else str(moved)
