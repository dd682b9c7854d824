"""A plan says only what is true, and leads with what its reader must act on."""

import base64
import re
import tomllib
from datetime import date
from pathlib import Path

import matplotlib
import pandas as pd
import pytest

import simcbm
from simcbm.advice.clock import Clock
from simcbm.advice.forecast import Spread
from simcbm.advice.unit_jobs import overdue_since
from simcbm.api.labels import in_labels
from simcbm.api.planning import PlanJob
from simcbm.api.terms import Terms
from simcbm.progress import time_left
from simcbm.ranking.results import outcome_of
from simcbm.report.limits import limit_sentences
from simcbm.report.page import Page, address_of
from simcbm.report.plan.words import range_of
from simcbm.report.rules import Scales
from simcbm.sections import Chart, Picture, Section, Series

pytestmark = pytest.mark.filterwarnings("ignore::simcbm.SimcbmWarning")

CASES = Path(__file__).with_name("cases")
# Walls lose 0.1 mm a year, and fail when 4 mm has gone. A scenario of the user's own spares the tests the search.
SCENARIO = """
[units]
time = "days"
[degradation]
model = "gamma"
failure_level = 4
shape = 0.0274
rate = 100
[inspection.gauge]
sensor = "perfect"
cost = 10
[maintenance]
on_failure = "next_visit"
preventive_cost = 1000
corrective_cost = 50000
downtime_cost_rate = 20
[simulation]
histories = 300
[policy.PIR]
interval = 730
threshold = 3.5
"""
# Each unit's last reading. It wore evenly until then, and was read every two years.
LAST = {
    "burst": ("2024-03-01", 4.2),
    "stale": ("2012-01-01", 3.4),
    "late": ("2021-01-01", 1.0),
    "risky": ("2023-12-01", 3.93),
    "worn": ("2022-09-01", 3.45),
    "sound": ("2024-01-01", 2.0),
}


def survey():
    rows = []
    for unit, (day, loss) in LAST.items():
        built = pd.Timestamp(day) - pd.Timedelta(days=round(3652 * loss))
        for back in range(3, -1, -1):
            scatter = 0.01 * (back % 2)
            rows.append((unit, built, pd.Timestamp(day) - pd.Timedelta(days=730 * back), loss - 0.2 * back + scatter))
    return pd.DataFrame(rows, columns=["unit", "installed", "date", "wear_mm"])


def planned(folder, scenario=SCENARIO, **options):
    folder.mkdir(exist_ok=True)
    (folder / "scenario.toml").write_text(scenario)
    options = {"as_of": "2024-06-01", "models": "gamma", "backtest": False, "jobs": 1} | options
    return simcbm.plan(survey(), 4, out=folder, **options)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("plan")


@pytest.fixture(scope="module")
def plan(folder):
    return planned(folder)


@pytest.fixture
def page(plan, folder):
    return (folder / "report.html").read_text("utf-8")


def said(plan, words):
    (sentence,) = (each for each in plan.attrs["summary"] if words in each)
    return sentence


def test_urgent_means_riskiest_within_the_window_and_its_end_is_marked(plan, page, folder):
    assert plan.unit.tolist() == ["burst", "stale", "risky", "late", "worn", "sound"]
    assert plan.action_time[3] < plan.action_time[2] and plan.chance_of_failure[2] > 0.5 > plan.chance_of_failure[3]
    assert page.index('<td class="left">worn<') < page.index("Later jobs") < page.index('<td class="left">sound<')
    assert pd.read_excel(folder / "plan.xlsx", "Work list", engine="calamine")["Due within 1 year"].tolist() == [
        True
    ] * 5 + [False]


def test_the_headline_names_the_replacements(plan):
    assert "replace burst and risky;" in plan.attrs["summary"][0]
    assert "expect to replace worn as well" in said(plan, "expect to")


