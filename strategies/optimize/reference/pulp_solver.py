"""The `pulp` solver: the whole program, with the user's own constraints, solved or written to a file."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from strategies.checks import FloatArray
from strategies.errors import InputError
from strategies.optimize.certificate import Candidate, LinearObjective, judge, no_portfolio_in_time
from strategies.optimize.compiled import CompiledProblem
from strategies.optimize.highs import PRECISE, found_solution, timed_out

if TYPE_CHECKING:
    from strategies.optimize.reference.pulp_model import PaperModel


@dataclass  # Not frozen, so that PuLP's usual `model.problem += ...` works.
class PulpModel:
    """What an `extend` hook is given, to add variables and constraints of its own. It may be called more than once.

    Attributes:
        problem: the `pulp.LpProblem`. Add to it with `model.problem += ...` and `model.problem.add_variable(...)`.
        weights: the PuLP variable of each asset's weight, by name.
    """

    problem: Any
    weights: dict[Any, Any]


Extension = Callable[[PulpModel], object]


def solve_whole(
    instance: CompiledProblem, extend: Extension | None, aim: LinearObjective, start: FloatArray | None
) -> Candidate | None:
    """The whole program has no use for a `start`."""
    import pulp

    model = _build(instance, extend, aim, instance.scale)
    integer = bool(model.problem.isMIP())
    seconds = instance.mandate.time_limit if integer else None
    model.problem.solve(pulp.HiGHS(msg=False, timeLimit=seconds, presolve="on" if integer else "off", **PRECISE))
    # PuLP 3 and 4 report the outcome differently, and 3 calls a time limit optimal: HiGHS itself is asked.
    highs = model.problem.solverModel
    if not found_solution(highs):
        return None
    if not highs.getSolution().value_valid:
        raise no_portfolio_in_time(instance)
    bound = highs.getInfo().mip_dual_bound if integer else highs.getObjectiveValue()
    weights = instance.mandate.tidy(np.array([x.varValue for x in model.x]) / pulp.value(model.value))
    return replace(judge(instance, aim, weights, bound * instance.scale, "pulp"), timed_out=timed_out(highs))


def write_whole(instance: CompiledProblem, extend: Extension | None, aim: LinearObjective, path: Path) -> None:
    problem = _build(instance, extend, aim, unit=1.0).problem
    path.write_bytes(b"")  # A bad path is an OSError here; PuLP 4 would raise an error of its own.
    (problem.writeLP if path.suffix.lower() == ".lp" else problem.writeMPS)(str(path))


def _build(instance: CompiledProblem, extend: Extension | None, aim: LinearObjective, unit: float) -> "PaperModel":
    from strategies.optimize.reference.pulp_model import PaperModel

    if extend is not None and instance.rates is not None:
        raise InputError(
            "Your own PuLP constraints cannot be combined with trading costs in the optimiser, whose variables are "
            "then values and not weights: state them as LinearLimit, or leave the costs out."
        )
    model = PaperModel(instance, aim, unit)
    if extend is not None:
        extend(PulpModel(model.problem, dict(zip(instance.mandate.assets, model.x, strict=True))))
        if model.problem.objective is not None:
            raise InputError("The PuLP hook set an objective, but may only add constraints: is a <=, >= or == missing?")
    model.problem.setObjective(model.objective)
    return model
