"""What one unit of a position is worth, in the past and along simulated paths."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from strategies.checks import Described, FloatArray, number, require_known, some_names
from strategies.errors import InputError

# The move of a factor, up and down, from which an instrument's sensitivity to it is measured.
_BUMP = 0.01


class Factors:
    """The market prices that an instrument is valued from, each a flat array with one figure for every case.

    `market["SPY"]` is one of the instrument's `factors`, and `market.price` is the column of its own name.
    """

    def __init__(self, name: Any, prices: Mapping[Any, FloatArray]) -> None:
        self._name, self._prices = name, prices

    def __getitem__(self, factor: Any) -> FloatArray:
        if factor not in self._prices:
            raise InputError(
                f"The instrument {self._name} reads the price of {factor}, but its factors are "
                f"{some_names(self._prices)}: list it in the class, as in factors = [{factor!r}]."
            )
        return self._prices[factor].copy()

    @property
    def price(self) -> FloatArray:
        """The prices in the column that has the instrument's own name."""
        return self[self._name]


class Instrument(Described, ABC):
    """Turns market prices and a date into the value of one unit. Subclasses need `value`, and usually `factors`.

    An instrument is valued afresh on every past date, and at every moment of every simulated path and replay. So one
    that ages, or whose payoff bends, is forecast as it is today and not as it once was.

    Attributes:
        factors: the columns of the prices that its value depends on. With none, it is the column of its own name.
    """

    factors: Sequence[Any] = ()

    @abstractmethod
    def value(self, market: Factors, dates: pd.DatetimeIndex) -> ArrayLike:
        """One unit's value in the account's currency, for each of many unrelated cases.

        Case k has the prices `market[name][k]` and the date `dates[k]`, and its value may depend on nothing else that
        varies. Dates can lie far in the future. NaN means that there is no price then, as before an issue.
        """


@dataclass(frozen=True)
class Asset(Instrument):
    """Something that is quoted in the prices under its own name, such as a share or a fund. It is the default.

    Args:
        currency: what its prices are quoted in, such as "USD", or "GBp" for pence. By default the account's.
        multiplier: how many times its price one unit is worth, such as 100 for a lot of options.
        future: whether it is one. A weight in it is its whole notional value, but among holdings it adds no money.
    """

    currency: str | None = None
    multiplier: float = 1.0
    future: bool = field(default=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "multiplier", number("The multiplier", self.multiplier, 0, strict=True))

    def value(self, market: Factors, dates: pd.DatetimeIndex) -> FloatArray:
        return self.multiplier * market.price


def factors_of(name: Any, instrument: Instrument) -> list[Any]:
    """The columns of the prices that the instrument of that name is valued from."""
    factors = instrument.factors
    return [factors] if isinstance(factors, str) else list(dict.fromkeys(factors)) or [name]


def moves_with_its_price(instrument: Instrument) -> bool:
    """Whether its returns are those of its own column, so that a path needs no repricing."""
    return type(instrument).value is Asset.value


