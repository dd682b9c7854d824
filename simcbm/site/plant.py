"""Systems of units as they truly are, for the calendar loop.

Like units are held in a `Batch`, as in the event loop, so every model, sensor, hazard and posterior works here.
As there, a failure comes to light when a job is done on that unit, unless the site replaces failed units at once.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from simcbm.arrays import Bools, Floats, Ints, Keys
from simcbm.errors import NeverRenewedError
from simcbm.estimation.belief import Belief
from simcbm.kernels.streams import Purpose, derive, uniforms
from simcbm.policies.base import Units
from simcbm.simulation.batch import Batch
from simcbm.simulation.courses import course_of
from simcbm.simulation.evaluate import Trial
from simcbm.simulation.legs import Legs, down_from
from simcbm.site.calendar import NO_JOB, Calendar
from simcbm.site.systems import Systems

COSTS = ("inspection", "preventive", "corrective", "downtime", "setup", "visit", "outage")
# In place of an inspection's number: the crew only sees whether the unit has plainly failed.
LOOK = -2
_MOST_FAILURES_IN_A_PERIOD = 1000

# Told of each event: the period, "inspection", "preventive", "corrective" or "downtime", and where.
Witness = Callable[[int, str, Bools], None]


@dataclass(frozen=True)
class Customs:
    """How the work is done. `Sharing` describes the last two."""

    shared_call_outs: bool = False
    """Whether the visit for a failure that is put right at once also serves the jobs at the end of its period."""
    silent_failures: bool = False
    over_step: bool = False


class Kind:
    """Like units. Row r of the batch is in history r // columns.size, at that place of `columns`."""

    def __init__(self, batch: Batch, columns: Ints) -> None:
        self.batch, self.columns, site = batch, columns, batch.site
        self.seen_at = batch.age.copy()
        """The age at which each unit was last new or read."""
        self.usage, self.later_usage = np.ones((2, batch.age.size))
        """How much each unit ages in one unit of the calendar's time; and how much its successors will."""
        self.lag = np.zeros(batch.age.size)
        """The part of a model's step that each unit has behind it."""
        self.prices = np.tile(
            [[0.0], [site.preventive_cost], [site.corrective_cost], [site.downtime_cost_rate]], columns.size
        )
        """For each column: what it adds to an inspection's cost, and its preventive, corrective and downtime costs."""

    @classmethod
    def new(cls, trial: Trial, columns: Ints, keys: Keys) -> "Kind":
        """One draw of a posterior is true of every unit in a history."""
        own = derive(np.repeat(keys, columns.size), Purpose.RENEWAL, np.tile(columns, keys.size))
        draws = trial.drawn(uniforms(keys, Purpose.PLANNING))
        return cls(trial.batch_in(own, np.repeat(draws, columns.size)), columns)

    def rows(self, units: Bools) -> Ints:
        return np.flatnonzero(units[:, self.columns])

    def cells(self, rows: Ints) -> tuple[Ints, Ints]:
        """Where these rows are in an array of (histories, units)."""
        history, place = np.divmod(rows, self.columns.size)
        return history, self.columns[place]

    def belief(self, rows: Ints) -> Belief:
        """As of `seen_at`."""
        return self.batch.tracker.belief(rows, self.seen_at[rows])

    def units(self, rows: Ints, memory: Floats | None) -> Units:
        """What a unit's own policy may see."""
        batch = self.batch
        seen = self.seen_at[rows], batch.inspections[rows], batch.reading[rows], batch.restored_level[rows]
        return Units(batch.believed, self.belief(rows), *seen, memory)

    def since(self, rows: Ints) -> Floats:
        """From `seen_at` until now, in the units' own time."""
        return np.asarray(self.batch.age[rows] + self.lag[rows] - self.seen_at[rows])

    def run(self, rows: Ints, wait: Floats) -> tuple[Floats, Floats]:
        """Run working units for a wait of their own time. Returns the moment of each failure, which is infinite for a
        unit that lasts, and the count of minimal repairs."""
        batch, lag, moments = self.batch, self.lag[rows], np.full(rows.size, np.inf)
        whole = batch.model.whole_steps(wait + lag)
        self.lag[rows], mended = np.maximum(wait + lag - whole, 0), np.zeros(rows.size)
        if (moving := np.flatnonzero(whole > 0)).size:
            rows, whole = rows[moving], whole[moving]
            keys = batch.keys[rows], batch.legs[rows], batch.draw[rows]
            course = course_of(batch.truth, Legs(batch.level[rows], batch.age[rows], whole, batch.pace[rows], *keys))
            batch.level[rows] = np.where(course.failed, batch.model.failure_level, course.level)
            batch.age[rows] += whole
            batch.legs[rows] += 1
            if (failed := np.flatnonzero(course.failed)).size:
                moments[moving[failed]] = np.clip(
                    course.failure_times(failed) - lag[moving[failed]], 0, wait[moving[failed]]
                )
            if batch.system.minimal_repair_cost:
                mended[moving] = course.sudden_failures(np.zeros(rows.size, bool))
        return moments, mended

    def renew(self, rows: Ints) -> None:
        self.batch.install(rows)
        self.seen_at[rows], self.lag[rows], self.usage[rows] = 0, 0, self.later_usage[rows]


