"""The rule card, and every other policy's rule in words."""

from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pytest
from systems import GAUGE, PERFECT, agree, system_of

import simcbm
from simcbm.exact import exact_cost_rate
from simcbm.models.processes import Gamma
from simcbm.policies import POLICIES
from simcbm.policies.card import ANY, NEW, REPAIR, REPAIRED, REPLACE, Card, Line
from simcbm.ranking.card.deriving import RuleCard, rule_card
from simcbm.ranking.card.drafting import _cheapest_cuts
from simcbm.report.rule_card import card_cost, card_rows, card_table
from simcbm.report.rules import describe
from simcbm.scenario.document import load_document
from simcbm.scenario.fitted import Fitted
from simcbm.scenario.problem import UnitNames
from simcbm.scenario.unit import UnitProblem, unit_problem
from simcbm.simulation.evaluate import evaluate, trial_of
from simcbm.simulation.settings import Simulation
from simcbm.site.fleet.rules import RULES

BR, PIR, OPTIMAL = (POLICIES[name] for name in ("BR", "PIR", "OPTIMAL"))
WEAR = Gamma(failure_level=10, shape=2, rate=2)
FEW = Simulation(histories=2000, particles=100)
INF = np.inf
THICKNESS = {
    "units": {"time": "months", "level": "change in mm"},
    "fit": {"readings_fall": True, "reading_at_zero": 12.7},
}


def card_of(system, policy, fitted=None):
    return rule_card(UnitProblem({}, FEW, UnitNames(), fitted, {}, system), policy)


def lines_that_fit(card, after, **values):
    lines = [line for line in card.lines if line.after == after]
    for name, value in values.items():
        lines = [line for line in lines if getattr(line, name)[0] <= value < getattr(line, name)[1]]
    return lines


def test_a_card_that_spells_out_periodic_inspection_has_its_exact_cost():
    system = system_of(WEAR, GAUGE)
    card = Card(lines=(Line(NEW, ANY, 0, 2.0), Line(0, (-INF, 6.0), 0, 2.0), Line(0, (6.0, INF), REPLACE, 0.0)))
    exact = exact_cost_rate(system, PIR(interval=2, threshold=6, decide_on="reading"))
    assert agree(evaluate(trial_of(system, card, FEW)), exact)


def test_the_card_of_a_rule_that_fits_on_one_keeps_its_shape_and_is_no_dearer():
    system = system_of(WEAR, PERFECT)
    card = card_of(system, PIR(interval=2, threshold=6))
    assert [(line.after, line.job) for line in card.lines] == [(NEW, 0), (0, 0), (0, REPLACE)]
    assert card.extra_cost < 0  # tuning finds that the first visit can wait


def test_a_policy_that_never_inspects_makes_a_card_of_one_line():
    card = card_of(system_of(WEAR, PERFECT), BR(interval=6))
    assert [(line.after, line.job) for line in card.lines] == [(NEW, REPLACE)]


@pytest.mark.slow
def test_edges_are_round_as_readings_where_these_fall_with_wear():
    fitted = Fitted(readings_fall=True, reading_at_zero=12.73)
    policy = POLICIES["QIR"](reliability=0.98, threshold=6)
    card = card_of(system_of(WEAR, PERFECT), policy, fitted)
    rows = card_rows(card, {"fit": fitted.model_dump()})[1:]
    edges = [row.reading[0] for row in rows[:-1]]
    assert len(edges) > 1 and edges == sorted(edges, reverse=True)
    assert edges == [round(edge, 1) for edge in edges] == [row.reading[1] for row in rows[1:]]
    assert [row.wait for row in rows] == [float(f"{row.wait:.2g}") for row in rows]
    assert rows[0].reading[1] is None and rows[0].action == "inspect" and rows[-1].action == "replace"


def test_the_bands_are_the_cheapest_of_all_cuts():
    cost = np.random.default_rng(0).random((7, 7)) * np.abs(np.subtract.outer(range(7), range(7)))
    every = [[0, *inner, 6] for count in range(6) for inner in combinations(range(1, 6), count)]
    assert _cheapest_cuts(cost)[1] == min(every, key=lambda cuts: sum(cost[band] for band in pairwise(cuts)))


def test_a_card_is_refused_for_a_horizon():
    with pytest.raises(simcbm.InputError, match="for the long run"):
        card_of(system_of(WEAR, PERFECT, horizon=30), BR(interval=6))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["crack-high-variance", "crack-low-variance", "gamma-two-stage", "adaptive-repair"])
