"""The Lagrangian road: relative value iteration, the search for η*, and mixing. It shares nothing with `lp`."""

from .check import cross_check
from .rvi import relative_value_iteration
from .search import search_multiplier

__all__ = ["cross_check", "relative_value_iteration", "search_multiplier"]
