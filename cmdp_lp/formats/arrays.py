"""Models from the array layouts of pymdptoolbox and QuantEcon. Sparse input stays sparse."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, issparse, vstack

from ..core.arrays import Floats, row_of_entry
from ..core.errors import InputError
from ..core.model import CMDP, Start
from .model_table import expected


def from_arrays(
    transitions: Any,
    costs: Mapping[str, Any],
    *,
    available: ArrayLike | None = None,
    states: Sequence[Hashable] | None = None,
    actions: Sequence[Hashable] | None = None,
    start: Start | None = None,
) -> CMDP:
    """pymdptoolbox's layout: `transitions[a][s, s']`, as one array or a list of sparse matrices.

    Each cost has the shape (S,), (S, A), or that of the transitions if it depends on the successor.
    `available[s, a]` false leaves a pair out, whatever its row holds.
    """
    stacked, count, size = _stack("transitions", transitions)
    allowed = np.ones((size, count), dtype=bool) if available is None else np.asarray(available, dtype=bool)
    if allowed.shape != (size, count):
        raise InputError(f"available must have the shape (S, A) = {(size, count)}, not {allowed.shape}")
    state, action = allowed.nonzero()
    matrix = stacked[action * size + state]
    matrix.eliminate_zeros()

    def per_pair(name: str, cost: Any) -> Floats:
        if not issparse(cost) and (_holds_sparse(cost) or _floats(name, cost).ndim == 3):
            table = _stack(name, cost)[0]
            if table.shape != stacked.shape:
                raise InputError(f"{name!r} depends on the successor, so it needs the shape of the transitions")
            pair = row_of_entry(matrix.indptr)
            values = np.asarray(table[(action * size + state)[pair], matrix.indices]).ravel()
            return np.resize(expected(pair, matrix.data, values), len(state))
        array = _floats(name, cost.toarray() if issparse(cost) else cost)
        if array.shape not in ((size,), (size, count)):
            raise InputError(
                f"{name!r} has the shape {array.shape}; it must be (S,), (S, A) or (A, S, S), "
                f"with S = {size} and A = {count}"
            )
        return array[state] if array.ndim == 1 else array[state, action]

    return CMDP(
        pair_state=state,
        pair_action=action,
        transitions=matrix,
        costs={name: per_pair(name, cost) for name, cost in _named(costs).items()},
        states=states,
        actions=range(count) if actions is None else actions,
        start=start,
    )


def from_quantecon(
    transitions: Any,
    costs: Mapping[str, Any],
    *,
    s_indices: ArrayLike | None = None,
    a_indices: ArrayLike | None = None,
    start: Start | None = None,
) -> CMDP:
    """QuantEcon's layouts: Q of shape (S, A, S) with costs (S, A), or a row for each pair with its indices.

    As in QuantEcon, a reward of −inf marks a pair that is not allowed.
    """
    arrays = {name: _floats(name, cost) for name, cost in _named(costs).items()}
    if (s_indices is None) != (a_indices is None):
        raise InputError("give both s_indices and a_indices, or neither")
    if s_indices is None:
        full = np.zeros(0) if issparse(transitions) else _floats("transitions", transitions)
        if full.ndim != 3 or full.shape[0] != full.shape[2]:
            raise InputError("without s_indices and a_indices, the transitions must have the shape (S, A, S)")
        shape, transitions = full.shape[:2], full.reshape(-1, full.shape[2])
        state, action = np.indices(shape).reshape(2, -1)
    else:
        state, action = np.asarray(s_indices), np.asarray(a_indices)
        transitions = csr_array(transitions) if issparse(transitions) else _floats("transitions", transitions)
        shape = transitions.shape[:1]
        if transitions.ndim != 2 or state.shape != shape or action.shape != shape:
            raise InputError("the transitions need one row for each entry of s_indices and a_indices")
    for name, array in arrays.items():
        if array.shape != shape:
            raise InputError(f"{name!r} has the shape {array.shape}; the transitions call for {shape}")
    kept = np.flatnonzero(np.all([array.ravel() != -np.inf for array in arrays.values()], axis=0))
    return CMDP(
        pair_state=state[kept],
        pair_action=action[kept],
        transitions=transitions[kept],
        costs={name: array.ravel()[kept] for name, array in arrays.items()},
        start=start,
    )


def _named(costs: Any) -> Mapping[str, Any]:
    if not isinstance(costs, Mapping) or not costs:
        raise InputError("give the costs by name, as in {'reward': R}")
    return costs


def _holds_sparse(values: Any) -> bool:
    listed = isinstance(values, list | tuple) or (isinstance(values, np.ndarray) and values.dtype == object)
    return listed and any(issparse(item) or np.ndim(item) == 2 for item in values)


def _floats(name: str, values: Any) -> Floats:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a regular array of numbers") from None


def _stack(name: str, matrices: Any) -> tuple[csr_array, int, int]:
    """One matrix for each action, stacked; and the numbers of actions and of states."""
    try:
        blocks = [
            csr_array(item if issparse(item) else np.asarray(item, dtype=float), dtype=float) for item in matrices
        ]
    except (TypeError, ValueError):
        blocks = []
    shapes = {block.shape for block in blocks}
    if len(shapes) != 1 or blocks[0].shape != blocks[0].shape[:1] * 2:
        raise InputError(
            f"{name} must be one square matrix for each action, (A, S, S); for (S, A, S) use from_quantecon"
        )
    return csr_array(vstack(blocks, format="csr")), len(blocks), blocks[0].shape[0]
