"""The simulator and SARSA, each beside the plain Python loop that a user would write. Both return the mean age."""

import math
import random
from collections.abc import Callable

from cmdp_lp.aoi import Link

SLOTS = 10_000
RUNS, PLAIN_RUNS = 1000, 50
CMAX = 0.4

Work = Callable[[], float]


def simulation(link: Link) -> Work:
    from cmdp_lp.online import simulate

    solution = link.solve(CMAX)
    simulate(link, solution, slots=10, runs=1)  # compiles, or loads what was compiled
    return lambda: simulate(link, solution, slots=SLOTS, runs=RUNS, warmup=0).objective


def sarsa(link: Link) -> Work:
    from cmdp_lp.online import learn

    learn(link, CMAX, "sarsa", slots=10, runs=1)
    return lambda: learn(link, CMAX, "sarsa", slots=SLOTS, runs=RUNS).objective


def plain_simulation(link: Link) -> Work:
    solution, errors = link.solve(CMAX), link.errors
    table = {state: (row.get("idle", 0.0), row.get("new", 0.0)) for state, row in solution.policy.items()}  # type: ignore[union-attr]

    def work() -> float:
        rng, total, sent, times = random.Random(0), 0, 0, dict[int, int]()
        for _ in range(PLAIN_RUNS):
            age, attempts = 1, 0
            for _ in range(SLOTS):
                idle, new = table[min(age, solution.age_cap), attempts]
                chance = rng.random()
                action = 0 if chance < idle else 1 if chance < idle + new else 2
                total, sent, times[age] = total + age, sent + (action > 0), times.get(age, 0) + 1
                age, attempts = _step(errors, age, attempts, action, rng)
        return total / (PLAIN_RUNS * SLOTS)

    return work


def plain_sarsa(link: Link) -> Work:
    errors = link.errors

    def choose(values: list[float], rng: random.Random) -> int:
        least = min(values)
        return rng.choices(range(len(values)), [math.exp(least - value) for value in values])[0]

    def work() -> float:
        rng, total = random.Random(0), 0
        for _ in range(PLAIN_RUNS):
            q = [[[0.0] * (3 if r else 2) for r in range(len(errors))] for _ in range(51)]
            age, attempts, price, gain = 1, 0, 0.0, 0.0
            action = choose(q[1][0], rng)
            for n in range(1, SLOTS + 1):
                row, surprise = q[min(age, 50)][attempts], age + price * (action > 0) - gain
                total += age
                age, attempts = _step(errors, age, attempts, action, rng)
                ahead = q[min(age, 50)][attempts]
                following = choose(ahead, rng)
                row[action] += (surprise + ahead[following] - row[action]) / math.sqrt(n)
                gain, price = gain + surprise / n, max(0.0, price + ((action > 0) - CMAX) / math.sqrt(n))
                action = following
        return total / (PLAIN_RUNS * SLOTS)

    return work


def _step(errors: tuple[float, ...], age: int, attempts: int, action: int, rng: random.Random) -> tuple[int, int]:
    if action == 0:
        return age + 1, 0
    attempt = 0 if action == 1 else attempts
    if rng.random() >= errors[attempt]:
        return attempt + 1, 0
    return age + 1, (attempt + 1) % len(errors)
