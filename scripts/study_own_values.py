"""What it costs to follow the policy of a unit's cell of the grid, against one that is solved for that unit alone.

A fleet of pipes differs in allowance, cost of a failure and longest interval. For some of them, both policies run on
the unit's own true problem. Exit with 1 if the mean loss is 1% or more.
"""

import argparse
import sys
from dataclasses import dataclass, replace

import numpy as np

from simcbm.advice.own_values import ALLOWANCE, common_values, grid_of, overrides_for
from simcbm.ranking.search import search
from simcbm.scenario.document import load_document
from simcbm.scenario.kinds import problem_from
from simcbm.simulation.evaluate import Trial, evaluate, trial_of
from simcbm.workers import workers

PIPES = {
    "degradation": {"model": "gamma", "shape": 3, "rate": 23, "unit_rate_sd": 0.3, "failure_level": 5},
    "inspection": {"gauge": {"sensor": "gaussian", "noise_sd": 0.08, "cost": 200}},
    "maintenance": {"on_failure": "immediate", "preventive_cost": 20_000, "corrective_cost": 1e6},
    "simulation": {"histories": 10_000, "particles": 100},
    "policy": {
        "OPTIMAL": {"effort": "quick"},
        "QIR": {"reliability": {"min": 0.9, "max": 0.99999}, "threshold": {"min": 1, "max": 5}},
    },
}


@dataclass(frozen=True)
class HeadStart(Trial):
    """A unit with less allowance than its cell starts so much nearer the limit."""

    level: float = 0.0

    def batch_in(self, keys, draws):
        batch = super().batch_in(keys, draws)
        batch.level[:] = self.level
        batch.tracker.restore(np.arange(keys.size), batch.age, batch.level, np.zeros(keys.size))
        return batch


def cost_of(solved_at, own, label):
    """Of a unit with its `own` values, under the policy for others."""
    document = load_document(PIPES)
    overrides = overrides_for(solved_at, problem_from(document), document.tables, label)
    problem = problem_from(document.overridden(overrides), [label])
    planned = trial_of(problem.system, search(problem, problem.policies[label], lambda share: None), problem.simulation)
    site = problem.system.maintenance.model_copy(update={"corrective_cost": own["corrective_cost"]})
    priced = replace(planned, system=replace(problem.system, maintenance=site))
    return evaluate(HeadStart(**vars(priced), level=solved_at[ALLOWANCE] - own[ALLOWANCE])).cost


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=12, help="how many of the 10,000 to try")
    parser.add_argument("--policy", default="OPTIMAL", choices=PIPES["policy"])
    given, random, count = parser.parse_args(), np.random.default_rng(0), 10_000
    problem = problem_from(load_document(PIPES))
    values = {name: np.full(count, value) for name, value in common_values(problem).items()} | {
        ALLOWANCE: random.uniform(2.8, 8.3, count),
        "corrective_cost": np.exp(random.uniform(np.log(1e5), np.log(5e6), count)),
        "max_interval": random.choice([5.0, 10.0], count),
    }
    grid, losses = grid_of(values, np.zeros(count, int), problem, inspects=True), []
    print(f"{len(np.unique(grid.bands, axis=0))} cells\nallowance  failure cost  longest interval   loss")
    for unit in range(given.units):
        own, cell = ({name: float(each[unit]) for name, each in table.items()} for table in (values, grid.nodes))
        losses.append(cost_of(cell, own, given.policy) / cost_of(own, own, given.policy) - 1)
        print(f"{own[ALLOWANCE]:9.2f}{own['corrective_cost']:14,.0f}{own['max_interval']:18g}{losses[-1]:7.1%}")
    print(f"Mean loss {np.mean(losses):.2%}, with a standard error of {np.std(losses) / len(losses) ** 0.5:.2%}")
    return int(np.mean(losses) >= 0.01)


if __name__ == "__main__":
    with workers(1):
        sys.exit(main())
