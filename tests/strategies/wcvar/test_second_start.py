import pandas as pd
import pytest

from strategies import Constraints, Context, ExitModel, MaxReturn, Scenarios, WCVaRPathAware
from tests.markets import random_market


@pytest.mark.parametrize("cash", [False, True])
def test_the_most_return_is_not_left_at_a_bold_portfolio_that_its_stop_ruins(cash):
    # A is stopped on the first path and earns −1%. B is never stopped and earns 5%, but −2% if it left when A does.
    early, late = pd.DataFrame({"A": [-0.06, 0], "B": [-0.04, 0]}), pd.DataFrame({"A": [0.3, 0.04], "B": [0.1, 0]})
    if cash:  # A must then beat cash, or the search would leave it anyway.
        late.loc[1, "A"] = 0.08
    rules, paths = Constraints(cash=cash), Scenarios.from_paths([early, late])
    strategy = WCVaRPathAware(0.5, objective=MaxReturn(0.5), scenarios=paths, constraints=rules)
    context = Context(random_market(0, assets=2), ExitModel((1, 2), (0.01, 0.01), take_profit=None, stop_loss=0.05))
    strategy.allocate(context)
    assert context.plan.solution.worst_case_return > 0.049
