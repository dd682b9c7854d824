"""Files as people save them give the same records, or a message that names the cause and the fix."""

import io
from datetime import date, datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from record_files import by_unit, read, workbook

from simcbm.api.records import open_records
from simcbm.errors import InputError
from simcbm.records.options import RecordOptions
from simcbm.records.reading import read_records

DATA = Path(__file__).parents[3] / "shared" / "data"
PLAIN = "unit,hours,wear\n007,0,0.1\n007,500,0.45\n007,1500,1.25\nB,0,0.0\nB,500,0.9\nB,1500,2.5\n"
WANTED = {"007": ([0, 500, 1500], [0.1, 0.45, 1.25]), "B": ([0, 500, 1500], [0.0, 0.9, 2.5])}


def story(records):
    return [(life.installed, life.age.tolist(), life.reading.tolist(), life.current) for life in records.lives]


SAVED = {
    "plain": PLAIN,
    "tabs": PLAIN.replace(",", "\t"),
    "aligned with spaces": PLAIN.replace(",", "    "),
    "pipes": PLAIN.replace(",", " | "),
    "old Mac line ends": PLAIN.replace("\n", "\r"),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": PLAIN.encode("utf-16-le"),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ",").replace("1500", "1.500"),
    "declared separator": "sep=;\n" + PLAIN.replace(",", ";"),
    "thousands": PLAIN.replace("1500", '"1,500"'),
    "stray spaces": PLAIN.replace(",", " ,\u00a0"),
    "titles": "Pump survey, north site\nExported:,2024-05-01\n\n" + PLAIN + "\n,,\nChecked on the day shift\n",
    "row of measures": PLAIN.replace("wear\n", "wear\n,h,mm\n"),
    "measures in cells": PLAIN.replace("\n", " mm\n").replace("wear mm", "wear"),
    "two files joined": PLAIN.replace("B,0,", "unit,hours,wear\nB,0,"),
    "total": PLAIN + "Total,4000,5.2\n",
    "merged names": "unit,hours,wear\n007,0,0.1\n,500,0.45\n,1500,1.25\nB,0,0.0\n,500,0.9\n,1500,2.5\n",
    "shuffled, with extras": (
        ",Wear (mm),Inspector ID,Temp,Run hours,Pump\n0,2.5,a,20,1500,B\n1,0.45,b,22,500,007\n2,0.1,a,21,0,007\n"
        "3,0.0,b,25,0,B\n4,1.25,b,19,1500,007\n5,0.9,a,20,500,B\n"
    ),
    "a column for each unit": "Hours,007,B,Mean\n0,0.1,0.0,0.05\n500,0.45,0.9,0.7\n1500,1.25,2.5,1.9\n",
    "a row for each unit": "Pump,0,500,1500\n007,0.1,0.45,1.25\nB,0.0,0.9,2.5\n",
    "rows, with an empty corner": "Wear in mm\n,0 h,500 h,1500 h\n007,0.1,0.45,1.25\nB,0.0,0.9,2.5\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_every_form_gives_the_same_records(form):
    assert by_unit(read(SAVED[form])) == WANTED


def test_workbooks_parquet_and_frames_give_them_too():
    frame = pd.read_csv(io.StringIO(PLAIN), dtype={"unit": str})
    rows = [["Survey"], [], [None, *frame.columns], *([None, *row] for row in frame.to_numpy().tolist())]
    assert by_unit(read(workbook(About=[["Read me"]], Data=rows))) == WANTED
    assert by_unit(read(workbook(Old=rows[:-1], Data=rows), sheet="Data")) == WANTED
    assert by_unit(read(frame.astype({"wear": "float32"}).to_parquet())) == WANTED
    assert by_unit(read_records(frame)) == WANTED
    assert by_unit(read_records(frame.set_index(["unit", "hours"]))) == WANTED
    assert by_unit(read_records(frame.pivot(index="hours", columns="unit", values="wear"))) == WANTED
    assert by_unit(read_records(frame.pivot(index="unit", columns="hours", values="wear"))) == WANTED
    with pytest.raises(InputError, match=r"'Old', 'Data'.*--sheet"):
        read(workbook(Old=rows, Data=rows))


def test_numbers_with_no_headings_go_by_their_shape_or_their_column_numbers():
    numbered = dict(zip("12", WANTED.values(), strict=True))
    assert by_unit(read(PLAIN.split("\n", 1)[1], unit="1", time="2", reading="3")) == WANTED
    assert by_unit(read("0,0.1,0.0\n500,0.45,0.9\n1500,1.25,2.5\n", layout="unit-columns")) == numbered
    assert by_unit(read("0,500,1500\n0.1,0.45,1.25\n0.0,0.9,2.5\n", layout="unit-rows")) == numbered
    assert by_unit(read("0,1,2,3,4\n0,.5,.7,.9,2\n0,.4,.8,.85,3\n"))["2"] == ([0, 1, 2, 3, 4], [0, 0.4, 0.8, 0.85, 3])
    assert by_unit(read("0,0,0,0\n1,.5,.4,.6\n2,.7,.8,.7\n3,2,3,1\n"))["2"] == ([0, 1, 2, 3], [0, 0.4, 0.8, 3])


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Pompe à eau nº2", "cp1252"),
        ("Подшипник двигателя", "cp1251"),
        ("Бира Бибика", "cp1251"),
        ("軸受ポンプ", "cp932"),
        ("베어링 펌프", "cp949"),
    ],
)
def test_code_pages_are_detected_and_reported(name, encoding):
    records = read(PLAIN.replace("B", name).encode(encoding))
    assert set(by_unit(records)) == {"007", name}
    assert encoding in records.notes[1]


