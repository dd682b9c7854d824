"""From what is typed to options and a command, and from a refusal to a question."""

import base64
import re
import shlex
from html import unescape
from typing import get_args

import pytest
import typer
from pages import FEW, LIVES

from simcbm.advice.issued import Issued
from simcbm.api.labels import in_labels, options_in, parts_of
from simcbm.api.options import FileKind
from simcbm.api.plan_files import files_of_plan, is_plan, zipped
from simcbm.api.previewing import Upload
from simcbm.api.previous import as_record
from simcbm.cli import app
from simcbm.errors import InputError
from simcbm.web import views
from simcbm.web.choices import FILE_OPTIONS, PAGE_OPTIONS, Choices, is_choice
from simcbm.web.jobs import Job
from simcbm.web.saved import Planned


def screen(content, **choices):
    typed = {name: value if isinstance(value, list) else [str(value)] for name, value in choices.items()}
    return unescape(views.check(Job(Upload("mine.csv", content), Choices(typed), "")))


def offered(text, field):
    return re.findall(rf'name="{field}" value="([^"]*)"', text)


@pytest.mark.parametrize(
    ("typed", "cost"),
    [
        *[("2500", 2500), (" 2 500 ", 2500), ("7,5", 7.5), ("0.125", 0.125), ("1e3", 1000), ("", None)],
        *[("12,500.00", 12500), ("12.500,50", 12500.5), ("1,000,000", 1e6), ("1.000.000", 1e6), ("1,25,000", 125000)],
    ],
)
def test_numbers_as_people_type_them(typed, cost):
    choices = Choices().changed({"preventive_cost": [typed]})
    assert (choices.given["preventive_cost"], choices.slips) == (cost, {})


@pytest.mark.parametrize(
    ("name", "typed", "slip"),
    [
        ("preventive_cost", ["2,500"], "Is that 2500 or 2.5?"),
        ("preventive_cost", ["1.234"], "Is that 1234 or 1.2340?"),
        ("failure_level", ["1,250"], "Is that 1250 or 1.25?"),
        *(("preventive_cost", [text], "plain number") for text in ("$5", "nan", "1e999", "1_0", "1,00,0", "5 5")),
        ("every", ["1.5"], "whole number"),
        ("expected_life", ["5", ""], "both"),
    ],
)
def test_a_doubtful_number_is_asked_about(name, typed, slip):
    choices = Choices().changed({name: typed})
    assert slip in choices.slips[name] and choices.given[name] is None
    assert not Job(Upload("lives.csv", LIVES), choices, "").plan()


def test_the_command_gives_every_option_the_value_that_the_page_does():
    def typed(option):
        if option.metavar is None:
            return ["on"] * (not option.on)
        return ["-it's a"] * option.size if option.kind is str else ["3", "123456789.25"][: option.size]

    options = {name: option for name, option in PAGE_OPTIONS.items() if name not in FILE_OPTIONS}
    choices = Choices({name: typed(option) for name, option in options.items()})
    _, _, *arguments = shlex.split(choices.command("-my file.csv"))
    parsed = typer.main.get_command(app).commands["plan"].make_context("plan", arguments).params
    assert str(parsed["records"]).endswith("-my file.csv")
    for name, option in options.items():
        value = option.kind(parsed[name]) if option.or_column else parsed[name]
        assert (list(value) if option.several else value) == choices.given[name], name
    assert Choices().command("a.csv") == "simcbm plan a.csv --out plan"


def test_a_sheet_keeps_the_space_that_ends_its_name():
    assert Choices().changed({"sheet": ["Data "]}).given["sheet"] == ["Data "]


def test_a_column_has_one_role_and_some_roles_have_one_column():
    choices = Choices().with_role("a", "unit").with_role("b", "unit").with_role("c", "time").with_role("a", "time")
    assert choices.typed == {"unit": ["b"], "time": ["a"]}
    assert choices.with_role("b", "").typed == {"time": ["a"]}


