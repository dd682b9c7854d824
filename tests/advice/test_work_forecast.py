"""The forecast of work. Stories with nearly certain wear, closed forms, and fleets whose futures are known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats
from systems import CRACK, GAUGE, PERFECT, ULTRASOUND, changed, estimate_of, system_of

import simcbm
from simcbm.advice.forecast import forecast_work, spreads_of
from simcbm.advice.histories import visits_from
from simcbm.advice.replay import Replay, Replayed
from simcbm.advice.result import Standing
from simcbm.estimation.forecast import Histories
from simcbm.models.hazards import Weibull
from simcbm.models.maintenance import Repair
from simcbm.models.processes import Gamma, InverseGaussian, Wiener
from simcbm.policies import POLICIES
from simcbm.scenario.fitted import Fitted
from simcbm.scenario.problem import UnitNames
from simcbm.scenario.unit import UnitProblem
from simcbm.simulation.settings import Simulation
from simcbm.workers import workers

BR, PIR, QIR, STATIC, HALF_LIFE = (POLICIES[name] for name in ("BR", "PIR", "QIR", "STATIC", "HALF_LIFE"))
STEADY = Gamma(failure_level=10, shape=1e7, rate=1e7)  # the level is the age
WEAR = Gamma(failure_level=10, shape=2, rate=2)


def forecast(system, policy, records, since, edges, **settings):
    """`records` has the (age, reading) pairs of each unit."""
    replay = Replay(system, policy, policy.agent(system), Simulation(**{"particles": 200} | settings), 0)
    units = [visits_from(*np.reshape(pairs, (-1, 2)).T.astype(float), (), replay.sensor, 0.0) for pairs in records]
    problem = UnitProblem({}, replay.settings, UnitNames(), None, {}, system)
    now = Standing(
        replay, Fitted(), [], units, Replayed(Histories.of(units).age, replay, units), np.full(len(units), since, float)
    )
    return forecast_work([(problem, now)], edges)


def means(found, column):
    return pytest.approx([getattr(work, column).mean for work in found.periods], rel=2e-3, abs=1e-9)


def test_a_unit_keeps_its_planned_visit_and_its_successors_follow_on():
    # Read at age 4 and now 5, so replaced at 2 from now. Its successor is read 3, 6 and 9 after that.
    found = forecast(system_of(STEADY, PERFECT), PIR(interval=3, threshold=6.5), [[(4, 4)]], 1, [0, 1.5, 2.5, 10, 12])
    assert means(found, "inspections") == [0, 1, 2, 1]
    assert means(found, "planned_replacements") == [0, 1, 0, 1] == means(found, "spare_parts")
    assert means(found, "budget") == [0, 55, 10, 55]
    assert found.total.budget == (120, 120, 120) and found.total.failures == (0, 0, 0)


def test_an_overdue_visit_is_made_at_the_start():
    found = forecast(system_of(STEADY, PERFECT), PIR(interval=3, threshold=8), [[(1, 1)]], 5, [0, 0.01, 2.9, 3.1])
    assert means(found, "inspections") == [1, 0, 1] and means(found, "planned_replacements") == [0, 0, 1]


def test_a_limit_on_waits_binds_only_those_to_come_and_a_budget_is_not_discounted():
    system = system_of(STEADY, PERFECT, max_interval=2, discount_rate=0.1)
    found = forecast(system, PIR(interval=3, threshold=7), [[(1, 1)]], 5, [0, 0.01, 1.9, 2.1])
    assert means(found, "budget") == [5, 0, 55]


def test_a_replacement_by_age_counts_from_the_installation():
    found = forecast(system_of(STEADY, PERFECT), BR(interval=8), [[(2, 2), (5, 5)], []], [1, 0], [0, 1, 3, 7, 9, 11])
    assert means(found, "planned_replacements") == [0, 1, 0, 1, 1]


def test_downtime_falls_in_the_periods_that_it_spans_and_the_spare_when_it_is_fitted():
    system = system_of(STEADY, PERFECT, on_failure="hidden", replacement_time=0.5)
    found = forecast(system, PIR(interval=6, threshold=9), [[(8, 8)]], 0, [0, 1, 3, 5, 7])
    assert means(found, "failures") == [0, 1, 0, 0]
    assert means(found, "spare_parts") == [0, 0, 0, 1] == means(found, "inspections")
    assert means(found, "downtime_cost") == [0, 250, 500, 250 + 125]
    assert means(found, "budget") == [0, 250, 500, 375 + 105]


@pytest.mark.parametrize("rule", ["next_visit", "immediate"])
@pytest.mark.parametrize(("reading", "since"), [(11, 2), (8, 5)], ids=["read as failed", "failed since"])
def test_a_failed_unit_is_replaced_at_the_start_and_past_downtime_is_not_budgeted(rule, reading, since):
    system = system_of(STEADY, PERFECT, on_failure=rule)
    found = forecast(system, PIR(interval=3, threshold=9), [[(8, reading)]], since, [0, 0.1, 2.9, 3.1])
    assert means(found, "failures") == [1, 0, 0] == means(found, "spare_parts")
    assert means(found, "budget") == [100, 0, 5]


def test_a_policys_memory_of_the_records_goes_on():
    # The line from the first reading has slope 2, so the waits are 1 (from the records), then 3 / (7 / 4) / 2.
    records = [[(1, 0), (3, 5), (4, 6)]]
    found = forecast(system_of(STEADY, PERFECT), HALF_LIFE(threshold=9), records, 0, [0, 0.99, 1.01, 1.85, 1.87])
    assert means(found, "inspections") == [0, 1, 0, 1]


def test_failures_before_any_visit_follow_the_binomial_law():
    system, chance = system_of(WEAR, PERFECT), special.gammaincc(2 * (1 + 3), 2 * (10 - 6))
    found = forecast(system, PIR(interval=9, threshold=9), [[(5, 6)]] * 40, 1, [0, 3])
    law, failures = stats.binom(40, chance), found.total.failures
    assert failures.mean == pytest.approx(law.mean(), abs=4 * law.std() / found.futures**0.5)
    assert (failures.low, failures.high) == pytest.approx(law.ppf([0.05, 0.95]), abs=1)


def test_sudden_failures_count_from_the_units_own_age():
    system = replace(system_of(STEADY, PERFECT), sudden_failure=Weibull(scale=8, shape=2))
    found = forecast(system, BR(interval=9), [[(4, 4)]] * 20, 1, [0, 3])
    law = stats.binom(20, 1 - np.exp((4 / 8) ** 2 - 1))
    assert found.total.failures.mean == pytest.approx(law.mean(), abs=4 * law.std() / found.futures**0.5)


def test_minimal_repairs_fall_at_the_ages_that_bring_them():
    system = replace(system_of(STEADY, PERFECT), sudden_failure=Weibull(scale=2, shape=2, minimal_repair_cost=8))
    found = forecast(system, BR(interval=8), [[(2, 2)]], 2, [0, 2, 6, 8])  # ages 4, 6, then 8 and 2, and 4
    assert means(found, "repairs") == [9 - 4, 16 - 9 + 1, 4 - 1]
    assert means(found, "budget") == [40, 64 + 50, 24]


def test_a_unit_that_has_worn_fast_goes_on_fast():
    system, policy = system_of(changed(STEADY, shape=200, rate=200, unit_rate_sd=0.5), GAUGE), BR(interval=50)
    fast, slow = ([[(age, pace * age) for age in np.linspace(1, 6, 6) / pace]] for pace in (2, 0.5))
    assert forecast(system, policy, fast, 0, [0, 4]).total.failures.mean > 0.97
    assert forecast(system, policy, slow, 0, [0, 4]).total.failures.mean < 0.03


FAR = {
    "exact": (system_of(WEAR, PERFECT, on_failure="immediate"), PIR(interval=2, threshold=7)),
    "repairs": (
        system_of(
            InverseGaussian(failure_level=15, mean_rate=1, shape=4),
            PERFECT,
            Repair(cost=20, time=1, time_per_level=0.1, rate_per_restored_level=0.1),
            on_failure="hidden",
            replacement_time=1,
            planned_stop_cost_rate=5,
            downtime_cost_rate=15,
        ),
        STATIC(interval=4, threshold=9, wait=1, max_restored_level=6),
    ),
    "memory": (system_of(Wiener(failure_level=10, drift=1, diffusion_sd=1), GAUGE), HALF_LIFE(threshold=7)),
    "filter": (system_of(CRACK, ULTRASOUND), QIR(reliability=0.99, threshold=2.5)),
    "plans": (system_of(changed(WEAR, unit_rate_sd=0.3), GAUGE), POLICIES["OPTIMAL"]()),
}


@pytest.mark.parametrize(
    "case", [case if case in ("exact", "repairs") else pytest.param(case, marks=pytest.mark.slow) for case in FAR]
)
@pytest.mark.slow
def test_far_ahead_the_budget_meets_the_cost_rate(case):
    system, policy = FAR[case]
    estimate = estimate_of(system, policy, histories=20_000, particles=100)
    cycle = estimate.breakdown()["cycle_length"]
    found = forecast(system, policy, [[(2, 1)], [(3, 3)], []], 0, [0, 12 * cycle, 32 * cycle], particles=100)
    far = found.periods[1]
    for amount, expected in (
        (far.budget, estimate.cost * cycle),
        (far.spare_parts, 1),
        (far.inspections, estimate.breakdown()["inspections_per_cycle"]),
    ):
        error = np.hypot((amount.high - amount.low) / 3.29 / found.futures**0.5 / amount.mean, 0.004)
        assert amount.mean / (3 * 20) == pytest.approx(expected, rel=4 * error)


def plain_fleet(random, units, months):
    """Under PIR(2, 7) with a hidden failure: the records and the time since them at 0, and the budget of each month."""
    records, since, budget = [], [], np.zeros(months)
    for _ in range(units):
        time, level, pace, life, before = -random.uniform(1, 30), 0.0, np.exp(0.3 * random.normal()), [], None
        while time < months:
            if time + 2 > 0 and before is None:
                before = list(life), -time
            time, level = time + 2, level + pace * random.gamma(4, 1 / 2)
            life.append((2 * len(life) + 2, level + 0.5 * random.normal()))
            cost = 5 + (100 if level >= 10 else 50 if life[-1][1] > 7 else 0)
            if 0 <= time < months:
                budget[int(time)] += cost
            if cost > 5:
                level, pace, life = 0.0, np.exp(0.3 * random.normal()), []
        records.append(before[0])
        since.append(before[1])
    return records, since, budget


@pytest.mark.slow
def test_the_ranges_hold_on_simulated_fleets():
    system = system_of(changed(WEAR, unit_rate_sd=0.3), GAUGE, on_failure="hidden", downtime_cost_rate=0)
    policy, random, held, errors = PIR(interval=2, threshold=7, decide_on="reading"), np.random.default_rng(0), [], []
    for seed in range(120):
        records, since, budget = plain_fleet(random, 15, 12)
        found = forecast(system, policy, records, since, [0, 3, 12], seed=seed)
        for work, spent in zip([*found.periods, found.total], [budget[:3], budget[3:], budget], strict=True):
            held.append(work.budget.low <= spent.sum() <= work.budget.high)
            errors.append(spent.sum() - work.budget.mean)
    held, errors = np.reshape(held, (-1, 3)), np.reshape(errors, (-1, 3))
    assert np.all(np.abs(held.mean(axis=0) - 0.9) < 3 * (0.09 / len(held)) ** 0.5)
    assert np.all(np.abs(errors.mean(axis=0)) < 3 * errors.std(axis=0) / len(errors) ** 0.5)


@pytest.mark.slow
def test_neither_workers_nor_batches_change_the_forecast():
    arguments = system_of(WEAR, GAUGE), PIR(interval=2, threshold=7), [[(4, 3)], [(6, 11)]] * 600, 0.5, [0, 1, 2]
    with workers(2):
        shared = forecast(*arguments, particles=20)
    alone = forecast(*arguments, particles=20, batch_size=5000)
    assert alone.total.inspections == shared.total.inspections
    assert alone.total.budget == pytest.approx(shared.total.budget)


@pytest.mark.parametrize(
    ("since", "edges", "site", "message"),
    [
        (0, [0], {}, "edges rise from 0"),
        (0, [1, 2], {}, "edges rise from 0"),
        (0, [0, 2, 2], {}, "edges rise from 0"),
        (0, [0, np.nan], {}, "edges rise from 0"),
        (-1, [0, 1], {}, "0 or more"),
        (0, [0, 1e6], {}, "check the unit of time"),
        (0, [0, 1], {"horizon": 30}, "for the long run"),
    ],
)
def test_a_forecast_that_makes_no_sense_is_refused(since, edges, site, message):
    with pytest.raises(simcbm.InputError, match=message):
        forecast(system_of(WEAR, PERFECT, **site), BR(interval=5), [[]], since, edges)


def test_a_fleet_of_no_units_needs_nothing():
    assert forecast(system_of(WEAR, PERFECT), BR(interval=5), [], 0, [0, 9]).total.budget == (0, 0, 0)


def test_sudden_failures_come_at_their_hazard_from_each_units_own_age():
    """Nothing wears out or is replaced by plan in this time, and a successor is too young to fail."""
    system = replace(system_of(STEADY, PERFECT, on_failure="immediate"), sudden_failure=Weibull(scale=7, shape=6))
    found = forecast(system, BR(interval=9), [[(5, 5)]] * 40, 0, [0, 1, 2])
    lasting = np.exp((5 / 7) ** 6 - (np.array([5, 6, 7]) / 7) ** 6)
    assert [work.failures.mean for work in found.periods] == pytest.approx(-40 * np.diff(lasting), abs=0.6)  # 4 errors


def test_what_rounding_leaves_of_a_budget_is_nothing():
    (spread,) = spreads_of(np.array([[7.3e-12]] * 39 + [[14_000.0]]))
    assert spread == (350, 0, 0)
