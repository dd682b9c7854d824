"""Small fleets with perfect sensors, which can be solved outright. `-s` prints docs/methods/crew.md's table."""

from functools import reduce
from itertools import product

import numpy as np
import pytest
from fleets import COUNT, fleet_of, known_for_certain, scenario_of

from simcbm.site.fleet.bound import lower_bound
from simcbm.site.fleet.programme import job_and_step
from simcbm.site.fleet.schedulers import at_fixed_price
from simcbm.site.fleet.simulate import FleetTrial
from simcbm.site.fleet.site import Job

PERFECT = {"fleet.sensor_accuracy": 1}


def one_unit(fleet, due):
    """By the state at the reading, with a replacement at step `due` or -1: cost, next state, and jobs at each step."""
    (kind,), site = fleet.equipment, fleet.site
    chances, cost = np.eye(kind.failed + 1), np.zeros(kind.failed + 1)
    jobs = np.zeros((site.reading_interval, kind.failed + 1))
    for step in range(site.reading_interval):
        if step == due:
            jobs[step] = np.append(1 - chances[:-1, -1], 1)
            prices = [*[kind.jobs.preventive_cost] * kind.failed, kind.jobs.corrective_cost]
            cost += site.discount**step * jobs[step] * prices
            chances[:] = 0
            chances[:, 0], chances[:, -1] = jobs[step], 1 - jobs[step]
        cost += site.discount**step * chances[:, -1] * kind.jobs.downtime_cost_rate
        chances = chances @ kind.transition
    return cost, chances, jobs


class JointProblem:
    """Every work plan in every state of the fleet. An inspection tells nothing that the next reading will not."""

    def __init__(self, fleet):
        (kind,), site = fleet.equipment, fleet.site
        self.fleet, self.discount = fleet, site.discount**site.reading_interval
        self.states = np.array(list(product(range(kind.failed + 1), repeat=kind.count)))
        self.plans = list(product(range(-1, site.reading_interval), repeat=kind.count))
        sizes = np.where(self.states == kind.failed, kind.jobs.corrective_size, kind.jobs.preventive_size)
        costs, moves = [], []
        for plan in self.plans:
            own, chances, jobs = zip(*(one_unit(fleet, due) for due in plan), strict=True)
            cost = reduce(np.add.outer, own).ravel()
            for step in range(site.reading_interval):
                out = 1 - reduce(np.kron, [1 - each[step] for each in jobs])
                cost = cost + site.discount**step * site.deployment_cost * out
                cost[sizes @ np.equal(plan, step) > fleet.capacity] = np.inf
            costs.append(cost)
            moves.append(reduce(np.kron, chances))
        self.costs, self.moves = np.array(costs), np.array(moves)

    def values(self, choice):
        each = np.arange(len(choice))
        return np.linalg.solve(np.eye(each.size) - self.discount * self.moves[choice, each], self.costs[choice, each])

    def optimum(self):
        values = np.zeros(len(self.states))
        for _ in range(20):  # policy iteration
            values = self.values((self.costs + self.discount * self.moves @ values).argmin(axis=0))
        assert (self.costs + self.discount * self.moves @ values).min(axis=0) == pytest.approx(values)
        return values[0]

    def cost_of(self, scheduler):
        actions = scheduler.plan(known_for_certain(self.fleet, self.states)).actions
        jobs, steps = job_and_step(actions, self.fleet.site.reading_interval)
        assert (jobs != Job.INSPECT).all()
        return self.values([self.plans.index(tuple(plan)) for plan in steps])[0]


@pytest.mark.slow
@pytest.mark.parametrize(("count", "capacity"), [(2, 6), (3, 6), (3, 3)])
def test_schedulers_lie_above_the_joint_optimum_and_the_bound_under_it(count, capacity):
    scenario = scenario_of(PERFECT | {COUNT: count, "fleet.crew_capacity": capacity})
    fleet, joint = scenario.fleet, JointProblem(scenario.fleet)
    costs = {label: joint.cost_of(rule.prepare(fleet, 1).scheduler) for label, rule in scenario.rules.items()}
    bound, optimum = lower_bound(fleet), joint.optimum()
    print(count, capacity, {name: f"{cost:.1f}" for name, cost in ({"bound": bound, "best": optimum} | costs).items()})
    assert 0 < bound < optimum <= min(costs.values()) * (1 + 1e-9)
    assert costs["SHARED"] <= min(1.01 * optimum, costs["ZERO"] + 1e-6, costs["FULL"] + 1e-6)


@pytest.mark.parametrize("label", [pytest.param("FULL", marks=pytest.mark.slow), "THRESHOLD", "RUN_TO_FAILURE"])
@pytest.mark.slow
def test_the_simulated_cost_is_the_exact_one(label):
    changes = {COUNT: 3, "fleet.crew_capacity": 3, "fleet.discount": 0.97, "policy.THRESHOLD.threshold": 3}
    scenario = scenario_of(PERFECT | changes)
    scheduler = scenario.rules[label].prepare(scenario.fleet, 1).scheduler
    costs = FleetTrial(scenario.fleet, scheduler, 1).accounts(0, 4000)["cost"]
    assert abs(costs.mean() - JointProblem(scenario.fleet).cost_of(scheduler)) < 3.5 * costs.std() / 4000**0.5


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_bound_is_under_the_optimum_of_any_fleet(seed):
    random = np.random.default_rng(seed)
    transition = np.triu(random.random((4, 4)) ** 3) + 3 * np.eye(4)
    changes = {
        COUNT: 3,
        "equipment.turbine.transition": (transition / transition.sum(axis=1, keepdims=True)).tolist(),
        "fleet.reading_interval": 1 + seed % 2,
        "fleet.crew_capacity": int(random.integers(3, 8)),
        "fleet.deployment_cost": random.uniform(0, 300),
        "maintenance.downtime_cost_rate": random.uniform(20, 500),
    }
    fleet = fleet_of(PERFECT | changes)
    assert 0 < lower_bound(fleet) <= JointProblem(fleet).optimum() * (1 + 1e-9)


def test_where_nothing_is_shared_the_bound_and_the_scheduler_meet_the_optimum():
    changes = {COUNT: 2, "fleet.deployment_cost": 0, "fleet.reading_interval": 1}
    fleet = fleet_of(PERFECT | changes, without=["fleet.crew_capacity"])
    joint = JointProblem(fleet)
    assert [lower_bound(fleet), joint.cost_of(at_fixed_price(fleet, 0))] == pytest.approx([joint.optimum()] * 2, 1e-5)
