"""Readers for option values. Each takes what was typed, or the like from TOML, and gives a plain TOML value.

Reading a value that was already read changes nothing. A ValueError completes the sentence "<option> ...".
"""

import datetime as dt
import math
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from pathlib import PurePath
from typing import Any

Reader = Callable[[Any], Any]
NONE = "none"

_UNITS = {"": 1, "%": 100, "bp": 10_000, "bps": 10_000}
_NUMBER = re.compile(r"([-+]?(?:\d[\d_]*\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?)\s*(%|bps?|)", re.IGNORECASE)


def looks_like_number(value: Any) -> bool:
    if isinstance(value, str):
        return _NUMBER.fullmatch(value.strip().replace("−", "-")) is not None
    return isinstance(value, int | float) and not isinstance(value, bool)


def fraction(value: Any) -> float:
    """0.05, 5% or 500bp."""
    if not looks_like_number(value):
        raise ValueError(f"must be a number such as 0.05, 5% or 10bp, not {value!r}")
    if isinstance(value, str) and (match := _NUMBER.fullmatch(value.strip().replace("−", "-"))):
        # In decimal, so that 0.07% is exactly the float that 0.0007 is.
        value = Decimal(match[1]) / _UNITS[match[2].lower()]
    if not math.isfinite(value):
        raise ValueError(f"must be a finite number, not {value}")
    return float(value)


def is_percentage(value: Any) -> bool:
    """Whether it is a number with a sign for percent or basis points."""
    return isinstance(value, str) and looks_like_number(value) and value.strip().lower().endswith(("%", "bp", "bps"))


def amount(value: Any) -> float:
    """Money, shares, years or seconds. With a percent sign, 4% would pass for four cents."""
    if is_percentage(value):
        raise ValueError(f"is an amount and not a percentage, so it cannot be {value.strip()}: give the number itself")
    if not looks_like_number(value):
        raise ValueError(f"must be a number such as 2500 or 9.95, with no unit or commas, not {value!r}")
    return fraction(value)


def whole(least: int, most: float = math.inf) -> Reader:
    def read(value: Any) -> int:
        if not re.fullmatch(r"\+?\d+(_\d+)*(\.0)?", str(value).strip()) or int(Decimal(str(value).strip())) < least:
            raise ValueError(f"must be a whole number of at least {least}, not {value!r}")
        if (found := int(Decimal(str(value).strip()))) > most:
            raise ValueError(f"must be at most {most:,}, not {str(value)[:30]}")
        return found

    return read


def flag(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "false"):
        raise ValueError(f"must be true or false, not {value!r}")
    return word == "true"


def text(value: Any) -> str:
    if isinstance(value, bool | list | tuple | Mapping) or value is None or value == "":
        raise ValueError(f"must be a piece of text, not {value!r}")
    return value.isoformat()[:10] if isinstance(value, dt.date) else str(value)


def text_or_object(value: Any) -> Any:
    """Text or, from Python, an instance of a user's class, which is left as it is."""
    return value if hasattr(value, "__dict__") else text(value)


def name_or_number(value: Any) -> str | int:
    return value if isinstance(value, int) and not isinstance(value, bool) else text(value)


def choice(*words: str) -> Reader:
    def read(value: Any) -> str:
        if (word := str(value).strip().lower().replace("_", "-")) not in words:
            raise ValueError(f"must be one of {', '.join(words)}, not {value!r}")
        return word

    return read


def or_none(read: Reader) -> Reader:
    """TOML has no null, so the word stands for it."""
    return lambda value: NONE if value is None or str(value).strip().lower() == NONE else read(value)


def list_of(read: Reader, *, commas: bool = True) -> Reader:
    """A list, or one item; with `commas`, text is split at them."""

    def read_all(value: Any) -> list[Any]:
        items = list(value) if isinstance(value, list | tuple) else [value]
        if commas:
            items = [part for item in items for part in (_split(item) if isinstance(item, str) else [item])]
        if not items:
            raise ValueError("needs at least one value")
        return [read(item) for item in items]

    return read_all


