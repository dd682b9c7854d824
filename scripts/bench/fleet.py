"""Planning one epoch for 100 and 1,000 units, and `simcbm run fleet-50` from start to finish."""

import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from bench.measuring import Measurement, one_core, seconds, simcbm

# New units need no work, so the epochs that are timed come after these.
_SETTLING_EPOCHS = 30
_EPOCHS = 12
# The capacity for 100 units, and for 1,000.
_CREWS = {"one crew": (6, 6), "crews as in fleet-50": (12, 120), "half as many crews": (6, 60)}


@dataclass
class _Recorder:
    scheduler: object
    epochs: list = field(default_factory=list)

    def plan(self, known):
        self.epochs.append([type(own)(own.kind, own.reading.copy(), own.belief.copy()) for own in known])
        return self.scheduler.plan(known)


def _fleet(changes: dict):
    from simcbm.scenario.document import load_document
    from simcbm.scenario.fleet import fleet_problem

    return fleet_problem(load_document("fleet-50", changes)).fleet


def _history(values: tuple, units: int, capacity: int) -> tuple[dict, list, float]:
    """The optimiser with each solver, the settled epochs of one simulated history, and its mean cost of an epoch."""
    from simcbm.site.fleet.schedulers import Optimiser
    from simcbm.site.fleet.simulate import FleetTrial

    size = {"equipment.turbine.count": units, "fleet.crew_capacity": capacity}
    optimisers = {solver: Optimiser(_fleet(size | {"fleet.solver": solver}), values) for solver in ("auto", "highs")}
    recorder, fleet = _Recorder(optimisers["auto"]), optimisers["auto"].fleet
    discount, epochs = fleet.site.discount**fleet.site.reading_interval, _SETTLING_EPOCHS + _EPOCHS
    cost = FleetTrial(fleet, recorder, 1, last_discount=discount**epochs).accounts(0, 1)["cost"][0]
    return optimisers, recorder.epochs[-_EPOCHS:], cost * (1 - discount) / (1 - discount**epochs)


def _epoch_seconds(optimiser, epochs: list) -> float:
    """From the beliefs to the work plan."""
    return seconds(lambda: [optimiser.plan(known) for known in epochs]) / len(epochs)


def _planning(name: str, values: tuple, capacities: tuple[int, int]) -> list[Measurement]:
    (small, small_epochs, _), (large, epochs, cost) = map(_history, (values, values), (100, 1000), capacities)
    few, many = _epoch_seconds(small["auto"], small_epochs), _epoch_seconds(large["auto"], epochs)
    gained = {
        solver: sum(optimiser.programmes(known).worth(optimiser.plan(known).actions)[0] for known in epochs)
        for solver, optimiser in large.items()
    }
    loss = 100 * (gained["highs"] - gained["auto"]) / len(epochs) / cost
    return [
        Measurement(
            f"fleet, an epoch of 1,000 units over 100 ({name})", many / few, f"times, at {many:.2g} s", at_most=30
        ),
        Measurement(f"fleet, lost against the plans of HiGHS ({name})", round(loss, 4), "% of an epoch's cost"),
    ]


def measure(yard: float) -> list[Measurement]:
    import pandas as pd

    from simcbm.site.fleet.rules import Full, Shared

    rules = Shared(rounds=2), Full()
    values, found = {rule.name: rule.prepare(_fleet({}), 1).scheduler.values for rule in rules}, []
    with one_core():
        for label, own in values.items():
            for crew, capacities in _CREWS.items():
                found += _planning(f"{label}, {crew}", own, capacities)
        with tempfile.TemporaryDirectory() as folder:
            took, megabytes = simcbm("run", "fleet-50", "--jobs", "1", "--out", folder)
            rows = pd.read_parquet(Path(folder, "results.parquet"))
    error = 100 * (rows["std_error"] / rows["total_cost"]).max()
    return [
        *found,
        Measurement("run fleet-50, one core", took / yard, "yards", at_most=2),
        Measurement("run fleet-50, largest standard error", error, "%", at_most=1),
        Measurement("run fleet-50, memory", megabytes, "MB"),
    ]
