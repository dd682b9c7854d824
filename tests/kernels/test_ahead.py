"""Kernels that are compiled ahead must be those that a job then calls, or both would be compiled."""

import simcbm
from simcbm.kernels import ahead

KERNELS = ("assimilate", "average_over_clouds", "crossing_in_clouds", "propagate", "least_by_reading")


def test_kernels_are_compiled_ahead_for_the_types_that_jobs_use():
    scenario = {
        "degradation": {"model": "gamma", "shape": 2.0, "rate": 2.0, "failure_level": 10.0},
        "inspection": {"gauge": {"sensor": "gaussian", "noise_sd": 1.0, "cost": 1.0}},
        "maintenance": {"preventive_cost": 50, "corrective_cost": 200, "on_failure": "immediate"},
        "simulation": {"histories": 100, "particles": 32},
        "policy": {"QIR": {"reliability": 0.95, "threshold": 7.0}, "OPTIMAL": {"effort": "quick"}},
    }
    simcbm.run(scenario, jobs=1)
    used = [list(getattr(ahead, name).signatures) for name in KERNELS]
    for compilation in ahead.COMPILATIONS:
        compilation()
    assert all(used) and [getattr(ahead, name).signatures for name in KERNELS] == used