def test_options_in_a_message_go_by_their_labels_but_not_in_the_users_own_text():
    message = "the unit's column '--time x' is odd. Give --last-working COL, or --where COL=VALUE, or --overwrite"
    assert options_in(message) == ["last_working", "where"]
    assert "".join(words for words, _ in parts_of(message)).endswith(
        "Give Last working, or Only rows where, or --overwrite"
    )


@pytest.mark.parametrize(
    ("content", "kinds"),
    [(FEW, {"measurements", "undated"}), (LIVES, {"lifetimes", "dated"}), (b"", set(get_args(FileKind)))],
    ids=["readings", "lifetimes", "refused"],
)
def test_every_option_that_suits_the_file_is_a_choice_once_in_the_same_words(content, kinds):
    text = screen(content)
    suited = {name: option for name, option in PAGE_OPTIONS.items() if not option.suits or kinds & {*option.suits}}
    suited = {name: option for name, option in suited.items() if not option.only_with}
    assert sorted(re.findall(r'id="f-(\w+)" data-name', text)) == sorted(suited)
    assert ("every" in suited) == (content != LIVES)
    for option in suited.values():
        assert re.split(r"\. |--|'|folder", option.help)[0].lower() in text.lower()


@pytest.mark.parametrize(
    ("content", "name", "offers"),
    [
        (
            b"unit,date,wear\nA,01/01/2024,0\nA,02/02/2024,1\nA,03/04/2024,2\n",
            "date_order",
            ["day-first", "month-first"],
        ),
        (b"unit,days,a,b\nA,0,0,0\nA,5,1,2\nB,0,0,0\nB,5,2,3\n", "reading", ["a", "b"]),
        (b"pump,hours,censored\nA,5,0\nB,7,1\nC,9,0\n", "failed", ["0", "1"]),
        (
            b"unit,days,quantity,value\nA,0,wear,0\nA,0,oil,50\nA,5,wear,1\nA,5,oil,52\nA,9,wear,2\nA,9,oil,51\n",
            "where",
            ["quantity=wear", "quantity=oil"],
        ),
    ],
    ids=["dates", "reading", "failed", "where"],
)
def test_a_refusal_is_a_question_that_its_own_offers_answer(content, name, offers):
    assert [*filter(None, offered(screen(content), f"q-{name}"))] == offers
    assert "data-question" not in screen(content, **{name: offers[0]})


def table(heading, cell):
    return "\n".join([heading, *(f"U{unit},{4 * n},{cell(unit, n)}" for unit in range(4) for n in range(4))]).encode()


def drawn(text):
    return "".join(base64.b64decode(code).decode() for code in re.findall(r"svg\+xml;base64,([^\"]+)", text))


def wanted(text):
    return re.findall(r'class="field wanted" id="f-(\w+)"|id="q-(\w+)" data-name', text)


def test_grades_are_asked_about_and_the_failure_is_chosen_among_them():
    content = table("unit,years,condition", lambda unit, n: ("good", "fair", "poor")[min(n, 2)])
    assert ("", "grades") in wanted(screen(content))
    text = screen(content, grades="on", failure_level="poor")
    assert not wanted(text) and "16 grades of 4 units" in text and "failure level, poor" in drawn(text)
    assert re.findall(r'<option value="(good|fair|poor)"', text) == ["fair", "poor"]


def test_findings_are_drawn_and_ask_for_their_warning_time():
    content = table("unit,months,result", lambda unit, n: "found" if n > unit else "not found")
    assert wanted(text := screen(content)) == [("pf_interval", "")] and "not found" in drawn(text)
    assert not wanted(screen(content, pf_interval=["3", "6"]))


def test_each_of_many_sensors_that_varies_is_drawn():
    content = table("unit,cycles,heat,idle,speed", lambda unit, n: f"{n + unit / 9},5,{9 - n}")
    sensors = ["heat", "idle", "speed"]
    assert ("", "ran_to_failure") in wanted(screen(content, reading=sensors))
    text = screen(content, reading=sensors, ran_to_failure="on")
    assert not wanted(text) and re.findall(r"<figcaption[^>]*>(\w+)", text) == ["heat", "speed"]


