"""A user's own cost models, instruments and exit rules, named as file.py:Class."""

import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from backtester.config.syntax.values import NONE
from strategies import InputError, load_from_file
from strategies.checks import some_names


def own_objects(options: Mapping[str, Any], option: str, base: type) -> list[Any]:
    """An instance of `base` for each entry of a repeatable option."""
    given = [entry for entry in options.get(option, []) if entry != NONE]
    return [entry if isinstance(entry, base) else own_object(str(entry), base) for entry in given]


def own_object(typed: str, base: type, arguments: Mapping[str, Any] | None = None) -> Any:
    """What file.py:NAME defines: an instance of `base`, or a subclass, which is then made with the `arguments`."""
    found = own_definition(typed, base)
    if not isinstance(found, type):
        return found
    try:
        inspect.signature(found).bind(**(arguments or {}))
    except TypeError as error:
        name = found.__name__
        raise InputError(
            f"{name} is {error}: give it a default, or make an instance in the file, as in mine = {name}(...), and "
            f"name that: {typed.rpartition(':')[0]}:mine."
        ) from None
    return found(**(arguments or {}))


def own_definition(typed: str, base: type) -> Any:
    """The instance of `base`, or its finished subclass, that file.py:NAME names."""
    file, _, name = typed.rpartition(":")
    if not file or not name.isidentifier():
        raise InputError(f"{typed!r} names no {base.__name__}: give a file and a class in it, as in mine.py:Mine.")
    found = load_from_file(Path(file).expanduser(), name)
    if not issubclass(kind := found if isinstance(found, type) else type(found), base):
        raise InputError(f"{typed} is no {base.__name__}: make it a subclass of strategies.{base.__name__}.")
    if inspect.isabstract(kind):
        missing = sorted(getattr(kind, "__abstractmethods__", ()))
        raise InputError(f"{typed} is incomplete: give it the method {some_names(missing)}.")
    return found
