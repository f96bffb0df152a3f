import numpy as np
import pytest
from pytest import approx

from cmdp_lp import InputError
from cmdp_lp.aoi import Link
from cmdp_lp.online import Estimator, Sarsa, learn
from cmdp_lp.online.runs import generator

PAPER = Link.exponential()


def drive(learner, errors, slots, rng):
    """A user's own simulator; returns the mean age and rate."""
    ages = sent = 0
    for _ in range(slots):
        age, attempts = learner.state
        action = learner.act()
        ack = None if action == "idle" else rng.random() >= errors[attempts * (action == "retransmit")]
        learner.observe(ack)
        ages, sent = ages + age, sent + (action != "idle")
    return ages / slots, sent / slots


@pytest.mark.parametrize(("learner", "within"), [("sarsa", 1.12), ("estimator", 1.02)])
def test_the_default_link(learner, within):
    result = learn(PAPER, 0.4, learner, slots=10_000, runs=1000)
    assert result.objective <= within * 3.144845100109
    assert result.rate <= 1.01 * 0.4


@pytest.mark.parametrize("p0", [0.2, 0.5, 0.8])
@pytest.mark.parametrize("cmax", [0.15, 0.5, 0.9])
def test_the_estimator_needs_no_tuning(p0, cmax):
    link = Link.exponential(p0)
    result = learn(link, cmax, "estimator", runs=40)
    assert result.objective <= 1.04 * link.solve(cmax).objective
    assert result.rate <= 1.02 * cmax


@pytest.mark.parametrize(("name", "kind"), [("sarsa", Sarsa), ("estimator", Estimator)])
@pytest.mark.parametrize("at_rmax", ["drop", "clamp"])
def test_a_slot_at_a_time_is_the_same_learner(name, kind, at_rmax):
    link = Link.exponential(0.8, 0.8, 2, at_rmax=at_rmax)
    compiled = learn(link, 0.3, name, slots=3000, runs=1, seed=7)
    learner = kind(0.3, rmax=2, at_rmax=at_rmax, seed=generator(7, 0, 1))
    assert drive(learner, link.errors, 3000, generator(7, 0)) == approx((compiled.objective, compiled.rate), rel=1e-14)


def test_early_bad_luck_does_not_lock_out_retransmission():
    learner, rng, link = Estimator(0.2, rmax=1), np.random.default_rng(0), Link([0.8, 0.05])
    drive(learner, [0.8, 1.0], 600, rng)
    assert learner.errors[1] > 0.9
    drive(learner, link.errors, 15_000, rng)
    assert drive(learner, link.errors, 10_000, rng)[0] < 1.1 * link.solve(0.2).objective


def test_forgetting_follows_a_channel_that_drifts():
    ages = []
    for learner in (Estimator(0.2, rmax=1, memory=1000), Estimator(0.2, rmax=1)):
        rng = np.random.default_rng(0)
        drive(learner, [0.1, 0.9], 30_000, rng)
        ages.append(drive(learner, [0.85, 0.05], 20_000, rng)[0])
    assert ages[0] < 1.15 * Link([0.85, 0.05]).solve(0.2).objective < ages[1]


def test_calls_out_of_turn_are_refused():
    learner = Estimator(0.01)
    with pytest.raises(InputError, match="act before observe"):
        learner.observe(True)
    assert learner.act() == "idle"
    with pytest.raises(InputError, match="observe after"):
        learner.act()
    with pytest.raises(InputError, match="cannot be True"):
        learner.observe(True)


def test_what_does_not_apply_says_so():
    with pytest.raises(InputError, match="does not apply"):
        learn(Link.exponential(penalty="age^2"), 0.4)
    with pytest.raises(InputError, match="memory does not apply"):
        learn(PAPER, 0.4, "sarsa", memory=100)
