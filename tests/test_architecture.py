import ast
import importlib
import re
import subprocess
import sys
from collections import Counter
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PACKAGES = {"backtester", "datafeeds", "reports", "strategies"}


@cache
def modules():
    return {
        ".".join(file.relative_to(ROOT).with_suffix("").parts): file
        for name in PACKAGES
        for file in (ROOT / name).rglob("*.py")
    }


def imports(file):
    """What a file imports from, in functions and for typing too: a module, or a package's own `__init__`."""
    nodes = [node for node in ast.walk(ast.parse(file.read_bytes())) if isinstance(node, ast.ImportFrom)]
    known, found = modules(), set()
    for node in nodes:
        for alias in node.names:
            candidates = (f"{node.module}.{alias.name}", node.module, f"{node.module}.__init__")
            found.update([name for name in candidates if name in known][:1])
    return found


def python(code, folder):
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True, check=False)


def test_backtester_uses_the_other_packages_through_their_front_doors():
    used = {name for module, file in modules().items() if module.startswith("backtester") for name in imports(file)}
    outside = {name for name in used if not name.startswith("backtester")}
    assert "strategies.__init__" in outside
    assert {name for name in outside if not name.endswith("__init__")} == set()


def test_no_files_import_each_other_in_a_circle():
    graph = {module: imports(file) for module, file in modules().items() if module != "backtester.__init__"}
    assert set(TopologicalSorter(graph).static_order()) >= set(graph)


def test_a_folder_holds_about_a_dozen_files_at_most():
    sizes = Counter(file.parent for file in modules().values() if not file.name.startswith("__"))
    assert {folder: size for folder, size in sizes.items() if size > 13} == {}


def test_the_verbs_stay_functions_when_their_files_are_imported(tmp_path):
    code = (
        "import backtester.advise, backtester.compare; from backtester import advise, compare; print(advise, compare)"
    )
    assert python(code, tmp_path).stdout.count("<function") == 2


@pytest.mark.parametrize("package", sorted(PACKAGES))
def test_every_public_name_exists(package):
    module = importlib.import_module(package)
    assert [name for name in module.__all__ if not hasattr(module, name)] == []


def test_help_imports_nothing_heavy(tmp_path):
    code = (
        "import sys; from backtester.cli import main\n"
        "for words in [[], *([name] for name in main.commands)]: main([*words, '--help'], standalone_mode=False)\n"
        "sys.exit(str(sorted({'numpy', 'pandas', 'rich', 'strategies', 'datafeeds', 'reports'} & set(sys.modules))))"
    )
    assert python(code, tmp_path).stderr.strip() == "[]"


@pytest.mark.parametrize("file", ["strategies.py", "reports/__init__.py"])
def test_a_script_beside_a_file_that_hides_a_package_is_told_what_to_rename(tmp_path, file):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).touch()
    error = python("from backtester import Backtest", tmp_path).stderr
    assert f"ImportError: {tmp_path / file.removesuffix('/__init__.py')} hides" in error


def test_a_plain_reports_folder_hides_nothing(tmp_path):
    (tmp_path / "reports").mkdir()
    assert python("import backtester; from reports import Document", tmp_path).stderr == ""


def test_the_lowest_versions_tried_are_those_declared():
    def versions(text, sign):
        found = re.findall(rf"^\s*([\w-]+)(?:\[\w+\])?{sign}([\d.]+)$", text, re.MULTILINE)
        return {name: re.sub(r"(\.0)+$", "", version) for name, version in found}

    declared = versions((ROOT / "setup.cfg").read_text(encoding="utf-8"), ">=")
    assert "pandas" in declared
    assert versions((ROOT / ".ci" / "lowest.txt").read_text(encoding="utf-8"), "==") == declared
