"""The page, used in a real browser as a planner would use it."""

import os
import re
import shlex
from pathlib import Path
from unittest.mock import patch

import pytest
from browsing import choose_file, download, drop, fill, plot, press, ready, unfold
from pages import FEW, LIVES, ONE_PROCESS, WEAR, all_end, at_work, cells_of, offspring, workbook
from playwright.sync_api import expect

from simcbm.api.labels import in_labels

pytestmark = pytest.mark.slow


def assert_same_as_its_command(page, command, name, content):
    Path(name).write_bytes(content)
    program, *arguments = shlex.split(page.locator("#command pre").inner_text())
    with patch.dict(os.environ, ONE_PROCESS):
        assert (program, command(*arguments).status) == ("simcbm", 0)
    assert download(page, "scenario") == Path("plan/scenario.toml").read_bytes()
    ours, theirs = cells_of(download(page, "workbook")), cells_of(Path("plan/plan.xlsx").read_bytes())
    # They differ in what they call the options.
    assert ours == theirs | {"Summary": [(topic, in_labels(text)) for topic, text in theirs["Summary"]]}
    reports = download(page, "report"), Path("plan/report.html").read_bytes()
    ours, theirs = (re.findall(rb"<h2>.*?</h2>|<img [^>]*>|<td>.*?</td>", report) for report in reports)
    assert ours and ours == theirs


def test_a_clean_file_that_is_dropped_gives_the_plan_of_the_command_line(page, command):
    drop(page, {"my wear.csv": FEW})
    expect(page.locator("thead option:checked")).to_have_text(["Unit (guessed)", "Time (guessed)", "Reading (guessed)"])
    press(page, "Make the plan")
    expect(page.get_by_label("Failure level")).to_be_focused()

    fill(page, Failure_level=8, Inspection_cost=40, Preventive_cost=600, Corrective_cost="2,500")
    press(page, "Make the plan")
    expect(page.locator("#f-corrective_cost")).to_contain_text("Is that 2500 or 2.5?")
    assert "failure level, 8" in plot(page)
    fill(page, Corrective_cost=2500, Downtime_cost_rate=300)
    page.reload()  # the last field has not been left
    expect(page.locator("#bar")).to_contain_text("Ready to plan")
    expect(page.get_by_label("Downtime cost rate")).to_have_value("300")

    press(page, "Make the plan")
    expect(page.get_by_role("progressbar")).to_be_visible()
    page.reload()
    expect(ready(page).locator("h1")).to_have_text("Work plan for my wear.csv")
    expect(page.locator("#command")).to_contain_text("--corrective-cost 2500 --downtime-cost-rate 300")
    assert_same_as_its_command(page, command, "my wear.csv", FEW)


def test_a_workbook_asks_its_questions_in_turn(page, command):
    lives = [[f"P{n}", 300 + 37 * n % 500, 1 + (n % 3 == 0)] for n in range(24)]
    content = workbook(
        Prices=[["part", "price"], ["seal", 4], ["ring", 5]], Seals=[["pump", "hours", "status"], *lives]
    )
    choose_file(page, "seals.xlsx", content)
    question = page.get_by_role("form", name="A question first")
    expect(question).to_contain_text("hold tables with different headings")
    question.get_by_label("Seals").check()
    press(page, "Continue")
    expect(question).to_contain_text("which rows of column 'status' are failures")
    expect(question).to_be_focused()
    question.get_by_role("checkbox", name="1").check()
    press(page, "Continue")
    expect(page.locator(".lead")).to_contain_text("24 lives, with 16 failures")
    press(page, "Make the plan")
    expect(ready(page).locator(".caveat")).to_contain_text("Placeholder costs")
    expect(page.locator("#command")).to_contain_text("--failed 1 --sheet Seals")
    assert_same_as_its_command(page, command, "seals.xlsx", content)


def test_a_lifetime_table_by_keyboard_on_a_phone_and_again_at_another_cost(page, command):
    def enter(name):
        target = page.locator("button, summary, input").filter(has_text=name).or_(page.get_by_label(name))
        expect(target).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= 340
        for _ in range(40):
            page.keyboard.press("Tab")
            if target.evaluate("element => element === document.activeElement"):
                return page.keyboard.press("Enter")
        pytest.fail(f"Tab does not reach {name}")

    page.set_viewport_size({"width": 340, "height": 640})
    enter("Failure dates")
    expect(page.locator(".lead")).to_contain_text("42 lives, with 26 failures")
    expect(page.get_by_label("Failure level")).to_be_hidden()
    enter("Make the plan")
    before = ready(page).locator(".verdict").inner_text()

    enter("Change a cost")
    page.get_by_label("Corrective cost").fill("9000")
    page.keyboard.press("Enter")
    expect(page.locator("#command")).to_contain_text("--corrective-cost 9000", timeout=600_000)
    assert ready(page).locator(".verdict").inner_text() != before
    assert_same_as_its_command(page, command, "simulated-lifetimes.csv", LIVES)


