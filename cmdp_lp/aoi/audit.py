"""Judge a user's policy against the optimum."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import tolerances
from ..core.policy import draws
from .link import Link
from .model import ACTIONS, link_states
from .policy import FUNCTION_AGES, LinkPolicy, evaluate_on


@dataclass(frozen=True)
class Mistake:
    """In `state` the policy takes `chosen`, which costs `regret` more than `best` at the price η*.

    `share` is how much of the time that happens, so share × regret is what it adds to the Lagrangian.
    """

    state: tuple[int, ...]
    chosen: str
    best: str
    regret: float
    share: float


@dataclass(frozen=True, repr=False)
class Audit:
    """A policy's true values with unbounded age. `gap` can be negative only if it breaks the budget."""

    objective: float
    rate: float
    keeps_budget: bool
    gap: float
    mistakes: tuple[Mistake, ...]
    """The costliest first; those in states that the policy never visits come last."""

    def __repr__(self) -> str:
        budget = "keeps" if self.keeps_budget else "breaks"
        lines = [
            f"objective {self.objective:.10g}, {self.gap:+.3g} from the optimum; "
            f"rate {self.rate:.10g} {budget} the budget"
        ]
        for mistake in self.mistakes[:5]:
            lines.append(
                f"  in {mistake.state} it takes {mistake.chosen}, but {mistake.best} is better "
                f"by {mistake.regret:.3g} ({mistake.share:.3g} of the slots)"
            )
        if len(self.mistakes) > 5:
            rest = sum(mistake.share for mistake in self.mistakes[5:])
            lines.append(f"  and in {len(self.mistakes) - 5} more states ({rest:.2g} of the slots in all)")
        return "\n".join(lines)


def audit(link: Link, policy: Any, cmax: float) -> Audit:
    optimum = link.solve(cmax)
    table = LinkPolicy.of(policy, link, ages=max(FUNCTION_AGES, optimum.age_cap))
    # Next to its cap a model distorts the choices, so judge with one that goes well past the ages judged.
    judged = max(table.age_cap, optimum.age_cap)
    judge = link.solve(cmax, age_cap=judged + optimum.age_cap)
    placed, evaluation = evaluate_on(link, table, cap=judge.age_cap)
    model, regrets = placed.model, judge.reduced_costs
    age = link_states(model).coordinates[0][model.pair_state]

    taken = sum(weight * stationary.probabilities for weight, stationary in draws(placed)) > 0
    noise = tolerances.CERTIFICATE * (abs(judge.gain) + np.abs(model.costs[judge.problem.objective]))
    shown = (age <= table.age_cap) | ((age <= judged) & (evaluation.occupation > 0))
    wrong = np.flatnonzero(taken & shown & (regrets > noise))
    wrong = wrong[np.argsort(-evaluation.occupation[wrong] * regrets[wrong], kind="stable")]
    mistakes = []
    for pair in wrong.tolist():
        state, chosen = model.pair(pair)
        first, last = model._first_pair[model.pair_state[pair] :][:2]
        best = ACTIONS[int(regrets[first:last].argmin())]
        mistakes.append(Mistake(state, chosen, best, float(regrets[pair]), float(evaluation.occupation[pair])))

    objective, rate = (evaluation.values[name] for name in (link._penalty.name, link._budget))
    keeps = rate <= cmax * (1 + tolerances.CERTIFICATE)
    return Audit(objective, rate, keeps, objective - optimum.objective, tuple(mistakes))
