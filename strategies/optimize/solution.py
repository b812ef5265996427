"""A portfolio and its worst case."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from strategies.checks import FloatArray, some_names
from strategies.exits.bounds import ExitBounds
from strategies.measures import cvar, risk_return_ratio
from strategies.optimize.certificate import Certificate, SolverNote
from strategies.optimize.problem import Problem


@dataclass(frozen=True, eq=False)
class Solution:
    """Every figure is recomputed from the weights and all scenarios, per holding period and after costs.

    Attributes:
        weights: by asset name. What they leave of 1 is cash.
        wcvar: the greatest CVaR over the exit distributions within `bounds`.
        exit_probability: for each moment, a distribution whose CVaR is `wcvar`.
        var: the VaR under that distribution.
        worst_case_return: the least expected return over the exit distributions; it may come from another one.
        gap: how far the objective can be from the optimum, relative to its size. At most 1e-7, unless a note
            says that a time limit was reached. NaN for weights that were given, not chosen.
        method: what found the weights.
        notes: (kind, message) pairs for whatever did not go as asked: "fallback", "time_limit", "riskless", "sold".
        tracking_error: the WCVaR of the return against the constraints' benchmark, or None if they have none.
    """

    weights: "pd.Series[float]"
    wcvar: float
    var: float
    worst_case_return: float
    exit_probability: FloatArray
    bounds: ExitBounds
    gap: float
    method: str
    notes: tuple[SolverNote, ...]
    _beta: float = field(repr=False)
    _moment_losses: tuple[tuple[FloatArray, FloatArray], ...] = field(repr=False)  # each with its probabilities
    tracking_error: float | None = None

    @property
    def ratio(self) -> float:
        """The paper's L in the worst case; NaN where the tail holds no loss."""
        return risk_return_ratio(self.worst_case_return, self.wcvar)

    @cached_property
    def by_moment(self) -> pd.DataFrame:
        """The mean, CVaR and ratio if the exit came at each moment for certain. Moments are numbered from 1."""
        means = [-float(mass @ losses) for losses, mass in self._moment_losses]
        cvars = [cvar(losses, self._beta, mass) for losses, mass in self._moment_losses]
        columns = {"mean": means, "cvar": cvars, "ratio": list(map(risk_return_ratio, means, cvars))}
        return pd.DataFrame(columns, index=pd.RangeIndex(1, len(means) + 1, name="moment"))


def solution_of(problem: Problem, certificate: Certificate) -> Solution:
    portfolio = certificate.portfolio
    return Solution(
        weights=pd.Series(portfolio.weights.copy(), index=problem.scenarios.assets, name="weight", copy=False),
        wcvar=portfolio.wcvar,
        var=portfolio.worst.var + portfolio.fee,
        worst_case_return=portfolio.worst_case_return,
        exit_probability=portfolio.outcomes.exit_probability(portfolio.worst.shares, portfolio.losses()),
        bounds=problem.bounds,
        gap=certificate.gap,
        method=certificate.method,
        notes=(*certificate.notes, *_notes(certificate)),
        _beta=problem.beta,
        _moment_losses=tuple(zip(portfolio.losses_by_moment(), problem.scenarios.probabilities, strict=True)),
        tracking_error=portfolio.tracking_error,
    )


def _notes(certificate: Certificate) -> Iterator[SolverNote]:
    mandate = certificate.portfolio.mandate
    if certificate.timed_out and not certificate.proves_optimal:
        yield (
            "time_limit",
            f"The search stopped after {mandate.time_limit:g} s, within {certificate.gap:.3%} of the optimum.",
        )
    if mandate.sold:
        yield "sold", f"Holdings with no scenarios are sold: {some_names(mandate.sold)}."
