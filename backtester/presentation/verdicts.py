"""The question and its answer in a few computed sentences, for the first page of a report and for the terminal."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from backtester.analysis.bootstrap import independent_episodes
from backtester.analysis.curve import last_value
from backtester.analysis.forecast_scores import BROKEN, UNTESTED
from backtester.presentation.review import Review
from backtester.results.notes import EMPTIED, HINDSIGHT, UNINVESTED, UNMET
from backtester.results.result import Result
from reports import MISSING, count, decimal, percent
from strategies import TOO_LITTLE_HISTORY, ExitModel
from strategies.checks import percent as exact_percent

HELD, FAILED, UNCLEAR, TOO_FEW = "held", "did not hold", "ran low, within noise", "too few to test"

_MOST_NAMES = 4
# A short run refutes little, so a forecast that was overrun by more than this is not said to have held.
MOST_OVERRUN_HELD = 1.2
_CAUTIONS = {
    HINDSIGHT: "{} used data that foretells returns too well to have been known then: do not trust these figures.",
    UNINVESTED: "{} stayed largely in cash, so the figures understate the risk of being invested.",
    TOO_LITTLE_HISTORY: "{} had too little history: the weights and the in-sample risk cannot be relied on.",
    UNMET: "{} could not meet a withdrawal, and the figures stop there.",
    EMPTIED: "A withdrawal emptied {}, and the figures stop there.",
}


def question(review: Review) -> str:
    """What the run asks, with its assumptions."""
    subject = review.first.name if len(review.strategies) == 1 else f"each of {len(review.strategies)} strategies"
    if not review.runs.like_for_like:
        return f"What could an investor have lost in {subject}, each on its own terms?"
    settings, exits = review.first.settings, review.first.behaviour
    unit = settings.data.bar_name.split()[-1]
    ways = [f"bought {'on' if unit == 'day' else 'in'} any {unit}"]
    panic = " (more in a falling market)" if exits.has_panic else ""
    if exits.description:
        pace = "" if exits.intensity[0] == 1 else f" at {exits.intensity[0]:g} times its hazard"
        ways.append(f"left {exits.description}{pace}{panic.replace('more', 'sooner')}")
    else:
        ways.append(f"meant to stay {settings.horizon}")
        if chance := exits.chance_of_event(exits.intensity[0]):
            ways.append(f"had a {chance:.0%} chance{panic} of having to sell sooner")
    if triggers := _triggers(exits):
        ways.append(f"sold early on {' or '.join(triggers)}")
    costs = "after" if review.metrics["costs"].any() else "before"
    investor = f"{', '.join(ways[:-1])}{',' * (len(ways) > 2)} and {ways[-1]}"
    return f"What could an investor have lost in {subject}, {costs} trading costs, if they {investor}?"


def verdicts(review: Review) -> list[str]:
    """Short paragraphs: what undermines the figures, then risk, return, the forecast and the account."""
    found = [" ".join(_undermined(review))]
    found += [_alone(review)] if len(review.runs) == 1 else _compared(review)
    found += [" ".join(filter(None, [_forecast(review), _in_sample(review)]))]
    if len(review.strategies) == 1 and not review.first.ruined:
        found.append(_account(review, review.first))
    return [text for text in found if text]


def forecast_standing(score: Mapping[str, Any]) -> str:
    """Whether a prediction held, in a word or a few."""
    if score["verdict"] in (BROKEN, UNTESTED):
        return FAILED if score["verdict"] == BROKEN else TOO_FEW
    return UNCLEAR if score["overrun"] > MOST_OVERRUN_HELD else HELD


def span(low: float, high: float, digits: int = 2) -> str:
    """An interval of fractions: −0.41 to 1.02%."""
    return f"{decimal(100 * low, digits)} to {percent(high, digits)}" if math.isfinite(low + high) else MISSING


def plain_span(low: float, high: float, digits: int = 3) -> str:
    """An interval of ratios: −0.041 to 0.102."""
    return f"{decimal(low, digits)} to {decimal(high, digits)}" if math.isfinite(low + high) else MISSING


def spread(values: Iterable[float], write: Callable[[float], str] = percent) -> str:
    """From the least to the most, or the one figure if they read alike."""
    known = sorted(value for value in values if math.isfinite(value))
    return " to ".join(dict.fromkeys(map(write, known[:1] + known[-1:]))) or MISSING


def listed(names: Sequence[str]) -> str:
    """Names as they stand in a sentence."""
    if len(names) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 1], f"{len(names) - _MOST_NAMES + 1} others"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _triggers(exits: ExitModel) -> list[str]:
    found = []
    for words, level in (
        ("a gain of {}", exits.take_profit),
        ("a loss of {}", exits.stop_loss),
        ("a fall of {} from the peak", exits.trailing_stop),
    ):
        if levels := [each for each in (level if isinstance(level, tuple) else [level]) if each is not None]:
            found.append(words.format(spread(levels, exact_percent)))
    found += [f"the rule {rule!r}" for rule in exits.exit_rules]
    return found if len(exits.moments) > 1 else []


def _undermined(review: Review) -> Iterator[str]:
    if cases := [
        f"{name} ({review.when(run, run.equity.index[-1])})" for name, run in review.runs.items() if run.ruined
    ]:
        yield f"{listed(cases)} ended in ruin: the account lost everything, and its figures stop there."
        if len(review.runs) > 1:
            yield "A ruined run is not ranked."
    for kind, words in _CAUTIONS.items():
        if names := [name for name, run in review.runs.items() if (run.notes["kind"] == kind).any()]:
            yield words.format(listed(names))


def _alone(review: Review) -> str:
    name = review.first.name
    if math.isnan(review.first.metrics["any_day_cvar"]):
        return "No holding period reached its horizon, so there are no exit figures."
    text = (
        f"The mean loss in the worst {review.tail} of exits, or any-day exit CVaR, was "
        f"{_estimate(review, name, 'any_day_cvar')}"
    )
    text += ", so even those exits made a gain" if review.first.metrics["any_day_cvar"] < -5e-5 else ""
    text += f". The mean exit return was {percent(review.first.metrics['any_day_mean'])}"
    low, high = review.interval(name, "any_day_mean")
    if low < 0 < high and percent(low) != percent(high):
        text += ", which cannot be told from zero"
    return f"{text}. {_too_few(review, name)}".strip()


def _compared(review: Review) -> list[str]:
    if not review.testable:
        return ["These runs did not meet the same market and investor, so they are neither ranked nor tested."]
    if not (ranking := review.runs.ranking("any_day_cvar")):
        return ["No run both survived and completed a holding period, so there is nothing to rank."]
    risk = f"any-day exit CVaR (the mean loss in the worst {review.tail} of exits)"
    if len(ranking) == 1:
        return [f"{ranking[0]} alone remains. Its {risk} was {_estimate(review, ranking[0], 'any_day_cvar')}."]
    on_return = _contest(review, "any_day_mean", "return", "mean exit return", "high", "low")
    if (review.metrics["any_day_mean"][ranking] < 0).all():
        on_return += " All lost money on average."
    on_risk = _contest(review, "any_day_cvar", "risk", risk, "low", "high")
    return [f"{on_risk} {_too_few(review, ranking[0])}".strip(), on_return]


def _contest(review: Review, measure: str, topic: str, figure: str, good: str, bad: str) -> str:
    """A winner is named only if it leads every other by more than noise. Those level are in the user's order."""
    leader, *others = review.runs.ranking(measure)
    gaps = {name: review.gap(measure, name, leader) for name in others}
    behind = [name for name in others if gaps[name]["distinguishable"]]
    level = [name for name in review.runs if name == leader or (name in others and name not in behind)]
    front, back = (spread(review.metrics[measure][names]) for names in (level, behind))
    twins = all(gaps[name]["low"] == gaps[name]["high"] == 0 for name in level if name != leader)
    if twins and not behind:
        return f"{listed(level)} had the same {figure}: {front}."
    if twins:
        won = f"shared the {good}est" if len(level) > 1 else f"had the {good}{'er' if len(others) == 1 else 'est'}"
        rest = behind[0] if len(behind) == 1 else "the others"
        return f"{listed(level)} {won} {figure}: {front} against {back} for {rest}. That is more than noise."
    whose = f" for {listed(level)}" if behind else ""
    lead = "the gap" if len(level) == 2 else "the lead"
    text = f"No clear winner on {topic}: the {figure} was {front}{whose}, and {lead} cannot be told from noise."
    return text + (f" It was clearly {bad}er for {listed(behind)} ({back}) than for {leader}." if behind else "")


