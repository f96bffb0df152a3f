import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx

from cmdp_lp import InputError
from cmdp_lp.aoi import Link, LinkPolicy, arq
from cmdp_lp.online import Periodic, baseline, simulate

PAPER = Link.exponential()
FADING = [[0.9, 0.1], [0.2, 0.8]], [[0.1, 0.02], [0.9, 0.5]]


def assert_within_four_errors(result, objective, rate):
    assert 0 < result.objective_error < 0.01 * objective
    assert abs(result.objective - objective) <= 4 * result.objective_error
    assert abs(result.rate - rate) <= 4 * result.rate_error


@pytest.mark.parametrize(
    ("link", "cmax"),
    [
        (PAPER, 0.4),
        (PAPER, 0.01),
        (Link([0.5]), 0.35),
        (Link([1, 0.95, 0]), 0.25),
        (Link.exponential(0.8, 0.5, 1, at_rmax="clamp"), 0.2),
        (Link.exponential(0.7, 0.5, math.inf), 0.15),
        (Link.exponential(penalty="age^2", retransmit_energy=0.5), 0.2),
        (Link.exponential(penalty="age>4"), 0.1),
        (Link.fading(*FADING, csi="current"), 0.2),
        (Link.fading(*FADING, csi="previous"), 0.2),
    ],
    ids=str,
)
def test_the_optimal_policy_plays_as_the_lp_says(link, cmax):
    solution = link.solve(cmax)
    assert_within_four_errors(simulate(link, solution), solution.objective, cmax)


@pytest.mark.parametrize("link", [Link([0.5]), PAPER], ids=str)
@pytest.mark.parametrize(
    ("name", "objective", "rate"),
    [("periodic", 5, 1 / 3), ("arq", 3.55, 0.35), ("arq-deterministic", arq.threshold_age(0.5, 5), 1 / 3)],
)
def test_the_baselines_match_their_formulas(link, name, objective, rate):
    assert_within_four_errors(simulate(link, baseline(name, link, 0.35)), objective, rate)


def test_the_distribution_of_the_age():
    shares = simulate(Link([0.5]), LinkPolicy.threshold(4), runs=200).age_distribution
    assert sum(shares.values()) == approx(1)
    assert [shares[age] for age in range(1, 7)] == approx([0.2, 0.2, 0.2, 0.2, 0.1, 0.05], abs=2e-3)


def test_a_sample_path_follows_the_rules():
    path = simulate(Link([1, 0]), lambda age, r: 2 if r else int(age >= 3), slots=8, runs=1, warmup=0).path
    assert path.ages.tolist() == [1, 2, 3, 4, 2, 3, 4, 2]
    assert path.actions.tolist() == [0, 0, 1, 2, 0, 1, 2, 0]
    assert path.decoded.nonzero()[0].tolist() == [3, 6]


def test_a_draw_is_made_once_for_each_run():
    tables = np.eye(3)[[0, 1]].reshape(2, 1, 1, 1, 3)
    result = simulate(Link([0.0], penalty="age>2"), LinkPolicy(tables, (0.25, 0.75)), slots=50)
    assert result.rate == approx(0.75, abs=0.05)
    assert result.rate_error == approx(math.sqrt(0.25 * 0.75 / 1000), rel=0.1)


def test_the_seed_alone_decides_the_result():
    def run(**options):
        return simulate(PAPER, Periodic(3), slots=500, runs=120, **options).objective

    with ThreadPoolExecutor(3) as pool:
        assert run(seed=1) == run(seed=1, executor=pool) != run(seed=2)


def test_too_short_a_run_is_warned_of():
    assert "raise slots" in simulate(PAPER, Periodic(100), slots=200, runs=5).warnings[0]


@pytest.mark.parametrize(
    "options", [{"slots": 0}, {"runs": 10**9}, {"seed": -1}, {"slots": 10**7, "runs": 10**6}, {"warmup": -1}]
)
def test_bad_sizes_are_refused(options):
    with pytest.raises(InputError, match="limit"):
        simulate(PAPER, Periodic(2), **options)


def test_a_baseline_that_never_decodes_is_refused():
    with pytest.raises(InputError, match="never decode"):
        baseline("periodic", Link([1, 0.5]), 0.4)
