"""Whatever a release offered is still there. Additions are allowed, so long as no existing call has to change."""

import builtins
from enum import EnumType

import pytest

from tests.released import interface
from tests.released.interface import RECORDS, find, missing


@pytest.fixture(params=RECORDS)
def released(request):
    return RECORDS[request.param]


def accepts_every_call(old, new):
    """Whether parameters `new` keep the names, places, kinds and defaults of `old`, and require nothing more."""
    positional = old[: old.index("*")] if "*" in old else old
    added = [text for text in new if text not in old]
    return (
        new[: len(positional)] == positional
        and set(old) - {"*"} <= set(new)
        and all("=" in text or text.startswith("*") for text in added)
    )


@pytest.mark.parametrize(
    ("new", "accepted"),
    [
        ("a b=1 * c=2", True),
        ("a b=1 d=0 * e=0 c=2 **more", True),
        ("a d=0 b=1 * c=2", False),
        ("a * b=1 c=2", False),
        ("a b=2 * c=2", False),
        ("a b=1", False),
        ("a b=1 * c=2 d", False),
        ("x b=1 * c=2", False),
    ],
)
def test_only_optional_additions_pass_for_the_same_signature(new, accepted):
    assert accepts_every_call(["a", "b=1", "*", "c=2"], new.split()) is accepted


def test_names(released):
    names = released["names"]
    assert [(module, name) for module in names for name in names[module] if not hasattr(find(module), name)] == []


def test_base_classes(released):
    pairs = [(name, base) for name, bases in released["bases"].items() for base in bases]
    assert [
        (name, base) for name, base in pairs if not issubclass(find(name), vars(builtins).get(base) or find(base))
    ] == []


def test_attributes_and_methods(released):
    assert missing(released["members"], {name: interface.members(find(name)) for name in released["members"]}) == []


def test_signatures(released):
    # An enumeration's signature is Python's own, and differs between its versions.
    ours = {name: old for name, old in released["signatures"].items() if not isinstance(find(name), EnumType)}
    pairs = {name: (old, interface.parameters(find(name))) for name, old in ours.items()}
    assert {name: pair for name, pair in pairs.items() if not accepts_every_call(*pair)} == {}


def test_the_columns_and_keys_of_results(released):
    assert missing(released["returned"], interface.returned_names()) == []


def test_flags(released):
    assert missing(released["flags"], {command: interface.flags(command) for command in released["flags"]}) == []


def test_config_keys(released):
    assert not interface.is_config_key("never_an_option")
    assert [key for key in released["config"]["keys"] if not interface.is_config_key(key)] == []


# The keys of `paper` are checked among its own tests, which share one slow run.
@pytest.mark.parametrize(
    "command", ["run", "compare", "optimize", "risk", "exits", "sweep", "report", "data", "strategies"]
)
def test_json_keys(command):
    present = interface.json_keys(command)
    assert [key for each in RECORDS.values() for key in missing(each.get(f"{command} --json", {}), present)] == []
