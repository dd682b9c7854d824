"""A guess that changes the counts needs evidence from the data, and a few impossible rows do not stop a file."""

import io
import zipfile
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from record_files import by_unit, dated, read, said, sound, workbook

import simcbm
from simcbm.errors import InputError, code_of
from simcbm.records.questions import Question
from simcbm.records.reading import read_records

CASES, DATA = Path(__file__).with_name("cases"), Path(__file__).parents[3] / "shared" / "data"
FRAME = sound()
WANTED = by_unit(read(FRAME))
MANY = sound(units=60)


def codes(records):
    return [code_of(warning) for warning in records.warnings]


def answers(source, **options):
    with pytest.raises(Question) as asked:
        read(source, **options)
    return [answer.options for answer in asked.value.answers]


@pytest.mark.parametrize("names", [FRAME.pump, FRAME.pump.str[1:]])
def test_a_label_for_each_row_is_not_the_unit(names):
    frame = pd.DataFrame(
        {"": [f"row_{row}" for row in FRAME.index], "case": names, "weeks": FRAME.weeks, "VB": FRAME.wear}
    )
    assert list(by_unit(read(frame)).values()) == list(WANTED.values())


def test_a_headed_label_for_each_row_is_asked_about_where_another_column_makes_series():
    rate, weeks = FRAME.pump.str[1:].astype(int), FRAME.weeks + FRAME.index / 100
    frame = pd.DataFrame({"Sample ID": FRAME.index + 700, "KKS": FRAME.pump, "weeks": weeks, "wear": FRAME.wear * rate})
    assert answers(frame)[0] == {"unit": ("KKS",)}
    assert len(read(frame.drop(columns="KKS")).lives) == 40


@pytest.mark.parametrize(
    ("heading", "names"),
    [("Contractor", "ABABABAB"), ("Contractor", "AAAABBBB"), ("Report", "ABCDEFGH"), ("Device", "ABABABAB")],
)
def test_one_series_is_not_split_by_who_measured_it(heading, names):
    frame = FRAME[:8].drop(columns="pump").assign(wear=np.arange(8) + FRAME.wear[:8] / 4)
    frame[heading] = [f"Firm {name}" for name in names]
    assert answers(frame)[0] == {"ignore": (heading,)}
    assert len(read(frame, ignore=heading).lives) == 1


