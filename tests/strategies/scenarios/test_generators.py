import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from strategies import (
    Blocks,
    Bootstrap,
    Context,
    ExitModel,
    History,
    InputError,
    Normal,
    PathSimulator,
    Scenarios,
    Student,
)
from strategies.scenarios.named import as_generator
from tests.markets import random_context, random_market, table

RISING = Context(table(A=[100, 110, 99, 198, 99]), ExitModel((1, 2)))


def first_asset(scenarios):
    return [sample[:, 0].round(12).tolist() for sample in scenarios.samples]


def test_history_starts_a_path_at_every_bar():
    scenarios = History().generate(RISING)
    assert first_asset(scenarios) == [[0.1, -0.1, 1], [-0.01, 0.8, 0]]
    assert scenarios.paths is scenarios
    assert scenarios.independent == 2


def test_a_half_life_makes_older_paths_less_probable():
    scenarios = History(half_life=1).generate(RISING)
    assert scenarios.probabilities[1] == pytest.approx([1 / 7, 2 / 7, 4 / 7])
    assert scenarios.means[0, 0] == pytest.approx((0.1 - 0.2 + 4) / 7)


def test_blocks_do_not_overlap():
    assert first_asset(Blocks().generate(RISING)) == [[0.1, -0.1, 1, -0.5], [-0.01, 0]]


def test_blocks_have_the_papers_counts():
    context = Context(random_market(0, 2711), ExitModel((1, 2, 3)))
    assert [len(sample) for sample in Blocks().generate(context).samples] == [2710, 1355, 903]


@pytest.mark.parametrize("name", ["bootstrap", "filtered", "normal", "student"])
def test_draws_depend_on_the_seed_and_the_position_alone(name):
    generator = as_generator(name)

    def draw(seed, position):
        return np.array(generator.generate(random_context(0, seed=seed, position=position)).samples)

    first = draw(1, 200)
    assert not np.array_equal(first, draw(1, 201))
    assert not np.array_equal(first, draw(2, 200))
    assert np.array_equal(first, draw(1, 200))


def test_the_bootstrap_draws_whole_days_and_compounds_them():
    context = Context(table(A=[100, 110, 99], B=[100, 80, 120]), ExitModel((1, 2)))
    one, two = Bootstrap(paths=200).generate(context).samples
    days = [(0.1, -0.2), (-0.1, 0.5)]
    assert set(map(tuple, one.round(12))) == set(days)
    assert set(map(tuple, ((1 + two) / (1 + one) - 1).round(12))) == set(days)


def test_stationary_blocks_have_the_mean_length_asked_for():
    numbered_days = np.arange(1000.0)[:, None]
    first, second = itertools.islice(Bootstrap(20_000, block=5).bars(numbered_days, np.random.default_rng(0)), 2)
    assert np.mean(second == (first + 1) % 1000) == pytest.approx(4 / 5, abs=0.01)


@pytest.mark.parametrize("generator", [Normal(40_000), Student(40_000, degrees_of_freedom=8)])
def test_fitted_paths_have_the_windows_mean_and_covariance(generator):
    context = random_context(3, ExitModel((1, 4)), assets=3)
    logs, drawn = np.log1p(context.returns), np.log1p(generator.generate(context).samples[1])
    assert drawn.mean(axis=0) == pytest.approx(4 * logs.mean().to_numpy(), abs=1e-3)
    assert np.cov(drawn.T) == pytest.approx(4 * logs.cov().to_numpy(), rel=0.05, abs=3e-5)


def test_student_shocks_follow_students_law():
    shocks = Student(20_000, degrees_of_freedom=4).shocks(1, np.random.default_rng(0)).ravel()
    assert stats.kstest(shocks, stats.t(4, scale=np.sqrt(2 / 4)).cdf).pvalue > 0.01
    assert stats.kstest(shocks, stats.norm.cdf).pvalue < 1e-9


def test_a_singular_covariance_can_be_drawn_from():
    context = random_context(0, ExitModel([1]), bars=4, assets=6)
    assert np.linalg.matrix_rank(np.cov(np.log1p(Normal(100).generate(context).samples[0]).T)) == 2


def test_a_subclass_only_says_what_a_bar_is():
    class OnePercent(PathSimulator):
        def bars(self, returns, rng):
            return itertools.repeat(np.full((self.paths, returns.shape[1]), 0.01))

    assert first_asset(OnePercent(paths=1).generate(RISING)) == [[0.01], [0.0201]]


def test_what_cannot_fit_in_memory_is_refused_with_the_figure():
    with pytest.raises(
        InputError, match=r"10,000,000 paths of 6 bars, for 3 moments × 50,000 assets, need [\d,.]+ GiB"
    ):
        Bootstrap(paths=10**7).check(50_000, random_context(0).exits, 100)


def test_a_window_shorter_than_the_horizon_is_refused():
    with pytest.raises(InputError, match="window of 4 bars holds no whole holding period of 5"):
        History().generate(Context(RISING.prices, ExitModel([5])))


def test_frames_are_matched_by_name():
    first = pd.DataFrame({"A": [1.0], "B": [2.0]})
    assert Scenarios([first, first[["B", "A"]]]).means.tolist() == [[1, 2], [1, 2]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.zeros((3, 2)),), r"write \[returns\]"),
        (([pd.DataFrame({"A": [np.nan]})],), "missing or infinite return for asset A"),
        (([[[np.inf], [0]]], [[0, 1]]), "missing or infinite"),
        (([np.zeros((3, 2)), np.zeros((3, 1))],), "needs 2 assets"),
        (([pd.DataFrame({"A": [0]}), pd.DataFrame({"B": [0]})],), "differs from the others in A, B"),
        (([np.zeros((2, 1))], [[0.5, 0.6]]), "add up to 1"),
    ],
)
def test_bad_scenarios_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Scenarios(*arguments)
