"""The parts of long-run planning: the kernels against their NumPy twins, and the grids against the models."""

import numpy as np
import pytest
from systems import CRACK, GAUGE, MODELS, ULTRASOUND, changed, system_of

from simcbm.kernels.backup import least_by_reading, propagate
from simcbm.kernels.streams import Purpose, history_keys
from simcbm.planning.long_run.cycle import CycleModel
from simcbm.planning.long_run.nodes import Resolution
from simcbm.planning.long_run.point_based import likelihood
from simcbm.planning.long_run.strategy import strategy_for


def _sparse(random, *shape):
    return (random.uniform(0.1, 1, shape) * (random.random(shape) < 0.5)).astype(np.float32)


def test_propagate_matches_its_twin():
    random, looks = np.random.default_rng(0), np.array([4, 0, 2])
    belief, moves = _sparse(random, 3, 21), _sparse(random, 3, 21, 5, 21)
    twin = np.einsum("pl,plwm->wpm", belief, moves[:, :, looks])
    assert propagate(belief, moves, looks) == pytest.approx(twin, rel=1e-5)


@pytest.mark.parametrize("offset", [-5, 0, 5])
def test_least_by_reading_matches_its_twin(offset):
    """The kernel compares floats by their bits, so the sign matters."""
    random = np.random.default_rng(0)
    beliefs, chances = _sparse(random, 4, 3, 21), _sparse(random, 6, 21)
    beliefs[1], chances[2] = 0, 0
    table = random.normal(offset, 1, (3, 21, 40)).astype(np.float32)
    twin = np.einsum("bpl,rl,plk->brk", beliefs, chances, table[..., :37]).min(axis=2)
    assert least_by_reading(beliefs, chances, table, 37) == pytest.approx(twin, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("name", MODELS)
def test_the_transitions_are_those_of_the_simulated_model(name):
    model, units = MODELS[name], 40_000
    cycle = CycleModel(system_of(model, GAUGE), np.array([1.0]), Resolution(96, 40, 3))
    start = int(np.searchsorted(cycle.grid.wear, 0.6))
    chances = cycle.moves((0, 0))[0, start]
    look = int(np.abs(chances.sum(axis=1) - 0.7).argmin())
    level, wait = model.level_at(cycle.grid.wear)[start], model.wait_for(0.0, cycle.clock[cycle.looks[look]])
    columns = (np.full(units, value) for value in (level, 0.0, wait, 1.0))
    wear = model.wear_at(model.advance(*columns, history_keys(1, Purpose.EVALUATION, 0, units), np.zeros(units, int)))
    for power in range(3):
        sample = np.where(wear < 1, wear**power, 0)
        assert chances[look] @ cycle.grid.wear**power == pytest.approx(sample.mean(), abs=4 * sample.std() / units**0.5)


@pytest.mark.parametrize("sensor", [GAUGE, ULTRASOUND], ids=["gaussian", "logit"])
def test_bands_of_readings_keep_nearly_all_of_the_information(sensor):
    """Two levels are told apart almost as well as by the Gaussian signal itself (the Bhattacharyya distance)."""
    levels = np.linspace(0.5, 5.5, 200)
    chances = likelihood(sensor.on(CRACK), levels).astype(float)
    signals = levels if sensor is GAUGE else 1.25 * np.log(levels / (6 - levels))
    assert chances.sum(axis=0) == pytest.approx(1)
    distance = -np.log(np.sqrt(chances[:, 90] * chances[:, 110]).sum())
    assert distance == pytest.approx(((signals[110] - signals[90]) / sensor.noise) ** 2 / 8, rel=0.06)


@pytest.mark.slow
def test_with_exact_readings_planning_on_beliefs_finds_what_policy_iteration_does():
    system = system_of(CRACK, changed(ULTRASOUND, noise_sd=0))
    assert strategy_for(system, informed=False).rate == pytest.approx(
        strategy_for(system, informed=True).rate, rel=1e-3
    )
