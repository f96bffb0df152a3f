"""Random models, and answers found with dense algebra that shares nothing with the product."""

import itertools
from pathlib import Path

import numpy as np
from scipy.optimize import linprog

from cmdp_lp import CMDP, Constraint, Mixture, Problem

ROOT = Path(__file__).resolve().parent.parent
MODELS = ROOT / "models"


def random_model(rng, states, costs=2):
    """Sparse rows, sure moves and self-loops, so that many are multichain or periodic."""
    counts = rng.integers(1, 4, states)
    pair_state = np.repeat(np.arange(states), counts)
    rows = np.zeros((len(pair_state), states))
    for row, state in zip(rows, pair_state, strict=True):
        targets = [state] if rng.random() < 0.12 else rng.integers(0, states, rng.integers(1, 3))
        np.add.at(row, targets, rng.integers(1, 4, len(targets)))
    shape = (costs, len(rows))
    values = rng.integers(-2, 4, shape) if rng.random() < 0.5 else rng.normal(size=shape)
    return CMDP(
        pair_state=pair_state,
        pair_action=np.concatenate([np.arange(count) for count in counts]),
        transitions=rows / rows.sum(axis=1, keepdims=True),
        costs={f"c{k}": row for k, row in enumerate(values)},
        start=rng.dirichlet(np.ones(states)) if rng.random() < 0.3 else 0,
    )


def random_problem(seed, constraints=None):
    rng = np.random.default_rng(seed)
    count = rng.integers(0, 4) if constraints is None else constraints
    model, discount = random_model(rng, rng.integers(1, 6), count + 1), [None, None, 0.9][rng.integers(3)]
    corners = all_deterministic(model, discount)
    inside = rng.dirichlet(np.ones(3)) @ corners[rng.integers(0, len(corners), 3)]
    limits = []
    for k in range(1, count + 1):
        sign = rng.choice([1, -1])
        limits.append(Constraint(f"c{k}", "<=" if sign > 0 else ">=", inside[k] - sign * (rng.random() < 0.1)))
    return Problem(model, **{rng.choice(["minimize", "maximize"]): "c0"}, subject_to=limits, discount=discount)


def dense_values(model, probabilities, discount=None):
    """Every cost under a stationary policy, by matrix powers."""
    taking = np.eye(model.num_states)[model.pair_state].T * probabilities
    chain = taking @ model.transitions.toarray()
    if discount is None:
        limit = (chain + np.eye(len(chain))) / 2
        for _ in range(40):
            limit = limit @ limit
            limit /= limit.sum(axis=1, keepdims=True)
    else:
        limit = np.linalg.inv(np.eye(len(chain)) - discount * chain)
    return np.array(list(model.costs.values())) @ (model.start @ limit @ taking)


def all_deterministic(model, discount=None):
    options = [np.flatnonzero(model.pair_state == state) for state in range(model.num_states)]
    masks = (np.isin(np.arange(model.num_pairs), choice) for choice in itertools.product(*options))
    return np.array([dense_values(model, mask, discount) for mask in masks])


def by_enumeration(problem):
    """The best mixture of all deterministic policies; None if none is feasible."""
    corners = dict(zip(problem.model.costs, all_deterministic(problem.model, problem.discount).T, strict=True))
    goal = 1 if problem.sense == "minimize" else -1
    signed = [(1 if c.sense == "<=" else -1, c) for c in problem.constraints]
    result = linprog(
        goal * corners[problem.objective],
        A_ub=[sign * corners[c.name] for sign, c in signed] or None,
        b_ub=[sign * c.bound for sign, c in signed] or None,
        A_eq=[np.ones(len(corners[problem.objective]))],
        b_eq=[1],
    )
    return goal * result.fun if result.success else None


def attained(solution):
    """The costs that the solution's policy really gives."""
    policy, model = solution.policy, solution.problem.model
    parts = zip(policy.weights, policy.policies, strict=True) if isinstance(policy, Mixture) else [(1, policy)]
    values = sum(weight * dense_values(model, part.probabilities, solution.problem.discount) for weight, part in parts)
    return dict(zip(model.costs, values, strict=True))


def assert_optimality_conditions(solution, tolerance=1e-9):
    """Primal and dual feasibility, complementary slackness and no gap, for a problem with one gain."""
    problem, model, x = solution.problem, solution.problem.model, solution.occupation
    goal, gamma = 1 if problem.sense == "minimize" else -1, problem.discount
    leaving, arriving = np.bincount(model.pair_state, x), model.transitions.T @ x
    assert x.min() >= 0
    if gamma is None:
        np.testing.assert_allclose(leaving, arriving, atol=1e-12)
        assert abs(x.sum() - 1) < 1e-12
    else:
        np.testing.assert_allclose(leaving - gamma * arriving, model.start, atol=1e-10)

    cost, dual = model.cost(problem.objective).copy(), solution.gain
    scale = tolerance * max(1, abs(solution.gain))
    for limit in solution.constraints:
        sign = 1 if limit.sense == "<=" else -1
        slack = sign * (limit.bound - model.cost(limit.name) @ x)
        assert slack >= -1e-12
        assert limit.multiplier >= 0
        assert limit.multiplier * slack <= scale
        cost += goal * sign * limit.multiplier * model.cost(limit.name)
        dual -= goal * sign * limit.multiplier * limit.bound
    ahead = model.transitions @ solution.bias
    reduced = goal * (
        cost + (ahead - solution.gain if gamma is None else gamma * ahead) - solution.bias[model.pair_state]
    )
    assert reduced.min() >= -scale
    np.testing.assert_allclose(reduced, solution.reduced_costs, atol=scale, rtol=tolerance)
    assert reduced[solution.policy.probabilities > 0].max() <= scale, "an action is not optimal in some state"
    assert abs(dual - solution.objective) <= scale
