"""Scenario generators by name."""

from strategies.base import plain_attributes
from strategies.checks import one_of
from strategies.scenarios.dynamic import Dynamic
from strategies.scenarios.filtered import Filtered
from strategies.scenarios.generator import ScenarioGenerator
from strategies.scenarios.given import Given
from strategies.scenarios.historical import Blocks, History
from strategies.scenarios.parametric import Normal, Student
from strategies.scenarios.resampled import Bootstrap
from strategies.scenarios.sample import Scenarios

GENERATORS: dict[str, type[ScenarioGenerator]] = {
    "history": History,
    "blocks": Blocks,
    "bootstrap": Bootstrap,
    "filtered": Filtered,
    "dynamic": Dynamic,
    "normal": Normal,
    "student": Student,
}


def as_generator(scenarios: str | ScenarioGenerator | Scenarios) -> ScenarioGenerator:
    """The generator itself, the named one with its defaults, or one that gives a ready sample."""
    if isinstance(scenarios, Scenarios):
        return Given(scenarios)
    if isinstance(scenarios, ScenarioGenerator):
        return scenarios
    return GENERATORS[one_of("scenarios", scenarios, GENERATORS)]()


def describe_generator(generator: ScenarioGenerator) -> str:
    """Its name and its plain settings, such as "bootstrap (paths 3000, block 1.0)"."""
    if isinstance(generator, Given):
        return generator.describe()
    kind = type(generator)
    name = next((name for name, known in GENERATORS.items() if known is kind), kind.__name__)
    settings = ", ".join(f"{key} {value}" for key, value in plain_attributes(generator).items())
    return f"{name} ({settings})" if settings else name
