"""Costs over a posterior, against the exact solvers and the one-model simulator taken draw by draw."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import simcbm
from simcbm.exact import exact_cost, exact_length, exact_risk
from simcbm.kernels.streams import Purpose, history_keys
from simcbm.models.laws import Laws
from simcbm.models.paris import Paris
from simcbm.models.processes import Gamma, InverseGaussian, Wiener
from simcbm.models.widening import spread_of, stand_in
from simcbm.policies.block import BlockReplacement
from simcbm.policies.periodic import PeriodicInspection
from simcbm.ranking.appraising import simulated, simulated_together
from simcbm.ranking.ranking import rank
from simcbm.ranking.results import outcome_of
from simcbm.ranking.search import search
from simcbm.report.pages import page_of
from simcbm.scenario.document import load_document
from simcbm.scenario.doubtful import PosteriorProblem
from simcbm.scenario.examples import FOLDER
from simcbm.scenario.kinds import problem_from
from simcbm.scenario.posterior import Draw
from simcbm.scenario.unit import UnitProblem, unit_problem
from simcbm.simulation.evaluate import evaluate, trial_of
from simcbm.simulation.settings import Simulation

pytestmark = pytest.mark.filterwarnings("ignore::simcbm.SimcbmWarning")
LEVELS = {"initial_level": 1.0, "failure_level": 11.0}
CRACK = Paris(c=0.1, n=2.0, noise_variance=0.5, step=0.5, **LEVELS)
MODELS = [
    Gamma(shape=1.0, rate=2.0, **LEVELS),
    InverseGaussian(mean_rate=0.05, shape=0.01, time_exponent=1.5, **LEVELS),
    Wiener(drift=1.0, diffusion_sd=0.6, **LEVELS),
    CRACK,
]
MIXED = [Draw(*draw) for draw in zip([0.4, 0.1, 0.2, 0.3], MODELS, [0.0, 0.3, 1.0, 0.5], strict=True)]
ON_READING = PeriodicInspection(interval=3.0, threshold=7.0, decide_on="reading")


def problem_of(draws, policies=None, histories=2000, more=None, **site):
    best = draws[0]
    costs = {"preventive_cost": 50, "corrective_cost": 300, "downtime_cost_rate": 40}
    tables = {
        "degradation": {"model": best.model.name} | best.model.model_dump(),
        "inspection": {"recorded": {"sensor": "gaussian", "noise_sd": best.noise_sd, "cost": 2}},
        "maintenance": {"on_failure": "next_visit"} | costs | site,
        "simulation": {"histories": histories, "particles": 100},
        "policy": policies or {"BR": {"interval": 10}},
        "fit": {},
    }
    return PosteriorProblem(**vars(unit_problem(load_document(tables | (more or {})))) | {"draws": tuple(draws)})


def estimate_of(problem, policy, **settings):
    return evaluate(problem.trial(policy, Simulation(**settings), Purpose.EVALUATION, print))


def exact_costs(problem, policy):
    return np.array([exact_cost(problem.world(draw), policy) for draw in problem.draws])


def rates(spread, count=40, shape=2.0):
    """Gamma draws that differ in their rate alone."""
    scores = norm.ppf((np.arange(count) + 0.5) / count)
    return [Draw(1 / count, Gamma(shape=shape, rate=2 * shape * np.exp(spread * z), **LEVELS), 0.0) for z in scores]


@pytest.mark.parametrize("on_failure", ["next_visit", "immediate"])
@pytest.mark.parametrize("policy", [BlockReplacement(interval=12.0), ON_READING], ids=["BR", "PIR"])
@pytest.mark.slow
def test_each_draw_costs_what_the_exact_solver_says(policy, on_failure):
    problem = problem_of(MIXED, on_failure=on_failure)
    trial = problem.trial(policy, Simulation(histories=40_000), Purpose.EVALUATION, print)
    estimate, exact = evaluate(trial), exact_costs(problem, policy)
    assert np.all(np.abs(estimate.by_draw() - exact[trial.turns[0]]) < 4 * estimate.errors_by_draw + 1e-3 * exact.min())
    assert estimate.cost == pytest.approx(problem.weights @ exact, abs=4 * estimate.std_error)
    parts = [value for name, value in estimate.breakdown().items() if name.endswith("_cost_rate")]
    assert sum(parts) == pytest.approx(estimate.cost)


def test_the_cost_is_the_mean_of_the_rates_and_not_the_pooled_rate():
    """Run to failure, with lives of 1 and of 100: the rates are 300 and 3, and pooled cycles would give 5.9."""
    draws = [Draw(0.5, Wiener(drift=10 / life, diffusion_sd=1e-3, **LEVELS), 0.0) for life in (1, 100)]
    estimate = estimate_of(problem_of(draws, on_failure="immediate"), BlockReplacement(interval=1e4))
    assert estimate.cost == pytest.approx(151.5, rel=1e-3)


def test_a_rare_dear_failure_of_a_crack_is_not_missed():
    problem, policy = problem_of([Draw(1.0, CRACK, 0.0)], corrective_cost=1e6), BlockReplacement(interval=10.0)
    estimate, (exact,) = estimate_of(problem, policy, histories=20_000), exact_costs(problem, policy)
    assert 0 < estimate.breakdown()["failure_probability"] < 1e-3
    assert estimate.cost == pytest.approx(exact, abs=4 * estimate.std_error)
    assert estimate.std_error < 0.1 * exact


@pytest.mark.slow
def test_errors_are_as_large_as_they_claim_with_few_histories_for_each_draw():
    problem, other = problem_of(rates(0.3, count=20, shape=0.3)), ON_READING.model_copy(update={"threshold": 7.5})
    exact, gap = (problem.weights @ exact_costs(problem, policy) for policy in (ON_READING, other))
    scores = []
    for seed in range(60):
        first, second = (estimate_of(problem, policy, histories=160, seed=seed) for policy in (ON_READING, other))
        difference = (first.cost - second.cost - exact + gap) / first.error_of_difference(second)
        scores.append([(first.cost - exact) / first.std_error, difference])
    assert np.abs(np.mean(scores, axis=0)).max() < 0.5
    assert np.std(scores, axis=0) == pytest.approx([1, 1], abs=0.3)


def test_a_total_up_to_a_horizon_is_the_mean_of_the_totals():
    problem = problem_of([replace(draw, weight=draw.weight / 0.7) for draw in MIXED[:3]], horizon=60)
    settings, estimate = Simulation(histories=4000), estimate_of(problem, ON_READING, histories=9000)
    alone = [evaluate(trial_of(problem.world(draw), ON_READING, settings)) for draw in problem.draws]
    error = np.hypot(estimate.std_error, np.linalg.norm(problem.weights * [each.std_error for each in alone]))
    assert estimate.cost == pytest.approx(problem.weights @ [each.cost for each in alone], abs=4 * error)


@pytest.mark.parametrize("hazard", [{}, {"per_level": 0.2}, {"minimal_repair_cost": 30}], ids=str)
def test_sudden_failures_join_the_wear_of_each_draw(hazard):
    sudden = {"sudden_failure": {"model": "weibull", "scale": 60, "shape": 1.5} | hazard}
    problem, settings = problem_of(MIXED, more=sudden), Simulation(histories=5000)
    estimate = estimate_of(problem, ON_READING, histories=20_000)
    alone = [evaluate(trial_of(problem.world(draw), ON_READING, settings)) for draw in problem.draws]
    error = np.hypot(estimate.std_error, np.linalg.norm(problem.weights * [each.std_error for each in alone]))
    assert estimate.cost == pytest.approx(problem.weights @ [each.cost for each in alone], abs=4 * error)
    assert np.isfinite(estimate.breakdown()["sudden_failure_probability"])


def test_the_size_of_a_batch_changes_no_digit():
    problem = problem_of(MIXED)
    whole, pieces = (estimate_of(problem, ON_READING, histories=333, batch_size=size) for size in (None, 70))
    assert (whole.totals, whole.std_error) == (pieces.totals, pieces.std_error)


def test_a_draw_that_hardly_wears_does_not_stop_the_run():
    draws = [replace(MIXED[0], weight=0.5), Draw(0.5, Gamma(shape=1.0, rate=1e6, **LEVELS), 0.0)]
    problem = problem_of(draws)
    trial = problem.trial(ON_READING, Simulation(histories=16), Purpose.EVALUATION, print)
    trial = replace(trial, system=problem.system)
    assert evaluate(trial).by_draw()[1] == pytest.approx(2 / 3, rel=0.06)  # its inspections, and little else


def test_a_batch_follows_the_draws_that_it_is_given():
    trial = problem_of(MIXED).trial(ON_READING, Simulation(), Purpose.EVALUATION, print)
    draws, rows = np.repeat([2, 0], 2000), np.arange(4000)
    batch = trial.batch_in(history_keys(1, Purpose.FORECAST, 0, 4000), draws)
    batch.degrade(rows, np.full(4000, 2.2), np.ones(4000, bool))
    assert batch.level.reshape(2, -1).mean(axis=1) == pytest.approx([1 + 2.2, 1 + 1.1], abs=0.06)


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_one_draw_stands_in_for_itself(model):
    model = model.model_copy(update={"unit_rate_sd": 0.2})
    same = stand_in(spread_of(Laws.of([model]), np.ones(1)), model)
    assert same.model_dump() == pytest.approx(model.model_dump(), rel=2e-3)


def test_the_widened_model_has_the_early_lives_of_the_draws():
    problem = problem_of(rates(0.3, shape=8.0))
    model, (paces, shares) = problem.widened.degradation, problem.widened.degradation.pace_classes()
    ages, early = np.linspace(5, 25, 200), [0.01, 0.1, 0.5]
    mixed = problem.weights @ [draw.model.failure_probability(1.0, ages) for draw in problem.draws]
    widened = shares @ model.failure_probability(1.0, ages, paces[:, None])
    assert np.interp(early, widened, ages) == pytest.approx(np.interp(early, mixed, ages), rel=0.03)


@pytest.mark.slow
def test_the_search_finds_the_least_expected_cost_and_the_range_is_that_of_the_draws():
    problem = problem_of(rates(0.3, count=20), {"BR": {"interval": {"min": 2, "max": 30}}})
    best, grid = rank(problem).best, np.arange(6.0, 15.0)
    table = np.array([exact_costs(problem, BlockReplacement(interval=interval)) for interval in grid])
    costs = exact_costs(problem, BlockReplacement(**best.parameters))
    assert costs.mean() < 1.005 * table.mean(axis=1).min()
    low, _, high = np.quantile(costs, [0.05, 0.5, 0.95])
    assert best.fit_cost_low == pytest.approx(low, rel=0.03)
    assert np.sort(costs)[-2] * 0.95 < best.fit_cost_high < costs.max() * 1.05 > high

    wide = [BlockReplacement(interval=interval) for interval in np.geomspace(5, 35, 25)]
    known = np.min([exact_costs(problem, policy) for policy in wide], axis=0).mean()
    assert best.known_model_cost == pytest.approx(known, abs=3 * best.uncertainty_cost_std_error)
    assert best.known_model_cost + best.uncertainty_cost == pytest.approx(best.cost)
    assert best.uncertainty_cost > 4 * best.uncertainty_cost_std_error


def test_draws_that_agree_give_no_range_and_no_cost_of_doubt():
    outcome = rank(problem_of(rates(0.0, count=64), {"PIR": {"interval": 3, "threshold": 8}}))
    best = outcome.best
    assert best.fit_cost_high / best.fit_cost_low < 1.03
    assert best.uncertainty_cost < 1e-3 * best.cost
    assert b"too little to measure" in page_of(outcome).html()


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "wear.toml"
    simcbm.fit(FOLDER / "simulated-wear.csv", 8, models="gamma", scenario=path)
    return path


@pytest.mark.slow
def test_run_says_what_is_in_doubt_and_report_says_it_again(command, fitted):
    finished = command("run", fitted, "--policy", "BR", "--jobs", 1, "--out", "out")
    said = " ".join(finished.out.split())
    for words in ("means over the posterior", "(90% range)", "knowing the model", "If the best fit (gamma) were true"):
        assert words in said
    assert "No policy can cost less" not in said
    outcome = outcome_of("out")
    assert outcome.best.fit_cost_low < outcome.best.cost < outcome.best.fit_cost_high
    assert outcome.best.gap_to_bound is outcome.best.exact is None
    assert b"knowing the model" in page_of(outcome).html()


def test_an_edited_model_is_taken_as_true(fitted):
    problem = problem_from(load_document(fitted, {"degradation.unit_rate_sd": 0}), ["BR"])
    assert type(problem) is UnitProblem
    (row,) = rank(problem, brief=True).rows
    assert row["exact_cost_rate"] and not {"bound_model", "fit_cost_low", "uncertainty_cost"} & set(row)


@pytest.mark.slow
def test_workers_and_a_sweep_give_the_numbers_of_a_single_run(fitted):
    options = {"policies": ["BR", "DR"], "overrides": {"simulation.particles": 200}}
    alone, shared = (simcbm.run(fitted, jobs=jobs, **options) for jobs in (1, 2))
    swept = simcbm.sweep(fitted, {"maintenance.corrective_cost": [400.0, 800.0]}, jobs=2, **options)
    for column in ("cost_rate", "std_error", "fit_cost_high", "uncertainty_cost"):
        np.testing.assert_array_equal(alone[column], shared[column])
        np.testing.assert_array_equal(alone[column], swept[column][:2])


def test_a_discounted_total_is_the_mean_of_the_draws_totals():
    problem = problem_of(MIXED, discount_rate=0.05, replacement_time=1.0)
    estimate = estimate_of(problem, ON_READING, histories=8000)
    assert abs(estimate.cost - problem.weights @ exact_costs(problem, ON_READING)) < 4 * estimate.std_error


def test_the_risk_is_that_of_all_cycles_and_its_error_is_as_large_as_it_claims():
    problem, policy = problem_of(rates(0.3, count=20), on_failure="immediate"), BlockReplacement(interval=14.0)
    risks, lengths = (
        np.array([solve(problem.world(draw), policy) for draw in problem.draws]) for solve in (exact_risk, exact_length)
    )
    found = [estimate_of(problem, policy, histories=400, seed=seed, estimator="sampled").risk for seed in range(100)]
    values, errors, _ = np.transpose(found)
    assert abs(values.mean() - np.average(risks, weights=1 / lengths)) < 4 * values.std() / 10
    assert errors.mean() == pytest.approx(values.std(), rel=0.25)


def test_a_search_keeps_the_risk_over_all_the_draws_within_its_limit():
    ages = {"BR": {"interval": {"min": 2, "max": 30}}}
    problem = problem_of(rates(0.3, count=20), ages, max_failure_probability=0.01)
    policy = search(problem, problem.policies["BR"])
    assert 0.009 < np.mean([exact_risk(problem.world(draw), policy) for draw in problem.draws]) <= 0.01


def test_candidates_that_share_a_batch_meet_the_draws_as_they_would_alone():
    problem, settings = problem_of(MIXED), Simulation(histories=101)
    policies = [ON_READING, ON_READING.model_copy(update={"interval": 2 * ON_READING.interval})]
    assert simulated_together(problem, policies, settings) == [simulated(problem, each, settings) for each in policies]
