"""The option `grid`: the axes of a sweep, read from text or from a table, and written back as text."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from backtester.config.syntax import values
from backtester.config.syntax.values import Reader

# The options that are tables of parameters. An axis names one entry of them, as param.top does.
TABLES = ("param", "scenario_param")

_ITEM = re.compile(r'"[^"]*"|.', re.DOTALL)


def reader(reader_of: Callable[[str], Reader | None]) -> Reader:
    """Read NAME=A,B texts, or a table of lists. `reader_of` gives an option's reader, and None for other names."""

    def read(given: Any) -> dict[str, list[Any]]:
        typed = not isinstance(given, Mapping)
        axes: dict[str, list[Any]] = {}
        for written, items in map(_parsed, values.list_of(values.text, commas=False)(given)) if typed else _flat(given):
            name = _name(written, reader_of)
            if name in axes:
                raise ValueError(f"has the axis {name} twice: list all its values in one")
            axes[name] = _axis(name, items, reader_of(name), typed=typed)
        return axes

    return read


def as_text(value: Any) -> str:
    """A value as it is typed in an axis."""
    if isinstance(value, Mapping):
        return f"[{','.join(f'{name}={as_text(entry)}' for name, entry in value.items())}]"
    if isinstance(value, list | tuple):
        return f"[{','.join(map(as_text, value))}]"
    return str(getattr(value, "__name__", value))


def read_later(name: str, items: list[Any], read: Reader) -> list[Any]:
    """The values of an axis that was read as a parameter's, and has turned out to be an option's."""
    return _axis(name, items, read, typed=True)


def _name(written: str, reader_of: Callable[[str], Reader | None]) -> str:
    """Options are spelt one way; a parameter keeps its case."""
    head, dot, entry = written.strip().removeprefix("--").replace("-", "_").partition(".")
    if head.lower() in TABLES and not entry:
        raise ValueError(f"must say which parameter to vary, as in {head}.NAME")
    return (head.lower() if reader_of(head.lower()) else head) + dot + entry


def _axis(name: str, items: list[Any], read: Reader | None, *, typed: bool) -> list[Any]:
    if not items or any(isinstance(item, str) and not item for item in items):
        raise ValueError(f"lacks a value for {name}: write them as in {name}=A,B")
    if read is None:
        return [values.literal(item) for item in items] if typed else items
    try:
        return [read(_unbracketed(item) if typed else item) for item in items]
    except ValueError as error:
        raise ValueError(f"axis {name} {error}") from None


def _parsed(typed: str) -> tuple[str, list[str]]:
    """The name and the values, which are split at the commas outside brackets and quotation marks."""
    name, equals, listed = typed.partition("=")
    if not equals or not name.strip():
        raise ValueError(f"takes NAME=A,B, such as beta=0.9,0.95, not {typed!r}")
    items, depth = [""], 0
    for piece in _ITEM.findall(listed):
        depth += (piece in ("[", "{")) - (piece in ("]", "}"))
        if piece == "," and not depth:
            items.append("")
        else:
            items[-1] += piece
    if depth:
        raise ValueError(f"has an unmatched bracket in {typed!r}: write lists as in 'moments=[5,21],[5,10,21]'")
    return name, [item.strip() for item in items]


def _unbracketed(item: Any) -> Any:
    return item[1:-1] if isinstance(item, str) and item.startswith("[") and item.endswith("]") else item


def _flat(table: Mapping[str, Any]) -> Iterable[tuple[str, list[Any]]]:
    """TOML reads `param.top = [..]` as a table within the table."""
    for name, items in table.items():
        if isinstance(items, Mapping) and name.replace("-", "_") in TABLES:
            yield from _flat({f"{name}.{entry}": listed for entry, listed in items.items()})
        elif isinstance(items, Iterable) and not isinstance(items, str | Mapping | set | frozenset):
            yield str(name), [item.tolist() if hasattr(item, "flat") else item for item in items]
        else:
            raise ValueError(f"takes a list of values for {name}, such as [0.9, 0.95], not {items!r}")
