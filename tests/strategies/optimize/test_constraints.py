"""Constraints as values, as rules of a solution, and in conflict."""

import itertools
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from strategies.errors import InfeasibleError, InputError, SolverError
from strategies.optimize import Constraints, GroupLimit, LinearLimit, minimize_wcvar, solve
from strategies.scenarios.sample import Scenarios
from tests.strategies.optimize.problems import plain_problem

# The risks add up, so the optimiser fills A first and D last.
LADDER = pd.DataFrame([[-0.01, -0.02, -0.03, -0.04], [0.01, 0.02, 0.03, 0.04]], columns=list("ABCD"))
SECTORS = {"A": "tech", "B": "tech", "C": "oil", "D": "oil"}


def weights_under(constraints, returns=LADDER, **settings):
    return minimize_wcvar(Scenarios([returns]), beta=0.5, constraints=constraints, **settings).weights


@pytest.mark.parametrize("solver", ["fast", "pulp"])
@pytest.mark.parametrize(
    ("constraints", "expected"),
    [
        (Constraints(max_weight=0.4), [0.4, 0.4, 0.2, 0]),
        (Constraints({"D": 0.1}, pd.Series({"*": 0.5, "A": 0.25})), [0.25, 0.5, 0.15, 0.1]),
        (Constraints(groups=[GroupLimit(SECTORS, max_weight=0.7)]), [0.7, 0, 0.3, 0]),
        (
            Constraints(groups=[GroupLimit(SECTORS, {"oil": 0.2}), GroupLimit({"A": 1, "C": 1}, None, 0)]),
            [0, 0.8, 0, 0.2],
        ),
        (Constraints(linear=[LinearLimit({"A": 1e9, "B": -3e9}, upper=0)]), [0.75, 0.25, 0, 0]),
        (Constraints(max_turnover=0.8), [0.65, 0.25, 0.1, 0]),
        (Constraints(-1, 2, max_gross=1.4), [1.2, 0, 0, -0.2]),
        (Constraints({"C": 0.2}, cash=True), [0, 0, 0.2, 0]),
        (Constraints(max_weight={"A": 0.2, "B": 0.7}, max_holdings=2), [0, 0.7, 0.3, 0]),
        (Constraints(max_weight=0.45, min_position=0.2), [0.45, 0.35, 0.2, 0]),
        (Constraints({"D": -0.2}, 2, min_position=0.3), [1, 0, 0, 0]),
    ],
)
def test_each_rule_by_hand(constraints, expected, solver):
    weights = weights_under(constraints, solver=solver, holdings=dict.fromkeys("ABCD", 0.25))
    assert weights.tolist() == pytest.approx(expected, abs=1e-12)
    assert (weights == 0).tolist() == [weight == 0 for weight in expected]


def test_the_order_of_columns_does_not_matter():
    constraints = Constraints(max_weight={"B": 0.3, "A": 0.2})
    assert weights_under(constraints, LADDER[list("DBCA")]).to_dict() == pytest.approx(
        weights_under(constraints).to_dict()
    )


def test_turnover_spares_the_first_purchase_and_counts_forced_sales():
    limit = Constraints(max_turnover=0.6)
    assert weights_under(limit)["A"] == 1
    assert weights_under(limit, holdings={"D": 0.8, "GONE": 0.2}).tolist() == pytest.approx([0.3, 0, 0, 0.7])


def test_the_number_of_holdings_against_every_subset():
    problem = plain_problem(5, assets=6, count=40)
    subsets = itertools.combinations(problem.scenarios.assets, 2)
    only = [Constraints(max_weight={"*": 0, **dict.fromkeys(subset, 1)}) for subset in subsets]
    best = min(solve(replace(problem, constraints=constraints)).wcvar for constraints in only)
    assert solve(replace(problem, constraints=Constraints(max_holdings=2))).wcvar == pytest.approx(best)
    assert best > solve(problem).wcvar * 1.01


