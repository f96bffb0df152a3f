"""Models from NetworkX graphs, and a policy's chain as one."""

import math
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.errors import InputError
from ..core.evaluation import chain_of
from ..core.model import CMDP, Start
from ..core.policy import Policy
from .explore import Outcome, explore

if TYPE_CHECKING:
    import networkx


def from_graph(graph: "networkx.DiGraph", costs: Iterable[str], *, start: Start | None = None) -> CMDP:
    """Nodes are states, and each edge has an `action`, a `probability` and the attributes named in `costs`.

    An edge with no `action` is the action of moving to its end; its `probability` is 1 unless given.
    A cost may also stand on a node, and is then charged in that state. The default start is the first node.
    """
    if not hasattr(graph, "out_edges") or not len(graph):
        raise InputError("the graph must be a DiGraph or MultiDiGraph with at least one node")
    names = [costs] if isinstance(costs, str) else list(costs)
    present = {key for *_, data in (*graph.edges(data=True), *graph.nodes(data=True)) for key in data}
    for name in names:
        if name not in present:
            raise InputError(f"no edge or node of the graph has the attribute {name!r}")

    def step(node: Hashable) -> dict[Any, list[Outcome]]:
        choices: dict[Any, list[Outcome]] = {}
        for _, end, data in graph.out_edges(node, data=True):
            charged = {name: data.get(name, 0) + graph.nodes[node].get(name, 0) for name in names}
            choices.setdefault(data.get("action", end), []).append((data.get("probability", 1), end, charged))
        if not choices:
            raise InputError(f"state {node!r} has no action; if the process ends there, give it a self-loop")
        return choices

    return explore(step, list(graph), start, math.inf)


def to_graph(policy: Policy) -> "networkx.DiGraph":
    """The Markov chain of a stationary policy.

    Edges have a `probability`. Nodes have their `actions`, their long-run `occupation` from the start,
    and `recurrent_class`: an index into the graph's `recurrent_classes`, or None for a transient state.
    """
    import networkx

    if not isinstance(policy, Policy):
        raise InputError("a draw at the start has no single chain; take one of its policies")
    model, chain = policy.model, chain_of(policy)
    states = list(model.states)
    classes: list[set[Any]] = [set() for _ in chain.references]
    class_of = dict(zip(chain.recurrent.tolist(), chain.class_of.tolist(), strict=True))
    graph = networkx.DiGraph(recurrent_classes=classes)
    for k, (state, share) in enumerate(zip(states, chain.occupation.tolist(), strict=True)):
        graph.add_node(state, actions=policy._row(k), occupation=share, recurrent_class=class_of.get(k))
        if k in class_of:
            classes[class_of[k]].add(state)
    moves = model.transitions[chain.pairs].tocoo()
    pair = chain.pairs[moves.row]
    for source, end, chance in np.rec.fromarrays(
        [model.pair_state[pair], moves.col, moves.data * policy.probabilities[pair]]
    ).tolist():
        before = graph.get_edge_data(states[source], states[end], {"probability": 0.0})["probability"]
        graph.add_edge(states[source], states[end], probability=before + chance)
    return graph
