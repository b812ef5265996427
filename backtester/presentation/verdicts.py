"""The answer in a few computed sentences, for the first page of a report and for the terminal."""

import math
from collections.abc import Sequence

from backtester.analysis.bootstrap import independent_episodes
from backtester.analysis.forecast_scores import BROKEN, CONSISTENT
from backtester.presentation.study import Study
from reports import MISSING, decimal, p_value, percent

_MOST_NAMES = 4
# By whether any run is level with the best, and whether any is behind it.
_STANDINGS = {
    (False, True): "had the lowest exit CVaR",
    (True, True): "shared the lowest exit CVaR",
    (True, False): "had the same exit CVaR",
    (False, False): "alone remains, with this exit CVaR",
}


def verdicts(study: Study) -> list[str]:
    """Short paragraphs: any ruin, then risk, return, and whether the predictions held."""
    found = _alone(study) if len(study.runs) == 1 else _compared(study)
    return [text for text in (_ruin(study), *found, _predictions(study)) if text]


def span(low: float, high: float, digits: int = 2) -> str:
    """An interval of fractions: −0.41 to 1.02%."""
    return f"{decimal(100 * low, digits)} to {percent(high, digits)}" if math.isfinite(low + high) else MISSING


def plain_span(low: float, high: float, digits: int = 3) -> str:
    """An interval of ratios: −0.041 to 0.102."""
    return f"{decimal(low, digits)} to {decimal(high, digits)}" if math.isfinite(low + high) else MISSING


def listed(names: Sequence[str]) -> str:
    """Names as they stand in a sentence."""
    if len(names) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 1], f"{len(names) - _MOST_NAMES + 1} others"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _ruin(study: Study) -> str:
    cases = [f"{name} ({study.when(run, run.equity.index[-1])})" for name, run in study.runs.items() if run.ruined]
    if not cases:
        return ""
    ranked = " A ruined run is not ranked." if len(study.runs) > 1 else ""
    return f"{listed(cases)} ended in ruin: the account lost everything, and its figures stop there.{ranked}"


def _alone(study: Study) -> list[str]:
    run, figures = study.first, study.first.metrics
    bars = len(run.equity) - 1
    growth = f"{percent(figures['total_return'])} in {run.settings.data.duration(bars)}"
    if bars >= run.settings.data.bars_per_year:
        growth = f"{percent(figures['cagr'])} a year"
    fall = percent(figures["max_drawdown"], 1)
    account = f"Held throughout, the account returned {growth}, with a maximum drawdown of {fall}."
    if run.episodes.empty:
        return ["No holding period reached its horizon, so there are no exit figures.", account]
    count = run.episodes["start"].nunique()
    horizon = run.settings.horizon
    exits = (
        f"Over {count:,} holding period{'' if count == 1 else 's'} of up to {horizon}, {run.name} had an exit CVaR, "
        f"the mean loss in the worst {study.tail} of exits, of {_estimate(study, run.name, 'exit_cvar')}. "
        f"Its mean exit return was {_estimate(study, run.name, 'exit_mean')}"
    )
    low, high = study.interval(run.name, "exit_mean")
    if low < high and low < 0 < high and percent(low) != percent(high):
        exits += ", which cannot be told from zero"
    return [f"{exits}. {_too_few(study, run.name)}".strip(), "" if run.ruined else account]


def _compared(study: Study) -> list[str]:
    if study.differences is None:
        return ["These runs did not meet the same market and investor, so they are neither ranked nor tested."]
    if not study.ranking:
        return ["No run both survived and completed a holding period, so there is nothing to rank."]
    best, *others = study.ranking
    level = [name for name in others if abs(study.gap("exit_cvar", name, best)["difference"]) < 1e-9]
    behind = [name for name in others if name not in level]
    lowest = _STANDINGS[bool(level), bool(behind)]
    risk = (
        f"{listed([best, *level])} {lowest}, the mean loss in the worst {study.tail} of exits: "
        f"{_estimate(study, best, 'exit_cvar')}."
    )
    if behind:
        risk += f" That is {_points(study.gap('exit_cvar', behind[0], best)['difference'])} below {behind[0]}."
        risk += _leads(study, "exit_cvar", best, behind)
    return [f"{risk} {_too_few(study, best)}".strip(), _returns(study)]


def _returns(study: Study) -> str:
    means = study.metrics["exit_mean"][study.ranking].round(9).sort_values(ascending=False, kind="stable")
    top = list(means.index[means == means.iloc[0]])
    behind = [name for name in means.index if name not in top]
    if not behind:
        return f"The mean exit return was {percent(means.iloc[0])} a holding period."
    return (
        f"{listed(top)} had the highest mean exit return, {percent(means.iloc[0])} a holding period, against "
        f"{percent(means.iloc[-1])} for the lowest.{_leads(study, 'exit_mean', top[0], behind)}"
    )


def _leads(study: Study, measure: str, leader: str, behind: Sequence[str]) -> str:
    """Which of the leader's margins are more than noise."""
    gaps = {name: study.gap(measure, name, leader) for name in behind}
    chances = {name: gap["p_value"] for name, gap in gaps.items() if not math.isnan(gap["p_value"])}
    clear = [name for name in chances if gaps[name]["distinguishable"]]
    unclear = [name for name in chances if name not in clear]
    text = ""
    if unclear:
        chance = _chance(min(chances[name] for name in unclear), "=" if len(unclear) == 1 else "≥")
        text += f" The lead over {listed(unclear)} cannot be told from noise ({chance})."
    if clear:
        chance = _chance(max(chances[name] for name in clear), "≤")
        margin = f", {_points(gaps[clear[0]]['difference'])}," if len(clear) == 1 and len(behind) > 1 else ""
        text += f" The lead over {listed(clear)}{margin} is more than noise ({chance})."
    return text


def _predictions(study: Study) -> str:
    tests = {name: promises.tests.to_dict("index")["wcvar"] for name, promises in study.promises.items()}
    broken, held = ([name for name in tests if tests[name]["verdict"] == word] for word in (BROKEN, CONSISTENT))
    if not broken and not held:
        return ""
    name = (broken or held)[0]
    figures = f"{percent(tests[name]['realised'])} against {percent(tests[name]['predicted'])}"
    figures += f" for {name}" if len(broken or held) > 1 else ""
    whom = f" for {listed(broken or held)}" if len(study.runs) > 1 else ""
    if broken:
        return f"Tail losses ran beyond the predicted WCVaR by more than noise{whom} (realised CVaR {figures})."
    return f"Tail losses did not exceed the predicted WCVaR by more than noise{whom} (realised CVaR {figures})."


def _too_few(study: Study, name: str) -> str:
    if math.isfinite(sum(study.interval(name, "exit_cvar"))):
        return ""
    count = max(round(independent_episodes(study.runs[name].episodes)), 1)
    evidence = "One holding period is" if count == 1 else f"{count:,} independent holding periods are"
    return f"{evidence} too few to say how much of the CVaR is noise: treat it as anecdote, or use more data."


def _estimate(study: Study, name: str, measure: str) -> str:
    figure, interval = percent(study.runs[name].metrics[measure]), span(*study.interval(name, measure))
    return figure if interval == MISSING else f"{figure} (95% interval {interval})"


def _points(gap: float) -> str:
    return f"{decimal(100 * abs(gap)) if abs(gap) >= 5e-5 else 'less than 0.01'} percentage points"


def _chance(value: float, relation: str) -> str:
    return "p < 0.001" if value < 0.001 else "p = 1" if value == 1 else f"p {relation} {p_value(value)}"
