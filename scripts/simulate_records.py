"""Simulated inspection records. Run as a script, it prints scenarios/simulated-wear.csv."""

import numpy as np

from simcbm.models.degradation import Degradation
from simcbm.models.processes import Gamma
from simcbm.models.stepped import SteppedDegradation
from simcbm.models.two_phase import TwoPhase

WEAR = Gamma(shape=0.9, rate=4.5, unit_rate_sd=0.25, failure_level=8.0)  # mm and weeks
NOISE_SD = 0.15


def simulated_readings(model: Degradation, noise_sd: float, units: int, ages: np.ndarray, seed: int) -> np.ndarray:
    """As (units, ages). The ages start at 0, and wear goes on past the failure level."""
    random = np.random.default_rng(seed)
    return simulated_levels(model, units, ages, random) + noise_sd * random.standard_normal((units, ages.size))


def simulated_levels(model: Degradation, units: int, ages: np.ndarray, random: np.random.Generator) -> np.ndarray:
    pace = np.exp(model.unit_rate_sd * random.standard_normal(units))
    if isinstance(model, TwoPhase):
        return _two_phase_levels(model, pace[:, None], ages, random)
    levels = [np.full(units, model.initial_level)]
    for age, wait in zip(ages, np.diff(ages), strict=False):
        levels.append(grown(model, levels[-1], float(model.elapsed(age, wait)), pace, random))
    return np.transpose(levels)


def _two_phase_levels(model: TwoPhase, pace: np.ndarray, ages: np.ndarray, random: np.random.Generator) -> np.ndarray:
    scatter = random.logistic(0, model.change_sd * 3**0.5 / np.pi, pace.shape)
    change = model.change_age / pace**model.change_by_level * np.exp(scatter)
    early, late = np.diff(np.minimum(ages, change), prepend=0), np.diff(np.maximum(ages - change, 0), prepend=0)

    def drawn(drift: float, sd: float, wait: np.ndarray) -> np.ndarray:
        if model.monotone:
            return random.gamma(wait * (drift / sd) ** 2, sd**2 / drift)
        return random.normal(drift * wait, sd * wait**0.5)

    growth = drawn(model.early_drift, model.early_diffusion_sd, early)
    late_pace = random.lognormal(0, model.late_rate_sd, pace.shape)
    growth += late_pace * drawn(model.late_drift, model.late_diffusion_sd, late)
    return model.initial_level + pace * growth.cumsum(axis=1)


def grown(model, level: np.ndarray, elapsed: float, pace: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """With NumPy's generators, so that tests of the fit do not rest on the simulator's."""
    if isinstance(model, SteppedDegradation):
        for _ in range(round(elapsed / model.step)):
            level = model.move(level, random.standard_normal(level.size), pace)
        return level
    if model.name == "gamma":
        return level + random.gamma(model.shape * elapsed, pace / model.rate)
    if model.name == "inverse_gaussian":
        return level + random.wald(pace * model.mean_rate * elapsed, model.shape * elapsed**2)
    return level + random.normal(pace * model.drift * elapsed, model.diffusion_sd * elapsed**0.5)


def example() -> str:
    """Ten liners that have been in service for a year or until they wore out, and fourteen younger ones."""
    ages = np.arange(0, 53, 4)
    last_ages = [52] * 10 + [8, 12, 16, 16, 20, 20, 24, 24, 28, 28, 32, 32, 36, 36]
    readings = simulated_readings(WEAR, NOISE_SD, len(last_ages), ages, seed=1)
    lines = ["unit,weeks,wear_mm"]
    for number, (last_age, row) in enumerate(zip(last_ages, readings, strict=True), start=1):
        for age, reading in zip(ages[ages <= last_age], row, strict=False):
            lines.append(f"simulated-{number:02},{age},{reading if age else 0:.2f}")
            if reading >= WEAR.failure_level:
                break
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(example(), end="")
