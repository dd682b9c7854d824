"""What a fit says of sizes, bounds and outliers, and the codes that it says it by."""

import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd

import simcbm
from simcbm.report.fit_printout import fit_printout
from simcbm.sections import Column, Section, Table


def codes_of(records, failure_level, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        simcbm.fit(records, failure_level, models="wiener", **options)
    return {each.message.code: str(each.message) for each in caught if each.category is simcbm.SimcbmWarning}


def walls(nominal):
    """None is read when new."""
    random, ages = np.random.default_rng(0), np.arange(5, 22, 4)
    rates = 0.15 * np.exp(0.2 * random.standard_normal(len(nominal)))
    rows = [
        (f"L{unit}", age, new - rate * age + random.normal(0, 0.04))
        for unit, (new, rate) in enumerate(zip(nominal, rates, strict=True))
        for age in ages
    ]
    return pd.DataFrame(rows, columns=["unit", "years", "thickness"])


def test_sizes_that_were_never_read_when_new_are_warned_of():
    assert "start-spread" in codes_of(walls([6, 6, 8.2] * 5), 2.5)
    assert "start-spread" not in codes_of(walls([6] * 15), 2.5)


def test_written_bounds_are_not_reported_again_as_a_pile_up():
    records = walls([5] * 15)
    records["thickness"] = [f"{each:.2f}" if each > 2.205 else "<2.2" for each in records.thickness]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        simcbm.fit(records, 2.5, models="wiener")
    said = " ".join(str(each.message) for each in caught)
    assert "written as a bound" in said and "pile up" not in said


def test_every_warning_of_a_doubtful_fit_has_a_code_of_its_own():
    records = walls([6] * 15)
    records["site"] = np.where(records.unit == "L0", "coast", "inland")
    codes = codes_of(records, 2.5, covariate="site", expected_life=(500, 600))
    assert {"thin-category", "expected-life-contradicted"} <= set(codes) and "general" not in codes


def test_the_terminal_cuts_a_long_table_of_models_but_no_model_s_parameters():
    tables = [Section("", "", Table([Column("Row", list(range(rows)))]), folded=True) for rows in (12, 30)]
    _, parameters, models = fit_printout(SimpleNamespace(verdict=[], sections=tables))
    assert parameters.most_rows >= 12 and models.most_rows == 10