def test_it_leads_with_the_next_12_months_and_labels_the_long_run(plan):
    summary = " ".join(plan.attrs["summary"])
    assert 0 < summary.index("Over the next 12 months, budget") < summary.index("In the long run")
    assert "availability" in said(plan, "In the long run")
    assert "No backtest was run" in summary and "too few" not in summary


def test_backlog_and_stale_readings_stand_apart_from_the_forecast(plan):
    (backlog,), first = plan.attrs["backlog"], plan.attrs["forecast"][0]
    # The failed unit, and one inspection. The risky one is replaced. That it may have failed since is in doubt.
    assert backlog["budget"] == 50_000 + 1000 + 10
    assert backlog["failures_low"] == 1 and 0 < first["budget"] - backlog["budget"] < 2000
    (doubtful,) = plan.attrs["doubtful"]
    assert "stale" in doubtful["units"] and doubtful["budget"] >= 50_000
    assert re.search("is backlog.*Doubtful or stale readings of .* could add", said(plan, "budget"))


def test_long_lives_are_in_years(plan, page, folder):
    book = pd.read_excel(folder / "plan.xlsx", "Work list", engine="calamine")
    assert book["Life from last reading, median (years)"].iloc[-1] == pytest.approx(20, rel=0.03)
    assert plan.remaining_life.iloc[-1] == pytest.approx(20 * 365.25, rel=0.03)
    assert re.search(r"lasts about [\d.]+ years", page)


@pytest.mark.parametrize("rate", [0, 0.01])
def test_a_plan_never_saves_by_leaving_failed_units_down(tmp_path, rate):
    scenario = SCENARIO.replace("rate = 20", f"rate = {rate}") + "[policy.BR]\ninterval = 1e7\n"
    plan = planned(tmp_path, scenario)
    assert "failures-put-right-at-once" in [note.code for note in plan.attrs["notes"]]
    policies = {row["policy"]: row for row in plan.attrs["policies"]}
    assert policies["PIR"]["rank"] == 1 and policies["BR"]["availability"] == 1
    assert policies["BR"]["cost_rate"] == pytest.approx(50_000 / (4 / 0.000274), rel=0.02)


def test_a_limit_that_cuts_the_cost_is_said_to():
    scenario = {
        "degradation": {"model": "gamma", "failure_level": 10, "shape": 2, "rate": 4},
        "inspection": {"gauge": {"sensor": "perfect", "cost": 1}},
        "maintenance": {"on_failure": "immediate", "preventive_cost": 50, "corrective_cost": 5000, "max_interval": 1},
        "simulation": {"histories": 2000},
        "policy": {"HALF_LIFE": {"threshold": 8, "share": 1}},
    }
    limited = simcbm.run(scenario, jobs=1)
    del scenario["maintenance"]["max_interval"]
    cut = 1 - limited.cost_rate[0] / simcbm.run(scenario, jobs=1).cost_rate[0]
    assert cut > 0.5 and limited.price_of_max_interval[0] == pytest.approx(-cut)
    (sentence,) = limit_sentences(outcome_of(limited))
    assert f"cuts the cost by {cut:.1%}" in sentence


def test_dates_beyond_the_calendar_read_as_far_off(tmp_path):
    plan = planned(tmp_path, SCENARIO.replace("interval = 730", "interval = 4e6"))
    page = (tmp_path / "report.html").read_text("utf-8")
    assert plan.action_time.max().year == 9999 and "beyond 100 years" in page and "9999-" not in page
    assert "could not be drawn" not in page
    assert "beyond 100 years" in pd.read_excel(tmp_path / "plan.xlsx", "Work list", engine="calamine")["Due"].tolist()


def test_a_plot_that_fails_costs_only_the_plot():
    section = Section("Results", pictures=[Picture("Its caption", lambda ax: 1 / 0)])
    with pytest.warns(simcbm.SimcbmWarning, match="could not be drawn") as caught:
        assert b"Its caption" in Page("Title", ["Verdict"], [section]).html()
    assert caught[0].message.code == "plot-failed"


