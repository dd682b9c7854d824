"""The k-out-of-n benchmark of IMP-MARL (Leroy et al., NeurIPS 2023), under simcbm's own OPTIMAL.

    python scripts/study_k_of_n.py [N ...]

Each case is an ordinary scenario. Only the score is the benchmark's own: a year's risk is charged on exact beliefs,
as the rise in the chance that the system has failed or, where a repair has made that fall, as the chance itself.
"""

import math
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np

from simcbm.kernels.streams import Purpose
from simcbm.models.sensors import Detection
from simcbm.scenario.document import load_document
from simcbm.scenario.kinds import problem_from
from simcbm.site.calendar import NO_JOB, run_calendar
from simcbm.site.plant import Kind, SystemsPlant
from simcbm.workers import one_thread

YEARS, RISK, PRECISION = 30, 10_000, 0.003
NEEDS = {3: 2, 5: 4, 10: 9, 50: 48, 100: 95}
EDGES = np.geomspace(1e-4, 20, 29)
LEVELS = np.append((np.append(0, EDGES[:-1]) + EDGES) / 2, 21)
COUNTED = Path(__file__).parents[1] / "build" / "k-of-n-chain.npy"
# By (components, campaigns): the heuristic's interval and count; its cost in an independent program; the best learned
# policy, as read from the authors' poster; and this project's target.
CASES = {
    (3, False): (10, 2, 12.58, 9.69, 10.2),
    (5, False): (10, 5, 25.21, 20.41, 21.1),
    (10, False): (8, 10, 64.46, 50.97, 52.3),
    (50, False): (10, 50, 267.5, 212.8, 201),
    (100, False): (16, 100, 262.6, 220.6, 193),
    (3, True): (15, 3, 15.13, 13.47, 14.7),
    (5, True): (10, 5, 28.63, 26.62, 26.6),
    (10, True): (8, 10, 65.36, 58.91, 53.7),
    (50, True): (8, 50, 233.9, 160.7, 148),
    (100, True): (16, 100, 231.7, 144.8, 133),
}


class ExponentialDetection(Detection):
    def chance_of_missing(self, level):
        return np.exp(-np.log(2) * level / self.a50)

    def chance_of_finding(self, level):
        return 1 - self.chance_of_missing(level)