def test_a_refused_file_says_why_and_a_corrected_one_keeps_the_choices(page, tmp_path):
    with (huge := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(100_000_001)
    page.locator("[type=file]").set_input_files(huge)
    expect(page.get_by_role("alert")).to_contain_text("over the limit of 100 MB")

    choose_file(page, "wear.csv", FEW.replace(b"simulated-01,8,", b"simulated-01,eight,"))
    expect(page.get_by_role("form")).to_contain_text(re.compile("cannot be planned.*Row 4, column 'weeks'", re.S))
    expect(page.get_by_role("button", name="Make the plan")).to_be_hidden()
    unfold(page, "Failure and the model")
    fill(page, Failure_level=8)
    page.keyboard.press("Enter")
    choose_file(page, "mended.csv", FEW)
    expect(page.locator("h1")).to_have_text("mended.csv")
    expect(page.get_by_label("Failure level")).to_have_value("8")


def test_roles_can_be_changed_and_suspect_rows_are_marked(page):
    rows = FEW.replace(b"simulated-01,8,0.61", b"simulated-01,8,999").decode().splitlines()
    text = "\n".join([f"{rows[0]},x", *(f"{row},{int(row.split(',')[1]) / 10}" for row in rows[1:])])
    choose_file(page, "two.csv", text.encode())
    assert "row 4: 999 (off the scale)" in plot(page)
    page.locator("#warnings").get_by_role("link", name="Keep suspect").click()
    expect(page.get_by_label("Keep suspect")).to_be_focused()
    page.keyboard.press("Space")
    expect(page.locator("#warnings")).to_contain_text("Kept row 4")
    expect(page.get_by_label("Keep suspect")).to_be_focused()

    page.get_by_label("Role of x").select_option("Reading")
    expect(page.locator("thead option:checked")).to_have_text(
        ["Unit (guessed)", "Time (guessed)", "No role", "Reading"]
    )
    assert "row 4" not in plot(page)


def test_cancel_leaves_no_process_and_loses_no_choice(page, server):
    press(page, "Wear readings")
    press(page, "Make the plan")
    processes = at_work(server)
    press(page, "Cancel")
    expect(page.locator("h1")).to_have_text("The plan was cancelled")
    assert all_end(processes) and not offspring(server)
    expect(page.get_by_label("Corrective cost")).to_have_value("2500")
    press(page, "Plan again")
    expect(page.get_by_role("progressbar")).to_be_visible()
    press(page, "Cancel")
    expect(page.locator("h1")).to_have_text("The plan was cancelled")


def test_two_tabs_at_once_keep_to_their_own_files(page):
    tabs = {"north": page, "south": page.context.new_page()}
    for (name, tab), cost in zip(tabs.items(), (3000, 8000), strict=True):
        tab.goto("/")
        choose_file(tab, f"{name}.csv", LIVES.replace(b"simulated", name.encode()))
        fill(tab, Corrective_cost=cost, Plan_as_of="2024-12-31")
    for tab in tabs.values():
        press(tab, "Make the plan")
    for (name, tab), cost, other in zip(tabs.items(), (3000, 8000), reversed(tabs), strict=True):
        expect(ready(tab).locator("body")).to_contain_text(f"{name}-09")
        expect(ready(tab).locator("body")).not_to_contain_text(other)
        assert f"corrective_cost = {cost}".encode() in download(tab, "scenario")

    page.goto("/")
    expect(page.locator("#open a")).to_have_text(["south.csv", "north.csv"])
    press(page, "Close south.csv")
    expect(page.locator("#open a")).to_have_text(["north.csv"])
    tabs["south"].reload()
    expect(tabs["south"].locator("main")).to_contain_text("no longer open")


def test_names_that_look_like_markup_stay_text(page):
    name, heading, unit = "<img src=x>'.csv", "wear <u>$x^$&amp;", "<u>{{ 7*7 }}'"
    choose_file(page, name, WEAR.replace(b"wear_mm", heading.encode()).replace(b"simulated-01", unit.encode()))
    page.get_by_label(f"Role of {heading}").select_option("Reading")
    expect(page.locator("#f-reading input:checked")).to_have_value(heading)
    expect(page.locator("h1")).to_have_text(name)
    expect(page.locator("tbody td").first).to_have_text(unit)
    expect(page.locator("u, img[src=x]")).to_have_count(0)
    assert "wear &lt;u&gt;$x^$&amp;amp;" in plot(page)