def past_values(name: Any, instrument: Instrument, prices: pd.DataFrame) -> FloatArray:
    """The instrument's value on each date of the prices; NaN wherever one of its factors has no price."""
    factors = factors_of(name, instrument)
    require_known(f"The instrument {name}", factors, prices.columns, "prices")
    quoted = prices[factors].dropna()

    def valued(rows: pd.DataFrame) -> FloatArray:
        return _valued(name, instrument, {factor: rows[factor].to_numpy() for factor in factors}, rows.index)

    values = valued(quoted)
    if (wrong := (values <= 0) | np.isinf(values)).any():
        raise InputError(
            f"The instrument {name} is worth {values[wrong][0]:g} on {quoted.index[wrong][0]:%Y-%m-%d}, and a return "
            "needs a value above zero: add its collateral or the asset that it protects, or give NaN for no price."
        )
    # A value that changes with the other rows has looked at other dates, which may be later ones.
    for rows in (slice(0, None, 2), slice(len(values) // 2 + 1), slice(len(values) // 2, None)):
        if not np.allclose(valued(quoted.iloc[rows]), values[rows], rtol=1e-6, atol=0, equal_nan=True):
            raise InputError(
                f"The value of the instrument {name} on one date depends on the prices of others, but each case is "
                "valued by itself: make a strike or a starting level an attribute of the instrument."
            )
    return np.asarray(pd.Series(values, quoted.index).reindex(prices.index), dtype=float)


class Repricing:
    """Turns moves of market prices into returns of assets, some of which are instruments that need valuing afresh.

    Args:
        instruments: those among `assets` that do not simply move with a price of their own.
        levels: the latest price of each of their factors.
        today: the date of those prices, from which the instruments age.

    Attributes:
        drivers: the prices to simulate or replay: the other assets, and then any factors that are not among them.
        repriced: which of the assets are such instruments.
        factors: the places of their factors among the `drivers`.
    """

    def __init__(
        self,
        assets: "pd.Index[Any]",
        instruments: Mapping[Any, Instrument],
        levels: Mapping[Any, float],
        today: pd.Timestamp,
    ) -> None:
        self.assets, self.repriced = assets, np.asarray(assets.isin(list(instruments)))
        self._instruments, self._levels, self._today = instruments, levels, today
        plain = assets[~self.repriced]
        self.drivers = plain.append(pd.Index([name for name in levels if name not in plain]))
        self.factors = self.drivers.get_indexer(pd.Index(list(levels)))

    def returns(self, moves: FloatArray, days: ArrayLike, bought_after: float = 0) -> FloatArray:
        """The assets' returns (anything × assets), from the drivers' (anything × drivers) so many days from today."""
        return self.joined(moves, self.instrument_returns(moves[..., self.factors], days, bought_after))

    def joined(self, of_drivers: FloatArray, of_instruments: FloatArray) -> FloatArray:
        """Figures in the order of the assets, from those of the `drivers` and those of the repriced assets."""
        figures = np.empty((*of_drivers.shape[:-1], len(self.assets)))
        figures[..., ~self.repriced] = of_drivers[..., : np.count_nonzero(~self.repriced)]
        figures[..., self.repriced] = of_instruments
        return figures

    def instrument_returns(self, moves: FloatArray, days: ArrayLike, bought_after: float = 0) -> FloatArray:
        """The repriced assets' returns alone, from those of the `factors`. They are bought at today's prices."""
        bought = self._values(np.zeros((1, len(self.factors))), bought_after)[0]
        if not bought.all():
            names = some_names(self.assets[self.repriced][bought == 0])
            raise InputError(f"{names} is worth nothing at entry, and so has no return: leave it out.")
        return np.asarray(self._values(moves, days) / bought - 1)

    def sensitivities(self, weights: FloatArray) -> FloatArray:
        """The weights in the `factors` that gain as much from a small move today as these weights' instruments do."""
        bumps = _BUMP * np.eye(len(self.factors))
        rise, fall = (self.instrument_returns(moves, 0) @ weights[self.repriced] for moves in (bumps, -bumps))
        return np.asarray((rise - fall) / (2 * _BUMP))

    def plain_weights(self, weights: FloatArray) -> FloatArray:
        """The weights of the assets that need no repricing, in the order of the `drivers`."""
        plain = weights[~self.repriced]
        return np.append(plain, np.zeros(len(self.drivers) - len(plain)))

    def _values(self, moves: FloatArray, days: ArrayLike) -> FloatArray:
        cases = moves.shape[:-1]
        ahead = np.broadcast_to(np.round(np.asarray(days)), cases).ravel().astype("timedelta64[D]")
        dates = pd.DatetimeIndex(np.datetime64(self._today, "s") + ahead)
        prices = {name: level * (1 + moves[..., at].ravel()) for at, (name, level) in enumerate(self._levels.items())}
        columns = []
        for name in self.assets[self.repriced]:
            own = {factor: prices[factor] for factor in factors_of(name, self._instruments[name])}
            values = _valued(name, self._instruments[name], own, dates)
            if not (usable := np.isfinite(values) & (values >= 0)).all():
                case = int(usable.argmin())
                raise InputError(
                    f"The instrument {name} is worth {values[case]:g} on {dates[case]:%Y-%m-%d} with "
                    f"{some_names(f'{factor} at {each[case]:.6g}' for factor, each in own.items())}. It needs a value "
                    "of 0 or more at any price and on any later date: after it matures, give what it paid."
                )
            columns.append(values.reshape(cases))
        return np.stack(columns, axis=-1)


def _valued(name: Any, instrument: Instrument, prices: Mapping[Any, FloatArray], dates: "pd.Index[Any]") -> FloatArray:
    values = np.asarray(instrument.value(Factors(name, prices), pd.DatetimeIndex(dates)), dtype=float)
    if values.shape not in ((), (len(dates),)):
        raise InputError(
            f"The instrument {name} gave values of shape {values.shape} for {len(dates):,} cases: give one for each."
        )
    return np.broadcast_to(values, len(dates))
