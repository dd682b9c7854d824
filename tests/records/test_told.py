"""Advice reads a log as its fit was told to, and untidy registers and modes are understood."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import simcbm
from simcbm.errors import code_of
from simcbm.records.options import RecordOptions
from simcbm.records.reading import read_records
from simcbm.report.rules import describe

pytestmark = pytest.mark.filterwarnings("ignore")
TODAY, NAMES = date(2025, 12, 31), [f"P-{number}" for number in range(101, 113)]
REGISTER = pd.DataFrame({"Asset": NAMES, "Installed": [TODAY - timedelta(3000 + 90 * each) for each in range(12)]})
REGISTER["kW"] = [15, 30, 45] * 4
DAYS = np.random.default_rng(0).choice(2900, 40, replace=False).tolist()
# Eight pumps have three failures and two routine jobs each, and four have neither.
LOG = pd.DataFrame({"Asset": NAMES[:8] * 5, "Date": [TODAY - timedelta(day) for day in DAYS]})
LOG["Code"] = ["ZM01"] * 24 + ["ZM07"] * 16
WATCHED = {"since": "2018-01-01", "as_of": TODAY}
FAILURES = LOG[:24].drop(columns="Code").rename(columns={"Date": "Failure Date"})


def opened(table, **options):
    return read_records(table, RecordOptions.among({"until": TODAY, **options}))


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    path, costs = tmp_path_factory.mktemp("fit") / "pumps.toml", {"preventive_cost": 9000, "corrective_cost": 2000}
    told = {"event": "Code", "failed": "ZM01", "size": "kW", "assets": REGISTER, "until": TODAY}
    simcbm.fit(LOG, after_failure="old", models="weibull", scenario=path, costs=costs, **told)
    return path


def test_advice_counts_only_what_the_fit_was_told_is_a_failure(scenario):
    advice = simcbm.advise(scenario, LOG, assets=REGISTER, **WATCHED)
    assert sorted(advice["past_failures"]) == [0] * 4 + [3] * 8
    assert "As in the fit: --event 'Code' --failed 'ZM01' --size 'kW'" in advice.attrs["records_notes"]


def test_the_users_own_word_goes_before_the_fits(scenario):
    advice = simcbm.advise(scenario, LOG, assets=REGISTER, failed="ZM07", **WATCHED)
    assert advice["past_failures"].sum() == 16


def test_a_file_without_the_fits_column_is_read_as_it_is(scenario):
    assert simcbm.advise(scenario, FAILURES, assets=REGISTER, **WATCHED)["past_failures"].sum() == 24


def test_advice_without_the_fits_register_warns(scenario):
    advice = simcbm.advise(scenario, LOG.merge(REGISTER[["Asset", "kW"]]), as_of=TODAY)
    assert "register-missing" in map(code_of, advice.attrs["records_notes"])


@pytest.mark.parametrize("named", [{}, {"installed": "Installed"}])
def test_a_register_may_have_a_spreadsheets_numbers_for_dates(named):
    serial = REGISTER.assign(Installed=[(day - date(1899, 12, 30)).days for day in REGISTER["Installed"]])
    log = opened(FAILURES, assets=serial, since="2000-01-01", **named).recurrences
    assert sorted(log.end.round()) == [3000 + 90 * each for each in range(12)]


@pytest.mark.parametrize("in_register", [True, False])
def test_a_word_among_sizes_costs_only_its_unit(in_register):
    register = REGISTER.assign(kW=["TBC", *REGISTER["kW"][1:]])
    log = FAILURES if in_register else FAILURES.merge(register[["Asset", "kW"]])
    records = opened(log, size="kW", assets=register if in_register else REGISTER.drop(columns="kW"))
    assert records.recurrences.age.size == 21
    assert any("P-101" in warning for warning in records.warnings)


def test_a_plural_and_the_word_failure_make_no_new_mode_and_an_abbreviation_is_named():
    modes = ["Bearing"] * 9 + ["Bearings", "Bearing failure", "Brg"] + ["Seal", "Gas", "Stress"] * 4
    records = opened(FAILURES.assign(Mode=modes), mode="Mode", assets=REGISTER)
    assert set(records.recurrences.mode) == {"Bearing", "Brg", "Seal", "Gas", "Stress"}
    (similar,) = (each for each in records.warnings if code_of(each) == "similar-modes")
    assert "kept apart: 'Brg' and 'Bearing'." in similar


def test_running_to_failure_repairs_units_that_go_on():
    assert describe("", "RUN_TO_FAILURE", {}, {"failures": {"posterior": {"repaired": True}}}).rule.startswith("Repair")
