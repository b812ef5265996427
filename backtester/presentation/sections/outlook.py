"""What the reports of `risk` and of `optimize` both say of a portfolio's forecast."""

from backtester.presentation.appendix import SIMULATED, UNDATED, all_warnings, first_warnings, settings_section
from backtester.results.advice import Advice
from backtester.results.assessment import Assessment
from backtester.results.notes import money_in_doubt
from backtester.results.outlook import Outlook
from backtester.results.provenance import Provenance
from backtester.settings import run
from reports import (
    Block,
    Document,
    KeyFigure,
    Notice,
    Section,
    decimal,
    percent,
)

# Up to about a quarter, the expected return is a small part of the risk.
_FEW_MONTHS = 0.3


def chances(outlook: Outlook) -> str:
    """The chance of a loss and of missing any goal, and the rates on which they rest."""
    text = f"The chance of leaving with a loss is {chance(outlook.forecast.chance_of_loss)}."
    if (missed := outlook.shortfall) is not None and outlook.goal is not None:
        size = f", and then by {money(missed.mean)} on average" if missed.probability else ""
        text += f" The chance of falling short of {money(outlook.goal)} is {chance(missed.probability)}{size}."
    return f"{text} {_assumed_rates(outlook)}".strip()


def _assumed_rates(outlook: Outlook) -> str:
    forecast = outlook.forecast
    if (rates := forecast.assumed) is None or ((forecast.years or 0) < _FEW_MONTHS and len(outlook.weights)):
        return ""
    cash = f"a cash rate of {percent(rates.cash_rate)}"
    if outlook.weights.empty:
        return f"This assumes {cash} a year throughout: to change it, give --cash-rate."
    return (
        f"This assumes an expected return of {percent(rates.expected_return)} a year before costs, and {cash}. "
        "Estimated returns build on that rate even where no cash is held: set it with --cash-rate, or give "
        "backtest risk your own --expected-returns."
    )


def money(amount: float) -> str:
    return decimal(amount, 0 if abs(amount) >= 100 else 2)


def loss(fraction: float, outlook: Outlook) -> str:
    """In percent and, where the value is known, in money."""
    return percent(fraction) + ("" if outlook.value is None else f" ({money(fraction * outlook.value)})")


def key_figures(outlook: Outlook, tail: str) -> list[KeyFigure]:
    forecast = outlook.forecast

    def tile(label: str, fraction: float, note: str) -> KeyFigure:
        amount = "" if outlook.value is None else f"{money(fraction * outlook.value)}: "
        return KeyFigure(label, percent(fraction), amount + note)

    return [
        tile("Forecast CVaR at exit", forecast.cvar, f"the mean loss in the worst {tail}"),
        tile("Forecast VaR at exit", forecast.var, f"where the worst {tail} begin"),
        KeyFigure("Chance of a loss", chance(forecast.chance_of_loss), f"mean return {percent(forecast.mean)}")
        if outlook.shortfall is None or outlook.goal is None
        else KeyFigure(
            "Chance of missing the goal", chance(outlook.shortfall.probability), f"of {money(outlook.goal)}"
        ),
    ]


def assumptions(settings: run.Settings) -> str:
    """When the investor leaves, in one sentence."""
    exits = settings.exits
    early = " to ".join(dict.fromkeys(f"{exits.chance_of_event(rate):.0%}" for rate in exits.intensity))
    rules = {"take-profit": exits.take_profit, "stop-loss": exits.stop_loss, "trailing stop": exits.trailing_stop}
    has_events = exits.intensity[1] and not exits.description
    reasons = [
        *([f"an outside event (a {early} chance{', more in a fall' * exits.has_panic})"] if has_events else []),
        *(
            f"a {name}" + (f" of {100 * level:g}%" if isinstance(level, float) else "")
            for name, level in rules.items()
            if level is not None
        ),
        *(f"the rule {rule!r}" for rule in exits.exit_rules),
    ]
    sooner = f", unless {' or '.join(reasons)} makes you sell sooner" if reasons and len(exits.moments) > 1 else ""
    if exits.description:
        return f"You leave {exits.description}{' (sooner in a fall)' * exits.has_panic}{sooner}."
    return f"You hold for {settings.horizon}{sooner}."


def as_of(subject: Advice | Assessment) -> str:
    return "" if subject.settings.data.undated else f", as of {subject.date:%Y-%m-%d}"


def stamp(subject: Advice | Assessment) -> str:
    return SIMULATED if subject.settings.data.simulated else ""


def doubts(subject: Advice | Assessment) -> list[Block]:
    """What may make every amount wrong, to stand above the answer."""
    found = money_in_doubt(subject.notes)
    return [Notice("Check this first", found)] if found else []


def leading_warnings(subject: Advice | Assessment) -> list[Block]:
    said_first = money_in_doubt(subject.notes)
    others = [warning for warning in subject.warnings if warning not in said_first]
    return first_warnings([*others, *([UNDATED] if subject.settings.data.undated else [])])


def todays_document(
    subject: Advice | Assessment, name: str, title: str, sections: dict[str, list[Block | None]], command: str | None
) -> Document:
    """Those sections, and then the warnings and the settings."""
    return Document(
        title,
        [
            *(Section(heading, list(filter(None, blocks))) for heading, blocks in sections.items()),
            all_warnings(subject.warnings),
            settings_section({name: subject.settings}, {name: Provenance(command)}),
        ],
        f"Data: {subject.settings.data.source}",
        stamp(subject),
    )


def chance(probability: float) -> str:
    """A simulation cannot show that something is impossible, or certain."""
    return "under 1%" if probability < 0.01 else "over 99%" if probability > 0.99 else percent(probability, 0)