def test_a_search_out_of_time_keeps_the_rules_and_reports_its_gap():
    constraints = Constraints(max_holdings=3, time_limit=1e-9)
    problem = replace(plain_problem(0, assets=30), constraints=constraints)
    solution, relaxed = solve(problem), solve(replace(problem, constraints=Constraints()))
    assert constraints.violations(solution.weights) == []
    assert solution.gap == pytest.approx(1 - relaxed.wcvar / solution.wcvar)
    assert f"within {solution.gap:.3%}" in dict(solution.notes)["time_limit"]
    with pytest.raises(SolverError, match="raise time_limit"):
        solve(problem, "pulp")


class TestComposition:
    def test_what_is_unstated_gives_way(self):
        shorts, turnover = Constraints(min_weight=-0.2), Constraints(max_turnover=0.3)
        assert shorts & turnover == turnover & shorts == Constraints(-0.2, max_turnover=0.3)
        assert Constraints(max_weight=1.5, cash=True, time_limit=60) & Constraints() == Constraints(
            max_weight=1.5, cash=True, time_limit=60
        )

    def test_the_stricter_of_two_statements_holds(self):
        first = Constraints(-0.2, 0.5, max_gross=2, cash=True, max_holdings=3, min_position=0.1)
        second = Constraints(0, 0.6, max_gross=1.5, cash=False, max_holdings=4, min_position=0.2)
        assert first & second == Constraints(0, 0.5, max_gross=1.5, cash=False, max_holdings=3, min_position=0.2)

    def test_bounds_are_merged_by_name(self):
        both = Constraints({"A": -0.1}, {"A": 0.5, "B": 0.1}) & Constraints({"B": -0.3}, 0.3)
        assert both == Constraints({"A": -0.1, "B": -0.3}, {"A": 0.3, "B": 0.1, "*": 0.3})

    def test_a_copy_is_the_same_value_and_composes_alike(self):
        original = Constraints(max_weight={"B": 0.5, "A": 0.4}, groups=[GroupLimit(SECTORS, 0.1)])
        reordered = Constraints(
            max_weight=pd.Series({"A": 0.4, "B": 0.5}), groups=GroupLimit(pd.Series(SECTORS)[::-1], 0.1)
        )
        for copy in (pickle.loads(pickle.dumps(original)), replace(original), reordered):
            assert (copy, hash(copy), repr(copy)) == (original, hash(original), repr(original))
            assert (copy & Constraints(-0.2)).min_weight == -0.2


class TestNames:
    CONSTRAINTS = Constraints(
        {"A": 0.1}, groups=[GroupLimit(SECTORS, max_weight=0.6)], linear=[LinearLimit({"A": 1, "C": 1}, upper=0.3)]
    )

    def test_an_unknown_name_is_refused(self):
        with pytest.raises(InputError, match=r"max_weight names a, which the assets do not include. Did you mean 'A'"):
            weights_under(Constraints(max_weight={"a": 0.1}))
        with pytest.raises(InputError, match="GroupLimit 'group' names D"):
            self.CONSTRAINTS.check_names("ABC")

    def test_an_asset_that_cannot_be_held_counts_as_zero(self):
        weights = weights_under(self.CONSTRAINTS.restricted_to("BCD"), LADDER[list("BCD")])
        assert weights.tolist() == pytest.approx([0.6, 0.3, 0.1])

    def test_a_group_with_no_assets_left_keeps_its_minimum(self):
        restricted = Constraints(groups=[GroupLimit(SECTORS, 0.1, name="sector")]).restricted_to("AB")
        with pytest.raises(InfeasibleError, match="this rule: sector oil at least 10%"):
            weights_under(restricted, LADDER[list("AB")])


@pytest.mark.parametrize(
    ("constraints", "expected"),
    [
        (Constraints(), 0),
        (Constraints(-0.2), 0.4),
        (Constraints(-0.2, 0.4), 0.2),
        (Constraints(-0.2, cash=True), 0.8),
        (Constraints(-1, max_gross=1.6), 0.3),
        (Constraints({"A": -0.5}), 0.5),
        (Constraints(-0.2, 2, max_holdings=2), 0.2),
    ],
)
def test_the_greatest_short_total_of_four_assets(constraints, expected):
    assert constraints.max_short("ABCD") == pytest.approx(expected)