def test_plots_take_no_notice_of_the_users_settings_and_draw_a_dollar_as_it_is():
    picture = Picture("", Chart("time", "cost ($) or ($)", [Series("line", [0, 1], [0, 1])]))
    plain = address_of(picture)
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "black", "text.parse_math": False}):
        assert address_of(picture) == plain
    assert ">cost ($) or ($)<" in base64.b64decode(plain.partition(",")[2]).decode()


def test_figures_are_rounded_sensibly():
    scenario = {"fit": {"readings_fall": True, "reading_at_zero": 8.032285714}, "degradation": {"failure_level": 4}}
    assert Scales.of(scenario).reading_at(1.35) == 6.682
    assert range_of(Spread(6170, 6080, 6080)) == " (6,080 in 9 futures of 10)" and not range_of(Spread(5, 5, 5))


def test_an_age_is_called_an_age_and_a_doubtful_unit_keeps_its_else(tmp_path):
    scenario = tomllib.loads(SCENARIO.replace("days", "weeks").replace("0.0274", "1").replace("730", "40"))
    rows = [("a", 40, 0.4), ("a", 80, 0.8), ("b", 40, 0.4), ("b", 80, 0.8), ("b", 120, 1.2), ("b", 160, 39.0)]
    records = pd.DataFrame(rows + [(unit, 40 * n, 0.4 * n) for unit in "cd" for n in range(1, 6)])
    simcbm.advise(scenario, records.set_axis(["unit", "weeks", "loss"], axis=1), report=tmp_path / "a.html", jobs=1)
    assert "read it again; else replace" in (tmp_path / "a.html").read_text("utf-8")
    assert overdue_since(50.456, 50.456, Clock("weeks")) == "overdue since an age of 50.5 weeks"


DAYS, CYCLES = Clock("days", days=1), Clock("cycles")


@pytest.mark.parametrize(
    ("terms", "clock", "keys"),
    [
        (Terms("5y", 0.01), DAYS, {"max_interval": 1826.25, "max_failure_probability": 0.01}),
        (Terms(discount_rate="5%"), Clock("weeks", days=7), {"discount_rate": 0.05 * 7 / 365.25}),
        (Terms(discount_rate=0.05), DAYS, {"discount_rate": 0.05 / 365.25}),
        (Terms(discount_rate=1e-4), DAYS, {"discount_rate": 1e-4}),
        (Terms(300, discount_rate="0.002"), CYCLES, {"max_interval": 300, "discount_rate": 0.002}),
        (Terms(discount_rate=0), DAYS, {}),
    ],
)
def test_limits_and_rates_are_put_in_the_scenarios_time(terms, clock, keys):
    assert terms.keys(clock, dated=clock is DAYS) == pytest.approx(keys, rel=1e-5)


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("max_interval", 0),
        ("max_interval", "5 parsecs"),
        ("max_failure_probability", 5),
        ("discount_rate", -0.05),
        ("discount_rate", 5),
    ],
)
def test_a_wrong_limit_is_refused_before_the_fit(option, value):
    job = PlanJob.among({"failure_level": 4, option: value})
    with pytest.raises(simcbm.InputError, match=f"^--{option.replace('_', '-')}"):
        job.read(survey(), {})


def test_an_edited_scenario_names_the_limit_that_it_overrules(tmp_path):
    assert "none in place of --max-interval 365.25" in planned(tmp_path, max_interval="1y").attrs["notes"][0]


def test_the_page_words_options_for_itself_and_no_plan_names_a_key(tmp_path):
    scenario = SCENARIO.replace("interval = 730", "interval = 9000").replace(
        "[simulation]", "max_interval = 900\n[simulation]"
    )
    (note,) = (each for each in planned(tmp_path, scenario).attrs["notes"] if each.code == "wait-cut-to-limit")
    assert in_labels(note).startswith('the interval of "Inspect at a fixed interval": 9,000 breaks “Longest interval”')


