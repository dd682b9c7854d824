"""Block replacement, and periodic inspection by a recursion over the level.

The mass of units still in service is moved through one leg, loses those that fail and those that the inspection
condemns, and is moved again until none is left. Unlike the formulas of Hao, Yang & Bérenguer (2020), this remembers
every inspection that a unit has passed.
"""

import itertools

import numpy as np

from simcbm.exact.accuracy import WorkLimit
from simcbm.exact.cycle import Cycle, inspections_paid, one_wait
from simcbm.exact.lattice import Lattice
from simcbm.exact.steps import GONE, Steps
from simcbm.exact.sudden import Sliced, age_cycle
from simcbm.exact.verdicts import chance_to_pass
from simcbm.exact.wear import Wear
from simcbm.models.no_wear import NoWear
from simcbm.models.processes import Process
from simcbm.models.system import System
from simcbm.policies.block import BlockReplacement
from simcbm.policies.find_and_fix import FindAndFix
from simcbm.policies.periodic import PeriodicInspection
from simcbm.policies.two_stage import TwoStageInspection


def _chain(system: System, pace: float, interval: float, fineness: int, budget: WorkLimit) -> Lattice | Steps | Sliced:
    kind = Lattice if isinstance(system.degradation, Process) else Steps
    layout = system, pace, interval, fineness, budget
    return Sliced(kind, *layout) if system.active_hazard else kind(*layout)


def _mended(chain: Lattice | Steps | Sliced, cycle: Cycle) -> Cycle:
    return cycle._replace(minimal_repairs=chain.minimal_repairs) if isinstance(chain, Sliced) else cycle


def block_cycle(system: System, policy: BlockReplacement, pace: float, fineness: int, budget: WorkLimit) -> Cycle:
    model, site, interval = system.degradation, system.maintenance, policy.interval
    if isinstance(model, NoWear):
        return age_cycle(model.life, interval, site, fineness, budget)
    if isinstance(model, Process) and not system.active_hazard:
        wear, room = Wear(model, pace, budget), np.array([model.span])
        uptimes = wear.uptime(room, 0.0, interval, site, 64 * 2**fineness)
        return one_wait(site, interval, 1 - wear.survival(room, 0.0, interval)[0], uptimes[0])
    chain = _chain(system, pace, interval, fineness, budget)
    working, uptime = chain.leg(chain.new, 0)
    return _mended(chain, one_wait(site, chain.interval, 1 - working.sum(), uptime))


def periodic_cycle(
    system: System, policy: PeriodicInspection | FindAndFix, pace: float, fineness: int, budget: WorkLimit
) -> Cycle:
    chain = _chain(system, pace, policy.interval, fineness, budget)
    sensors = [system.inspections[index] for index in policy.inspections_used(system)]
    passes = [chance_to_pass(system.degradation, policy, each, chain.levels, chain.spacing) for each in sensors]
    switch = policy.rough_inspections if isinstance(policy, TwoStageInspection) else np.inf

    mass, legs = chain.new, []
    for number in itertools.count():
        stage = int(number >= switch)
        working, uptime = chain.leg(mass, number)
        legs.append((mass.sum(), working.sum(), uptime, sensors[stage].cost))
        mass = working * passes[stage]
        if np.abs(mass).sum() < 100 * GONE:
            break
    begun, survived, uptimes, prices = np.transpose(legs)
    site, visits = system.maintenance, chain.interval * np.arange(len(legs) + 1)
    start, end = site.worth(visits[:-1]), site.worth(visits[1:])
    scheduled = float(site.annuity(chain.interval) * (start * begun).sum())
    inspection_cost = (end * prices) @ inspections_paid(system, begun, survived)
    return _mended(chain, Cycle((end * (begun - survived)).sum(), (start * uptimes).sum(), scheduled, inspection_cost))
