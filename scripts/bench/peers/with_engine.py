"""CPU seconds for each history, by whichever simcbm this Python has. It keeps to what the release has too."""

import json
import time
from dataclasses import replace

from simcbm.models.hazards import Weibull
from simcbm.policies import POLICIES
from simcbm.scenario.document import load_document
from simcbm.scenario.unit import unit_problem
from simcbm.simulation.evaluate import trial_of
from simcbm.simulation.settings import Simulation


def per_history(system, policy, histories, **settings):
    trial, times = trial_of(system, policy, Simulation(**settings)), []
    for _ in range(4):  # the first also loads kernels and fills tables
        begun = time.process_time()
        trial.run(0, histories)
        times.append(time.process_time() - begun)
    return min(times) / histories


def with_hazard(system, rising):
    life, span = system.degradation.median_life(), system.degradation.span
    hazard = Weibull(scale=10 * life, shape=1.5, per_level=4 / span) if rising else Weibull(scale=3 * life, shape=1.5)
    return replace(system, sudden_failure=hazard)


crack, gamma = (unit_problem(load_document(name)).system for name in ("crack-high-variance", "wear-and-sudden-failure"))
filtered, unfiltered = (POLICIES["QIR"](reliability=r, threshold=t) for r, t in ((0.9915, 2.5), (0.95, 7)))
seconds = {
    "QIR with 3000 particles": per_history(crack, filtered, 500, particles=3000),
    "QIR on the crack, a hazard that rises with wear": per_history(with_hazard(crack, True), filtered, 500),
    "DR on the crack, the same": per_history(with_hazard(crack, True), POLICIES["DR"](interval=5), 500),
    "QIR with no filter, a hazard by age": per_history(with_hazard(gamma, False), unfiltered, 20_000),
    "QIR with no filter, one that rises with wear": per_history(with_hazard(gamma, True), unfiltered, 20_000),
}
print(json.dumps(seconds))
