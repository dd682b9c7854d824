"""Do a programme's ranges hold? Each site's records are fitted, and then its true future is played out in plain NumPy.

The units are alike, so the budget goes to the oldest that are past the plan's age. `study_programme.py SITES`.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import simcbm

SCALE, SHAPE, UNITS, YEARS, JOBS_A_YEAR = 60.0, 3.5, 400, 10, 6
COSTS = {"preventive_cost": 1.0, "corrective_cost": 4.0}


def site(random: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """Its records, and the ages and true lives of the units in service."""
    age, life = random.uniform(1, 70, UNITS), SCALE * random.weibull(SHAPE, UNITS)
    records = pd.DataFrame({"years": np.minimum(age, life), "failed": 1 * (life < age)})
    return records, age[life >= age], life[life >= age]


def future(age: np.ndarray, life: np.ndarray, best_age: float, random: np.random.Generator) -> tuple[np.ndarray, int]:
    """The failures in each year, and the backlog at the end."""
    failures = np.zeros(YEARS)
    for year in range(YEARS):
        oldest = np.argsort(-age)[:JOBS_A_YEAR]
        oldest = oldest[age[oldest] > best_age]
        age[oldest], life[oldest] = 0, SCALE * random.weibull(SHAPE, oldest.size)
        age += 1
        failed = np.flatnonzero(age > life)
        age[failed], life[failed] = age[failed] - life[failed], SCALE * random.weibull(SHAPE, failed.size)
        failures[year] = failed.size
    return failures, int((age > best_age).sum())


def main(sites: int) -> None:
    held: dict[str, list[bool]] = {"Failures in a year": [], "Failures in all": [], "The backlog at the end": []}
    for seed in range(sites):
        records, age, life = site(random := np.random.default_rng(seed))
        with warnings.catch_warnings(action="ignore"):
            rows = simcbm.plan(records, costs=COSTS, budget=JOBS_A_YEAR, years=YEARS, backtest=False, jobs=1)
        *years, total = rows.attrs["programme_by_year"]
        failures, backlog = future(age, life, rows.attrs["parameters"]["interval"], random)
        for year, count in zip(years, failures, strict=True):
            held["Failures in a year"].append(year["failures_low"] <= count <= year["failures_high"])
        held["Failures in all"].append(total["failures_low"] <= failures.sum() <= total["failures_high"])
        held["The backlog at the end"].append(total["backlog_low"] <= backlog <= total["backlog_high"])
    print(f"| On {sites} sites | The 90% range held |\n|---|---|")
    for name, each in held.items():
        print(f"| {name} | {np.mean(each):.0%} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 40)
