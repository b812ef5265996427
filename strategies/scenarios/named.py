"""Scenario generators by name."""

from strategies.checks import one_of
from strategies.scenarios.filtered import Filtered
from strategies.scenarios.generator import ScenarioGenerator
from strategies.scenarios.historical import Blocks, History
from strategies.scenarios.parametric import Normal, Student
from strategies.scenarios.resampled import Bootstrap

GENERATORS: dict[str, type[ScenarioGenerator]] = {
    "history": History,
    "blocks": Blocks,
    "bootstrap": Bootstrap,
    "filtered": Filtered,
    "normal": Normal,
    "student": Student,
}


def as_generator(scenarios: str | ScenarioGenerator) -> ScenarioGenerator:
    """The generator itself, or the named one with its defaults."""
    if isinstance(scenarios, ScenarioGenerator):
        return scenarios
    return GENERATORS[one_of("scenarios", scenarios, GENERATORS)]()
