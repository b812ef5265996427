"""A fee for selling too soon."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from strategies.checks import (
    DAYS_A_YEAR,
    OTHERS,
    UNITS_A_YEAR,
    FloatArray,
    as_dict,
    duration_parts,
    require_known,
    some_names,
    spread,
)
from strategies.errors import InputError
from strategies.valuation.cost_model import CostModel, checked_rate
from strategies.valuation.trade import Trade

AFTERWARDS = "after"
_YEARS = {unit: 1 / count for unit, count in ({"d": DAYS_A_YEAR} | UNITS_A_YEAR).items()}
_ROUNDING = 1e-9


class ExitFee(CostModel):
    """A fund's redemption fee or a deposit's penalty: a share of the value sold, which falls with the time held.

        ExitFee({"FUND": {"90d": 0.02, "1y": 0.01}, "TRUST": 0.005}, held={"FUND": "2m"})

    That is 2% on units of FUND that are sold within 90 days, 1% within a year and then nothing; and 0.5% on TRUST
    at any time. An investor pays it on leaving, at the horizon too, and the account on its own sales, oldest units
    first. As in a prospectus, days are calendar days.

    Args:
        fees: by asset, with "*" for the others: one rate, or rates by the time up to which each applies. The
            time "after" is for a rate that never ends.
        held: for how long today's holdings have been held: one duration, or by asset. By default they are new.
        taper: whether each rate falls in a straight line to the next, and the last to 0, in place of steps.
    """

    charged_at_horizon = True
    scales_with_price = True
    by_time_held = True

    def __init__(self, fees: Mapping[Any, Any], held: str | Mapping[Any, str] | None = None, taper: bool = False):
        if not isinstance(fees, Mapping | pd.Series):
            raise InputError('ExitFee takes fees by asset, as in {"FUND": {"90d": 0.02}}, or {"*": 0.01} for all.')
        self.fees = {
            name: dict(fee) if isinstance(fee, Mapping) else fee for name, fee in as_dict("fees", fees).items()
        }
        self.held = {} if held is None else {OTHERS: held} if isinstance(held, str) else as_dict("held", held)
        self.taper = bool(taper)
        self._schedules = {name: _schedule(name, fee) for name, fee in self.fees.items()}
        if OTHERS not in self.fees and (free := [name for name in self.held if name not in (*self.fees, OTHERS)]):
            raise InputError(f"A time held is given for {some_names(free)}, which has no exit fee: check the name.")
        self._years_before = {name: _years(f"The time held of {name}", time) for name, time in self.held.items()}

    def cost(self, trade: Trade) -> FloatArray:
        sizes, ages = trade.by_age(spread(self._years_before, trade.assets, 0))
        sold_before = np.vstack([np.zeros(sizes.shape[1]), sizes[:-1].cumsum(axis=0)])
        sold, costs = -trade.shares, np.zeros(trade.value.shape)
        for asset, name in enumerate(trade.assets):
            if schedule := self._schedules.get(name, self._schedules.get(OTHERS)):
                by_lot = np.clip(sold[..., asset, None] - sold_before[:, asset], 0, sizes[:, asset])
                costs[..., asset] = by_lot @ self._rates(*schedule, ages[:, asset])
        return np.asarray(costs * trade.price)

    def check_names(self, assets: "pd.Index[Any]") -> None:
        require_known("The exit fee", self.fees, [*assets, OTHERS])
        require_known("The time held", self.held, [*assets, OTHERS])

    def _rates(self, ends: FloatArray, rates: FloatArray, ages: FloatArray) -> FloatArray:
        if self.taper:
            times = np.append(0, ends[np.isfinite(ends)])
            return np.asarray(np.interp(ages, times, rates[: len(times)]))
        return rates[ends.searchsorted(ages + _ROUNDING)]


def _schedule(name: Any, fee: Any) -> tuple[FloatArray, FloatArray]:
    """The years up to which each rate applies; and the rates, with a last one of 0."""
    setting = f"The exit fee of {name}"
    steps = sorted(
        (math.inf if time == AFTERWARDS else _years(setting, time), checked_rate(setting, rate))
        for time, rate in (fee if isinstance(fee, Mapping) else {AFTERWARDS: fee}).items()
    )
    if not steps or any(later[1] > earlier[1] or later[0] == earlier[0] for earlier, later in pairwise(steps)):
        raise InputError(f"{setting} must fall with the time held, as 2% within 90d and 1% within 1y do, not be {fee}.")
    ends, rates = np.array(steps).T
    return ends, np.append(rates, 0)


def _years(setting: str, duration: Any) -> float:
    count, unit = duration_parts(setting, duration) if isinstance(duration, str) else (0, "")
    if not unit:
        raise InputError(f"{setting} needs a time with its unit, such as 90d, 6m or 2y, not {duration!r}.")
    return count * _YEARS[unit]
