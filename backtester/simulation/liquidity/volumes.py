"""Volumes in shares, in lots or in money, as units and as the money that changed hands."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from strategies import InputError
from strategies.checks import OTHERS, as_dict, number, require_known

SHARES, VALUE = "shares", "value"


def volume_units(given: Any, assets: "pd.Index[Any]") -> dict[Any, float | str]:
    """For each asset, "value" or else how many of its units a volume of 1 stands for."""
    named = as_dict("volume_unit", given) if isinstance(given, Mapping | pd.Series) else {OTHERS: given}
    named = {{str(asset): asset for asset in assets}.get(name, name): unit for name, unit in named.items()}
    require_known("volume_unit", named, [*assets, OTHERS])
    checked = {name: _checked(unit) for name, unit in named.items()}
    return {asset: checked.get(asset, checked.get(OTHERS, 1.0)) for asset in assets}


def in_units(volume: pd.DataFrame, units: Mapping[Any, float | str], unit_prices: pd.DataFrame) -> pd.DataFrame:
    """The volumes as numbers of units, of which one costs `unit_prices` in the money that the values are in."""
    found = volume * [1.0 if units[name] == VALUE else units[name] for name in volume.columns]
    if by_value := [name for name in volume.columns if units[name] == VALUE]:
        found[by_value] /= unit_prices[by_value].ffill()
    return found


def _checked(unit: Any) -> float | str:
    if not isinstance(unit, str):
        return number("The shares in a lot of volume", unit, 0, strict=True)
    if unit not in (SHARES, VALUE):
        raise InputError(
            f"The unit of volume is {SHARES}, {VALUE} (the money traded) or the number of shares in a lot, such as "
            f"100; not {unit!r}."
        )
    return VALUE if unit == VALUE else 1.0
