"""The general filter, against closed forms, plain simulation and the Gaussian kernel."""

from dataclasses import replace

import numpy as np
import pytest
from own_classes import Pitting
from scipy import stats
from simulate_records import simulated_readings

from simcbm.estimation.general import Assumed, FilterLattice, GeneralFilter, Readings, drawn_from
from simcbm.estimation.general_mixture import updated_generally
from simcbm.estimation.updating import Track, updated
from simcbm.kernels.tracking import AGE, COUNT, LEG_SIZE, READING
from simcbm.models.laws import Laws
from simcbm.models.paris import Paris
from simcbm.models.processes import Gamma, InverseGaussian, Wiener
from simcbm.models.sensors import Detection, Gaussian, Grades
from simcbm.models.sensors.student import StudentT

MODEL = Gamma(failure_level=1, shape=0.06, rate=14, time_exponent=1.4, unit_rate_sd=0.35)
GRADES, AGES = Grades(edges=(0.25, 0.6, 1.0), noise_sd=0.07, cost=0), np.array([17.0, 24.5, 25.0, 38.0])
FINDINGS = Detection(a50=0.5, a90=0.9, false_alarm=0.05, cost=0)
PITTING = Pitting(failure_level=5, speed=0.16, unit_rate_sd=0.3)
CRACK = Paris(initial_level=0.02, failure_level=1, c=0.07, n=2, noise_variance=0.5, unit_rate_sd=0.2)


def assumed(model, sensor, **more):
    return Assumed(model, sensor.on(model), **more)


def readings(runs, ages):
    legs = np.zeros((np.size(runs), LEG_SIZE))
    legs[:, AGE], legs[:, READING], legs[:, COUNT] = np.tile(ages, len(runs)), np.ravel(runs), 1
    return Readings.of(legs, [ages.size] * len(runs))


def answers(runs, ages=AGES):
    return GeneralFilter(readings(runs, ages), FilterLattice())


def measurements(runs, ages, model, scatter=0.02):
    seen = readings(model.wear_at(runs), ages)
    return GeneralFilter(seen, FilterLattice.for_measurements(seen.reading, np.zeros(1), scatter))


def simulated(model, random, count=300_000, ages=AGES):
    """Relative rates, and the levels at the ages."""
    rate = np.exp(model.unit_rate_sd * random.standard_normal(count))
    if not model.time_step:
        clocks = np.diff(ages**model.time_exponent, prepend=0)
        growth = random.gamma(model.shape * clocks, 1 / model.rate, (count, ages.size))
        return rate, (rate[:, None] * growth).cumsum(axis=1)
    levels = [np.full(count, model.initial_level)]
    for _ in range(int(ages[-1])):
        levels.append(model.move(levels[-1], random.standard_normal(count), rate))
    return rate, np.transpose(levels)[:, ages.astype(int)]


@pytest.mark.parametrize("shape", [0.02, 0.3, 1.5])
def test_one_sharp_grade_has_the_gamma_distributions_chance(shape):
    model, sharp = Gamma(failure_level=1, shape=shape, rate=50 * shape), GRADES.with_noise(0.0)
    scores = answers([[1], [2], [3], [4]], np.array([30.0])).scores(assumed(model, sharp))
    under = stats.gamma.cdf(GRADES.edges, 30 * shape, scale=1 / (50 * shape))
    assert np.exp(scores) == pytest.approx(np.diff(under, prepend=0, append=1), abs=0.002)


