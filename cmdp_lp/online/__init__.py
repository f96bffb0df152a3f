"""The link played slot by slot: the simulator, and learners for an unknown channel."""

from .baselines import Periodic, baseline
from .estimator import Estimator
from .learning import Learning, learn
from .sarsa import Sarsa
from .simulator import SamplePath, Simulation, simulate

__all__ = [
    "Estimator",
    "Learning",
    "Periodic",
    "SamplePath",
    "Sarsa",
    "Simulation",
    "baseline",
    "learn",
    "simulate",
]
