import os
import subprocess
from pathlib import Path

import pytest
from page_client import serving
from pages import ONE_PROCESS


@pytest.fixture(scope="session")
def server():
    with serving(env=os.environ | ONE_PROCESS) as running:
        yield running


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import expect, sync_playwright

    finder = Path(__file__).parents[2] / "scripts" / "browser.sh"
    program = subprocess.check_output(["bash", finder], text=True).strip()
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield (launched := playwright.chromium.launch(executable_path=program))
        launched.close()


@pytest.fixture
def page(browser, server):
    """At the first screen. A script's error fails the test, and so does a request to anywhere but the server."""
    faults = []
    with browser.new_context(base_url=server.address) as context:
        context.on("weberror", lambda fault: faults.append(fault.error))
        context.on("console", lambda said: "Content Security Policy" in said.text and faults.append(said.text))
        context.on("request", lambda sent: sent.url.startswith((server.address, "data:")) or faults.append(sent.url))
        (tab := context.new_page()).goto("/")
        yield tab
    assert faults == []
