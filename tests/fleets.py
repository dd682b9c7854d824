"""Fleets for the tests, as changes to the bundled one."""

import numpy as np

from simcbm.scenario.document import load_document
from simcbm.scenario.fleet import fleet_problem
from simcbm.site.fleet.schedulers import Known

COUNT = "equipment.turbine.count"
# A short horizon, so that a history is quick.
SMALL = {COUNT: 6, "fleet.discount": 0.9, "simulation.histories": 100, "policy.SHARED.rounds": 1}


def tables_of(changes=None, without=()):
    tables = load_document("fleet-50", changes).tables
    for key in without:
        *path, last = key.split(".")
        table = tables
        for name in path:
            table = table[name]
        del table[last]
    return tables


def scenario_of(changes=None, without=()):
    return fleet_problem(load_document(tables_of(changes, without)))


def fleet_of(changes=None, without=()):
    return scenario_of(changes, without).fleet


def known_for_certain(fleet, states):
    """`states` is (histories, units), in a fleet of one kind."""
    (kind,), states = fleet.equipment, np.asarray(states)
    return [Known(kind, states, np.eye(kind.failed + 1)[states])]
