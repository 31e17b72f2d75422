"""What the tests of the page do again and again."""

import json

SMALL = {"problem": {"matrix": [[4, 1], [1, 3]], "rhs": [6, 7]}}


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def state(page):
    return page.locator(".heading .badge")


def download(page, name):
    with page.expect_download() as started:
        page.get_by_role("link", name=name).click()
    return started.value


def type_spec(page, spec):
    page.get_by_text("Edit as JSON", exact=True).click()
    page.get_by_label("The spec as JSON").fill(json.dumps(spec))


def drop(page, *files):
    page.locator("input[type=file]").set_input_files(files)
