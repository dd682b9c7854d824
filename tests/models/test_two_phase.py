"""The two-phase model and its filter, against paths that are simulated in small steps and share no code with them."""

import numpy as np
import pytest
from scipy import stats

from simcbm.kernels.streams import Purpose, history_keys
from simcbm.kernels.tracking import PENDING
from simcbm.models.laws import Laws, Stretches
from simcbm.models.two_phase import TwoPhase, TwoPhaseGamma

SCATTER = {"early_diffusion_sd": 0.08, "late_diffusion_sd": 0.3, "failure_level": 10.0}
KNEE = TwoPhase(
    early_drift=0.08, late_drift=0.48, change_age=45.0, change_sd=0.3, unit_rate_sd=0.2, late_rate_sd=0.15, **SCATTER
)
RUNS_IN = TwoPhase(
    early_drift=-0.15, late_drift=0.25, change_age=12.0, change_sd=0.3, unit_rate_sd=0.2, change_by_level=1.0, **SCATTER
)
JUMPS = TwoPhaseGamma(**dict(KNEE) | {"early_diffusion_sd": 0.15, "late_diffusion_sd": 0.7})
STEP, NOISE = 0.1, 0.15


class Units:
    def __init__(self, model, count, seed=0):
        self.model, self.random, self.age = model, np.random.default_rng(seed), 0.0
        self.pace, self.late = self.random.lognormal(0, [[model.unit_rate_sd], [model.late_rate_sd]], (2, count))
        usual = model.change_age / self.pace**model.change_by_level
        self.change = usual * stats.fisk.rvs(np.pi / 3**0.5 / model.change_sd, size=count, random_state=self.random)
        self.level, self.life = np.zeros(count), np.full(count, np.inf)

    def run(self, until, step=STEP):
        model = self.model
        for _ in range(round((until - self.age) / step)):
            early = np.clip(self.change - self.age, 0, step)
            late = self.late * self.grown(model.late_drift, model.late_diffusion_sd, step - early)
            self.level += self.pace * (self.grown(model.early_drift, model.early_diffusion_sd, early) + late)
            self.age += step
            self.life = np.minimum(self.life, np.where(self.level >= 10, self.age - step / 2, np.inf))
        return self

    def grown(self, drift, sd, wait):
        if self.model.monotone:
            return self.random.gamma(wait * (drift / sd) ** 2, sd**2 / drift)
        return self.random.normal(drift * wait, sd * wait**0.5)

    def weighed(self, reading):
        """Resample by a reading. Returns its log density."""
        weights = stats.norm.pdf(reading, self.level, NOISE)
        kept = self.random.choice(weights.size, weights.size, p=weights / weights.sum())
        for name in ("pace", "late", "change", "level", "life"):
            setattr(self, name, getattr(self, name)[kept])
        return np.log(weights.mean())


def legs_of(ages, readings):
    rows = np.tile([0.0, 0, 1, 0, 0, 0], (len(ages) + 1, 1))
    rows[1:, 0], rows[1:, 1] = ages, np.array(readings) / 10
    return rows


@pytest.mark.parametrize(
    ("model", "readings"),
    [
        (KNEE, [0.5, 1.1, 1.4, 2.0, 2.6, 3.0]),
        (KNEE, [0.5, 1.1, 1.4, 2.0, 2.6, 3.6]),
        (KNEE, [0.5, 1.1, 1.4, 2.0, 3.5, 6.3]),
        (JUMPS, [0.2, 1.4, 1.5, 1.8, 2.6, 2.8]),
        (JUMPS, [0.2, 1.4, 1.5, 1.8, 3.1, 7.3]),
        (RUNS_IN, [-0.9, -1.5, -0.3, 1.4, 2.6, 4.4]),
    ],
)
def test_the_filter_detects_a_change_as_particles_do(model, readings):
    ages, cloud = 6.0 * np.arange(1, 7), Units(model, 200_000)
    expected = sum(cloud.run(age, 6.0).weighed(reading) for age, reading in zip(ages, readings, strict=True))
    density, states = Laws.of([model], NOISE).follow(legs_of(ages, readings), np.array([0]), np.array([7]))
    assert density[0, 0] - 6 * np.log(10) == pytest.approx(expected, abs=0.25)
    assert states[0, 0, PENDING] == pytest.approx((cloud.change > 36).mean(), abs=0.05)


@pytest.mark.parametrize("model", [KNEE, RUNS_IN, JUMPS])
def test_true_units_fail_when_small_steps_say(model):
    count, lives = 20_000, Units(model, 4000).run(80).life
    keys, law = history_keys(0, Purpose.EVALUATION, 0, count), Laws.of([model])[np.zeros(count, int)]
    pace, room = np.random.default_rng(1).lognormal(0, model.unit_rate_sd, count), np.ones(count)
    found, booked = np.full(count, np.inf), []
    for leg, age in enumerate([0.0, 40.0]):
        wait, working = np.full(count, 40.0), room > 0
        [(_, passage)] = law.passages(Stretches(np.full(count, age), wait, pace, keys, np.full(count, leg), room))
        booked.append(passage.failure_within(wait).mean())
        room = passage.room_left()
        found = np.where(working & (room <= 0), age + passage.failure_time(), found)
    marks = np.array([40, 50, 60, 70, 79])[:, None]
    assert (found < marks).mean(axis=1) == pytest.approx((lives < marks).mean(axis=1), abs=0.03)
    assert sum(booked) == pytest.approx(np.isfinite(found).mean(), abs=0.01)
