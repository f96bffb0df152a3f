"""Bounds that need no trust in a solver.

For any function h of the state, no policy's average cost is below the least of
cost + E[h(next)] − h(state) over the pairs. With the Lagrangian as the cost, and η·bound taken
off, that bounds the constrained optimum from below. A policy that keeps the constraints bounds it
from above.
"""

import copy
import math
from collections.abc import Mapping

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from ..core import tolerances
from ..core.arrays import Floats
from ..core.model import CMDP
from ..core.problem import Problem
from ..core.structure import EndComponents, end_components
from .iteration import Point, PolicyIteration, lagrangian

SHRINK = 10 * tolerances.TIE


def dual_bound(point: Point, multipliers: Floats, *, refine: bool = False) -> float:
    """A value that no policy keeping the constraints can beat, in the standard form."""
    least = least_cost(point, lagrangian(multipliers), refine=refine)
    return least - float(multipliers @ point.problem._bounds)


def least_cost(point: Point, weights: Floats, *, refine: bool = False) -> float:
    """A lower bound on the weighted cost of every policy, with the point's bias as h.

    The plain bound charges the worst rounding of h, in any state, to every step. With `refine`, the
    backed-up costs become a problem of their own, whose small bias corrects h beyond double precision;
    or else h is shrunk a little, which leaves the most margin where the costs are greatest.
    """
    problem = point.problem
    bias, gain = weights @ point.bias, weights @ point.gain
    change, offset = _expected_change(problem.model, bias), 0.0
    if problem.discount is not None:
        change = problem.discount * change - (1 - problem.discount) * bias[problem.model.pair_state]
        offset = float(bias @ problem.model.start)
    backed_up = weights @ problem._costs + change
    if refine:
        shrunk = (1 - SHRINK) * offset + problem._horizon * float((backed_up - SHRINK * change).min())
        model = copy.copy(problem.model)
        model.costs = {"rest": backed_up}
        iteration = PolicyIteration(Problem(model, minimize="rest", discount=problem.discount))
        rest = iteration.optimize(np.ones(1), iteration.evaluate(point.choice))
        return max(shrunk, offset + least_cost(rest, np.ones(1)))

    bound = offset + problem._horizon * float(backed_up.min())
    if len(gain) > 1 and bound < weights @ point.totals - tolerances.TIE * (np.abs(weights) @ point.sizes):
        bound = max(bound, _multichain_bound(problem.model, backed_up, gain))
    return bound


def proves(point: Point, weights: Floats, claim: float) -> bool:
    """Whether no policy's weighted cost is below `claim`."""
    return any(least_cost(point, weights, refine=refine) >= claim for refine in (False, True))


def fault(problem: Problem, values: Mapping[str, float], occupation: Floats, lower: float) -> str | None:
    """Why a policy with these values is not certified by this dual bound; None if it is."""
    sizes = np.maximum(np.abs(problem._costs) @ occupation, problem._floors)
    for limit, size in zip(problem.constraints, sizes[1:], strict=True):
        if not limit._sign * (values[limit.name] - limit.bound) <= tolerances.FEASIBILITY * size:
            return f"its {limit.name} is {values[limit.name]:.15g}, which breaks {limit}"
    sign, value = problem._signs[0], values[problem.objective]
    if not abs(sign * value - lower) <= tolerances.CERTIFICATE * sizes[0]:
        return f"its value {value:.15g} is too far from the dual bound {sign * lower:.15g}"
    return None


def _expected_change(model: CMDP, function: Floats) -> Floats:
    """Per pair, Σ P(next)·(f(next) − f(state)).

    Taking the differences first makes the result exact for probabilities within rounding of the
    model's, however large f is. A product with P − I would not be.
    """
    matrix = model.transitions
    terms = function[matrix.indices]
    terms -= function[model.pair_state].repeat(matrix.indptr[1:] - matrix.indptr[:-1])
    terms *= matrix.data
    return np.add.reduceat(terms, matrix.indptr[:-1])


def _multichain_bound(model: CMDP, backed_up: Floats, gain: Floats) -> float:
    """Bound each end component by itself, then bound the best way of choosing among them.

    If v is at most the bound of each component, constant on it, and no move lowers v in
    expectation, then v(start) is a lower bound.
    """
    ends = end_components(model)
    least = np.full(ends.count + 1, np.inf)
    np.minimum.at(least, ends.component, gain)
    np.minimum.at(least, ends.component[model.pair_state[ends.inside]], backed_up[ends.inside])
    level = np.where(ends.component >= 0, least[ends.component], gain)
    drift = _expected_change(model, level)[~ends.inside]
    if drift.min(initial=0.0) >= 0:
        return float(level @ model.start)
    return float(level @ model.start) + _least_total(model, ends, drift)


def _least_total(model: CMDP, ends: EndComponents, drift: Floats) -> float:
    """A lower bound on the expected sum of `drift` over the moves outside end components.

    Rounding makes some moves lower v a little, and a long passage could add that up. With each
    component merged into a state that may stop, the least sum is itself a small decision problem.
    """
    outside = ends.component < 0
    node = np.where(outside, ends.count + outside.cumsum() - 1, ends.component)
    size, moves = int(node.max()) + 1, (~ends.inside).nonzero()[0]
    merge = csr_array((np.ones(len(node)), (np.arange(len(node)), node)), shape=(len(node), size))
    moving = -model._flow.data[model._flow.indptr[moves]]
    unit = float((-drift / moving).max())
    margin = np.minimum(drift / unit - moving, 1e6)  # a little worse than the truth, to absorb rounding
    state = np.append(np.arange(ends.count), node[model.pair_state[moves]])
    order = np.argsort(state, kind="stable")
    merged = CMDP._unchecked(
        pair_state=state[order],
        transitions=csr_array(vstack([eye_array(ends.count, size), model.transitions[moves] @ merge]))[order],
        costs={"drift": np.append(np.zeros(ends.count), margin)[order]},
        start=model.start @ merge,
    )
    iteration = PolicyIteration(Problem(merged, minimize="drift"))
    point = iteration.optimize(np.ones(1), iteration.evaluate(merged._first_pair[:-1].astype(np.intp)))
    potential = point.bias[0] - max(0.0, point.bias[0, : ends.count].max())
    if (drift + unit * _expected_change(model, potential[node])[moves]).min() < 0:
        return -math.inf
    return unit * float(potential @ merged.start)
