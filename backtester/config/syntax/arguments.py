"""Options back as command-line arguments."""

import re
import shlex
from collections.abc import Mapping
from typing import Any

import tomli_w

from backtester.config.options import OPTIONS, Option
from backtester.config.syntax import axes, values

# What cmd or PowerShell would act on even within double quotes.
_UNSAFE_ON_WINDOWS = re.compile(r'["$`!\n]|%.*%')


def command_line(command: str, options: Mapping[str, Any], *, windows: bool) -> str:
    """The shell command for these options; it names config.toml for those that only a file can hold."""
    arguments, whole = _as_arguments(options, windows=windows)
    words = ["backtest", command, *([] if whole else ["--config", "config.toml"]), *arguments]
    return " ".join(map(_quoted_for_windows if windows else shlex.quote, words))


def _quoted_for_windows(word: str) -> str:
    """Backslashes before the closing quotation mark are doubled, or they would escape it."""
    return word if re.fullmatch(r"[\w\-./\\:]+", word) else '"' + re.sub(r"(\\+)$", r"\1\1", word) + '"'


def _as_arguments(options: Mapping[str, Any], *, windows: bool) -> tuple[list[str], bool]:
    """The arguments, and whether they hold everything. An option is included only if it reads back the same."""
    arguments, whole = [], True
    for name, value in options.items():
        option = OPTIONS[name]
        if option.read is values.flag:
            arguments.append(option.flag if value else f"--no-{option.flag[2:]}")
            continue
        typed = _typed(option, value)
        # cmd would take what stands between two percent signs of a line for a variable.
        unsafe = windows and _UNSAFE_ON_WINDOWS.search(" ".join([*arguments, *typed]))
        if _reads_back(option, typed, value) and not unsafe:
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
    listed = [f"{name}={entry}" for name, entry in value.items()] if isinstance(value, Mapping) else value
    items = [str(item) for item in (listed if isinstance(listed, list) else [listed])]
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
