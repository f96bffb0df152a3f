"""Per-attempt error tables, as link-level simulators write them."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ..core.errors import InputError
from .files import PathLike
from .numbers import could_be_either, read_count
from .reading import naming
from .table import Table, read_table

Kind = Literal["conditional", "cumulative"]

FEW_TRIALS = 30
"""With fewer, the standard error of a measured probability can pass 0.09."""

_ATTEMPT = re.compile(r"(harq_)?(attempts?|rounds?|transmissions?|tx|r|retransmissions?|retx)(_(number|index|no))?")
_SNR = re.compile(r"(si?nr|e[bs]_?n[o0])(_?db)?")
_TRIALS = re.compile(r"(n_|num_|round_)?(trials?|blocks|packets|frames)")
_COUNT_WORDS = {"err", "errs", "error", "errors", "failures"}
_ERROR_WORDS = _COUNT_WORDS | {"bler", "per", "fer", "failure", "g", "pe"}
_KINDS: dict[str, Kind] = {
    "residual": "cumulative", "cumulative": "cumulative", "cum": "cumulative",
    "conditional": "conditional", "cond": "conditional",
}  # fmt: skip
_OTHER_WORDS = {
    "block", "packet", "frame", "tb", "harq", "decoding", "rate", "ratio", "p", "prob", "probability", "pct", "percent",
    "n", "num", "number", "count", "of", "r", "tx", "round", "attempt", "mean", "avg", "measured",
}  # fmt: skip
"""A column holds errors only if its name has no word outside these sets: not `residual_ber`, say."""


@dataclass(frozen=True)
class MeasuredErrors:
    """g(0), g(1), ... as far as the table knows them, and what to keep in mind about them."""

    errors: tuple[float, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Round:
    """Where one attempt's figures stand: a row, and its columns."""

    row: int
    errors: str
    trials: str | None


def read_errors(path: PathLike, *, snr: float | None = None, errors_are: Kind | None = None) -> MeasuredErrors:
    """Read conditional errors, cumulative (residual) errors, or counts of errors and trials.

    The table has one row per attempt, or one row per SNR with `err0,trials0,err1,...`. Where the
    column's name does not say whether it is conditional or cumulative, `errors_are` must.
    """
    if errors_are not in (None, "conditional", "cumulative"):
        raise InputError(f"--errors-are takes conditional or cumulative, not {errors_are!r}")
    with naming(path):
        table = _read(path)
        rows = _rows_at(table, snr)
        rounds = _across(table, rows) or _down(table, rows, errors_are)
        errors, notes = _errors(table, rounds, errors_are)
    return MeasuredErrors(tuple(errors), tuple(f"{path}: {note}" for note in (*table.warnings, *notes)))


def listed_snrs(path: PathLike) -> list[float]:
    """The table's SNRs, each once; empty if it has no such column."""
    with naming(path):
        table = _read(path)
        key = _find(_SNR, table.keys)
        return list(dict.fromkeys(table.numbers(key).tolist())) if key else []


def _read(path: PathLike) -> Table:
    def is_header(keys: list[str]) -> bool:
        stems = [re.sub(r"_?\d+$", "", key) for key in keys]
        placed = sum(map(bool, keys)) == 1 or stems != keys or any(_find(p, keys) for p in (_ATTEMPT, _SNR, _TRIALS))
        return placed and any(map(_holds_errors, stems))

    expected = "a column attempt, with error, residual_bler, or errors and trials; or snr, with err0, trials0, ..."
    return read_table(path, is_header, expected)


def _find(pattern: re.Pattern[str], keys: list[str]) -> str | None:
    return next((key for key in keys if pattern.fullmatch(key)), None)


