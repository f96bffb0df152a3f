"""The Markov chain of one stationary policy, factorized once for every question about it.

With P the policy's transition matrix, the long-run average needs I − P, which is singular. Adding 1
to the diagonal at one reference state of each recurrent class (a chance of being stopped there)
gives a nonsingular M-matrix A of the same sparsity, whose LU factors need no pivoting. Then

* the stationary distribution of a class solves Aᵀx = e(reference), up to its scale;
* the gain of a transient state solves A g = Σ gain(class) e(reference);
* the bias solves A h = cost − g, and comes out as 0 at the references.

Under a discount γ the matrix is I − γP, the gain is 0 and the bias is the value function.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from . import tolerances
from .arrays import Floats, Ints, least_per_group, offsets, row_of_entry, take_rows
from .linear import Structure, solver, structure_of
from .model import CMDP

RARE_REFERENCE = 1e3
"""A reference visited this many times less often than another state costs digits, and is moved there."""

LONGEST_WAIT = 1e13
"""Past this many steps to reach a reference, the pivots of A are rounding noise."""


class Chain:
    """The chain that takes the pairs `pairs` (in rising order, some in every state) with `probabilities`.

    `frequent` are states likely to be visited often, and so good references.
    """

    def __init__(
        self,
        model: CMDP,
        pairs: Ints,
        probabilities: Floats | None = None,
        discount: float | None = None,
        *,
        frequent: Ints | None = None,
    ) -> None:
        self.model, self.pairs, self.probabilities, self.discount = model, pairs, probabilities, discount
        self._size = size = model.num_states
        self._flow = self._gather_flow()
        self._order = model._elimination_order
        self.structure: Structure = "triangular"

        if discount is None or self._order is None:
            count, component = connected_components(self._flow, connection="strong")
            if self._order is None:  # SciPy numbers components against the flow: A is block triangular
                self._order = np.argsort(-component, kind="stable")
                self.structure = structure_of(self._flow, component)
        self._rank = np.empty(size, dtype=np.int32)
        self._rank[self._order] = np.arange(size, dtype=np.int32)
        if discount is not None:
            self._factorize(np.arange(size), 1 - discount, scale=discount)
            return

        source = component[row_of_entry(self._flow.indptr)]
        closed = np.ones(count, dtype=bool)
        closed[source[source != component[self._flow.indices]]] = False
        self.recurrent = closed[component].nonzero()[0]
        """The recurrent states; `class_of` gives the class of each, and `references` one state a class."""
        self.class_of = (closed.cumsum() - 1)[component[self.recurrent]]
        preference = np.arange(size)
        if frequent is not None:
            preference[frequent] = -1
        self._find_stationary(self._one_per_class(preference[self.recurrent]))

    @property
    def unichain(self) -> bool:
        return self.discount is None and len(self.references) == 1

    def solve(self, right: Floats, *, transposed: bool = False) -> Floats:
        """A⁻¹ (or A⁻ᵀ) times a vector, or times each row of a matrix."""
        ordered = right.take(self._order, axis=-1).T  # type: ignore[arg-type]
        return self._solve(ordered, transposed).T.take(self._rank, axis=-1)

    def state_costs(self, costs: Floats) -> Floats:
        """Rows of per-pair costs as the expected cost in each state."""
        taken = costs.take(self.pairs, axis=1)
        if self.probabilities is None:
            return taken
        return np.array([self._sum_by_state(row * self.probabilities) for row in taken])

    def values(self, costs: Floats) -> tuple[Floats, Floats]:
        """Gain and bias for each row of per-pair costs. A gain that is one number comes as one column."""
        cost = self.state_costs(costs)
        gain = self._gain(cost)
        bias = self.solve(cost - gain)
        if np.abs(bias).max() * tolerances.EPSILON > 0.01 * tolerances.TIE * np.abs(gain).max():
            # Rounding along a long cycle piles up in the reference's equation; one refinement spreads it.
            residual = np.array([self._flow @ row for row in bias])
            if self.discount is not None:
                residual = self.discount * residual - (1 - self.discount) * bias
            residual += cost - gain
            correction = self._gain(residual)
            gain, bias = gain + correction, bias + self.solve(residual - correction)
        return gain, bias

    @cached_property
    def occupation(self) -> Floats:
        """Per state, from the start: the long-run share of time, or the discounted number of visits."""
        if self.discount is not None:
            return self._visits
        if self.unichain:
            return self._stationary
        result = np.zeros(self._size)
        result[self.recurrent] = self._stationary[self.recurrent] * self._visits[self.references][self.class_of]
        return result

    @property
    def passage(self) -> Floats:
        """Per state, from the start: the expected number of visits if it is transient, else 0."""
        result = self._visits.copy()
        result[self.recurrent] = 0.0
        return result

    def per_pair(self, measure: Floats) -> Floats:
        """Split a measure on the states among the pairs taken there."""
        result = np.zeros(self.model.num_pairs)
        if self.probabilities is None:
            result[self.pairs] = measure
        else:
            result[self.pairs] = measure[self.model.pair_state[self.pairs]] * self.probabilities
        return result

    def accuracy(self) -> float:
        """How far the occupation's total is from what it must be: a measure of lost digits."""
        total = self.occupation.sum() * (1 if self.discount is None else 1 - self.discount)
        return abs(float(total) - 1)

    @cached_property
    def _visits(self) -> Floats:
        return self.solve(self.model.start, transposed=True).clip(0)

    def _sum_by_state(self, values: Floats) -> Floats:
        return np.bincount(self.model.pair_state[self.pairs], values, self._size)  # type: ignore[return-value]

    def _gather_flow(self) -> csr_array:
        flow = self.model._flow
        entries, indptr = take_rows(flow.indptr, self.pairs)
        data, indices = flow.data[entries], flow.indices[entries]
        if self.probabilities is None:
            return csr_array((data, indices, indptr), shape=(self._size, self._size))
        data *= self.probabilities.repeat(indptr[1:] - indptr[:-1])
        indptr = indptr[offsets(np.bincount(self.model.pair_state[self.pairs]))]
        matrix = csr_array((data, indices, indptr), shape=(self._size, self._size))
        matrix.sum_duplicates()
        return matrix

    def _factorize(self, stopped: Ints, stop: float, *, scale: float = 1.0, nudge: float = 0.0) -> None:
        """Factorize `scale`·(I − P), with `stop` added to the diagonal at the states `stopped`."""
        assert self._order is not None
        entries, indptr = take_rows(self._flow.indptr, self._order)
        indices, data = self._rank[self._flow.indices[entries]], self._flow.data[entries] * -scale
        diagonal = (indices == row_of_entry(indptr)).nonzero()[0]
        if nudge:
            data[diagonal] *= 1 + nudge
        data[diagonal[self._rank[stopped]]] += stop
        self._solve = solver(data, indices, indptr, self.structure)

    def _one_per_class(self, keys: Any) -> Ints:
        """The state of each recurrent class with the least key."""
        if not self.class_of.any():
            return self.recurrent[[keys.argmin()]]
        return self.recurrent[least_per_group(self.class_of, keys)]

    def _find_stationary(self, references: Ints) -> None:
        self.references = references
        sound, weights = self._try_references(0.0)
        if not sound or weights.max() > RARE_REFERENCE:
            if not sound:
                weights = self._try_references(1 / LONGEST_WAIT)[1]
            self.references = self._one_per_class(-weights)
            sound, weights = self._try_references(0.0)
            if not sound:  # the chain all but falls apart; a nudge keeps the signs of the bias right
                weights = self._try_references(1 / LONGEST_WAIT)[1]
        self._stationary = np.zeros(self._size)
        self._stationary[self.recurrent] = weights / self._class_sums(weights)[self.class_of]

    def _try_references(self, nudge: float) -> tuple[bool, Floats]:
        """Whether A has sound factors, and the visits to each recurrent state per visit to its reference."""
        try:
            self._factorize(self.references, 1.0, nudge=nudge)
        except RuntimeError:  # SuperLU met an exact zero
            return False, np.zeros(0)
        stops = np.zeros(self._size)
        stops[self.references] = 1.0
        weights = self.solve(stops, transposed=True)[self.recurrent].clip(0)
        waits = self._solve(np.ones(self._size), False)
        return bool(waits.min() > 0 and waits.max() < LONGEST_WAIT), weights

    def _class_sums(self, values: Floats) -> Floats:
        if len(self.references) == 1:
            return values.sum(keepdims=True)  # pairwise, so accurate over a million states
        return np.bincount(self.class_of, values)  # type: ignore[return-value]

    def _gain(self, cost: Floats) -> Floats:
        if self.discount is not None:
            return np.zeros((len(cost), 1))
        if self.unichain:
            return (cost * self._stationary).sum(axis=1, keepdims=True)
        by_class = np.array([self._class_sums((row * self._stationary)[self.recurrent]) for row in cost])
        base = by_class[:, :1]  # solving for differences keeps equal gains exactly equal
        stops = np.zeros_like(cost)
        stops[:, self.references] = by_class - base
        gain = self.solve(stops) + base
        gain[:, self.recurrent] = by_class[:, self.class_of]
        return gain