def test_a_second_column_joins_the_name_where_it_tells_readings_apart():
    rows = [f"{site},{pump},{age},{age / 10}" for site in "NS" for pump in (1, 2) for age in (1, 2)]
    records = read("\n".join(["site,pump,age,wear", *rows]))
    assert list(by_unit(records)) == ["N / 1", "N / 2", "S / 1", "S / 2"]
    assert "--unit 'site' --unit 'pump' --time 'age' --reading 'wear'" in records.notes[1]


def test_one_unit_needs_no_name_and_one_reading_each_is_enough():
    assert by_unit(read("time,wear,temperature\n1,0.5,20\n2,0.7,25\n")) == {"1": ([1, 2], [0.5, 0.7])}
    assert list(by_unit(read("id,age,wear\n1,5,0.5\n2,3,0.7\n3,9,0.2\n"))) == ["1", "2", "3"]


def test_nothing_is_left_out_silently():
    records = read("Survey\nunit,hours,wear\nA,0,n/a\nA,,3\nA,5,1\nA,5,1.2\nB,5,\na,5,2\n")
    assert by_unit(records) == {"A": ([5, 5], [1, 1.2]), "B": ([], []), "a": ([5], [2])}
    said = " ".join(records.notes + records.warnings)
    for fact in ("row 1, above", "row 4, with no time", "row 3, column 'wear'; row 7", "another: 1", "'A' and 'a'"):
        assert fact in said


@pytest.mark.parametrize(
    ("first", "second", "options"),
    [
        ("2024-02-01", "2024-03-13", {}),
        ("01/02/2024", "13/03/2024", {}),
        ("2/1/24", "3/13/24", {}),
        ("01.02.2024 00:00", "13.03.2024 00:00", {"date_order": "day-first"}),
        ("1-Feb-24", '"March 13, 2024"', {}),
        ("2024-02-01T01:00+01:00", "2024-03-13T00:00Z", {}),
        ("2/1/2024 12:00 AM", "3/13/2024 12:00 AM", {}),
        ("20240201", "20240313", {}),
        ("45323", "45364", {}),
    ],
)
def test_dates_become_days_since_the_first_row(first, second, options):
    records = read(f"unit,date,wear\nA,{second},2\nA,{first},1\n", **options)
    assert story(records) == [(datetime(2024, 2, 1), [0, 41], [1, 2], True)]
    assert records.time_name == "days"


def test_dates_head_the_columns_of_a_workbook():
    content = workbook(Data=[["Asset", date(2024, 2, 1), datetime(2024, 2, 3, 12)], [101, 0.5, 0.75]])
    assert by_unit(read(content)) == {"101": ([0, 2.5], [0.5, 0.75])}


