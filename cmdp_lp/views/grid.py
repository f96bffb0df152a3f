"""A link's policy as a grid of ages × attempts, cut down to the part that a run really meets."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ..aoi.model import ACTIONS, link_states
from ..aoi.policy import LinkPolicy
from ..core.arrays import Floats, Ints
from ..core.policy import Policy
from .text import columns

RARE = 1e-6
"""Ages and attempts that take a smaller share of the slots, all together, are not shown."""

NO_STATE, RANDOM = -1, 3
_MARKS = {NO_STATE: "", 0: "·", 1: "N", 2: "R", RANDOM: "?"}
_WORDS = (*ACTIONS, "randomize")
MAX_ROWS, MAX_COLUMNS = 8, 12


@dataclass(frozen=True, eq=False)
class Grid:
    """`codes[row, age − 1]` is an action, `RANDOM` or `NO_STATE`; `rows` are (channel, attempts)."""

    rows: list[tuple[int, int]]
    codes: Ints
    occupation: Floats
    fading: bool
    complete: bool
    """Whether the last age shown stands for all greater ones."""

    def label(self, row: int) -> str:
        channel, attempts = self.rows[row]
        return f"channel {channel}, attempts {attempts}" if self.fading else f"attempts {attempts}"


def state_in_words(state: tuple[int, ...]) -> str:
    return ", ".join(map("{} {}".format, ("age", "attempts", "channel"), state))


def grid_of(policy: Policy, occupation: Floats) -> Grid:
    model, states = policy.model, link_states(policy.model)
    table = LinkPolicy.of(policy).table[0]
    age, attempts, channel = states.coordinates
    mass, codes = np.zeros(table.shape[:3]), np.full(table.shape[:3], NO_STATE)
    mass[age - 1, attempts, channel] = np.bincount(model.pair_state, occupation)
    codes[age - 1, attempts, channel] = np.where(table.max(axis=-1) < 1, RANDOM, table.argmax(axis=-1))[
        age - 1, attempts, channel
    ]
    shown = mass + (codes == RANDOM)
    ages, counts = (int((shown.sum(axis=axes)[::-1].cumsum() > RARE).sum()) for axes in ((1, 2), (0, 2)))
    ages, counts = min(states.cap, ages + 1), min(states.rmax + 1, counts + 1)
    rows = [(c, r) for c in range(states.channels) for r in range(counts)]
    codes, mass = (array[:ages, :counts].transpose(2, 1, 0).reshape(len(rows), ages) for array in (codes, mass))
    return Grid(rows, codes, mass, states.channels > 1, ages == states.cap)


def grid_text(grid: Grid) -> str:
    """Ages with the same actions share a column, and each row ends with its rule in words."""
    rows = sorted(sorted(range(len(grid.rows)), key=lambda row: grid.rows[row][::-1])[:MAX_ROWS])
    codes = grid.codes[rows]
    filled = np.where(codes == NO_STATE, codes[np.arange(len(rows)), (codes != NO_STATE).argmax(axis=1), None], codes)
    changes = [0, *(np.flatnonzero((filled[:, 1:] != filled[:, :-1]).any(axis=0)) + 1).tolist()]
    ends = [*changes[1:], codes.shape[1]]
    spans = [str(end) if end == start + 1 else f"{start + 1}-{end}" for start, end in zip(changes, ends, strict=True)]
    if grid.complete:
        spans[-1] = f"{changes[-1] + 1}+"
    if len(spans) > MAX_COLUMNS:  # too wide for a screen: the words say the same
        spans, ends = [], []
    words = sum(len(span) + 2 for span in spans) <= 34 and not grid.fading  # room for them beside the grid
    table = [["age", *spans, ""]] * bool(spans)
    for row, code in zip(rows, codes, strict=True):
        table.append(
            [
                grid.label(row),
                *(_MARKS[code[end - 1]] for end in ends),
                _in_words(code) if words or not spans else "",
            ]
        )
    parts = [columns(table, indent=2, gap=2)]
    if spans and not words:
        parts.append("  In words:")
        parts.append(
            columns(
                [[grid.label(r), _in_words(grid.codes[r])] for r in rows if not (grid.fading and grid.rows[r][1])],
                indent=4,
                gap=2,
            )
        )
    left_out = [f"{len(grid.rows) - len(rows)} more rows"] * (len(rows) < len(grid.rows))
    left_out += [f"ages above {codes.shape[1]} (under a millionth of the slots)"] * (not grid.complete)
    return "\n".join(parts + [f"  Not shown: {'; '.join(left_out)}."] * bool(left_out))


def _in_words(codes: Ints) -> str:
    runs, age = [], 1
    for code, group in groupby(codes.tolist()):
        length = len(list(group))
        runs += [(_WORDS[code], age, age + length - 1)] * (code != NO_STATE)
        age += length
    if len(runs) <= 1:
        return f"always {runs[0][0]}" if runs else ""
    middle = [
        f"{word} at {first}" if first == last else f"{word} at {first}-{last}" for word, first, last in runs[1:-1]
    ]
    middle = middle if len(middle) <= 4 else [*middle[:3], "..."]
    return ", ".join([f"{runs[0][0]} below age {runs[1][1]}", *middle, f"{runs[-1][0]} from {runs[-1][1]}"])
