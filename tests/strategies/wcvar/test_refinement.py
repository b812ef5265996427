"""The loop alone, driven by scripts: bounds are known by their first lower bound, portfolios by their first weight."""

from types import SimpleNamespace

import pandas as pd
import pytest

from strategies import ExitBounds, InfeasibleError, Refinement
from strategies.wcvar.refinement import refine


def scripted(bounds_after, answers, refinement):
    def solve_within(bounds, start):
        weight, wcvar = answers[bounds.lower[0]]
        weights = pd.Series([weight, 1 - weight])
        if wcvar is None:
            raise InfeasibleError("out of reach", 0.01, weights)
        return SimpleNamespace(weights=weights, wcvar=wcvar)

    def bounds_for(weights):
        return ExitBounds([bounds_after[None if weights is None else weights[0]], 0], [1, 1])

    return refine(bounds_for, solve_within, refinement)


CHAIN = {None: 0, 0.9: 0.1, 0.7: 0.2, 0.69: 0.3, 0.6899: 0.4}
ANSWERS = {0: (0.9, 0.05), 0.1: (0.7, 0.04), 0.2: (0.69, 0.04), 0.3: (0.6899, 0.03)}


@pytest.mark.parametrize(
    ("refinement", "solves", "outcome"),
    [
        (Refinement(), 4, "converged"),
        (Refinement(tolerance=0.05), 3, "converged"),
        (Refinement("wcvar"), 3, "converged"),
        (Refinement(max_steps=1), 2, "cap"),
        (Refinement(max_steps=0), 1, "cap"),
    ],
)
def test_each_way_to_stop(refinement, solves, outcome):
    solution, trace = scripted(CHAIN, ANSWERS, refinement)
    assert (len(trace.steps), trace.outcome) == (solves, outcome)
    assert solution.weights[0] == [0.9, 0.7, 0.69, 0.6899][solves - 1]


def test_the_trace_reads_as_a_table():
    frame = scripted(CHAIN, ANSWERS, Refinement())[1].to_frame()
    assert frame["distance"].iloc[1:].tolist() == pytest.approx([0.2, 0.01, 0.0001])
    assert frame["lower_1"].tolist() == [0, 0.1, 0.2, 0.3]


def test_a_cycle_is_seen_as_soon_as_bounds_return():
    _, trace = scripted({None: 0, 0.9: 0.1, 0.7: 0.2, 0.69: 0.1}, ANSWERS, Refinement())
    assert (len(trace.steps), trace.outcome) == (3, "cycle")


def test_bounds_that_ignore_the_portfolio_are_solved_once():
    _, trace = scripted({None: 0, 0.9: 0}, ANSWERS, Refinement())
    assert (len(trace.steps), trace.outcome) == (1, "fixed")


def test_a_target_that_only_the_first_bounds_rule_out_is_met():
    solution, _ = scripted(CHAIN, ANSWERS | {0: (0.9, None)}, Refinement())
    assert solution.wcvar == 0.03


def test_a_target_that_stays_out_of_reach_is_raised():
    with pytest.raises(InfeasibleError, match="out of reach"):
        scripted({None: 0, 0.9: 0.1}, {0: (0.9, None), 0.1: (0.9, None)}, Refinement())
