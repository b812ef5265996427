"""A stored cell is never used again once something that could change it has changed."""

import math
import operator
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import cloudpickle
import numpy as np
import pytest
from scipy import stats
from skfolio.optimization import MeanRisk

from backtester import BacktestWarning, MarketData
from backtester.sweeps.cache import environment
from backtester.sweeps.cache.cell_record import decode
from backtester.sweeps.cache.digest import digest_of
from backtester.sweeps.execution.cells import make_cells
from backtester.sweeps.execution.worker import answer
from strategies import ExitModel, InputError, Strategy, find_strategy
from strategies.skfolio import SkfolioStrategy
from tests.backtester.sweeps.helpers import OPTIONS, PRICES, Momentum, quick
from tests.markets import Calling

FILES = {
    "mine.py": """
import functools
from dataclasses import dataclass
from pathlib import Path
import numpy as np
import pandas as pd
import sweep_neighbour
from strategies import History, Strategy

TILT = np.array([0.11])
NAMES = {"A", "B", "C"}
TABLE = pd.DataFrame({"weight": [0.12]}, ["A"])
SIGN = 0.99

@functools.lru_cache
def cached(size):
    return 0.13 * size

def scaled(method):
    @functools.wraps(method)
    def wrapper(self, context):
        return {name: 0.94 * weight for name, weight in method(self, context).items()}
    return wrapper

@dataclass(frozen=True)
class Terms:
    share: float = 0.14

class Base(Strategy):
    level = 0.15

    @property
    def extra(self):
        return 0.16

    @functools.cached_property
    def once(self):
        return 0.17

    @staticmethod
    def fixed(size=0.18):
        return size

    @classmethod
    def shared(cls):
        return 0.19

class Mine(Base):
    def __init__(self):
        self.terms, self.rule = Terms(), lambda: 0.21

    def cache_key(self):
        return {"signal": Path(__file__).parent / "signal.txt"}

    @scaled
    def allocate(self, context):
        from sweep_late import LATE  # a comment
        signal = float((Path(__file__).parent / "signal.txt").read_text())
        parts = [TILT[0], TABLE["weight"]["A"], cached(1), self.terms.share, self.level, self.extra, self.once]
        parts += [self.fixed(), self.shared(), self.rule(), sweep_neighbour.near(), LATE, signal]
        return {min(NAMES): sum(parts) / 10}

class Generator(History):
    def generate(self, context):
        return super().generate(context) if context.seed < 0.25 else None
""",
    "sweep_neighbour.py": "import sweep_far\ndef near():\n    return 0.22 + sweep_far.FAR\n",
    "sweep_far.py": "import sweep_neighbour\nFAR = 0.23\n",
    "sweep_late.py": "LATE = 0.24\n",
    "signal.txt": "0.26",
    "caps.csv": "asset,max_weight\nA,0.31\n",
    "costs.csv": "asset,cost\n*,0.0032\n",
    "sectors.csv": "asset,sector\nA,x\nB,x\nC,y\nD,y\nE,0.33z\n",
    "rates.csv": "date,rate\n2019-12-01,0.01\n2020-06-01,0.034\n2020-12-01,0.02\n",
}
NAMING_FILES = {
    "scenarios": "mine.py:Generator",
    "max_weight": "caps.csv",
    "cost": "costs.csv",
    "groups": ["sectors.csv"],
    "group_max": 0.9,
    "cash_rate": "rates.csv",
    "cash_rate_unit": "annual",
}


