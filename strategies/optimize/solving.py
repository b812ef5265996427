"""From a problem to its solution."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from strategies.checks import FloatArray, one_of, some_names, whole_number
from strategies.errors import InputError
from strategies.optimize.aim import Answer
from strategies.optimize.by_name import Named, numbers_by_name, require_known
from strategies.optimize.instance import Instance
from strategies.optimize.problem import Problem
from strategies.optimize.screening import solve_fast
from strategies.optimize.search import Search
from strategies.optimize.solution import Solution, solution_of

SOLVERS = ("fast", "pulp")
Weights: TypeAlias = "Named | ArrayLike"


def solve(problem: Problem, solver: str = "fast", *, start: "Weights | None" = None, extend: Any = None) -> Solution:
    search = _search(problem, solver, extend)
    guess = None if start is None else _as_array("start", start, search.instance.mandate.assets)
    return solution_of(problem, search.instance, search.best(problem.objective, guess))


def evaluate(problem: Problem, weights: Weights) -> Solution:
    instance = Instance.of(problem)
    return solution_of(
        problem, instance, Answer(_as_array("weights", weights, instance.mandate.assets), None, np.nan, 0, "given")
    )


def highest_target(problem: Problem) -> float:
    return _search(problem, "fast", None).highest_return()[1]


def efficient_frontier(problem: Problem, points: int = 20, solver: str = "fast") -> list[Solution]:
    search = _search(problem, solver, None)
    answers = [search.least_risk(None, None)]
    lowest = search.instance.worst_case_return(answers[0].weights)
    for target in np.linspace(lowest, search.highest_return()[1], points)[1:]:
        answers.append(search.least_risk(float(target), answers[-1].weights))
    return [solution_of(problem, search.instance, answer) for answer in answers]


def write_program(problem: Problem, path: Any, extend: Any = None) -> None:
    raise NotImplementedError


def _search(problem: Problem, solver: str, extend: Any) -> Search:
    one_of("solver", solver, SOLVERS)
    instance = Instance.of(problem)
    return Search(instance, partial(solve_fast, instance))


def _as_array(setting: str, weights: Weights, assets: list[Any]) -> FloatArray:
    if isinstance(weights, Mapping | pd.Series):
        given = numbers_by_name(setting, weights)
        return np.array([given.get(asset, 0.0) for asset in assets])
    return np.array(weights, dtype=float)
