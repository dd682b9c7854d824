"""Run systems under a scheduler, on any range of numbered histories."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simcbm.arrays import Floats, Ints, Keys
from simcbm.kernels.streams import Purpose, history_keys
from simcbm.simulation.estimate import BLOCK, Estimate, Share, share_of
from simcbm.simulation.evaluate import Trial
from simcbm.simulation.settings import Simulation
from simcbm.site.calendar import Calendar, run_calendar
from simcbm.site.plant import COSTS, Customs, Kind, SystemsPlant, Witness
from simcbm.site.policies import Scheduler
from simcbm.site.systems import Systems
from simcbm.workers import one_thread


@dataclass(frozen=True, eq=False)
class SystemsTrial:
    systems: Systems
    kinds: Sequence[tuple[Trial, Ints]]
    """The trial of one such unit, which knows its truth and its tracker, and the places of those units."""
    calendar: Calendar
    customs: Customs
    scheduler: Scheduler
    settings: Simulation
    purpose: Purpose

    @property
    def long_run(self) -> bool:
        return self.calendar.long_run

    @property
    def batch_size(self) -> int:
        return BLOCK * max(min(trial.batch_size // columns.size for trial, columns in self.kinds) // BLOCK, 1)

    def keys(self, first: int, count: int) -> Keys:
        return history_keys(self.settings.seed, self.purpose, first, count)

    def plant_after(
        self, keys: Keys, periods: int | None = None, witness: Witness = lambda *event: None
    ) -> SystemsPlant:
        kinds = [Kind.new(trial, columns, keys) for trial, columns in self.kinds]
        plant = SystemsPlant(self.systems, kinds, self.calendar, self.customs, witness)
        with one_thread():
            run_calendar(plant, self.scheduler(plant.view()), periods or self.calendar.periods)
        return plant

    def accounts(self, keys: Keys) -> dict[str, Floats]:
        plant = self.plant_after(keys)
        time = self.calendar.weights.sum() * self.calendar.step
        critical = plant.by_unit["critical"] / time
        return plant.accounts() | {
            f"importance {n}": critical[:, own].mean(axis=1) for n, (_, own) in enumerate(self.kinds)
        }

    def run(self, first: int, count: int) -> Share:
        return share_of(self.accounts(self.keys(first, count)), first)


def breakdown(estimate: Estimate, units: int) -> dict[str, float | None]:
    """Where the money goes, and how one system fares, under the names of the result columns."""
    sums, long_run = estimate.totals, estimate.long_run
    divisor, suffix = (sums["length"], "cost_rate") if long_run else (estimate.histories, "cost")
    replacements, outage = sums["replacements"], float(np.clip(sums["outage_time"] / sums["length"], 0, 1))
    return {f"{part}_{suffix}": sums[part] / divisor for part in COSTS} | {
        "availability": 1 - outage,
        "outage_chance": outage,
        "outage_rate": sums["outages"] / sums["length"],
        "unit_availability": 1 - sums["unit_downtime"] / sums["length"] / units,
        "failure_probability": sums["failed_lives"] / replacements if replacements else None,
        "visit_rate": sums["visits"] / sums["length"],
        "jobs_per_visit": (sums["inspections"] + replacements) / sums["visits"] if sums["visits"] else None,
    }
