"""One history, event by event, to show a policy at work."""

from dataclasses import replace
from typing import Any

import numpy as np

from simcbm.arrays import Ints
from simcbm.simulation.evaluate import Trial
from simcbm.simulation.loop import simulate

_CANDIDATES = 9


def sample_history(trial: Trial) -> list[dict[str, Any]]:
    """Of the first few histories, the one of median length. `low` and `high` bound 90% of the belief."""
    sampled = trial.settings.model_copy(update={"estimator": "sampled"})  # so that a failure has its moment
    batch = replace(trial, settings=sampled).batch(0, _CANDIDATES)
    model = batch.model
    start = {"time": 0.0, "event": "new", "level": model.initial_level}
    histories: list[list[dict[str, Any]]] = [[start] for _ in range(_CANDIDATES)]

    found = batch.level.copy()  # as of the event before

    def witness(event: str, rows: Ints) -> None:
        columns = {"time": batch.time[rows], "level": np.minimum(batch.level[rows], model.failure_level)}
        if event == "inspection" and rows.size:
            belief = batch.belief(rows)
            low, high = belief.level_quantiles([0.05, 0.95]).T
            columns |= {"reading": batch.reading[rows], "estimate": belief.level, "low": low, "high": high}
        elif event == "repair":
            columns["found"] = found[rows]
        found[:] = batch.level
        for n, row in enumerate(rows):
            histories[row].append({"event": event} | {name: float(values[n]) for name, values in columns.items()})

    simulate(batch, trial.agent, witness)
    return sorted(histories, key=lambda events: events[-1]["time"])[_CANDIDATES // 2]
