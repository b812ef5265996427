"""Whether runs that were made apart can be compared. `Settings` says what each difference means."""

from collections.abc import Iterator, Mapping

from backtester.settings.run import Role, Settings
from strategies import InputError


def require_comparable(runs: Mapping[str, Settings]) -> None:
    """Refuse runs, by name, whose figures are not even in the same units."""
    for difference in _differences(runs, Role.UNIT):
        raise InputError(f"The runs differ in {difference}: report them apart, or run them again alike.")


def unlike_conditions(runs: Mapping[str, Settings]) -> list[str]:
    """A sentence for each way in which the runs met different markets or investors."""
    return [f"Not like for like: the runs differ in {each}." for each in _differences(runs, Role.CONDITION)]


def unlike_choices(runs: Mapping[str, Settings]) -> list[str]:
    """A sentence for each difference, beyond the strategy, that leaves the comparison sound."""
    strategies = {name: run for name, run in runs.items() if not run.benchmark}
    return [f"The runs differ in {each}." for each in _differences(strategies, Role.CHOICE)]


def _differences(runs: Mapping[str, Settings], role: Role) -> Iterator[str]:
    """Each topic on which the runs disagree, with who has which value."""
    for aspect in Settings.aspects(role):
        sides: dict[object, list[str]] = {}
        for name, run in runs.items():
            sides.setdefault((aspect.identity or aspect.words)(run), []).append(name)
        if len(sides) > 1:
            told = "; ".join(f"{', '.join(names)}: {aspect.words(runs[names[0]])}" for names in sides.values())
            yield f"{aspect.topic} ({told})"
