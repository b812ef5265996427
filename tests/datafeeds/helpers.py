import numpy as np
import pandas as pd


def as_dict(prices):
    """Asset → {date: price}, without the gaps."""
    return {name: {f"{day:%Y-%m-%d}": price for day, price in prices[name].dropna().items()} for name in prices}


def days_of(prices):
    return [f"{day:%Y-%m-%d}" for day in prices.index]


def said(data):
    return " ".join(finding.message for finding in data.findings)


def random_walk(bars=300, assets="ABC", seed=0):
    steps = np.random.default_rng(seed).normal(0, 0.01, (bars, len(assets)))
    index = pd.bdate_range("2020-01-06", periods=bars)
    return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), index=index, columns=list(assets))