def counted_chain(paths):
    """A matrix for each age. Row 0 of the first is the crack that a new component has after a year."""
    random, bins = np.random.default_rng(2023), LEVELS.size
    counts = np.zeros((YEARS, bins * bins))
    for _ in range(paths // 100_000):
        start, stress = random.exponential(1, 100_000) ** -0.75, random.normal(70, 10, 100_000)
        speed = 0.75e6 * np.exp(random.normal(-35.2, 0.5, 100_000)) * (math.sqrt(math.pi) * stress) ** 3.5
        before = np.zeros(start.size, int)
        for age in range(YEARS):
            after = np.searchsorted(-(EDGES**-0.75), speed * (age + 1) - start)
            counts[age] += np.bincount(before * bins + after, minlength=bins * bins)
            before = after
    counts = counts.reshape(YEARS, bins, bins)
    counts += np.eye(bins) * (counts.sum(axis=2, keepdims=True) == 0)
    return counts / counts.sum(axis=2, keepdims=True)


@cache
def chain():
    if not COUNTED.exists():
        COUNTED.parent.mkdir(exist_ok=True)
        np.save(COUNTED, counted_chain(10**7))
    return np.load(COUNTED)


def problem_of(components, campaigns, matrices):
    system = {"units": components, "needs": NEEDS[components], "failure_cost": RISK, "visit_cost": 5 * campaigns}
    sensor = {"sensor": ExponentialDetection, "a50": 8 * math.log(2), "a90": 8 * math.log(10)}
    costs = {"preventive_cost": 20, "corrective_cost": 20, "discount_rate": -math.log(0.95)}
    tables = {
        "system": system | {"silent_failures": True, "job_timing": "over_step"},
        "degradation": {"model": "markov", "transition_by_age": matrices.tolist(), "levels": LEVELS.tolist()},
        "inspection": {"test": sensor | {"cost": 0.2 if campaigns else 1}},
        "maintenance": costs | {"on_failure": "hidden", "horizon": YEARS, "visit_step": 1},
        "policy": {"OPTIMAL": {}},
    }
    return problem_from(load_document(tables))


def optimal_trial(problem):
    return problem.trial(problem.policies["OPTIMAL"].at(()), problem.simulation, Purpose.EVALUATION, lambda share: None)


class Scored(SystemsPlant):
    """Keeps the exact belief for each history of findings that has come up, and charges the benchmark's risk."""

    def __init__(self, trial, keys):
        super().__init__(trial.systems, [Kind.new(*trial.kinds[0], keys)], trial.calendar, trial.customs)
        self.matrices = self.kinds[0].batch.model.matrices
        self.beliefs, self.ages = np.eye(1, LEVELS.size), np.zeros(1, int)
        self.which, self.risk = np.zeros(self.down.shape, int), np.zeros(keys.size)
        self.found = np.zeros(self.down.shape, bool)

    @property
    def failed_chance(self):
        return self.beliefs[:, -1][self.which]

    def wear(self, period):
        before = self.systems.outage_chance(self.failed_chance)[:, 0]
        super().wear(period)
        for age in np.unique(self.ages):
            self.beliefs[self.ages == age] @= self.matrices[age]
        self.which = np.where(self._replaced, len(self.ages), self.which)
        self.beliefs, self.ages = np.vstack([self.beliefs, np.eye(1, LEVELS.size)]), np.append(self.ages + 1, 0)
        after = self.systems.outage_chance(self.failed_chance)[:, 0]
        self.risk += self.calendar.weights[period] * RISK * np.where(after < before, after, after - before)

        inspected = self._ordered != NO_JOB
        assert not (inspected & self._replaced).any()
        self.found = inspected & (self.kinds[0].batch.reading.reshape(inspected.shape) == 1)
        branch = 3 * self.which + inspected + self.found
        met = np.bincount(branch.ravel()) > 0
        parent, outcome = np.divmod(np.flatnonzero(met), 3)
        missed = np.exp(-LEVELS / 8)
        joint = self.beliefs[parent] * np.array([missed**0, missed, 1 - missed])[outcome]
        self.beliefs, self.ages = joint / joint.sum(axis=1, keepdims=True), self.ages[parent]
        self.which = (np.cumsum(met) - 1)[branch]

    def score(self):
        accounts = self.accounts()
        return accounts["cost"] - accounts["outage"] + self.risk


class Heuristic:
    """Every so many years, inspect those likeliest to have failed. Repair in the year after a find."""

    def __init__(self, plant, interval, count):
        self.plant, self.interval, self.count = plant, interval, count

    def inspections(self, period, known):
        if period % self.interval or not period:
            return np.full(known.failed.shape, NO_JOB)
        ranks = np.argsort(np.argsort(-self.plant.failed_chance, axis=1, kind="stable"), axis=1)
        return np.where((ranks < self.count) & ~self.plant.found, 0, NO_JOB)

    def replacements(self, period, known):
        return self.plant.found


def scored(trial, dispatcher_for, precision=PRECISION):
    """The mean and its standard error, on histories that the planner has not seen."""
    scores, size = np.empty(0), 100_000 // trial.systems.sizes[0]
    while not scores.size or scores.std() > precision * scores.mean() * math.sqrt(scores.size):
        plant = Scored(trial, trial.keys(scores.size, size))
        run_calendar(plant, dispatcher_for(plant), YEARS)
        scores = np.append(scores, plant.score())
    return scores.mean(), scores.std() / math.sqrt(scores.size)


def measured(components, campaigns, matrices, precision=PRECISION):
    """The heuristic's cost and OPTIMAL's, each with its error, and the CPU seconds in which OPTIMAL was found."""
    problem, start = problem_of(components, campaigns, matrices), time.process_time()
    trial = optimal_trial(problem)
    seconds, rule = time.process_time() - start, CASES[components, campaigns][:2]
    with one_thread():
        heuristic = scored(trial, lambda plant: Heuristic(plant, *rule), precision)
        return heuristic, scored(trial, lambda plant: trial.scheduler(plant.view()), precision), seconds


def main(sizes):
    print("| n | Campaigns | Heuristic | Its reference | OPTIMAL | Target | Best learned | OPTIMAL over that | CPU s |")
    print("|---|---|---|---|---|---|---|---|---|")
    for (components, campaigns), (*_, reference, learned, target) in CASES.items():
        if components in sizes:
            heuristic, optimal, seconds = measured(components, campaigns, chain())
            costs = [f"{cost:.4g} ± {error:.2g}" for cost, error in (heuristic, optimal)]
            verdict = f"{target:g}, {'met' if optimal[0] <= target else 'missed'}"
            cells = components, "yes" if campaigns else "no", costs[0], reference, costs[1], verdict, learned
            print("|", " | ".join(map(str, cells)), f"| {optimal[0] / learned - 1:+.1%} | {seconds:.0f} |", flush=True)


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or list(NEEDS))
