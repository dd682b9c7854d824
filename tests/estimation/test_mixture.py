"""Forecasts that mix models, against closed forms and the simulator's own tables."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import gamma, norm

from simcbm.estimation.prognosis import prognosis_of
from simcbm.estimation.updating import Track, updated
from simcbm.inference.weighted import effective_size
from simcbm.models.laws import Laws
from simcbm.models.paris import Paris
from simcbm.models.processes import Gamma, InverseGaussian, Wiener

GAMMA = Gamma(shape=2.0, rate=2.0, failure_level=10.0)
FASTER = Gamma(shape=3.0, rate=2.0, failure_level=10.0)
CHANCES = [0.01, 0.05, 0.5, 0.95]


def legs(ages, levels, model=GAMMA):
    return np.column_stack([ages, model.wear_at(np.array(levels, float)), np.tile([1.0, 0, 0, 0], (len(ages), 1))])


def mixture(models, weights, *tracks, noise_sd=0.0):
    laws = Laws.of(models, noise_sd)
    return replace(updated(laws, np.array(weights), tracks).mixture, span=models[0].span)


@pytest.mark.parametrize("level", [0.5, 6.0, 9.9])
@pytest.mark.parametrize(
    "model",
    [
        GAMMA,
        Gamma(shape=0.02, rate=0.2, time_exponent=1.7, failure_level=10.0),
        Gamma(shape=1e6, rate=1e6, failure_level=10.0),
        InverseGaussian(mean_rate=2.0, shape=3.0, time_exponent=0.6, initial_level=-1.0, failure_level=10.0),
        Wiener(drift=1.0, diffusion_sd=2.0, failure_level=10.0),
    ],
)
def test_lives_follow_the_law_of_each_family(model, level):
    waits = mixture([model], [1.0], Track(legs([4.0], [level], model))).life_quantiles(CHANCES)[0]
    assert model.failure_probability(level, model.elapsed(4.0, waits)) == pytest.approx(CHANCES, abs=0.002, rel=0.01)


def test_a_crack_fails_when_the_simulator_says():
    model = Paris(initial_level=1.0, failure_level=10.0, c=0.03, n=2.6, noise_variance=0.8)
    waits = np.array([15.0, 20.0, 25.0, 35.0])
    found = 1 - mixture([model], [1.0], Track(legs([10.0], [2.0], model))).sf(waits[None])[0]
    assert found == pytest.approx(model.failure_probability(2.0, waits), abs=0.02)


def test_a_forecast_is_the_weighted_sum_of_its_models():
    mixed, waits = mixture([GAMMA, FASTER], [0.7, 0.3], Track(legs([4.0], [5.0]))), np.array([1.0, 3.0, 6.0])

    def over_models(law):
        return 0.7 * law(GAMMA) + 0.3 * law(FASTER)

    failed = over_models(lambda model: model.failure_probability(5.0, waits))
    assert 1 - mixed.sf(waits[None])[0] == pytest.approx(failed, abs=0.003)
    levels = mixed.level_quantiles(0, waits, [0.05, 0.5, 0.95])
    below = over_models(lambda model: gamma.cdf(levels - 5, model.shape * waits[:, None], scale=1 / model.rate))
    assert below == pytest.approx(np.tile([0.05, 0.5, 0.95], (3, 1)), abs=0.025)


def test_the_far_tail_errs_on_the_safe_side():
    wait = mixture([GAMMA], [1.0], Track(legs([2.0], [2.0]))).life_quantiles([1e-4])[0, 0]
    assert 1e-6 < GAMMA.failure_probability(2.0, wait) < 1.1e-4


def test_a_pace_is_integrated_out_as_on_a_fine_grid():
    model, ages, levels = GAMMA.model_copy(update={"unit_rate_sd": 0.4}), [1.0, 2.5, 3.0, 5.0], [1.5, 3.6, 4.0, 7.1]
    log_pace, step = np.linspace(-3, 3, 6001, retstep=True)
    growth = gamma.logpdf(np.diff([0, *levels]) / 10, 2 * np.diff([0, *ages]), scale=np.exp(log_pace)[:, None] / 20)
    joint = growth.sum(axis=1) + norm.logpdf(log_pace, 0, 0.4)
    density, _ = Laws.of([model]).follow(legs(ages, levels), np.array([0]), np.array([4]))
    assert density[0, 0] == pytest.approx(logsumexp(joint) + np.log(step), abs=0.005)

    waits = mixture([model], [1.0], Track(legs(ages, levels))).life_quantiles(CHANCES)[0]
    failed = np.exp(joint - logsumexp(joint)) @ model.failure_probability(7.1, waits, np.exp(log_pace)[:, None])
    assert failed == pytest.approx(CHANCES, abs=0.01)


def test_only_fresh_readings_move_the_weights_and_by_bayes_rule():
    models = [GAMMA.model_copy(update={"shape": shape}) for shape in np.linspace(1.5, 2.5, 200)]
    own, even = legs([2.0, 4.0], [1.0, 3.5]), np.full(200, 1 / 200)
    second_leg = gamma.pdf(2.5, [2 * model.shape for model in models], scale=0.5)
    assert mixture(models, even, Track(own)).weights[0] == pytest.approx(even)
    shared = mixture(models, even, Track(own, range(1, 2)), Track(own))
    assert shared.weights == pytest.approx(np.tile(second_leg / second_leg.sum(), (2, 1)))
    private = mixture(models, even, Track(own, range(1, 2), shared=False), Track(own))
    assert private.weights == pytest.approx(np.array([second_leg / second_leg.sum(), even]))


def test_a_flood_of_news_does_not_leave_one_draw():
    laws = Laws.of([GAMMA.model_copy(update={"shape": shape}) for shape in np.linspace(1, 3, 200)])
    update = updated(laws, np.full(200, 1 / 200), [Track(legs([2.0], [5.0]), range(1))] * 500)
    assert update.tempering < 0.1
    assert effective_size(np.log(update.mixture.common)) == pytest.approx(40, rel=0.02)


def test_a_reading_that_no_draw_foresaw_is_believed():
    steady = Wiener(drift=1.0, diffusion_sd=0.01, failure_level=10.0)
    jumped = mixture([steady], [1.0], Track(legs([1.0, 2.0, 3.0], [1.0, 2.0, 9.0])), noise_sd=0.2)
    dipped = mixture([GAMMA], [1.0], Track(legs([1.0, 2.0, 3.0], [1.0, 2.0, 1.9]), range(3)))
    assert [jumped.level[0], dipped.level[0]] == pytest.approx([9.0, 1.9], abs=0.01)


def test_states_given_a_draw_follow_the_kalman_filter():
    model = Wiener(drift=1.0, diffusion_sd=0.5, failure_level=10.0)
    mixed = mixture([GAMMA, model], [0.5, 0.5], Track(legs([4.0], [5.0])), noise_sd=1.0)
    level = model.level_at(mixed.given(np.ones(20_000, int), np.random.default_rng(1)).wear)
    assert [level.mean(), level.var()] == pytest.approx([4.5, 0.5], abs=0.02)


def test_a_table_of_the_best_model_is_read_at_states_with_the_same_life():
    prognosis, mixed = prognosis_of(GAMMA), mixture([FASTER], [1.0], Track(legs([4.0], [4.0])))
    clock_left = (1 - prognosis.grid.wear) * GAMMA.span / GAMMA.mean_growth
    found = mixed.belief(prognosis).average(prognosis.grid, clock_left[None, :, None])
    assert found[0, 0] == pytest.approx(6 / FASTER.mean_growth, rel=0.01)
