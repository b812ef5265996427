"""From the past to target weights."""

from strategies.base import Strategy
from strategies.base import Weights as Weights
from strategies.base import checked_weights as checked_weights
from strategies.base import quickest_answer as quickest_answer
from strategies.baselines import CVaRParity, EqualWeight, InverseVolatility, MinVariance
from strategies.context import HOLD, Context
from strategies.errors import InfeasibleError, InputError, PluginWarning, SolverError, ThinTailWarning
from strategies.exits.bounds import ExitBounds
from strategies.exits.fitting import ExitFit, fit_exits
from strategies.exits.model import ExitModel
from strategies.exits.path_law import PathRisk
from strategies.exits.path_risk import path_risk
from strategies.exits.rules import ExitRule
from strategies.fixed import FixedWeights
from strategies.forecast import RiskForecast, RiskForecaster, Shortfall, ShortHistoryError
from strategies.market.history import KnownMarket
from strategies.market.history import Window as Window
from strategies.market.instruments import Asset, Factors, Instrument
from strategies.measures import cvar, value_at_risk
from strategies.measures import risk_return_ratio as risk_return_ratio
from strategies.measures import tail_risk as tail_risk
from strategies.optimize import (
    Constraints,
    GroupLimit,
    LinearLimit,
    MaxRatio,
    MaxReturn,
    MinRisk,
    Solution,
    maximize_ratio,
    maximize_return,
    minimize_wcvar,
    worst_case_risk,
)
from strategies.registry import BUILT_IN as BUILT_IN
from strategies.registry import USER_MODULE_PREFIX as USER_MODULE_PREFIX
from strategies.registry import available_strategies, find_strategy
from strategies.registry import load_from_file as load_from_file
from strategies.scenarios.dynamic import Dynamic
from strategies.scenarios.filtered import Filtered
from strategies.scenarios.generator import PathSimulator, ScenarioGenerator
from strategies.scenarios.historical import Blocks, History
from strategies.scenarios.named import GENERATORS as GENERATORS
from strategies.scenarios.parametric import Normal, Student
from strategies.scenarios.resampled import Bootstrap
from strategies.scenarios.sample import Scenarios
from strategies.skfolio import as_strategy as as_strategy
from strategies.valuation import CostModel, ExitFee, MarketImpact, ProportionalCost, Trade
from strategies.wcvar.base import WorstCaseCVaR
from strategies.wcvar.budget import RiskBudget
from strategies.wcvar.evidence import THIN_TAIL as THIN_TAIL
from strategies.wcvar.evidence import TOO_LITTLE_HISTORY as TOO_LITTLE_HISTORY
from strategies.wcvar.frontier import frontier_plans as frontier_plans
from strategies.wcvar.paper import DailyCVaR, OrdinaryCVaR, WCVaRNoInfo, WCVaRPartialInfo
from strategies.wcvar.path_aware import WCVaRAnyExit, WCVaRPathAware
from strategies.wcvar.refinement import Plan, Refinement, RefinementStep, RefinementTrace

# Names imported "as" themselves above serve `backtester`, and are not public.
__all__ = [
    "HOLD",
    "Asset",
    "Blocks",
    "Bootstrap",
    "CVaRParity",
    "Constraints",
    "Context",
    "CostModel",
    "DailyCVaR",
    "Dynamic",
    "EqualWeight",
    "ExitBounds",
    "ExitFee",
    "ExitFit",
    "ExitModel",
    "ExitRule",
    "Factors",
    "Filtered",
    "FixedWeights",
    "GroupLimit",
    "History",
    "InfeasibleError",
    "InputError",
    "Instrument",
    "InverseVolatility",
    "KnownMarket",
    "LinearLimit",
    "MarketImpact",
    "MaxRatio",
    "MaxReturn",
    "MinRisk",
    "MinVariance",
    "Normal",
    "OrdinaryCVaR",
    "PathRisk",
    "PathSimulator",
    "Plan",
    "PluginWarning",
    "ProportionalCost",
    "Refinement",
    "RefinementStep",
    "RefinementTrace",
    "RiskBudget",
    "RiskForecast",
    "RiskForecaster",
    "ScenarioGenerator",
    "Scenarios",
    "ShortHistoryError",
    "Shortfall",
    "Solution",
    "SolverError",
    "Strategy",
    "Student",
    "ThinTailWarning",
    "Trade",
    "WCVaRAnyExit",
    "WCVaRNoInfo",
    "WCVaRPartialInfo",
    "WCVaRPathAware",
    "WorstCaseCVaR",
    "available_strategies",
    "cvar",
    "find_strategy",
    "fit_exits",
    "maximize_ratio",
    "maximize_return",
    "minimize_wcvar",
    "path_risk",
    "value_at_risk",
    "worst_case_risk",
]
