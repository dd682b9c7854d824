"""What a person does on the page, for the tests in a browser."""

import base64
from pathlib import Path

from playwright.sync_api import expect


def drop(page, files):
    page.evaluate(
        """files => {
            const dataTransfer = new DataTransfer();
            for (const [name, code] of files) {
                dataTransfer.items.add(new File([Uint8Array.from(atob(code), (each) => each.charCodeAt(0))], name));
            }
            document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
        }""",
        [(name, base64.b64encode(content).decode()) for name, content in files.items()],
    )


def unfold(page, heading):
    page.locator("summary").filter(has_text=heading).click()


def give(chooser, name, content):
    chooser.set_input_files({"name": name, "mimeType": "text/plain", "buffer": content})


def choose_file(page, name, content, button=""):
    earlier = page.url
    give(page.get_by_label(button) if button else page.locator("[type=file]").first, name, content)
    page.wait_for_url(lambda address: address != earlier)


def fill(page, **fields):
    for label, value in fields.items():
        page.get_by_role("textbox", name=label.replace("_", " ")).or_(
            page.get_by_role("combobox", name=label.replace("_", " "))
        ).fill(str(value))


def press(page, button):
    page.get_by_role("button", name=button).click()


def ready(page, seconds=600):
    expect(page.locator("h1")).to_have_text("Your plan is ready", timeout=1000 * seconds)
    return page.frame_locator("iframe")


def download(page, what, verb="Download the "):
    with page.expect_download() as downloading:
        page.get_by_role("link", name=verb + what).click()
    return Path(downloading.value.path()).read_bytes()


def plot(page):
    return base64.b64decode(page.locator("figure img").first.get_attribute("src").partition(",")[2]).decode()