def _forecast(review: Review) -> str:
    scores = review.forecast_scores["forecast"]
    if not scores:
        return "" if review.with_prices else "This run was saved in format 1, which has no risk forecast."
    parts: list[str] = []
    for standing, words in (
        (FAILED, "did not hold{}"),
        (UNCLEAR, "ran low{}, though within noise"),
        (HELD, "held{}"),
        (TOO_FEW, "is untested{}, on so few holding periods"),
    ):
        names = [name for name, score in scores.items() if forecast_standing(score) == standing]
        if not names:
            continue
        overrun = spread((scores[name]["overrun"] for name in names), decimal)
        facts = [] if overrun == MISSING else [f"tail losses were {overrun} times the forecast"]
        if standing == FAILED:
            breaches = spread((scores[name]["breach_rate"] for name in names), lambda rate: percent(rate, 1))
            facts.append(f"{breaches} of exits went beyond its VaR, for {review.tail} expected")
        claim = f"{'It' if parts else 'The risk forecast'} {words.format(_whom(review, names))}"
        if standing != TOO_FEW:
            claim += f" in {spread((scores[name]['periods'] for name in names), count)} holding periods"
        parts.append(f"{claim}: {', and '.join(facts)}." if facts else f"{claim}.")
    return " ".join(parts)


