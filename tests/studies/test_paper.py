import csv
import subprocess
import sys

import numpy as np
from pytest import approx

from tests.support import ROOT


def test_the_quick_reproduction_draws_every_figure_with_its_data(tmp_path):
    command = [sys.executable, ROOT / "scripts/reproduce_paper.py", "--quick", "--out", tmp_path / "figures"]
    subprocess.run(command, check=True)
    expected = {f"figure{n}.{ending}" for n in range(4, 10) for ending in ("csv", "pdf", "png")}
    assert {path.name for path in (tmp_path / "figures").iterdir()} == expected

    def rows(number):
        return list(csv.DictReader((tmp_path / f"figures/figure{number}.csv").read_text("utf-8").splitlines()))

    assert sorted({float(row["optimal_multiplier"]) for row in rows(4)}) == approx([5.09999, 19.14285], abs=1e-5)
    assert {row["label"] for row in rows(8)} == {row["label"] for row in rows(9)} == {"optimum", "sarsa", "estimator"}
    for point in (row for row in rows(7) if row["kind"] == "simulated"):
        curve = [
            (r["cmax"], r["age"])
            for r in rows(7)
            if (r["kind"], r["p0"], r["lam"]) == ("exact", point["p0"], point["lam"])
        ]
        exact = np.interp(float(point["cmax"]), *np.array(curve, dtype=float).T)
        assert float(point["age"]) == approx(exact, abs=4 * float(point["age_error"]))
