"""Checks of arguments, so that every setting is refused in the same words."""

from strategies.checks.arguments import (
    FloatArray,
    given_or_default,
    number,
    one_of,
    some_names,
    suggestion,
    whole_number,
)
from strategies.checks.by_name import (
    OTHERS,
    ByName,
    Named,
    PerName,
    Unstated,
    as_dict,
    names_in,
    numbers_by_name,
    per_name,
    percent,
    require_known,
    spread,
    stated,
    tighter,
)
from strategies.checks.memory import require_memory

__all__ = [
    "OTHERS",
    "ByName",
    "FloatArray",
    "Named",
    "PerName",
    "Unstated",
    "as_dict",
    "given_or_default",
    "names_in",
    "number",
    "numbers_by_name",
    "one_of",
    "per_name",
    "percent",
    "require_known",
    "require_memory",
    "some_names",
    "spread",
    "stated",
    "suggestion",
    "tighter",
    "whole_number",
]