def one_or_list(read: Reader) -> Reader:
    def read_some(value: Any) -> Any:
        items = list_of(read)(value)
        return items[0] if len(items) == 1 else items

    return read_some


def by_name(value: Any, read: Callable[[Any], float] = fraction) -> float | dict[str, float] | str:
    """One number; NAME=NUMBER pairs or a table of them; or the path of a file that holds them."""
    if isinstance(value, list | tuple):
        return by_name(value[0] if len(value) == 1 else ",".join(map(_as_pairs, value)), read)
    if isinstance(value, str) and "=" in value:
        value = _pairs(_split(value))
    if isinstance(value, Mapping):
        return {str(name): read(_not_nested(name, number)) for name, number in value.items()}
    return value if is_path(value) else read(value)


def amounts_by_name(value: Any) -> float | dict[str, float] | str:
    return by_name(value, amount)


def number_or_path(value: Any) -> float | str:
    return value if is_path(value) else fraction(value)


def is_path(value: Any) -> bool:
    """Whether text that could be a number or a file's name is the second: it has a suffix such as .csv."""
    return isinstance(value, str) and not looks_like_number(value) and re.search(r"\.[A-Za-z]\w*$", value) is not None


def mix_or_name(value: Any) -> str:
    """Text, or a table of weights as the text A=0.6,B=0.4."""
    if isinstance(value, Mapping):
        return ",".join(f"{name}={fraction(_not_nested(name, weight))}" for name, weight in value.items())
    return text(value)


def is_named_source(typed: str) -> bool:
    """Whether text names prices that are no file."""
    return typed.lower().startswith(("yahoo:", "sample:"))


def is_mix(typed: str) -> bool:
    """Whether text is weights by name. A ticker such as EURUSD=X is not."""
    return "=" in typed and looks_like_number(typed.rpartition("=")[2])


def benchmarks(value: Any) -> str | list[str]:
    listed: list[str] = list_of(mix_or_name, commas=False)(value)
    return listed[0] if len(listed) == 1 else listed


def texts_by_name(value: Any) -> dict[str, str]:
    """OLD=NEW pairs, or a table of them."""
    if isinstance(value, Mapping):
        return {str(name): text(entry) for name, entry in value.items()}
    return {name: text(entry) for name, entry in _pairs(list_of(text)(value)).items()}


def texts_for_all_or_by_name(value: Any) -> dict[str, str]:
    """The same, where a text with no name is for "*", all the others."""
    if isinstance(value, Mapping):
        return texts_by_name(value)
    return texts_by_name([each if "=" in each else f"*={each}" for each in list_of(text)(value)])


def files_by_name(value: Any) -> dict[str, str]:
    """NAME=FILE texts, or a table of them. A file that is given alone goes by its own name, less the suffix."""
    if isinstance(value, Mapping):
        return {str(name): text(path) for name, path in value.items()}
    typed = list_of(text, commas=False)(value)
    return _pairs([each if "=" in each else f"{PurePath(each).name.partition('.')[0]}={each}" for each in typed])


def instruments(value: Any) -> list[str]:
    """Files and NAME=file.py:Class texts, or a table of classes by name."""
    listed = [f"{name}={text(own)}" for name, own in value.items()] if isinstance(value, Mapping) else value
    return list(list_of(text, commas=False)(listed))


def named_class(typed: str) -> tuple[str, str]:
    """The name and the class of NAME=file.py:Class. The name is empty for any other text."""
    found = re.fullmatch(r"(.+)=([^=]+\.py:\w+)", typed)
    return (found[1].strip(), found[2].strip()) if found else ("", typed)


def parameters(value: Any) -> dict[str, Any]:
    """NAME=VALUE texts, each value read by `literal`, or a table as it is."""
    if isinstance(value, Mapping):
        return dict(value)
    return {name: literal(typed) for name, typed in _pairs(list_of(text, commas=False)(value)).items()}


