"""Each claim of section 6 as a test of our own tables, and how firm its answer is. docs/paper.md has the rules."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from backtester.analysis.metrics import effective_holdings
from backtester.paper import printed
from backtester.paper.history import Portfolios
from backtester.paper.monte_carlo import FIXED_LOWER_ENDS, FIXED_UPPER_ENDS, Sensitivities
from reports import percent

Evidence = TypeVar("Evidence")

MARGINAL = 0.01
"""A change of risk by less than this share of itself is what the paper calls marginal."""
FIRM = 0.9
"""The share of the repeats that must agree with an answer for it to be more than noise."""

_ROUNDING = 1e-6
_LEAST_HOLDING = 5e-5
_ENOUGH_MOMENTS = 5


class ClaimCheck(NamedTuple):
    """`holds` is None where the figures that the claim is about do not exist."""

    holds: bool | None
    figures: str


class Claim(NamedTuple):
    text: str
    test: Callable[..., ClaimCheck]


_UNTESTED = ClaimCheck(None, "The targets are out of reach.")


def verdicts(claims: Mapping[str, Claim], evidence: Evidence, repeats: Sequence[Evidence]) -> pd.DataFrame:
    """By name: the claim, whether it `holds`, how many of the `repeats` are `agreeing`, the verdict and its figures."""
    rows = {}
    for name, (text, test) in claims.items():
        holds, figures = test(evidence)
        agreeing = sum(test(repeat).holds == holds for repeat in repeats)
        doubt = "" if agreeing >= FIRM * len(repeats) else ", within noise"
        verdict = "cannot be tested" if holds is None else ("holds" if holds else "does not hold") + doubt
        rows[name] = (text, holds, agreeing, len(repeats), verdict, figures)
    columns = ["claim", "holds", "agreeing", "repeats", "verdict", "figures"]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="name"), columns)


def _more_diversified(found: Portfolios) -> ClaimCheck:
    held = (found.weights >= _LEAST_HOLDING).sum()
    effective = [f"{effective_holdings(found.weights[[name]].to_numpy().T):.1f}" for name in printed.STRATEGIES]
    return ClaimCheck(
        all(held[name] > held["ordinary"] for name in printed.ROBUST),
        f"Ordinary, I and II hold {', '.join(map(str, held))} assets; in equal positions, {', '.join(effective)}.",
    )


def _beats_ordinary(table: "pd.Series[float]", name: str) -> tuple[int, int]:
    """In how many cells that strategy's figure is the higher, and in how many both have one."""
    pairs = table.unstack("strategy")[[name, "ordinary"]].dropna()
    return int((pairs[name] - pairs["ordinary"] > _ROUNDING * pairs["ordinary"].abs()).sum()), len(pairs)


def _in_most(counts: Mapping[str, tuple[int, int]], figures: str) -> ClaimCheck:
    if not all(total for _, total in counts.values()):
        return _UNTESTED
    said = " and ".join(f"{count} of {total} for {printed.NUMERALS[name]}" for name, (count, total) in counts.items())
    return ClaimCheck(all(2 * count > total for count, total in counts.values()), figures.format(said))


def _better_ratio(found: Portfolios, name: str) -> ClaimCheck:
    cited = found.by_moment["ratio"].drop(printed.TARGETS[0], level="target")
    return _in_most({name: _beats_ordinary(cited, name)}, "Cells with the higher L, from a target of 0.02% up: {}.")


def _riskier(found: Portfolios) -> ClaimCheck:
    counts = {name: _beats_ordinary(found.by_moment["cvar"], name) for name in printed.ROBUST}
    return _in_most(counts, "Cells with the higher CVaR: {}.")


def _ordinary_misses(found: Portfolios) -> ClaimCheck:
    worst = found.ordinary_worst.dropna()
    missed = worst.lt((1 - _ROUNDING) * worst.index.to_numpy(), axis=0).sum()
    return _in_most({name: (int(missed[name]), len(worst)) for name in printed.ROBUST}, "Targets missed: {}.")


def _rises(risks: "pd.Series[float]") -> bool:
    """Whether the last is above the first, with no more than a marginal fall on the way."""
    values = risks.to_numpy()
    rise = values[-1] - values[0] > _ROUNDING * abs(values[0])
    return bool(rise and (np.diff(values) > -MARGINAL * np.abs(values[:-1])).all())


def _change(risks: "pd.Series[float]") -> float:
    return float(risks.iloc[-1] / risks.iloc[0] - 1)


def _changes(curves: Mapping[str, "pd.Series[float]"]) -> str:
    return ", ".join(f"{percent(_change(curve), 1, signed=True)} {label}" for label, curve in curves.items())


def _risk_follows_target(found: Portfolios) -> ClaimCheck:
    risks = found.by_moment["cvar"].unstack("moment")[printed.DAYS[-1]].unstack("strategy")
    curves = {f"for {printed.NUMERALS[name]}": risks[name].dropna() for name in printed.STRATEGIES}
    if any(len(curve) < 2 for curve in curves.values()):
        return _UNTESTED
    return ClaimCheck(
        all(map(_rises, curves.values())), f"Three-day CVaR, lowest target to highest: {_changes(curves)}."
    )


