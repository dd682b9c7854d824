"""Each unit's own limit, costs, age and usage, from a column of the records or of a register."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from record_files import by_unit, dated, read, said, sound, workbook

from simcbm.errors import InputError, code_of
from simcbm.records.values.dates import date_at

FRAME = dated(sound()).rename(columns={"wear": "wear (mm)"})
REGISTER = pd.DataFrame(
    {
        "Tag": ["P1", "P2", "P3", "P4", "P5"],
        "Installed": "2021-01-05",
        "Nominal": [0, 0, 0.1, 0, 0],
        "t-min": [8, 9, 10, 11, 12.5],
        "Consequence": [100, 200, 300, 400, 500],
        "Max interval": ["5 years", "18 mo", "", "90d", 400],
        "Site": ["N", "N", "S", "S", "S"],
    }
)
COLUMNS = {"failure_level": "t-min", "initial_level": "Nominal", "corrective_cost": "Consequence"}
COLUMNS |= {"max_interval": "Max interval"}
VALUES = {
    option: dict(zip(REGISTER.Tag, REGISTER[name], strict=True))
    for option, name in COLUMNS.items()
    if option != "max_interval"
} | {"max_interval": {"P1": "5 year", "P2": "18 month", "P4": "90 day", "P5": 400}}


def joined(register=REGISTER, frame=FRAME, **options):
    return read(frame, **{"assets": register, "unit_columns": COLUMNS, **options})


def changed(row, column, cell):
    register = REGISTER.astype(object)
    register.loc[row, column] = cell
    return register


def codes(records):
    return [code_of(warning) for warning in records.warnings]


def test_a_cost_column_of_a_table_of_failures_counts_as_used():
    lives = pd.DataFrame({"unit": [*"ABCD"], "hours": [310, 520, 640, 900], "failed": [1, 1, 0, 1]})
    lives["Consequence"] = [100, 100, 500, 500]
    assert "Columns not used: 'Consequence'" in said(read(lives))
    assert "not used" not in said(read(lives, unit_columns={"corrective_cost": "Consequence"}))


def test_a_register_and_columns_of_the_records_give_the_same():
    merged = FRAME.merge(REGISTER.rename(columns={"Tag": "pump"}))
    for records in joined(), read(merged, unit_columns=COLUMNS), joined(REGISTER[::-1]):
        assert records.unit_values == VALUES and by_unit(records) == by_unit(read(FRAME))
        assert [(life.initial_level, life.failure_level) for life in records.lives][2:4] == [(0.1, 10), (0, 11)]
        assert not records.warnings


def test_the_register_may_be_a_file_or_a_sheet(tmp_path):
    (book := tmp_path / "book.xlsx").write_bytes(workbook(Notes=[["Read me"]], Survey=FRAME, List=REGISTER))
    REGISTER.to_csv(text := tmp_path / "register.csv", sep=";", decimal=",", index=False)
    for records, assets in (book.read_bytes(), "list"), (book.read_bytes(), book), (FRAME, book), (FRAME, text):
        assert joined(assets, records).unit_values == VALUES
    assert joined(f"{book}:List").unit_values == VALUES
    with pytest.raises(InputError, match=r"no file or sheet 'Lists'\. Did you mean 'List'"):
        joined("Lists", book.read_bytes())


@pytest.mark.parametrize("wide", [{"index": "pump", "columns": "date"}, {"index": "date", "columns": "pump"}])
def test_a_register_serves_every_layout(wide):
    frame = FRAME.assign(date=FRAME.date.dt.date).pivot(**wide, values="wear (mm)").reset_index()
    assert joined(frame=frame).unit_values == VALUES


def test_ages_conditions_and_filters_come_from_the_register():
    records = joined(changed(1, "Installed", "2020-12-29"), covariate="Site")
    assert [life.age[0] for life in records.lives] == [0, 7, 0, 0, 0]
    assert records.conditions["Site"].tolist() == list("NNSSS")
    assert list(by_unit(joined(where="Site=N"))) == ["P1", "P2"]
    assert joined(changed(1, "Installed", "2020-12-29"), ignore="Installed").lives[1].age[0] == 0


def test_names_in_only_one_table_are_listed():
    records = joined(changed(4, ["Tag", "Installed"], ["P9", "2019-05-01"]))
    assert [life.unit for life in records.lives] == ["P1", "P2", "P3", "P4", "P9"]
    unread = records.lives[-1]
    assert (unread.age.size, unread.installed, unread.failure_level) == (0, datetime(2019, 5, 1), 12.5)
    assert codes(records) == ["not-in-register", "units-left-out", "only-in-register"]
    assert "'P5'" in records.warnings[0] and "'P9'" in records.warnings[2]
    respelled = joined(changed(4, "Tag", "p-5"))
    assert respelled.unit_values == VALUES and codes(respelled) == ["similar-names"]


def test_a_row_may_be_about_a_whole_machine():
    both = pd.concat([FRAME.assign(position="left"), FRAME.assign(position="right")])
    values = joined(frame=both, unit=["pump", "position"]).unit_values["corrective_cost"]
    assert len(values) == 10 and values["P2 / left"] == values["P2 / right"] == 200


@pytest.mark.parametrize(
    ("register", "message"),
    [
        (changed(1, "Consequence", None), "row 2, column 'Consequence': unit 'P2' has no value"),
        (changed(1, "Consequence", -5), "row 2, column 'Consequence': '-5' is negative"),
        (changed(1, "Consequence", "high"), "row 2, column 'Consequence': 'high' is not a number"),
        (changed(2, "t-min", 0.05), "row 3, column 't-min': unit 'P3' would fail at 0.05 and be new at 0.1"),
        (changed(2, "Max interval", 0), "row 3, column 'Max interval': '0' allows no wait"),
        (REGISTER.assign(**{"Max interval": 1}), "a bare 1 is in days"),
        (pd.concat([REGISTER, changed(1, "t-min", 7)[1:2]]), "'P2' is listed twice, in row 2 and row 6"),
        (REGISTER.assign(Tag=list("ABCDE")), "no column holds even half"),
        (REGISTER.rename(columns={"t-min": "tmin"}), "--failure-level: 't-min' is not a number, .*'tmin'"),
    ],
)
def test_a_bad_cell_of_the_register_is_named_by_row(register, message):
    with pytest.raises(InputError, match=message):
        joined(register)


def test_levels_must_be_in_the_measure_of_the_readings():
    with pytest.raises(InputError, match="is in in, and the readings in mm"):
        joined(REGISTER.rename(columns={"t-min": "t-min (in)"}), unit_columns={"failure_level": "t-min (in)"})


@pytest.mark.parametrize(
    ("option", "heading", "cell", "value"),
    [
        ("preventive_cost", "Price", "$1,250.50", 1250.5),
        ("preventive_cost", "Price", "20k EUR", 20_000),
        ("max_interval", "Interval (years)", 5, "5 year"),
        ("max_failure_probability", "Risk", "0.5%", 0.005),
        ("system", "Train", 7, "7"),
    ],
)
def test_a_value_may_be_written_as_people_write_it(option, heading, cell, value):
    assert joined(REGISTER.assign(**{heading: cell}), unit_columns={option: heading}).unit_values[option]["P3"] == value


def test_a_limit_changes_only_with_the_part_and_a_cost_at_any_time():
    frame = FRAME.assign(limit=np.where(FRAME.index.isin([5, 6, 7]), 9, 8), price=FRAME.index)
    with pytest.raises(InputError, match="changes during a life of unit 'P1': it is 8 in row 2 and 9 in row 7"):
        read(frame, unit_columns={"failure_level": "limit", "preventive_cost": "price"})
    frame.loc[5:7, "wear (mm)"] = [0.7, 1.6, 2.3]
    frame["replaced"] = np.where(frame.index == 4, "yes", "")
    records = read(frame[::-1], unit_columns={"failure_level": "limit", "preventive_cost": "price"})
    assert [life.failure_level for life in records.lives[:3]] == [8, 9, 8]
    assert records.unit_values["preventive_cost"]["P2"] == 15


DAILY = 100 * (1 + sound().index // 8)
METERED = FRAME.assign(km=sound().weeks * 7 * DAILY)


def test_each_units_usage_comes_from_its_own_dates():
    records = read(METERED, time="km", date="date", as_of="2021-07-01")
    assert [life.usage.per_day for life in records.lives] == [100, 200, 300, 400, 500]
    assert records.as_of == datetime(2021, 7, 1) and records.lives[1].age[-1] == 24 * 7 * 200
    assert date_at(float(records.lives[1].usage.day_at(200 * 365))) == datetime(2022, 1, 5)


@pytest.mark.parametrize(
    ("heading", "cell"), [("Usage", 250), ("km per week", 1750), ("Annual km", 91312.5), ("Usage", "1750 km/week")]
)
def test_a_usage_is_for_a_day_unless_it_says_otherwise(heading, cell):
    records = read(METERED, time="km", assets=REGISTER.assign(**{heading: cell}), unit_columns={"usage": heading})
    assert [life.usage.per_day for life in records.lives] == pytest.approx([250] * 5)
    assert date_at(records.lives[0].usage.days[-1]) == FRAME.date.max()


def test_an_installation_date_is_put_on_the_meter():
    frame = METERED.assign(km=METERED.km + 50_000, fitted="2020-12-26")
    assert [life.age[0] for life in read(frame, time="km", date="date", installed="fitted").lives][:2] == [1000, 2000]


def test_no_usage_is_named_and_an_undated_meter_is_warned_of():
    with pytest.raises(InputError, match="row 2, column 'Usage': '0' gives the unit's jobs no date"):
        read(METERED, time="km", assets=REGISTER.assign(Usage=[1, 0, 1, 1, 1]), unit_columns={"usage": "Usage"})
    with pytest.raises(InputError, match="--usage: '0' gives"):
        read(METERED, time="km", usage=0)
    records = read(METERED.drop(columns="date"), usage="700/week")
    assert codes(records) == ["meter-undated"] and records.lives[0].usage.per_day == 100
    assert "whose dates show 100" in said(read(METERED, time="km", usage=36500))