def literal(typed: str) -> Any:
    """A TOML value (3, 0.5, true, [1, 2], "007") or a percentage, where the text is one; otherwise the text."""
    import tomllib

    try:
        return tomllib.loads(f"value = {typed.lower() if typed in ('True', 'False') else typed}")["value"]
    except tomllib.TOMLDecodeError:
        return fraction(typed) if looks_like_number(typed) and not typed.isdigit() else typed


def linear_limit(value: Any) -> dict[str, Any]:
    """ "A + 2*B - C <= 30%", with spaces round + and -; or a table of coefficients, lower, upper and name."""
    if isinstance(value, Mapping):
        if not isinstance(value.get("coefficients"), Mapping) or set(value) - {
            "coefficients",
            "lower",
            "upper",
            "name",
        }:
            raise ValueError(f"takes a table of coefficients, lower, upper and name, not {dict(value)}")
        readers: dict[str, Reader] = {"coefficients": by_name, "lower": fraction, "upper": fraction, "name": text}
        return {key: readers[key](entry) for key, entry in value.items()}
    match = re.fullmatch(r"(.+?)(<=|>=|==)(.+)", text(value))
    if not match or not looks_like_number(match[3]):
        raise ValueError(f"must read like 'A + 2*B - C <= 30%', with <=, >= or == before a number, not {value!r}")
    sides = {"<=": ["upper"], ">=": ["lower"], "==": ["lower", "upper"]}[match[2]]
    return {"coefficients": _terms(match[1]), **dict.fromkeys(sides, fraction(match[3])), "name": match[1].strip()}


def groupings(value: Any) -> list[str] | dict[str, dict[str, str]]:
    """Files of asset → group, or a table of such tables by the grouping's name."""
    if not isinstance(value, Mapping):
        return [text(path) for path in list_of(text, commas=False)(value)]
    if not all(isinstance(members, Mapping) for members in value.values()):
        raise ValueError('takes files, or a table for each grouping, such as sector = {AAPL = "Tech"}')
    return {name: {asset: text(group) for asset, group in members.items()} for name, members in value.items()}


def _terms(expression: str) -> dict[str, float]:
    parts = re.split(r"\s+([-+])\s+", re.sub(r"^-\s*", "0 - ", expression.strip()))
    coefficients: dict[str, float] = {}
    for sign, term in zip(["+", *parts[1::2]], parts[::2], strict=True):
        factor, star, name = term.partition("*")
        size, asset = (fraction(factor), name.strip()) if star and factor else (1.0, term)
        if term != "0":
            coefficients[asset] = coefficients.get(asset, 0.0) + (size if sign == "+" else -size)
    return coefficients


def _split(typed: str) -> list[str]:
    return [part.strip() for part in typed.split(",")]


def _pairs(items: list[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for item in items:
        # A number follows the last "=", since tickers such as EURUSD=X hold one; other values follow the first.
        name, _, value = item.rpartition("=") if looks_like_number(item.rpartition("=")[2]) else item.partition("=")
        if not name.strip() or "=" not in item:
            raise ValueError(f"takes NAME=VALUE, not {item!r}")
        if name.strip() in pairs:
            raise ValueError(f"gives {name.strip()} twice")
        pairs[name.strip()] = value.strip()
    return pairs


def _as_pairs(item: Any) -> str:
    """One of several uses of an option, which all count; a plain number is for all the others."""
    if not looks_like_number(item) and not (isinstance(item, str) and "=" in item):
        raise ValueError(f"can be repeated with numbers and NAME=NUMBER pairs, but not with {item!r}")
    return f"*={item}" if looks_like_number(item) else item


def _not_nested(name: str, value: Any) -> Any:
    if isinstance(value, Mapping):
        raise ValueError(
            f'has a table under {name}: put a name with a dot in quotes, as in "{name}.{next(iter(value), "")}"'
        )
    return value
