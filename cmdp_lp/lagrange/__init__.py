"""The Lagrangian road: relative value iteration, the search for η*, and mixing. It shares nothing with `lp`."""

from .check import cross_check
from .rvi import ValueIteration, relative_value_iteration
from .search import MultiplierSearch, search_multiplier

__all__ = [
    "MultiplierSearch",
    "ValueIteration",
    "cross_check",
    "relative_value_iteration",
    "search_multiplier",
]
