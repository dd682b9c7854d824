"""Laws of life, against SciPy's censored fits, closed forms, plain quadrature and simulated tables."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simcbm
from simcbm.errors import InputError
from simcbm.estimation.intensity import HazardRows, Intensity
from simcbm.fitting.lifetimes.analysis import analyse_lifetimes
from simcbm.fitting.lifetimes.empirical import survival_curve
from simcbm.fitting.lifetimes.tallies import Tallies
from simcbm.models.hazards import HAZARDS
from simcbm.records.history import Lifetimes, Records

SCIPY = {
    "weibull": stats.weibull_min(2.5, scale=100),
    "lognormal": stats.lognorm(0.6, scale=100),
    "exponential": stats.expon(scale=100),
    "gompertz": stats.gompertz(0.1, scale=40),
}


def table(working, failed_by, entry=0.0, count=1.0):
    working, failed_by, entry, count = (
        each.astype(float) for each in np.broadcast_arrays(working, failed_by, entry, count)
    )
    names, rows = np.full(working.size, "", object), np.arange(working.size)
    return Lifetimes(names, rows, entry, working, failed_by, count, np.isinf(failed_by), 0 * working)


def censored(life, end, entry=0.0):
    life, end, entry = np.broadcast_arrays(life, end, entry)
    kept = life > entry
    return table(np.minimum(life, end)[kept], np.where(life <= end, life, np.inf)[kept], entry[kept])


def fit(lives, *models, **options):
    return analyse_lifetimes(Records("table", [], lifetimes=lives), lives, models, **options)


@pytest.mark.parametrize("name", SCIPY)
def test_each_law_meets_scipy_with_every_kind_of_censoring(name):
    life = SCIPY[name].rvs(120, random_state=1)
    seen, found, running = life[:60], life[60:100], life[100:] / 2
    low = np.floor(found / 30) * 30
    best = fit(table(np.r_[seen, low, running], np.r_[seen, low + 30, running + np.inf]), name).best
    data, law = stats.CensoredData(seen, right=running, interval=np.c_[low, low + 30]), SCIPY[name].dist
    *shape, _, scale = law.fit(data, *SCIPY[name].args, floc=0, scale=SCIPY[name].kwds["scale"])
    assert list(best.hazard.parameters.values()) == pytest.approx([scale, *shape], rel=1e-3)
    law = law(*shape, scale=scale)
    expected = law.logpdf(seen).sum() + law.logsf(running).sum() + np.log(law.sf(low) - law.sf(low + 30)).sum()
    assert best.log_likelihood == pytest.approx(expected, abs=1e-4)


def test_late_entry_and_counts_meet_the_closed_form_of_a_constant_hazard():
    lives = table([10, 30, 50], [10, np.inf, 50], entry=[4, 20, 0], count=[200, 500, 300])
    best, exposure = fit(lives, "exponential").best, 200 * 6 + 500 * 10 + 300 * 50
    assert best.hazard.scale == pytest.approx(exposure / 500, rel=1e-6)
    assert best.intervals["scale"] == pytest.approx(2 * exposure / stats.chi2.ppf([0.975, 0.025], 1000), rel=2e-3)


def test_a_large_table_is_condensed_without_moving_the_fit():
    random = np.random.default_rng(2)
    entry = random.uniform(0, 80, 20_000)
    lives = censored(100 * random.weibull(3, entry.size), entry + random.uniform(0, 60, entry.size), entry)
    whole = Tallies.of(lives)
    assert whole.condensed().size < whole.size / 20
    for found in fit(lives).estimates:
        nudged = {name: value * np.array([1, 1.01, 0.99]) for name, value in found.hazard.parameters.items()}
        hazards = Intensity.of(HazardRows.alike(HAZARDS[found.hazard.name], **nudged), np.empty((3, 0)))
        exact, fine, coarse = (
            each.log_likelihood(hazards, np.zeros(3)).sum(axis=1)
            for each in (whole, whole.condensed(4), whole.condensed())
        )
        assert fine == pytest.approx(exact, abs=1e-3)
        assert np.ptp(coarse - exact) < 0.01  # the posterior needs only the shape


def test_the_posterior_meets_a_plain_grid_and_five_failures_give_a_wide_answer():
    failures, running = np.array([31.0, 55, 62, 90, 118]), np.full(12, 120.0)
    found = fit(table(np.r_[failures, running], np.r_[failures, running + np.inf]), "weibull", "exponential")
    median, shape = np.meshgrid(np.linspace(3, 14, 700), np.linspace(-2.5, 2.5, 401), indexing="ij")

    def density(shape):
        scale = np.exp(median) / np.log(2) ** (1 / shape)
        law = stats.weibull_min(np.asarray(shape)[..., None], scale=scale[..., None])
        return np.exp(law.logpdf(failures).sum(-1) + 12 * law.logsf(120)[..., 0]) * stats.t.pdf(
            median, 4, np.log(120), 2
        )

    weibull = density(np.exp(shape)) * stats.norm.pdf(shape, np.log(1.8), 0.8) * (shape[0, 1] - shape[0, 0])
    estimate = next(each for each in found.estimates if each.hazard.name == "weibull")
    assert estimate.weight == pytest.approx(weibull.sum() / (weibull.sum() + density(1.0)[:, 0].sum()), abs=0.01)
    reached = (np.cumsum(weibull.sum(0)) - weibull.sum(0) / 2) / weibull.sum()
    assert estimate.intervals["shape"] == pytest.approx(np.exp(np.interp([0.025, 0.975], reached, shape[0])), rel=0.02)
    assert found.life.high > 1.5 * estimate.life.high
    assert "only 5 failures" in found.warnings[0]


def test_no_unit_of_time_is_special():
    lives = censored(SCIPY["weibull"].rvs(8, random_state=3), 110)
    hours, seconds = fit(lives), fit(table(3600 * lives.working, 3600 * lives.failed_by))
    assert seconds.life == pytest.approx(3600 * np.array(hours.life), rel=5e-3)
    assert [each.weight for each in seconds.estimates] == pytest.approx(
        [each.weight for each in hours.estimates], abs=1e-3
    )


@pytest.mark.parametrize(
    ("working", "failed_by"),
    [
        ([50], [50]),
        ([10, 20, 50], [np.inf, np.inf, 50]),
        ([7, 7, 7], [7, 7, 7]),
        ([0, 0, 9], [9, 9, np.inf]),
        ([0], [5]),
    ],
)
def test_too_little_to_settle_a_law_still_gives_a_wide_and_finite_answer(working, failed_by):
    found = fit(table(working, failed_by))
    assert 0 < 1.5 * found.life.low < found.life.high < np.inf
    assert "priors helped" in found.notes[0]
    assert all(
        each.hazard.parameters.get("shape", 1) < 100 for each in found.estimates if each.hazard.name == "weibull"
    )


def test_an_estimate_lies_in_its_interval_or_is_said_to_be_unsettled():
    ages = np.array([100, 101, 99, 102, 98, 100, 5000.0])
    found = fit(table(ages, np.r_[ages[:-1], np.inf]))
    assert "do not settle gompertz" in found.notes[0]
    for each in found.estimates:
        assert all(low < each.hazard.parameters[name] < high for name, (low, high) in each.intervals.items())


def test_lives_over_many_orders_of_size_give_every_law_a_likelihood():
    found = fit(censored(100 * np.random.default_rng(7).weibull(0.2, 100), 500))
    heights = {each.hazard.name: each.log_likelihood for each in found.estimates}
    assert heights["gompertz"] == pytest.approx(heights["exponential"], abs=0.05)


def test_no_failures_need_an_expected_life_which_survival_then_lengthens():
    lives = table(np.full(30, 100.0), np.inf)
    with pytest.raises(InputError, match=r"no failures among the 30 units.*mean life is over 1,001"):
        fit(lives)
    assert fit(lives, expected_life=(100, 400)).life.median > 200


def test_an_expected_life_narrows_a_few_failures():
    lives = censored(np.array([40.0, 70, 300, 300, 300, 300]), 80)
    plain, told = fit(lives).life, fit(lives, expected_life=(90, 110)).life
    assert told.median == pytest.approx(100, rel=0.05)
    assert told.high < plain.high


def test_a_hazard_that_does_not_rise_and_a_law_that_does_not_fit_are_pointed_out():
    random = np.random.default_rng(4)
    assert fit(censored(100 * random.weibull(0.7, 300), 200)).mixture.chance_of_rising < 0.01
    sound = fit(censored(np.ceil(20 * random.weibull(3, 300)), 30))
    assert (sound.mixture.chance_of_rising, sound.warnings) == (pytest.approx(1), [])
    mixed = np.r_[5 * random.weibull(2, 60), 100 * random.weibull(6, 240)]
    assert "fits badly" in fit(censored(mixed, 200)).warnings[0]


def test_the_curve_is_kaplan_and_meiers():
    life, end = np.ceil(SCIPY["weibull"].rvs((2, 60), random_state=5) / 5)
    ages, share = survival_curve(censored(life, end))
    expected = stats.ecdf(stats.CensoredData.right_censored(np.minimum(life, end), life > end)).sf
    assert share == pytest.approx(expected.evaluate(ages), abs=1e-8)
    # Two are at risk at age 2, and at 5 the survivor and the two that entered at 3.
    assert survival_curve(table([2, 9, 5, 9], [2, np.inf, 5, np.inf], [0, 0, 3, 3]))[1] == pytest.approx([1 / 2, 1 / 3])


def test_failures_between_inspections_are_shared_as_turnbull_does():
    """One look at each unit: the share found failed at each age is then the answer, where those shares rise."""
    lives = table([0, 1, 0, 2, 0, 3], [1, np.inf, 2, np.inf, 3, np.inf], count=[1, 9, 4, 6, 7, 3])
    assert survival_curve(lives)[1] == pytest.approx([0.9, 0.6, 0.3], abs=1e-3)


def worn_and_struck(units, seed, per_level=0.0):
    """Gamma wear of 1 a week fails at 30, and is read every 3 weeks. Sudden failures have scale 45 and shape 2.

    The reader takes no notice of case, so capitals keep the true cause for the tests.
    """
    random, rows, age = np.random.default_rng(seed), [], np.arange(1, 451) / 10
    for unit in range(units):
        wear = random.gamma(0.1, 1, age.size).cumsum()
        exposure = np.cumsum(np.diff(np.r_[0, age / 45] ** 2) * np.exp(per_level * (wear - age)))
        ended = np.flatnonzero((wear >= 30) | (exposure > random.exponential()))[:1]
        last = ended[0] if ended.size else age.size
        rows += [(unit, age[at], wear[at], "ok") for at in range(29, last, 30)]
        rows += [(unit, age[at], np.nan, "failed" if wear[at] >= 30 else "FAILED") for at in ended]
    return pd.DataFrame(rows, columns=["unit", "weeks", "wear", "event"])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::simcbm.errors.SimcbmWarning")
def test_one_file_gives_the_wear_and_the_hazard_together(tmp_path):
    records = worn_and_struck(120, 1)
    frame = simcbm.fit(records, 30, event="event", models="gamma", scenario=tmp_path / "both.toml")
    assert frame.groupby("cause").weight.sum().tolist() == pytest.approx([1, 1])
    intervals = frame.set_index("model").intervals["weibull"]
    assert intervals["scale"][0] < 45 < intervals["scale"][1]
    assert intervals["shape"][0] < 2 < intervals["shape"][1]
    assert frame.failures.iloc[-1] == pytest.approx((records.event == "FAILED").sum(), rel=0.15)
    last = records.dropna().groupby("unit").last()  # the sample's own rate of wear, and a gamma's median crossing
    assert frame.life_median[0] == pytest.approx((30 + 1 / 3) * last.weeks.sum() / last.wear.sum(), rel=0.02)
    assert not any("more worn" in note for note in frame.attrs["notes"])
    assert {"[degradation]", "[sudden_failure]"} <= set((tmp_path / "both.toml").read_text().splitlines())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::simcbm.errors.SimcbmWarning")
def test_sudden_failures_that_follow_the_wear_are_pointed_out():
    frame = simcbm.fit(worn_and_struck(120, 1, per_level=0.4), 30, event="event", models="gamma")
    assert any("more worn" in note for note in frame.attrs["notes"])


@pytest.mark.slow
@pytest.mark.parametrize("failures", [5, 40])
def test_intervals_hold_what_they_claim(failures):
    """They must where the shape is drawn from its prior. Each table stops at its nth failure of 2n units.

    The tolerances are about four standard errors.
    """
    random, held, covered = np.random.default_rng(6), [], []
    for _ in range(200):
        shape = random.lognormal(np.log(1.8), 0.8)
        life = 100 * random.weibull(shape, 2 * failures)
        found = fit(censored(life, np.sort(life)[failures - 1]), "weibull")
        low, high = found.best.intervals["shape"]
        held.append(low < shape < high)
        covered.append(np.diff(stats.weibull_min.cdf([found.life.low, found.life.high], shape, scale=100)))
    assert np.mean(held) == pytest.approx(0.95, abs=0.06)
    assert np.mean(covered) == pytest.approx(0.90, abs=0.03)
