"""What a leg, the stretch from one visit to the next, is expected to cost and what it did cost."""

import numpy as np

from simcbm.arrays import Bools, Floats
from simcbm.models.system import System

# When a failure is this likely it may come early in a long wait, which two trial times would miss.
_NEARLY_CERTAIN = 0.9


def failure_times(system: System, level: Floats, age: Floats, wait: Floats, pace: Floats, draw: Floats) -> Floats:
    """Draw when in the leg a unit failed, given that it did, from the exact law. `draw` is uniform."""
    model, period = system.degradation, system.maintenance.downtime_step
    chance = model.failure_probability(level, model.elapsed(age, wait), pace)
    moment = np.minimum(model.wait_for(age, model.clock_to_failure(draw * chance, level, pace)), wait)
    return np.maximum(np.ceil(moment / period - 1e-9) - 1, 0) * period if period else moment


def expected_outcome(
    system: System, level: Floats, age: Floats, wait: Floats, pace: Floats, draw: Floats
) -> tuple[Floats, Floats, Bools]:
    """The chance of failure and the time left after it, given the state at the start; and where these serve.

    The time left is the integral of the chance of failure over the wait. One antithetic pair of random times
    estimates it without bias, whatever the model, where a fixed rule would need tuning to each.
    """
    model, period = system.degradation, system.maintenance.downtime_step
    trials = np.array([draw, 1 - draw]) * wait
    if period:
        trials = np.minimum(np.ceil(trials / period) * period, wait)
    chance, early, late = model.failure_probability(level, model.elapsed(age, np.vstack([wait, trials])), pace)
    return chance, wait * (early + late) / 2, chance < _NEARLY_CERTAIN
