"""Where to put the nodes of level, age and wait. All scale with the model's own lives, so units do not matter."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from simcbm.arrays import Floats, Ints
from simcbm.estimation.prognosis import prognosis_of
from simcbm.models.degradation import Degradation
from simcbm.models.grid import StateGrid, shared_between, widening
from simcbm.models.hazards import Hazard

# Waits are evenly spaced up to this share of the shortest median life, and then grow in proportion.
_EVEN_WAITS = 1 / 16
# A life whose early tail is shorter than this share of it calls for more finely timed replacements.
_SHARP_LIFE = 0.25
# A repair takes back half of the wear on average, so a cycle with repairs runs for about two lives.
_LIVES_WITH_REPAIRS = 4


@dataclass(frozen=True)
class Resolution:
    levels: int
    looks: int
    """Waits after which to inspect or repair. Paces that differ widely get up to twice as many."""
    stops_per_look: int
    """Waits after which to replace, for each of those. A life that is nearly certain gets up to three times as many."""
    ages: int = 1
    restored: int = 1


@dataclass(frozen=True)
class LifeClocks:
    """Of a new unit, on the model's clock."""

    early: float
    """At the fastest pace, 1% fail before this,"""
    shortest: float
    """and half before this."""
    typical: float
    longest: float
    """At the slowest pace, one in a million outlives this."""

    @property
    def early_tail(self) -> float:
        return 1 - self.early / self.shortest


@lru_cache(maxsize=64)
def lives_at(model: Degradation, slowest: float, fastest: float, hazard: Hazard | None = None) -> LifeClocks:
    """With a hazard, each is that of whichever cause would end the unit sooner on its own."""
    paces = np.array([fastest, fastest, np.sqrt(slowest * fastest), slowest])
    failed = np.array([0.01, 0.5, 0.5, 1 - 1e-6])
    lives = prognosis_of(model).clock_to_failure(failed, model.initial_level, paces)
    if hazard:
        sudden = np.minimum(hazard.age_at(-np.log1p(-failed)), model.wait_for(0.0, lives))
        lives = model.round_wait(model.elapsed(0.0, sudden))
    return LifeClocks(*lives.tolist())


@lru_cache(maxsize=8)
def level_grid(model: Degradation, levels: int) -> StateGrid:
    return replace(prognosis_of(model).marching_grid(levels), paces=1, slowest=1.0, fastest=1.0)


def wait_menu(
    model: Degradation, lives: LifeClocks, resolution: Resolution, limit: float = np.inf, step: float | None = None
) -> tuple[Floats, Ints]:
    """Every wait on the clock, and which of them are the looks. A `limit` within their range is one of those.

    With a `step`, all are multiples of it.
    """
    even = lives.shortest * _EVEN_WAITS
    looks = round(resolution.looks * np.clip(np.arcsinh(lives.longest / even) / 5, 1, 2))
    sharpness = _SHARP_LIFE / max(lives.early_tail, _SHARP_LIFE / 3)
    stride = round(resolution.stops_per_look * max(sharpness, 1))
    waits = model.round_wait(widening(even, lives.longest, looks * stride))
    if step:
        waits = np.maximum(np.rint(waits / step), 1) * step
    also = [limit] if limit < waits[-1] and not np.isclose(waits[stride - 1 :: stride], limit, 1e-9, 0).any() else []
    clock = np.unique([*waits[~np.isclose(waits, limit, 1e-9, 0)], *also] if also else waits)
    return clock, np.unique(np.searchsorted(clock, [clock[0], *waits[stride - 1 :: stride], *also]))


def age_nodes(model: Degradation, lives: LifeClocks, count: int, repairs: bool) -> Floats:
    """Near new they are evenly spaced in the age or on the clock, whichever puts them closer."""
    if count == 1:
        return np.zeros(1)
    last = lives.longest * (_LIVES_WITH_REPAIRS if repairs else 1)
    short, oldest = model.wait_for(0.0, np.array([lives.shortest, last]))
    by_clock = model.wait_for(0.0, widening(lives.shortest / 4, last, count - 1))
    return np.append(0.0, np.minimum(widening(short / 4, oldest, count - 1), by_clock))


def landing_ages(model: Degradation, lives: LifeClocks, ages: Floats, clock: Floats) -> Floats:
    """The weight of each age node after each wait from each, as (ages, waits, ages).

    Wear feels the age through how long a stretch of it takes, so that is the scale on which to interpolate.
    """
    later = ages[:, None] + model.wait_for(ages[:, None], clock)
    at_nodes, at_ends = model.wait_for(ages, lives.typical / 2), model.wait_for(later, lives.typical / 2)
    if np.ptp(at_nodes) < 1e-6 * at_nodes.max():
        return shared_between(ages, later)
    sign = np.sign(at_nodes[-1] - at_nodes[0])
    return shared_between(sign * at_nodes, sign * at_ends)
