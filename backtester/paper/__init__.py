"""Section 6 of Huang, Zhu, Fabozzi and Fukushima, recomputed with the public classes and set beside its figures."""

from backtester.paper.replication import Replication
from backtester.paper.running import replicate

__all__ = ["Replication", "replicate"]
