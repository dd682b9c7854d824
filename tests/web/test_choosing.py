"""In a real browser: what is on screen is what is planned. The planner is a stand-in, which writes down its orders."""

import json
import threading
from types import SimpleNamespace
from unittest.mock import patch

import pytest
import uvicorn
from browsing import choose_file, download, drop, fill, give, press, ready, unfold
from pages import FEW, WEAR, eventually, workbook
from playwright.sync_api import expect

from simcbm.advice.issued import Issued
from simcbm.api.planner import Planner
from simcbm.api.planner_process import Made
from simcbm.api.previous import as_record
from simcbm.web.app import app_for
from simcbm.web.jobs import Jobs
from simcbm.web.server import address_of, listening

pytestmark = pytest.mark.slow
ENDLESS = 99_999  # a corrective cost at which the stand-in goes on until it is cancelled


def table(heading, cell, readings=4):
    return "\n".join([heading, *(f"U{unit},{cell(unit, n)}" for unit in range(4) for n in range(readings))]).encode()


def dated(readings=4):
    return table("unit,date,wear", lambda unit, n: f"2024-0{n + 1}-15,{n * (1 + unit / 9):.2f}", readings)


TWO = table("unit,weeks,wear,play", lambda unit, n: f"{4 * n},{n * (1 + unit / 9):.2f},{n * (2 - unit / 9):.2f}")
REGISTER = b"unit,limit,price\nU0,8,500\nU1,9,600\nU2,8,700\nU3,10,800\n"


def stand_in(planner, order, basis):
    if order.given["corrective_cost"] == ENDLESS:
        return planner._stopping.wait() and None
    chosen = {name: getattr(value, "name", value) for name, value in order.given.items() if value}
    text = json.dumps(chosen, default=sorted).encode()
    files = dict.fromkeys(("report.html", "plan.xlsx", "scenario.toml"), text)
    return Made(order.given, order.command, {**files, "plan.json": as_record(Issued(as_of="2024-04-30"))}, [])


@pytest.fixture(scope="module")
def server():
    with listening(0) as listener, patch.object(Planner, "_in_process", stand_in):
        address, app = address_of(listener).rstrip("/"), app_for(jobs := Jobs(), listener.getsockname()[1])
        running = uvicorn.Server(uvicorn.Config(app, ws="none", lifespan="off", log_config=None))
        (thread := threading.Thread(target=running.run, args=([listener],))).start()
        assert eventually(lambda: running.started)
        yield SimpleNamespace(address=address)
        running.should_exit = True
        thread.join()
        jobs.close_all()


def shown(page):
    """The choices of the plan on screen."""
    expect(body := page.frame_locator("iframe").locator("body")).to_contain_text("{")
    return json.loads(body.inner_text())


def planned(page):
    press(page, "Make the plan")
    ready(page, 30)
    return shown(page)


def again(page, **costs):
    if not page.get_by_role("button", name="Plan again").is_visible():
        unfold(page, "Change a cost")
    fill(page, **costs)
    press(page, "Plan again")
    for name, cost in costs.items():
        expect(page.locator("#command")).to_contain_text(f"--{name.lower().replace('_', '-')} {cost} ")
    return shown(page)


def roles(page):
    return page.locator("thead option:checked")


def set_role(page, column, role):
    page.get_by_label(f"Role of {column}").select_option(label=role)
    expect(page.get_by_label(f"Role of {column}").locator("option").first).to_have_text("Automatic")


@pytest.fixture
def windows(page):
    """Two, side by side at one plan, so that neither is hidden and shown again."""
    page.context.add_init_script("addEventListener('visibilitychange', (event) => event.stopPropagation(), true)")
    press(page, "Wear readings")
    planned(page)
    (other := page.context.new_page()).goto(page.url)
    return page, other


def test_costs_changed_in_two_windows_are_both_kept(windows):
    first, second = windows
    unfold(second, "Change a cost")
    again(first, Preventive_cost=700)
    chosen = again(second, Corrective_cost=3000)
    assert (chosen["preventive_cost"], chosen["corrective_cost"]) == (700, 3000)
    expect(second.get_by_label("Preventive cost")).to_have_value("700")
    expect(second.get_by_role("alert")).to_be_empty()


def test_a_download_is_the_plan_on_screen(windows):
    first, second = windows
    again(first, Corrective_cost=9000)
    for window, cost in (first, 9000), (second, 2500):
        assert shown(window)["corrective_cost"] == json.loads(download(window, "workbook"))["corrective_cost"] == cost


def test_choices_are_taken_over_without_their_date(page):
    choose_file(page, "april.csv", dated())
    fill(page, Failure_level=8, Plan_as_of="2024-04-30")
    assert planned(page)["as_of"] == "2024-04-30"
    choose_file(page, "june.csv", dated(6), "Choose next month's file")
    expect(page.locator(".lead")).to_contain_text("24 readings")
    expect(page.locator("#taken-over")).to_contain_text("were taken over, but not “Plan as of”")
    chosen = planned(page)
    assert chosen["failure_level"] == "8" and "as_of" not in chosen and "plan.json" in chosen["previous"]
    expect(page.locator("#command")).to_contain_text("--previous april-plan-2024-04-30 ")


