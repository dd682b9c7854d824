"""One real plan, saved, and opened again in a browser: how its report reads, and the month that follows."""

import re
import shlex
import zipfile
from datetime import date, timedelta
from io import BytesIO
from pathlib import Path

import pytest
from browsing import choose_file, download, drop, press, ready
from pages import cells_of
from playwright.sync_api import expect

pytestmark = pytest.mark.slow
UNITS = ["Cooling_water_return_header_north_elbow_0042_downstream_of_FV1203", *(f"Pump {n}" for n in range(39))]


def pumps(*later):
    """Each failed once, and has run since."""
    rows = []
    for n, unit in enumerate(UNITS):
        renewed = date(2024, 11, 1) - timedelta(days=5 * n)
        rows += [f"{unit},{renewed - timedelta(days=600 + 37 * n % 300)},{renewed}", f"{unit},{renewed},"]
    return "\n".join(["pump,installed,failed on", *rows, *later]).encode()


@pytest.fixture(scope="module")
def saved(server):
    job = server.upload("pumps.csv", pumps(), as_of="2024-12-31", corrective_cost=6000, model="weibull")
    assert "Your plan is ready" in server.plan(job)
    return server.get(f"{job}/files/plan.zip").body


@pytest.fixture
def report(page, saved):
    drop(page, {"saved.zip": saved})
    expect(ready(page, 30).locator("footer")).to_be_attached()
    return page.frame_locator("iframe")


def test_the_report_is_in_the_pages_own_words(report):
    text = report.locator("body").inner_text()
    assert "“Preventive cost”" in text
    assert not re.findall(r"(?i)--[a-z]+|\b(?:policy|maintenance)\.\w+", text)


@pytest.mark.parametrize("width", [340, 1280])
def test_nothing_in_the_report_is_cut_off(page, report, width):
    page.set_viewport_size({"width": width, "height": 800})
    report.get_by_text("Show the table").first.click()
    expect(report.get_by_role("cell", name=UNITS[0])).to_be_visible()
    cut = "cells => cells.filter((it) => it.getBoundingClientRect().right > innerWidth).map((it) => it.innerText)"
    assert report.locator("td, p, figcaption").evaluate_all(cut) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_every_unit_is_printed(page, report):
    def listed():
        return set(report.locator("td:visible").all_inner_texts()) & {*UNITS}

    assert len(listed()) < len(UNITS)
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert listed() == {*UNITS}
    assert report.locator("html").evaluate("report => report.scrollHeight <= innerHeight")


def test_next_months_file_follows_on_from_a_workbook_alone(page, saved, command):
    workbook = zipfile.ZipFile(BytesIO(saved)).read("plan.xlsx")
    choose_file(page, "december.xlsx", workbook)
    expect(page.locator(".lead")).to_contain_text("the plan of 2024-12-31")
    expect(page.locator("#jobs")).to_contain_text(UNITS[0])
    drop(page, {"january.csv": (newer := pumps("Pump 99,2025-01-10,"))})
    expect(page.locator("#taken-over")).to_contain_text("follow on from the plan of 2024-12-31")
    expect(page.get_by_label("Corrective cost")).to_have_value("6000")
    page.get_by_label("Plan as of").fill("2025-01-31")
    press(page, "Make the plan")
    expect(ready(page).get_by_role("heading", name=re.compile("changed", re.IGNORECASE))).to_be_visible()

    Path("december.xlsx").write_bytes(workbook)
    Path("january.csv").write_bytes(newer)
    assert command(*shlex.split(page.locator("#command pre").inner_text())[1:]).status == 0
    ours, theirs = cells_of(download(page, "workbook")), cells_of(Path("plan/plan.xlsx").read_bytes())
    assert ours["Changes"] == theirs["Changes"] and ours["Work list"] == theirs["Work list"]
    assert "Pump 99" in str(ours["Changes"])