def test_rules_in_words_and_their_breaches():
    constraints = Constraints(
        max_weight={"A": 0.5},
        groups=[GroupLimit(SECTORS, {"oil": 0.1}, name="sector")],
        linear=[LinearLimit({"A": 2, "B": 1}, upper=1.2, name="beta")],
        max_turnover=0.2,
        max_gross=1.1,
        max_holdings=2,
        min_position=0.15,
    )
    found = {
        "weights add up to 100%": "the total is 110%",
        "every weight at least 0%": "C is -10%",
        "A at most 50%": "A is 70%",
        "sector oil at least 10%": "sector oil is -10%",
        "beta at most 1.2": "beta is 1.9",
        "turnover at most 20%": "turnover is 130%",
        "gross exposure at most 110%": "gross exposure is 130%",
        "at most 2 positions": "the number of positions is 3",
        "no position smaller than 15%": "C is -10%",
    }
    assert constraints.describe() == list(found)
    breaches = constraints.violations(pd.Series({"C": -0.1, "A": 0.7, "B": 0.5}), {"B": 0.5, "GONE": 0.5})
    assert breaches == [f"{finding}, against the rule: {rule}" for rule, finding in found.items()]
    assert constraints.violations({"A": 0.5, "D": 0.5}) == []


@pytest.mark.parametrize("settings", [{}, {"solver": "pulp"}, {"cost": 0.001}, {"target_return": 0}])
@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        (Constraints(0.3), "minimum weights of the 4 assets add up to 120%"),
        (Constraints(max_weight=0.2), "maximum weights of the 4 assets add up to 80%"),
        (Constraints({"B": 0.5}, 0.4), "minimum weight of B, 50%, is above its maximum, 40%"),
        (
            Constraints(0.05, {"A": 0.2, "B": 0.2, "C": 0.9}, groups=[GroupLimit(SECTORS, {"tech": 0.5})], max_gross=2),
            r"together: A at most 20%; B at most 20%; group tech at least 50%\. Relax",
        ),
        (
            Constraints(max_weight=0.4, max_holdings=2, min_position=0.1),
            r"together: weights add up to 100%; every weight at most 40%; at most 2 positions\. Relax",
        ),
        (Constraints({"A": 0.6}, max_turnover=0.5), r"together: A at least 60%; turnover at most 50%\. Relax"),
    ],
)
def test_a_conflict_names_the_rules_to_blame_and_no_others(constraints, message, settings):
    with pytest.raises(InfeasibleError, match=message) as raised:
        weights_under(constraints, holdings={"D": 1}, **settings)
    assert raised.value.highest_target is None


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Constraints(max_weight=40), "for 40% write 0.4"),
        (lambda: Constraints(max_weight=[0.1, 0.2]), "mapping by name"),
        (lambda: Constraints({"A": np.nan}), "min_weight for A must be a finite number"),
        (lambda: Constraints(pd.Series([0.1, 0.2], ["A", "A"])), "names A more than once"),
        (lambda: Constraints(max_turnover=-1), "max_turnover must be at least 0"),
        (lambda: Constraints(max_holdings=2.5), "whole number"),
        (lambda: Constraints(min_position=5), "5% is 0.05"),
        (lambda: Constraints(time_limit=0), "time_limit must be above 0"),
        (lambda: Constraints(cash=0.1), "True or False"),
        (lambda: Constraints(groups=SECTORS), "list of GroupLimit"),
        (lambda: GroupLimit(SECTORS), "limits nothing"),
        (lambda: GroupLimit(SECTORS, {"Tech": 0.1}), "Did you mean 'tech'"),
        (lambda: GroupLimit({"tech": ["A", "B"]}, 0.1), "needs one group for tech"),
        (lambda: GroupLimit({"A": np.nan}, 0.1), "needs one group for A"),
        (lambda: LinearLimit({"A": 1}), "limits nothing"),
    ],
)
def test_bad_constraints(make, message):
    with pytest.raises(InputError, match=message):
        make()
