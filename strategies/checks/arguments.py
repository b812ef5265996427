"""Argument checks, so that every setting is refused in the same words."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from strategies.errors import InputError

FloatArray = NDArray[np.float64]
Given = TypeVar("Given")


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, strict: bool = False) -> float:
    """`value` as a finite float from `low` to `high`; `strict` leaves out the two ends."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    found = float(value)
    if not (low < found < high if strict else low <= found <= high):
        limits = [f"{'above' if strict else 'at least'} {low:g}"] if low > -math.inf else []
        limits += [f"{'below' if strict else 'at most'} {high:g}"] if high < math.inf else []
        hint = f" It is a fraction: {found:g}% is {found / 100:g}." if high == 1 and 1 < found < 100 else ""
        raise InputError(f"{name} must be {' and '.join(limits)}, not {found:g}.{hint}")
    return found


def whole_number(name: str, value: Any, low: int = 0) -> int:
    """`value` as an int of at least `low`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < low:
        raise InputError(f"{name} must be a whole number of at least {low}, not {value!r}.")
    return int(value)


def one_of(name: str, value: Any, choices: Iterable[str]) -> str:
    """`value` if it is among `choices`."""
    allowed = list(choices)
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name} must be one of {', '.join(allowed)}, not {value!r}.{suggestion(value, allowed)}")
    return value


def given_or_default(name: str, value: Any, kind: type[Given]) -> Given:
    """`value` if it is of that kind, or the kind's defaults for None."""
    if value is not None and not isinstance(value, kind):
        raise InputError(f"{name} must be given as {kind.__name__}(...), not as {type(value).__name__}.")
    return kind() if value is None else value


def suggestion(typed: object, known: Iterable[object]) -> str:
    """A sentence naming the known word nearest to a mistyped one, or nothing."""
    by_lower_case = {str(word).lower(): word for word in known}
    nearest = difflib.get_close_matches(str(typed).lower(), by_lower_case, n=1)
    return f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""


def some_names(names: Iterable[object], most: int = 5) -> str:
    """A list of names short enough for one sentence."""
    texts = [str(name) for name in names]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")
