"""The study of liquidity: its rule of thumb, and that it runs."""

import pytest

from benchmarks import liquidity
from strategies import Context
from tests.markets import random_market, zigzag_market


@pytest.mark.parametrize(("fund", "caps"), [(1e7, [0.25, 1]), (1e9, [0.101, 0.909])])
def test_the_cap_is_days_of_trading_or_as_few_as_let_all_be_invested(fund, caps):
    context = Context(zigzag_market(A=1e6, B=9e6), value=fund)
    assert liquidity.CappedByVolume().make_constraints(context).resolve(["A", "B"]).upper == pytest.approx(caps)


def test_every_strategy_has_a_row_in_which_the_sale_adds_to_the_risk(tmp_path, capsys):
    (prices := random_market(0, bars=810, assets=3)).to_csv(tmp_path / "prices.csv", index_label="date")
    (0 * prices + [1e3, 1e4, 1e5]).to_csv(tmp_path / "volume.csv", index_label="date")
    liquidity.main([f"{tmp_path}/prices.csv+{tmp_path}/volume.csv"])
    rows = {cells[0]: cells[1:] for line in capsys.readouterr().out.splitlines() if (cells := line[2:].split(" | "))}
    for name in liquidity.STRATEGIES:
        close, sold = (float(cell.rstrip("%").replace("−", "-")) for cell in rows[name][:2])
        assert sold > close
