"""The PuLP hook, and the program as a file."""

import _thread
import signal
import subprocess
import sys
import threading
from dataclasses import replace

import highspy
import pytest

from strategies.errors import InfeasibleError, InputError
from strategies.exits.bounds import ExitBounds
from strategies.optimize import Constraints, LinearLimit, MaxRatio, MaxReturn, MinRisk, solve, write_program
from strategies.scenarios.sample import Scenarios
from tests.strategies.optimize.problems import plain_problem

PROBLEM = plain_problem(0, count=40)


def tie_two_assets(model):
    model.problem += model.weights["S0"] - model.weights["S1"] == 0.1


def read_and_solve(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.run()
    return highs


@pytest.mark.parametrize("objective", [MinRisk(), MinRisk(0.0015), MaxReturn(0.03), MaxRatio()])
def test_the_hook_equals_the_same_linear_limit(objective):
    problem = replace(PROBLEM, objective=objective)
    stated = solve(replace(problem, constraints=Constraints(linear=[LinearLimit({"S0": 1, "S1": -1}, 0.1, 0.1)])))
    hooked = solve(problem, "pulp", extend=tie_two_assets)
    assert hooked.weights.tolist() == pytest.approx(stated.weights.tolist(), abs=1e-7)
    assert hooked.weights["S0"] - hooked.weights["S1"] == pytest.approx(0.1)


def test_the_hook_may_add_integer_variables():
    def whole_quarters(model):
        for name, weight in model.weights.items():
            model.problem += 4 * weight == model.problem.add_variable(f"quarters_{name}", 0, 4, "Integer")

    quarters = 4 * solve(PROBLEM, "pulp", extend=whole_quarters).weights
    assert quarters.tolist() == pytest.approx(quarters.round().tolist())


def test_the_highest_target_respects_the_hook():
    def only_first(model):
        model.problem += model.weights["S0"] == 1

    means = PROBLEM.scenarios.means[:, 0]
    with pytest.raises(InfeasibleError) as raised:
        solve(replace(PROBLEM, bounds=ExitBounds.no_information(3), objective=MinRisk(1)), "pulp", extend=only_first)
    assert raised.value.highest_target == pytest.approx(means.min())


def test_a_hook_that_cannot_hold_is_blamed():
    with pytest.raises(InfeasibleError, match="Your own PuLP constraints"):
        solve(PROBLEM, "pulp", extend=lambda model: model.problem.addConstraint(model.weights["S0"] >= 2))


def test_the_hook_is_refused_where_it_would_be_wrong():
    def forgets_the_sign(model):
        model.problem += model.weights["S0"] - 0.1

    with pytest.raises(InputError, match="need solver='pulp'"):
        solve(PROBLEM, extend=tie_two_assets)
    with pytest.raises(InputError, match="cannot be combined with trading costs"):
        solve(replace(PROBLEM, cost=0.001), "pulp", extend=tie_two_assets)
    with pytest.raises(InputError, match="may only add constraints"):
        solve(PROBLEM, "pulp", extend=forgets_the_sign)


@pytest.mark.parametrize("name", ["model.lp", "model.MPS"])
@pytest.mark.parametrize(
    ("changes", "optimum"),
    [
        ({"objective": MinRisk(0.0015)}, lambda solution: solution.wcvar),
        ({"bounds": ExitBounds.no_information(3), "cost": 0.001}, lambda solution: solution.wcvar),
        ({"constraints": Constraints(-0.2, max_holdings=2)}, lambda solution: solution.wcvar),
        ({"objective": MaxReturn(0.03)}, lambda solution: -solution.worst_case_return),
        ({"objective": MaxRatio()}, lambda solution: 0),
    ],
)
def test_a_written_program_has_the_same_optimum(tmp_path, name, changes, optimum):
    awkward = Scenarios(PROBLEM.scenarios.samples, assets=["BRK B", "BRK-B", "トヨタ", "x\n<= 1", 7203])
    problem = replace(PROBLEM, scenarios=awkward, **changes)
    write_program(problem, tmp_path / name)
    assert read_and_solve(tmp_path / name).getObjectiveValue() == pytest.approx(optimum(solve(problem)), abs=1e-7)


def test_a_written_program_includes_the_hook(tmp_path):
    write_program(PROBLEM, tmp_path / "model.lp", tie_two_assets)
    expected = solve(PROBLEM, "pulp", extend=tie_two_assets).wcvar
    assert read_and_solve(tmp_path / "model.lp").getObjectiveValue() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "message"),
    [("a.txt", r"end its name with \.lp"), ("no/a.lp", "Cannot write"), ("no/a.mps", "Cannot write")],
)
def test_a_path_that_cannot_be_used(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        write_program(PROBLEM, tmp_path / name)


def test_a_small_solve_imports_neither_scipys_solvers_nor_pulp():
    """numba itself imports a little of scipy."""
    script = (
        "import sys; from strategies import Scenarios, minimize_wcvar;"
        "minimize_wcvar(Scenarios([[[0.1, 0], [0, 0.1]]]));"
        "print(sorted({'scipy.optimize', 'scipy.stats', 'pulp'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "[]\n"


@pytest.mark.parametrize("solver", ["fast", "pulp"])
def test_ctrl_c_ends_an_integer_search(solver, monkeypatch, request):
    # A job in the background starts with Ctrl-C ignored.
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, usual))
    searching = []

    def run_until_ctrl_c(highs, run=highspy.Highs.run):
        searching.append((threading.current_thread(), highs))
        _thread.interrupt_main()
        return run(highs)

    monkeypatch.setattr(highspy.Highs, "run", run_until_ctrl_c)
    hard = replace(plain_problem(0, 40, 1, 200), constraints=Constraints(-1, max_holdings=10, time_limit=30))
    with pytest.raises(KeyboardInterrupt):
        solve(hard, solver)
    ((thread, highs),) = searching
    thread.join()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kInterrupt
