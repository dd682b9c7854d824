"""Fits to found and not found."""

import numpy as np
import pandas as pd
import pytest
from findings_study import A50, A90, CRITICAL, USUAL, simulate
from scipy import stats

import simcbm
from simcbm.api.fitting import FitJob
from simcbm.fitting.grades.findings import _doubts, _until_found
from simcbm.kernels.streams import Purpose, history_keys
from simcbm.records.options import RecordOptions
from simcbm.scenario.document import load_document
from simcbm.scenario.examples import FOLDER
from simcbm.scenario.kinds import problem_from
from simcbm.simulation.worlds import Worlds

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

WELDS, PF = FOLDER / "simulated-findings.csv", (12, 27)


def read(results, months=None, **columns):
    frame = pd.DataFrame({"weld": "A", "month": months or 6 + 6 * np.arange(len(results)), "result": results} | columns)
    return FitJob(pf_interval=PF).read(frame, RecordOptions.among({name: name for name in columns}))


def fitted_lives(records):
    return [(life.age.tolist(), life.reading.tolist()) for life in map(_until_found, records.lives)]


def test_what_follows_a_first_find_is_not_fitted():
    assert fitted_lives(read(["no", "no", "yes", "no"], [6, 12, 12, 18])) == [([6, 12], [0, 1])]


def test_a_find_belongs_to_the_part_that_was_replaced_or_repaired_for_it():
    assert fitted_lives(read(["yes", "yes"], replaced=["yes", ""])) == [([6], [1]), ([6], [1])]
    assert fitted_lives(read(["no", "yes", "no"], repaired=["", "yes", ""])) == [([6, 12], [0, 1])]


def test_a_failure_counts_as_a_find_and_casts_doubt_if_it_came_without_warning():
    records = read(["no", "no", ""], [6, 12, 15], event=["", "", "failed"])
    assert fitted_lives(records) == [([6, 12, 15], [0, 0, 1])]
    assert "of a clear result: 1 of 1" in " ".join(_doubts(records, PF, 20, 0))
    assert _doubts(records, (4, 9), 20, 0) == []


def test_records_that_go_against_the_interval_get_a_warning():
    assert "still in service" in " ".join(_doubts(read(["yes", "no"], [6, 70]), PF, 20, 0))
    assert "run to failure between two" in " ".join(_doubts(read(["no", "no"], [6, 30]), PF, 20, 0))
    assert "false alarms alone" in " ".join(_doubts(read(["no", "yes"]), PF, 20, 12))


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({}, "does 'result' say found or not found\\? Give --pf-interval"),
        ({"detection": (2, 4), "failure_level": 20}, "Give --pf-interval"),
        ({"pf_interval": (27, 12)}, "--pf-interval 27 12"),
        ({"pf_interval": PF, "detection": (4, 2), "failure_level": 20}, r"a90 \(2\) must be above a50 \(4\)"),
        ({"pf_interval": PF, "detection": (4, 6), "failure_level": 3}, "--failure-level 3 must be above a50"),
        ({"pf_interval": PF, "detection": (2, 4)}, "go together"),
        ({"pf_interval": PF, "detection": 2, "failure_level": 20}, "--detection: give two sizes"),
        ({"pf_interval": PF, "false_alarm": 5}, "--false-alarm"),
        ({"pf_interval": PF, "grades": True}, "--grades is not"),
        ({"pf_interval": PF, "models": "paris"}, "--model: .* never show a flaw"),
        ({"pf_interval": PF, "where": {"result": "clear"}}, "no flaw was found"),
    ],
)
def test_what_findings_cannot_tell_is_asked_for_by_name(options, complaint):
    with pytest.raises(simcbm.InputError, match=complaint):
        simcbm.fit(WELDS, **options)


def test_noughts_and_ones_that_are_fitted_as_measurements_get_a_warning():
    frame = pd.read_csv(WELDS).assign(result=lambda rows: (rows.result != "clear").astype(int))
    options = RecordOptions(reading="result", replaced="replaced", keep_suspect=True)
    assert "Are they findings?" in FitJob(failure_level=2).read(frame, options).warnings[-1]


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    path = tmp_path_factory.mktemp("findings") / "welds.toml"
    return simcbm.fit(WELDS, CRITICAL, pf_interval=PF, detection=(A50, A90), scenario=path), path


@pytest.mark.slow
def test_the_records_give_the_life_and_the_user_the_warning(fitted):
    rows, path = fitted
    random = np.random.default_rng(0)
    lives = 60 * random.weibull(2.5, 10**5) + 18 * np.log(40) / np.log(10) * random.lognormal(0, 0.3, 10**5)
    assert rows.mixed_life_median[0] == pytest.approx(np.median(lives), rel=0.15)  # 28 finds give about 7%
    problem = problem_from(load_document(path))
    draws, each = problem.draws, zip((draw.model for draw in problem.draws), problem.edges[:, 0], strict=True)
    ages = np.array([model.wait_for(0.0, np.array([edge, 1]) * model.rate / model.shape) for model, edge in each])
    warning, weights = np.diff(ages)[:, 0], [draw.weight for draw in draws]
    assert np.average((PF[0] < warning) & (warning < PF[1]), weights=weights) == pytest.approx(0.9, abs=0.07)


@pytest.mark.slow
def test_each_draw_is_simulated_with_its_own_curve(fitted):
    problem, count = problem_from(load_document(fitted[1])), 20_000
    worlds, keys = (
        Worlds(problem.system, problem.laws, 0, None, problem.edges),
        history_keys(1, Purpose.SEARCH, 0, count),
    )
    for draw in (problem.edges[:, 0].argmin(), problem.edges[:, 0].argmax()):
        for level, chance in zip(problem.edges[draw], (0.5, 0.9), strict=True):
            found = worlds.read(0, np.full(count, level), keys, np.zeros(count, int), np.full(count, draw))
            assert found.mean() == pytest.approx(0.01 + 0.99 * chance, abs=0.015)


@pytest.mark.slow
def test_advice_holds_the_lives_that_were_left(fitted):
    rows = simcbm.advise(fitted[1], WELDS, policy="FIND_AND_FIX", overrides={"policy.FIND_AND_FIX.interval": 4}, jobs=1)
    left = simulate(USUAL, np.random.default_rng(1)).groupby("weld").left.last()[rows.unit].to_numpy()
    assert (left < rows.remaining_life_low).sum() <= stats.binom.ppf(0.99, len(rows), 0.05)
    assert (left > rows.remaining_life_high).sum() <= stats.binom.ppf(0.99, len(rows), 0.05)
    assert ((rows.action == "replace") == (rows.last_answer == "found")).all()
    assert rows.groupby("last_answer").remaining_life.median().is_monotonic_increasing  # found, and then not found
