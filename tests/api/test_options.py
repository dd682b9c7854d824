"""An option is declared once, and is then a flag and a Python keyword."""

import inspect
from dataclasses import replace

import pytest

import simcbm
from simcbm.api.options import COST_OPTIONS, GROUPS, OPTIONS, PLAN_OPTIONS, settled


def test_every_option_of_plan_is_a_typed_keyword_with_help():
    parameters = inspect.signature(simcbm.plan).parameters
    assert PLAN_OPTIONS.keys() - parameters.keys() == {"model", *COST_OPTIONS}
    assert parameters["every"].annotation == int | None and parameters["grades"].default is False
    assert "every: Fit one reading in N" in simcbm.plan.__doc__


@pytest.mark.parametrize("keyword", ["evry", "preventive_cost", "within"])
def test_an_unknown_keyword_is_a_type_error(keyword):
    with pytest.raises(TypeError, match=f"unexpected keyword argument '{keyword}'"):
        simcbm.fit("none.csv", 8, **{keyword: 2})


def test_help_groups_the_options_by_purpose(command):
    sections = {block.partition(":")[0]: block for block in command("plan", "--help").out.split("\n\n")}
    assert GROUPS.keys() <= sections.keys() and "--preventive-cost" in sections["Costs"]


def test_text_that_is_no_number_names_a_column(monkeypatch):
    for name in ("failure_level", "corrective_cost", "preventive_cost", "within"):
        monkeypatch.setitem(OPTIONS, name, replace(OPTIONS[name], or_column=True))
    costs = {"corrective_cost": "Harm", "preventive_cost": "20"}
    assert settled({"failure_level": "t-min", "costs": costs, "within": "5 years"}) == {
        "within": "5 years",
        "costs": {"preventive_cost": 20},
        "unit_columns": {"failure_level": "t-min", "corrective_cost": "Harm"},
    }
    assert settled({"failure_level": "poor", "grades": True})["failure_level"] == "poor"