def test_units_that_are_read_on_different_days_need_no_heading():
    frame = dated(FRAME.assign(weeks=FRAME.weeks + FRAME.index // 8 * 9 / 7)).rename(columns={"pump": "KKS"})
    assert list(by_unit(read(frame))) == list(WANTED)


def test_a_guessed_installation_must_explain_the_first_readings():
    frame, years = dated(FRAME), (FRAME.index // 8 * 7 + 1975).astype(str)
    for column in years + "-06-01", "1975-06-01":
        assert answers(frame.assign(Commissioned=column))[0] == {"ignore": ("Commissioned",)}
    assert read(frame.assign(Commissioned="2021-01-01")).lives[0].age[0] == 4


@pytest.mark.parametrize("form", ["{m}{y:02}", "{m:02}{y:02}", "{m}20{y}", "{y}{m:02}"])
def test_a_month_and_a_year_may_be_joined(form):
    months = 3 * (FRAME.weeks // 4) + 6
    cells = [form.format(m=month % 12 + 1, y=month // 12 + 21) for month in months]
    life = read(FRAME.drop(columns="weeks").assign(**{"date of inspection": cells})).lives[0]
    assert (life.installed.date(), life.age[4]) == (date(2021, 7, 1), 365)


def test_times_and_installations_must_be_on_one_clock():
    frame = FRAME.assign(built=1980 + FRAME.index // 8)
    with pytest.raises(InputError, match="most units went in after their last rows"):
        read(frame, installed="built")


@pytest.mark.parametrize("slip", ["P3", "p 3", "<b>P-3</b>", "P-3&nbsp;", "\x1b[31mP-3\x1b[0m", "P_03"])
def test_names_that_differ_only_by_punctuation_are_named(slip):
    frame = FRAME.assign(pump=FRAME.pump.str.replace("P", "P-"))
    frame.loc[23, "pump"] = slip
    records = read(frame)
    assert codes(records) == ["similar-names"] and "'P-3'" in said(records) and "\x1b" not in said(records)


def test_punctuation_between_numbers_tells_names_apart():
    assert not read(FRAME.replace({"P1": "1 - 11", "P2": "11 - 1", "P3": "111"})).warnings


@pytest.mark.parametrize("names", [{}, {"P1": "North", "P2": "South", "P3": "East", "P4": "West", "P5": "Spare"}])
def test_a_row_called_max_is_no_unit(names):
    frame = pd.concat([FRAME.replace(names), pd.DataFrame({"pump": ["Max"], "weeks": [28], "wear": [8.0]})])
    records = read(frame)
    assert len(records.lives) == 5 and codes(records) == ["summary-rows"]
    assert len(read(FRAME.replace({"P1": "Max"})).lives) == 5


def test_rows_that_were_entered_twice_count_once_and_second_readings_stay():
    records = read(pd.concat([FRAME, FRAME[10:14]]))
    assert by_unit(records) == WANTED and codes(records) == ["repeated-rows"]
    assert "row 42, column 'wear'" in said(records) and "copy of row 12" in said(records)
    again = FRAME.assign(wear=FRAME.wear + np.resize([0.02, 0, -0.01], 40))
    assert sum(life.age.size for life in read(pd.concat([FRAME, again])).lives) == 80


def test_dates_in_the_future_are_left_out():
    start = date.today() - timedelta(weeks=30)
    frame = dated(FRAME, start.isoformat())
    later = frame[frame.index % 8 == 7].assign(date=pd.Timestamp(start + timedelta(weeks=52)), wear=[6.5, *[None] * 4])
    records = read(pd.concat([frame, later]))
    assert [life.end for life in records.lives] == [196] * 5 and codes(records) == ["future-dates"]


@pytest.mark.parametrize(("column", "cell"), [("wear", "see note"), ("weeks", -4), ("weeks", "soon"), ("pump", "")])
def test_a_few_impossible_rows_among_many_are_left_out_and_listed(column, cell):
    frame = MANY.astype(object)
    frame.loc[[13, 203], column] = cell
    records = read(frame)
    assert by_unit(records) == by_unit(read(MANY.drop([13, 203])))
    assert [each.place.split(",")[0] for each in records.left_out] == ["row 15", "row 205"]
    frame.loc[5::40, column] = cell
    with pytest.raises(InputError, match="row 7"):
        read(frame)


def test_a_unit_that_was_read_before_it_was_built_does_not_stop_the_file():
    frame = dated(MANY).assign(built="2021-01-05")
    frame.loc[:7, "built"] = "2021-03-01"
    frame.loc[:1, "wear"] = [5.0, 5.5]
    records = read(frame, installed="built")
    assert records.lives[0].age[0] == 1 and len(records.lives) == 60 and "read-before-installed" in codes(records)


def test_a_grade_that_comes_out_of_turn_is_asked_about():
    assert answers((CASES / "grade-zero.csv").read_text(), grades=True)[0] == {"missing": ("0",)}
    ages = np.arange(120) % 60
    grades = np.where(np.arange(120) % 7 == 0, 0, 5 - ages // 13)
    assert answers(pd.DataFrame({"asset": range(101, 221), "age": ages, "grade": grades}), grades=True)[0] == {
        "missing": ("0",)
    }


def test_a_worst_grade_of_0_is_a_grade():
    frame = FRAME.assign(wear=(5 - FRAME.wear.round()).clip(0).astype(int))
    assert read(frame, grades=True).scale.labels == tuple("543210")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::simcbm.SimcbmWarning")
@pytest.mark.parametrize(
    ("name", "level", "options", "years"),
    [("grade-zero.csv", 1, {"missing": 0}, 30), ("mmyy.csv", 4, {"grade_order": "9,8,7,6,5,4,3"}, 60 * 365.25)],
)
def test_grades_that_are_read_rightly_give_the_life(name, level, options, years):
    assert simcbm.fit(CASES / name, level, grades=True, **options).life_median[0] == pytest.approx(years, rel=0.15)


def test_where_does_not_drop_the_end_of_a_life():
    frame = FRAME.assign(setting=np.resize([20, 35, 20], 40), failed=(FRAME.weeks == 28).astype(int))
    for options in {"ran_to_failure": True}, {"event": "failed"}:
        lives = read(frame, reading="wear", where="setting=20", **options).lives
        assert [(life.end, life.failed) for life in lives] == [(28, True)] * 5 and lives[0].age.max() < 28
        assert len(read(frame, reading="wear", where={"pump": ["P1", "P2"]}, **options).lives) == 2


@pytest.mark.parametrize(("lost", "biased"), [(FRAME.weeks == 28, True), (FRAME.weeks == 8, False)])
def test_readings_left_out_that_are_the_most_worn_say_which_way_the_life_is_biased(lost, biased):
    assert lost.any()
    timeless = read(FRAME.assign(weeks=FRAME.weeks.where(~lost)))
    filtered = read(FRAME.assign(remark=np.where(lost, "odd", "fine")), where="remark=fine")
    assert ["biased-sample" in codes(each) for each in (timeless, filtered)] == [biased] * 2


def test_the_where_that_is_offered_does_not_cut_lives_short():
    options = {"reading": ["temp", "vib", "flow"], "ran_to_failure": True}
    text = (CASES / "where-cuts-life.csv").read_text()
    records, frame = read(text, **options, **answers(text, **options)[0]), pd.read_csv(CASES / "where-cuts-life.csv")
    assert [life.end for life in records.lives] == frame.groupby(frame.columns[0])[frame.columns[1]].max().tolist()
    assert sum(life.age.size for life in records.lives) == (frame.setting == 20).sum()
    assert sum(records.account.rows.values()) == len(frame)


def zipped(*names):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name in names:
            archive.writestr(name, "text")
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (b"%PDF-1.7\n%\xe2\xe3\xcf\xd3\n1 0 obj", "a PDF"),
        (b"\xff\xd8\xff\xe0\0\x10JFIF", "a picture"),
        (b"{\\rtf1\\ansi", "a document"),
        (zipped("word/document.xml"), "a document"),
        (zipped("mimetype", "content.xml"), "a document"),
        (b"\xd0\xcf\x11\xe0" + "WordDocument".encode("utf-16-le"), "a document"),
        (zipped("records.csv"), "a zip archive"),
        (b"<html><table><tr><td>1", "a web page"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_is_no_table_is_refused_as_what_it_is(content, kind):
    with pytest.raises(InputError, match=f"this is {kind}") as refusal:
        read(content)
    assert "encoding" not in str(refusal.value)


def test_a_duration_that_cannot_be_held_is_a_clear_error():
    def vast(book):
        book["data"]["B3"], book["data"]["B3"].number_format = 1e10, "[h]:mm"

    with pytest.raises(InputError, match="formatted as a date or a duration"):
        read(workbook(vast, data=FRAME))


@pytest.mark.parametrize(("book", "shown"), [({"date_1904": True}, "yyyy-mm-dd"), ({}, 31), ({}, 57)])
def test_dates_of_the_1904_system_and_in_chinese_formats_are_right(book, shown):
    with xlsxwriter.Workbook(file := io.BytesIO(), book) as written:
        sheet, style = written.add_worksheet(), written.add_format({"num_format": shown})
        sheet.write_row(0, 0, ["unit", "date", "wear"])
        for row in range(1, 5):
            sheet.write_row(row, 0, ["a", None, row])
            sheet.write_datetime(row, 1, datetime(2024, row, 5), style)
    (life,) = read(file.getvalue()).lives
    assert life.installed + timedelta(life.age[-1]) == datetime(2024, 4, 5)


@pytest.mark.parametrize("kind", ["Float32", "float32[pyarrow]"])
def test_short_floats_gain_no_digits(kind):
    assert by_unit(read_records(FRAME.astype({"wear": kind}))) == WANTED


@pytest.mark.skipif(not (DATA / "ontario_bridges.csv").exists(), reason="the public records are not here")
def test_the_ontario_bridges_are_a_row_for_each_bridge():
    records = read_records(DATA / "ontario_bridges.csv")
    first = records.lives[0]
    assert len({life.unit for life in records.lives}) == 2780 and "read-before-installed" in codes(records)
    assert (first.installed.year, first.reading.tolist()) == (1965, [72.9, 70.7, 70.5, 70.3, 70, 69.5, 72.3])