@pytest.fixture
def rewrite(tmp_path, monkeypatch):
    """Write the user's files with one change, and forget their modules, as a new process would."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in [name for name in sys.modules if name.startswith(("sweep_", "_backtester_user_"))]:
            del sys.modules[name]

    def write(old="", new=""):
        assert any(old in text for text in FILES.values())
        for name, text in FILES.items():
            Path(name).write_text(text.replace(old, new))
        forget()

    write()
    yield write
    forget()


def task(strategy, prices=PRICES, **options):
    kind = find_strategy(strategy) if isinstance(strategy, str) else strategy
    (cell,) = make_cells(MarketData(prices), {"any": kind}, [({}, OPTIONS | options)])
    assert hasattr(cell.task, "key"), cell.task
    return cell.task


@pytest.mark.parametrize("figure", [f"0.{digits}" for digits in (*range(11, 20), 21, 22, 23, 24, 26, 94, 99)])
def test_an_edit_to_anything_that_a_strategy_reaches_changes_the_key(rewrite, figure):
    before = task("mine.py:Mine").key
    rewrite(figure, "0.77")
    assert task("mine.py:Mine").key != before


@pytest.mark.parametrize("figure", ["0.25", "0.31", "0.0032", "0.33", "0.034"])
def test_an_edit_to_a_file_that_an_option_names_changes_the_key(rewrite, figure):
    before = task("cvar", **NAMING_FILES).key
    rewrite()
    assert task("cvar", **NAMING_FILES).key == before
    rewrite(figure, "0.0077")
    assert task("cvar", **NAMING_FILES).key != before


def test_a_module_that_was_edited_after_its_import_is_not_taken_for_the_new_one(rewrite):
    imported = find_strategy("mine.py:Mine")
    Path("sweep_far.py").write_text(FILES["sweep_far.py"].replace("0.23", "0.77"))
    of_old_code = task(imported).key
    rewrite("0.23", "0.77")
    assert task("mine.py:Mine").key != of_old_code


class Picks(Strategy):
    """It holds the asset that a file names."""

    def allocate(self, context):
        return {Path("picks", "today").read_text(): 1.0}


class Declares(Picks):
    def cache_key(self):
        return Path("picks")


def held(strategy, asset, **manner):
    """How many cells were reused, and the asset whose return the sweep gives."""
    Path("picks").mkdir(exist_ok=True)
    Path("picks", "today").write_text(asset)
    found = quick(strategy, {"lag": [0]}, out="store", **manner)
    return found.reused, (PRICES.iloc[-1] / PRICES.iloc[40] - 1 - found.table["total_return"][1]).abs().idxmin()


def test_a_users_strategy_runs_again_and_says_so_unless_reuse_is_asked_for(rewrite):
    assert held(Picks, "A") == (0, "A")
    with pytest.warns(BacktestWarning, match="Running 1 stored cell of Picks again.*--reuse"):
        assert held(Picks, "B") == (0, "B")
    assert held(Picks, "B", reuse=True) == (1, "B")


def test_a_cache_key_allows_reuse_and_follows_the_files_that_it_names(rewrite):
    with pytest.raises(InputError, match="cache_key names picks, which does not exist"):
        quick(Declares, {"lag": [0]})
    assert [held(Declares, asset) for asset in "AAB"] == [(0, "A"), (1, "A"), (0, "B")]


def test_only_code_that_nothing_vouches_for_is_doubted(rewrite):
    sound = [task("cvar", cash_rate="rates.csv", cash_rate_unit="annual"), task(SkfolioStrategy(MeanRisk(l2_coef=1)))]
    doubted = [task("cvar", scenarios="mine.py:Generator"), task(SkfolioStrategy(MeanRisk(add_objective=lambda w: 0)))]
    assert [each.digest.unvouched for each in (*sound, *doubted)] == [False, False, True, True]


def test_a_worker_needs_none_of_the_users_python_files(rewrite):
    expected = 0.94 * (1.35 + 0.21 + 0.22 + 0.23 + 0.24 + 0.26) / 10
    found = quick("mine.py:Mine", {"lag": [0]}, {"moments": [1]})
    request = task("mine.py:Mine", lag=0, moments=[1]).request()
    rewrite()
    for file in Path().glob("*.py"):
        file.unlink()
    record = decode(answer(request, digest_of(market := MarketData(PRICES)).pack(market)))
    returns = expected * PRICES["A"].pct_change().iloc[41:]
    assert record.ledger["equity"].iloc[-1] == pytest.approx((1 + returns).prod())
    assert found.table["total_return"][1] == pytest.approx((1 + returns).prod() - 1)


def test_data_settings_and_state_are_in_the_key():
    moved = PRICES.copy()
    moved.iloc[-1, -1] *= 1 + 1e-15
    keys = [
        task(Momentum).key,
        task(Momentum, moved).key,
        task(Momentum, PRICES.rename(columns=str.lower)).key,
        task(Momentum, PRICES.shift(7, "D")).key,
        task(Momentum, param={"top": 3}).key,
        task(Momentum(lookback=5)).key,
        *(task(Momentum, **{name: 3}).key for name in ("lag", "seed", "rebalance", "carry", "investor_intensity")),
        *(task(Momentum, **{name: 0.1}).key for name in ("cost", "haircut", "stop_loss", "borrow_fee", "cash_rate")),
        task(Momentum, end="2020-11").key,
    ]
    assert len(set(keys)) == len(keys)
    assert task(Momentum()).key == task(Momentum, beta=0.5).key == keys[0]


def test_a_notebook_global_is_in_the_key():
    notebook = {"__name__": "__main__", "Momentum": Momentum, "share": 0.5}
    exec("class Mine(Momentum):\n    def allocate(self, context): return {'A': share}", notebook)
    before = task(notebook["Mine"]).key
    notebook["share"] = 0.6
    assert task(notebook["Mine"]).key != before


def test_functions_of_one_name_from_different_libraries_differ():
    assert task(Calling(math.pow)).key != task(Calling(operator.pow)).key


def test_numpys_global_generator_is_not_in_the_key():
    kind = type("Own", (Momentum,), {"law": stats.norm})
    before = task(kind).key
    stats.norm.rvs()
    assert task(kind).key == before


def test_the_products_own_source_is_in_the_key_and_a_worker_with_another_refuses(tmp_path, monkeypatch):
    source = tmp_path / "backtester" / "engine.py"
    source.parent.mkdir()
    monkeypatch.setattr(environment, "_places", lambda package: [source.parent])
    monkeypatch.setattr(environment, "_mark", environment._mark.__wrapped__)
    source.write_bytes(b"lag = 1\n")
    before = task("cvar")
    request = before.request()
    source.write_bytes(b"lag = 1\r\n")
    assert task("cvar").key == before.key
    source.write_bytes(b"lag = 2\n")
    assert task("cvar").key != before.key
    assert "The worker's backtester (source " in answer(request, b"never unpickled").message


def test_what_cannot_be_read_is_never_reused_and_cannot_travel(tmp_path):
    class Locked(Momentum):
        lock = threading.Lock()

    assert [quick(Locked, {"top": [1]}, out=tmp_path, reuse=True).reused for _ in range(2)] == [0, 0]
    with pytest.raises(InputError, match="cannot be sent to a worker"):
        quick(Locked, {"top": [1]}, jobs=1)


def test_packing_leaves_no_trace_in_cloudpickle():
    task(Momentum).request()
    assert cloudpickle.list_registry_pickle_by_value() == set()


DIGEST = """
import enum, functools, pathlib, typing
import pandas as pd
from backtester.sweeps.cache.digest import digest_of
from strategies import find_strategy

