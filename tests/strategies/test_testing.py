import numpy as np
import pandas as pd
import pytest

from strategies import HOLD, InputError, OrdinaryCVaR, Strategy
from strategies.registry import BUILT_IN
from strategies.testing import StrategyCheckError, check_strategy
from tests.markets import Calling, Fixed, random_market

SEEN_IN_MODULE = {}


def calm(context):
    score = 1 / context.returns.std()
    return score / score.sum()


class Smoothed(Strategy):
    def __init__(self):
        self.last = None

    def allocate(self, context):
        weights = calm(context)
        self.last = weights if self.last is None else (weights + self.last.reindex(weights.index, fill_value=0)) / 2
        return self.last


class Prepared(Smoothed):
    def prepare(self, assets, exits, window):
        self.last = None


class CachedInClass(Strategy):
    seen = {}  # noqa: RUF012

    def allocate(self, context):
        return self.seen.setdefault(context.date, calm(context))


class CachedInModule(Strategy):
    def allocate(self, context):
        return SEEN_IN_MODULE.setdefault(context.date, calm(context))


class CountsInClass(Strategy):
    def allocate(self, context):
        type(self).calls = getattr(self, "calls", 0) + 1
        return calm(context) / self.calls


class SeededOnce(Strategy):
    def __init__(self):
        self.rng = np.random.default_rng(0)

    def allocate(self, context):
        return calm(context) * self.rng.random()


def problems(strategy, *prices, **settings):
    with pytest.raises(StrategyCheckError) as caught:
        check_strategy(strategy, *prices, **settings)
    assert all(sentence in str(caught.value) for sentence in caught.value.problems.values())
    return caught.value.problems


@pytest.mark.parametrize(
    "strategy",
    [
        *(kind() for kind in BUILT_IN.values()),
        OrdinaryCVaR(scenarios="normal"),
        Prepared(),
        Calling(lambda context: HOLD if context.has_traded else calm(context)),
        Calling(lambda context: context.rng().dirichlet(np.ones(len(context.assets)))),
    ],
    ids=lambda strategy: strategy.name,
)
def test_a_sound_strategy_passes(strategy):
    assert check_strategy(strategy, window=100) is None


@pytest.mark.parametrize(
    ("allocate", "words"),
    [
        (lambda context: None, "returned nothing"),
        (lambda context: calm(context) * np.nan, "NaN"),
        (lambda context: [0.5, 0.5], "shape"),
        (lambda context: 100 * calm(context), "add up to 10000.00%"),
        (lambda context: {"ASSET6": 1}, "ASSET6, which is not among the assets that can be held then"),
    ],
)
def test_invalid_weights(allocate, words):
    assert words in problems(Calling(allocate))["invalid weights"]


def test_borrowing_passes_when_it_is_meant():
    assert check_strategy(Fixed(ASSET1=1.5), max_invested=1.5) is None


def test_non_determinism():
    assert list(problems(Calling(lambda context: calm(context) * np.random.default_rng().random()))) == [
        "non-determinism"
    ]


@pytest.mark.parametrize("kind", [Smoothed, CachedInClass, CachedInModule, CountsInClass, SeededOnce])
def test_state_leaking_between_runs(kind):
    strategy = kind()
    assert list(problems(strategy)) == ["state leaking between runs"]
    assert (SEEN_IN_MODULE, CachedInClass.seen, hasattr(CountsInClass, "calls")) == ({}, {}, False)
    assert getattr(strategy, "last", None) is None


@pytest.mark.parametrize(
    "allocate",
    [
        lambda context: {context.assets[0]: 1},
        lambda context: calm(context).sort_values().to_numpy(),
        lambda context: {pd.Series(1, context.assets).idxmax(): 1},
    ],
)
def test_dependence_on_column_order(allocate):
    assert list(problems(Calling(allocate))) == ["dependence on column order"]


def test_the_authors_own_prices_are_used():
    assert check_strategy(Fixed(B=1), random_market(0), window=50) is None
    assert "Z" in problems(Fixed(Z=1), random_market(0), window=50)["invalid weights"]


def test_an_exception_keeps_its_own_type():
    with pytest.raises(ZeroDivisionError):
        check_strategy(Calling(lambda context: 1 / 0))


@pytest.mark.parametrize(
    ("arguments", "words"), [((Prepared,), "pass an instance"), ((Prepared(), random_market(0)), "lower the window")]
)
def test_wrong_arguments_are_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        check_strategy(*arguments)