def test_the_card_is_short_and_whole_and_costs_under_2_percent_more_than_optimal(name):
    problem = unit_problem(load_document(name, {"simulation.particles": 300}), ["OPTIMAL"])
    card, model = rule_card(problem, OPTIMAL()), problem.system.degradation
    assert len(card.lines) <= 20 and -2 * card.extra_cost_error < card.extra_cost < 0.02

    random = np.random.default_rng(0)
    for after in {NEW, *(line.job for line in card.lines)}:
        for level, age, restored in random.uniform(-0.2, 1.5, (200, 3)) * [model.span, model.median_life(), model.span]:
            assert len(lines_that_fit(card, after, level=level, age=age, restored_level=restored)) == 1

    # On other histories, with failures counted and not expected.
    other = Simulation(histories=20_000, seed=7, estimator="sampled")
    own = evaluate(trial_of(problem.system, Card(lines=card.lines), other))
    assert agree(own, card.cost, 0.003 * card.cost)


def test_a_card_in_words():
    lines = (
        Line(NEW, ANY, 0, 24.0),
        Line(0, (-INF, 2.7), 1, 6.0, age=(-INF, 30.0)),
        Line(0, (2.7, 4.2), REPAIR, 1.5, repair_below=4.7, age=(-INF, 30.0)),
        Line(0, (4.2, INF), REPLACE, 0.0, age=(30.0, INF)),
        Line(REPAIRED, ANY, 0, 12.0),
    )
    card = RuleCard(lines, ("rough", "precise"), 5.0, 0.0123, 0.001)
    table = card_table(card, THICKNESS)
    assert table.headings == ["Unit is", "Age (months)", "Reading (mm)", "Then"]
    assert table.rows == [
        ("new", "", "", "inspect with 'rough' after 24 months"),
        ("inspected with 'rough'", "under 30", "over 10", "inspect with 'precise' after 6 months"),
        (
            "inspected with 'rough'",
            "under 30",
            "8.5 to 10",
            "repair after 1.5 months, or replace if it then reads 8 or worse",
        ),
        ("inspected with 'rough'", "over 30", "under 8.5", "replace now"),
        ("repaired", "", "", "inspect with 'rough' after 12 months"),
    ]
    assert card_cost(card) == "Following this card costs 1.2% more than OPTIMAL, give or take 0.2 points."
    assert "the same as OPTIMAL" in card_cost(replace(card, extra_cost=0.001))


@pytest.mark.parametrize(
    ("kind", "parameters", "name", "rule"),
    [
        (
            "HALF_LIFE",
            {"threshold": 4.2, "share": 0.5},
            "Half the remaining life",
            "Inspect after half of the life that the trend of the readings leaves, and replace when the reading is "
            "under 8.5 mm.",
        ),
        ("RUN_TO_FAILURE", {"interval": None}, "Run to failure", "Replace units only when they have failed."),
        (
            "RUN_TO_FAILURE",
            {"interval": 3.0},
            "Run to failure",
            "Replace units only when they have failed, and look for failures every 3 months.",
        ),
        (
            "STATIC",
            {"interval": 2.0, "threshold": 3.0, "wait": 1.5, "max_restored_level": 0.0},
            "Inspect up to a limit, then maintain",
            "Inspect every 2 months until the level reaches 9.7 mm, wait 1.5 months, then replace.",
        ),
        ("ClosingIn", {"first_wait": 4.0}, "Closing in", "Follow your own rule ClosingIn, with first wait 4."),
        ("BR", {"age": 4.0}, "BR", "Follow your own rule BR, with age 4."),
    ],
)
def test_a_rule_in_words(kind, parameters, name, rule):
    found = describe("mine", kind, parameters, THICKNESS)
    assert (found.name, found.rule) == (name, rule)


@pytest.mark.parametrize(
    ("heading", "interval", "words"),
    [
        ("month", 7.5, "7.5 months"),
        ("age_weeks", 1.0, "1 week"),
        ("h", 40.0, "40 h"),
        ("km", 500.0, "500 km"),
        ("time", 2.0, "2 time units"),
        ("1000 hours", 3.0, "3 1000 hours"),
    ],
)
def test_a_rule_counts_time_in_the_words_of_the_heading(heading, interval, words):
    rule = describe("BR", "BR", {"interval": interval}, {"units": {"time": heading}}).rule
    assert rule == f"Replace every {words}, without inspecting."


@pytest.mark.parametrize(("kind", "policy"), [*POLICIES.items(), *RULES.items()])
def test_every_built_in_policy_has_words_of_its_own(kind, policy):
    parameters = dict.fromkeys(set(policy.model_fields) - set(simcbm.Policy.model_fields), 0.25)
    found = describe(kind, kind, parameters, {})
    assert found.name != kind and "your own" not in found.rule
