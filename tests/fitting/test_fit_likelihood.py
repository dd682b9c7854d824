"""The likelihood of records, against brute force that shares nothing with it."""

import numpy as np
import pytest
from scipy import integrate, signal, stats
from scipy.special import logsumexp
from simulate_records import simulated_readings

from simcbm.fitting.candidate import EXACT, NOISY, Candidate
from simcbm.fitting.likelihood import Likelihood
from simcbm.fitting.sample import sample_of
from simcbm.kernels.likelihood import GAMMA, INVERSE_GAUSSIAN, LOGNORMAL, blurred
from simcbm.models.laws import Laws
from simcbm.models.paris import Paris
from simcbm.models.system import MODELS
from simcbm.records.history import Life, Records

AGES = np.array([0.0, 3, 4, 8, 10, 15, 17, 20])
START, FAILURE = 2.0, 12.0


def case(family, units=3, step=0.0, power_time=False, **values):
    """Readings drawn from a candidate, its model and noise, and its log-likelihood for them."""
    scales, *_ = sample_of(Records("line", [Life("a", AGES, START + AGES / 2)]), FAILURE, None)
    sensor = NOISY if "noise" in values else EXACT
    candidate = Candidate.of(scales, MODELS[family], sensor, power_time, "pace_sd" in values, step)
    point = candidate.point({"rate": 0.8, "exponent": 1.3} | values)
    model, noise = candidate.degradation(scales, point), candidate.parameters(scales, point).get("noise_sd", 0.0)
    readings = simulated_readings(model, noise, units, AGES, seed=0)
    readings[:, 0] = START
    sample, *_ = sample_of(Records("drawn", [Life(str(n), AGES, row) for n, row in enumerate(readings)]), FAILURE, None)
    ours = Likelihood(candidate, sample).log_likelihood(point[None]).sum()
    return readings, model, noise, ours - sample.age.size * np.log(sample.span)


def growth_law(model, clock, pace=1.0):
    if model.name == "gamma":
        return stats.gamma(model.shape * clock, scale=pace / model.rate)
    if model.name == "wiener":
        return stats.norm(pace * model.drift * clock, model.diffusion_sd * np.sqrt(clock))
    return stats.invgauss(pace * model.mean_rate / (model.shape * clock), scale=model.shape * clock**2)


@pytest.mark.parametrize("family", ["gamma", "inverse_gaussian", "wiener"])
def test_exact_readings_have_the_density_of_their_increments(family):
    readings, model, _, ours = case(family, power_time=True, variation=0.2)
    law = growth_law(model, np.diff(AGES**model.time_exponent))
    assert ours == pytest.approx(law.logpdf(np.diff(readings)).sum(), abs=1e-8)


@pytest.mark.parametrize("family", ["gamma", "inverse_gaussian", "wiener"])
@pytest.mark.parametrize("variation", [0.01, 0.25])
def test_the_pace_is_integrated_out(family, variation):
    readings, model, _, ours = case(family, pace_sd=0.3, variation=variation)
    scores = np.linspace(-7, 7, 14_001)
    law = growth_law(model, np.diff(AGES), np.exp(model.unit_rate_sd * scores)[:, None])
    joint = [law.logpdf(np.diff(row)).sum(axis=1) + stats.norm.logpdf(scores) for row in readings]
    assert ours == pytest.approx((logsumexp(joint, axis=1) + np.log(0.001)).sum(), abs=0.01)


def test_a_noisy_wiener_record_is_multivariate_normal():
    readings, model, noise, ours = case("wiener", power_time=True, variation=0.2, noise=0.05)
    clock = AGES[1:] ** model.time_exponent
    covariance = model.diffusion_sd**2 * np.minimum.outer(clock, clock) + noise**2 * np.eye(clock.size)
    law = stats.multivariate_normal(START + model.drift * clock, covariance)
    assert ours == pytest.approx(law.logpdf(readings[:, 1:]).sum(), abs=1e-8)


