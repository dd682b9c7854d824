"""`simcbm fit` with every model: on 1,000 and 10,000 units, and as models, categories and readings are added."""

import tempfile
import warnings
from pathlib import Path

import numpy as np

from bench.measuring import Measurement, one_core, seconds, simcbm

_AGES = np.arange(0, 41, 4)


def write_records(path: Path, units: int) -> None:
    from simulate_records import NOISE_SD, WEAR, simulated_readings

    readings = simulated_readings(WEAR, NOISE_SD, units, _AGES, seed=1)
    rows = (
        f"U{unit},{age},{reading:.3f}"
        for unit, row in enumerate(readings)
        for age, reading in zip(_AGES[1:], row[1:], strict=True)
    )
    path.write_text("\n".join(["unit,weeks,wear", *rows]))


def _fit_seconds(units: int, readings: int, categories: int = 0, repeats: int = 1, **options: object) -> float:
    """Within this process, on wear like the GaAs lasers'. Only many readings have noise."""
    import pandas as pd
    from simulate_records import simulated_readings

    from simcbm import fit
    from simcbm.models.processes import InverseGaussian

    laser = InverseGaussian(mean_rate=2, shape=70, unit_rate_sd=0.18, failure_level=10)
    ages, unit = np.linspace(0, 4, readings + 1), np.arange(units).repeat(readings + 1)
    wear = simulated_readings(laser, 0.1 * (readings > 100), units, ages, seed=1).ravel()
    records = pd.DataFrame({"unit": unit, "age": np.tile(ages, units), "wear": wear})
    if categories:
        records["site"], options = [f"S{number % categories}" for number in unit], options | {"covariate": "site"}
    with warnings.catch_warnings(), one_core():
        warnings.simplefilter("ignore")
        return seconds(lambda: fit(records, 10, **options), repeats)


def growth() -> list[Measurement]:
    one_phase = ["gamma", "inverse_gaussian", "wiener", "paris"]
    models = _fit_seconds(15, 16, repeats=3) / _fit_seconds(15, 16, repeats=3, models=one_phase)
    categories = _fit_seconds(96, 8, 24) / _fit_seconds(96, 8, 4)
    readings = _fit_seconds(24, 900) / _fit_seconds(24, 150)
    return [
        Measurement("fit, 15 lasers, every model over those of one phase", models, "times", at_most=1.5),
        Measurement("fit, time for 24 categories over 4", categories, "times", at_most=6),
        Measurement("fit, time for 900 readings of a unit over 150", readings, "times", at_most=6),
    ]


def measure(yard: float) -> list[Measurement]:
    runs = {}
    with tempfile.TemporaryDirectory() as folder:
        for units in (10, 1000, 10_000):  # the first only warms the caches
            write_records(path := Path(folder, f"{units}.csv"), units)
            runs[units] = simcbm("fit", str(path), "--failure-level", "8")
    (few_seconds, few_megabytes), (took, megabytes) = runs[1000], runs[10_000]
    return [
        Measurement("fit, 10,000 units of 10 readings, every model", took / yard, "yards"),
        Measurement("fit, time for 10,000 units over 1,000", took / few_seconds, "times", at_most=10),
        Measurement("fit, memory for 10,000 units over 1,000", megabytes / few_megabytes, "times", at_most=10),
        *growth(),
    ]
