"""The fast solver: solve a relaxation with few explicit scenarios, add those that cross α, and repeat."""

import numpy as np

from strategies.checks import FloatArray
from strategies.optimize.aim import Aim, Answer, judge
from strategies.optimize.formulation import formulate, weights_in
from strategies.optimize.instance import Instance
from strategies.optimize.simplex import CompactSimplex, Simplex
from strategies.optimize.working_set import WorkingSet


def solve_fast(instance: Instance, aim: Aim, start: FloatArray | None) -> Answer | None:
    if not aim.involves_risk:
        program = formulate(instance, aim, instance.bounds.lower, instance.bounds.upper)
        point = Simplex(program, np.zeros((0, 0))).solve()
        return point and judge(
            instance, aim, weights_in(instance, point.values), point.bound * instance.scale, "simplex"
        )
    count = len(instance.mandate.assets)
    outcome = instance.outcome(np.full(count, 1 / count) if start is None else start)
    program = formulate(instance, aim, instance.bounds.lower, instance.bounds.upper)
    working = WorkingSet(instance, instance.market, outcome.losses, outcome.worst.var)
    inner = (CompactSimplex if program.has_fixed_prices and not program.integers else Simplex)(program, working.slopes)
    hinges = working.nearest(4 * count + 20)
    while hinges is not None:
        inner.add(hinges)
        point = inner.solve()
        if point is None:
            return None
        hinges = working.crossed(point.values, 3 * count + 20)
    return judge(instance, aim, weights_in(instance, point.values), point.bound * instance.scale, inner.name)
