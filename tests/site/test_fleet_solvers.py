"""The discounted POMDP solver, the belief grid and the epoch's integer programme, against independent answers."""

import os
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from fleets import COUNT, fleet_of, known_for_certain

from simcbm import SimcbmWarning
from simcbm.kernels.crew import first_fit, undominated
from simcbm.planning import discounted
from simcbm.planning.pomdp import DecisionStage, likely_beliefs
from simcbm.planning.simplex import BeliefGrid
from simcbm.site.fleet import programme
from simcbm.site.fleet.programme import Programmes, job_and_step, solve
from simcbm.site.fleet.schedulers import ThresholdRule, at_fixed_price
from simcbm.site.fleet.site import Job, Site, neighbour_sensor, with_accuracy

AUTO = Site(discount=0.9, reading_interval=1, deployment_cost=0)
HIGHS = AUTO.model_copy(update={"solver": "highs"})


def test_the_tiger_problem_is_worth_its_published_value():
    heard, again = [np.diag([0.85, 0.15]), np.diag([0.15, 0.85])], np.full((2, 2), 0.5)
    costs = np.array([[1.0, 1], [100, -10], [-10, 100]])
    stage = DecisionStage(costs, np.array([0, 0, 1, 2]), 0.95 * np.array([*heard, again, again]))
    unsure = np.array([0.5, 0.5])
    solution = discounted.solve(stage, 0.95, likely_beliefs(stage, unsure, 30))
    assert -solution.cost(unsure) == pytest.approx(19.3714, abs=5e-5)
    assert solution.action_costs(np.array([unsure, [0.01, 0.99], [0.99, 0.01]])).argmin(axis=1).tolist() == [0, 1, 2]


@pytest.mark.parametrize("states", [1, 2, 4, 9])
def test_a_belief_is_a_mixture_of_its_neighbours_on_the_grid(states):
    grid = BeliefGrid(states, 500)
    beliefs = np.vstack([np.random.default_rng(0).dirichlet(np.full(states, 0.3), 200), np.eye(states)])
    corners, weights = grid.mixture(beliefs)
    assert weights.min() >= 0
    assert weights.sum(axis=1) == pytest.approx(1)
    assert np.einsum("bc,bcs->bs", weights, grid.points[corners]) == pytest.approx(beliefs, abs=1e-9)
    assert np.abs(grid.points[corners] - beliefs[:, None]).max() <= 2 / grid.resolution


def random_programmes(epochs, units, steps, capacity, alike=False):
    random = np.random.default_rng(units)
    gains, sizes = random.normal(5, 10, (epochs, units, 2 * steps)), random.integers(1, 4, (epochs, units, 2))
    if alike:
        copies = random.integers(0, 3, units)
        gains, sizes = np.ascontiguousarray(gains[:, copies]), np.ascontiguousarray(sizes[:, copies])
    fees, room = random.uniform(0, 30, (epochs, steps)), random.integers(0, capacity + 1, (epochs, steps))
    return Programmes(gains, sizes, fees, room)


def loads(programmes, epoch, plans):
    """(plans, steps)."""
    steps = programmes.fees.shape[1]
    sizes = np.pad(np.repeat(programmes.sizes[epoch], steps, axis=1), ((0, 0), (1, 0)))
    taken = sizes[np.arange(len(sizes)), plans]
    return np.transpose([(taken * ((plans - 1) % steps == step)).sum(axis=1) for step in range(steps)])


def best_of_every_plan(programmes, epoch):
    """The twin of `search_plans`."""
    gains = np.pad(programmes.gains[epoch], ((0, 0), (1, 0)))
    plans = np.array(list(product(range(gains.shape[1]), repeat=len(gains))))
    load = loads(programmes, epoch, plans)
    worth = gains[np.arange(len(gains)), plans].sum(axis=1) - (load > 0) @ programmes.fees[epoch]
    return worth[(load <= programmes.capacity[epoch]).all(axis=1)].max()


def assert_within_capacity(programmes, actions):
    for epoch, plan in enumerate(actions):
        assert (loads(programmes, epoch, plan[None]) <= programmes.capacity[epoch]).all()


