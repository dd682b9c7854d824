"""The forecast of work under OPTIMAL, one median life ahead in 12 periods, for units that differ and a noisy gauge."""

import time
import tracemalloc

import numpy as np

from bench.measuring import Measurement, one_core
from simcbm.advice.forecast import forecast_work
from simcbm.advice.histories import visits_from
from simcbm.advice.replay import Replay
from simcbm.advice.result import Standing
from simcbm.estimation.forecast import Histories
from simcbm.models.maintenance import Maintenance
from simcbm.models.processes import Gamma
from simcbm.models.sensors import Gaussian
from simcbm.models.system import System
from simcbm.policies.optimal import Optimal
from simcbm.scenario.fitted import Fitted
from simcbm.scenario.problem import UnitNames
from simcbm.scenario.unit import UnitProblem
from simcbm.simulation.settings import Simulation


def measure(yard: float) -> list[Measurement]:
    model = Gamma(failure_level=10, shape=2, rate=4, unit_rate_sd=0.2)
    site = Maintenance(on_failure="next_visit", preventive_cost=100, corrective_cost=400, downtime_cost_rate=100)
    system = System(model, site, ("gauge",), (Gaussian(noise_sd=0.2, cost=2),))
    replay = Replay(system, Optimal(), Optimal().agent(system), Simulation(particles=1000), 0)
    problem = UnitProblem({}, replay.settings, UnitNames(), None, {}, system)
    random, ages, edges = np.random.default_rng(1), np.arange(1.0, 11), np.linspace(0, model.median_life(), 13)

    def seconds(count: int) -> float:
        readings = random.gamma(2, 1 / 4, (count, ages.size)).cumsum(axis=1) + random.normal(0, 0.2, (count, ages.size))
        units = [visits_from(ages, reading, (), replay.sensor, 0.0) for reading in readings]
        begun = time.perf_counter()
        now = Standing(replay, Fitted(), [], units, replay.condition(Histories.of(units)), random.random(count))
        forecast_work([(problem, now)], edges)
        return time.perf_counter() - begun

    with one_core():
        few = min(seconds(15), seconds(15))
        tracemalloc.start()
        many, peak = seconds(10_000), tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return [
        Measurement("forecast of work, 15 units, one core", few / yard, "yards", at_most=0.01),
        Measurement("forecast of work, 10,000 units, one core", many / yard, "yards", at_most=1 / 3),
        Measurement("forecast of work, 10,000 units, memory allocated", peak / 1e6, "MB", at_most=1000),
    ]
