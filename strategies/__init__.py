"""From the past to target weights."""

from strategies.base import Strategy
from strategies.baselines import EqualWeight, InverseVolatility, MinVariance
from strategies.context import HOLD, Context
from strategies.cvar_strategies import DailyCVaR, OrdinaryCVaR, WCVaRNoInfo, WCVaRPartialInfo
from strategies.errors import InfeasibleError, InputError, PluginWarning, SolverError, ThinTailWarning
from strategies.exits.bounds import ExitBounds
from strategies.exits.model import ExitModel
from strategies.exits.refinement import Refinement, RefinementTrace
from strategies.measures import cvar, value_at_risk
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
from strategies.plan import Plan
from strategies.registry import available_strategies, find_strategy
from strategies.scenarios.filtered import Filtered
from strategies.scenarios.generator import PathSimulator, ScenarioGenerator
from strategies.scenarios.historical import Blocks, History
from strategies.scenarios.parametric import Normal, Student
from strategies.scenarios.resampled import Bootstrap
from strategies.scenarios.sample import Scenarios
from strategies.worst_case import WorstCaseCVaR

__all__ = [
    "HOLD",
    "Blocks",
    "Bootstrap",
    "Constraints",
    "Context",
    "DailyCVaR",
    "EqualWeight",
    "ExitBounds",
    "ExitModel",
    "Filtered",
    "GroupLimit",
    "History",
    "InfeasibleError",
    "InputError",
    "InverseVolatility",
    "LinearLimit",
    "MaxRatio",
    "MaxReturn",
    "MinRisk",
    "MinVariance",
    "Normal",
    "OrdinaryCVaR",
    "PathSimulator",
    "Plan",
    "PluginWarning",
    "Refinement",
    "RefinementTrace",
    "ScenarioGenerator",
    "Scenarios",
    "Solution",
    "SolverError",
    "Strategy",
    "Student",
    "ThinTailWarning",
    "WCVaRNoInfo",
    "WCVaRPartialInfo",
    "WorstCaseCVaR",
    "available_strategies",
    "cvar",
    "find_strategy",
    "maximize_ratio",
    "maximize_return",
    "minimize_wcvar",
    "value_at_risk",
    "worst_case_risk",
]
