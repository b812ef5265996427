"""Every option, declared once for all commands and for config files."""

from typing import NamedTuple

from backtester.config.syntax import axes, dates, liquidity, values
from backtester.config.syntax.values import (
    Reader,
    amount,
    by_name,
    choice,
    flag,
    fraction,
    list_of,
    or_none,
    text,
    whole,
)


class Option(NamedTuple):
    """`name` is the key in a config file; on the command line its underscores are hyphens.

    A `repeatable` option can be given several times. One that `names_files` may hold paths, which a config file
    gives from its own folder.
    """

    name: str
    read: Reader
    metavar: str
    help: str
    repeatable: bool = False
    names_files: bool = False

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")


COMPARED_BY_DEFAULT = ["cvar", "wcvar-noinfo", "wcvar-partial", "equal-weight"]

LEFT_TO_PARAMETERS = frozenset(
    {"signal", "signal_delay", "volume", "instruments", "cost_model"}
    | {"horizon", "exit_chance", "age", "life_table", "exit_rule"}
    | {"flow_kinds", "buy_only", "new_money"}
    | {"volume_unit", "impact", "impact_coefficient", "spread", "sale_days", "volume_share", "liquid"}
    | {
        "exit_fee",
        "taper_exit_fee",
        "time_held",
        "redeem",
        "redeem_days",
        "stress_volume",
        "stress_volatility",
        "measure",
    }
)
"""A sweep's axis of such a name sets the strategy's own parameter if there is one, as it did before the option came."""

_texts = list_of(text, commas=False)
_threshold = values.one_or_list(or_none(fraction))
_place = values.name_or_number
_own_classes = list_of(or_none(values.text_or_object), commas=False)
_grid = axes.reader(lambda name: OPTIONS[name].read if name in OPTIONS and name not in LEFT_TO_PARAMETERS else None)

