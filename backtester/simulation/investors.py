"""Simulated investors, as arrays: they buy in at a fill, draw their exogenous event, leave and wait in cash."""

import numpy as np
from numpy.typing import NDArray

from backtester.results.simulated_investors import FAN_QUANTILES
from strategies import ExitModel
from strategies.checks import FloatArray

# Scenario generators key their streams by one number, so a key of two cannot meet theirs.
_STREAM = (0, 0)


class Crowd:
    """The investors during a run. Each holds units of the account, or units of cash while waiting."""

    def __init__(self, size: int, seed: int, behaviour: ExitModel, capital: float) -> None:
        self._rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=_STREAM))
        self._chance_by_moment = 1 - np.exp(-behaviour.intensity[0] * behaviour.times)
        self._account_units = np.zeros(size)
        self._cash_units = np.full(size, capital)
        self._waiting = np.ones(size, dtype=bool)
        self._cohorts: dict[int, tuple[NDArray[np.intp], FloatArray]] = {}
        self._quantile_places = np.array(list(FAN_QUANTILES.values())) * (size - 1)
        self._ranks = np.arange(size, dtype=float)

    def enter(self, episode: int, equity: float, cash_index: float) -> None:
        """Those who wait buy in. Everyone draws, in or not, so that all strategies meet the same draws."""
        draws = self._rng.random(len(self._waiting))
        members = np.flatnonzero(self._waiting)
        self._account_units[members] = self._cash_units[members] * (cash_index / equity)
        self._cash_units[members] = 0
        self._waiting[members] = False
        # In order of their draws, those whose event has come by any moment are the first so many.
        members = members[draws[members].argsort()]
        self._cohorts[episode] = members, draws[members]

    def leave(self, episode: int, moment: int, *, everyone: bool, price: float, cash_index: float) -> int:
        """At moment number `moment`, cash out at `price` those whose event has come; count them."""
        members, draws = self._cohorts.pop(episode)
        going = len(members) if everyone else draws.searchsorted(self._chance_by_moment[moment])
        leavers = members[:going]
        self._cash_units[leavers] = self._account_units[leavers] * (price / cash_index)
        self._account_units[leavers] = 0
        self._waiting[leavers] = True
        if moment < len(self._chance_by_moment) - 1:
            self._cohorts[episode] = members[going:], draws[going:]
        return len(leavers)

    def wealth(self, equity: float, cash_index: float) -> FloatArray:
        wealth: FloatArray = self._account_units * equity + self._cash_units * cash_index
        return wealth

    def spread(self, equity: float, cash_index: float) -> list[float]:
        """The mean and the quantiles of wealth; a sort is several times quicker here than numpy's quantile."""
        wealth = np.sort(self.wealth(equity, cash_index))
        return [float(wealth.mean()), *np.interp(self._quantile_places, self._ranks, wealth).tolist()]