def _words(key: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", key))


def _holds_errors(key: str) -> bool:
    words = _words(key) - _OTHER_WORDS
    return bool(words) and words <= _ERROR_WORDS | _KINDS.keys()


def _named_kind(key: str) -> Kind | None:
    return next((kind for word, kind in _KINDS.items() if word in _words(key)), None)


def _rows_at(table: Table, snr: float | None) -> list[int]:
    key = _find(_SNR, table.keys)
    if key is None:
        if snr is not None:
            raise InputError("it has no SNR column, so --snr does not apply")
        return list(range(len(table.rows)))
    values = table.numbers(key).tolist()
    known = sorted(set(values))
    if snr is None and len(known) == 1:
        snr = known[0]
    rows = [k for k, value in enumerate(values) if snr is not None and math.isclose(value, snr, abs_tol=1e-9)]
    if rows:
        return rows
    shown = known if len(known) <= 12 or snr is None else sorted(sorted(known, key=lambda v: abs(v - snr))[:6])
    texts = [f"{value:g}" for value in shown]
    listed = ", ".join(texts if len(texts) <= 12 else [*texts[:6], "...", *texts[-3:]])
    if snr is None:
        raise InputError(f"it holds {len(known)} SNRs; choose one with --snr: {listed}")
    raise InputError(f"it has no row at SNR {snr:g}; {'it has' if shown is known else 'the nearest are'} {listed}")


def _across(table: Table, rows: list[int]) -> list[_Round]:
    """The layout with numbered columns, if the table has it."""
    numbered: dict[str, dict[int, str]] = {}
    for key in table.keys:
        if match := re.fullmatch(r"(.*?)_?(\d{1,4})", key):
            numbered.setdefault(match[1], {})[int(match[2])] = key
    stem, trials = _columns(list(numbered), None)
    if stem is None or _find(_ATTEMPT, table.keys):
        return []
    if len(rows) > 1:
        lines = ", ".join(str(table.lines[row]) for row in rows[:8])
        raise InputError(f"lines {lines} are candidates for the same SNR; keep one of them")
    numbers = sorted(numbered[stem])
    _check_numbering(numbers, f"the columns {stem}N")
    if trials and sorted(numbered[trials]) != numbers:
        raise InputError(f"each column {stem}N needs its {trials}N")
    return [_Round(rows[0], numbered[stem][k], numbered[trials][k] if trials else None) for k in numbers]


def _down(table: Table, rows: list[int], errors_are: Kind | None) -> list[_Round]:
    """The layout with one row per attempt."""
    column, trials = _columns(table.keys, errors_are)
    if column is None:
        raise InputError("it has no column of errors for its attempts")
    if attempt := _find(_ATTEMPT, table.keys):
        number = {row: table.count(row, attempt) for row in rows}
        rows = sorted(rows, key=number.__getitem__)
        where = f"lines {table.lines[min(rows)]} to {table.lines[max(rows)]}: the attempts"
        if len(set(number.values())) < len(rows):
            for key in set(table.keys) - {attempt, column, trials}:
                if 1 < len({table.cell(row, key) for row in rows}) < len(rows):
                    raise InputError(f"its attempts repeat, once for each {key}; keep the rows of one {key}")
        _check_numbering([number[row] for row in rows], where)
        if re.search("retx|retransmission", attempt) and number[rows[0]]:
            raise InputError("its retransmissions begin at 1; add a row 0 for the first transmission")
    elif len(rows) > 1 and set(table.keys) - {column, trials}:
        raise InputError(
            f"lines {table.lines[rows[0]]} and {table.lines[rows[1]]} are both candidates: "
            "if the rows are attempts, add a column attempt; otherwise keep one row for each SNR"
        )
    return [_Round(row, column, trials) for row in rows]


def _columns(keys: list[str], errors_are: Kind | None) -> tuple[str | None, str | None]:
    """The column of errors, and of trials if it holds counts. Counts say the most, so they come first."""
    rates, trials = [key for key in keys if _holds_errors(key)], _find(_TRIALS, keys)
    counts = [key for key in rates if _words(key) & _COUNT_WORDS and not _words(key) & {"rate", "prob", "probability"}]
    if len(counts) == 1 and trials:
        return counts[0], trials
    for kind in (errors_are or "conditional", "conditional", "cumulative"):
        rates = [key for key in rates if _named_kind(key) == kind] or rates
    if len(rates) > 1:
        raise InputError(f"the columns {' and '.join(rates)} could each hold the errors; keep one")
    return (rates[0] if rates else None), None


def _check_numbering(numbers: list[int], what: str) -> None:
    if numbers[0] > 1 or numbers != list(range(numbers[0], numbers[0] + len(numbers))):
        shown = ", ".join(map(str, numbers[:12]))
        raise InputError(f"{what} are numbered {shown}; they must count up from 0 or 1, each once")


def _figures(table: Table, at: _Round) -> tuple[float, int | None] | None:
    """An attempt's error rate and its number of trials, if known; None if it was never tried."""
    text = table.cell(at.row, at.errors)
    if at.trials and table.cell(at.row, at.trials) in ("", "0") and text in ("", "0"):
        return None
    if at.trials:
        failed, trials = table.count(at.row, at.errors), table.count(at.row, at.trials)
    elif re.fullmatch(r"[^/]+/[^/]+", text) and not any(map(could_be_either, text.split("/"))):
        failed, trials = table.parse(at.row, at.errors, lambda cell: [read_count(p.strip()) for p in cell.split("/")])
    elif not text or text.lower() in ("nan", "-nan", "n/a"):
        return None
    else:
        rate = table.probability(at.row, at.errors)
        if not 0 <= rate <= 1:
            raise InputError(
                f"line {table.lines[at.row]}: the error {text} is not between 0 and 1; "
                "mark a percentage with %, or give counts a column of trials"
            )
        return rate, None
    if failed > trials:
        raise InputError(f"line {table.lines[at.row]}: {failed} errors in {trials} trials is impossible")
    return (failed / trials, trials) if trials else None


def _errors(table: Table, rounds: list[_Round], errors_are: Kind | None) -> tuple[list[float], list[str]]:
    rates, trials, notes = list[float](), list[int | None](), []
    for at in rounds:
        if (figures := _figures(table, at)) is None:
            lack = "has no trials" if at.trials or "/" in table.cell(at.row, at.errors) else "has no value"
            if not rates:
                raise InputError(f"line {table.lines[at.row]}: the first attempt {lack}, so nothing is known")
            notes.append(
                f"transmission {len(rates) + 1} {lack}, so the list ends before it, at rmax = {len(rates) - 1}"
            )
            break
        rates.append(figures[0])
        trials.append(figures[1])

    kind = _stated_kind(table, rounds[0], errors_are, alone=len(rates) == 1)
    if kind == "cumulative":
        before = [1.0, *rates]
        trials = [n and round(n * earlier) for n, earlier in zip(trials, before, strict=False) if earlier]
        rates = from_cumulative(rates, [f"line {table.lines[at.row]}: " for at in rounds])
    elif kind is None and _could_be_cumulative(rates, [count or 0 for count in trials]):
        notes.append(
            "a round has more trials than the one before had errors. The counts were read as conditional; "
            "if each round counts all packets, give --errors-are cumulative"
        )
    for r, count in enumerate(trials):
        if count is not None and count < FEW_TRIALS:
            notes.append(f"g({r}) = {rates[r]:.3g} rests on only {count} trial{'s' * (count != 1)}")
    return rates, notes


def _could_be_cumulative(rates: list[float], trials: list[int]) -> bool:
    """Conditional counts shrink to the errors of the round before, and cumulative rates never rise."""
    grows = any(after > round(rate * count) for rate, count, after in zip(rates, trials, trials[1:], strict=False))
    return grows and rates == sorted(rates, reverse=True)


def from_cumulative(residuals: Sequence[float], places: Sequence[str] = ()) -> list[float]:
    """g(r) = F(r)/F(r − 1), up to the first F of 0. `places` say where each figure stands, for a message."""
    before = [1.0, *residuals]
    for r, residual in enumerate(residuals):
        if residual > before[r]:
            raise InputError(
                f"{''.join(places[r : r + 1])}a cumulative error cannot rise, as {before[r]:g} to {residual:g}"
            )
    return [residual / earlier for residual, earlier in zip(residuals, before, strict=False) if earlier]


def _stated_kind(table: Table, first: _Round, given: Kind | None, *, alone: bool) -> Kind | None:
    """What the column's name or the user says; None for counts or a plain `error`, which are conditional."""
    title, named = table.titles[table.keys.index(first.errors)], _named_kind(first.errors)
    if named and given and named != given:
        raise InputError(f"the column {title!r} says that it is {named}, but --errors-are says {given}")
    words = _words(first.errors)
    plain = first.trials or (words & {*_COUNT_WORDS, "g"} and not words & {"rate", "ratio", "block", "packet", "frame"})
    if named or given or alone or plain:
        return named or given
    raise InputError(
        f"the errors in {title!r} could be conditional (given that the earlier attempts failed) or cumulative "
        "(of all packets); say which with --errors-are conditional or --errors-are cumulative"
    )
