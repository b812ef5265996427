"""Maximum likelihood for the intensity and the panic, with intervals that allow for exits coming in bunches.

Each investor at risk in a step leaves with the chance p = 1 − exp(−H), where H is the step's hazard. The parameters
are ln ς and ln panic.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from strategies.checks import FloatArray
from strategies.exits.fitting.exposure import Counts, Exposure
from strategies.exits.law import PANIC_FALL, event_rate, still_in

_MOST_STEPS = 100
# A higher one would leave a chance of staying of exactly 0, which has no logarithm.
_LARGEST_HAZARD = 50
_FEWEST_BLOCKS, _MOST_BLOCKS = 8, 16


class _Point(NamedTuple):
    log_likelihood: float
    chance: FloatArray
    scores: FloatArray  # steps × parameters
    roots: FloatArray  # steps × parameters: a step's Fisher information is the outer square of its row


@dataclass(frozen=True)
class Estimate:
    """The logs of the intensity and, if it was fitted, of the panic. `weights` say how much each step counts."""

    exposure: Exposure
    weights: FloatArray
    logs: FloatArray
    point: _Point

    @classmethod
    def of(cls, exposure: Exposure, *, with_panic: bool) -> "Estimate | None":
        """The maximum of the plain likelihood; None if it has none."""
        steps = exposure.steps
        time = exposure.mean_of(exposure.time) @ steps["at_risk"].to_numpy()
        logs = np.array([np.log(steps["exits"].sum() / time), 0.0][: 1 + with_panic])
        return cls._climb(exposure, np.ones(len(steps)), logs)

    def allowing_for_bunches(self, horizon: int) -> "Estimate":
        """The fit in which a crowded time counts for less, as far as exits scatter more than independent ones would.

        If a block with μ expected exits has the variance μ + φμ², as a negative binomial does, its weight is
        1 / (1 + φμ). That matters since a rush of exits leaves few investors behind, and would itself count too little.
        """
        steps, (bar, block) = self.exposure.steps, self._blocks(horizon)
        expected = steps["at_risk"].to_numpy() * self.point.chance
        fitted, seen = np.bincount(block, expected), np.bincount(block, steps["exits"].to_numpy())
        scatter = max(((seen - fitted) ** 2 - fitted).sum() / (fitted**2).sum(), 0)
        weights = 1 / (1 + scatter * np.bincount(bar, expected)[bar] * (bar.max() + 1) / len(fitted))
        return self._climb(self.exposure, weights, self.logs) or self

    def _blocks(self, horizon: int) -> tuple[Counts, Counts]:
        """For each step, the number of its bar among those with any step, and of its block of calendar time."""
        ends, bar = np.unique(self.exposure.steps["bar"].to_numpy(), return_inverse=True)
        count = min(np.clip(np.ptp(ends) // horizon, _FEWEST_BLOCKS, _MOST_BLOCKS), len(ends))
        return bar, bar * count // len(ends)

    @classmethod
    def _climb(cls, exposure: Exposure, weights: FloatArray, logs: FloatArray) -> "Estimate | None":
        """Fisher scoring."""
        point = _evaluate(exposure, weights, logs)
        for _ in range(_MOST_STEPS):
            information = point.roots.T @ point.roots
            if np.linalg.matrix_rank(information) < len(logs):
                return None
            step = np.linalg.solve(information, point.scores.sum(axis=0))
            step /= max(np.abs(step).max(), 1)
            if np.abs(step).max() < 1e-5:
                return cls(exposure, weights, logs, point)
            while not (trial := _evaluate(exposure, weights, logs + step)).log_likelihood >= point.log_likelihood:
                if np.abs(step := step / 2).max() < 1e-9:
                    return cls(exposure, weights, logs, point)
            logs, point = logs + step, trial
        return None

    def half_widths(self, level: float, horizon: int, *, counts: bool) -> FloatArray:
        """Half of each log's confidence interval. With `counts` the exits are of investors, and not shares of a fund.

        The records are cut into blocks of calendar time, and a jackknife leaves out one at a time, so exits may depend
        on each other in any way within a block. That variance is never taken below the likelihood's own, scaled by how
        widely exits scatter by bar or by block. Student's t has Satterthwaite's degrees of freedom, which are few where
        a few blocks, such as one crash, hold most of the information.
        """
        from scipy.special import stdtrit

        bar, block = self._blocks(horizon)
        count = block.max() + 1
        members = [block == each for each in range(count)]
        parts = np.array([self.point.roots[rows].T @ self.point.roots[rows] for rows in members])
        scores = np.array([self.point.scores[rows].sum(axis=0) for rows in members])
        whole = parts.sum(axis=0)
        if count < 2 or (np.linalg.matrix_rank(whole - parts) < len(whole)).any():
            return np.full(len(whole), np.inf)
        jackknife = (np.linalg.solve(whole - parts, scores[..., None])[..., 0] ** 2).sum(axis=0) * (count - 1) / count

        inverse = np.linalg.inv(whole)
        scatter = max((np.bincount(groups, self.point.scores[:, 0]) ** 2).sum() for groups in (bar, block))
        plain = np.diag(inverse) * max(scatter / whole[0, 0], float(counts))
        shares = np.diagonal(inverse @ parts @ inverse, axis1=1, axis2=2)
        freedom = np.maximum(shares.sum(axis=0) ** 2 / (shares**2).sum(axis=0) - 1, 2)
        widths: FloatArray = stdtrit(freedom, (1 + level) / 2) * np.sqrt(np.maximum(jackknife, plain))
        return widths


def _evaluate(exposure: Exposure, weights: FloatArray, logs: FloatArray) -> _Point:
    at_risk, exits = (weights * exposure.steps[name].to_numpy() for name in ("at_risk", "exits"))
    drivers = [np.ones(len(exposure.fall)), exposure.fall / PANIC_FALL][: len(logs)]
    terms = exposure.time * event_rate(exposure.fall, logs[1] if len(logs) > 1 else 0.0, logs[0])
    slopes = np.array([np.bincount(exposure.group, terms * each) for each in drivers])
    slopes = slopes.reshape(len(logs), -1, exposure.cohorts)
    staying = still_in(np.minimum(slopes[0], _LARGEST_HAZARD))
    chance, stay = -np.expm1(-slopes[0]).mean(axis=1), staying.mean(axis=1)
    # The slopes of −ln(1 − p), which for one cohort are those of its hazard.
    gradient = ((staying * slopes).mean(axis=2) / stay).T
    return _Point(
        float(exits @ np.log(chance) + (at_risk - exits) @ np.log(stay)),
        chance,
        ((exits - at_risk * chance) / chance)[:, None] * gradient,
        np.sqrt(at_risk * stay / chance)[:, None] * gradient,
    )
