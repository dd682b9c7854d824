"""The lattice that follows lives through their answers, against closed forms and plain simulation."""

import numpy as np
import pytest
from scipy import stats

from simcbm.advice.answers import follow_draws
from simcbm.estimation.answer_mixture import updated_by_answers
from simcbm.estimation.answers import WEAR, Answers, band_chances
from simcbm.estimation.updating import Track
from simcbm.models.laws import Laws
from simcbm.models.processes import Gamma
from simcbm.models.sensors import Grades
from simcbm.scenario.posterior import Draw

MODEL = Gamma(failure_level=1, shape=0.06, rate=14, time_exponent=1.4, unit_rate_sd=0.35)
EDGES, NOISE_SD, AGES = np.array([0.25, 0.6, 1.0]), 0.07, np.array([17.0, 24.5, 25.0, 38.0])


def law_of(model):
    return Laws.of([model])[0]


def answers_of(patterns, ages=AGES, rows=4, worn_starts=False):
    return Answers.of([(ages, np.array(each), np.zeros(ages.size, bool)) for each in patterns], rows, worn_starts)


def simulated_wear(random, count=400_000):
    pace = np.exp(MODEL.unit_rate_sd * random.standard_normal((count, 1)))
    clocks = np.diff(AGES**MODEL.time_exponent, prepend=0)
    return pace, (pace * random.gamma(MODEL.shape * clocks, 1 / MODEL.rate, (count, AGES.size))).cumsum(axis=1)


def graded(wear, random):
    return np.searchsorted(EDGES, wear + NOISE_SD * random.standard_normal(wear.shape))


def found(wear):
    return 0.05 + 0.9 * wear**3 / (wear**3 + 0.5**3)


@pytest.mark.parametrize("shape", [0.02, 0.3, 1.5])
def test_one_sharp_grade_has_the_gamma_laws_chance(shape):
    law = law_of(Gamma(failure_level=1, shape=shape, rate=50 * shape))
    scores = answers_of([[0], [1], [2], [3]], np.array([30.0])).scores(law, band_chances(EDGES, 0.0))
    under = stats.gamma.cdf(EDGES, 30 * shape, scale=1 / (50 * shape))
    assert np.exp(scores) == pytest.approx(np.diff(under, prepend=0, append=1), abs=0.002)


@pytest.mark.parametrize("sensor", ["grades", "findings", "survivors"])
def test_each_run_of_answers_is_as_common_as_in_a_simulation(sensor):
    random = np.random.default_rng(1)
    wear, chances, linger = simulated_wear(random)[1], band_chances(EDGES, NOISE_SD), np.inf
    if sensor == "survivors":
        linger = 0.1
        wear = wear[wear[:, 0] < 1 + random.exponential(linger, len(wear))]
    runs = graded(wear, random)
    if sensor == "findings":
        runs, chances = 1 * (random.random(wear.shape) < found(wear)), np.array([1 - found(WEAR), found(WEAR)])
    counts = np.bincount(runs @ 4 ** np.arange(AGES.size))
    codes = np.flatnonzero(counts > 200)
    answers = answers_of(codes[:, None] // 4 ** np.arange(AGES.size) % 4)
    expected = len(runs) * np.exp(answers.by_life(answers.scores(law_of(MODEL), chances, linger)))
    assert codes.size > 12
    assert np.all(np.abs(counts[codes] - expected) < 4 * np.sqrt(expected) + 0.02 * expected)


def test_a_forecast_of_the_next_answer_agrees_with_its_score():
    answers, arguments = answers_of([[0, 1, 0, 2], [1, 2, 2, 3]]), (law_of(MODEL), band_chances(EDGES, NOISE_SD))
    foreseen = answers.foreseen(*arguments)
    assert foreseen.sum(axis=1) == pytest.approx(1, abs=1e-4)
    assert np.log(foreseen[np.arange(8), answers.answer]) == pytest.approx(answers.scores(*arguments), abs=1e-5)


def test_a_unit_of_unknown_age_is_anywhere_in_its_first_grade():
    law, ages = law_of(Gamma(failure_level=1, shape=0.3, rate=15)), np.array([0.0, 8.0])
    scores = answers_of([[1, 1]], ages, worn_starts=True).scores(law, band_chances(EDGES, 0.0))
    stays = stats.gamma.cdf((np.arange(1000) + 0.5) / 1000 * 0.35, 0.3 * 8, scale=1 / 15).mean()
    assert np.exp(scores) == pytest.approx([1, stays], abs=0.005)


@pytest.mark.parametrize("run", [[0, 0, 1, 1], [1, 1, 1, 2], [1, 2, 2, 2]])
def test_the_remaining_life_is_that_of_simulated_units_with_the_same_grades(run):
    random = np.random.default_rng(2)
    pace, wear = simulated_wear(random)
    same = (graded(wear, random) == run).all(axis=1) & (wear[:, -1] < 1)
    track = Track(np.column_stack([AGES, run, np.ones(4), np.zeros((4, 3))]))
    laws, chances = Laws.of([MODEL]), [band_chances(EDGES, NOISE_SD)]
    mixture = updated_by_answers(laws, np.ones(1), chances, [track]).mixture
    waits = mixture.life_quantiles([0.05, 0.5, 0.95])[0]
    clocks = (AGES[-1] + waits) ** MODEL.time_exponent - AGES[-1] ** MODEL.time_exponent
    failed = stats.gamma.sf((1 - wear[same, -1:]) / pace[same], MODEL.shape * clocks, scale=1 / MODEL.rate)
    assert same.sum() > 1500
    assert failed.mean(axis=0) == pytest.approx([0.05, 0.5, 0.95], abs=0.015)


@pytest.mark.parametrize("rate", [1e-4, 1e5])
def test_an_absurd_law_still_gives_every_answer_a_chance(rate):
    law = law_of(Gamma(failure_level=1, shape=30, rate=rate))
    assert np.isfinite(answers_of([[3, 0, 3, 0]]).scores(law, band_chances(EDGES, 0.0), linger=1e-3)).all()


def test_a_unit_in_a_large_fleet_gets_the_forecast_that_it_would_alone():
    sensor = Grades(edges=EDGES, noise_sd=NOISE_SD, cost=0).on(MODEL)
    track = Track(np.column_stack([AGES, [1, 2, 2, 3], np.ones(4), np.zeros((4, 3))]))
    alone, among = (
        follow_draws([Draw(1.0, MODEL, NOISE_SD)], sensor, [track] * units, 0.0, 1.0).mixture.part(slice(-1, None))
        for units in (1, 3000)
    )
    assert among.life_quantiles([0.1, 0.5, 0.9]) == pytest.approx(alone.life_quantiles([0.1, 0.5, 0.9]), rel=0.05)