@pytest.mark.parametrize("family", [GAMMA, INVERSE_GAUSSIAN, LOGNORMAL])
@pytest.mark.parametrize("spread", [0.02, 0.4, 2.0])
@pytest.mark.parametrize("noise", [0.01, 0.5, 5.0])
def test_growth_plus_noise_has_the_density_of_a_convolution(family, spread, noise):
    law = {
        GAMMA: stats.gamma(spread**-2, scale=spread**2),
        INVERSE_GAUSSIAN: stats.invgauss(spread**2, scale=spread**-2),
        LOGNORMAL: stats.lognorm(np.log1p(spread**2) ** 0.5, scale=(1 + spread**2) ** -0.5),
    }[family]
    u = np.linspace(-60, 5, 65_001)
    prior = law.pdf(np.exp(u)) * np.exp(u)
    for seen in (law.ppf(0.1) - noise, law.median(), law.ppf(0.9) + noise):
        density = integrate.trapezoid(prior * stats.norm.pdf(seen, np.exp(u), noise), u)
        assert blurred(family, 1.0, spread**2, seen, noise**2)[0] == pytest.approx(np.log(density), abs=0.005)


@pytest.mark.parametrize("shape", [0.1, 1e-2, 1e-3, 1e-4, 1e-7])
@pytest.mark.parametrize("seen", [-0.1, 0.0, 0.2, 0.6])
def test_a_reading_just_after_the_last_keeps_all_of_its_density(shape, seen):
    """By parts, the density is an integral of the gamma's tail, which has no spike at 0."""
    noise = stats.norm(seen, 0.1)
    rest = integrate.quad(lambda g: stats.gamma.sf(g, shape) * noise.pdf(g) * (seen - g) / 0.01, 0, 2, epsabs=0)[0]
    assert blurred(GAMMA, shape, shape, seen, 0.01)[0] == pytest.approx(np.log(noise.pdf(0) + rest), abs=0.01)


@pytest.mark.parametrize("family", ["gamma", pytest.param("inverse_gaussian", marks=pytest.mark.slow)])
@pytest.mark.parametrize(("variation", "noise"), [(0.1, 0.005), (0.1, 0.05), (0.3, 0.02), (0.3, 0.1)])
def test_noisy_monotone_records_match_a_filter_on_a_grid(family, variation, noise):
    readings, model, noise, ours = case(family, 20, variation=variation, noise=noise)
    growth, total = np.arange(8000) * 0.004, 0.0
    moves = [np.diff(growth_law(model, wait).cdf(growth + 0.002), prepend=0) for wait in np.diff(AGES)]
    for row in readings:
        belief = (growth == 0).astype(float)
        for move, reading in zip(moves, row[1:], strict=True):
            belief = signal.fftconvolve(belief, move)[: growth.size] * stats.norm.pdf(reading, START + growth, noise)
            total += np.log(belief.sum())
            belief /= belief.sum()
    assert ours == pytest.approx(total, abs=0.005 * readings[:, 1:].size)


@pytest.mark.slow
@pytest.mark.parametrize("power", [0.0, 0.5, 1.5])
def test_paris_growth_has_the_mean_and_variance_of_its_steps(power):
    model = Paris(initial_level=1.0, failure_level=9.0, c=0.05, n=2 * power, noise_variance=0.2, step=0.2)
    cracks = simulated_readings(model, 0.0, 100_000, np.array([0.0, 5.0]), seed=0)[:, 1]
    legs = np.array([[5.0, wear, 1, 0, 0, 0] for wear in (0.0, 1.0)])
    legs = np.insert(legs, [0, 1], [0.0, 0, 1, 0, 0, 0], axis=0)  # read when new
    at_new, at_failed = Laws.of([model]).residuals(legs, np.array([0, 2]), np.array([2, 4]), np.ones(2))[1::2]
    sd = model.span / (at_failed - at_new)
    assert -at_new * sd == pytest.approx(cracks.mean() - 1, rel=0.002)
    assert sd**2 == pytest.approx(cracks.var(), rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("exponent", "variation"), [(0.0, 0.1), (0.5, 0.1), (1.5, 0.05)])
def test_paris_records_match_particles_that_take_every_step(exponent, variation):
    """The likelihood has a little too little skew. That moves one reading's term either way, so many are needed."""
    readings, model, noise, ours = case("paris", 50, 0.01, rate=0.5, exponent=exponent, variation=variation, noise=0.01)
    random, total = np.random.default_rng(1), 0.0
    for row in readings:
        cloud = np.full(4000, START)
        for wait, reading in zip(np.diff(AGES), row[1:], strict=True):
            for _ in range(round(wait / model.step)):
                cloud = model.grow(cloud, random.standard_normal(cloud.size))
            weights = stats.norm.pdf(reading, cloud, noise)
            total += np.log(weights.mean())
            cloud = random.choice(cloud, cloud.size, p=weights / weights.sum())
    assert ours == pytest.approx(total, abs=0.01 * readings[:, 1:].size)