def test_going_back_shows_what_will_be_planned(page):
    choose_file(page, "two.csv", TWO)
    fill(page, Failure_level=8)
    for column, keep in ("play", True), ("wear", False):
        set_role(page, column, "Reading")
        page.get_by_label("Ran to failure").wait_for()
        unfold(page, "What the records mean")
        page.get_by_label("Keep suspect").set_checked(keep)
        planned(page)
        if keep:
            page.get_by_role("link", name="Back to the file").click()
    for _ in range(3):
        page.evaluate("history.back()")
        page.wait_for_event("framenavigated")
        page.wait_for_load_state()
    expect(roles(page)).to_have_text(["Unit (guessed)", "Time (guessed)", "Reading", "No role"])
    expect(page.get_by_label("Keep suspect")).not_to_be_checked()
    chosen = planned(page)
    assert chosen["reading"] == ["wear"] and "keep_suspect" not in chosen


def test_an_answer_about_one_files_form_is_kept_only_where_it_serves(page):
    choose_file(page, "wide.csv", FEW.decode().encode("utf-16-le"))
    unfold(page, "How the file is written")
    page.locator("#f-encoding").get_by_label("Encoding").fill("utf-16-le")
    page.keyboard.press("Enter")
    expect(page.locator("#more")).to_contain_text("You have set: Encoding")
    choose_file(page, "good.csv", FEW, "Use these choices on another file")
    expect(page.locator(".lead")).to_contain_text("readings of 6 units")
    expect(page.locator("#taken-over")).to_contain_text("but not “Encoding”")

    doubtful = table("unit,date,wear", lambda unit, n: f"0{n + 1}/0{2 * n + 2}/2024,{n}")
    choose_file(page, "dates.csv", doubtful, "Use these choices on another file")
    page.get_by_role("form").get_by_label("day-first").check()
    press(page, "Continue")
    expect(page.locator(".lead")).to_contain_text("16 readings")
    choose_file(page, "more dates.csv", doubtful, "Use these choices on another file")
    expect(page.locator("#more")).to_contain_text("You have set: Date order")


def test_a_column_of_grades_that_is_made_the_reading_is_asked_about(page):
    survey = table("bridge,years,deck", lambda unit, n: f"{2 * n},{('good', 'fair', 'poor')[min(n, 2)]}")
    choose_file(page, "survey.csv", survey)
    set_role(page, "deck", "Reading")
    question = page.get_by_role("form", name="A question first")
    expect(question).to_contain_text("Or give Grades, if 'deck' holds grades")
    question.get_by_label("Grades").check()
    press(page, "Continue")
    expect(page.locator(".lead")).to_contain_text("16 grades of 4 units")


def test_a_date_is_refused_beside_its_field_and_ordinary_spellings_pass(page):
    choose_file(page, "april.csv", dated())
    fill(page, Failure_level=8, Corrective_cost="12,500.00", Plan_as_of="01/02/2027")
    page.keyboard.press("Enter")
    expect(problem := page.locator("#f-as_of-problem")).to_contain_text("the day or the month first")
    expect(problem).to_be_in_viewport()
    expect(page.get_by_label("Plan as of")).to_be_focused()
    fill(page, Plan_as_of="Today")
    chosen = planned(page)
    assert (chosen["as_of"], chosen["corrective_cost"]) == ("today", 12500)


def test_clearing_an_answer_keeps_the_rest_and_clearing_all_can_be_undone(page):
    press(page, "Wear readings")
    unfold(page, "How the file is written")
    page.get_by_label("Layout").select_option("tally")
    expect(question := page.locator("[data-question]")).to_be_in_viewport()
    question.get_by_role("button", name="Undo the change to Layout").click()
    expect(question).to_be_hidden()

    unfold(page, "What the records mean")
    page.locator("#f-where-more").fill("site=north")
    page.keyboard.press("Enter")
    press(page, "Clear this answer")
    expect(question).to_be_hidden()
    expect(page.get_by_label("Corrective cost")).to_have_value("2500")

    press(page, "Clear all my choices")
    expect(page.get_by_label("Corrective cost")).to_have_value("")
    press(page, "Undo the change")
    chosen = planned(page)
    assert (chosen["failure_level"], chosen["corrective_cost"]) == ("8", 2500) and "where" not in chosen


def test_another_reading_replaces_the_first_unless_several_are_asked_for(page):
    choose_file(page, "two.csv", TWO)
    set_role(page, "wear", "Reading")
    set_role(page, "play", "Reading")
    expect(roles(page)).to_have_text(["Unit (guessed)", "Time (guessed)", "No role", "Reading"])
    unfold(page, "Which column is which")
    (ticks := page.locator("#f-reading")).get_by_label("wear").check()
    expect(roles(page)).to_have_text(["Unit (guessed)", "Time (guessed)", "Reading", "No role"])
    ticks.get_by_label("Several columns").check()
    ticks.get_by_label("play").check()
    expect(page.locator(".lead")).to_contain_text("by 2 sensors")
    ticks.get_by_label("Several columns").uncheck()
    expect(page.locator(".lead")).not_to_contain_text("sensors")
    set_role(page, "play", "Reading, as one of several")
    expect(page.locator(".lead")).to_contain_text("by 2 sensors")


