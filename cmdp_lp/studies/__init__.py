"""Work made of many solves: cross-validation, sweeps, and the paper's experiments."""

from .sweeps import Sweep, sweep
from .validation import Validation, validate

__all__ = ["Sweep", "Validation", "sweep", "validate"]
