"""The forecast of work: what a fleet will need in each period, from each unit's present state, under one policy.

A *future* is one simulated course of the whole fleet. Ranges are over futures, so they hold what the fleet may really
see, and not just the error of the mean. Under a posterior, one draw is true of every unit in a future.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simcbm.advice.replay import Followed, Replay
from simcbm.arrays import Floats, Ints, Keys
from simcbm.errors import InputError
from simcbm.estimation.forecast import Forecast, History
from simcbm.inference.weighted import picked_at
from simcbm.kernels.streams import Purpose, derive, history_keys
from simcbm.progress import Progress, portion, quietly
from simcbm.scenario.unit import UnitProblem
from simcbm.simulation.diary import COLUMNS, Diary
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


class Part(NamedTuple):
    """Units that share a problem and a policy, as `forecast_work` takes them."""

    problem: UnitProblem
    replay: Replay
    units: Sequence[History]
    since: Floats
    forecast: Forecast | None


def forecast_work(
    problem: UnitProblem,
    replay: Replay,
    units: Sequence[History],
    since: Sequence[float] | Floats,
    edges: Sequence[float] | Floats,
    progress: Progress = quietly,
    forecast: Forecast | None = None,
) -> WorkForecast:
    """`since` runs from each unit's last reading to the start. `edges` bound the periods, from 0 at the start.

    Both are in the scenario's unit of time. Overdue visits and failures before the start fall in the first period.
    A `forecast` has a row for each unit.
    """
    return forecast_parts([Part(problem, replay, units, np.asarray(since, float), forecast)], edges, progress)


def forecast_parts(
    parts: Sequence[Part], edges: Sequence[float] | Floats, progress: Progress = quietly
) -> WorkForecast:
    """The parts share their futures, and so the draw that is true in each."""
    edges = np.asarray(edges, float)
    futures = _futures(sum(_checked_cycles(part.replay, len(part.units), part.since, edges) for part in parts))
    entries, firsts = Diary(edges, futures).entries, np.cumsum([0, *(len(part.units) for part in parts)])
    for part, first, last in zip(parts, firsts, firsts[1:], strict=False):
        entries += _entries(
            part, first, edges, futures, portion(progress, *np.array([first, last]) / max(firsts[-1], 1))
        )
    periods = tuple(_work(entries[..., period]) for period in range(edges.size - 1))
    return WorkForecast(tuple(edges.tolist()), periods, _work(entries.sum(axis=2)), futures)


def _entries(part: Part, first: int, edges: Floats, futures: int, progress: Progress) -> Floats:
    """`first` is the number of its first unit in the fleet."""
    problem, replay, units, since, forecast = part
    order = np.argsort([unit.age.size for unit in units], kind="stable")  # a replay is as slow as its longest record
    size = max(min(_UNITS_AT_ONCE, _REPLAYED_PARTICLES // replay.settings.particles), 1)
    groups = np.split(order, range(size, order.size, size))
    tasks = [
        ([units[n] for n in group], first + group, since[group], forecast and forecast.part(group)) for group in groups
    ]
    settings = replay.settings.with_effort(2, _PARTICLES).model_copy(update={"estimator": "sampled"})
    trial = problem.trial(replay.policy, settings, Purpose.FORECAST, lambda share: None)
    work = _Forecaster(replay, trial, edges, _draws(problem, forecast, futures)).entries
    entries = Diary(edges, futures).entries
    for done, own in enumerate(spread(work, tasks) if len(tasks) > 1 else [work(*tasks[0])], start=1):
        entries += own
        progress("Forecasting the work", done / len(tasks))
    return entries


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


def _draws(problem: UnitProblem, forecast: Forecast | None, futures: int) -> Ints:
    """One for each future, at even steps through the cumulated weights."""
    weights = forecast.model_weights if forecast else None
    if weights is None:
        weights = np.array([draw.weight for draw in problem.draws] or [1.0])
    return picked_at(weights, np.arange(1, futures + 1) / (futures + 1))


def _work(entries: Floats) -> Work:
    """From (columns, futures)."""
    ordered, outside = np.sort(entries), (entries.shape[1] + 1) // 20
    ends = entries.mean(axis=1), ordered[:, outside - 1], ordered[:, -outside]
    return Work(**{name: Spread(*values) for name, values in zip(COLUMNS, np.transpose(ends).tolist(), strict=True)})


@dataclass(frozen=True)
class _Forecaster:
    replay: Replay
    trial: Trial
    edges: Floats
    draws: Ints
    """The true model of each future."""

    def entries(self, units: list[History], numbers: Ints, since: Floats, forecast: Forecast | None) -> Floats:
        """The diary of these units. Their `numbers` in the fleet key their random numbers."""
        diary, site = Diary(self.edges, self.draws.size), self.replay.system.maintenance
        failed = np.array([unit.has_failed(self.replay.sensor) for unit in units], bool)
        for _, future, keys in self._histories(numbers[failed]):
            start: Floats = np.zeros(future.size)
            stopped = site.downtime_cost_rate * site.replacement_time
            costs = {"downtime_cost": stopped, "budget": site.corrective_cost + stopped}
            diary.enter(future, start, failures=1.0, spare_parts=1.0, **costs)
            run_successors(self.trial, keys, self.draws, start + site.replacement_time, diary, future)

        working = np.flatnonzero(~failed)
        if working.size:
            forecast = forecast and forecast.part(working)
            now = self.replay.follow([units[n] for n in working], forecast)
            level, pace = self._true_states(now, numbers[working], forecast)
            for unit, future, keys in self._histories(numbers[working]):
                batch = self.trial.batch_in(keys, self.draws[future])
                batch.level[:], batch.pace[:] = level[unit, future], pace[unit, future]
                start = finish_cycles(batch, self.trial.agent, now, unit, since[working][unit], diary, future)
                run_successors(self.trial, batch.keys, self.draws, start, diary, future)
        return diary.entries

    def _histories(self, numbers: Ints) -> Iterator[tuple[Ints, Ints, Keys]]:
        """For each batch of histories: the place of each one's unit among `numbers`, its future, and its key."""
        trial, count = self.trial, numbers.size * self.draws.size
        seeds = history_keys(trial.settings.seed, trial.purpose, 0, self.draws.size)
        for first in range(0, count, trial.batch_size):
            future, unit = np.divmod(np.arange(first, min(first + trial.batch_size, count)), numbers.size)
            yield unit, future, derive(seeds[future], trial.purpose, numbers[unit])

    def _true_states(self, now: Followed, numbers: Ints, forecast: Forecast | None) -> tuple[Floats, Floats]:
        """Levels and paces at the last readings, as (units, futures), each drawn given its future's model."""
        model, shape = self.trial.system.degradation, (numbers.size, self.draws.size)
        random = np.random.default_rng([self.trial.settings.seed, self.trial.purpose, numbers[0]])
        if forecast and (states := forecast.drawn_states(self.draws, random)):
            return states
        level, pace = now.truth.drawn(np.arange(numbers.size)[:, None], random.random(shape))
        level = np.maximum(level, model.initial_level) if model.monotone else level
        return np.broadcast_to(level, shape), np.broadcast_to(pace, shape)
