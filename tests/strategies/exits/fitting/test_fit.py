"""Fits against hand calculations, and against investors who follow a known law."""

import numpy as np
import pandas as pd
import pytest

from datafeeds import read_records
from strategies import ExitModel, InputError, fit_exits
from tests.strategies.exits.fitting import investors

MOMENTS = (5, 10, 21)
DAYS = pd.bdate_range("2020-01-06", periods=400)
PRICES = investors.market(np.random.default_rng(0), 756)


def rng():
    return np.random.default_rng(1)


def one_bar_stays(exits_of_ten):
    """Ten investors enter on each day. Some leave on the next, and the rest leave by a rule on the day after."""
    rows = [
        (DAYS[day], DAYS[day + 1 + (who >= count)], "" if who < count else "take_profit")
        for day, count in enumerate(exits_of_ten)
        for who in range(10)
    ]
    return pd.DataFrame(rows, columns=["entry", "exit", "reason"])


def test_the_intensity_by_hand():
    # Two in ten leave in each step of a quarter of the horizon: 1 − exp(−ς / 4) = 0.2.
    fit = fit_exits(one_bar_stays([2] * 100), moments=(1, 4))
    assert fit.intensity == pytest.approx(-4 * np.log(0.8), rel=1e-4)
    assert (fit.exits, fit.panic_interval, fit.model.panic, fit.model.has_thresholds) == (200, None, 1, False)
    # The binomial error of ln ς, with t on 15 degrees of freedom for 16 blocks of about one size.
    error = np.sqrt(0.2 * 0.8 / 1000) / (0.8 * -np.log(0.8))
    assert np.log(fit.model.intensity[1] / fit.intensity) == pytest.approx(2.131 * error, rel=0.01)


def test_the_panic_by_hand_against_a_named_market():
    # The index falls 20% on every other day, when 5 in 10 leave in place of 2.
    prices = pd.DataFrame({"INDEX": np.resize([100, 80.0], 400), "OTHER": 1.0}, DAYS)
    records = one_bar_stays([5, 2] * 50)
    ratio = np.log(0.5) / np.log(0.8)
    for market in ("INDEX", prices["INDEX"]):
        fit = fit_exits(records, prices, (1, 4), market=market)
        assert (fit.intensity, fit.panic) == pytest.approx((-4 * np.log(0.8), ratio**0.5), rel=1e-4)
    assert fit_exits(records, prices, (1, 4)).panic == pytest.approx(ratio, rel=1e-4)
    assert fit.by_fall()["fitted"].to_dict() == pytest.approx({"none": 100, "10% to 20%": 250}, rel=1e-4)


def test_those_who_are_still_in_count_until_the_records_end():
    records = pd.DataFrame({"Bought": DAYS[0], "Date sold": [*DAYS[5:105:5], *[None] * 200]})
    for until, bars in ((None, 100), (DAYS[200], 200)):
        fit = fit_exits(records, moments=(20,), until=until)
        assert fit.intensity == pytest.approx(20 * -np.log1p(-20 / (1050 + 200 * bars)), rel=0.03)


LAW = ExitModel(MOMENTS, 0.5, take_profit=None, stop_loss=0.08, panic=3)


@pytest.mark.filterwarnings("ignore:.*planned ends")
@pytest.mark.parametrize(
    ("records", "words"),
    [
        (lambda: investors.backtest_investors(rng(), PRICES, 100_000, LAW), "from each investor's entry"),
        (lambda: investors.stays(rng(), PRICES, 40_000, 0.5, 3), "a new holding period every 21 bars"),
        (lambda: investors.stays(rng(), PRICES, 40_000, 0.5, 3, renews=False), "however long the stay"),
        (lambda: investors.fund(rng(), PRICES, 0.5, 3, clients=210_000), "evenly over the last 21"),
    ],
    ids=["the backtest's own", "renewing", "from the purchase", "a fund"],
)
def test_many_investors_give_back_their_law(records, words):
    fit = fit_exits(records(), PRICES, MOMENTS)
    assert (fit.intensity, fit.panic) == (pytest.approx(0.5, rel=0.02), pytest.approx(3, rel=0.08))
    assert words in fit.method
    assert fit.steps["fitted"].sum() == pytest.approx(fit.steps["observed"].sum(), rel=0.01)


@pytest.mark.filterwarnings("ignore:.*too few falls")
@pytest.mark.parametrize("spell", [0, 10], ids=["independent", "bunched"])
@pytest.mark.parametrize("kind", ["stays", "fund"])
def test_the_intervals_cover_the_truth(kind, spell):
    """With a true coverage of 95%, five misses in 25 have a chance under 1%. benchmarks/exit_fits.py measures it."""
    misses, widths = np.zeros(2), []
    for seed in range(25):
        prices = investors.market(draws := np.random.default_rng(seed), 400)
        law = (draws, prices, 300, 1.5, 3, spell) if kind == "stays" else (draws, prices, 1.5, 3, spell)
        fit = fit_exits(getattr(investors, kind)(*law), prices, MOMENTS)
        intervals = np.array([fit.model.intensity, fit.panic_interval or (0, np.inf)])
        misses += (intervals[:, 0] > [1.5, 3]) | (intervals[:, 1] < [1.5, 3])
        widths.append(intervals[0, 1] / intervals[0, 0])
    assert misses.max() < 5
    assert np.median(widths) < (2.5 if spell else 1.5)


def steady_fund(**columns):
    """A fund that loses 2% of its assets each week."""
    assets = 1000 * 0.98 ** np.arange(60)
    weeks = pd.date_range("2020-01-03", periods=60, freq="W-FRI")
    return pd.DataFrame({"Date": weeks, "Redemptions": assets / 0.98 * 0.02, "AUM": assets} | columns)


