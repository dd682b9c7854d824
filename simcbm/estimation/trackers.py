"""Turn readings into beliefs, for a batch of units.

`rows` always picks units of the batch, and the other arrays have one entry for each unit picked. The simulator and
the advice for real units use these same classes.
"""

from typing import Protocol

import numpy as np
from scipy.special import expit

from simcbm.arrays import Floats, Ints, Keys
from simcbm.estimation.belief import Belief, Clouds, KnownState
from simcbm.estimation.prognosis import Prognosis
from simcbm.estimation.sudden import with_hazard
from simcbm.kernels.filtering import assimilate, cull, resample
from simcbm.kernels.streams import Purpose, derive, uniforms
from simcbm.models.degradation import Degradation
from simcbm.models.sensors import Sensor

# The two-point Gauss rule on (0, 1).
_GAUSS = 0.5 + np.array([-1, 1]) / 12**0.5
# So many particles are weighed together, which keeps NumPy's working arrays in the processor's cache.
_AT_ONCE = 16_000
# A cloud is lost if another level explains the reading better than its best particle, by this much in the log.
_LOST = 3.0
# The prior chance that a unit is anywhere at all, whatever its cloud says.
_ANYWHERE = 1e-6
_NEAR = np.outer([-1, 1], np.geomspace(1e-7, 1, 96)).ravel()


class Tracker(Protocol):
    def renew(self, rows: Ints, keys: Keys) -> None:
        """These units are new. Their keys seed whatever the tracker draws."""

    def observe(self, rows: Ints, age: Floats, sensor: Sensor, reading: Floats) -> None:
        """These units work at this age, and gave this reading."""

    def restore(self, rows: Ints, age: Floats, level: Floats, added_pace: Floats) -> None:
        """A repair left these units at a known level."""

    def belief(self, rows: Ints, age: Floats) -> Belief:
        """As of the last call for each unit, which was at this age."""

    def copies(self, rows: Ints, particles: int) -> "Tracker":
        """A tracker of these units, which may repeat, with at most this many particles for each."""

    def drawn(self, rows: Ints, chance: Floats) -> tuple[Floats, Floats]:
        """A level and a pace from each unit's belief, given a uniform random number."""


class LastReading:
    """Takes the last reading as the truth, and every unit's own pace as the median one.

    With `calibrated`, the sensor's known distortion is undone first, which for a noiseless sensor is all that a
    filter could do.
    """

    def __init__(self, prognosis: Prognosis, units: int, calibrated: bool) -> None:
        self.prognosis, self.calibrated = prognosis, calibrated
        self.level, self.pace = np.empty(units), np.empty(units)

    def renew(self, rows: Ints, keys: Keys) -> None:
        self.level[rows], self.pace[rows] = self.prognosis.model.initial_level, 1.0

    def observe(self, rows: Ints, age: Floats, sensor: Sensor, reading: Floats) -> None:
        self.level[rows] = sensor.level_behind(reading) if self.calibrated else sensor.face_value(reading)

    def restore(self, rows: Ints, age: Floats, level: Floats, added_pace: Floats) -> None:
        self.level[rows] = level
        self.pace[rows] += added_pace

    def belief(self, rows: Ints, age: Floats) -> Belief:
        return with_hazard(KnownState(self.prognosis, age, self.level[rows], self.pace[rows]))

    def copies(self, rows: Ints, particles: int) -> Tracker:
        copy = LastReading(self.prognosis, rows.size, self.calibrated)
        copy.level, copy.pace = self.level[rows], self.pace[rows]
        return copy

    def drawn(self, rows: Ints, chance: Floats) -> tuple[Floats, Floats]:
        return self.level[rows], self.pace[rows]


