"""Readers for the options on volumes, exit fees and measures of risk, by the rules of `values`."""

from collections.abc import Mapping
from typing import Any

from backtester.config.syntax.dates import duration
from backtester.config.syntax.values import (
    amount,
    choice,
    fraction,
    list_of,
    looks_like_number,
    text,
    texts_for_all_or_by_name,
)


def volume_unit(value: Any) -> float | str | dict[str, float | str]:
    """shares, value or the size of a lot; or NAME=UNIT pairs."""

    def one(unit: Any) -> float | str:
        try:
            return amount(unit) if looks_like_number(unit) else str(choice("shares", "value")(unit))
        except ValueError:
            raise ValueError(f"must be shares, value or the number of shares in a lot, not {unit!r}") from None

    units = {name: one(unit) for name, unit in texts_for_all_or_by_name(value).items()}
    return units["*"] if list(units) == ["*"] else units


def times_held(value: Any) -> dict[str, int | str]:
    """One duration, or NAME=DURATION pairs."""
    return {name: duration()(time) for name, time in texts_for_all_or_by_name(value).items()}


def exit_fees(value: Any) -> dict[str, float | dict[str, float]]:
    """Texts such as FUND=2%/90d,1%/1y,TRUST=0.5%; or a table of one rate, or of rates by time, for each asset."""
    if isinstance(value, Mapping):
        return {
            str(name): {str(time): fraction(rate) for time, rate in fee.items()}
            if isinstance(fee, Mapping)
            else exit_fees(f"*={fee}")["*"]
            for name, fee in value.items()
        }
    fees: dict[str, dict[str, float]] = {}
    for typed in list_of(text, commas=False)(value):
        name = "*"
        for step in typed.split(","):
            named, _, step = step.rpartition("=")
            name, (rate, _, time) = named.strip() or name, step.partition("/")
            if (time := time.strip() or "after") in fees.setdefault(name, {}):
                raise ValueError(f"gives {name} two rates for one time: write its steps as in {name}=2%/90d,1%/1y")
            fees[name][time] = fraction(rate)
    return {name: steps["after"] if list(steps) == ["after"] else steps for name, steps in fees.items()}


def measure(value: Any) -> str:
    """HORIZON:LEVEL."""
    horizon, level = measure_parts(text(value))
    return f"{horizon}:{100 * level:.10g}%"


def measure_parts(typed: str) -> tuple[int | str, float]:
    horizon, colon, level = typed.partition(":")
    if not colon:
        raise ValueError(f"takes a horizon and a level, as in 10d:97.5%, not {typed!r}")
    return duration()(horizon), fraction(level)
