"""The link played slot by slot: the simulator, and learners for an unknown channel."""

from .baselines import Periodic, baseline
from .estimator import Estimator
from .learning import learn
from .sarsa import Sarsa
from .simulator import simulate

__all__ = ["Estimator", "Periodic", "Sarsa", "baseline", "learn", "simulate"]