OLD, NEW = (0, [1, 4], [2, 9], False), (4, [2], [1.5], True)


@pytest.mark.parametrize(
    ("rows", "lives"),
    [
        ("1,2, 4,9,yes 6,1.5,", [OLD, NEW]),
        ("6,1.5,0 4,9,1 1,2,0", [OLD, NEW]),
        ("1,2, 4,9, 4,,x 6,1.5,", [OLD, NEW]),
        ("1,2, 3,7, 4,0,yes 6,1.5,", [(0, [1, 3], [2, 7], False), (4, [0, 2], [0, 1.5], True)]),
        ("1,2, 4,0, 4,9,yes 6,1.5,", [OLD, (4, [0, 2], [0, 1.5], True)]),
        ("1,2, 4,9,yes", [OLD, (4, [], [], True)]),
        ("1,2, 4,9,yes 2,1.5, 3,2,", [OLD, (0, [2, 3], [1.5, 2], True)]),
        ("1,9, 2,8, 3,6, 4,2,yes 5,9.5,", [(0, [1, 2, 3, 4], [9, 8, 6, 2], False), (4, [1], [9.5], True)]),
    ],
    ids=["as found", "unsorted", "own row", "as new", "both", "last row", "clock restarts", "falling readings"],
)
def test_a_replacement_starts_a_new_life(rows, lives):
    assert story(read("\n".join(["time,wear,replaced", *rows.split()]))) == lives


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (PLAIN.replace("0.9", "O.9"), {}, r"row 6, column 'wear': 'O.9' is not a number"),
        (PLAIN.replace("0.9", "1e999"), {}, r"row 6, column 'wear'.*too large"),
        (PLAIN.replace("0.9", "0.9 cm"), {}, r"row 6, column 'wear'.*one unit of measure"),
        (PLAIN.replace("0.9", "0,9"), {}, r"row 6, column 4: '9' lies beyond the last heading"),
        (PLAIN.replace("0.9", '"0,9"'), {}, r"row 6, column 'wear'.*decimal point"),
        (PLAIN.replace("0.9", '"0.9'), {}, r"row 6 .*quotation mark"),
        (PLAIN.replace("B,500", "B,-500"), {}, r"row 6, column 'hours'.*negative"),
        (PLAIN.replace("B,500", ",500"), {}, r"row 6: the unit's name is empty"),
        ("unit;hours;wear\nA;1,250;3\nA;2,500;4\n", {}, r"row 2, column 'hours'.*--decimal"),
        ("unit,date,wear\nA,01/02/2024,1\nA,01/03/2024,2\n", {}, r"row 2, column 'date'.*--date-order"),
        ("unit,date,wear\nA,13/02/2024,1\nA,02/14/2024,2\n", {}, "the other way round"),
        ("unit,date,wear\nA,2024-02-30,1\n", {}, r"row 2, column 'date'.*not a date"),
        ("unit,hours,depth,length\nA,1,1,2\nA,2,2,3\n", {}, r"the reading, of 'depth', 'length'.*--reading"),
        ("unit,hours,cycles,wear\nA,1,1,2\nA,2,2,3\n", {}, r"the time, of 'hours', 'cycles'.*--time"),
        (
            "pump,zone,age,wear\nA,1,1,2\nA,2,1,3\nB,1,1,4\nB,2,1,5\nA,1,2,4\nA,2,2,5\nB,1,2,6\nB,2,2,7\n",
            {},
            r"the unit, of 'pump', 'zone'.*--unit",
        ),
        ("hours,left,right\n1,1,2\n2,2,3\n", {}, "--layout"),
        ("time,wear,replaced\n1,2,maybe\n", {}, r"row 2, column 'replaced': 'maybe'"),
        (PLAIN, {"reading": "waer"}, "Did you mean 'wear'"),
        (PLAIN, {"reading": "wear", "time": "wear"}, "two jobs"),
        (PLAIN, {"encoding": "klingon"}, "no such encoding"),
        ("unit,hours,wear\n", {}, "no records"),
        (b"", {}, "empty"),
        ('title = "Pumps"\r\n[degradation]\r\nmodel = "gamma"\r\n', {}, "this is a scenario"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", {}, "this is a picture"),
        (b"unit,hours,wear\nA,1,\x01\x02", {}, "not text"),
        (b"PK\x03\x04broken", {}, "not a workbook"),
        (b"PAR1\0\0broken", {}, "not a whole Parquet"),
        pytest.param("," * 30_000 + "\n1,2\n", {}, "over the limit", id="too wide"),
    ],
)
def test_bad_or_ambiguous_input_names_the_cause(content, options, message):
    with pytest.raises(InputError, match=rf"records\.csv: .*{message}"):
        read(content, **options)


