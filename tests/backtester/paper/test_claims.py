from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from backtester.paper import claims, printed
from backtester.paper.history import Portfolios
from backtester.paper.monte_carlo import INTERVALS, Sensitivities


def held(*counts):
    return pd.DataFrame({name: (np.arange(10) < n) / n for name, n in zip(printed.STRATEGIES, counts, strict=True)})


def by_intensity(wcvar):
    return pd.Series({ends: wcvar(*ends) for ends in INTERVALS}).rename_axis(["lower", "upper"])


def worst_returns(share_of_target):
    return pd.DataFrame(dict.fromkeys(printed.ROBUST, share_of_target * np.array(printed.TARGETS)), printed.TARGETS)


# The paper's own figures, and where it prints none, some that fit its words.
HISTORY = Portfolios(printed.TABLE4, worst_returns(0.8), 0.00025, None, printed.TABLE3, None, held(7, 8, 8), {}, ())
MARKET = Sensitivities(printed.TABLE6, by_intensity(lambda lower, upper: 0.06 - lower / 1e3 + min(upper, 40) / 1e5))


def with_ordinary_as(name):
    return {"by_moment": printed.TABLE4.rename(index={"ordinary": name, name: "ordinary"}, level="strategy")}


def with_table6(*partial):
    return {"by_moments": printed.TABLE6.assign(partial=partial)}


AGAINST = {
    "more_diversified": {"weights": held(8, 9, 8)},
    "partial_better_ratio": with_ordinary_as("partial"),
    "no_info_better_ratio": with_ordinary_as("no_info"),
    "ordinary_misses_target": {"ordinary_worst": worst_returns(1 - 1e-12)},
    "robust_riskier": with_ordinary_as("no_info"),
    "risk_follows_target": {"by_moment": printed.TABLE4.assign(cvar=printed.TABLE4["cvar"].to_numpy()[::-1])},
    "refinement_lowers_wcvar": {"steps": pd.DataFrame({"wcvar": [0.04, 0.03, 0.035]})},
    "rises_with_moments": with_table6(*[0.06] * 6),
    "levels_off": with_table6(0.05, 0.055, 0.06, 0.065, 0.07, 0.075),
    "needs_five_moments": with_table6(0.05, 0.055, 0.06, 0.0601, 0.0601, 0.0601),
    "falls_with_lower": {"by_intensity": by_intensity(lambda lower, upper: 0.06 + lower / 1e3)},
    "rises_with_upper": {"by_intensity": by_intensity(lambda lower, upper: 0.06 - lower / 1e3)},
    "upper_levels_off": {"by_intensity": by_intensity(lambda lower, upper: 0.06 + upper / 1e4)},
    "lower_matters_more": {"by_intensity": by_intensity(lambda lower, upper: 0.06 - lower / 1e5 + upper / 1e4)},
}


@pytest.mark.parametrize("name", [*claims.ON_HISTORY, *claims.ON_NORMAL_MARKET])
def test_every_claim_holds_on_the_papers_figures_and_fails_on_others(name):
    tests, papers = (claims.ON_HISTORY, HISTORY) if name in claims.ON_HISTORY else (claims.ON_NORMAL_MARKET, MARKET)
    assert tests[name].test(papers).holds is True
    assert tests[name].test(replace(papers, **AGAINST[name])).holds is False


@pytest.mark.parametrize(
    ("holds", "repeats_holding", "verdict"),
    [
        (True, 18, "holds"),
        (True, 17, "holds, within noise"),
        (False, 3, "does not hold, within noise"),
        (False, 2, "does not hold"),
        (None, 20, "cannot be tested"),
    ],
)
def test_a_verdict_is_firm_only_if_nine_in_ten_repeats_agree(holds, repeats_holding, verdict):
    claim = {"it": claims.Claim("It is so.", lambda evidence: claims.ClaimCheck(evidence, ""))}
    repeats = [place < repeats_holding for place in range(20)]
    assert claims.verdicts(claim, holds, repeats).loc["it", "verdict"] == verdict


def test_a_target_that_only_the_refined_bounds_allow_counts_as_a_fall():
    found = replace(HISTORY, steps=pd.DataFrame({"wcvar": [np.nan, 0.03]}))
    assert claims.ON_HISTORY["refinement_lowers_wcvar"].test(found) == (True, "WCVaR by step: out of reach, 3.0000%.")


def test_the_papers_jump_from_four_moments_to_five_is_not_found(replication):
    assert replication.verdicts.loc["needs_five_moments", "verdict"] == "does not hold"
    assert replication.verdicts.loc["lower_matters_more", "verdict"] == "holds"
