"""`simcbm plan` with and without systems, and the search for OPTIMAL in the k-out-of-n benchmark."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from bench.measuring import Measurement, one_core, seconds, simcbm

_OPTIONS = ("--failure-level", "8", "--inspection-cost", "2", "--preventive-cost", "100", "--corrective-cost", "900")
_SYSTEMS = ("--system", "circuit", "--visit-cost", "20", "--setup-cost", "150")
_IN_A_CIRCUIT = 8


def write_records(path: Path, locations: int) -> None:
    """Gamma wear at differing paces, read with noise up to about two thirds of a life."""
    random = np.random.default_rng(1)
    steps = random.gamma(8 * random.lognormal(0, 0.2, (locations, 1)), 0.11, (locations, 6))
    wear = steps.cumsum(axis=1) + random.normal(0, 0.1, steps.shape)
    unit, visit = np.indices(wear.shape).reshape(2, -1)
    columns = {"unit": unit + 1, "circuit": unit // _IN_A_CIRCUIT + 1, "years": 2 * (visit + 1)}
    pd.DataFrame(columns | {"wear": wear.ravel().round(2)}).to_csv(path, index=False)


def planning() -> list[Measurement]:
    def took(path: Path, *options: str) -> float:
        return simcbm("plan", str(path), "--unit", "unit", "--reading", "wear", *_OPTIONS, *options)[0]

    with tempfile.TemporaryDirectory() as folder:
        write_records(few := Path(folder, "few.csv"), 200)
        write_records(many := Path(folder, "many.csv"), 2000)
        grouped = min(took(few, *_SYSTEMS) for _ in range(2))  # the first may compile
        alone, large = took(few, "--ignore", "circuit"), took(many, *_SYSTEMS)
    return [
        Measurement("plan, 200 locations on 25 circuits, over no systems", grouped / alone, "times", at_most=2),
        Measurement("plan, 2,000 locations on 250 circuits, over 200", large / grouped, "times", at_most=10),
    ]


def measure(yard: float) -> list[Measurement]:
    from study_k_of_n import chain, optimal_trial, problem_of

    problem = problem_of(100, True, chain())
    with one_core():
        search = seconds(lambda: optimal_trial(problem), repeats=1)
    return [*planning(), Measurement("OPTIMAL for 95 of 100, with campaigns", search / yard, "yards", at_most=0.25)]
