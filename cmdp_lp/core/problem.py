"""What to optimize on a model, and under which constraints."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Literal, Self

import numpy as np

from . import tolerances
from .arrays import Floats
from .errors import InputError, expect
from .model import CMDP, Start


@dataclass(frozen=True)
class Constraint:
    """A bound on the average (or the discounted sum) of one named cost."""

    name: str
    sense: Literal["<=", ">="]
    bound: float

    def __post_init__(self) -> None:
        if self.sense not in ("<=", ">="):
            raise InputError(f"a constraint's sense is '<=' or '>=', not {self.sense!r}")
        if not (isinstance(self.bound, Real) and abs(float(self.bound)) < 1e100):
            raise InputError(f"the bound on {self.name!r} must be a finite number, not {self.bound!r}")

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read `NAME<=B` or `NAME>=B`."""
        match = re.fullmatch(r"\s*(.+?)\s*(<=|>=|≤|≥)([^<>=≤≥]+)", str(text))
        try:
            if match:
                return cls(match[1], "<=" if match[2] in ("<=", "≤") else ">=", float(match[3]))
        except ValueError:
            pass
        raise InputError(f"cannot read the constraint {text!r}; write 'NAME<=B' or 'NAME>=B', B a number")

    def __str__(self) -> str:
        return f"{self.name} {self.sense} {self.bound:.12g}"

    @property
    def _sign(self) -> float:
        return 1.0 if self.sense == "<=" else -1.0


Constraints = str | Constraint | Iterable[str | Constraint]


def as_constraints(given: Constraints) -> tuple[Constraint, ...]:
    items = [given] if isinstance(given, str | Constraint | Mapping) else given or ()
    return tuple(item if isinstance(item, Constraint) else Constraint.parse(str(item)) for item in items)


def expect_problem(problem: object) -> None:
    expect(problem, Problem, "make one with Problem(model, minimize=...) or link.problem(cmax)")


class Problem:
    """Minimize or maximize one cost of a model, subject to bounds on its costs.

    Values are long-run averages from the start, or with `discount` the plain discounted sums.
    """

    def __init__(
        self,
        model: CMDP,
        *,
        minimize: str | None = None,
        maximize: str | None = None,
        subject_to: Constraints = (),
        discount: float | None = None,
        start: Start | None = None,
    ) -> None:
        expect(model, CMDP, "build one with cmdp_lp.formats, or use link.problem(cmax)")
        objective = maximize if minimize is None else minimize
        if objective is None or (minimize is not None and maximize is not None):
            raise InputError(f"name one cost to minimize or one to maximize; the model has {', '.join(model.costs)}")
        if discount == 1:
            raise InputError(
                "a discount of 1 makes the sums infinite; for the long-run average, leave the discount out"
            )
        if discount is not None and not (isinstance(discount, Real) and 0 <= float(discount) < 1):
            raise InputError(f"the discount must be at least 0 and below 1, not {discount!r}")
        self.model = model if start is None else model.starting_at(start)
        self.objective = model._cost_name(objective)
        self.sense: Literal["minimize", "maximize"] = "maximize" if minimize is None else "minimize"
        self.constraints = tuple(
            Constraint(model._cost_name(limit.name), limit.sense, limit.bound) for limit in as_constraints(subject_to)
        )
        self.discount = None if discount is None else float(discount)

    def __repr__(self) -> str:
        return f"Problem({self}, on {self.model!r})"

    def __str__(self) -> str:
        kind = "average" if self.discount is None else f"discounted ({self.discount:.12g})"
        limits = " subject to " + ", ".join(map(str, self.constraints)) if self.constraints else ""
        return f"{self.sense} the {kind} {self.objective}{limits}"

    # The solvers see one standard form: minimize row 0 of `_costs`, with row k at most `_bounds[k - 1]`.

    @property
    def _names(self) -> list[str]:
        return [self.objective, *(limit.name for limit in self.constraints)]

    @cached_property
    def _signs(self) -> Floats:
        return np.array([1.0 if self.sense == "minimize" else -1.0, *(c._sign for c in self.constraints)])

    @cached_property
    def _costs(self) -> Floats:
        return np.array([self.model.costs[name] for name in self._names]) * self._signs[:, None]

    @cached_property
    def _bounds(self) -> Floats:
        return np.array([limit._sign * limit.bound for limit in self.constraints], dtype=float)

    @cached_property
    def _floors(self) -> Floats:
        """For each row of `_costs`, the size below which a value has no relative accuracy."""
        sizes = np.abs(self._costs)
        least = sizes.min(axis=1, where=sizes > 0, initial=math.inf)
        floors = tolerances.NEAR_ZERO * np.where(least < math.inf, least, 1.0)
        bounds = np.abs(self._bounds)  # a small bound is meant, and is kept to its own accuracy
        floors[1:] = bounds.clip(tolerances.NEAR_ZERO * floors[1:], floors[1:])
        return floors

    @property
    def _horizon(self) -> float:
        """The total of an occupation measure."""
        return 1.0 if self.discount is None else 1 / (1 - self.discount)
