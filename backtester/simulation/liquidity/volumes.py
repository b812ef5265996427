"""Volumes in shares, in lots or in money, as units and as the money that changed hands."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from datafeeds import DataWarning, Frequency, detect_frequency, is_traded_value
from strategies import InputError
from strategies.checks import OTHERS, as_dict, number, require_known, some_names

SHARES, VALUE = "shares", "value"
Units = dict[Any, float | str]
"""By asset, "value" or else how many of its units a volume of 1 stands for."""

_COIN_PAIR = re.compile(r"[A-Z0-9]{2,12}-(USD[TC]?|EUR|GBP|JPY|CAD|AUD|KRW|INR|BTC|ETH)(?![A-Z]).*", re.IGNORECASE)


@dataclass(frozen=True)
class VolumeTerms:
    """What is known of how each asset's volumes were given.

    Attributes:
        units: of the assets whose unit is settled. Their volumes have been turned into units already.
        bars_in_a_row: how many bars a row covers, where that is not 1, as for weekly volumes beside daily prices.
    """

    units: Units = field(default_factory=dict)
    bars_in_a_row: dict[Any, float] = field(default_factory=dict)

    def is_by_value(self, asset: Any) -> bool:
        return self.units.get(asset) == VALUE

    def replaced_by(self, table: pd.DataFrame, assets: list[Any], bars: "pd.Index[Any]") -> "VolumeTerms":
        """The terms once those assets take their volumes from a table, which has its own dates."""
        kept = {name: unit for name, unit in self.units.items() if name not in assets}
        return VolumeTerms(kept, self.bars_in_a_row | dict.fromkeys(assets, _bars_in_a_row(table.index, bars)))

    def units_to_apply(self, volume: pd.DataFrame, stated: Any, assets: list[Any], heading: str) -> Units:
        """The units that are `stated`, or else evident, of the assets for which none is settled yet.

        A unit for all, and the `heading` of a long table, speak for `assets`. Yahoo gives the volume of a pair such as
        BTC-USD in whole dollars, whereas exchanges count coins, which come in fractions.
        """
        coins = [name for name in volume.columns if _COIN_PAIR.fullmatch(str(name)) and not (volume[name] % 1).any()]
        evident: Units = dict.fromkeys([*coins, *(assets if is_traded_value(heading) else ())], VALUE)
        named = _by_name(stated, volume.columns)
        named = (dict.fromkeys(assets, named.pop(OTHERS)) if OTHERS in named else {}) | named
        if settled := [name for name, unit in named.items() if name in self.units and unit != 1]:
            warnings.warn(
                f"The unit of volume is not applied to {some_names(settled)}, whose source shows its own. To set that "
                "aside, give the volumes in a file of their own (--volume).",
                DataWarning,
                stacklevel=4,
            )
        return {name: unit for name, unit in (evident | named).items() if name not in self.units}


def in_units(volume: pd.DataFrame, units: Units, unit_prices: pd.DataFrame) -> pd.DataFrame:
    """The volumes as numbers of units, of which one costs `unit_prices` in the money that the values are in."""
    found = volume * [1.0 if units.get(name) == VALUE else units.get(name, 1.0) for name in volume.columns]
    if by_value := [name for name, unit in units.items() if unit == VALUE]:
        found[by_value] /= unit_prices[by_value]
    return found


def _bars_in_a_row(dates: "pd.Index[Any]", bars: "pd.Index[Any]") -> float:
    order = list(Frequency)
    if len(dates) < 2 or order.index(detect_frequency(dates)) <= order.index(detect_frequency(bars)):
        return 1.0
    bars_a_day = (len(bars) - 1) / (bars[-1] - bars[0]).days
    return float(np.median(np.diff(dates) / np.timedelta64(1, "D")) * bars_a_day)


def _by_name(stated: Any, assets: "pd.Index[Any]") -> Units:
    if stated is None:
        return {}
    named = as_dict("volume_unit", stated) if isinstance(stated, Mapping | pd.Series) else {OTHERS: stated}
    labels = {str(asset): asset for asset in assets}
    units = {labels.get(name, name): _checked(unit) for name, unit in named.items()}
    require_known("volume_unit", units, [*assets, OTHERS])
    return units


def _checked(unit: Any) -> float | str:
    if not isinstance(unit, str):
        return number("The shares in a lot of volume", unit, 0, strict=True)
    if unit not in (SHARES, VALUE):
        raise InputError(
            f"The unit of volume is {SHARES}, {VALUE} (the money traded) or the number of shares in a lot, such as "
            f"100; not {unit!r}."
        )
    return VALUE if unit == VALUE else 1.0