# fmt: off
GROUPS: dict[str, tuple[Option, ...]] = {
    "Data": (
        Option("data", _texts, "SOURCE", "A file, folder or glob of prices, yahoo:AAPL,MSFT or sample:sp500. "
               "Repeatable. [default: a simulated market]", repeatable=True, names_files=True),
    ),
    "Market data": (
        Option("signal", values.files_by_name, "NAME=FILE", "A dated table of your own, which your strategy reads as "
               "context.signals[NAME]. Repeatable.", repeatable=True, names_files=True),
        Option("signal_delay", dates.delays, "DELAY", "How long after its date a signal's row is published: 2d, 3m, "
               "or by signal as in gdp=1q,*=1d. [default: 0]", repeatable=True),
        Option("volume", text, "FILE", "The units traded, by date and asset. [default: those in the files of prices]",
               names_files=True),
        Option("volume_unit", liquidity.volume_unit, "UNIT", "What the volumes count: shares, value (the money traded) "
               "or the shares in a lot, as in 100 or A=value,*=100. [default: shares]", repeatable=True),
        Option("instruments", values.instruments, "FILE|NAME=CLASS", "A table of each asset's type, currency and "
               "multiplier, or an instrument of your own as NAME=file.py:Class. Repeatable.",
               repeatable=True, names_files=True),
    ),
    "Your portfolio": (
        Option("holdings", values.mix_or_name, "FILE|MIX", "What you hold: a broker's export, a file of weights, "
               "values or shares, or AAPL=60%,KO=40%.", names_files=True),
        Option("map", values.texts_by_name, "OLD=NEW", "Count a position as another asset, or as cash. Repeatable.",
               repeatable=True),
        Option("exclude", list_of(text), "A,B", "Leave these positions out. Repeatable.", repeatable=True),
        Option("goal", amount, "AMOUNT", "The money that you want to leave with, for the chance of falling short."),
        Option("time_held", liquidity.times_held, "TIME", "For how long you have held what has an --exit-fee: 2m, or "
               "FUND=2m,*=3y. [default: it is new]", repeatable=True),
    ),
    "New money": (
        Option("new_money", amount, "AMOUNT", "Cash that you pay in today, on top of the holdings."),
    ),
    "Stress": (
        Option("stress", dates.periods, "NAME=FIRST..LAST", "Replay these dates too, as in "
               "crash=2020-02-19..2020-03-23. Repeatable.", repeatable=True),
        Option("shock", by_name, "ASSET=MOVE", "A sudden move, as in AAPL=-30%. The other assets follow as they have "
               "before. Several happen together.", repeatable=True),
    ),
    "A fund's risk": (
        Option("redeem", fraction, "SHARE", "Investors ask for this share of the fund, such as 20%."),
        Option("redeem_days", amount, "DAYS", "The trading days allowed for raising it. [default: 5]"),
        Option("stress_volume", fraction, "SHARE", "The share of the usual volume in its stressed market. "
               "[default: 50%]"),
        Option("stress_volatility", amount, "FACTOR", "And that market's volatility, over today's. [default: 2]"),
        Option("measure", list_of(liquidity.measure), "HORIZON:LEVEL", "VaR and expected shortfall at these too, as in "
               "1d:99%,10d:97.5%, with Basel's traffic light. Repeatable.", repeatable=True),
    ),
    "Records of exits": (
        Option("records", text, "FILE", "The records, which are usually given as the argument FILE.", names_files=True),
        Option("until", text, "DATE", "The date up to which the records are complete. [default: their latest date]"),
    ),
    "Sweep": (
        Option("grid", _grid, "NAME=A,B", "An axis: an option or a parameter of your strategy, and its values. Put a "
               "value that is a list in brackets: 'moments=[5,21],[5,10,21]'. Repeatable.",
               repeatable=True, names_files=True),
        Option("rank_by", text, "METRIC", "exit_ratio, exit_mean, exit_var, exit_cvar, sharpe, sortino, cagr, "
               "total_return, volatility or max_drawdown; or any_day_ in place of exit_. [default: exit_ratio; sharpe "
               "if the cells' exits differ]"),
        Option("jobs", whole(0, 1024), "N", "Worker processes; 0 runs the cells in this one. [default: one per core]"),
        Option("reuse", flag, "", "Reuse stored cells of your own strategies too, though the store cannot see what "
               "else they read."),
        Option("scheduler", text, "ADDRESS", "A Dask scheduler that you trust, in place of local workers."),
    ),
    "Selecting and reading": (
        Option("assets", list_of(text), "A,B", "Keep these assets only.", repeatable=True),
        Option("start", text, "DATE", "The first date to keep, warm-up included: 2020, 2020-03 or 2020-03-16."),
        Option("end", text, "DATE", "The last date to keep."),
        Option("kind", choice("prices", "returns", "percent", "log"), "KIND",
               "What the numbers are: prices, returns, percent or log."),
        Option("column", text, "NAME", "The field to read where an asset has several, such as Close."),
        Option("frequency", text, "NAME", "daily, weekly, monthly, quarterly or yearly: of a table with no dates, or "
               "to thin prices to."),
        Option("layout", text, "NAME", "wide, single, long or transposed."),
        Option("sheet", _place, "SHEET", "A workbook's sheet, by name or number, or all."),
        Option("table", _place, "TABLE", "One of several tables in a file, by number or words of its title."),
        Option("header_row", whole(0), "N", "The row of column names, from 1; 0 for none."),
        Option("date_column", _place, "COLUMN", "The column of dates, by name or number."),
        Option("asset_column", _place, "COLUMN", "The column of tickers in a long table."),
        Option("date_order", text, "ORDER", "dmy, mdy or ymd, for dates such as 01/02/03."),
        Option("date_format", text, "PATTERN", "A strptime pattern, for dates that are not recognised."),
        Option("timezone", text, "ZONE", "The exchange's time zone, for stamps saved in another."),
        Option("decimal", text, "MARK", "The decimal mark: point or comma."),
        Option("delimiter", text, "MARK", "The mark between cells: comma, semicolon, tab, space or a character."),
        Option("encoding", text, "NAME", "The text encoding, such as cp1252 or shift_jis."),
        Option("missing", list_of(text), "A,B", "More cell values that mean no price.", repeatable=True),
        Option("dividends", choice("reinvest", "ignore"), "RULE", "reinvest builds total returns from a close and a "
               "dividend column; ignore reads the close alone."),
        Option("currency", text, "CODE", "Convert every asset to this currency, such as EUR."),
        Option("exchange_rates", text, "FILE", "The dated exchange rates to convert with, such as the ECB's file.",
               names_files=True),
        Option("asset_currency", list_of(text), "CODE", "The currency of assets whose source does not say: USD, or "
               "A=USD,*=JPY.", repeatable=True),
        Option("reading", _texts, "FILE:NAME=VALUE", "One of these options for a file other than the prices, as in "
               "holdings:decimal=comma. Repeatable.", repeatable=True),
    ),
    "Strategy": (
        Option("strategy", list_of(text), "NAME", "A name from `backtest strategies`, or file.py:Class.",
               repeatable=True, names_files=True),
        Option("param", values.parameters, "NAME=VALUE", "An argument for your own strategy. Repeatable.",
               repeatable=True),
        Option("weights", values.mix_or_name, "MIX|FILE", "Given weights as the strategy: SPY=60%,TLT=40%, or a file "
               "with one mix or a dated table of them.", names_files=True),
        Option("beta", fraction, "LEVEL", "The confidence level of CVaR, optimised and measured. [default: 0.95]"),
        Option("seed", whole(0), "N", "The seed of simulated scenarios and investors. [default: 0]"),
    ),
    "Optimiser": (
        Option("target_return", or_none(fraction), "RETURN",
               "The least worst-case expected return, per holding period and not annualised. [default: none]"),
        Option("objective", choice("min-risk", "max-return", "max-ratio"), "NAME",
               "min-risk, max-return (under --max-wcvar) or max-ratio. [default: min-risk]"),
        Option("max_wcvar", fraction, "LOSS", "Seek the highest worst-case return with at most this WCVaR."),
        Option("risk_budget", fraction, "LOSS", "Seek the highest return whose forecast CVaR is at most this, with "
               "cash allowed."),
        Option("expected_returns", by_name, "RETURN", "Your own annual expected returns, in place of the sample's "
               "means: A=8%,*=5% or a file.", repeatable=True, names_files=True),
        Option("scenarios", text, "NAME|FILE", "history, blocks, bootstrap, filtered, dynamic, normal, student, "
               "file.py:Class, or a file of your own scenarios. [default: history; dynamic for wcvar-path and "
               "wcvar-any]", names_files=True),
        Option("scenario_param", values.parameters, "NAME=VALUE",
               "An argument for the scenario generator, such as paths=5000. Repeatable.", repeatable=True),
        Option("solver", choice("fast", "pulp"), "NAME", "fast or pulp. [default: fast]"),
        Option("cost_aware", flag, "", "Count trading costs in the optimiser."),
        Option("refine_test", choice("weights", "wcvar"), "NAME",
               "What must stop changing for the refinement to end: weights or wcvar. [default: weights]"),
        Option("refine_tolerance", fraction, "CHANGE", "The largest change that counts as none. [default: 0.001 for "
               "weights, 0.00001 for wcvar]"),
        Option("refine_steps", whole(0), "N", "The most refinement steps. [default: 10]"),
    ),
    "Constraints": (
        Option("min_weight", by_name, "WEIGHT", "The least weight of an asset: one number, A=1%,*=0 or a file. A "
               "negative one allows shorts. [default: 0]",
               repeatable=True, names_files=True),
        Option("max_weight", by_name, "WEIGHT", "The greatest weight of an asset, given in the same way. [default: "
               "1]", repeatable=True, names_files=True),
        Option("groups", values.groupings, "FILE", "Assets and their groups, with one column per grouping. Repeatable.",
               repeatable=True, names_files=True),
        Option("group_min", by_name, "WEIGHT", "The least weight of a group: one for every group, or by group or "
               "grouping, as in Tech=5%,country=1%.",
               repeatable=True, names_files=True),
        Option("group_max", by_name, "WEIGHT", "The greatest weight of a group, given in the same way.",
               repeatable=True, names_files=True),
        Option("linear", list_of(values.linear_limit, commas=False), "RULE",
               "A linear limit on the weights, such as 'A + 2*B - C <= 30%'. Repeatable.", repeatable=True),
        Option("max_turnover", fraction, "WEIGHT", "The most purchases plus sales at a decision."),
        Option("max_gross", fraction, "WEIGHT", "The most longs plus shorts: 160% for 130/30."),
        Option("cash", flag, "", "Let the optimiser hold cash."),
        Option("budget", values.one_or_list(fraction), "WEIGHT", "What the weights add up to: 0 for market-neutral "
               "(with a negative --min-weight), 130% for gearing, or LEAST,MOST. [default: 100%]"),
        Option("track", by_name, "MIX|FILE", "The benchmark of --max-tracking-error, as weights such as "
               "A=60%,B=40%.", repeatable=True, names_files=True),
        Option("max_tracking_error", fraction, "LOSS", "The most WCVaR of the return less the benchmark's, per "
               "holding period."),
        Option("max_holdings", whole(1), "N", "The most positions to hold (mixed-integer)."),
        Option("min_position", fraction, "WEIGHT", "The smallest position (mixed-integer)."),
        Option("time_limit", amount, "SECONDS", "The time allowed for each mixed-integer program. [default: 10]"),
    ),
    "Exit model": (
        Option("horizon", dates.duration(ranges=True), "WHEN", "When the investor leaves: at 1y, or at any time in "
               "2y..5y. There is then no take-profit or outside event unless you ask for one."),
        Option("exit_chance", values.one_or_list(fraction), "LOW,HIGH", "The chance of being forced out before one "
               "--horizon: 30%, or a range such as 20%,40%. [default: 0]"),
        Option("age", amount, "YEARS", "The investor is this old, and stays for life."),
        Option("life_table", text, "FILE", "The chance of dying (qx) or the number alive (lx) by age, for --age. "
               "[default: Gompertz's law]", names_files=True),
        Option("moments", list_of(dates.duration(ranges=True)), "5,10,..", "When the investor can leave, in bars or "
               "as in 1w,2w,1m or 1y..3y. The last is the horizon. [default: daily 5,10,15,21; weekly 1-4; "
               "monthly 1-3]"),
        Option("intensity", values.one_or_list(fraction), "LOW,HIGH",
               "The expected number of outside events per horizon; 1 is a 63% chance of at least one. [default: "
               "0.6,1]"),
        Option("take_profit", _threshold, "GAIN", "Leave at this gain. Give one level, one for each moment, or none. "
               "[default: 5%; none with --horizon or --age]"),
        Option("stop_loss", _threshold, "LOSS", "Leave at this loss, given in the same way. [default: none]"),
        Option("trailing_stop", or_none(fraction), "LOSS", "Leave after this fall from the peak. [default: none]"),
        Option("exit_rule", _own_classes, "FILE:CLASS", "A reason of your own to sell, as file.py:Class. Repeatable.",
               repeatable=True, names_files=True),
        Option("panic", fraction, "FACTOR", "How many times as often outside events come when the market is 10% "
               "down. [default: 1]"),
        Option("panic_market", text, "ASSET|FILE", "The market that a panicking investor watches. "
               "[default: the mean of the assets]", names_files=True),
        Option("rule", choice("additive", "exact"), "NAME",
               "Join the two kinds of exit as the paper does (additive) or as competing risks (exact)."),
        Option("exit_lower", list_of(fraction), "P1,P2,..", "Your own lower bounds on leaving at each moment."),
        Option("exit_upper", list_of(fraction), "P1,P2,..", "Your own upper bounds."),
    ),
    "Window and account": (
        Option("window", dates.duration(), "LENGTH", "The past that a decision sees, in bars or as in 5y. "
               "[default: daily 756, weekly 260, monthly 120]"),
        Option("expanding", flag, "", "See all the past, once there is a window of it."),
        Option("cost", by_name, "RATE", "The trading cost, as a share of the value traded: 10bp, A=5bp,*=10bp or a "
               "file. [default: 0]",
               repeatable=True, names_files=True),
        Option("cost_model", _own_classes, "FILE:CLASS", "A cost of your own, as file.py:Class, which is paid on top "
               "of --cost. Repeatable.", repeatable=True, names_files=True),
        Option("capital", amount, "AMOUNT", "The account's first value. [default: 1]"),
        Option("cash_rate", values.number_or_path, "RATE", "Annual interest on cash, or a file of dated rates. "
               "[default: 0]", names_files=True),
        Option("cash_rate_column", text, "NAME", "The column of that file."),
        Option("cash_rate_unit", text, "UNIT", "Its unit: annual, annual-percent, bar or bar-percent."),
        Option("carry", whole(0, 10**6), "BARS", "How long a missing price is carried before the position is sold. "
               "[default: daily 10, weekly 2, monthly 1]"),
    ),
    "The cost of selling": (
        Option("impact", flag, "", "Pay half a spread and the square-root law of market impact, from the volumes and "
               "the account's size."),
        Option("impact_coefficient", amount, "FACTOR", "The law's coefficient. [default: 0.7]"),
        Option("spread", by_name, "RATE", "The bid-ask spread: 10bp, A=50bp,*=10bp or a file. [default: 10bp]",
               repeatable=True, names_files=True),
        Option("sale_days", list_of(amount), "FORCED,ORDERLY", "The trading days for an exit before the horizon, and "
               "for any other trade. [default: 1,10]"),
        Option("volume_share", fraction, "SHARE", "A stress: an exit before the horizon finds only this share of the "
               "usual volume. [default: 100%]"),
        Option("liquid", list_of(text), "A,B", "Assets with no market impact, such as open-ended funds. They need no "
               "volumes. Repeatable.", repeatable=True),
        Option("exit_fee", liquidity.exit_fees, "NAME=RATE/TIME", "A fee for selling soon: FUND=2%/90d,1%/1y is 2% "
               "within 90 calendar days and 1% within a year. Repeatable.", repeatable=True),
        Option("taper_exit_fee", flag, "", "Let that fee fall in straight lines, in place of steps."),
    ),
    "Trading": (
        Option("lot", values.amounts_by_name, "SHARES", "Trade in multiples of this many shares: 1, A=100,*=1 or a "
               "file. [default: fractions of a share]", repeatable=True, names_files=True),
        Option("buy_only", flag, "", "Sell nothing: cash goes to what is furthest below its target, in whole shares "
               "or in --lot."),
        Option("band", fraction, "WEIGHT", "Trade only when a weight is further than this from its target."),
        Option("fixed_fee", amount, "AMOUNT", "The charge for each order. [default: 0]"),
        Option("minimum_fee", amount, "AMOUNT", "The least that an order costs. [default: 0]"),
        Option("per_share_fee", amount, "AMOUNT", "The charge for each share traded. [default: 0]"),
    ),
    "Deposits": (
        Option("deposit", list_of(dates.deposit, commas=False), "AMOUNT/PERIOD", "Money paid in, as in 500/month or "
               "2024-01-15=2000. A negative amount is taken out, and -4%/year is 4% of the capital. Repeatable.",
               repeatable=True),
        Option("flows", text, "FILE", "A file of dated deposits, with withdrawals as negative amounts, or a broker's "
               "list of transactions.", names_files=True),
        Option("flow_kinds", list_of(text), "A,B", "Of a list of transactions, more kinds that pay money in or take "
               "it out, such as Journal; or none, or all.", repeatable=True),
    ),
    "Backtest": (
        Option("rebalance", dates.schedule, "WHEN", "Every N bars; weekly, monthly, quarterly or yearly; week-end, "
               "month-end, quarter-end or year-end; a list of dates; or never. [default: the horizon]"),
        Option("trade_from", text, "DATE", "Start the account on this date, with the earlier prices as its window."),
        Option("lag", whole(0), "BARS", "The bars from a decision to its fill. [default: 1]"),
        Option("on_infeasible", choice("drop", "closest", "hold", "fail"), "NAME",
               "When the target is out of reach: drop, closest, hold or fail. [default: drop]"),
        Option("borrow_fee", fraction, "RATE", "The annual fee on short positions. [default: 0]"),
        Option("haircut", fraction, "LOSS", "The share of its value that a position loses when its prices stop and it "
               "is sold. [default: 0]"),
        Option("benchmark", values.benchmarks, "ASSET|FILE", "A series to compare with, or a blend such as "
               "SPY=60%,TLT=40%. Repeatable.", repeatable=True, names_files=True),
        Option("investor_intensity", fraction, "RATE", "The true intensity. [default: the middle of --intensity]"),
        Option("investor_take_profit", _threshold, "GAIN", "The true take-profit. [default: as believed]"),
        Option("investor_stop_loss", _threshold, "LOSS", "The true stop-loss. [default: as believed]"),
        Option("investor_trailing_stop", or_none(fraction), "LOSS", "The true trailing stop. [default: as believed]"),
        Option("investor_panic", fraction, "FACTOR", "The true panic. [default: as believed]"),
        Option("investor_round_trip", flag, "", "Investors pay the trading cost both to buy in and to leave."),
        Option("investor_paths", whole(1, 10**9), "N", "How many investors to simulate. [default: 1000]"),
    ),
    "Frontier and program": (
        Option("frontier", flag, "", "Trace WCVaR against worst-case return for the paper's three."),
        Option("points", whole(2, 1000), "N", "Points on each frontier. [default: 10]"),
        Option("export_program", text, "FILE", "Write the linear program as .lp or .mps.", names_files=True),
    ),
    "Paper": (
        Option("paths", whole(800, 10**9), "N", "Simulated paths behind Table 6 and Figure 2. [default: 8192]"),
    ),
    "Output": (
        Option("verbose", flag, "", "Print every table, setting and warning."),
        Option("json", flag, "", "Print one JSON object and nothing else."),
        Option("out", text, "FOLDER", "Where to save the report and tables. "
               "[default: a new folder under runs/; for sweep, one under sweeps/; for risk and optimize, nowhere]",
               names_files=True),
        Option("save", flag, "", "Save nothing."),
        Option("overwrite", flag, "", "Replace what was saved at --out before."),
        Option("title", text, "TEXT", "The report's title."),
    ),
}
# fmt: on

OPTIONS: dict[str, Option] = {option.name: option for group in GROUPS.values() for option in group}


def names_in(*groups: str) -> list[str]:
    """The names of those groups' options."""
    return [option.name for group in groups for option in GROUPS[group]]
