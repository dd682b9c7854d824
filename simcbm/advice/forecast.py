"""The forecast of work: what a fleet will need in each period, from each unit's present state, under one policy.

A *future* is one simulated course of the whole fleet. Ranges are over futures, so they hold what the fleet may really
see, and not just the error of the mean. Under a posterior, one draw is true of every unit in a future.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import starmap
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from simcbm.advice.own_values import priced_inspection
from simcbm.advice.replay import Followed, Replay, life_shares, own_starts
from simcbm.advice.result import Standing
from simcbm.arrays import Floats, Ints, Keys
from simcbm.errors import InputError
from simcbm.estimation.forecast import Forecast
from simcbm.inference.weighted import picked_at
from simcbm.kernels.streams import Purpose, derive, history_keys
from simcbm.progress import Progress, quietly
from simcbm.scenario.unit import UnitProblem
from simcbm.simulation.batch import Batch
from simcbm.simulation.diary import COLUMNS, Diary, OwnTerms
from simcbm.simulation.evaluate import Trial
from simcbm.simulation.onward import MAX_CYCLES, finish_cycles, run_successors
from simcbm.workers import spread

MAX_PERIODS = 1200
# The least and the most of 19 futures make a 90% range, as a twentieth is as likely to take any place among them.
_FEWEST_FUTURES, _MOST_FUTURES = 19, 999
# The cycles to simulate: the second is for a fleet so large that its futures would otherwise be few.
_CYCLES, _MOST_CYCLES, _ENOUGH_FUTURES = 20_000, 400_000, 199
# With fewer particles, a policy that learns each pace would do visibly worse here than in its ranking.
_PARTICLES = 500
_UNITS_AT_ONCE, _REPLAYED_PARTICLES = 1000, 3_000_000
# For the dates of planned replacements.
_REPLACEMENT_FUTURES, _REPLACEMENT_PARTICLES, _SIMULATED_UNITS, _FEWEST_SIMULATED = 99, 100, 100, 10

Result = TypeVar("Result")


class Spread(NamedTuple):
    """9 futures in 10 lie between `low` and `high`."""

    mean: float
    low: float
    high: float


@dataclass(frozen=True)
class Work:
    inspections: Spread
    planned_replacements: Spread
    repairs: Spread
    failures: Spread
    """Counted when they happen. The spare and its cost count when it is fitted, which may be a period later."""
    spare_parts: Spread
    downtime_cost: Spread
    budget: Spread
    """Every cost, that of downtime included."""


@dataclass(frozen=True)
class WorkForecast:
    edges: tuple[float, ...]
    periods: tuple[Work, ...]
    total: Work
    futures: int


def forecast_work(
    parts: Sequence[tuple[UnitProblem, Standing]], edges: Sequence[float] | Floats, progress: Progress = quietly
) -> WorkForecast:
    """`edges` bound the periods, from 0 at the start, in the scenario's unit of time.

    Overdue visits and failures before the start fall in the first period. The parts share their futures, and so the
    draw that is true in each.
    """
    (entries,) = forecast_entries([parts], edges := np.asarray(edges, float), progress)
    periods = tuple(work_of(entries[..., period]) for period in range(edges.size - 1))
    return WorkForecast(tuple(edges.tolist()), periods, work_of(entries.sum(axis=2)), entries.shape[1])


def forecast_entries(
    accounts: Sequence[Sequence[tuple[UnitProblem, Standing]]], edges: Floats, progress: Progress = quietly
) -> list[Floats]:
    """The work of each account's parts, as (columns, futures, periods). All share their futures."""
    parts = [(account, *part) for account, parts in enumerate(accounts) for part in parts]
    futures = _futures(sum(_checked_cycles(now.replay, len(now.visits), now.since, edges) for *_, now in parts))
    tasks, owners, first = [], [], 0
    for account, problem, now in parts:
        order = np.argsort([unit.age.size for unit in now.visits], kind="stable")  # a replay is as slow as its longest
        size = max(min(_UNITS_AT_ONCE, _REPLAYED_PARTICLES // now.replay.settings.particles), 1)
        forecaster = _Forecaster.of(problem, now, edges, futures, _PARTICLES)
        for units in np.split(order, range(size, order.size, size)):
            tasks.append((forecaster, now.part(units), first + units))
            owners.append(account)
        first += order.size
    entries: list[Floats] = [Diary(edges, futures).entries for _ in accounts]
    for done, (account, own) in enumerate(zip(owners, _each(_Forecaster.entries, tasks), strict=True), start=1):
        entries[account] += own
        progress("Forecasting the work", done / len(tasks))
    return entries


def planned_replacements(parts: Sequence[tuple[UnitProblem, Standing, Floats]]) -> list[Floats]:
    """For each part, the wait from each unit's last reading until it is replaced on purpose, as (units, 3).

    These are the median and a 90% range, or NaN where a failure is likelier to come first. In a large fleet some units
    are simulated, and the others take the same share of their remaining life as those whose life is nearest.
    A part holds working units, with those same three points of their remaining lives.
    """
    lives, tasks = [np.maximum(life, 1e-100) for *_, life in parts], []
    units = sum(map(len, lives))
    for (problem, now, _), life in zip(parts, lives, strict=True):
        count = min(max(_SIMULATED_UNITS * len(life) // units, _FEWEST_SIMULATED), len(life))
        chosen = np.argsort(life[:, 0], kind="stable")[np.linspace(0, len(life) - 1, count).round().astype(int)]
        edges = np.array([0.0, 10 * life.max() + now.replay.system.degradation.median_life()])
        forecaster = _Forecaster.of(problem, now, edges, _REPLACEMENT_FUTURES, _REPLACEMENT_PARTICLES)
        tasks.append((forecaster, now.part(chosen), chosen))
    found = []
    for life, (_, _, chosen), (waits, planned) in zip(
        lives, tasks, _each(_Forecaster.replacements, [task[:2] for task in tasks]), strict=True
    ):
        columns = np.column_stack([waits / life[chosen], planned])
        own = np.transpose([np.interp(life[:, 0], life[chosen, 0], column) for column in columns.T])
        own[chosen] = columns
        found.append(np.where(own[:, 3:] >= 0.5, own[:, :3] * life, np.nan))
    return found


def _each(work: Callable[..., Result], tasks: Sequence[tuple[Any, ...]]) -> Iterator[Result]:
    return spread(work, tasks) if len(tasks) > 1 else starmap(work, tasks)


def _checked_cycles(replay: Replay, units: int, since: Floats, edges: Floats) -> float:
    """About how many cycles there are in one future."""
    if replay.system.maintenance.horizon:
        raise InputError("maintenance.horizon: a forecast of work needs a policy for the long run. Leave it out")
    if not (edges.ndim == 1 and 1 < edges.size <= MAX_PERIODS + 1 and edges[0] == 0 and np.all(np.diff(edges) > 0)):
        raise InputError(f"a forecast needs from 1 to {MAX_PERIODS:,} periods, whose edges rise from 0")
    if since.shape != (units,) or not np.all((since >= 0) & (since < np.inf)):
        raise InputError("a forecast needs the time since each unit's last reading, which is 0 or more")
    life = replay.system.degradation.median_life()
    if (lives := edges[-1] / life) > MAX_CYCLES / 4:
        raise InputError(
            f"a forecast over {edges[-1]:g} spans {lives:.3g} median lives of {life:.3g}, and the limit is "
            f"{MAX_CYCLES // 4}. Look less far ahead, or check the unit of time"
        )
    return float(max(units, 1) * (1 + 1.3 * lives))


def _futures(cycles: float) -> int:
    """One short of a multiple of 20, so that the ends of a range are futures themselves, and counts stay whole."""
    wanted = max(_CYCLES / cycles, min(_MOST_CYCLES / cycles, _ENOUGH_FUTURES))
    return int(np.clip(wanted // 20 * 20 - 1, _FEWEST_FUTURES, _MOST_FUTURES))


def spreads_of(amounts: Floats) -> list[Spread]:
    """One for each column, from (futures, columns)."""
    # What rounding leaves of a difference is nothing.
    amounts = np.where(np.abs(amounts) < 1e-12 * np.abs(amounts).max(initial=1e3), 0.0, amounts)
    ordered, outside = np.sort(amounts, axis=0), (len(amounts) + 1) // 20
    return list(starmap(Spread, np.transpose([amounts.mean(axis=0), ordered[outside - 1], ordered[-outside]]).tolist()))


def work_of(entries: Floats) -> Work:
    """From (columns, futures)."""
    return Work(**dict(zip(COLUMNS, spreads_of(entries.T), strict=True)))


@dataclass(frozen=True)
class _Forecaster:
    trial: Trial
    edges: Floats
    draws: Ints
    """The true model of each future."""

    @classmethod
    def of(cls, problem: UnitProblem, now: Standing, edges: Floats, futures: int, particles: int) -> Self:
        replay, weights = now.replay, now.forecast.model_weights
        settings = replay.settings.with_effort(2, particles).model_copy(update={"estimator": "sampled"})
        trial = problem.in_truth(Trial(replay.system, replay.policy, replay.agent, settings, Purpose.FORECAST))
        if weights is None:
            weights = np.array([draw.weight for draw in problem.draws] or [1.0])
        return cls(trial, edges, picked_at(weights, np.arange(1, futures + 1) / (futures + 1)))

    def entries(self, now: Standing, numbers: Ints) -> Floats:
        """The diary of these units. Their `numbers` in the fleet key their random numbers."""
        diary, system, own = Diary(self.edges, self.draws.size), now.replay.system, _own_terms(now)
        # A successor is the group's new unit, on a calendar that gives it the life of its own allowance.
        later = own._replace(
            stretch=own.stretch * life_shares(system.degradation, own_starts(now.visits, system.degradation))
        )
        site, failed = system.maintenance, np.array([unit.has_failed(now.replay.sensor) for unit in now.visits], bool)
        for unit, future, keys in self._histories(numbers[failed]):
            start: Floats = np.zeros(future.size)
            terms = later.of(failed).of(unit)
            stopped = (site.downtime_cost_rate + terms.extra[:, 3]) * site.replacement_time
            costs = {"downtime_cost": stopped, "budget": site.corrective_cost + terms.extra[:, 2] + stopped}
            diary.enter(future, start, failures=1.0, spare_parts=1.0, **costs)
            run_successors(self.trial, keys, self.draws, start + site.replacement_time, diary, future, terms)

        if (working := np.flatnonzero(~failed)).size:
            random = np.random.default_rng([self.trial.settings.seed, self.trial.purpose, numbers[working[0]]])
            for unit, future, batch, start in self._cycles(now.part(working), numbers[working], diary, random):
                run_successors(self.trial, batch.keys, self.draws, start, diary, future, later.of(working[unit]))
        return diary.entries

    def replacements(self, now: Standing) -> tuple[Floats, Floats]:
        """For working units: the median, 5% and 95% points of the wait until a planned one, and its chance."""
        waits, diary = np.empty((len(now.visits), self.draws.size)), Diary(self.edges, self.draws.size)
        for unit, future, batch, _ in self._cycles(now, np.zeros(len(waits), int), diary, None):
            waits[unit, future] = np.where(batch.ledger.failures, np.nan, batch.age - now.forecast.age[unit])
        planned = np.isfinite(waits).mean(axis=1)
        waits[planned == 0] = 0.0
        return np.nanquantile(waits / now.forecast.haste[:, None], [0.5, 0.05, 0.95], axis=1).T, planned

    def _cycles(
        self, now: Standing, numbers: Ints, diary: Diary, random: np.random.Generator | None
    ) -> Iterator[tuple[Ints, Ints, Batch, Floats]]:
        """Run working units to the end of their present lives, and give when each ends.

        With no `random`, all units meet the same random numbers, so that none depends on its neighbours.
        """
        followed, own, units = now.replay.follow(now.visits, now.forecast), _own_terms(now), np.arange(numbers.size)
        if random:
            level, pace = self._true_states(followed, now.forecast, units, random)
        else:
            fresh = partial(np.random.default_rng, [self.trial.settings.seed, self.trial.purpose])
            level, pace = np.hstack([self._true_states(followed, now.forecast, one, fresh()) for one in units[:, None]])
        # A unit that is forecast with caution lives out its model's life, and has its visits, on a faster calendar.
        haste = now.forecast.haste
        followed = replace(followed, due=followed.due + (followed.due - followed.age) * (haste - 1))
        own, since = own._replace(stretch=own.stretch / haste), now.since * haste
        for unit, future, keys in self._histories(numbers):
            batch = self.trial.batch_in(keys, self.draws[future])
            batch.level[:], batch.pace[:] = level[unit, future], pace[unit, future]
            ends = finish_cycles(batch, self.trial.agent, followed, unit, since[unit], diary, future, own.of(unit))
            yield unit, future, batch, ends

    def _histories(self, numbers: Ints) -> Iterator[tuple[Ints, Ints, Keys]]:
        """For each batch of histories: the place of each one's unit among `numbers`, its future, and its key."""
        trial, count = self.trial, numbers.size * self.draws.size
        seeds = history_keys(trial.settings.seed, trial.purpose, 0, self.draws.size)
        for first in range(0, count, trial.batch_size):
            future, unit = np.divmod(np.arange(first, min(first + trial.batch_size, count)), numbers.size)
            yield unit, future, derive(seeds[future], trial.purpose, numbers[unit])

    def _true_states(
        self, now: Followed, forecast: Forecast, units: Ints, random: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Levels and paces at the last readings, as (units, futures), each drawn given its future's model."""
        model, shape = self.trial.system.degradation, (units.size, self.draws.size)
        if states := forecast.part(units).drawn_states(self.draws, random):
            return states
        level, pace = now.truth.drawn(units[:, None], random.random(shape))
        level = np.maximum(level, model.initial_level) if model.monotone else level
        return np.broadcast_to(level, shape), np.broadcast_to(pace, shape)


def _own_terms(now: Standing) -> OwnTerms:
    system, units = now.replay.system, len(now.visits)
    site, inspection = system.maintenance, priced_inspection(system)
    usual = {
        "inspection_cost": 0.0 if inspection is None else system.inspections[inspection].cost,
        "preventive_cost": site.preventive_cost,
        "corrective_cost": site.corrective_cost,
        "downtime_cost_rate": site.downtime_cost_rate,
    }
    extra = [now.own.get(name, np.full(units, cost)) - cost for name, cost in usual.items()]
    return OwnTerms(np.ones(units), np.transpose(extra))