def test_a_working_condition_parts_the_lines_and_keeps_its_role_with_a_link():
    content = table("unit,weeks,load,wear", lambda unit, n: f"{10 + 10 * (unit % 2)},{n * (1 + unit / 9):.2f}")
    text = screen(content, covariate="load:power", failure_level="7,5")
    assert not wanted(text) and all(words in drawn(text) for words in ("load 10", "load 20", "failure level, 7.5"))
    assert offered(text, "f-at") == ["load=10", "load=20"] and '<option value="covariate" selected>' in text
    assert Choices({"covariate": ["load:power"]}).with_role("load", "").typed == {}


def test_a_scenarios_keys_go_by_the_pages_words_too():
    said = in_labels("set maintenance.max_interval or maintenance.replacement_time for 'maintenance.due_on'")
    assert said == "set “Longest interval” or the scenario\u2019s replacement time for 'maintenance.due_on'"


def test_a_file_is_never_named_by_text():
    assert {"assets", "previous", "work_orders"} <= {*FILE_OPTIONS}
    assert not any(is_choice((name, ["a.csv"])) for name in FILE_OPTIONS)


def test_a_zipped_folder_is_a_previous_plan_and_a_choice_that_is_cleared_stays_so():
    record = as_record(Issued(choices={"failure_level": 8.0, "corrective_cost": 2500.0, "as_of": "2024-01-31"}))
    plan = Upload("may.zip", zipped({"may/plan.xlsx": b"", "may/plan.json": record}))
    assert is_plan(plan) and files_of_plan(plan)["plan.json"] == record and not is_plan(Upload("a.csv", FEW))
    job = Job(Upload("june.csv", FEW), Choices({"failure_level": ["9"]}), "")
    job.follow(plan)
    assert job.choices.typed == {"failure_level": ["9"], "corrective_cost": ["2500"]}
    command = job.choices.without("corrective_cost").command("june.csv")
    assert command == "simcbm plan june.csv --failure-level 9 --previous may --forget corrective-cost --out plan"


def test_a_shutdown_that_was_typed_as_a_span_keeps_its_date_next_month():
    record = as_record(Issued(choices={"shutdown": ["2024-11-01"]}))
    job = Job(Upload("june.csv", LIVES), Choices(), "")
    job.follow(Upload("may.zip", zipped({"plan.xlsx": b"", "plan.json": record})), Choices({"shutdown": ["6 months"]}))
    assert job.choices["shutdown"] == ["2024-11-01"]


@pytest.mark.parametrize(
    ("index", "refusal"),
    [
        (b"[", "not a whole plan"),
        (b'{"format": 1, "choices": {}, "inputs": {"records": "gone.csv"}}', "not a whole plan"),
        (b'{"format": 1, "choices": {"assets": ["a.csv"]}, "inputs": {}}', "does not know"),
        (b'{"format": 2, "choices": {}, "inputs": {}}', "newer one"),
    ],
)
def test_a_saved_plan_that_is_not_whole_is_refused(index, refusal):
    with pytest.raises(InputError, match=refusal):
        Planned.unzipped(Upload("saved.zip", zipped({"plan.xlsx": b"", "page.json": index})))


def test_an_option_that_serves_another_is_shown_once_that_is_given():
    content = table("unit,weeks,truck,wear", lambda unit, n: f"T{unit % 2},{n * (1 + unit / 9):.2f}")
    assert 'id="f-setup_cost"' not in screen(content)
    text = screen(content, system="truck", failure_level=8, shutdown=["20", "40"])
    assert 'id="f-setup_cost"' in text and offered(text, "f-shutdown") == ["20", "40"] and not wanted(text)
    assert all(option.only_with in ("", *PAGE_OPTIONS) for option in PAGE_OPTIONS.values())