@pytest.mark.parametrize("site", [AUTO, HIGHS], ids=["search", "highs"])
@pytest.mark.parametrize("alike", [False, True])
@pytest.mark.parametrize("size", [(4, 3, 5), (6, 2, 2)], ids=["few units", "more units than jobs"])
@pytest.mark.slow
def test_a_plan_is_the_best_of_all_plans(site, alike, size):
    programmes = random_programmes(15, *size, alike)
    plans = solve(programmes, site)
    assert_within_capacity(programmes, plans.actions)
    assert programmes.worth(plans.actions) == pytest.approx([best_of_every_plan(programmes, n) for n in range(15)])
    assert not plans.cut_short.any()


@pytest.mark.parametrize("alike", [False, True])
@pytest.mark.parametrize("size", [(25, 4, 6), (90, 3, 30)], ids=["unpriced", "priced"])
def test_the_search_and_highs_agree_on_larger_epochs(alike, size, monkeypatch):
    programmes = random_programmes(10, *size, alike)
    by_highs = solve(programmes, HIGHS).actions
    monkeypatch.delattr(programme, "_highs")
    searched = solve(programmes, AUTO).actions
    assert_within_capacity(programmes, searched)
    assert programmes.worth(searched) == pytest.approx(programmes.worth(by_highs))


@pytest.mark.parametrize("doubt", [0, 0.5], ids=["units alike", "units that all differ"])
def test_a_large_epoch_with_a_tight_crew_is_planned_to_within_one_job_and_mends_every_failure(doubt):
    fleet, random = fleet_of({COUNT: 600, "fleet.crew_capacity": 40}), np.random.default_rng(0)
    states = random.choice(5, (3, 600), p=[0.35, 0.3, 0.2, 0.12, 0.03])
    optimiser, known = at_fixed_price(fleet, 150), known_for_certain(fleet, states)
    belief = known[0].belief[..., :4]
    belief += doubt * (random.dirichlet(np.ones(4), states.shape) * (states < 4)[..., None] - belief)
    programmes, actions = optimiser.programmes(known), optimiser.plan(known).actions
    best = programmes.worth(solve(programmes.repairs_first(states == 4), HIGHS).actions)
    assert_within_capacity(programmes, actions)
    assert (job_and_step(actions, 5)[0][states == 4] == Job.REPLACE).all()
    assert (programmes.worth(actions) >= best - programmes.gains.max()).all()
    assert programmes.gains.max() < 0.05 * best.min()


@pytest.mark.parametrize("solver", ["auto", "highs"])
def test_failed_units_that_the_crew_cannot_reach_wait(solver):
    fleet = fleet_of({COUNT: 20, "fleet.solver": solver})
    plans = at_fixed_price(fleet, 150).plan(known_for_certain(fleet, [[3] * 6 + [4] * 14]))
    job, step = job_and_step(plans.actions[0], 5)
    assert np.bincount(step[6:] + 1).tolist() == [4, 2, 2, 2, 2, 2]
    assert (job[step >= 0] == Job.REPLACE).all()
    assert (step[:6] == -1).all()


def stop_highs(monkeypatch, status, value=None):
    def stopped(costs, **_):
        return SimpleNamespace(status=status, x=value and np.full(costs.size, value), message="its own words")

    monkeypatch.setattr(programme, "milp", stopped)


@pytest.mark.parametrize("value", [None, 1e-9], ids=["no plan", "an empty plan"])
def test_when_time_runs_out_a_good_feasible_plan_is_used(value, monkeypatch):
    programmes = random_programmes(20, 25, 4, 6)
    best = programmes.worth(solve(programmes, AUTO).actions)
    stop_highs(monkeypatch, 1, value)
    plans = solve(programmes, HIGHS)
    assert plans.cut_short.all()
    assert_within_capacity(programmes, plans.actions)
    assert programmes.worth(plans.actions).sum() > 0.9 * best.sum()


def test_failed_units_are_mended_even_when_highs_has_no_time():
    fleet = fleet_of({COUNT: 20, "fleet.solver": "highs", "fleet.time_limit": 1e-9})
    plans = at_fixed_price(fleet, 150).plan(known_for_certain(fleet, [[3] * 12 + [4] * 8]))
    assert plans.cut_short.all()
    assert (job_and_step(plans.actions[0], 5)[0][12:] == Job.REPLACE).all()


