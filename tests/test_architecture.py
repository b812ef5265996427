import ast
import importlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PACKAGES = {"backtester", "datafeeds", "reports", "strategies"}


def imported_packages(package):
    nodes = [node for file in (ROOT / package).rglob("*.py") for node in ast.walk(ast.parse(file.read_bytes()))]
    names = [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)]
    names += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    return {name.partition(".")[0] for name in names} & PACKAGES


def python(code, folder):
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True, check=False)


@pytest.mark.parametrize("package", sorted(PACKAGES))
def test_imports_run_one_way(package):
    assert imported_packages(package) == (PACKAGES if package == "backtester" else {package})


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