def test_every_returned_frame_saves_to_parquet(plan, tmp_path):
    scenario = tomllib.loads(SCENARIO.replace("next_visit", "immediate")) | {"policy": {"RUN_TO_FAILURE": {}}}
    frames = [
        plan,
        plan[plan.overdue],
        simcbm.advise(scenario, survey(), as_of="2024-06-01", jobs=1),
        simcbm.fit(survey(), 4, models="gamma"),
        simcbm.run(scenario, jobs=1),
        simcbm.sweep(scenario, {"maintenance.preventive_cost": [1, 2]}, jobs=1),
    ]
    for frame in frames:
        frame.to_parquet(tmp_path / "frame.parquet")
        back = pd.read_parquet(tmp_path / "frame.parquet")
        assert back.shape == frame.shape and back.attrs.keys() == frame.attrs.keys()
    assert plan.attrs["as_of"] == date(2024, 6, 1)


def test_a_finished_plan_is_saved_beside_a_folder_that_will_not_take_it(command, monkeypatch):
    survey().to_csv("walls.csv", index=False)
    Path("plan").mkdir()
    Path("plan/scenario.toml").write_text(SCENARIO)
    files = PlanJob.files

    def opened_meanwhile(*arguments):
        Path("plan/plan.xlsx").mkdir()
        return files(*arguments)

    monkeypatch.setattr(PlanJob, "files", opened_meanwhile)
    done = command("plan", "walls.csv", "--failure-level", 4, "--model", "gamma", "--no-backtest", "--jobs", 1)
    assert done.status == 2 and re.search(r"error: plan.plan\.xlsx: cannot be written.* saved in plan-2", done.err)
    assert {path.name for path in Path("plan-2").iterdir()} >= {"plan.xlsx", "report.html", "scenario.toml"}
    assert "budget" in done.out and not Path("plan/report.html").exists()


def test_the_time_left_is_told_once_there_is_enough_to_go_by():
    told = [time_left(*case) for case in [(1, 0.5), (20, 0.01), (10, 0.25), (60, 0.25), (30, 0.99)]]
    assert told == ["", "", "about 30 s left", "about 3 min left", "about 5 s left"]


@pytest.mark.slow
def test_the_half_life_rule_is_compared_as_codes_have_it_and_at_its_best():
    costs = {"inspection_cost": 250, "preventive_cost": 60_000, "corrective_cost": 1.5e6, "downtime_cost_rate": 1000}
    plan = simcbm.plan(CASES / "pipes.csv", 4, costs=costs, as_of="2024-06-01", backtest=False, jobs=1)
    rows = {row["policy"]: row for row in plan.attrs["policies"]}
    coded, tuned, best = rows["HALF_LIFE"], rows["HALF_LIFE_TUNED"], plan.attrs["policies"][0]["cost_rate"]
    assert coded["parameters"]["longest_wait"] == 5 * 365.25 and 1 - best / coded["cost_rate"] < 0.3
    assert tuned["cost_rate"] < coded["ci_high"]
    assert "with waits of at most 5 years" in said(plan, "It saves")


@pytest.mark.slow
def test_a_pipe_that_outlasts_the_calendar_is_planned_within_its_limit_and_kept_working(tmp_path):
    options = {"costs": {"downtime_cost_rate": 0}, "max_interval": "10y", "as_of": "2024-07-01", "backtest": False}
    plan = simcbm.plan(CASES / "slow-pipe.csv", 4, out=tmp_path, jobs=1, **options)
    assert plan.wait.max() <= 3652.5 and all(row["availability"] == 1 for row in plan.attrs["policies"])
    assert 'on_failure = "immediate"' in (tmp_path / "scenario.toml").read_text("utf-8")
    assert "could not be drawn" not in (tmp_path / "report.html").read_text("utf-8")
