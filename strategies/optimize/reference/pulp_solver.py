"""The `pulp` solver: the whole program, with the user's own constraints, solved or written to a file."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from strategies.checks import FloatArray
from strategies.errors import InputError
from strategies.optimize.certificate import Certificate, Tradeoff, certify, no_portfolio_in_time
from strategies.optimize.constraints.mandate import Mandate
from strategies.optimize.highs import OPTIONS, found_solution, run_interruptibly, timed_out
from strategies.optimize.outcomes import Outcomes
from strategies.optimize.portfolio import Portfolio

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
    outcomes: Outcomes, mandate: Mandate, extend: Extension | None, tradeoff: Tradeoff, start: FloatArray | None
) -> Certificate | None:
    """The whole program has no use for a `start`."""
    import pulp

    model = _build(outcomes, mandate, extend, tradeoff, outcomes.scale)
    integer = bool(model.problem.isMIP())
    settings = {"timeLimit": mandate.time_limit, "presolve": "on"} if integer else {"presolve": "off"}

    def run(callback: Callable[..., None], occasions: list[Any]) -> None:
        hooks = {"callbackTuple": (callback, None), "callbacksToActivate": occasions}
        model.problem.solve(pulp.HiGHS(msg=False, **hooks, **settings, **OPTIONS))

    run_interruptibly(run)
    # PuLP 3 and 4 report the outcome differently, and 3 calls a time limit optimal: HiGHS itself is asked.
    highs = model.problem.solverModel
    if not found_solution(highs):
        return None
    if not highs.getSolution().value_valid:
        raise no_portfolio_in_time(mandate)
    bound = highs.getInfo().mip_dual_bound if integer else highs.getObjectiveValue()
    weights = mandate.tidy(np.array([x.varValue for x in model.x]) / pulp.value(model.value))
    certificate = certify(Portfolio(outcomes, mandate, weights), tradeoff, bound * outcomes.scale, "pulp")
    return certificate._replace(timed_out=timed_out(highs))


def write_whole(outcomes: Outcomes, mandate: Mandate, extend: Extension | None, tradeoff: Tradeoff, path: Path) -> None:
    problem = _build(outcomes, mandate, extend, tradeoff, unit=1.0).problem
    path.write_bytes(b"")  # A bad path is an OSError here; PuLP 4 would raise an error of its own.
    (problem.writeLP if path.suffix.lower() == ".lp" else problem.writeMPS)(str(path))


def _build(
    outcomes: Outcomes, mandate: Mandate, extend: Extension | None, tradeoff: Tradeoff, unit: float
) -> "PaperModel":
    from strategies.optimize.reference.pulp_model import PaperModel

    if extend is not None and mandate.rates is not None:
        raise InputError(
            "Your own PuLP constraints cannot be combined with trading costs in the optimiser, whose variables are "
            "then values and not weights: state them as LinearLimit, or leave the costs out."
        )
    model = PaperModel(outcomes, mandate, tradeoff, unit)
    if extend is not None:
        extend(PulpModel(model.problem, dict(zip(mandate.assets, model.x, strict=True))))
        if model.problem.objective is not None:
            raise InputError("The PuLP hook set an objective, but may only add constraints: is a <=, >= or == missing?")
    model.problem.setObjective(model.objective)
    return model
