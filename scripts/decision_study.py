"""What the chosen policy truly costs, when it is chosen over the posterior and when from the best fit alone.

The fleets are those of the calibration study. Each is fitted, and its scenario is ranked with and without its draws.
Both winners then run on the fleet's true model, believing what they believed. Exit with 1 if the posterior does not
cost less on average. A typical life is 1, and a planned replacement costs 100.
"""

import argparse
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from calibration import SHAPES, Truth, fleet_of

import simcbm
from simcbm.errors import InputError
from simcbm.kernels.streams import Purpose
from simcbm.models.laws import Laws
from simcbm.ranking.ranking import rank
from simcbm.records.history import Records
from simcbm.scenario.document import load_document
from simcbm.scenario.kinds import problem_from
from simcbm.scenario.unit import UnitProblem
from simcbm.simulation.evaluate import evaluate, trial_of
from simcbm.simulation.mixed import MixedTrial
from simcbm.simulation.settings import Simulation
from simcbm.workers import spread, workers

COSTS = {"preventive_cost": 100, "corrective_cost": 400, "inspection_cost": 2, "downtime_cost_rate": 2000}
_EFFORT = {"simulation.histories": 600, "simulation.particles": 200, "policy.OPTIMAL.effort": "quick"}
_JUDGING = Simulation(histories=3000, particles=200, seed=2)


def true_cost(problem: UnitProblem, truth: Truth) -> tuple[float, float]:
    """Of the policy that the problem chooses; and the cost that it expected."""
    best = rank(problem, brief=True).best
    policy = problem.policies[best.policy].having(best.parameters)
    believing = trial_of(problem.system_for(policy), policy, _JUDGING, Purpose.EVALUATION)
    law = Laws.of([truth.model], truth.noise_sd)
    return evaluate(MixedTrial(**vars(believing), laws=law, weights=np.ones(1), recorded=0)).cost, best.cost


def _compared(shape: str, units: int, number: int, policies: list[str]) -> dict[str, object]:
    fleet, row = fleet_of(shape, units, number), {"wear": shape, "units": units, "number": number}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder, "fitted.toml")
        try:
            simcbm.fit(Records("a fleet", fleet.lives), fleet.failure_reading, scenario=path, costs=COSTS)
            doubtful = problem_from(load_document(path, _EFFORT), policies)
            sure = replace(UnitProblem(**vars(doubtful)), draws=())
            for name, problem in (("posterior", doubtful), ("best fit", sure)):
                row[name], row[f"{name} expected"] = true_cost(problem, fleet.truth)
        except InputError as error:
            return row | {"refused": str(error)}
    return row


def _summary(rows: pd.DataFrame) -> pd.Series:
    saved = rows["best fit"] - rows["posterior"]
    means = rows[["posterior", "best fit", "posterior expected", "best fit expected"]].mean()
    medians = rows[["posterior", "best fit"]].median().add_prefix("median ")
    rest = {"saved": saved.mean(), "its error": saved.sem(), "cheaper in": (saved > 0).mean(), "fleets": len(rows)}
    return pd.concat([means, medians, pd.Series(rest)])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, help="processes to use; by default one for each core")
    parser.add_argument("--first", type=int, default=0, help="the first fleet's number, to try other truths")
    parser.add_argument("--fleets", type=int, default=16, help="for each size of fleet and shape of wear")
    parser.add_argument("--policies", nargs="+", default=["OPTIMAL"], help="those to choose from")
    options = parser.parse_args()
    numbers = range(options.first, options.first + options.fleets)
    tasks = [(shape, units, number, options.policies) for units in (3, 6) for shape in SHAPES for number in numbers]
    with workers(options.jobs):
        found = list(spread(_compared, tasks))
    for row in found:
        if "refused" in row:
            print(f"left out: {row}")
    rows = pd.DataFrame([row for row in found if "refused" not in row])
    by_size, by_shape = (
        pd.DataFrame({name: _summary(part) for name, part in rows.groupby(by)}) for by in ("units", "wear")
    )
    print(pd.concat([by_size.add_suffix(" units"), by_shape], axis=1).to_string(float_format="{:.2f}".format))
    met = by_size.loc["saved"] > 0
    for units, cheaper in met.items():
        print(
            f"{'met' if cheaper else 'MISSED'}: from {units} units, the posterior's policy truly costs less on average"
        )
    return int(not met.all())


if __name__ == "__main__":
    sys.exit(main())
