"""The whole job for units that ran to failure: learn their health index, and fit the usual wear models to it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from simcbm.arrays import evenly_picked
from simcbm.errors import InputError, Notice, blamed
from simcbm.estimation.health_index import HealthIndex
from simcbm.fitting.analysis import Analysis, analyse
from simcbm.fitting.backtest import Backtest, Passages, Prediction, Score
from simcbm.fitting.health.blending import Run, Worth, pattern_of, useless
from simcbm.fitting.health.indexing import channel_doubts, rows_of, with_index
from simcbm.fitting.health.learning import FEWEST_AGES, FEWEST_LIVES, Learned, calibrated, held_out, learn
from simcbm.formatting import number, percent
from simcbm.progress import Progress, portion, quietly
from simcbm.records.history import Records
from simcbm.records.remarks import listed, quoted

# The wear models are for simulation, and learn no more from a life than so many readings show.
_READINGS_IN_A_LIFE = 16
_MOST_PATTERNS = 300
_WIDELY, _MUCH_CAUTION = 1.5, 0.1
# A life is doubted that ends this many standard deviations short of the others, and this share of the way.
_SHORT_SDS, _SHORT = 5.0, 0.2


@dataclass(frozen=True, kw_only=True)
class HealthAnalysis(Analysis):
    """Its records read the index, and its backtest is of the index's own forecasts, before they were calibrated."""

    index: HealthIndex
    worth: Worth
    dropped: dict[str, str]
    """Channels, each with its reason."""
    failures: int


