"""Strategies by name: the built-in ones, those of installed plugins, and classes in users' files."""

import hashlib
import importlib.util
import inspect
import sys
import warnings
from contextlib import redirect_stdout
from importlib.metadata import EntryPoint, distributions
from pathlib import Path
from types import ModuleType

from strategies.base import Strategy
from strategies.baselines import CVaRParity, EqualWeight, InverseVolatility, MinVariance
from strategies.checks import some_names, suggestion
from strategies.errors import InputError, PluginWarning
from strategies.fixed import FixedWeights
from strategies.wcvar.paper import DailyCVaR, OrdinaryCVaR, WCVaRNoInfo, WCVaRPartialInfo
from strategies.wcvar.path_aware import WCVaRAnyExit, WCVaRPathAware

PLUGIN_GROUP = "backtester.strategies"
USER_MODULE_PREFIX = "_backtester_user_"

BUILT_IN: dict[str, type[Strategy]] = {
    kind.name: kind
    for kind in (
        OrdinaryCVaR,
        WCVaRNoInfo,
        WCVaRPartialInfo,
        WCVaRPathAware,
        WCVaRAnyExit,
        DailyCVaR,
        EqualWeight,
        InverseVolatility,
        MinVariance,
        CVaRParity,
    )
}


def available_strategies() -> dict[str, type[Strategy]]:
    """Every named strategy. A plugin that is broken, or whose name is taken, is left out with a PluginWarning."""
    found = dict(BUILT_IN)
    plugins = _plugins()
    for name in dict.fromkeys(plugin.name for plugin in plugins):
        try:
            if name in BUILT_IN or name == FixedWeights.name:
                raise InputError(f"The plugin {name!r} is ignored, as a built-in strategy has that name: rename it.")
            found[name] = _from_plugins(plugins, name)
        except InputError as error:
            warnings.warn(str(error), PluginWarning, stacklevel=2)
    return found


def find_strategy(name: str) -> type[Strategy]:
    """The class for a name such as "wcvar-partial", or for "file.py:Class"."""
    if name in BUILT_IN:
        return BUILT_IN[name]
    if name == FixedWeights.name:  # It is not listed with the others, since it cannot be made without its weights.
        return FixedWeights
    if name.endswith(".py"):
        raise InputError(f"Say which class in {name} to use, as in {name}:MyStrategy.")
    file, _, class_name = name.rpartition(":")
    if file:
        return _usable(load_from_file(Path(file), class_name), f"{class_name} in {file}")
    plugins = _plugins()
    if any(plugin.name == name for plugin in plugins):
        return _from_plugins(plugins, name)
    known = list(dict.fromkeys([*BUILT_IN, *(plugin.name for plugin in plugins)]))
    raise InputError(
        f"There is no strategy {name!r}: use {', '.join(known)} or file.py:Class.{suggestion(name, known)}"
    )


def _plugins() -> list[EntryPoint]:
    """Package by package, since `entry_points` would give up on all of them for one damaged file."""
    found: dict[tuple[str, str], EntryPoint] = {}
    for package in distributions():
        try:
            found |= {(plugin.name, plugin.value): plugin for plugin in package.entry_points.select(group=PLUGIN_GROUP)}
        except (TypeError, ValueError):
            message = f"The entry points of the package {package.name} cannot be read: reinstall or uninstall it."
            warnings.warn(message, PluginWarning, stacklevel=3)
    return [found[key] for key in sorted(found)]


def _from_plugins(plugins: list[EntryPoint], name: str) -> type[Strategy]:
    plugin, *rivals = (plugin for plugin in plugins if plugin.name == name)
    if rivals:
        offers = some_names(each.value for each in (plugin, *rivals))
        raise InputError(f"Several plugins are called {name!r} ({offers}): uninstall all but one.")
    label = f"The plugin {name!r} ({plugin.value})"
    try:
        # Standard output may be promised to JSON.
        with redirect_stdout(sys.stderr):
            loaded = plugin.load()
    except (Exception, SystemExit) as error:
        raise InputError(f"{label} failed to load ({type(error).__name__}: {error}): fix or uninstall it.") from error
    return _usable(loaded, label)


def load_from_file(path: Path, class_name: str) -> object:
    """Whatever a user's Python file defines under that name."""
    module = _import_file(path)
    if not hasattr(module, class_name):
        own = [name for name, kind in vars(module).items() if getattr(kind, "__module__", "") == module.__name__]
        hint = suggestion(class_name, own)
        raise InputError(f"{path} has no class {class_name!r}; it defines {some_names(own) or 'nothing'}.{hint}")
    return getattr(module, class_name)


def _import_file(path: Path) -> ModuleType:
    """Under a private name, so that the file may be called strategies.py and still import this package."""
    if not path.is_file():
        raise InputError(f"There is no file {path}: check the path, which starts from the current folder.")
    path, source = path.resolve(), path.read_bytes()
    name = USER_MODULE_PREFIX + hashlib.sha256(bytes(path) + source).hexdigest()[:16]
    if name not in sys.modules:
        module = ModuleType(name)
        module.__file__ = str(path)
        # Last on the path: the file can import its neighbours, and they cannot shadow anything installed.
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))
        sys.modules[name] = module
        try:
            # Compiled from the bytes just read, since cached bytecode can miss an edit made within the same second.
            exec(compile(importlib.util.decode_source(source), path, "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _usable(kind: object, label: str) -> type[Strategy]:
    if not (isinstance(kind, type) and issubclass(kind, Strategy)):
        raise InputError(f"{label} is not a strategy: make it a subclass of strategies.Strategy.")
    if inspect.isabstract(kind):
        raise InputError(f"{label} is incomplete: give it the method {some_names(sorted(kind.__abstractmethods__))}.")
    return kind
