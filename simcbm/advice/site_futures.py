"""What the calendar loop shows of units that are in service: the work ahead, and what it saves to group it."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from simcbm.advice.site_units import SiteUnits
from simcbm.arrays import Bools, Floats, Ints
from simcbm.simulation.diary import COLUMNS
from simcbm.site.calendar import Calendar, Dispatcher, run_calendar
from simcbm.site.job_costs import UnitCosts
from simcbm.site.plant import COSTS, Known, SystemsPlant
from simcbm.site.systems import Systems
from simcbm.workers import one_thread, spread

# From a calendar and a count of futures.
Starter: TypeAlias = Callable[[Calendar, int], tuple[SystemsPlant, Dispatcher[Known]]]

# Periods of the loop in a median life, and the fewest and most in a forecast.
_STEPS, _FEWEST_PERIODS, _MOST_PERIODS = 60, 72, 360
# The work of a forecast, in periods of one unit.
_EFFORT = 1_500_000
# For the long run: its length in median lives, the most units and groups of them to follow, and units times futures.
_LIVES, _MOST_UNITS, _MOST_PARTS, _HISTORIES = 5, 80, 6, 900


class Logged:
    """A plant whose work is noted at the first visits, and after each period."""

    def __init__(self, plant: SystemsPlant) -> None:
        self.plant, self.totals, self.failure_costs = plant, list[Floats](), list[Floats]()
        self.at_first: Floats = np.zeros(0)
        """As (columns, futures, units). A system's units share its costs equally."""

    def view(self) -> Known:
        return self.plant.view()

    def inspect(self, period: int, inspections: Ints) -> None:
        self.plant.inspect(period, inspections)

    def replace(self, period: int, units: Bools) -> None:
        self.plant.replace(period, units)
        if period == 0:
            systems = self.plant.systems
            shares = {name: systems.for_units(each / systems.sizes) for name, each in self.plant.by_system.items()}
            self.at_first = _work(defaultdict(lambda: np.zeros(units.shape), self.plant.by_unit | shares))

    def wear(self, period: int) -> None:
        self.plant.wear(period)
        self.totals.append(_work(sums := self.plant.accounts()))
        self.failure_costs.append(sums["corrective"] + sums["downtime"] + sums["outage"])


def _work(sums: Mapping[str, Floats]) -> Floats:
    """A diary's columns, from a plant's accounts."""
    entries = {
        "inspections": sums["inspections"],
        "planned_replacements": sums["replacements"] - sums["failed_lives"],
        "repairs": np.zeros_like(sums["failures"]),
        "failures": sums["failures"] + sums["minimal_repairs"],
        "spare_parts": sums["replacements"],
        "downtime_cost": sums["downtime"] + sums["outage"],
        "budget": np.sum([sums[part] for part in COSTS], axis=0),
    }
    return np.array([entries[name] for name in COLUMNS])


def calendar_entries(units: SiteUnits, start: Starter, waiting: Bools, doubted: Bools, edges: Floats) -> list[Floats]:
    """The work between `edges`, as (columns, futures, spans), and then that which is in doubt.

    The first span is the instant of the as-of time. It holds the work on the units that are `waiting`.
    """
    periods = int(np.clip(edges[-1] / np.median(units.costs.new_life) * _STEPS, _FEWEST_PERIODS, _MOST_PERIODS))
    # One short of a multiple of 20, so that the ends of a range are futures themselves.
    futures = int(np.clip(_EFFORT // (periods * units.job.size) // 20 * 20 - 1, 19, 399))
    plant, dispatcher = start(Calendar(edges[-1] / periods, np.ones(periods)), futures)
    with one_thread():
        run_calendar(logged := Logged(plant), dispatcher, periods)
    ends = np.rint(edges[2:] / edges[-1] * periods).astype(int).clip(1)
    totals = [logged.at_first[..., waiting | doubted].sum(axis=-1), *(logged.totals[end - 1] for end in ends)]
    entries = np.diff(np.stack(totals, axis=-1), prepend=0)
    in_doubt = np.zeros_like(entries)
    in_doubt[..., 0] = logged.at_first[..., doubted].sum(axis=-1)
    return [entries - in_doubt, in_doubt]


@dataclass(frozen=True)
class Saving:
    """In the long run, of grouped jobs over the same policy with a visit for each job."""

    share: float
    std_error: float
    visits: float
    """Of the whole site, in one unit of its time."""
    visits_alone: float
    of_ranking: float
    """The grouped cost, as a share of what the units' own plans reckon with."""


def saving_of(units: SiteUnits, systems: Systems, visit_cost: Floats, prices: UnitCosts) -> Saving:
    """The arguments are as for `SiteUnits.started`. Of a large site, some systems stand for all."""
    chosen = _some_systems(units, systems)
    members = np.flatnonzero(np.isin(systems.of_unit, chosen))
    some, their, paid = units.part(members), systems.part(chosen), prices.part(members)
    life = float(np.median(some.costs.new_life))
    calendar, futures = Calendar.of_long_run(life / _STEPS, _LIVES * _STEPS), max(_HISTORIES // members.size, 8)
    tasks = [(some, their, calendar, futures, cost, paid) for cost in (visit_cost[chosen], None)]
    (grouped, visits), (alone, visits_alone) = spread(_long_run, tasks)
    ratio = grouped.sum() / max(alone.sum(), 1e-300)
    error = np.std(grouped - ratio * alone, ddof=1) / max(alone.mean(), 1e-300) / np.sqrt(futures)
    scale = (1 / units.costs.cycle).sum() / (1 / some.costs.cycle).sum()
    # A unit that is planned as if it paid for a whole renewal overstates the cost, so the ratio would too.
    of_ranking = grouped.mean() / max(some.costs.rate.sum(), 1e-300) if systems.replace_together else ratio
    return Saving(float(1 - ratio), float(error), visits * scale, visits_alone * scale, float(of_ranking))


def _some_systems(units: SiteUnits, systems: Systems) -> Ints:
    chosen, parts = list[int](), set[int]()
    for system in np.argsort(np.arange(systems.sizes.size) * (5**0.5 - 1) / 2 % 1).tolist():
        own = parts | set(units.part_of[systems.of_unit == system].tolist())
        if chosen and (systems.sizes[chosen].sum() >= _MOST_UNITS or len(own) > max(_MOST_PARTS, len(parts))):
            break
        chosen.append(system)
        parts = own
    return np.sort(chosen)


def _long_run(
    units: SiteUnits, systems: Systems, calendar: Calendar, futures: int, visit_cost: Floats | None, prices: UnitCosts
) -> tuple[Floats, float]:
    """The cost rate in each future, and the mean rate of visits."""
    plant, dispatcher = units.started(
        systems, calendar, futures, visit_cost=visit_cost, prices=prices, never_late=False
    )
    with one_thread():
        run_calendar(plant, dispatcher, calendar.periods)
    if visit_cost is None and not systems.replace_together:
        # Jobs that fall in one period by chance would not fall on one day.
        visits, set_ups = (systems.total(plant.by_unit[name]) for name in ("own_visits", "replacements"))
        plant.by_system |= {
            "visits": visits,
            "visit": visits * systems.visit_cost,
            "setup": set_ups * systems.setup_cost,
        }
    elif visit_cost is None:
        visits = systems.total(
            plant.by_unit["own_visits"] - plant.by_unit["replacements"] * (1 - 1 / systems.for_units(systems.sizes))
        )
        plant.by_system |= {"visits": visits, "visit": visits * systems.visit_cost}
    sums = plant.accounts()
    return sums["cost"] / sums["length"], float((sums["visits"] / sums["length"]).mean())
