"""What plants do without this program, as policies to compare with: run to failure, replace by age, halve the life."""

from typing import Any

import numpy as np

from simcbm.estimation.prognosis import prognosis_for
from simcbm.models.sensors import Detection
from simcbm.models.system import System

# The longest interval that inspection codes allow for the most critical class of piping.
_CODE_YEARS = 5


def baseline_tables(system: System, year: float | None = None) -> dict[str, dict[str, Any]]:
    """`[policy.LABEL]` tables, with ranges wide enough for each to be shown at its best.

    Those that need an inspection are left out where the system has none. `year` is its length, where that is known.
    """
    model, names = system.degradation, list(system.inspection_names)
    paces = model.pace_quantile(np.array([0.95, 0.05]))
    clocks = prognosis_for(system).clock_to_failure(np.array([0.05, 0.95]), model.initial_level, paces)
    soonest, latest = model.wait_for(0.0, clocks)
    life = model.median_life()
    soonest, latest = max(soonest, life / 10), min(latest, 3 * life)

    def times(low: float, high: float) -> dict[str, float]:
        return {"min": float(f"{low:.2g}"), "max": float(f"{max(high, 2 * model.time_step):.2g}")}

    tables: dict[str, dict[str, Any]] = {}
    if not (model.wears or system.hazard):
        pass  # every failure is mended, so there is none to run to
    elif system.maintenance.on_failure == "immediate" and not system.maintenance.max_interval:
        tables["RUN_TO_FAILURE"] = {}
    elif names:
        cheapest = names[int(np.argmin([sensor.cost for sensor in system.inspections]))]
        tables["RUN_TO_FAILURE"] = {"inspection": cheapest, "interval": _between_looks(system, life, latest)}
    if hazard := system.active_hazard:
        soonest = min(soonest, max(float(hazard.age_at(0.05)), life / 100))
    tables["BR"] = {"interval": times(soonest / 5, 1.5 * latest)}
    sizing = [name for name, sensor in zip(names, system.inspections, strict=True) if sensor.sizes]
    finding = [name for name, sensor in zip(names, system.inspections, strict=True) if isinstance(sensor, Detection)]
    if sizing and model.wears:
        levels = {"min": model.initial_level, "max": model.failure_level}
        rule, longest = {"inspection": _any_of(sizing), "threshold": levels}, min(life / 2, system.longest_wait)
        # Without a longest wait, two readings that happen to agree put the next one off for half a life.
        tables["HALF_LIFE"] = rule | {"longest_wait": times(longest / 12, longest)}
        if year and _CODE_YEARS * year < longest and not system.maintenance.max_interval:
            tables["HALF_LIFE_TUNED"] = {"kind": "HALF_LIFE", **tables["HALF_LIFE"]}
            tables["HALF_LIFE"] = rule | {"longest_wait": _CODE_YEARS * year}
    if finding and model.wears:
        tables["FIND_AND_FIX"] = {"inspection": _any_of(finding), "interval": times(soonest / 50, latest)}
    return tables


def _any_of(names: list[str]) -> list[str] | str:
    return names if len(names) > 1 else names[0]


def _between_looks(system: System, life: float, latest: float) -> float | dict[str, float]:
    """Looks at an interval t cost life / t of them, and t / 2 of downtime. A search would gain next to nothing on that.

    That holds while t is short beside a life. Otherwise there is a range to search, whose few visits are quick.
    """
    cost, downtime = min(sensor.cost for sensor in system.inspections), system.maintenance.downtime_cost_rate
    # A failed unit costs nothing else while it waits, which takes a little off the price of downtime.
    waiting = downtime - system.maintenance.corrective_cost / life
    if waiting > 0 and (interval := (2 * cost * life / waiting) ** 0.5) < life / 8:
        interval = max(interval, life / 500, system.degradation.time_step)
        return float(f"{min(interval, system.longest_wait):.2g}")
    return {"min": float(f"{life / 30:.2g}"), "max": float(f"{max(latest, 2 * system.degradation.time_step):.2g}")}
