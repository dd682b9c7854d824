"""Replacement by age under many laws at once, against the same solver on each law alone."""

from dataclasses import replace

import numpy as np
import pytest

from simcbm.exact import exact_cost, rough_costs
from simcbm.models.hazards import HAZARDS
from simcbm.models.maintenance import Maintenance
from simcbm.models.no_wear import NoWear
from simcbm.models.system import System
from simcbm.policies.block import BlockReplacement

SITE = {"preventive_cost": 3, "corrective_cost": 11, "downtime_cost_rate": 2, "replacement_time": 0.5}


@pytest.mark.parametrize("name", HAZARDS)
@pytest.mark.parametrize("on_failure, rate", [("immediate", None), ("immediate", 0.04), ("next_visit", None)])
def test_several_laws_cost_what_each_does_alone(name, on_failure, rate):
    kind, policy = HAZARDS[name], BlockReplacement(interval=30)
    columns = {"scale": [20.0, 45.0, 300.0]} | ({} if name == "exponential" else {"shape": [0.6, 1.5, 4.0]})
    lives = [kind(**dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)]
    site = Maintenance(**SITE, on_failure=on_failure, discount_rate=rate)
    systems = [System(NoWear(life=life), site, sudden_failure=life) for life in lives]
    several = kind.several(**{key: np.array(values) for key, values in columns.items()})
    alone = [exact_cost(system, policy, rough=True) for system in systems]
    assert rough_costs(systems[0], policy, several) == pytest.approx(alone, rel=2e-9)
    in_periods = Maintenance(**SITE, on_failure="next_visit", downtime_step=1)
    assert rough_costs(replace(systems[0], maintenance=in_periods), policy, several) is None
