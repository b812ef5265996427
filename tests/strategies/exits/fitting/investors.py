"""Investors who leave by a known law, simulated one bar at a time and with none of the fit's own code."""

import numpy as np
import pandas as pd

HORIZON = 21


def market(rng, bars=1260):
    """One index with fat tails and spells of high volatility."""
    volatility = 0.01 * np.exp(0.4 * np.repeat(rng.normal(size=bars // 42 + 1), 42)[:bars])
    returns = 0.0003 + volatility * rng.standard_t(5, bars) * np.sqrt(3 / 5)
    return pd.DataFrame({"INDEX": np.cumprod(1 + returns)}, pd.bdate_range("2015-01-01", periods=bars))


def bunches(rng, bars, spell):
    """A multiplier of everyone's rate, with a mean and a deviation of 1, that holds for `spell` bars at a time."""
    return (
        np.repeat(rng.exponential(size=bars // spell + 2), spell)[rng.integers(spell) :][:bars]
        if spell
        else np.ones(bars)
    )


def stays(rng, prices, count, intensity, panic, spell=0, renews=True):
    """Investors who can leave on any bar, and stay until they do."""
    level, shared = prices.to_numpy()[:, 0], bunches(rng, len(prices), spell)
    entry, leaving = rng.integers(len(level) - 1, size=count), np.full(count, -1)
    for bar in range(1, len(level)):
        inside = np.flatnonzero((entry < bar) & (leaving < 0))
        start = entry[inside] + renews * ((bar - entry[inside] - 1) // HORIZON * HORIZON)
        rate = intensity / HORIZON * shared[bar] * panic ** (np.maximum(1 - level[bar] / level[start], 0) / 0.1)
        leaving[inside[rng.random(len(inside)) < 1 - np.exp(-rate)]] = bar
    return pd.DataFrame({"entry": prices.index[entry], "exit": prices.index[leaving].where(leaving >= 0)})


def backtest_investors(rng, prices, count, exits):
    """Investors of the backtest's own law: they leave at an exit moment, and at the horizon at the latest."""
    level, moments = prices.to_numpy(), np.array(exits.moments)
    entry = rng.integers(len(level) - exits.horizon, size=count)
    returns = (level[entry[:, None] + moments] / level[entry, None] - 1).mean(axis=2)
    reached = exits.reached(returns)
    chances = exits.probabilities(reached, exits.intensity[0], returns)
    which = (rng.random((count, 1)) > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)
    reason = np.where(reached[np.arange(count), which], "stop_loss", "")
    return pd.DataFrame({"entry": prices.index[entry], "exit": prices.index[entry + moments[which]], "reason": reason})


def fund(rng, prices, intensity, panic, spell=0, every=5, clients=2100):
    """A fund that holds the index, whose clients renew their holding period each horizon, and are replaced."""
    level, shared = prices.to_numpy()[:, 0], bunches(rng, len(prices), spell)
    bars, ages = np.arange(len(level)), np.arange(1, HORIZON + 1)
    falls = np.maximum(1 - level[:, None] / level[np.maximum(bars[:, None] - ages, 0)], 0)
    chances = 1 - np.exp(-intensity / HORIZON * shared[:, None] * panic ** (falls / 0.1))
    rows = []
    for end in range(every, len(level), every):
        # A cohort that is `age` bars into its holding period at the end was younger, or in its last one, before.
        stay = np.prod([np.roll(1 - chances[end - back], back) for back in range(every)], axis=0)
        units = rng.binomial(clients // HORIZON, 1 - stay).sum()
        rows.append((prices.index[end], units * level[end], units * level[end], clients * level[end]))
    return pd.DataFrame(rows, columns=["date", "redemptions", "subscriptions", "aum"])
