"""Describes the public interface of whichever version is imported, through its public names alone.

`python -m tests.released.interface` prints the record of a release, to keep here as NAME.json and never edit.
"""

import contextlib
import dataclasses
import inspect
import json
import re
import tempfile
from importlib import import_module
from pathlib import Path

import pandas as pd
from click.testing import CliRunner

from backtester import Backtest, Config, advise, assess, compare, sweep
from backtester.cli import main
from datafeeds import simulated_market
from strategies import EqualWeight, InputError, WCVaRPartialInfo

RECORDS = {
    path.stem: json.loads(path.read_text(encoding="utf-8")) for path in sorted(Path(__file__).parent.glob("*.json"))
}

PACKAGES = ("backtester", "datafeeds", "reports", "strategies")
MODULES = (
    *PACKAGES,
    *("backtester.events", "backtester.paper", "backtester.saved", "reports.charts", "reports.formats"),
    *("strategies.exits", "strategies.optimize", "strategies.skfolio", "strategies.testing"),
)

_SMALL = "--data prices.csv --window 60 --moments 2,5"
COMMAND_LINES = {
    "run": f"run {_SMALL} --investor-paths 10 --no-save",
    "compare": f"compare {_SMALL} --investor-paths 10 --strategy cvar,equal-weight --no-save",
    "optimize": f"optimize {_SMALL} --holdings holdings.csv --frontier --points 2",
    "risk": f"risk {_SMALL} --holdings holdings.csv --goal 1000 --shock SIM01=-10%",
    "exits": "exits stays.csv --moments 2,5 --no-save",
    "sweep": f"sweep {_SMALL} --strategy equal-weight,inverse-volatility --grid beta=0.9,0.95 --jobs 0 --no-save",
    "report": f"report {Path(__file__).parent.parent.as_posix()!r}/backtester/saved/format_1",
    "data": "data prices.csv",
    "strategies": "strategies",
    "paper": "paper --paths 800 --no-save",
}


def find(name):
    """The object with this dotted name."""
    if name in MODULES:
        return import_module(name)
    owner, _, last = name.rpartition(".")
    return getattr(find(owner), last)


def _is_ours(thing):
    return str(getattr(thing, "__module__", "")).partition(".")[0] in PACKAGES


def _public_names(module):
    own = [name for name, thing in vars(module).items() if getattr(thing, "__module__", None) == module.__name__]
    return sorted(name for name in getattr(module, "__all__", own) if not name.startswith("_"))


def members(kind):
    """The public methods, properties and fields of a class, and what its methods set on `self`."""
    found = set()
    for base in filter(_is_ours, kind.__mro__):
        found |= {*vars(base), *inspect.get_annotations(base)}
        for targets in re.findall(r"^ +(self\.[\w., ]+?)(?::[^=\n]+)? = ", inspect.getsource(base), re.MULTILINE):
            found |= set(re.findall(r"self\.(\w+)", targets))
    return {name for name in found if not name.startswith("_")}


def _shown(default):
    """A default as text that a new field, or a move to another file, does not change."""
    if inspect.isroutine(default) or inspect.isclass(default):
        return default.__name__
    if dataclasses.is_dataclass(default):
        values = {field: getattr(default, field.name) for field in dataclasses.fields(default)}
        changed = [f"{field.name}={value!r}" for field, value in values.items() if value != field.default]
        return f"{type(default).__name__}({', '.join(changed)})"
    return re.sub(r" at 0x\w+", "", repr(default))


def parameters(function):
    """The positional parameters in order, then "*", then the others; each as `name` or `name=default`."""
    positional, others = [], []
    for name, parameter in inspect.signature(function).parameters.items():
        marks = {parameter.POSITIONAL_ONLY: "/", parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}
        default = "" if parameter.default is parameter.empty else f"={_shown(parameter.default)}"
        (positional if parameter.kind < parameter.KEYWORD_ONLY else others).append(
            marks.get(parameter.kind, "") + name + default
        )
    if others:
        positional.append("*")
    return [text for text in (*positional, *others) if text not in ("self", "/self")]


def flags(command):
    """Each spelling of each option, with "=" after those that take a value."""
    options = [option for option in main.commands[command].params if option.param_type_name == "option"]
    return [
        flag + ("" if option.is_flag else "=") for option in options for flag in option.opts + option.secondary_opts
    ]


def is_config_key(key):
    try:
        Config({key: "?"})
    except InputError as error:
        return "There is no option" not in str(error)
    return True


def key_paths(content, path="."):
    """The keys of every object in some JSON, by the path to that object. The items of a list are taken together."""
    found = {path: dict.fromkeys(content)} if isinstance(content, dict) and content else {}
    if isinstance(content, dict):
        children = [(f"{path.rstrip('.')}.{key}", child) for key, child in content.items()]
    else:
        children = [(f"{path}[]", child) for child in content] if isinstance(content, list) else []
    for place, child in children:
        for inner, keys in key_paths(child, place).items():
            found.setdefault(inner, {}).update(keys)
    return found