def test_a_level_on_the_wrong_side_is_refused_before_planning(page):
    press(page, "Wear readings")
    fill(page, Failure_level=-8)
    press(page, "Make the plan")
    expect(page.locator("#f-failure_level-problem")).to_contain_text("the readings do not move from 0 toward")
    expect(page.get_by_label("Failure level", exact=True)).to_be_focused()
    assert not page.url.endswith("/plan")


def test_downloads_are_named_and_a_rate_names_its_time(page):
    def name_of(link):
        with page.expect_download() as downloading:
            page.get_by_role("link", name=link).click()
        return downloading.value.suggested_filename

    assert download(page, "simulated-wear.csv", "Download ") == WEAR
    choose_file(page, "Öl, north.csv", dated())
    expect(page.locator("#f-downtime_cost_rate")).to_contain_text("for each day")
    fill(page, Failure_level=8, Plan_as_of="30 April 2024")
    planned(page)
    assert name_of("Download the workbook") == "Öl, north-plan-2024-04-30.xlsx"
    assert name_of("Download the report") == "Öl, north-report-2024-04-30.html"


def test_the_heading_follows_the_plan_after_a_cancel(page):
    press(page, "Wear readings")
    planned(page)
    unfold(page, "Change a cost")
    fill(page, Corrective_cost=ENDLESS)
    press(page, "Plan again")
    press(page, "Cancel")
    expect(page.locator("h1")).to_have_text("Your earlier plan")
    expect(page.locator("#outdated")).to_contain_text("before you changed Corrective cost")
    fill(page, Corrective_cost=2500)
    page.keyboard.press("Tab")
    expect(page.locator("h1")).to_have_text("Your plan is ready")


def test_a_second_file_is_asked_about_and_a_saved_plan_opens_whole(page):
    drop(page, {"register.csv": REGISTER, "april.csv": dated()})
    expect(page.locator("#dropped")).to_contain_text("What is register.csv? april.csv is open as the records")
    page.locator("#dropped").get_by_role("button", name="Asset register").click()
    expect(page.locator("#f-failure_level-list [value=limit]")).to_be_attached()
    fill(page, Failure_level="limit", Preventive_cost="price")
    chosen = planned(page)
    assert (chosen["assets"], chosen["failure_level"], chosen["preventive_cost"]) == ("register.csv", "limit", "price")
    saved, command = download(page, "whole plan"), page.locator("#command pre").inner_text()
    assert "--assets register.csv" in command

    page.goto("/")
    press(page, "Close april.csv")
    expect(page.locator("#open")).to_be_hidden()
    drop(page, {"june.csv": dated(6), "saved.zip": saved})
    ready(page, 30)
    assert shown(page) == chosen and page.locator("#command pre").inner_text() == command
    page.locator("#dropped").get_by_role("button", name="Next month's file").click()
    expect(page.locator("h1")).to_have_text("june.csv")
    assert planned(page).items() >= chosen.items()


def test_a_register_may_be_a_sheet_and_two_files_may_change_places(page):
    def rows(content):
        return [line.split(",") for line in content.decode().splitlines()]

    drop(page, {"small.csv": dated(), "book.xlsx": workbook(Readings=rows(dated()), Register=rows(REGISTER))})
    press(page, "The records, in place of the open file")
    expect(page.locator("#dropped h2")).to_have_text("What is book.xlsx?")
    press(page, "A file to open by itself")
    expect(page.locator("h1")).to_have_text("book.xlsx")
    unfold(page, "Registers and meters")
    page.locator("#f-assets").get_by_role("button", name="It is a sheet of this workbook").click()
    expect(page.locator("#table")).to_contain_text("Read the register from sheet 'Register'")


def test_a_whole_answer_is_one_press_and_work_orders_can_be_added(page):
    choose_file(page, "log.csv", table("pump,date", lambda unit, n: f"202{n}-0{unit + 1}-15"))
    press(page, "Each row is a failure of a unit that then went on")
    expect(page.locator(".lead")).to_contain_text("failures")
    expect(page.get_by_label("Inspection cost")).to_be_hidden()

    page.goto("/")
    choose_file(page, "april.csv", dated())
    fill(page, Failure_level=8)
    unfold(page, "From one plan to the next")
    orders = b"unit,date,status,description\nU1,2024-04-20,completed,replace bearing\n"
    give(page.locator("#f-work_orders [type=file]"), "orders.csv", orders)
    expect(page.locator(".lead")).to_contain_text("1 replacement")
    assert planned(page)["work_orders"] == "orders.csv"
