"""The integer programme, against brute force, its own relaxation and closed forms."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from simcbm.site.limits import NO_PART, Limits, Needs, Room
from simcbm.site.programme import Jobs, programme_for


def yearly(years, **limits):
    edges = np.arange(years + 1.0)
    return Limits(edges, edges, **{name: np.asarray(value, float) for name, value in limits.items()})


def register(age, price, consequence, years=10):
    """Units with Weibull lives, each of which would be replaced at the start of some year, or after the last."""
    time = np.linspace(0, 150, 301)
    new = np.exp(-((time / 60) ** 3.5))
    rate = ((price[:, None] * new + consequence[:, None] * (1 - new))[:, 1:] / cumulative_trapezoid(new, time)).min(1)
    lasting = np.exp((age[:, None] / 60) ** 3.5 - ((age[:, None] + time) / 60) ** 3.5)
    served = cumulative_trapezoid(lasting, time, initial=0)
    curve = (consequence - price)[:, None] * (1 - lasting) - rate[:, None] * served
    costs = np.c_[curve[:, : 2 * years : 2], curve[:, 2 * years :].min(axis=1)]
    needs = Needs(price, np.full(age.size, NO_PART), np.ones(age.size, bool), np.ones(age.size))
    return Jobs(costs - costs.min(axis=1, keepdims=True), needs, np.zeros(costs.shape, bool))


def unlike(count, seed=1):
    random = np.random.default_rng(seed)
    price = random.lognormal(0, 0.6, count)
    return register(random.uniform(0, 70, count), price, price * (1 + random.lognormal(1, 0.8, count)))


def keeps(jobs, limits, slot):
    """Counted afresh from the dates, with none of the solver's bookkeeping."""
    named = slot < limits.starts.size
    time, price, part, planned, _ = limits.starts[slot[named]], *jobs.needs.of(named)
    kept = limits.budget is None or np.all(np.histogram(time, limits.years, weights=price)[0] <= limits.budget + 1e-6)
    kept &= limits.crew is None or np.all(np.histogram(time, limits.periods)[0] <= limits.crew)
    kept &= limits.shutdowns is None or np.all(limits.starts[slot[named]][planned] == limits.ends[slot[named]][planned])
    return kept and all(
        np.sum((part == each) & (time < lead)) <= stock
        for each, (lead, stock) in enumerate(zip(limits.lead_time, limits.stock, strict=True))
    )


@pytest.mark.parametrize("seed", range(12))
def test_small_cases_match_brute_force(seed):
    random = np.random.default_rng(seed)
    limits = Limits(
        np.array([0, 0.5, 1, 2]),
        np.arange(3.0),
        budget=random.uniform(1, 3, 2),
        crew=random.integers(1, 3, 3).astype(float) if seed % 2 else None,
        shutdowns=np.array([0.5]) if seed % 4 == 0 else None,
        lead_time=np.array([1.0]),
        stock=np.array([float(seed % 3)]),
    )
    planned, options = random.random(5) < 0.8, limits.starts.size + 1
    costs = random.exponential(size=(5, options)) + 2 * (np.arange(options) == options - 1)
    needs = Needs(random.uniform(0.5, 2, 5) * planned, np.where(planned, 0, NO_PART), planned, np.ones(5))
    jobs = Jobs(costs, needs, np.zeros(costs.shape, bool))
    choices = sorted(itertools.product(range(options), repeat=5), key=lambda slot: costs[range(5), slot].sum())
    best = costs[range(5), next(slot for slot in choices if keeps(jobs, limits, np.array(slot)))].sum()
    found = programme_for(jobs, limits)
    assert keeps(jobs, limits, found.slot)
    assert (found.cost, found.bound) == pytest.approx((best, best), rel=1e-6)
    assert programme_for(jobs, limits, settled=False).bound <= best + 1e-9


def test_limits_that_do_not_bind_leave_each_job_at_its_own_time():
    jobs = unlike(200)
    found = programme_for(jobs, yearly(10, budget=[1e6] * 10, crew=[200] * 10))
    assert (found.slot.tolist(), found.cost) == (jobs.costs.argmin(axis=1).tolist(), 0)


@pytest.mark.parametrize(
    ("count", "limit"), [(1000, {}), pytest.param(1000, {"crew": [22] * 10}, marks=pytest.mark.slow), (5000, {})]
)
def test_unlike_assets_come_within_two_percent_of_the_bound(count, limit):
    jobs, limits = unlike(count), yearly(10, budget=[count / 40] * 10, **limit)
    found = programme_for(jobs, limits)
    assert keeps(jobs, limits, found.slot)
    assert 0 < found.bound <= found.cost <= 1.02 * found.bound


@pytest.mark.slow
def test_more_budget_never_costs_more():
    jobs = unlike(80)
    costs = [programme_for(jobs, yearly(10, budget=[budget] * 10)).cost for budget in (0, 0.2, 1, 2, 4, 8, 100)]
    assert costs == sorted(costs, reverse=True) and costs[-1] == 0 < costs[-2]


@pytest.mark.parametrize("count", [60, 4500])
def test_like_units_go_oldest_first_and_use_the_whole_budget(count):
    age = np.linspace(70, 0, count)
    jobs = register(age, np.ones(count), np.full(count, 5.0))
    found = programme_for(jobs, yearly(10, budget=[count / 30 + 0.5] * 10))
    assert np.all(np.diff(found.slot) >= 0)
    assert np.bincount(found.slot)[:10].tolist() == [count // 30] * 10


def test_a_deadline_comes_before_any_saving_and_is_flagged_where_it_cannot_be_met():
    jobs, limits = unlike(60), yearly(10, crew=[2] * 10)
    idle = np.argsort(jobs.costs[:, -1] - jobs.costs[:, 0])[:3]
    late = np.zeros(jobs.costs.shape, bool)
    late[idle[:2], 1:] = True
    found = programme_for(replace(jobs, late=late), limits)
    assert found.slot[idle[:2]].tolist() == [0, 0] and not found.late.any()
    late[idle, 1:] = True
    found = programme_for(replace(jobs, late=late), limits)
    assert sorted(found.slot[idle]) == [0, 0, 1] and found.late.sum() == 1


def test_a_job_that_does_not_fit_leaves_its_room_to_those_behind_it():
    needs = Needs(np.array([6.0, 5, 4, 6, 5, 4]), np.full(6, NO_PART), np.ones(6, bool), np.ones(6))
    room = Room(yearly(1, budget=[10]), futures=2)
    chosen = room.fitting(needs, 0, np.array([3.0, 2, 1, 1, 3, 2]), np.array([0, 0, 0, 1, 1, 1]))
    assert chosen.tolist() == [True, False, True, False, True, True]
