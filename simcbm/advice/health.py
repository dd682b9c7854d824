"""Advice by a scenario's health index. Each unit's own curve gives its remaining life, on which any policy decides."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtri

from simcbm.advice.result import Request
from simcbm.arrays import Floats, Ints
from simcbm.errors import InputError
from simcbm.estimation.curves import Foresight
from simcbm.estimation.forecast import Contradiction, Forecast, Histories, History
from simcbm.estimation.health_index import HealthIndex
from simcbm.estimation.mixture import CHANCES, Mixture, Summary
from simcbm.fitting.health.indexing import channel_doubts, rows_of, signals_of, with_index
from simcbm.kernels.tracking import LOG_PACE, PACE_SD, WEAR
from simcbm.models.laws import Laws
from simcbm.models.system import System
from simcbm.records.history import Life, Records
from simcbm.records.remarks import listed, quoted
from simcbm.scenario.fitted import Fitted
from simcbm.scenario.posterior import Draw, laws_of
from simcbm.scenario.problem import Problem
from simcbm.scenario.unit import UnitProblem

# A reading is that of a failed unit from this many standard deviations past the mean level at failure.
_SURELY = 4.0
# A unit that is said to have failed is doubted with this share of a typical life left.
_LIVELY = 0.1
# The policy's model gets a normal log pace. It is matched on the short side, where the risk lies.
_SOON = 0.05
_NEARLY_FAILED = 0.995


@dataclass(frozen=True, kw_only=True)
class Foreseen(Mixture):
    """Levels and lives are the curves'. Under each draw, a unit has the pace that would leave it the same life."""

    known: Summary

    def part(self, units: Ints | slice) -> Self:
        return replace(super().part(units), known=Summary(*(values[units] for values in self.known)))

    @cached_property
    def _summary(self) -> Summary:
        return self.known


def indexed(problem: Problem, request: Request) -> tuple[Request, list[str]]:
    """The request with its records read through the scenario's index, if it has one; and what to tell the user."""
    records, unit = request.records, problem if isinstance(problem, UnitProblem) else None
    stored = unit.fitted.index if unit and unit.fitted else None
    if records.channels and (stored is None or stored.raw):
        raise InputError(
            f"--reading: {request.document.origin} has no health index to blend several readings. Give one, or use a "
            "scenario that simcbm fit made from them all"
        )
    if unit is None or stored is None:
        return request, _all_failed(records)
    if any(life.repairs for life in records.lives):
        raise InputError("--repaired: the scenario's curves are of whole lives, with no repair. Leave it out")
    index, scale = stored.index(), request.clock.scale
    notes, records = channel_doubts(records, index), with_index(records, index, scale)
    if records.ran_to_failure and not records.marks_failures and _mostly_lively(records, index, scale):
        records = replace(records, lives=[replace(life, failed=False) for life in records.lives])
        notes.append("--ran-to-failure was set aside, since most of these units read far short of failure")
    if stored.failure_level != unit.system.degradation.failure_level:
        notes.append(
            "degradation.failure_level has been changed, so lives go by the wear model, and not by [fit.index]"
        )
    return replace(request, records=records), notes + _all_failed(records)


def _mostly_lively(records: Records, index: HealthIndex, scale: float) -> bool:
    lives = [life for life in records.lives if life.current and life.failed][:50]
    left = [index.curves.foresee(signals_of(life, index, scale)).lives(np.array(0.5)) for life in lives]
    return bool(left and np.median(left) > _LIVELY * np.exp(index.curves.mean[-1]))


def _all_failed(records: Records) -> list[str]:
    if not (records.ran_to_failure and all(life.failed for life in records.lives if life.current)):
        return []
    return [
        "Every unit in these records has failed, so the only work is to replace them, and the policy is for their "
        "successors. For units that still run, give their records to simcbm advise with this scenario, or put all "
        "in one file, mark the failures in a column and give --event COL"
    ]


def through_index(history: History, life: Life, index: HealthIndex, time_scale: float) -> History:
    """The scenario's failure level is a cautious one, so a unit that reads past it may well still work."""
    leeway = abs(index.failed - index.cautious_level) + _SURELY * float(np.hypot(index.scatter, index.noise))
    return replace(history, leeway=leeway, channels=(life.age / time_scale, rows_of(life)))


@dataclass(frozen=True)
class IndexEnsemble:
    """The curves give each unit's life. The draws are of the wear model that policies are planned on."""

    fitted: Fitted
    draws: Sequence[Draw]
    system: System

    def condition(self, histories: Histories) -> Forecast:
        assert self.fitted.index and self.fitted.posterior
        index, new, age = self.fitted.index.index(), self.fitted.posterior.new_level, histories.age
        sights = [_sight(index, *life.channels) for life in histories.lives if life.channels]
        level = self.fitted.to_level(np.array([index.of(sight.now, sight.start) for sight in sights]))
        span = self.system.degradation.failure_level - new
        known = Summary((level - new) / span, np.array([sight.lives(CHANCES) for sight in sights]), np.zeros(age.size))

        laws = laws_of(self.draws)
        soon, median = np.transpose([sight.lives(np.array([_SOON, 0.5])) for sight in sights])[..., None]
        states = _states(laws, age[:, None], known.wear.clip(0, _NEARLY_FAILED)[:, None], soon, median)
        common = np.array([draw.weight for draw in self.draws])
        weights = np.broadcast_to(common, states.shape[:2])
        worn = Foreseen(laws, common, weights, states, age, np.zeros(age.size), new, span, known=known)
        return worn.within(self.system)

    def check(self, histories: Histories) -> dict[int, Contradiction]:
        assert self.fitted.index
        index, found = self.fitted.index.index(), {}
        for unit, life in enumerate(histories.lives):
            if life.channels and (novelty := index.novelty(*life.channels)):
                how = "are out of range" if novelty.out_of_range else "move as those of no failed unit did"
                reason = f"its channels {how} ({listed(map(quoted, novelty.channels))})"
                sight = index.curves.foresee(index.blend.signals(*life.channels))
                soon, median = novelty.heeded(sight).lives(np.array([_SOON, 0.5])).tolist()
                found[unit] = Contradiction(median, reason, float(sight.lives(np.array(0.5))), within=soon)
        return found


def _sight(index: HealthIndex, age: Floats, rows: Floats) -> Foresight:
    sight, novelty = index.curves.foresee(index.blend.signals(age, rows)), index.novelty(age, rows)
    return novelty.heeded(sight) if novelty else sight


def _states(law: Laws, age: Floats, wear: Floats, soon: Floats, median: Floats) -> Floats:
    clock = law.elapsed(age, median).clip(1e-100)
    pace = (law.mean_clock(wear) / clock).clip(1e-6, 1e6)
    variance = (np.log(law.elapsed(age, soon).clip(1e-100) / clock) / ndtri(_SOON)) ** 2
    states = np.zeros((*clock.shape, 5), np.float32)
    states[..., WEAR], states[..., LOG_PACE] = wear, np.log(pace)
    states[..., PACE_SD] = np.sqrt((variance - np.log1p(law.variance_rate(pace) / clock)).clip(0, 9))
    return states
