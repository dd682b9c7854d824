"""Units with limits, costs and longest intervals of their own, and the dates of their replacements."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import simcbm

pytestmark = pytest.mark.filterwarnings("ignore::simcbm.SimcbmWarning")

SITE = {"on_failure": "immediate", "preventive_cost": 100, "corrective_cost": 1000}
WEAR = {
    "degradation": {"model": "gamma", "shape": 2, "rate": 4, "failure_level": 10},
    "inspection": {"gauge": {"sensor": "perfect", "cost": 2}},
    "maintenance": SITE,
    "simulation": {"histories": 200, "particles": 100},
    "policy": {"OPTIMAL": {"effort": "quick"}},
}
COLUMNS = {"failure_level": "limit", "costs": {"corrective_cost": "loss"}}
NAMED = {"unit": "unit", "time": "age", "reading": "wear", "jobs": 1}


def fleet(**columns):
    return pd.DataFrame(columns).assign(unit=lambda table: [f"U{n:04}" for n in table.index])


def advised(scenario, records, **options):
    return simcbm.advise(scenario, records, **NAMED, **options).sort_values("unit").reset_index(drop=True)


def alone(scenario, row, **overrides):
    return advised(scenario, pd.DataFrame([row[["unit", "age", "wear"]]]), overrides=overrides).iloc[0]


def life_left(room, chance):
    return optimize.brentq(lambda wait: stats.gamma.sf(4 * room, 2 * wait) - chance, 1e-6, 1000)


def test_equal_columns_give_the_rows_that_equal_numbers_do():
    records = fleet(age=[4, 8, 12], wear=[2.0, 4.5, 7.0])
    numbers = advised(WEAR, records)
    pd.testing.assert_frame_equal(advised(WEAR, records.assign(limit=10, loss=1000), **COLUMNS), numbers)
    assert numbers.failure_level.tolist() == [10] * 3


def test_each_unit_of_a_few_classes_gets_the_job_of_a_scenario_written_for_it_alone():
    records = fleet(age=6, wear=[3.0, 3.0, 3.0, 5.3], limit=[6, 14, 14, 6], loss=[1000, 400, 30_000, 1000])
    rows, shared = (
        advised(WEAR, records, **COLUMNS),
        ["action", "wait", "remaining_life", "failure_level", "replace_by"],
    )
    for (_, unit), (_, row) in zip(records.iterrows(), rows.iterrows(), strict=True):
        own = alone(WEAR, unit, **{"degradation.failure_level": unit.limit, "maintenance.corrective_cost": unit.loss})
        assert row[shared].tolist() == pytest.approx(own[shared].tolist())
    assert rows.wait.nunique() == 4


@pytest.mark.slow
def test_a_fleet_of_unlike_units_keeps_every_promise():
    random, count = np.random.default_rng(0), 150
    new, allowance = random.uniform(0, 3, count).round(2), random.uniform(5, 12, count).round(2)
    worn = (allowance * random.uniform(0.1, 0.9, count)).round(2)
    units = {
        "age": 2 * worn,
        "wear": new + worn,
        "new": new,
        "limit": new + allowance,
        "most": random.choice([2, 50], count),
    }
    losses = np.sort(np.exp(random.uniform(np.log(300), np.log(10_000), (4, count))), axis=0)
    records = fleet(**{name: np.tile(values, 4) for name, values in units.items()}, loss=losses.ravel())
    rows = advised(WEAR | {"fit": {"columns": {"max_interval": "most"}}}, records, initial_level="new", **COLUMNS)
    assert rows.group.nunique() > 8 and (rows.wait <= records.most).all() and rows.wait.max() > 2
    assert (np.diff(rows.wait.to_numpy().reshape(4, -1), axis=0) <= 0).all()
    assert rows.failure_level.tolist() == pytest.approx(records.limit) and rows.level.tolist() == pytest.approx(
        records.wear
    )
    expected = [life_left(room, 0.5) for room in (allowance - worn)[:20]]
    assert rows.remaining_life[:20].tolist() == pytest.approx(expected, rel=0.02)


@pytest.mark.slow
def test_intervals_hold_for_thick_and_thin_walls_alike(tmp_path):
    random, count, ages = np.random.default_rng(0), 300, np.array([4.0, 8, 12])
    nominal, limit = np.tile([[6.0, 14.0], [2.5, 5.0]], count // 2)
    rate = 0.1 * random.lognormal(0, 0.3, (count, 1))
    loss = rate * random.gamma(2 * 4, 1 / 2, (count, 3)).cumsum(axis=1)
    wall = nominal[:, None] - loss + random.normal(0, 0.05, loss.shape)
    records = pd.DataFrame({"unit": np.repeat(np.arange(count), 3), "age": np.tile(ages, count), "wear": wall.ravel()})
    options = {"assets": pd.DataFrame({"unit": np.arange(count), "nominal": nominal, "t-min": limit})}
    simcbm.fit(records, "t-min", initial_level="nominal", scenario=tmp_path / "fit.toml", **options)
    rows = advised(tmp_path / "fit.toml", records, policy="BR", overrides={"policy.BR.interval": 30}, **options)
    rows = rows.set_index(rows.unit.astype(int)).sort_index()
    room = (nominal - limit - loss[:, -1]) / rate[:, 0]
    early, late = (stats.gamma.sf(2 * room, 2 * rows[f"remaining_life_{end}"]) for end in ("low", "high"))
    for alike in (nominal == 6, nominal == 14):
        assert 0.85 < (late - early)[alike].mean() < 0.97 and early[alike].mean() < 0.08


def test_a_threshold_keeps_its_distance_from_each_units_limit(tmp_path):
    records = fleet(age=5, wear=[3.9, 4.1, 11.9, 12.1], limit=[6, 6, 14, 14])
    rows = advised(WEAR | {"policy": {"PIR": {"interval": 1, "threshold": 8}}}, records, failure_level="limit")
    assert rows.action.tolist() == ["inspect", "replace"] * 2
    walls = fleet(age=5, wear=[3.9, 7.1], new=[0, 3], limit=[10, 13])
    scenario, page = WEAR | {"policy": {"PIR": {"interval": 1, "threshold": 8}}}, tmp_path / "advice.html"
    advised(scenario, walls, failure_level="limit", initial_level="new", report=page)
    assert "own limit less 2" in page.read_text()


def test_a_unit_with_a_lifetime_only_is_replaced_at_the_best_age_for_its_own_cost():
    life, losses = stats.weibull_min(3, scale=100), [300, 1000, 9000]
    by_age = {"sudden_failure": {"model": "weibull", "scale": 100, "shape": 3}, "maintenance": SITE}
    by_age |= {"simulation": {"histories": 200}, "policy": {"BR": {"interval": {"min": 5, "max": 300}}}}
    records = fleet(hours=5.0, failed=0, loss=losses)
    rows = simcbm.advise(by_age, records, costs={"corrective_cost": "loss"}, jobs=1).sort_values("unit")

    def cost_rate(age, loss):
        return (100 * life.sf(age) + loss * life.cdf(age)) / integrate.quad(life.sf, 0, age)[0]

    best = [optimize.minimize_scalar(cost_rate, bounds=(5, 300), args=(loss,)).x for loss in losses]
    assert rows.replace_by.tolist() == pytest.approx(best, rel=0.005)


def test_a_registered_unit_with_no_readings_is_forecast_from_its_age_and_is_overdue():
    register = fleet(installed=["2000-01-01", "2006-01-01", "2023-07-01"])
    records = pd.DataFrame({"unit": "U0000", "date": ["2010-01-01", "2014-01-01"], "wear": [4.0, 6.0]})
    scenario = WEAR | {"units": {"time": "years"}, "policy": {"PIR": {"interval": 4, "threshold": 8}}}
    rows = simcbm.advise(scenario, records, assets=register, installed="installed", as_of="2024-01-01", jobs=1)
    old, young = rows.set_index("unit").loc[["U0001", "U0002"]].itertuples()
    lasting = stats.gamma.cdf(40, 2 * old.age)
    assert old.age == pytest.approx(18, abs=0.01) and old.readings == 0 and np.isnan(old.last_reading)
    assert old.remaining_life == pytest.approx(life_left(10, 1 - lasting / 2) - old.age, rel=0.06)
    assert (old.action, old.overdue, young.overdue) == ("inspect", True, False)
    assert young.action_time == pd.Timestamp("2027-07-01")


def test_a_replacement_is_expected_when_plain_simulation_has_it():
    scenario = WEAR | {"policy": {"PIR": {"interval": 0.5, "threshold": 8}}}
    rows = advised(scenario, fleet(age=4, wear=[2.0, 8.5, 10.5]))
    levels = 2 + np.random.default_rng(0).gamma(1, 1 / 4, (20_000, 100)).cumsum(axis=1)
    expected = 4 + 0.5 * (1 + np.quantile((levels > 8).argmax(axis=1), [0.05, 0.5, 0.95]))
    assert rows.loc[0, ["replace_by_low", "replace_by", "replace_by_high"]].tolist() == pytest.approx(
        expected, rel=0.07
    )
    assert rows.replace_by[1] == 4 and np.isnan(rows.replace_by[2])
    late = advised(scenario, fleet(age=4, wear=[2.0]), overrides={"policy.PIR.interval": 40})
    assert late.replace_by.isna().all()


def test_a_limit_on_the_wrong_side_is_named():
    with pytest.raises(simcbm.InputError, match="U0001"):
        advised(WEAR, fleet(age=4, wear=[2.0, 2.0], limit=[6, -1]), failure_level="limit")
