"""The status-update link of Ceran, Gündüz and György, and its extensions."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Literal, Self

from ..core.errors import InputError
from ..core.problem import Constraints
from .channel import Channel, Csi, exponential_errors, is_number, make_channel
from .penalty import Penalty, as_penalty
from .tail import check_growth

if TYPE_CHECKING:
    from ..core.problem import Problem
    from ..lp.frontier import Frontier
    from .audit import Audit
    from .solver import LinkSolution

AtRmax = Literal["drop", "clamp"]
PenaltyLike = str | Callable[[int], float]


@dataclass(frozen=True, init=False)
class Link:
    """A sensor that may idle, send a new packet or retransmit the last one, over a lossy HARQ link.

    `errors[r]` is g(r): the chance that transmission r of a packet fails, given that the earlier ones
    did. After the last attempt fails, `at_rmax` "drop" discards the packet, and "clamp" lets it be
    resent as the paper's section IV does. `penalty` is the cost of age: "age", "age^K", "age>A" or a
    non-decreasing function. A retransmission takes `retransmit_energy` from the budget, a new packet 1.

    >>> solution = Link.exponential(p0=0.5, lam=0.5, rmax=3).solve(cmax=0.4)
    >>> round(solution.objective, 9), round(solution.multiplier, 6)
    (3.1448451, 6.448451)
    """

    _channel: Channel
    at_rmax: AtRmax
    _penalty: Penalty
    retransmit_energy: float
    _formula: tuple[float, float, float] | None = field(default=None, compare=False)
    """p0, λ and rmax, where the errors came from them."""

    def __init__(
        self,
        errors: Sequence[float],
        *,
        at_rmax: AtRmax = "drop",
        penalty: PenaltyLike = "age",
        retransmit_energy: float = 1.0,
    ) -> None:
        channel = errors if isinstance(errors, Channel) else make_channel([[1]], [errors], "current")
        if at_rmax not in ("drop", "clamp"):
            raise InputError(f"at_rmax must be 'drop' or 'clamp', not {at_rmax!r}")
        if not (is_number(retransmit_energy) and 1e-6 <= retransmit_energy <= 1e6):
            raise InputError(f"retransmit_energy must lie between 1e-6 and 1e6, not {retransmit_energy!r}")
        vars(self).update(
            _channel=channel,
            at_rmax=at_rmax,
            _penalty=as_penalty(penalty),
            retransmit_energy=float(retransmit_energy),
        )
        check_growth(self._penalty, channel, at_rmax == "clamp")

    @classmethod
    def exponential(cls, p0: float = 0.5, lam: float = 0.5, rmax: float = 3, **options: Any) -> Self:
        """The paper's g(r) = p0·λ^r, with `rmax` retransmissions (`math.inf` for no limit)."""
        errors = exponential_errors(p0, lam, rmax)
        if rmax == math.inf and options.get("at_rmax") == "clamp":
            options["at_rmax"] = "drop"  # there is no last attempt to clamp at
        link = cls(errors, **options)
        vars(link)["_formula"] = (float(p0), float(lam), rmax)
        return link

    @classmethod
    def fading(
        cls,
        transitions: Sequence[Sequence[float]],
        errors: Sequence[Sequence[float]],
        *,
        csi: Csi = "current",
        **options: Any,
    ) -> Self:
        """A link over a finite-state Markov channel, with one list of errors for each channel state.

        With `csi` "current" the sender sees this slot's channel state; with "previous", the last slot's.
        """
        return cls(make_channel(transitions, errors, csi), **options)  # type: ignore[arg-type]

    def __repr__(self) -> str:
        return f"Link({self})"

    def __str__(self) -> str:
        channel = self._channel
        if self._formula:
            text = "g(r) = {:.12g}·{:.12g}^r, rmax = {:g}".format(*self._formula)
        elif channel.size == 1:
            shown = ", ".join(f"{error:.4g}" for error in channel.errors[0][:8])
            text = f"g = {shown}{', ...' if self.rmax >= 8 else ''}, rmax = {self.rmax}"
        else:
            text = f"{channel.size} channel states ({channel.csi} one known), rmax = {self.rmax}"
        if self.at_rmax == "clamp":
            text += ", clamped"
        if self.retransmit_energy != 1:
            text += f", retransmission energy {self.retransmit_energy:g}"
        return text

    @property
    def errors(self) -> tuple[float, ...]:
        """g(0) to g(rmax) of a memoryless link."""
        if self._channel.size > 1:
            raise InputError("a fading link has one list of errors for each channel state")
        return self._channel.errors[0]

    @property
    def rmax(self) -> int:
        """The most retransmissions that a packet can need, and so the most attempts in a state."""
        return len(self._channel.errors[0]) - 1

    def solve(
        self,
        cmax: float,
        *,
        subject_to: Constraints = (),
        age_cap: int | None = None,
        cold: bool = False,
        check: bool = False,
    ) -> "LinkSolution":
        """The policy of least average penalty that sends in at most the share `cmax` of the slots.

        `subject_to` adds bounds on other costs of age, such as "age>10 <= 0.01". With no `age_cap` the
        answer is that of the unbounded problem. `check` adds the RVI and ARQ cross-checks.
        """
        from .checks import checked
        from .solver import solve_link

        solution = solve_link(self, cmax, subject_to, age_cap, cold)
        return checked(solution) if check else solution

    def problem(self, cmax: float, *, subject_to: Constraints = (), age_cap: int | None = None) -> "Problem":
        """The finite problem that `solve` solves, for the general tools. With no `age_cap`, this solves it."""
        from .solver import link_problem

        if age_cap is None:
            return self.solve(cmax, subject_to=subject_to).problem
        return link_problem(self, cmax, subject_to, age_cap)

    def frontier(self, low: float, high: float | None = None, *, age_cap: int | None = None) -> "Frontier":
        """The exact curve of the optimum against `cmax`, from `low` to `high` (by default, no budget)."""
        from .frontier import link_frontier

        return link_frontier(self, low, self._full_budget if high is None else high, age_cap)

    def evaluate(self, policy: Any) -> dict[str, float]:
        """The exact averages of a policy with unbounded age. `policy` is anything `LinkPolicy.of` takes."""
        from .policy import evaluate_on

        return dict(evaluate_on(self, policy)[1].values)

    def audit(self, policy: Any, cmax: float, *, multiplier: float | None = None) -> "Audit":
        """Judge a policy, such as one from your own RVI, against the optimum for `cmax`.

        Its actions are judged at the price η*, or at `multiplier` if that is what your RVI was run with.
        """
        from .audit import audit

        return audit(self, policy, cmax, multiplier)

    @property
    def _budget(self) -> str:
        """The name of the cost that `cmax` bounds."""
        return "transmissions" if self.retransmit_energy == 1 else "energy"

    @property
    def _full_budget(self) -> float:
        """The most that any policy can spend per slot."""
        return max(1.0, self.retransmit_energy)

    @property
    def _unlimited(self) -> bool:
        """Whether the attempts go on past `rmax`, too rarely to matter."""
        return self._formula is not None and self._formula[2] == math.inf and self.rmax > 0

    @property
    def _has_more_attempts(self) -> bool:
        """Whether a user's policy may speak of attempts past `rmax`, which no packet reaches."""
        return self._unlimited or not any(errors[-1] for errors in self._channel.errors)

    @property
    def _warnings(self) -> list[str]:
        if self._channel.ignored:
            return [f"g({self.rmax}) = 0, so no packet gets further, and the errors after it were left out"]
        for errors in self._channel.errors:
            for r, (before, after) in enumerate(pairwise(errors), 1):
                if after > before * (1 + 1e-9) > 0:
                    return [
                        f"the errors rise from g({r - 1}) = {before:.4g} to g({r}) = {after:.4g}, which "
                        "combining should not allow; the list is solved as given"
                    ]
        return []