def _refinement_lowers(found: Portfolios) -> ClaimCheck:
    risks = found.steps["wcvar"]
    by_step = ", ".join("out of reach" if math.isnan(risk) else percent(risk, 4) for risk in risks)
    # From a target out of reach to one that is met is a fall from infinity.
    holds = math.isnan(risks.iloc[0]) or _rises(risks.dropna().iloc[::-1])
    return ClaimCheck(holds, f"WCVaR by step: {by_step}.")


def _by_moments(found: Sensitivities, first: int, last: int) -> dict[str, "pd.Series[float]"]:
    return {f"for {printed.NUMERALS[name]}": found.by_moments[name].loc[first:last] for name in printed.ROBUST}


def _rises_with_moments(found: Sensitivities) -> ClaimCheck:
    curves = _by_moments(found, 2, 8)
    return ClaimCheck(all(map(_rises, curves.values())), f"From two moments to eight: {_changes(curves)}.")


def _levels_off(found: Sensitivities) -> ClaimCheck:
    curves = _by_moments(found, _ENOUGH_MOMENTS, 8)
    return ClaimCheck(all(map(_is_level, curves.values())), f"From five moments to eight: {_changes(curves)}.")


def _needs_five(found: Sensitivities) -> ClaimCheck:
    curves = _by_moments(found, _ENOUGH_MOMENTS - 1, _ENOUGH_MOMENTS)
    holds = all(_change(curve) >= MARGINAL for curve in curves.values())
    return ClaimCheck(holds, f"From four moments to five: {_changes(curves)}.")


def _is_level(risks: "pd.Series[float]") -> bool:
    return bool((np.abs(risks / risks.iloc[0] - 1) < MARGINAL).all())


def _along_lower(found: Sensitivities) -> dict[str, "pd.Series[float]"]:
    grid = found.by_intensity.unstack("upper")
    return {f"with an upper end of {upper}": grid[upper].dropna() for upper in FIXED_UPPER_ENDS}


def _along_upper(found: Sensitivities, first: int = 10, last: int | None = 40) -> dict[str, "pd.Series[float]"]:
    grid = found.by_intensity.unstack("lower").loc[first:last]
    return {f"with a lower end of {lower}": grid[lower].dropna() for lower in FIXED_LOWER_ENDS}


def _falls_with_lower(found: Sensitivities) -> ClaimCheck:
    curves = _along_lower(found)
    return ClaimCheck(all(_rises(curve.iloc[::-1]) for curve in curves.values()), f"From 1 to 10: {_changes(curves)}.")


def _rises_with_upper(found: Sensitivities) -> ClaimCheck:
    curves = _along_upper(found)
    return ClaimCheck(all(map(_rises, curves.values())), f"From 10 to 40: {_changes(curves)}.")


def _upper_levels_off(found: Sensitivities) -> ClaimCheck:
    curves = _along_upper(found, 40, None)
    return ClaimCheck(all(map(_is_level, curves.values())), f"From 40 to 60: {_changes(curves)}.")


def _lower_matters_more(found: Sensitivities) -> ClaimCheck:
    least = min(abs(_change(curve)) for curve in _along_lower(found).values())
    most = max(abs(_change(curve)) for curve in _along_upper(found).values())
    return ClaimCheck(
        least > most,
        f"The lower end moves WCVaR by at least {percent(least, 1)}, and the upper by at most {percent(most, 1)}.",
    )


ON_HISTORY = {
    "more_diversified": Claim("Both robust portfolios hold more assets than the ordinary one.", _more_diversified),
    "partial_better_ratio": Claim("Partial information gives the better L.", lambda on: _better_ratio(on, "partial")),
    "no_info_better_ratio": Claim("No information gives the better L.", lambda on: _better_ratio(on, "no_info")),
    "ordinary_misses_target": Claim("The ordinary portfolio misses the robust target.", _ordinary_misses),
    "robust_riskier": Claim("For one target, the robust portfolios have the higher CVaR.", _riskier),
    "risk_follows_target": Claim("A higher target brings a higher risk.", _risk_follows_target),
    "refinement_lowers_wcvar": Claim("WCVaR falls over the refinement.", _refinement_lowers),
}
ON_NORMAL_MARKET = {
    "rises_with_moments": Claim("WCVaR rises with the number of exit moments.", _rises_with_moments),
    "levels_off": Claim("It levels off beyond five moments.", _levels_off),
    "needs_five_moments": Claim("It has not yet levelled off at four.", _needs_five),
    "falls_with_lower": Claim("WCVaR falls as the lower intensity rises.", _falls_with_lower),
    "rises_with_upper": Claim("WCVaR rises with the upper intensity.", _rises_with_upper),
    "upper_levels_off": Claim("Beyond 40, the upper intensity changes nothing.", _upper_levels_off),
    "lower_matters_more": Claim("The lower intensity matters more than the upper.", _lower_matters_more),
}
