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
from backtester.config.options import OPTIONS, Option
from backtester.config.syntax.arguments import command_line
from backtester.config.syntax.toml_file import read_toml
from backtester.config.syntax.values import NONE, is_mix, is_named_source, is_path
from backtester.results.advice import Advice
from backtester.results.assessment import Assessment
from backtester.results.comparison import Comparison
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
        return jobs.load_data(self)

    def compare(self, prices: pd.DataFrame | None = None, progress: Progress | None = None) -> Comparison:
        """What `backtest compare` computes, on `prices` if given."""
        return jobs.run_comparison(self, self.prices() if prices is None else prices, progress)

    def fit_exits(self) -> ExitFit:
        """What `backtest exits` computes, from the file that the option `records` names."""
        return run_exit_fit(self)

    def advise(self, prices: pd.DataFrame | None = None) -> Advice:
        """What `backtest optimize` computes, on `prices` if given."""
        return today.run_advice(self, self.prices() if prices is None else prices)

    def assess(self, prices: pd.DataFrame | None = None) -> Assessment:
        """What `backtest risk` computes, on `prices` if given."""
        return today.run_assessment(self, self.prices() if prices is None else prices)


_MIXES = ("holdings", "weights", "benchmark")
_MERGED = ("param", "scenario_param", "grid")


def _displaced_by(overrides: Config) -> set[str]:
    """Several options together state the objective, so a new objective sets aside what belongs to another."""
    owners = {"target_return": "min-risk", "max_wcvar": "max-return", "risk_budget": "risk-budget"}
    implied = [objective for name, objective in owners.items() if overrides.get(name, NONE) != NONE]
    if (chosen := overrides.get("objective", implied[0] if implied else None)) is None:
        return set()
    return {"objective", *(name for name, objective in owners.items() if objective != chosen)}


def _option(key: str) -> Option:
    name = str(key).strip().lower().replace("-", "_")
    if name not in OPTIONS:
        hint = suggestion(name, OPTIONS) or " Options go at the top of the file, under the names that --help shows."
        raise InputError(f"There is no option {key!r}.{hint}")
    return OPTIONS[name]


def _moved(name: str, value: Any, folder: Path) -> Any:
    if name == "grid":
        of_files = [axis for axis in value if axis in OPTIONS and OPTIONS[axis].names_files]
        return value | {axis: _moved(axis, value[axis], folder) for axis in of_files}
    if isinstance(value, list):
        return [_moved(name, item, folder) for item in value]
    if not isinstance(value, str) or is_named_source(value) or (name in _MIXES and is_mix(value)):
        return value
    if name in ("strategy", "scenarios") and ":" not in value and not is_path(value):
        return value
    moved = folder / Path(value).expanduser()
    return value if name in ("benchmark", "panic_market") and not moved.exists() else str(moved)
