"""How much faster units wear after a repair.

The models are fitted to wear before any repair. What a unit then grew beyond their forecast, at its own pace, is put
down to the level that the repair left, as a scenario's `repair.rate_per_restored_level` does (Huynh 2021).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from simcbm.errors import Notice
from simcbm.fitting.estimate import Estimate
from simcbm.formatting import between, model_name, number
from simcbm.models.processes import Process
from simcbm.records.history import Life, Records


@dataclass(frozen=True)
class RepairEffect:
    rate_per_restored_level: float
    """Never below 0, which a scenario cannot hold."""
    interval: tuple[float, float] | None
    """95%. None where only one life shows the effect."""


def repair_effect(found: Estimate, records: Records) -> RepairEffect | None:
    """None where the model has no rate to add to, or no wear was read after a repair that left some."""
    model, sample = found.degradation, found.sample
    repaired = {place: life for place, life in enumerate(found.equivalent(records).lives) if life.repairs}
    if not repaired or records.scale or not isinstance(model, Process):
        return None
    paths = [(path.life, index) for index, path in enumerate(sample.paths) if path.life in repaired]
    pace = dict.fromkeys(repaired, math.exp(model.unit_rate_sd**2 / 2))
    pace |= {place: float(found.paces[index]) for place, index in paths}

    grown, clock, exposure = np.transpose([_after_repairs(life, found) for life in repaired.values()])
    if not (lives := np.count_nonzero(exposure)):
        return None
    foreseen = model.mean_growth * clock * list(pace.values())
    rate = float((grown - foreseen).sum() / exposure.sum())
    if lives == 1:
        return RepairEffect(max(rate, 0.0), None)
    # From the scatter between lives, and from the error of the rate that they are measured against.
    variance = np.square(grown - foreseen - rate * exposure).sum() * lives / (lives - 1)
    variance += foreseen.sum() ** 2 * found.point_covariance()[0, 0]
    margin = float(stdtrit(lives - 1, 0.975) * math.sqrt(variance) / exposure.sum())
    return RepairEffect(max(rate, 0.0), (rate - margin, rate + margin))


def _after_repairs(life: Life, found: Estimate) -> tuple[float, float, float]:
    """Summed over the stretches that follow repairs: the growth, the clock, and the clock times the level left."""
    model, level = found.degradation, found.mapping.to_level(life.reading)
    edges = np.unique([*life.repairs, level.size])
    first, last = edges[:-1], edges[1:] - 1
    clock = model.elapsed(life.age[first], life.age[last] - life.age[first])
    return (level[last] - level[first]).sum(), clock.sum(), clock @ np.maximum(level[first] - model.initial_level, 0)


def repair_remarks(best: Estimate, records: Records) -> tuple[list[str], list[str]]:
    """A note of what the repairs did, or a warning that it is not known."""
    if not any(life.repairs for life in records.lives):
        return [], []
    if effect := repair_effect(best, records):
        rate = f"the wear after repairs gives repair.rate_per_restored_level = {number(effect.rate_per_restored_level)}"
        if effect.interval is None:
            return [], [Notice("repair-effect-unsure", f"{rate}. That rests on one unit, and may be far out")]
        return [f"{rate} (95% interval {between(effect.interval)})"], []
    reason = (
        "no wear was read after a repair that left some"
        if isinstance(best.degradation, Process)
        else f"a {model_name(best.candidate.name)} model cannot hold that. Another --model can"
    )
    return [], [Notice("repair-effect-unknown", f"a repaired unit may wear faster than this fit says, but {reason}")]
