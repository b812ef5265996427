"""Options back as command-line arguments."""

from collections.abc import Mapping
from typing import Any

import tomli_w

from backtester.config import axes, values
from backtester.config.options import OPTIONS, Option


def as_arguments(options: Mapping[str, Any]) -> tuple[list[str], bool]:
    """The arguments, and whether they hold everything. An option is included only if it reads back the same."""
    arguments, whole = [], True
    for name, value in options.items():
        option = OPTIONS[name]
        if option.read is values.flag:
            arguments.append(option.flag if value else f"--no-{option.flag[2:]}")
        elif _reads_back(option, typed := _typed(option, value), value):
            arguments += [part for text in typed for part in (option.flag, text)]
        else:
            whole = False
    return arguments, whole


def _typed(option: Option, value: Any) -> list[str]:
    if option.read is values.parameters:
        return [f"{name}={_literal(entry)}" for name, entry in value.items()]
    if option.name == "grid":
        return [f"{name}={','.join(map(axes.as_text, items))}" for name, items in value.items()]
    if option.name == "linear":
        return [_rule(limit) for limit in value]
    if isinstance(value, Mapping):
        return [",".join(f"{name}={entry}" for name, entry in value.items())]
    items = [str(item) for item in (value if isinstance(value, list) else [value])]
    joined = [",".join(items)]
    return items if option.repeatable and not _reads_back(option, joined, value) else joined


def _literal(value: Any) -> str:
    if isinstance(value, str) and values.literal(value) == value:
        return value
    return " ".join(tomli_w.dumps({"value": value}).removeprefix("value = ").split("\n")).strip()


def _rule(limit: Mapping[str, Any]) -> str:
    sign = "==" if "lower" in limit and "upper" in limit else "<=" if "upper" in limit else ">="
    return f"{limit.get('name')} {sign} {limit.get('upper', limit.get('lower'))}"


def _reads_back(option: Option, typed: list[str], value: Any) -> bool:
    try:
        return bool(option.read(typed if option.repeatable else typed[0]) == value)
    except ValueError:
        return False
