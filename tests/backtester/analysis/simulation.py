"""Markets whose true exit figures are known. `python -m tests.backtester.analysis.simulation` measures coverage."""

import numpy as np
import pandas as pd

from backtester.analysis.forecast_scores import score_forecasts
from backtester.analysis.forecast_tests import check_promises
from backtester.analysis.inference import differences, intervals

MOMENTS = np.array([5, 10, 15, 21])
MEASURES = ("exit_mean", "exit_cvar", "exit_ratio")
BETA = 0.95


def daily_returns(rng, market, days, accounts):
    """Days × accounts, independent of one another, with a mean of 0.04% and a volatility of 1%."""
    freedom = {"normal": 1e9, "fat-tailed": 4, "clustered": 6}[market]
    burn_in = 250
    shocks = rng.standard_t(freedom, (burn_in + days, accounts)) * np.sqrt(1 - 2 / freedom)
    if market == "clustered":
        variance = np.ones(accounts)
        for shock in shocks:
            shock *= np.sqrt(variance)
            variance = 0.02 + 0.08 * shock**2 + 0.90 * variance
    return 0.0004 + 0.01 * shocks[burn_in:]


def episodes_of(daily, step=21):
    """Episodes with an intensity of 0.8 and a take-profit of 5%, worked out apart from the engine."""
    level = np.r_[0, np.cumsum(daily)]
    starts = np.arange(0, len(level) - 21, step)[:, None]
    returns = np.expm1(level[starts + MOMENTS] - level[starts])
    still_in = np.exp(-0.8 * MOMENTS / 21) * np.cumprod((returns < 0.05) & (MOMENTS < 21), axis=1)
    probability = np.c_[np.ones(len(starts)), still_in[:, :-1]] - still_in
    columns = {"start": starts + 0 * MOMENTS, "end": starts + MOMENTS, "moment": 0 * starts + MOMENTS}
    columns |= {"return": returns, "gross_return": returns, "probability": probability}
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def true_figures(market, accounts=2000, scale=1):
    daily = scale * daily_returns(np.random.default_rng(99), market, 21 * 200, accounts)
    rows = episodes_of(daily.T.ravel()).sort_values("return")
    share = rows["probability"] / rows["probability"].sum()
    tail = rows[share.cumsum() <= 1 - BETA]
    mean, cvar = share @ rows["return"], -np.average(tail["return"], weights=tail["probability"])
    return {"exit_mean": mean, "exit_cvar": cvar, "exit_ratio": mean / cvar, "var": -tail["return"].max()}


def coverage(market, truth, horizons, step, runs):
    """The share of runs whose 95% interval holds the truth, by measure."""
    daily = daily_returns(np.random.default_rng(1), market, 21 * horizons, runs)
    found = [intervals(episodes_of(account, step), BETA, seed=run) for run, account in enumerate(daily.T)]
    return {
        measure: np.mean([table.at[measure, "low"] <= truth[measure] <= table.at[measure, "high"] for table in found])
        for measure in MEASURES
    }


def false_winners(market, horizons, step, runs, strategies=4):
    """The share of runs in which any two equally good strategies, correlated 0.8, are called different, by measure."""
    prefix = "any_day_" if step == 1 else "exit_"
    daily = daily_returns(np.random.default_rng(2), market, 21 * horizons, runs * (strategies + 1))
    called = []
    for run, (common, *own) in enumerate(daily.T.reshape(runs, strategies + 1, -1)):
        tables = {str(name): episodes_of(0.9 * common + 0.45 * each, step) for name, each in enumerate(own)}
        called.append(
            differences(tables, BETA, seed=run, prefix=prefix)["distinguishable"].groupby("measure", sort=False).any()
        )
    return pd.concat(called, axis=1).mean(axis=1).to_dict()


def broken_promises(market, truth, horizons, step, runs, understated=0.0):
    """The share of runs in which each promise is called broken, when the true risk less a part is predicted."""
    verdicts = []
    for run, account in enumerate(daily_returns(np.random.default_rng(3), market, 21 * horizons, runs).T):
        episodes = episodes_of(account, step)
        predicted = {"var": (1 - understated) * truth["var"], "wcvar": (1 - understated) * truth["exit_cvar"]}
        predicted |= {"worst_case_return": truth["exit_mean"], "target_return": np.nan}
        forecasts = pd.DataFrame({"start": episodes["start"].unique(), **predicted})
        verdicts.append(check_promises(episodes, forecasts, BETA, seed=run).tests["verdict"] == "broken")
    return pd.concat(verdicts, axis=1).mean(axis=1).to_dict()


def forecast_scores(market, truths, horizons, step, runs, understated=0.0):
    """The scores of the true forecast less a part, a row a run, where the volatility changes every five horizons.

    `truths` has the true figures for each multiple of the usual returns. Holding periods that meet two are left out.
    """
    rng, scores = np.random.default_rng(4), []
    for run, account in enumerate(daily_returns(rng, market, 21 * horizons, runs).T):
        scale = rng.choice(list(truths), horizons // 5).repeat(5 * 21)
        outcomes = episodes_of(scale * account, step).assign(date=lambda rows: rows["start"])
        outcomes = outcomes[scale[outcomes["start"]] == scale[outcomes["start"] + 20]]
        dates = outcomes["date"].unique()
        true = pd.DataFrame([truths[each] for each in scale[dates]], dates).rename(columns={"exit_cvar": "cvar"})
        scores.append(score_forecasts(outcomes, (1 - understated) * true, BETA, seed=run))
    return pd.DataFrame(scores)


def main():
    def show(title, shares):
        print(f"{title:58}", *(f"{name} {share:.1%}" for name, share in shares.items()), flush=True)

    for market in ("normal", "fat-tailed", "clustered"):
        truth = true_figures(market)
        for horizons, step in ((40, 21), (90, 21), (360, 21), (90, 5), (45, 1), (90, 1), (360, 1)):
            case = f"{market}, {horizons} horizons, every {step} bars"
            show(f"coverage: {case}", coverage(market, truth, horizons, step, 500))
    market = "fat-tailed"
    truths = {scale: true_figures(market, scale=scale) for scale in (0.5, 1, 2)}
    for horizons, step in ((40, 21), (90, 21), (360, 21), (90, 5), (90, 1)):
        case = f"{horizons} horizons, every {step} bars"
        show(f"false winners: {case}", false_winners(market, horizons, step, 200))
        for understated in (0, 0.25):
            case = f"{understated:.0%} short, {horizons} horizons, every {step} bars"
            scores = forecast_scores(market, truths, horizons, step, 400, understated)
            found = {"broken": (scores["verdict"] == "broken").mean(), **scores[["overrun", "breach_rate"]].mean()}
            show(f"forecast: {case}", found | dict((scores.filter(like="p_value") < 0.05).mean()))
            if step == 21:
                show(f"promises: {case}", broken_promises(market, truths[1], horizons, step, 200, understated))


if __name__ == "__main__":
    main()
