"""A real package, installed by pip from a wheel into a folder of its own."""

import json
import shutil
import subprocess
import sys
import zipfile

import pytest
from click.testing import CliRunner

from backtester.cli import main
from backtester.sweeps.cache import environment
from strategies import EqualWeight, InputError, PluginWarning, available_strategies, find_strategy
from tests.backtester.sweeps.helpers import PRICES, quick

INFO = "tiny_plugin-1.0.dist-info"
FILES = {
    "tiny_plugin/__init__.py": '''
from strategies import Strategy

__version__ = "1.0"
print("tiny_plugin says hello")

class AllIn(Strategy):
    """Everything in one asset."""

    def __init__(self, asset="A"):
        self.asset = asset

    def allocate(self, context):
        return {self.asset: 1.0}
''',
    "tiny_plugin/broken.py": "import a_package_that_nobody_has",
    "tiny_plugin/quits.py": "raise SystemExit(3)",
    f"{INFO}/METADATA": "Metadata-Version: 2.1\nName: tiny-plugin\nVersion: 1.0\n",
    f"{INFO}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    f"{INFO}/entry_points.txt": """[backtester.strategies]
all-in = tiny_plugin:AllIn
broken = tiny_plugin.broken:Any
quits = tiny_plugin.quits:Any
no-strategy = tiny_plugin:__version__
equal-weight = tiny_plugin:AllIn
""",
}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugin")
    wheel = folder / "tiny_plugin-1.0-py3-none-any.whl"
    with zipfile.ZipFile(wheel, "w") as archive:
        for name, text in (FILES | {f"{INFO}/RECORD": "".join(f"{name},,\n" for name in FILES)}).items():
            archive.writestr(name, text)
    offline = ["--isolated", "--no-index", "--no-deps", "--no-compile", "--disable-pip-version-check"]
    subprocess.run([sys.executable, "-m", "pip", "install", *offline, "--target", folder / "site", wheel], check=True)
    return folder / "site"


@pytest.fixture
def site(installed, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(shutil.copytree(installed, tmp_path / "site"))
    monkeypatch.chdir(tmp_path)
    yield tmp_path / "site"
    sys.modules.pop("tiny_plugin", None)
    environment._mark.cache_clear()


def add_package(site, name, entry_points):
    (info := site / f"{name}-1.0.dist-info").mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[backtester.strategies]\n{entry_points}\n")


def test_the_list_has_the_sound_plugin_and_reports_each_broken_one(site):
    outcome = CliRunner().invoke(main, ["strategies", "--json"])
    listed = json.loads(outcome.stdout)["strategies"]
    assert (outcome.exit_code, listed["all-in"]) == (0, "Everything in one asset.")
    assert not {"broken", "quits", "no-strategy"} & set(listed)
    for words in ("a_package_that_nobody_has", "SystemExit", "is not a strategy", "a built-in strategy has that name"):
        assert words in outcome.stderr
    assert find_strategy("equal-weight") is EqualWeight


def test_a_plugin_runs_by_name_beside_broken_ones(site):
    PRICES.to_csv("prices.csv", index_label="date")
    line = "run --data prices.csv --strategy all-in --param asset=B --window 40 --lag 0 --json --no-save"
    metrics = json.loads(CliRunner().invoke(main, line.split()).stdout)["metrics"]["all-in"]
    assert metrics["total_return"] == pytest.approx(PRICES["B"].iloc[-1] / PRICES["B"].iloc[40] - 1)
    with pytest.raises(InputError, match="fix or uninstall it"):
        find_strategy("broken")


def test_a_plugin_runs_in_a_worker_and_its_source_is_in_the_key_whatever_its_version(site):
    def swept(jobs):
        return quick("all-in", {"asset": ["A", "B"]}, out="store", jobs=jobs, reuse=True)

    assert swept(1).failures.empty
    assert swept(0).reused == 2
    source = site / "tiny_plugin" / "__init__.py"
    source.write_text(source.read_text().replace("1.0}", "0.25}"))
    del sys.modules["tiny_plugin"]
    environment._mark.cache_clear()
    assert swept(0).reused == 0


def test_a_name_that_two_plugins_claim_is_given_to_neither(site):
    add_package(site, "rival", "all-in = rival:Other")
    with pytest.raises(InputError, match=r"Several plugins are called 'all-in' \(rival:Other, tiny_plugin:AllIn\)"):
        find_strategy("all-in")


def test_damaged_metadata_spoils_only_its_own_package(site):
    add_package(site, "damaged", "a line with no equals sign")
    with pytest.warns(PluginWarning) as told:
        assert "all-in" in available_strategies()
    assert any("the package damaged cannot be read" in str(warning.message) for warning in told)