@pytest.mark.parametrize(
    "form",
    [
        lambda table: table,
        lambda table: table.set_index("Date").rename_axis(None).iloc[::-1],
        lambda table: table.assign(Redemptions=-table["Redemptions"], Date=table["Date"].astype(str)),
        lambda table: table.assign(AUM=table["AUM"] / 0.98).rename(columns={"AUM": "Opening AUM ($m)"}),
        lambda table: read_records(table.assign(Date=table["Date"].dt.strftime("%d/%m/%Y"))),
        lambda table: table.to_dict("list"),
    ],
)
def test_a_funds_rate_by_hand_in_any_form(form):
    assert fit_exits(form(steady_fund()), moments=(20,)).intensity == pytest.approx(-4 * np.log(0.98), rel=1e-4)


def test_assets_that_come_before_their_rows_redemptions_are_recognised():
    shares = np.resize([0.1, 0.3, 0.2, 0.2], 61)[1:]
    before = 1000 * np.cumprod([1, *(1 - shares[:-1])])
    with pytest.warns(UserWarning, match="taken as those before it"):
        fit = fit_exits(steady_fund(Redemptions=before * shares, AUM=before), moments=(5,))
    assert fit.intensity == pytest.approx(-np.log1p(-shares[1:].mean()), rel=1e-4)


def test_months_that_are_dated_on_their_first_day_cover_that_month():
    months = pd.date_range("2015-02-01", periods=30, freq="MS")
    table = pd.DataFrame({"month": months, "outflows": rng().uniform(1, 3, 30), "aum": 100})
    with pytest.warns(UserWarning, match="first of each month"):
        fit = fit_exits(table, PRICES, MOMENTS)
    assert repr(fit) == repr(fit_exits(table.assign(month=months + pd.offsets.MonthEnd()), PRICES, MOMENTS))


def test_a_market_with_no_falls_gives_the_intensity_alone_and_says_so():
    rising = pd.DataFrame({"A": 1.001 ** np.arange(400)}, DAYS)
    with pytest.warns(UserWarning, match="too few falls in the market"):
        fit = fit_exits(one_bar_stays([2] * 100), rising, (1, 4))
    assert (fit.panic_interval, "--panic" in fit.flags) == (None, False)


def test_newcomers_who_leave_faster_are_remarked_on():
    quick, slow = (investors.stays(rng(), PRICES, 500, rate, 1) for rate in (3, 0.1))
    with pytest.warns(UserWarning, match="a newcomer's differs"):
        fit_exits(pd.concat([quick, slow]), moments=MOMENTS)


@pytest.mark.parametrize(
    ("records", "beside", "words"),
    [
        (one_bar_stays([1] * 9), {}, "have 9 exits to count, which is too few"),
        (one_bar_stays([1]).iloc[:0], {}, "too few"),
        (one_bar_stays([1] * 20).assign(exit=None), {}, "have 0 exits"),
        (one_bar_stays([10] * 20), {}, "tell no rate"),
        (steady_fund().rename(columns={"Redemptions": "Net flows"}), {}, "use gross redemptions"),
        (steady_fund(Redemptions=np.resize([5, -3], 60)), {}, "has both signs"),
        (steady_fund(Redemptions=5000), {}, "in one unit"),
        (steady_fund().drop(columns="Date"), {}, "a column called date"),
        (steady_fund().drop(columns="AUM"), {}, "their columns are Date, Redemptions"),
        (pd.DataFrame({"start": ["2020-02-01"], "end": ["2020-01-02"]}), {}, "Record 1 has its end"),
        (pd.DataFrame({"start": ["01/02/2020"], "end": ["01/03/2020"]}), {}, "read_records"),
        ("clients.csv", {}, "for a file, use datafeeds.read_records"),
        (steady_fund(), {"prices": PRICES}, "give prices for the whole time"),
        (steady_fund(), {"prices": PRICES.pct_change()}, "positive prices"),
        (steady_fund(), {"prices": PRICES, "market": "index"}, "Did you mean 'INDEX'"),
        (steady_fund(), {"frequency": "monthly"}, "not daily"),
        (steady_fund(), {"until": "2001"}, "check `until`"),
    ],
)
def test_records_that_cannot_be_fitted_say_why(records, beside, words):
    with pytest.raises(InputError, match=words):
        fit_exits(records, **beside)


def test_planned_exits_that_are_not_at_the_horizon_are_remarked_on():
    records = investors.stays(rng(), PRICES, 2000, 0.3, 1)
    due = records["entry"] + pd.offsets.BDay(15)
    with pytest.warns(UserWarning, match="left after exactly 15 bars"):
        fit_exits(records.assign(exit=records["exit"].where(records["exit"] < due, due)), moments=MOMENTS)


def test_holidays_do_not_hide_planned_exits_where_there_are_no_prices():
    law = ExitModel(MOMENTS, 0.5, take_profit=None)
    records = investors.backtest_investors(rng(), PRICES.drop(PRICES.index[::28]), 5000, law)
    with pytest.warns(UserWarning, match="taken as planned ends"):
        assert fit_exits(records, moments=MOMENTS).intensity == pytest.approx(0.5, rel=0.12)


def test_a_horizon_that_cannot_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr("strategies.checks.memory.memory_limit", lambda: 2**28)
    with pytest.raises(InputError, match=r"followed for 100,000 bars, need [\d.]+ GiB.*--moments"):
        fit_exits(steady_fund(), moments=[100_000])