@pytest.mark.parametrize(
    ("model", "sensor", "linger"),
    [
        (MODEL, GRADES, np.inf),
        (MODEL, GRADES, 0.1),
        (MODEL, FINDINGS, np.inf),
        (CRACK, GRADES, np.inf),
        (PITTING, Grades(edges=(1.5, 3.0, 5.0), noise_sd=0.35, cost=0), np.inf),
    ],
)
def test_each_run_of_answers_is_as_common_as_in_a_simulation(model, sensor, linger):
    random, ages = np.random.default_rng(1), np.floor(AGES) if model.time_step else AGES
    level = simulated(model, random, ages=ages)[1]
    level = level[model.wear_at(level[:, 0]) < 1 + random.exponential(linger, len(level))]
    runs = sensor.read(level, random.standard_normal(level.shape)).astype(int)
    counts = np.bincount(runs @ 5 ** np.arange(ages.size))
    codes = np.flatnonzero(counts > 200)
    followed = answers(codes[:, None] // 5 ** np.arange(ages.size) % 5, ages)
    expected = len(runs) * np.exp(followed.readings.by_life(followed.scores(assumed(model, sensor, linger=linger))))
    assert codes.size > 12
    assert np.all(np.abs(counts[codes] - expected) < 4 * np.sqrt(expected) + 0.02 * expected)


def test_noisy_readings_of_a_wiener_process_have_their_normal_density():
    model, ages = Wiener(initial_level=2, failure_level=12, drift=0.5, diffusion_sd=0.4), np.array([0.0, 1, 3, 3, 9])
    covariance = 0.5**2 + 0.4**2 * np.minimum.outer(1.5 * ages, 1.5 * ages) + 0.2**2 * np.eye(ages.size)
    law = stats.multivariate_normal(2 + 0.3 + 0.5 * 1.5 * ages, covariance)
    runs = law.rvs(20, random_state=3)
    followed = measurements(runs, ages, model)
    scores = followed.scores(assumed(model, Gaussian(noise_sd=0.2, cost=0), factors=1.5, start=0.03, start_sd=0.05))
    assert followed.readings.by_life(scores - np.log(model.span)) == pytest.approx(law.logpdf(runs), abs=0.03)


@pytest.mark.parametrize("censored", [-1, 0, 1])
def test_one_reading_with_heavy_tails_has_the_likelihood_that_quadrature_gives(censored):
    model, sensor = InverseGaussian(failure_level=10, mean_rate=1, shape=3), StudentT(noise_sd=0.2, degrees=3, cost=0)
    runs, noise = np.array([[1.0], [3.5], [4.2], [7.0], [11.0]]), stats.t(3, scale=0.2)
    followed = measurements(runs, np.array([4.0]), model)
    followed = replace(followed, readings=replace(followed.readings, censored=np.full(5, censored)))
    levels = stats.invgauss.ppf((np.arange(4000) + 0.5) / 4000, 4 / 48, scale=48)
    likelihood = {-1: noise.cdf, 0: lambda error: 10 * noise.pdf(error), 1: noise.sf}[censored]
    expected = likelihood(runs - levels).mean(axis=1)
    assert np.exp(followed.scores(assumed(model, sensor)))[:4] == pytest.approx(expected[:4], rel=0.01)


def test_a_forecast_of_the_next_answer_agrees_with_its_score():
    followed, known = answers([[1, 2, 1, 3], [2, 3, 3, 4]]), assumed(MODEL, GRADES)
    table = known.sensor.on_lattice(1 / followed.lattice.cells).likelihoods(GRADES.readings, followed.levels(MODEL))
    foreseen = followed.foreseen(known, table)
    assert foreseen.sum(axis=1) == pytest.approx(1, abs=1e-4)
    given = foreseen[np.arange(8), followed.readings.reading.astype(int) - 1]
    assert np.log(given) == pytest.approx(followed.scores(known), abs=1e-5)


def test_a_unit_of_unknown_age_is_anywhere_in_its_first_grade():
    known = assumed(Gamma(failure_level=1, shape=0.3, rate=15), GRADES.with_noise(0.0))
    seen = readings([[2, 2]], np.array([0.0, 8.0])).from_first_answers(known.sensor)
    stays = stats.gamma.cdf((np.arange(1000) + 0.5) / 1000 * 0.35, 0.3 * 8, scale=1 / 15).mean()
    assert np.exp(GeneralFilter(seen, FilterLattice()).scores(known)) == pytest.approx([1, stays], abs=0.005)


@pytest.mark.parametrize("run", [[1, 1, 2, 2], [2, 2, 2, 3], [2, 3, 3, 3]])
def test_a_belief_is_that_of_simulated_units_with_the_same_grades(run):
    random = np.random.default_rng(2)
    rate, wear = simulated(MODEL, random)
    same = (GRADES.read(wear, random.standard_normal(wear.shape)) == run).all(axis=1) & (wear[:, -1] < 1)
    beliefs = answers([run]).beliefs(assumed(MODEL, GRADES))[1]
    drawn_wear, drawn_rate = drawn_from(beliefs[None], np.zeros(1, int), *random.standard_normal((2, 1, 20_000)))
    clocks = np.quantile((1 - wear[same, -1]) / rate[same], [0.05, 0.5, 0.95])
    assert same.sum() > 1000
    assert ((1 - drawn_wear) / drawn_rate < clocks[:, None]).mean(axis=1) == pytest.approx([0.05, 0.5, 0.95], abs=0.025)


def test_one_wild_reading_is_a_glitch_and_three_that_agree_are_believed():
    model, ages = Gamma(failure_level=10, shape=40, rate=40), np.arange(1.0, 7)
    runs = np.array([[1, 2, 3, 4, 5, 9.5], [1, 2, 3, 7.5, 8.5, 9.5]])
    beliefs = measurements(runs, ages, model).beliefs(assumed(model, StudentT(noise_sd=0.1, cost=0)))[1]
    wear, _ = drawn_from(beliefs[:, None], np.zeros((2, 1), int), np.zeros(1), np.zeros(1))
    assert 10 * wear.ravel() == pytest.approx([6, 9.5], abs=0.2)


@pytest.mark.parametrize("rate", [1e-4, 1e5])
def test_an_absurd_model_still_gives_every_answer_a_chance(rate):
    known = assumed(Gamma(failure_level=1, shape=30, rate=rate), GRADES.with_noise(0.0), linger=1e-3)
    assert np.isfinite(answers([[4, 1, 4, 1]]).scores(known)).all()


def tracks_of(runs, ages):
    legs = np.zeros((*np.shape(runs), LEG_SIZE))
    legs[..., AGE], legs[..., READING], legs[..., COUNT] = ages, runs, 1
    return [Track(each) for each in legs]


@pytest.mark.parametrize(
    "model",
    [
        Gamma(failure_level=10, shape=0.5, rate=3, time_exponent=1.1, unit_rate_sd=0.25),
        InverseGaussian(failure_level=10, mean_rate=0.2, shape=0.1, unit_rate_sd=0.25),
        Wiener(initial_level=1, failure_level=10, drift=0.2, diffusion_sd=0.2, unit_rate_sd=0.25),
        CRACK.model_copy(update={"initial_level": 0.1, "c": 0.03}),
        PITTING,
    ],
    ids=lambda model: model.named(),
)
def test_the_gaussian_kernel_agrees_with_the_general_filter(model):
    ages, noise_sd = np.arange(0.0, 25, 4), 0.015 * model.span
    wear = model.wear_at(simulated_readings(model, noise_sd, 30, ages, seed=1))[:, 1:]
    tracks, laws = tracks_of(wear[wear.max(axis=1) < 0.9], ages[1:]), Laws.of([model], noise_sd)
    known, legs = assumed(model, Gaussian(noise_sd=noise_sd, cost=0)), np.vstack([track.legs for track in tracks])
    seen = Readings.of(legs, [len(track.legs) for track in tracks])
    general = seen.by_life(GeneralFilter.of(seen, known.sensor, model.monotone, np.zeros(1)).scores(known))
    differences = laws.follow(legs, seen.bounds[:-1], seen.bounds[1:])[0][:, 0] - general
    assert np.abs(differences).mean() < 0.15  # of a life's log density, which varies by about 2 between lives
    fast, slow = updated(laws, np.ones(1), tracks), updated_generally([known], laws, np.ones(1), tracks)
    ratios = fast.mixture.isf([0.95, 0.5, 0.05]) / slow.mixture.isf([0.95, 0.5, 0.05])
    assert np.abs(np.log(ratios)).mean() < 0.02


def test_a_unit_in_a_large_fleet_gets_the_forecast_that_it_would_alone():
    arguments, [track] = ([assumed(MODEL, GRADES)], Laws.of([MODEL]), np.ones(1)), tracks_of([[1, 2, 2, 3]], AGES)
    alone, among = (updated_generally(*arguments, [track] * units).mixture.part(slice(-1, None)) for units in (1, 3000))
    assert among.isf([0.1, 0.5, 0.9]) == pytest.approx(alone.isf([0.1, 0.5, 0.9]), rel=0.05)