@pytest.mark.parametrize("status", [2, 3, 4])
def test_a_failure_of_highs_is_named_and_not_put_down_to_time(status, monkeypatch):
    programmes = random_programmes(5, 25, 4, 6)
    stop_highs(monkeypatch, status, 1)
    with pytest.warns(SimcbmWarning, match="HiGHS failed.*its own words"):
        plans = solve(programmes, HIGHS)
    assert not plans.cut_short.any()
    assert_within_capacity(programmes, plans.actions)
    assert (programmes.worth(plans.actions) > 0).all()


@pytest.mark.parametrize(("defer", "step"), [(False, 0), (True, -1)])
def test_a_repair_that_does_not_pay_for_its_deployment_waits_only_where_that_is_allowed(defer, step):
    fleet = fleet_of({COUNT: 3, "fleet.defer_repairs": defer})
    plans = at_fixed_price(fleet, 0).plan(known_for_certain(fleet, [[4, 0, 0]]))
    assert job_and_step(plans.actions[0], 5)[1].tolist() == [step, -1, -1]


def test_the_threshold_rule_takes_failures_first_and_then_the_worst_readings():
    fleet = fleet_of({COUNT: 7, "fleet.reading_interval": 2})
    known = known_for_certain(fleet, [[2, 1, 3, 4, 3, 3, 2]])
    assert job_and_step(ThresholdRule(fleet, 3).plan(known).actions[0], 2)[1].tolist() == [1, -1, 0, 0, 1, 1, -1]
    assert job_and_step(ThresholdRule(fleet).plan(known).actions[0], 2)[1].tolist() == [-1, -1, -1, 0, -1, -1, -1]


def test_undominated_matches_its_twin():
    programmes = random_programmes(1, 60, 3, 4)
    gains, sizes, capacity = programmes.gains[0], programmes.sizes[0], programmes.capacity[0]
    size = np.repeat(sizes, 3, axis=1)
    better = ((gains[:, None] < gains) & (size[:, None] == size)).sum(axis=1)
    assert (undominated(gains, sizes, capacity) == (gains > 0) & (better < capacity.sum())).all()
    assert (better[gains > 0] >= capacity.sum()).any()


def test_what_highs_prints_stays_off_standard_output(capfd, monkeypatch):
    def chatty(*arguments, milp=programme.milp, **options):
        os.write(1, b"stray")
        return milp(*arguments, **options)

    monkeypatch.setattr(programme, "milp", chatty)
    assert solve(random_programmes(3, 5, 3, 5), HIGHS).actions.any()
    os.write(1, b"rows")
    assert capfd.readouterr().out == "rows"


def test_first_fit_matches_its_twin():
    random = np.random.default_rng(0)
    sizes, queue = random.integers(0, 4, (30, 12)), np.argsort(random.random((30, 12)), axis=1)
    room, when, epochs = np.full((30, 3), 4), np.full((30, 12), -1), np.arange(30)
    for unit in queue.T:
        size = sizes[epochs, unit]
        fits = (room >= size[:, None]) & (size[:, None] > 0)
        when[epochs, unit] = np.where(fits.any(axis=1), fits.argmax(axis=1), -1)
        room[epochs, fits.argmax(axis=1)] -= size * fits.any(axis=1)
    assert (first_fit(queue, sizes, 4, 3) == when).all()


def test_a_sensor_of_given_accuracy():
    sensor = neighbour_sensor(4, 0.7)
    assert sensor[:2] == pytest.approx(np.array([[0.7, 0.3, 0, 0], [0.15, 0.7, 0.15, 0]]))
    for accuracy in (0.25, 0.5, 0.7, 0.9, 1):
        changed = with_accuracy(sensor, accuracy)
        assert changed.diagonal() == pytest.approx(accuracy)
        assert changed.sum(axis=1) == pytest.approx(1)
    assert np.ptp(with_accuracy(sensor, 0), axis=0).max() == 0
