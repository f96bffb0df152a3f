"""The commands made of many solves: sweep, validate, and the reproduction of the paper."""

import math
import time
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import numpy as np
from cyclopts import Parameter

from .. import studies
from ..core.errors import InputError
from ..formats.error_table import listed_snrs
from ..formats.files import check_writable
from ..formats.scenario import number
from ..studies.sweeps import MAX_POINTS
from ..studies.workers import workers
from ..views.records import to_json
from ..views.text import columns, plural
from .console import progress_bar, say, warn
from .options import NO_LINK_FLAGS, File, Jobs, Json, LinkFlags, Scheduler, base_scenario, check_outputs

_NUMERIC = ("p0", "lam", "rmax", "snr", "retransmit_energy", "age_cap", "cmax")
_AXES = ("penalty", "at_rmax", *_NUMERIC)

WORTH_WORKERS = 20
"""Fewer points than this are solved before the workers would have started."""


def sweep(
    file: File = None,
    /,
    *,
    out: Annotated[Path, Parameter(help="The .csv file to write, or to resume.")],
    flags: LinkFlags = NO_LINK_FLAGS,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> int:
    """Solve a grid of links into one table.

    A link's flag takes a list (0.2,0.4) or a range (0.1:0.9:9, which is nine values).
    An error table with no --snr is swept over all its SNRs.
    """
    check_outputs(file, flags, out)
    if out.suffix.lower() != ".csv":
        raise InputError(f"cannot write the sweep to {out}: its name must end in .csv")
    settings = flags.settings()
    grid = {name: _axis(name, settings.pop(name)) for name in _AXES if name in settings}
    scenario = base_scenario(file).updated(**settings, **{name: values[0] for name, values in grid.items()})
    warn(scenario._notes)
    if isinstance(scenario.errors, Path) and (snrs := listed_snrs(scenario.errors)) and scenario.snr is None:
        grid = {"snr": list(snrs), **grid}
    if jobs is None and scheduler is None and math.prod(map(len, grid.values())) < WORTH_WORKERS:
        jobs = 1
    with workers(jobs, scheduler) as executor, progress_bar("points") as progress:
        result = studies.sweep(scenario, grid, out=out, executor=executor, progress=progress)

    statuses = Counter(row["status"] for row in result.rows)
    unsolved = [row for row in result.rows if row["status"] != "optimal"]
    if statuses["refused"] == len(result.rows):
        raise InputError(f"every point was refused, as {out} records; the first because {unsolved[0]['message']}")
    if unsolved:
        say(
            "warning",
            f"{plural(len(unsolved), 'point')} not solved, as {out} records; the first: {unsolved[0]['message']}",
        )
    if noted := sum(row["status"] == "optimal" and bool(row["message"]) for row in result.rows):
        say("warning", f"{plural(noted, 'point')} solved with a warning; see the column message")
    if result.others:
        say("warning", f"{out} also keeps {plural(result.others, 'row')} of another grid, after these")
    counts = {"points": len(result.rows), "solved": statuses["optimal"], "resumed": result.resumed}
    resumed = f" ({result.resumed:,} of them earlier)" * bool(result.resumed)
    text = f"Solved {statuses['optimal']:,} of {plural(len(result.rows), 'point')}{resumed} into {out}"
    print(to_json(counts | {"file": str(out)}) if json else text)
    return int(bool(statuses["uncertified"] or statuses["failed"]))


def validate(
    *,
    samples: Annotated[int, Parameter(help="Random links to draw.")] = 100,
    seed: Annotated[int, Parameter(help="The same seed draws the same links.")] = 0,
    first: Annotated[int, Parameter(help="The number of the first sample, to repeat one.")] = 0,
    json: Json = False,
) -> int:
    """Compare the warm LP, the cold LP, CVXPY, RVI and the ARQ closed form on random links."""
    with progress_bar("links") as progress:
        result = studies.validate(samples, seed=seed, first=first, progress=progress)
    found = result.disagreements
    if json:
        record = {"samples": samples, "seed": seed, "disagreements": len(found), "worst": result.worst}
        print(to_json(record | {"compared": result.compared, "details": [asdict(item) for item in found]}))
    else:
        rows = [[name, f"{result.compared[name]:,}", f"{worst:.1e}"] for name, worst in result.worst.items()]
        print(columns([["Against the warm LP", "links compared", "worst relative difference"], *rows]))
        print(f"\n{plural(len(found), 'disagreement')} in {plural(samples, 'random link')} (seed {seed}).")
        for item in found:
            print(f"\n{item.method}: {item.detail}\n  link:   {item.link}\n  repeat: {item.command}")
    return int(bool(found))


def reproduce(
    *,
    out: Annotated[Path, Parameter(help="The folder for the figures and their data.")],
    quick: Annotated[bool, Parameter(help="20 runs of 2,000 slots, in place of 1,000 runs of 10,000.")] = False,
    seed: Annotated[int, Parameter(help="The same seed gives the same figures.")] = 0,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Draw Figures 4 to 9 of Ceran, Gündüz and György, each as PDF and PNG with its data as CSV."""
    from ..studies import paper
    from ..views.paper import write_figure

    began = time.perf_counter()
    if not 0 <= seed < 2**32:
        raise InputError(f"the seed must be from 0 to 2^32, not {seed}")
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {out}: {error.strerror}") from None
    check_writable(out / "figure4.csv")
    with workers(jobs, scheduler) as executor, progress_bar("experiments") as progress:
        figures = paper.experiments(paper.QUICK if quick else paper.FULL, seed, executor, progress)
    for figure, rows in figures.items():
        write_figure(figure, rows, out)
    print(f"Wrote Figures 4 to 9 to {out} in {time.perf_counter() - began:.0f} s")


def _axis(name: str, text: str) -> list[str | float]:
    values: list[str | float] = []
    for item in text.split(","):
        if ":" not in item or name not in _NUMERIC:
            values.append(item)
            continue
        parts = [number(name, part) for part in item.split(":")]
        if len(parts) != 3 or not (np.isfinite(parts).all() and parts[2].is_integer() and 1 <= parts[2] <= MAX_POINTS):
            raise InputError(
                f"cannot read the range {item!r} of {name}; write FIRST:LAST:COUNT, with a whole COUNT "
                f"from 1 to the limit of {MAX_POINTS:,}"
            )
        values += [float(f"{value:.14g}") for value in np.linspace(parts[0], parts[1], int(parts[2])).round(15)]
    return values
