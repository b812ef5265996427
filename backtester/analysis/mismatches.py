"""Whether runs that were made apart can be compared."""

from collections.abc import Callable, Mapping
from typing import Any

from strategies import InputError

Settings = Mapping[str, Any]
Aspect = Callable[[Settings], object]

# No table or axis could hold two of these at once.
_MUST_AGREE: dict[str, Aspect] = {
    "the risk level (beta)": lambda settings: settings["beta"],
    "the frequency of their data": lambda settings: settings["data"]["frequency"],
    "whether their data has dates": lambda settings: "undated" if settings["data"]["undated"] else "dated",
}
# With any of these different, a gap between two runs says nothing about their strategies.
_CONDITIONS: dict[str, Aspect] = {
    "prices": lambda settings: f"{settings['data']['source']}, fingerprint {settings['data']['fingerprint'][:8]}",
    "dates": lambda settings: f"bar {settings['window']:,} to {settings['data']['last']}",
    "exit moments": lambda settings: ", ".join(map(str, settings["exits"]["moments"])),
    "the investor's true behaviour": lambda settings: _behaviour(settings["investor"]),
}
# These may be just what the user wants to study.
_CHOICES: dict[str, Aspect] = {
    "the believed exit model": lambda settings: _belief(settings["exits"]),
    "trading costs": lambda settings: "by asset" if isinstance(settings["cost"], dict) else settings["cost"],
}


def require_comparable(settings: Mapping[str, Settings]) -> None:
    """Refuse runs, by name, whose figures are not even in the same units."""
    for topic, aspect in _MUST_AGREE.items():
        if sides := _sides(settings, aspect):
            raise InputError(f"The runs differ in {topic} ({sides}): report them apart, or run them again alike.")


def unlike_conditions(settings: Mapping[str, Settings]) -> list[str]:
    """A sentence for each way in which the runs met different markets or investors."""
    same_prices = len({each["data"]["fingerprint"] for each in settings.values()}) == 1
    return [
        f"Not like for like: the runs differ in {topic} ({sides})."
        for topic, aspect in _CONDITIONS.items()
        if (sides := _sides(settings, aspect)) and not (topic == "prices" and same_prices)
    ]


def unlike_choices(settings: Mapping[str, Settings]) -> list[str]:
    """A sentence for each difference, beyond the strategy, that leaves the comparison sound."""
    strategies = {name: each for name, each in settings.items() if not each["benchmark"]}
    found = {topic: _sides(strategies, aspect) for topic, aspect in _CHOICES.items()}
    return [f"The runs differ in {topic} ({sides})." for topic, sides in found.items() if sides]


def _sides(settings: Mapping[str, Settings], aspect: Aspect) -> str:
    """Who has which value; empty if all agree."""
    names: dict[object, list[str]] = {}
    for name, each in settings.items():
        names.setdefault(aspect(each), []).append(name)
    return "; ".join(f"{', '.join(group)}: {value}" for value, group in names.items()) if len(names) > 1 else ""


def _behaviour(exits: Settings) -> str:
    return f"intensity {exits['intensity']}, take-profit {exits['take_profit']}, stop-loss {exits['stop_loss']}"


def _belief(exits: Settings) -> str:
    return f"{_behaviour(exits)}, {exits['rule']} rule" + (f", bounds {exits['bounds']}" if exits["bounds"] else "")