def _in_sample(review: Review) -> str:
    """Said only where the optimiser's own figure would have misled."""
    scores = review.forecast_scores["in_sample"]
    overruns = {name: score["overrun"] for name, score in scores.items() if score["verdict"] == BROKEN}
    for name, run in review.strategies.items():
        if not run.has_risk_forecasts and (promises := run.promises()):
            test = promises.tests.to_dict("index")["wcvar"]
            if test["verdict"] == BROKEN and test["predicted"] > 0:
                overruns[name] = test["realised"] / test["predicted"]
    if not (names := [name for name, overrun in overruns.items() if overrun > 1]):
        return ""
    whom = "" if len(names) == sum(bool(len(run.forecasts)) for run in review.runs.values()) else _whom(review, names)
    return f"Tail losses were {spread(map(overruns.__getitem__, names), decimal)} times the in-sample WCVaR{whom}."


def _whom(review: Review, names: Sequence[str]) -> str:
    if len(names) < len(review.strategies):
        return f" for {listed(names)}"
    return {1: "", 2: " for both"}.get(len(names), " for all")


def _account(review: Review, run: Result) -> str:
    figures, over = run.metrics, f"in {run.settings.data.duration(len(run.equity) - 1)}"
    growth = f"{percent(figures[review.growth])} {'a year' if review.growth == 'cagr' else over}"
    text = f"Held throughout, {'it' if len(review.runs) == 1 else run.name} returned {growth}"
    if longest := review.longest_under_water[run.name]:
        fall, spell = percent(figures["max_drawdown"], 1), review.length(longest).replace("day", "calendar day")
        text += f", with a max drawdown of {fall} and up to {spell} under water"
    if "flows" not in run.ledger:
        return f"{text}."
    paid_in, taken_out = money_moved(run)
    moved = f"{count(paid_in)} paid in" + (f" and {count(taken_out)} taken out" if taken_out else "")
    rate = percent(figures["money_weighted_return"])
    end = count(last_value(run.ledger))
    return f"{text}. With {moved}, it ended at {end}: a money-weighted return of {rate} a year."


def money_moved(run: Result) -> tuple[float, float]:
    """All that was paid in, the opening capital included, and all that was taken out."""
    flows = run.ledger["flows"].iloc[1:]
    return run.equity.iloc[0] + flows[flows > 0].sum(), 0 - flows[flows < 0].sum()


def _too_few(review: Review, name: str) -> str:
    if math.isfinite(sum(review.interval(name, "any_day_cvar"))):
        return ""
    periods = max(round(independent_episodes(review.runs[name].any_day_episodes)), 1)
    evidence = "One holding period is" if periods == 1 else f"{periods:,} independent holding periods are"
    return f"{evidence} too few to say how much of the CVaR is noise: treat it as anecdote, or use more data."


def _estimate(review: Review, name: str, measure: str) -> str:
    figure, interval = percent(review.runs[name].metrics[measure]), span(*review.interval(name, measure))
    return figure if interval == MISSING else f"{figure} (95% interval {interval})"