@dataclass
class Known:
    """What a scheduler may see, as (histories, units). Of the kinds, it may not look at true levels or paces."""

    kinds: Sequence[Kind]
    failed: Bools
    """Found failed, and not yet replaced."""
    lives: Ints
    """How often the unit has been replaced."""
    readings: Ints
    """How often it has been read, in all its lives."""
    called_out: Bools
    """(histories, systems): where a failure has already brought the crew and its set-up."""


class SystemsPlant:
    def __init__(
        self,
        systems: Systems,
        kinds: Sequence[Kind],
        calendar: Calendar,
        customs: Customs,
        witness: Witness = lambda period, event, where: None,
    ) -> None:
        self.systems, self.kinds, self.calendar, self.customs, self.witness = systems, kinds, calendar, customs, witness
        shape = (kinds[0].batch.keys.size // kinds[0].columns.size, systems.of_unit.size)
        by_system = (shape[0], systems.sizes.size)
        self.site = kinds[0].batch.site  # all kinds meet a failure in one way, and share a discount
        counts = np.zeros((2, *shape), np.int64)
        self.known = Known(kinds, np.zeros(shape, bool), counts[0], counts[1], np.zeros(by_system, bool))
        self.down: Bools = np.zeros(shape, bool)
        """Set this, and `known.failed`, for units that start failed."""
        self.by_unit: dict[str, Floats] = defaultdict(lambda: np.zeros(shape))
        self.by_system: dict[str, Floats] = defaultdict(lambda: np.zeros(by_system))
        self._ordered: Ints = np.full(shape, NO_JOB)
        self._replaced: Bools = np.zeros(shape, bool)

    def view(self) -> Known:
        return self.known

    def inspect(self, period: int, inspections: Ints) -> None:
        self._ordered = inspections
        if not self.customs.over_step:
            self._read(period)

    def replace(self, period: int, units: Bools) -> None:
        systems, weight, called_out = self.systems, self.calendar.weights[period], self.known.called_out
        if systems.replace_together:
            units = systems.for_units(systems.any_of(units))
        set_up = systems.any_of(units) | called_out
        self._book_visits(weight * (set_up | systems.any_of(self._ordered != NO_JOB)), weight * set_up)
        self.by_unit["own_visits"] += weight * (units | (self._ordered != NO_JOB))
        self._replaced, self.known.called_out = units, np.zeros_like(called_out)
        if units.any():
            self._renew(period, units, weight)

    def wear(self, period: int) -> None:
        step, weight, systems = self.calendar.step, self.calendar.weights[period], self.systems
        running = ~self.down & ~self._replaced if self.customs.over_step else ~self.down
        if self.site.on_failure == "immediate":
            self._wear_and_mend(period, np.where(running, step, 0.0))
            self.by_unit["critical"] += weight * step * systems.for_units(systems.spares == 0)
        else:
            was_out = systems.total(self.down) > systems.spares
            moments = np.where(self.down, 0.0, self._run(np.where(running, step, 0.0), weight))
            self.down = np.isfinite(moments)
            self._book_downtime(period, down_from(self.kinds[0].batch.system, np.minimum(moments, step)), was_out)
        if self.customs.over_step:
            self._read(period)

    def accounts(self) -> dict[str, Floats]:
        """Weighted sums for each history, of all its systems together."""
        sums = {name: values.sum(axis=1) for name, values in (self.by_unit | self.by_system).items()}
        zero = np.zeros(len(self.down))
        names = (
            *COSTS,
            "inspections",
            "replacements",
            "failed_lives",
            "visits",
            "failures",
            "minimal_repairs",
            "outages",
            "outage_time",
            "unit_downtime",
        )
        sums = {name: sums.get(name, zero) for name in names}
        length = self.calendar.weights.sum() * float(self.site.annuity(self.calendar.step))
        return sums | {"cost": np.sum([sums[part] for part in COSTS], axis=0), "length": zero + length}

    def _read(self, period: int) -> None:
        ordered, weight, known = self._ordered, self.calendar.weights[period], self.known
        if not (visited := ordered != NO_JOB).any():
            return
        hidden = self.site.on_failure == "hidden"
        paid = (ordered >= 0) & (~self.down | hidden)  # a plain failure saves the inspection
        read = paid if self.customs.silent_failures else paid & ~self.down
        known.failed |= self.down & ~read & (paid if hidden else visited)
        known.readings += read
        self.by_unit["inspections"] += weight * paid
        for kind in self.kinds:
            batch = kind.batch
            if (rows := kind.rows(paid)).size:
                cells = kind.cells(rows)
                prices = np.array([sensor.cost for sensor in batch.system.inspections])
                self.by_unit["inspection"][cells] += weight * (
                    prices[ordered[cells]] + kind.prices[0, rows % kind.columns.size]
                )
                rows, which = rows[read[cells]], ordered[cells][read[cells]]
                batch.inspect(rows, which)
                batch.legs[rows] += self.down[cells][read[cells]]  # or a failed unit would always read the same
                kind.seen_at[rows] = batch.age[rows]
        self.witness(period, "inspection", paid)

    def _renew(self, period: int, units: Bools, weight: float) -> None:
        for kind in self.kinds:
            if (rows := kind.rows(units)).size:
                cells, (_, preventive, corrective, _) = kind.cells(rows), kind.prices[:, rows % kind.columns.size]
                self.by_unit["preventive"][cells] += weight * preventive * ~self.down[cells]
                self.by_unit["corrective"][cells] += weight * corrective * self.down[cells]
                kind.renew(rows)
        self.by_unit["replacements"] += weight * units
        self.by_unit["failed_lives"] += weight * (units & self.down)
        self.witness(period, "preventive", units & ~self.down)
        self.witness(period, "corrective", units & self.down)
        self.known.lives += units
        self.known.failed &= ~units
        self.down = self.down & ~units

    def _book_visits(self, visits: Floats, set_ups: Floats) -> None:
        self.by_system["visits"] += visits
        self.by_system["visit"] += visits * self.systems.visit_cost
        self.by_system["setup"] += set_ups * self.systems.setup_cost

    def _run(self, waits: Floats, weight: float) -> Floats:
        """Run each unit for its wait. Returns the moments of failure, which are infinite for those that last."""
        moments = np.full(waits.shape, np.inf)
        for kind in self.kinds:
            if (rows := kind.rows(waits > 0)).size:
                cells, usage = kind.cells(rows), kind.usage[rows]
                own, mended = kind.run(rows, waits[cells] * usage)
                moments[cells] = np.where(np.isfinite(own), np.minimum(own / usage, waits[cells]), np.inf)
                if price := kind.batch.system.minimal_repair_cost:
                    self.by_unit["corrective"][cells] += weight * price * mended
                    self.by_unit["minimal_repairs"][cells] += weight * mended
        self.by_unit["failures"] += weight * np.isfinite(moments)
        return moments

    def _wear_and_mend(self, period: int, left: Floats) -> None:
        """Each failure is put right at once, and the new unit runs for what is left of the period."""
        systems, weight = self.systems, self.calendar.weights[period]
        for _ in range(_MOST_FAILURES_IN_A_PERIOD):
            moments = self._run(left, weight)
            if not (failed := np.isfinite(moments)).any():
                return
            units, left = failed, np.where(failed, left - moments, 0.0)
            if systems.replace_together:  # the first failure ends the lives of all
                left_of_system = -systems.least(-left)
                failed = failed & (left == systems.for_units(left_of_system))
                units, left = systems.for_units(systems.any_of(failed)), systems.for_units(left_of_system)
            worth = weight * float(self.site.worth(self.calendar.step / 2))
            call_outs = worth * systems.total(failed)
            if self.customs.shared_call_outs:
                self.known.called_out |= call_outs > 0
            else:
                self._book_visits(call_outs, call_outs)
            self.by_system["outages"] += call_outs * (systems.spares == 0)
            self.by_system["outage"] += call_outs * (systems.spares == 0) * systems.failure_cost
            self.by_unit["own_visits"] += worth * failed
            self.down = self.down | failed  # others may still wait for a spare or the crew
            self._renew(period, units, worth)
        raise NeverRenewedError("a unit fails a thousand times within one maintenance.visit_step. Use a shorter step")

    def _book_downtime(self, period: int, moments: Floats, was_out: Bools) -> None:
        """`moments` are when each unit went down, or the period's end."""
        systems, site, weight = self.systems, self.site, self.calendar.weights[period]
        whole, hit = weight * site.annuity(self.calendar.step), np.flatnonzero(self.down.any(axis=1))
        down = self.down[hit]
        lost = (whole - weight * site.annuity(moments[hit])) * down
        self.by_unit["unit_downtime"][hit] += lost
        for kind in self.kinds:
            self.by_unit["downtime"][np.ix_(hit, kind.columns)] += lost[:, kind.columns] * kind.prices[3]
        start = systems.down_from(np.where(down, moments[hit], np.inf))
        out, start = np.isfinite(start), np.minimum(start, self.calendar.step)
        time, outages = whole - weight * site.annuity(start), weight * (out & ~was_out[hit])
        self.by_system["outage_time"][hit] += time
        self.by_system["outages"][hit] += outages
        self.by_system["outage"][hit] += time * systems.outage_cost_rate + outages * systems.failure_cost
        # Birnbaum's importance is the share of the time in which the others leave the system's state to this unit.
        halfway = self.down & (moments <= self.calendar.step * ((period * 0.618034) % 1))
        others = systems.for_units(systems.total(halfway)) - halfway
        self.by_unit["critical"] += weight * self.calendar.step * (others == systems.for_units(systems.spares))
        self.witness(period, "downtime", self.down)
