import ast
import json
from pathlib import Path

import matplotlib.pyplot as plt

NOTEBOOK = Path(__file__).parents[3] / "examples" / "tour.ipynb"


def shown(source, names):
    """Run a cell, and give its last value as a notebook would show it."""
    *statements, last = ast.parse(source).body
    exec(compile(ast.Module(statements, []), NOTEBOOK.name, "exec"), names)
    value = eval(compile(ast.Expression(last.value), NOTEBOOK.name, "eval"), names)
    forms = (getattr(value, form)() for form in ("_repr_png_", "_repr_html_") if hasattr(value, form))
    return next(forms, repr(value))


def test_the_example_notebook_runs_and_holds_no_output(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", plt.close)
    cells = [cell for cell in json.loads(NOTEBOOK.read_bytes())["cells"] if cell["cell_type"] == "code"]
    assert not any(cell["outputs"] for cell in cells)
    names = {}
    outputs = [shown("".join(cell["source"]), names) for cell in cells]
    assert sum("Simulated data" in output for output in outputs if isinstance(output, str)) == 3
    assert sum(output.startswith(b"\x89PNG") for output in outputs if isinstance(output, bytes)) == 1
    assert (tmp_path / "tour.html").exists()