def analyse_health(
    records: Records,
    initial_level: float | None = None,
    models: Sequence[str] | None = None,
    every: int | None = None,
    progress: Progress = quietly,
) -> HealthAnalysis:
    progress("Learning the health index", 0)
    raw = not records.channels
    with blamed(records.origin):
        runs, warnings = _runs(records)
        names, dropped, runs = _useful(records.channels or (records.reading_name,), runs)
        learned = learn(names, runs, raw)
        if not (predictions := held_out(names, runs, raw, portion(progress, 0.05, 0.3))):
            raise InputError("the readings show too little wear to forecast a life that was left out. Give more lives")
    failures = [run for run in runs if np.isfinite(run.life)]
    index = calibrated(learned.index, predictions, len(failures) / len(runs))
    if len(names) > 1:
        index = replace(index, pattern=pattern_of(index.blend.channels, evenly_picked(failures, _MOST_PATTERNS)))

    indexed = with_index(records, index)
    if every is None:
        every = max(int(np.median([run.age.size for run in failures])) // _READINGS_IN_A_LIFE, 1)
    wear = analyse(
        replace(indexed, marks_failures=False),
        float(f"{index.cautious_level:.6g}"),
        initial_level=initial_level if raw else 0.0,
        models=models,
        every=every,
        progress=portion(progress, 0.3, 1),
    )
    notes = [f"dropped {listed(map(quoted, these), 30)}: {why}" for why, these in _by_reason(dropped).items()]
    notes += [failure_text(index, len(failures)), held_out_text(index, predictions)]
    warnings += channel_doubts(records, index) + _ended_short(learned) + _doubts(index)
    wear = replace(
        wear,
        notes=notes + wear.notes,
        warnings=warnings + wear.warnings,
        backtest=Backtest(lives=Passages(predictions)),
    )
    return HealthAnalysis(**vars(wear), index=index, worth=learned.worth, dropped=dropped, failures=len(failures))


def _runs(records: Records) -> tuple[list[Run], list[str]]:
    if any(life.repairs for life in records.lives):
        raise InputError(
            "--repaired: a failure level is learned from whole lives, with no repair. Give --failure-level"
        )
    if any((life.age < 0).any() for life in records.lives):
        raise InputError("a reading has a negative age. Count time from each unit's installation")
    runs, sparse = [], []
    for life in records.lives:
        end = life.end if life.failed else np.inf
        run = Run(life.unit, life.age[life.age <= end], rows_of(life)[life.age <= end], end)
        if life.failed and np.unique(run.age).size < FEWEST_AGES:
            sparse.append(quoted(life.unit))
        elif run.age.size:
            runs.append(run)
    if (count := sum(np.isfinite(run.life) for run in runs)) < FEWEST_LIVES:
        raise InputError(
            f"learning a failure level takes {FEWEST_LIVES} lives that ran to failure, each read at {FEWEST_AGES} ages "
            f"or more, and there are {count}. With fewer, give one --reading and its --failure-level"
        )
    left_out = (
        f"these units failed with under {FEWEST_AGES} readings, and the index was learned without them: "
        f"{listed(sparse)}. If they were short-lived, forecasts are too long"
    )
    return runs, [Notice("sparse-lives", left_out)] if sparse else []


def _useful(names: Sequence[str], runs: list[Run]) -> tuple[list[str], dict[str, str], list[Run]]:
    dropped = useless(names, np.vstack([run.rows for run in runs if np.isfinite(run.life)]))
    if not (kept := [place for place, name in enumerate(names) if name not in dropped]):
        raise InputError(f"no reading can show wear: {listed(f'{quoted(n)} is {why}' for n, why in dropped.items())}")
    return [names[place] for place in kept], dropped, [run._replace(rows=run.rows[:, kept]) for run in runs]


def _by_reason(dropped: dict[str, str]) -> dict[str, list[str]]:
    return {why: [name for name in dropped if dropped[name] == why] for why in dropped.values()}


def health_details(analysis: HealthAnalysis) -> dict[str, Any]:
    """As docs/guides/many-sensors.md describes them."""
    index, worth = analysis.index, analysis.worth
    rows = zip(index.blend.channels.names, np.transpose(worth).tolist(), strict=True)
    return {
        "failure_level": index.failed,
        "failure_level_sd": index.scatter,
        "cautious_failure_level": index.cautious_level,
        "channels": [{"channel": name, **dict(zip(worth._fields, row, strict=True))} for name, row in rows],
        "dropped": analysis.dropped,
    }


def failure_text(index: HealthIndex, failures: int) -> str:
    what = "units read" if index.raw else "the health index runs from 0, at each unit's own start, to"
    return (
        f"by {failures:,} lives that ran to failure, {what} {number(index.failed, 4)} at failure, with a standard "
        f"deviation of {number(index.scatter, 2)}. Remaining lives allow for that scatter. Policies are tuned to the "
        f"cautious failure level of {number(index.cautious_level, 4)}"
    )


def held_out_text(index: HealthIndex, predictions: list[Prediction]) -> str:
    score, change = Score.of(predictions), index.curves.widening - 1
    adjusted = f"Advice makes them {percent(abs(change), 0)} {'wider' if change > 0 else 'narrower'}"
    return (
        f"on lives left out of the learning, 90% intervals held {percent(score.coverage, 0)} of {score.forecasts:,} "
        "remaining lives" + f". {adjusted}" * (abs(change) >= 0.005)
    )


def _ended_short(learned: Learned) -> list[str]:
    index = learned.index
    way = (learned.ends - index.new) / (index.failed - index.new)
    short = way < np.median(way) - max(_SHORT_SDS * scipy.stats.median_abs_deviation(way, scale="normal"), _SHORT)
    if not short.any():
        return []
    units = listed(quoted(learned.units[place]) for place in np.flatnonzero(short))
    text = (
        f"these units end far short of the others' failure level: {units}. They were taken as failed. If they are "
        "still running, or were taken out early, mark the true failures in a column and give --event COL"
    )
    return [Notice("ended-short", text)]


def _doubts(index: HealthIndex) -> list[str]:
    found = {}
    if index.curves.widening > _WIDELY:
        found["curves-widened"] = (
            "the units do not wear along smooth curves of one kind, so their intervals had to be widened a lot. Fit "
            "units that work in different conditions apart, with --where"
        )
    if abs(index.failed - index.cautious_level) > _MUCH_CAUTION * abs(index.failed - index.new):
        found["failure-level-scatters"] = (
            "the level at failure scatters widely, or is known from few lives. Simulated units fail at the cautious "
            "level, which is early, so policies err on the safe side, and what they save on replacing by age or on "
            "running to failure is overstated"
        )
    return [Notice(code, text) for code, text in found.items()]
