"""All that may come to be known of one unit, as a graph of merged beliefs.

Beliefs are followed forward from new, age by age, with and without an inspection. Those of one age that foretell much
the same are merged into their mean, and called a *situation*. A unit's planner is then a plain dynamic programme, and
to follow a unit is to look up its next situation.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from simcbm.arrays import Bools, Floats, Ints
from simcbm.models.sensors import Discrete, Sensor
from simcbm.models.system import System
from simcbm.site.optimal.chain import MOMENT_WEIGHTS, UnitChain, chain_of
from simcbm.site.plant import Customs

NEW, FAILED = 0, 1
_LEVELS = 48
# Of all ages together, and the fewest and most of one age, before an inspection or after it.
_SITUATIONS, _FEWEST, _MOST = 16_000, 24, 200
# So many times more where a failure can go unseen for long, since the error of each merge then adds to the last.
_FINER = 3
# Beliefs that are nearer than this are one in any case.
_ALIKE = 0.01
# Every working state is held possible, so that a reading which the chain rules out still leads somewhere sensible.
_TRACE = 1e-9


@dataclass(frozen=True, eq=False)
class Situations:
    """One entry for each. Chances are as a period starts."""

    down: Floats
    lost: Floats
    """The mean chance of being down during the period."""
    fails: Floats
    """The chance of a failure within it."""
    mended: Floats
    overdue: Bools
    """Where `max_interval` calls for a job."""
    after: Ints
    """The situation a period later, without news."""
    found: Ints
    """The situation after each outcome of an inspection, as (situations, outcomes). The last outcome is a failure."""
    chances: Floats
    cuts: Floats
    """The readings at which each outcome after the first begins."""

    @cached_property
    def inspection(self) -> sparse.csr_array:
        """Takes the mean of a value over the outcomes."""
        rows, outcomes = np.nonzero(self.chances > 1e-12)
        shape = (self.down.size, self.down.size)
        return sparse.csr_array((self.chances[rows, outcomes], (rows, self.found[rows, outcomes])), shape)


class _Beliefs(NamedTuple):
    states: Floats
    """Over the working states and then failure."""
    weight: Floats
    """How often each is met, under inspections at random."""
    since: Floats
    """The most periods since the last inspection."""


def situations_of(
    unit: System, sensor: Sensor | None, step: float, life: int, ages: int, customs: Customs, slight: float
) -> Situations:
    """`life` and `ages` are in periods: how far a plan must look ahead, and the age from which nothing changes.

    Chances of failure are told apart by their ratio down to `slight`, and below that by their difference.
    """
    chain = chain_of(unit, step, ages, _LEVELS)
    cuts, likelihood = _outcomes(chain, sensor, unit.degradation.failure_level, customs.silent_failures)
    limit, omens = unit.longest_wait / step - customs.over_step, _omens(chain, life, ages)
    most = int(np.clip(_SITUATIONS // (2 * ages), _FEWEST, _MOST)) * (_FINER if customs.silent_failures else 1)
    often = 0.0 if sensor is None else 0.9 if not sensor.cost else min(6 / life, 0.5)

    def features(beliefs: _Beliefs, age: int) -> Floats:
        return np.column_stack(
            [np.log(beliefs.states @ omens[age] + slight) * [1, 2, 0.5], 8 * beliefs.since / max(limit, 1)]
        )

    certain = np.array([np.append(chain.new, 0), np.eye(chain.new.size + 1)[-1]])
    held, count = _Beliefs(certain[:1], np.ones(1), np.zeros(1)), 2
    outlooks, afters = [_outlook(chain, certain, 0)], []
    overdue, found = [np.zeros(2, bool)], [np.array([[NEW], [FAILED]])]
    chances: list[Floats] = [np.ones((2, 1))]
    for age in range(1, ages + 1):
        worn = _worn(chain, held, age - 1, unit)
        place, before = _merged(worn, features(worn, age), most)
        afters.append(count + place if age > 1 else np.array([count, FAILED]))
        first, held, count = count, before._replace(weight=before.weight * (1 - often)), count + before.weight.size
        if sensor is None:
            found.append(np.arange(first, count)[:, None])
            chances.append(np.ones(found[-1].shape))
        else:
            joint = (before.states + _TRACE * (np.arange(len(certain[0])) < chain.new.size))[:, None] * likelihood
            chance = joint.sum(axis=2)
            seen = (joint[:, :-1] / np.maximum(chance[:, :-1, None], 1e-300)).reshape(-1, joint.shape[2])
            read = _Beliefs(seen, (often * before.weight[:, None] * chance[:, :-1]).ravel(), np.zeros(len(seen)))
            place, read = _merged(read, features(read, age), most)
            found.append(np.pad(count + place.reshape(len(joint), -1), ((0, 0), (0, 1)), constant_values=FAILED))
            chances.append(chance / chance.sum(axis=1, keepdims=True))
            found.append(count + np.arange(read.weight.size)[:, None])
            chances.append(np.ones(found[-1].shape))
            held, count = _Beliefs(*map(np.concatenate, zip(held, read, strict=True))), count + read.weight.size
        outlooks.append(_outlook(chain, held.states, age))
        overdue.append((held.since >= limit - 1e-9) | ((age == ages) & (limit < np.inf) & (held.since > 0)))
    # The oldest lead on to the nearest of their own age.
    beyond, own = features(_worn(chain, held, ages, unit), ages), features(before, ages)
    afters.append(first + np.square(beyond[:, None] - own).sum(axis=2).argmin(axis=1))

    width = len(likelihood)
    down, lost, fails, mended = np.concatenate(outlooks, axis=1)
    ends = np.concatenate([np.broadcast_to(each, (len(each), width)) for each in found])
    shares = np.concatenate([np.broadcast_to(each * each.shape[1] / width, (len(each), width)) for each in chances])
    return Situations(down, lost, fails, mended, np.concatenate(overdue), np.concatenate(afters), ends, shares, cuts)


def _outcomes(chain: UnitChain, sensor: Sensor | None, failure_level: float, silent: bool) -> tuple[Floats, Floats]:
    """The cuts between readings, and the chance of each outcome in each state."""
    if sensor is None:
        return np.empty(0), np.ones((1, chain.new.size + 1))
    levels = np.append(np.minimum(chain.levels, np.nextafter(failure_level, -np.inf)), failure_level)
    if isinstance(sensor, Discrete):
        cuts, under = sensor.readings[1:], sensor.chances_under_cuts(levels)
    else:
        edges: list[float] = []
        for edge in ((levels[1:] + levels[:-1]) / 2)[: None if silent else -1].tolist():
            if not edges or float(np.ptp(sensor.reading_at(np.array([edges[-1], edge])))) >= sensor.noise / 2:
                edges.append(edge)
        limits = np.array(edges)[:, None]
        cuts = sensor.reading_at(limits[:, 0])
        under = 1.0 * (levels < limits) if sensor.exact else sensor.chance_shown_under(limits, levels)
    chances = np.maximum(np.diff(under.reshape(-1, levels.size), axis=0, prepend=0, append=1), 0)
    by_state = np.column_stack([np.tile(chances[:, :-1], len(chain.new)), chances[:, -1] * silent])
    return cuts, np.vstack([by_state, np.eye(by_state.shape[1])[-1] * (not silent)])


def _omens(chain: UnitChain, life: int, ages: int) -> Floats:
    """For each age and state: a failure soon and a failure later, each discounted to now, and a failure already."""
    discount = np.exp(-np.array([10, 2]) / life)
    omen, omens = np.zeros((*chain.new.shape, 2)), np.ones((ages + 1, chain.new.size + 1, 3))
    for age in range(ages + 2 * life, -1, -1):
        omen = discount * (1 - chain.moves[chain.at(age)] @ (1 - omen))
        if age <= ages:
            omens[age, :-1] = np.pad(omen.reshape(-1, 2), ((0, 0), (0, 1)))
    return np.maximum(omens, 0)


def _worn(chain: UnitChain, beliefs: _Beliefs, age: int, unit: System) -> _Beliefs:
    working = beliefs.states[:, :-1].reshape(-1, *chain.new.shape).swapaxes(0, 1)
    working = (working @ chain.moves[chain.at(age)]).swapaxes(0, 1).reshape(len(beliefs.states), -1)
    if unit.maintenance.on_failure == "immediate":  # a unit that is still there has lasted
        working[:, -1] += 1e-100
        lasted = working.sum(axis=1)
        states = np.pad(working / lasted[:, None], ((0, 0), (0, 1)))
        return _Beliefs(states, beliefs.weight * lasted, beliefs.since + 1)
    return _Beliefs(
        np.column_stack([working, np.maximum(1 - working.sum(axis=1), 0)]), beliefs.weight, beliefs.since + 1
    )


def _outlook(chain: UnitChain, states: Floats, age: int) -> Floats:
    at, working, down = chain.at(age), states[:, :-1], states[:, -1]
    lost = np.tensordot(MOMENT_WEIGHTS, chain.failed_by[at], 1)
    fails = np.maximum(1 - chain.moves[at].sum(axis=-1), 0)
    return np.array([down, down + working @ lost.ravel(), working @ fails.ravel(), working @ chain.mended[at].ravel()])


def _merged(beliefs: _Beliefs, features: Floats, most: int) -> tuple[Ints, _Beliefs]:
    """The place of each belief among at most so many. Each new centre is the belief that is likeliest and farthest."""
    weight = beliefs.weight / max(beliefs.weight.sum(), 1e-300) + 1e-30
    possible = np.asarray(beliefs.states.any(axis=1))
    urge, columns = weight**0.4 * possible, np.ascontiguousarray(features.T)
    place, distance = np.zeros(weight.size, np.int64), np.full(weight.size, 1e9)
    for count in range(most + 1):
        centre = int((urge * distance * (distance > _ALIKE**2)).argmax())
        if count == most or distance[centre] <= _ALIKE**2 or not possible[centre]:
            break
        to_centre = np.square(columns - columns[:, centre, None]).sum(axis=0)
        nearer = to_centre < distance
        place[nearer], distance[nearer] = count, to_centre[nearer]
    members = sparse.csr_array((weight * possible, (place, np.arange(weight.size))), (count, weight.size))
    total, since = members.sum(axis=1), np.zeros(count)
    np.maximum.at(since, place, beliefs.since)
    return place, _Beliefs(members @ beliefs.states / total[:, None], total * beliefs.weight.sum(), since)
