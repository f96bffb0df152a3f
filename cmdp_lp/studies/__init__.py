"""Work made of many solves: cross-validation, sweeps, and the paper's experiments."""

from .sweeps import sweep
from .validation import validate

__all__ = ["sweep", "validate"]
