"""Constrained Markov decision processes as sparse linear programs, with a certificate."""

from .core.errors import CMDPError, InfeasibleError, InputError, NotCertifiedError
from .core.evaluation import Evaluation, evaluate
from .core.model import CMDP
from .core.policy import Mixture, Policy
from .core.problem import Constraint, Problem
from .core.solution import Check, Solution
from .lp.frontier import Frontier, frontier
from .lp.solver import solve
