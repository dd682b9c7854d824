"""Plans within a site's shutdowns, budget, crew and spares, counted afresh from the rows."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

import simcbm
from simcbm.advice.clock import plain_measure
from simcbm.api.planning import plannable
from simcbm.errors import InputError, SimcbmWarning
from simcbm.records.unit_values import kind_of
from simcbm.records.values.numbers import Style

pytestmark = pytest.mark.filterwarnings("ignore::simcbm.SimcbmWarning")

NOW = date(2024, 1, 31)
# A scenario of the user's own spares the tests the search, and makes the truth known.
AGEING = """
[units]
time = "days"
[sudden_failure]
model = "weibull"
scale = {scale}
shape = {shape}
[maintenance]
on_failure = "immediate"
preventive_cost = 100
corrective_cost = 600
[simulation]
histories = 300
[policy.BR]
interval = {age}
"""
WALLS = """
[units]
time = "days"
[degradation]
model = "gamma"
failure_level = 5
shape = 0.00411
rate = 6.82
[inspection.gauge]
sensor = "perfect"
cost = 50
[maintenance]
on_failure = "immediate"
preventive_cost = 2000
corrective_cost = 50000
max_interval = 730
[simulation]
histories = 300
[policy.PIR]
interval = 730
threshold = 3.8
"""
SCALE, SHAPE, BEST_AGE = 14600, 3.0, 6800


def register(count=60, oldest=11000):
    random = np.random.default_rng(1)
    ages = np.linspace(oldest, 100, count).round()
    running = {"unit": [f"U{n:03}" for n in range(count)], "installed": [NOW - timedelta(days=age) for age in ages]}
    lives = (SCALE * random.weibull(SHAPE, 20)).round()
    gone = {"unit": [f"old{n}" for n in range(20)], "installed": [date(2000, 1, 1) - timedelta(days=d) for d in lives]}
    frame = pd.concat([pd.DataFrame(running).assign(failed=None), pd.DataFrame(gone).assign(failed=date(2000, 1, 1))])
    return frame.assign(kind=np.resize(["A", "B"], len(frame)), held=np.resize([2, np.nan], len(frame)))


def walls(count=24):
    random, rows = np.random.default_rng(2), []
    for number in range(count):
        installed = NOW - timedelta(days=int(random.uniform(6, 17) * 365))
        days = np.linspace(0, (NOW - installed).days - random.integers(20, 600), 5).astype(int)
        lost = np.cumsum([0, *random.gamma(np.diff(days) * 0.00411, 1 / 6.82)]).clip(0, 4.6).round(2)
        rows += [
            (f"W{number:02}", f"C{number // 4}", installed, installed + timedelta(days=int(day)), loss)
            for day, loss in zip(days, lost, strict=True)
        ]
    return pd.DataFrame(rows, columns=["location", "circuit", "installed", "date", "loss"])


@pytest.fixture
def planned(tmp_path):
    def plan(records=None, shape=SHAPE, scale=SCALE, age=BEST_AGE, **options):
        measured = records is not None and "loss" in records
        (tmp_path / "scenario.toml").write_text(WALLS if measured else AGEING.format(**locals()))
        options |= {"failure_level": 5, "unit": "location", "models": "gamma"} if measured else {"until": NOW}
        records = register() if records is None else records
        return simcbm.plan(records, as_of=NOW, out=tmp_path, backtest=False, jobs=1, **options)

    return plan


@pytest.fixture(autouse=True)
def no_files(monkeypatch, request):
    if "files" not in request.node.name:
        monkeypatch.setattr("simcbm.api.planning.PlanJob.save", lambda *arguments, **keywords: None)


def year_of(times):
    edges = [pd.Timestamp(NOW) + pd.DateOffset(years=years) for years in range(1, 30)]
    return np.searchsorted(edges, times.dropna(), side="right")


def test_limits_that_do_not_bind_give_the_plan_without_them(planned):
    free, limited = planned(), planned(budget=1e9, max_jobs=1000, years=10)
    pd.testing.assert_frame_equal(free, limited)
    assert [row["cost"] for row in limited.attrs["limits"]] == [0] * 4


def test_a_budget_is_kept_in_the_names_and_in_every_future_and_like_units_go_oldest_first(planned):
    rows = planned(budget=350, years=10).sort_values("unit")
    named = rows.dropna(subset="replace_by")
    assert np.bincount(year_of(named.replace_by)).tolist() == [3] * 10
    assert named.unit.tolist() == rows.unit.tolist()[:30] and named.replace_by.is_monotonic_increasing
    assert set(rows.action[rows.replace_by.isna()]) == {"none"}
    assert all(year["planned_cost_high"] <= 350 for year in rows.attrs["programme_by_year"][:-1])
    curve = pd.DataFrame(rows.attrs["budget_curve"])
    assert curve.total_cost.is_monotonic_decreasing and curve.failures.iloc[0] > curve.failures.iloc[-1]


def test_with_no_money_the_failures_are_those_of_the_lifetime_distribution(planned):
    with pytest.warns(SimcbmWarning) as caught:
        rows = planned(budget=99, years=5)
    assert "budget-under-a-job" in {each.message.code for each in caught} and rows.replace_by.isna().all()
    chances = 1 - np.exp((rows.age / SCALE) ** SHAPE - ((rows.age + 1827) / SCALE) ** SHAPE)
    total, spread = rows.attrs["programme_by_year"][-1], np.sqrt((chances * (1 - chances)).sum())
    assert total["failures"] == pytest.approx(chances.sum(), abs=3 * spread / np.sqrt(399))
    assert total["failures_high"] - total["failures_low"] == pytest.approx(2 * 1.645 * spread, abs=1.5)


def test_shutdowns_keep_the_day_of_the_month_and_take_every_planned_replacement(planned):
    rows = planned(shutdown="2023-08-31", shutdown_every="18 months", years=5)
    expected = [date(2025, 2, 28), date(2026, 8, 31), date(2028, 2, 29)]
    assert sorted(set(rows.replace_by.dropna().dt.date)) == expected
    lasting = pd.DataFrame(rows.attrs["chance_of_lasting"]).merge(rows, on="unit")
    wait = (expected[0] - NOW).days
    closed_form = np.exp((lasting.age / SCALE) ** SHAPE - ((lasting.age + wait) / SCALE) ** SHAPE)
    assert lasting.lasts_to_next.tolist() == pytest.approx(closed_form.tolist(), abs=1e-4)
    assert rows.attrs["cannot_wait"][0]["unit"] == "U000"


def test_with_exponential_lives_the_stock_is_the_poisson_quantile(planned):
    rows = planned(register(200), shape=1, scale=2000, age=1e9, lead_time="10 weeks", stock=5, service_level=0.925)
    demand, (spares,) = poisson(200 * 70 / 2000), rows.attrs["spares"]
    assert spares["stock_needed"] == demand.ppf(0.925)  # the chances of 10 and of 11 or fewer are 0.90 and 0.95
    assert spares["demand"] == pytest.approx(demand.mean(), abs=0.3)
    assert spares["chance_of_running_out"] == pytest.approx(demand.sf(5), abs=0.05)


def test_a_job_with_no_spare_waits_and_each_order_is_a_lead_time_ahead(planned):
    with pytest.warns(SimcbmWarning, match="none was given for 'B'"):
        rows = planned(lead_time="6 months", part="kind", stock="held").dropna(subset="replace_by")
    arrival = pd.Timestamp(NOW) + pd.Timedelta(days=183)
    early = rows[rows.replace_by < arrival]
    assert early.unit.tolist() == ["U000", "U002"] and early.order_by.isna().all()
    later = rows[rows.replace_by >= arrival]
    assert set((later.replace_by - later.order_by).dt.days) == {183}
    orders = pd.DataFrame(rows.attrs["orders"])
    assert orders.quantity[pd.to_datetime(orders.time) == pd.Timestamp(NOW)].sum() >= (rows.replace_by == arrival).sum()


@pytest.mark.slow
def test_a_crew_levels_the_work_list_and_its_forecast(planned):
    rows = planned(walls(), max_jobs="3/month", years=3)
    months = rows.action_time.clip(lower=pd.Timestamp(NOW)).dt.to_period("M").value_counts()
    assert months.max() == 3 and rows.action_time.notna().all()
    assert all(year["inspections"] + year["planned_replacements"] <= 36 for year in rows.attrs["forecast"])


@pytest.mark.slow
def test_a_legal_interval_that_the_crew_cannot_meet_is_named_with_the_least_change(planned):
    def clash(jobs):
        with pytest.warns(SimcbmWarning) as caught:
            planned(walls(), max_jobs=f"{jobs}/year")
        return next((str(each.message) for each in caught if each.message.code == "limits-clash"), None)

    enough = int(clash(4).split("--max-jobs ")[1].split()[0])
    assert clash(enough) is None and clash(enough - 1)


@pytest.mark.slow
def test_systems_wait_for_shutdowns_and_are_inspected_between_them_in_all_files(planned, tmp_path):
    rows = planned(walls(), system="circuit", setup_cost=500, visit_cost=100, shutdown=["2025-06-01", "2029-06-01"])
    assert set(rows.replace_by.dropna().dt.date) == {date(2025, 6, 1), date(2029, 6, 1)}
    assert set(rows.action_time[rows.action == "replace"].dt.date) <= {date(2025, 6, 1)}
    assert (rows.action_time[rows.action == "inspect"] < pd.Timestamp("2025-06-01")).any()
    first = rows.groupby("system").action_time.min().clip(lower=pd.Timestamp(NOW)).dt.date.to_dict()
    assert {row["system"]: pd.Timestamp(row["visit_time"]).date() for row in rows.attrs["systems"]} == first
    scope = rows.attrs["shutdowns"][0]
    assert scope["scope_low"] <= scope["named"] <= scope["scope_high"]
    assert {"Programme", "Shutdowns"} <= set(pd.ExcelFile(tmp_path / "plan.xlsx", engine="calamine").sheet_names)
    page = (tmp_path / "report.html").read_text()
    assert page.index("The named replacements") < page.index("The work list")


@pytest.mark.slow
def test_with_mixed_consequences_the_programme_beats_oldest_first():
    random = np.random.default_rng(3)
    age, life = random.uniform(1, 70, 900), 60 * random.weibull(3.5, 900)
    records = pd.DataFrame({"unit": range(900), "years": np.minimum(age, life).round(1), "failed": 1 * (life < age)})
    records["harm"] = (100 * (1 + random.lognormal(1.2, 1.2, 900))).round()
    rows = simcbm.plan(
        records, costs={"preventive_cost": 100, "corrective_cost": "harm"}, budget=1500, years=10, jobs=1
    )
    ours, oldest, _ = (row["failure_cost"] for row in rows.attrs["rules_of_thumb"])

    # The named jobs against the oldest, by the true model.
    units = rows.assign(unit=rows.unit.astype(int)).merge(records, on="unit").sort_values("age", ascending=False)

    def cost(waits):
        return units.harm @ (1 - np.exp((units.age / 60) ** 3.5 - ((units.age + waits) / 60) ** 3.5))

    by_age = cost(np.minimum(np.arange(len(units)) // 15, 10))
    assert cost((units.replace_by - units.age).fillna(10)) < 0.76 * by_age
    assert ours < 0.76 * oldest


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"shutdown": ["2020-01-01", "2026-01-01"]}, "shutdown-in-past"),
        ({"shutdown": "2200-01-01", "years": 2}, "shutdown-beyond-every-life"),
        ({"lead_time": "3y", "years": 2, "stock": 1}, "lead-time-beyond-programme"),
        ({"shutdown_every": "2y", "years": 3}, "first-shutdown-assumed"),
    ],
)
def test_odd_limits_are_warned_of(planned, options, code):
    with pytest.warns(SimcbmWarning) as caught:
        planned(register(12), **options)
    assert code in {each.message.code for each in caught}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shutdown": "2020-01-01"}, "before the plan starts"),
        ({"shutdown": "01/02/2027"}, "day or the month first"),
        ({"shutdown_every": "0y"}, "longer than 0"),
        ({"budget": -1}, "--budget: must be a number"),
        ({"years": 2.5}, "--years: must be a whole number"),
        ({"max_jobs": 0}, "whole number from 1"),
        ({"max_jobs": "5/fortnightly"}, "--max-jobs"),
        ({"stock": 3}, "--lead-time"),
        ({"lead_time": "1y", "stock": -1}, "counts spares"),
        ({"lead_time": "1y", "service_level": 95}, "--service-level"),
    ],
)
def test_bad_limits_are_refused_by_name(planned, options, message):
    with pytest.raises(InputError, match=message):
        planned(**options)


def test_a_budget_needs_a_time_that_can_be_turned_into_years():
    records = pd.DataFrame({"cycles": [900, 1200, 1500, 700, 300], "failed": [1, 1, 1, 0, 0]})
    with pytest.raises(InputError, match="cannot be turned into years"):
        simcbm.plan(records, budget=10)


def test_columns_of_costs_and_parts_are_not_called_unused_and_dollars_have_thousands(planned):
    records = register()
    records["harm"] = np.resize(np.array([600, "$1,200", 600], object), len(records))
    with pytest.warns(SimcbmWarning) as caught:
        rows = planned(records, costs={"corrective_cost": "harm"}, lead_time="1 year", stock="held", part="kind")
    assert not [each for each in caught if each.message.code == "unused-column"]
    assert rows.group.nunique() == 2 and kind_of("corrective_cost").read("$1,200", Style(None), "harm") == 1200


def test_missed_deadlines_do_not_hide_what_a_limit_costs(planned):
    records = register().assign(most=0.05, harm=np.resize([150, 600, 5000], 80))
    options = {"max_failure_probability": "most", "costs": {"corrective_cost": "harm"}}
    with pytest.warns(SimcbmWarning, match="a crew for [0-9]+ jobs in what is left of this period"):
        rows = planned(records, max_jobs="1/month", budget=1e6, years=3, **options)
    costs = {row["limit"]: row["cost"] for row in rows.attrs["limits"]}
    assert costs["the budget"] == 0 and costs["the crew's limit"] > 0.5 * costs["all together"]


@pytest.mark.slow
def test_a_failed_unit_that_waits_for_the_crew_is_paid_for_as_one_failure(planned):
    records = walls(8)
    records.loc[records.groupby("location").tail(1).index[:4], "loss"] = 5.2
    total = planned(records, max_jobs="1/month", years=1, keep_suspect=True).attrs["programme_by_year"][-1]
    assert total["failures"] >= 4 and total["failure_cost"] == pytest.approx(50000 * total["failures"], rel=0.03)


@pytest.mark.parametrize(("inspection", "made_up"), [({"inspection_cost": 50}, 0), ({}, 2)])
def test_downtime_is_free_where_it_is_the_only_cost_left_out(monkeypatch, inspection, made_up):
    def stop(fit, document, *rest):
        raise LookupError(plannable(document))

    monkeypatch.setattr("simcbm.api.planning.make_plan", stop)
    costs = {"preventive_cost": 2000, "corrective_cost": "harm", **inspection}
    with pytest.raises(LookupError) as stopped:
        records, options = walls(5).assign(harm=50000), {"unit": "location", "models": "gamma", "backtest": False}
        simcbm.plan(records, as_of=NOW, failure_level=5, costs=costs, jobs=1, **options)
    problem = stopped.value.args[0]
    assert len(problem.fitted.placeholder_costs) == made_up
    site = problem.system.maintenance
    assert (site.downtime_cost_rate == 0 and site.on_failure == "immediate") == (not made_up)


def test_an_odometer_counts_plain_kilometres():
    assert plain_measure("Odometer km") == "km" and plain_measure("Odometer") is None


def test_the_page_in_its_files_names_units_unlikely_to_last_and_keeps_each_cost_under_its_heading(planned, tmp_path):
    records, costs = register(8, oldest=45000).assign(harm=5e7), {"corrective_cost": "harm"}
    planned(records, shutdown=NOW + timedelta(days=1100), years=4, costs=costs)
    page = (tmp_path / "report.html").read_text()
    assert "Unlikely to last until then: U001, U002, U003." in page and "All costs</th>" in page