class ParticleFilter:
    """The bootstrap filter (Gordon, Salmond & Smith 1993), with systematic resampling at every reading.

    A cloud is moved only when a reading arrives, so a leg that ends in a replacement costs nothing. Where units
    differ, each particle carries a pace, and the filter learns which ones fit.
    """

    def __init__(self, prognosis: Prognosis, units: int, particles: int) -> None:
        self.prognosis, self.model = prognosis, prognosis.model
        self.wear = np.empty((units, particles), np.float32)
        self.pace = np.empty((units, particles if self.model.unit_rate_sd else 1), np.float32)
        self.level, self.age = np.empty(units), np.empty(units)
        self.keys, self.readings = np.empty(units, np.uint64), np.empty(units, np.int64)

    def renew(self, rows: Ints, keys: Keys) -> None:
        self.wear[rows], self.level[rows], self.age[rows] = 0, self.model.initial_level, 0
        self.keys[rows], self.readings[rows] = keys, 0
        # Evenly spread quantiles give each pace its share of the particles.
        particles, (paces, shares) = self.pace.shape[1], self.model.pace_classes()
        edges = np.floor(np.cumsum(shares) * particles + uniforms(keys, Purpose.PARTICLE_PACE)[:, None])
        counts = np.diff(np.minimum(edges[:, :-1], particles).astype(int), prepend=0, append=particles)
        self.pace[rows] = np.repeat(np.tile(paces.astype(np.float32), rows.size), counts.ravel()).reshape(-1, particles)

    def observe(self, rows: Ints, age: Floats, sensor: Sensor, reading: Floats) -> None:
        model, keys, step = self.model, self.keys[rows], self.readings[rows]
        elapsed = model.elapsed(self.age[rows], age - self.age[rows])
        moved = elapsed > 0
        growth_keys = derive(keys, Purpose.PARTICLE_GROWTH, step)
        self._move(rows[moved], age[moved], elapsed[moved], growth_keys[moved])

        keys, sensor = derive(keys, Purpose.RESAMPLING, step), sensor.on(model)
        if signal := sensor.signal(reading):
            law = signal.noise_sd, signal.logit, model.initial_level / model.span, self.prognosis.grid.lowest
            mean = assimilate(self.wear, self.pace, rows, signal.seen, keys, *law)
        else:
            mean = weigh(model, sensor, self.wear, self.pace, rows, reading, keys)
        self.level[rows], self.age[rows], self.readings[rows] = model.level_at(mean), age, step + 1

    def _move(self, rows: Ints, age: Floats, elapsed: Floats, keys: Keys) -> None:
        """Where wear raises the hazard, that the unit has lasted speaks for the particles that wore less."""
        model, hazard, since = self.model, self.prognosis.hazard, self.age[rows, None]
        before = self.wear[rows] if hazard and hazard.per_level else None
        model.leap_clouds(self.wear, self.pace, rows, elapsed, keys)
        if hazard and before is not None:
            exposure = hazard.over(since, age[:, None] - since)
            shares = model.elapsed(since, hazard.wait_for(since, exposure * _GAUSS)) - model.time_step / 2
            shares, keys = (shares / elapsed[:, None]).clip(0, 1), derive(keys, Purpose.SURVIVAL)
            cull(self.wear, rows, before, shares, exposure[:, 0], hazard.per_level * model.span, keys)

    def restore(self, rows: Ints, age: Floats, level: Floats, added_pace: Floats) -> None:
        self.wear[rows] = np.minimum(self.model.wear_at(level), 1 - 1e-7)[:, None]
        self.pace[rows] += added_pace[:, None]
        self.level[rows], self.age[rows] = level, age

    def belief(self, rows: Ints, age: Floats) -> Belief:
        return with_hazard(Clouds(self.prognosis, age, self.level[rows], self.wear, self.pace, rows))

    def copies(self, rows: Ints, particles: int) -> Tracker:
        copy = ParticleFilter(self.prognosis, rows.size, min(particles, self.wear.shape[1]))
        for own, thinned in ((self.wear, copy.wear), (self.pace, copy.pace)):
            evenly = (np.arange(thinned.shape[1]) + 0.5) * own.shape[1] / thinned.shape[1]
            thinned[:] = own[rows[:, None], evenly.astype(int)]
        copy.level, copy.age = self.level[rows], self.age[rows]
        copy.keys, copy.readings = self.keys[rows], self.readings[rows]
        return copy

    def drawn(self, rows: Ints, chance: Floats) -> tuple[Floats, Floats]:
        particle = (chance * self.wear.shape[1]).astype(int)
        return self.model.level_at(self.wear[rows, particle]), self.pace[rows, particle % self.pace.shape[1]]


def weigh(
    model: Degradation, sensor: Sensor, wear: Floats, pace: Floats, rows: Ints, reading: Floats, keys: Keys
) -> Floats:
    """For a sensor with no fast path: update the clouds in place on one reading each, and return their mean wear."""
    means, size, levels = np.empty(rows.size), max(_AT_ONCE // wear.shape[1], 1), sensor.levels()
    others = np.column_stack([np.tile(levels, (rows.size, 1)), reading.clip(levels[0], levels[-1])])
    with np.errstate(all="ignore"):
        least = np.fmax.reduce(sensor.log_likelihood(reading[:, None], others), axis=1) - _LOST
        for part in (slice(first, first + size) for first in range(0, rows.size, size)):
            scores = sensor.scores(reading[part], wear[rows[part]])
            means[part] = resample(wear, pace, rows[part], scores, least[part], keys[part])
        lost = np.flatnonzero(np.isnan(means))
        for i, shown in zip(lost, sensor.level_behind(reading[lost]) if lost.size else (), strict=True):
            cloud, random, count = wear[rows[i]], np.random.default_rng(keys[i]), wear.shape[1]
            drawn = np.interp(random.random(count), *_posterior(model, sensor, cloud[cloud < 1], reading[i], shown))
            if pace.shape[1] > 1:  # a reading tells of the pace only through the wear, so a neighbour's will do
                order, near = np.argsort(cloud), min(count // 100 + 3, count // 2)
                rank = np.searchsorted(cloud[order], drawn).clip(near, count - near)
                pace[rows[i]] = pace[rows[i], order[rank + random.integers(-near, near, count)]]
            wear[rows[i]], means[i] = drawn, drawn.mean()
    return means


def _posterior(
    model: Degradation, sensor: Sensor, cloud: Floats, reading: Floats, shown: Floats
) -> tuple[Floats, Floats]:
    """The distribution function by Bayes' rule, and its wears, which crowd in the cloud and near the level shown.

    The prior's log odds are joined by straight lines. Carried on past the cloud, these give it exponential tails.
    """
    anywhere, odds = model.wear_at(sensor.levels(65)), np.log(2 + cloud.size / 4) * np.linspace(-1, 1, 17)
    knots = np.quantile(cloud.astype(float) if cloud.size else anywhere, expit(odds)) + 1e-9 * odds
    odds, knots = (np.r_[11 * line[0] - 10 * line[4], line, 11 * line[-1] - 10 * line[-5]] for line in (odds, knots))
    edges = np.concatenate([anywhere, np.linspace(knots[:-1], knots[1:], 8).ravel(), model.wear_at(shown) + _NEAR])
    edges = np.unique(edges.clip(anywhere[0], 1 - 1e-7))
    prior = np.diff(expit(np.interp(edges, knots, odds)) + _ANYWHERE * edges)
    scores = sensor.log_likelihood(reading, model.level_at((edges[1:] + edges[:-1]) / 2))
    # A reading that no level explains tells only that the unit works.
    mass = prior * np.nan_to_num(np.exp(scores - best)) if np.isfinite(best := np.fmax.reduce(scores)) else prior
    return np.append(0, mass.cumsum() / mass.sum()), edges