class Side(enum.Enum):
    LONG = 1

class Lot(typing.NamedTuple):
    size: int

class Fee:
    __slots__ = ("rate",)
    def of(self, name):
        return name in {"A", "B", "C", "D"} and Side.LONG

things = {"frame": pd.DataFrame({"A": [1.0], "B": ["x"]}), "own": [Fee(), Lot(1), functools.partial(Fee.of, None)]}
found = digest_of(things, find_strategy("mine.py:Mine")().terms)
print(found.hex(), found.unreadable)
"""


def test_a_digest_is_the_same_in_another_process_and_in_a_moved_project(rewrite, tmp_path_factory):
    Path("script.py").write_text(DIGEST)
    moved = shutil.copytree(Path.cwd(), tmp_path_factory.mktemp("moved") / "project")

    def printed(folder, seed):
        variables = os.environ | {"PYTHONHASHSEED": seed}
        return subprocess.check_output([sys.executable, "-B", "script.py"], cwd=folder, env=variables, text=True)

    first = printed(Path.cwd(), "1")
    assert first.endswith(" set()\n")
    assert printed(moved, "2") == first


def test_a_key_is_the_same_after_its_cell_has_run(rewrite):
    before = task("mine.py:Mine").key
    assert quick("mine.py:Mine", {"lag": [0]}).failures.empty
    assert task("mine.py:Mine").key == before


def test_a_digest_covers_the_code_of_any_object_in_a_notebook():
    def digest(rate, blank_lines=0):
        notebook = {"__name__": "__main__"}
        exec("\n" * blank_lines + f"class Fee:\n    def of(self, amount): return {rate} * amount", notebook)
        return digest_of({"fees": [notebook["Fee"]()]}).hex()

    assert digest(0.1) == digest(0.1, blank_lines=3) != digest(0.2)


def test_a_librarys_wrapper_is_known_by_the_function_that_it_wraps():
    def digest(rate):
        return digest_of(np.errstate(all="ignore")(lambda amount: rate * amount)).hex()

    assert digest(0.1) == digest(0.1) != digest(0.2)


@pytest.mark.parametrize(
    "source",
    [
        "thing = functools.update_wrapper(functools.partial(scaled, {}), scaled)",
        "thing = functools.lru_cache(scaled); thing.rate = {}",
        "thing = numba.njit(lambda amount: {} * amount)",
        "thing = pd.Series(pd.Categorical([1, 2], np.roll([1, 2], {}), ordered=True))",
        "thing = pd.Series([2**60 + {}, None], dtype='Int64')",
    ],
)
def test_a_digest_sees_a_wrappers_own_state_and_all_of_a_column(source):
    def digest(number):
        notebook = {"__name__": "__main__"}
        exec("import functools, numba, numpy as np, pandas as pd\ndef scaled(a, b): return a * b", notebook)
        exec(source.format(number), notebook)
        return digest_of(notebook["thing"]).hex()

    assert digest(1) == digest(1) != digest(2)


def test_a_date_and_a_random_generator_ask_a_worker_for_no_package_but_their_own():
    found = digest_of(PRICES.index[0], np.random.default_rng(0))
    assert (set(found.packages), found.unvouched) == ({"numpy", "pandas"}, False)


def test_a_digest_tells_what_it_cannot_read_and_passes_that_on():
    locked = [threading.Lock()]
    assert digest_of(digest_of(locked)).unreadable == {"lock"}
    assert digest_of(locked).hex() != digest_of(locked).hex()


def test_any_subclass_of_the_products_classes_can_vouch_for_itself():
    class Silent(ExitModel): ...

    class Vouching(ExitModel):
        def cache_key(self):
            return ()

    assert [digest_of(digest_of(kind())).unvouched for kind in (ExitModel, Silent, Vouching)] == [False, True, False]