def missing(released, present):
    """What `released` lists under each heading and `present` does not."""
    return [
        f"{place}: {name}" for place, names in released.items() for name in names if name not in present.get(place, ())
    ]


def _small_market():
    return simulated_market().iloc[:300, :3]


def json_keys(command):
    """The keys that a command prints with --json, on a small market."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        _small_market().to_csv("prices.csv")
        Path("holdings.csv").write_text("asset,shares\nSIM01,10\nSIM02,5\n")
        days = pd.bdate_range("2020-01-06", periods=200).strftime("%Y-%m-%d")
        stays = [f"{days[start]},{days[start + 1 + start % 9]}\n" for start in range(180)]
        Path("stays.csv").write_text("entry,exit\n" + "".join(stays))
        outcome = CliRunner().invoke(main, f"{COMMAND_LINES[command]} --json", catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.stderr
    return key_paths(json.loads(outcome.stdout))


def returned_names():
    """The columns, keys or attributes of what public calls return."""
    prices, terms = _small_market(), {"window": 60}
    result = Backtest(prices, WCVaRPartialInfo(), **terms).run()
    comparison = compare(prices, [WCVaRPartialInfo(), EqualWeight()], **terms)
    advice = advise(prices, holdings={"SIM01": 1.0}, **terms)
    grid = sweep(prices, ["equal-weight", "inverse-volatility"], {"beta": [0.9]}, terms, jobs=0)
    tables = ("metrics", "by_moment", "trades", "episodes", "ledger", "forecasts", "notes", "exit_frequencies")
    returned = {f"Result.{name}": getattr(result, name) for name in (*tables, "settings", "investors")}
    returned |= {
        f"Result.{name}()": getattr(result, name)() for name in ("intervals", "promises", "sensitivity", "worst_case")
    }
    returned |= {"Comparison.metrics": comparison.metrics, "Comparison.differences()": comparison.differences()}
    returned |= {f"Advice.{name}": getattr(advice, name) for name in ("trades", "by_moment", "settings")}
    assessment = assess(prices, {"SIM01": 1.0}, **terms)
    returned |= {f"Assessment.{name}": getattr(assessment, name) for name in ("stress", "track_record", "settings")}
    returned |= {f"Result.{name}()": getattr(result, name)() for name in ("risk_forecasts", "forecast_scores")}
    returned |= {"Result.forecast_outcomes": result.forecast_outcomes, "RiskForecast": advice.forecast}
    returned |= {f"Sweep.{name}": getattr(grid, name) for name in ("table", "overfitting")}
    return {
        place: list(thing.keys())
        if isinstance(thing, pd.DataFrame) or hasattr(thing, "keys")
        else sorted(members(type(thing)))
        for place, thing in returned.items()
    }


def _record():
    names = {module: _public_names(find(module)) for module in MODULES}
    things = {f"{module}.{name}": find(f"{module}.{name}") for module in MODULES for name in names[module]}
    classes = {name: thing for name, thing in things.items() if inspect.isclass(thing) and _is_ours(thing)}
    named = {kind: name for name, kind in classes.items()} | {
        kind: kind.__name__ for kind in (ValueError, RuntimeError, AssertionError, OSError, UserWarning)
    }
    bases, own = {}, {}
    for name, kind in classes.items():
        above = [base for base in kind.__mro__[1:] if base in named]
        bases[name] = [named[base] for base in above]
        # What a public base already promises is not repeated.
        inherited = {member for base in above for member in members(base)} - set(vars(kind))
        own[name] = sorted(members(kind) - inherited)
        things |= {f"{name}.{member}": getattr(kind, member, None) for member in own[name]}
    signatures = {}
    for name, thing in things.items():
        if _is_ours(thing) and (inspect.isroutine(thing) or inspect.isclass(thing)):
            with contextlib.suppress(ValueError):  # An exception with no constructor of its own has no signature.
                signatures[name] = parameters(thing)
    every_flag = {command: flags(command) for command in main.commands}
    keys = {flag.strip("-=").replace("-", "_") for listed in every_flag.values() for flag in listed}
    return {
        "names": names,
        "bases": {name: listed for name, listed in bases.items() if listed},
        "members": {name: listed for name, listed in own.items() if listed},
        "signatures": signatures,
        "returned": returned_names(),
        "flags": every_flag,
        "config": {"keys": sorted(filter(is_config_key, keys))},
    } | {f"{command} --json": json_keys(command) for command in main.commands if "--json" in every_flag[command]}


if __name__ == "__main__":
    sections = [
        f'"{title}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(list(row))}" for key, row in rows.items())
        + "\n}"
        for title, rows in _record().items()
    ]
    print("{\n" + ",\n".join(sections) + "\n}")