@pytest.mark.parametrize(("decimal", "ages"), [("comma", [1.25, 2.5]), ("point", [1250, 2500])])
def test_the_decimal_option_settles_it(decimal, ages):
    assert by_unit(read("unit;hours;wear\nA;1,250;3\nA;2,500;4\n", decimal=decimal)) == {"A": (ages, [3, 4])}


def test_the_bundled_records_must_be_written_out_first(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"simcbm examples simulated-wear\.csv >"):
        open_records("simulated-wear.csv", RecordOptions())


def test_a_stray_cell_in_the_far_corner_is_refused_before_the_sheet_is_loaded():
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1048576"] = "time", 1
    book.save(saved)
    with pytest.raises(InputError, match="over the limit"):
        read(saved.getvalue())


WORDS = "unit time wear replaced date site id hours Total A B 007 yes n/a 0 1 2 3 250 0.5 1,5 1.500 -1 1e400"
ODDITIES = ["", " ", '"', "=1+1", "2024-01-31", "01/02/2024", "9999-12-31", "5 mm", "week 2", "é", "٣", "9" * 400]
CELLS = st.sampled_from([*WORDS.split(), *ODDITIES])
HEADINGS = st.sampled_from([[], ["unit", "time", "wear", "replaced"], ["date", "A", "B"], ["unit", "0", "5", "9"]])
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "layout": st.sampled_from(["long", "unit-columns", "unit-rows"]),
        "time": st.sampled_from(["time", "2"]),
        "unit": st.just("1"),
    },
)


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(
    headings=HEADINGS,
    rows=st.lists(st.lists(CELLS | st.integers(0, 9).map(str), min_size=1, max_size=4), max_size=6),
    separator=st.sampled_from(",;\t "),
    junk=st.just(b"") | st.binary(max_size=3),
    options=OPTIONS,
)
@pytest.mark.slow
def test_any_file_ends_in_sound_records_or_an_input_error(tmp_path_factory, headings, rows, separator, junk, options):
    path = tmp_path_factory.getbasetemp() / "generated.csv"
    path.write_bytes("\n".join(map(separator.join, [headings, *rows])).encode() + junk)
    try:
        records = read_records(path, RecordOptions.among(options))
    except InputError as error:
        assert "generated.csv" in str(error)
        return
    if ends := records.lifetimes:
        assert ends.units > 0 and ((ends.entry <= ends.working) & (ends.working <= ends.failed_by)).all()
        return
    lives = records.lives
    assert sorted(life.unit for life in lives if life.current) == sorted({life.unit for life in lives}) != []
    for life in lives:
        assert life.age.shape == life.reading.shape
        assert np.isfinite(life.reading).all() and (np.diff(life.age, prepend=0) >= 0).all()


@pytest.mark.skipif(not DATA.is_dir(), reason="the public records are not distributed with simcbm")
@pytest.mark.parametrize(
    ("name", "units", "readings"),
    [
        ("gaas_laser.csv", 15, 255),
        ("gaas_laser_headerless.txt", 15, 255),
        ("alloy_a.csv", 21, 262),
        ("virkler.csv", 68, 11152),
        ("crack_wide.csv", 10, 90),
        ("conveyor_belt_wear.csv", 60, 460),
        ("nist_coating.csv", 36, 930),
    ],
)
def test_public_records_read_with_no_options(name, units, readings):
    lives = read_records(DATA / name).lives  # with every reading: none is suspect
    assert (len(lives), sum(life.age.size for life in lives)) == (units, readings)
