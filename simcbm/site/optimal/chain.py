"""Any unit as a Markov chain from period to period, whose moves may depend on its age."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from simcbm.arrays import Floats
from simcbm.estimation.transitions import transitions
from simcbm.models.grid import shared_between
from simcbm.models.markov import MarkovChain
from simcbm.models.system import System
from simcbm.planning.long_run.nodes import level_grid

# The three-point Gauss rule on a period.
MOMENTS = 0.5 + np.array([-1, 0, 1]) * 0.15**0.5
MOMENT_WEIGHTS = np.array([5, 8, 5]) / 18
_PACES = 7


@dataclass(frozen=True, eq=False)
class UnitChain:
    """Its working states are (paces, levels). The first axis of the last three is the age, whose last row lasts."""

    levels: Floats
    new: Floats
    moves: Floats
    """As (ages, paces, levels, levels). What a row lacks of 1 is the chance of failure."""
    failed_by: Floats
    """At each of `MOMENTS`, as (ages, moments, paces, levels)."""
    mended: Floats
    """The mean count of minimal repairs."""

    def at(self, age: int) -> int:
        return min(age, len(self.moves) - 1)


def chain_of(unit: System, step: float, ages: int, levels: int) -> UnitChain:
    """A unit that does not age gets one age."""
    age = np.arange(ages if unit.ages else 1) * step
    nodes, new, moves, failed_by = _wear(unit, step, age, levels)
    mended = np.zeros((age.size, *new.shape))
    if hazard := unit.active_hazard:
        model, stretches = unit.degradation, np.append(MOMENTS, 1) * step
        raised = np.exp(hazard.per_level * (nodes - model.initial_level))
        over_period = (raised + moves @ raised / np.maximum(moves.sum(axis=-1), 1e-300)) / 2
        exposure = hazard.over(age[:, None], model.whole_steps(stretches))[..., None, None] * over_period[:, None]
        if hazard.mended:
            mended = exposure[:, -1]
        else:
            moves = moves * np.exp(-exposure[:, -1, ..., None])
            failed_by = 1 - (1 - failed_by) * np.exp(-exposure[:, :-1])
    return UnitChain(nodes, new, moves, failed_by, mended)


def _wear(unit: System, step: float, age: Floats, levels: int) -> tuple[Floats, Floats, Floats, Floats]:
    model = unit.degradation
    if not model.wears:
        return np.zeros(1), np.ones((1, 1)), np.ones((age.size, 1, 1, 1)), np.zeros((age.size, MOMENTS.size, 1, 1))
    if isinstance(model, MarkovChain):
        steps, firsts = round(step / model.step), np.rint(age / model.step).astype(int).tolist()
        moves = np.array([model.over(first, steps)[None, :-1, :-1] for first in firsts])
        failed = [[model.over(first, int(share * steps))[None, :-1, -1] for share in MOMENTS] for first in firsts]
        return np.array(model.levels[:-1]), np.eye(1, moves.shape[-1]), moves, np.array(failed)

    grid, (scores, shares) = level_grid(model, levels), hermegauss(_PACES if model.unit_rate_sd else 1)
    nodes, own = model.level_at(grid.wear), age if model.ages else age[:1]
    clock = model.elapsed(own[:, None], np.tile(np.append(MOMENTS, 1) * step, (own.size, 1)))
    by_pace, failures = [], []
    for pace in np.exp(model.unit_rate_sd * scores).tolist():
        failures.append(model.failure_probability(nodes, clock[..., None], pace))
        by_pace.append(transitions(model, grid, clock[:, -1], pace, 1 - failures[-1][:, -1]).swapaxes(0, 1))
    moves, failed_by = np.stack(by_pace, axis=1).astype(float), np.stack(failures, axis=2)[:, :-1]
    new = np.outer(shares / shares.sum(), shared_between(grid.wear, 0.0))
    return nodes, new, *(np.broadcast_to(each, (age.size, *each.shape[1:])) for each in (moves, failed_by))  # type: ignore[return-value]
