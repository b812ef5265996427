import math

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from strategies import ExitBounds, ExitModel, InputError, Scenarios
from strategies.exits import (
    additive_bounds,
    competing_risk_bounds,
    endogenous_probabilities,
    exogenous_bounds,
    first_endogenous_bounds,
)
from strategies.exits.endogenous import EndogenousBounds

THREE_DAYS = ExitModel((1, 2, 3), (0.6, 1.0))


def random_paths(rng, moments=4, count=400, assets=3):
    return Scenarios.from_paths(rng.normal(0, 0.03, (moments, count, assets)).cumsum(axis=0))


def law_by_enumeration(exits, paths, weights, intensity):
    """Follow each path by hand, keeping the chance that the investor is still in."""
    law = np.zeros(len(exits.moments))
    for path in np.array(paths.samples).transpose(1, 0, 2) @ weights:
        still_in, before = 1.0, 0
        for place, (moment, gain) in enumerate(zip(exits.moments, path, strict=True)):
            must = moment == exits.horizon or gain >= exits.take_profit or gain <= -exits.stop_loss
            leaves = 1 if must else 1 - math.exp(-intensity * (moment - before) / exits.horizon)
            law[place] += still_in * leaves / len(paths.samples[0])
            still_in, before = still_in * (1 - leaves), moment
    return law


def test_exogenous_bounds_are_those_of_section_6_1():
    lower, upper = exogenous_bounds(THREE_DAYS)
    assert lower == pytest.approx([0.18127, 0.14841], abs=5e-6)
    assert upper == pytest.approx([0.28347, 0.20311], abs=5e-6)


def test_the_maximum_can_lie_inside_the_interval():
    # With q = exp(-ς/3), the second moment has q - q², which peaks at 1/4.
    assert exogenous_bounds(ExitModel((1, 2, 3), (0.5, 12)))[1][1] == pytest.approx(0.25)


def test_interval_arithmetic_gives_table_2_with_its_misprint_corrected():
    endogenous = EndogenousBounds(np.zeros(2), np.array([0.1561, 0.2775]), np.ones(2), np.ones(2))
    bounds = additive_bounds(THREE_DAYS, endogenous)
    assert bounds.lower == pytest.approx([0.1813, 0.1484, 0.0798], abs=6e-5)
    assert bounds.upper == pytest.approx([0.4396, 0.4806, 0.6703], abs=6e-5)


def test_first_bounds_come_from_the_best_and_the_worst_asset():
    first_day = [[0.06, 0.07], [0.06, 0.00], [0.00, 0.00], [0.00, 0.01]]
    second_day = [[0.00, 0.00], [0.08, 0.09], [0.05, 0.06], [0.00, 0.02]]
    bounds = first_endogenous_bounds(THREE_DAYS, Scenarios.from_paths([first_day, second_day, second_day]))
    assert bounds.lower.tolist() == [0.25, 0.25]
    assert bounds.upper.tolist() == [0.5, 0.5]


def test_a_portfolios_probabilities_use_names_and_path_probabilities():
    day = pd.DataFrame({"A": [0.10, 0.00], "B": [-0.10, 0.00]})
    paths = Scenarios.from_paths([day, day + 0.1, day], [0.3, 0.7])
    found = endogenous_probabilities(THREE_DAYS, paths, pd.Series({"B": 0.1, "A": 0.9}))
    assert found.lower.tolist() == found.upper.tolist() == [0.3, 0.7]


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(("short", "cash"), [(0, False), (0.5, False), (0, True)])
def test_first_bounds_hold_for_every_allowed_portfolio(seed, short, cash):
    rng = np.random.default_rng(seed)
    exits, paths = ExitModel((1, 3, 4, 8), (0.5, 6), 0.03, 0.04), random_paths(rng)
    first = first_endogenous_bounds(exits, paths, max_short=short, cash_return=0.0 if cash else None)
    exact = competing_risk_bounds(exits, first)
    long, sold = rng.dirichlet(np.full(3, 0.2), 2)
    weights = ((1 + short) * long - short * sold) * (rng.random() if cash else 1)
    own = endogenous_probabilities(exits, paths, weights)
    assert (first.lower <= own.lower).all()
    assert (own.upper <= first.upper).all()
    law = law_by_enumeration(exits, paths, weights, rng.uniform(0.5, 6))
    assert (exact.lower <= law + 1e-12).all()
    assert (law <= exact.upper + 1e-12).all()


def test_long_only_bounds_would_miss_a_short_portfolio():
    paths = Scenarios.from_paths([[[0.03, -0.03]]] * 3)
    assert endogenous_probabilities(THREE_DAYS, paths, [1.5, -0.5]).lower[0] == 1
    assert first_endogenous_bounds(THREE_DAYS, paths).upper[0] == 0
    assert first_endogenous_bounds(THREE_DAYS, paths, max_short=0.5).upper[0] == 1


@pytest.mark.parametrize("seed", range(3))
def test_exact_bounds_are_the_range_of_the_law_over_the_intensity(seed):
    rng = np.random.default_rng(seed)
    exits, paths, weights = (
        ExitModel((1, 3, 4, 8), (0.5, 6), 0.03, 0.04),
        random_paths(rng, count=60),
        np.full(3, 1 / 3),
    )
    laws = [law_by_enumeration(exits, paths, weights, intensity) for intensity in np.linspace(0.5, 6, 120)]
    bounds = competing_risk_bounds(exits, endogenous_probabilities(exits, paths, weights))
    assert bounds.lower == pytest.approx(np.min(laws, axis=0), abs=2e-5)
    assert bounds.upper == pytest.approx(np.max(laws, axis=0), abs=2e-5)


def test_one_moment_is_certain_under_both_rules():
    assert additive_bounds(ExitModel([5])) == competing_risk_bounds(ExitModel([5])) == ExitBounds([1], [1])


def test_thresholds_need_paths():
    with pytest.raises(InputError, match="from_paths"):
        first_endogenous_bounds(THREE_DAYS, Scenarios([np.zeros((4, 2))] * 3))


@pytest.mark.parametrize("seed", range(10))
def test_the_worst_distribution_solves_program_20(seed):
    rng = np.random.default_rng(seed)
    centre, harm = rng.dirichlet(np.ones(5)), rng.normal(size=5)
    bounds = ExitBounds(centre * rng.random(5), np.minimum(centre + rng.random(5) / 3, 1))
    best = linprog(-harm, A_eq=[np.ones(5)], b_eq=[1], bounds=np.column_stack([bounds.lower, bounds.upper]))
    assert bounds.worst_distribution(harm) == pytest.approx(best.x)


@pytest.mark.parametrize(
    ("lower", "upper", "message"),
    [
        ([0.6, 0.6], [1, 1], "lower exit bounds add up to 1.2"),
        ([0, 0], [0.4, 0.4], "upper exit bounds add up to 0.8"),
        ([0.5, 0], [0.4, 1], "number 1"),
        ([0, np.nan], [1, 1], "number 2"),
        ([0], [1, 1], "1 lower and 2 upper"),
    ],
)
def test_bounds_that_admit_no_distribution_are_refused(lower, upper, message):
    with pytest.raises(InputError, match=message):
        ExitBounds(lower, upper)
