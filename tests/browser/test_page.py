"""The page, as a person uses it."""

import csv
import json
import re
import subprocess
import xml.etree.ElementTree as ET

import numpy as np
import pytest
from harness import ENDLESS, residual, write_system
from playwright.sync_api import expect
from steps import SMALL, download, press, state, type_spec

NAMES = ["<script>alert(1)</script><img src=x onerror=alert(1)>", "=1+1", "a\"b'c\r\nX-D: $(e)"]


def test_upload_solve_and_download(page, look, tmp_path):
    a, b = write_system(tmp_path)
    page.goto("/")
    page.locator("input[type=file]").set_input_files([tmp_path / "b.mtx", tmp_path / "A.mtx"])
    expect(page.get_by_label("Right-hand side", exact=True).locator(":checked")).to_contain_text("b.mtx")
    page.get_by_label("Method").select_option("gmres")
    page.get_by_text("Options").first.click()
    page.get_by_label("restart").fill("17")
    page.get_by_label("Relative tolerance").fill("1e-11")
    look("solve")
    press(page, "Solve")
    expect(state(page)).to_have_text("converged")
    expect(page.get_by_text("restart 17, side right")).to_be_visible()
    expect(page.locator(".legend")).to_contain_text("tolerance 1e-11")
    assert residual(a, b, np.load(download(page, "Solution as npy").path())) <= 1e-11
    assert download(page, "History as csv").path().read_text().startswith("iteration")
    look("job")


def test_a_dropped_file_is_solved_for_a_known_answer(page):
    page.goto("/")
    text = "%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 2\n2 2 4\n"
    files = page.evaluate_handle(
        "text => { const d = new DataTransfer(); d.items.add(new File([text], 'd.mtx')); return d }",
        text,
    )
    page.locator(".drop").dispatch_event("drop", {"dataTransfer": files})
    expect(page.locator(".summary")).to_contain_text("2 nonzeros")
    press(page, "Solve")
    expect(page.locator("[data-key=Solution] dd")).to_have_text([re.compile(r"^(1|0\.9999)")] * 2)


def test_the_curve_grows_before_the_job_ends_and_cancel_keeps_it(page, look):
    page.goto("/")
    type_spec(page, ENDLESS)
    press(page, "Solve")
    curve = page.locator(".chart .curve")
    for _ in range(3):
        expect(curve).not_to_have_attribute("d", curve.get_attribute("d"))
    expect(state(page)).to_have_text("running")
    expect(page.locator(".tiles")).to_contain_text("gmres")
    look("running")
    press(page, "Cancel")
    expect(state(page)).to_have_text("cancelled")
    expect(curve).to_have_count(1)
    assert np.load(download(page, "Solution as npy").path()).size == 400 * 400


def test_the_queue_and_the_job_list(page, look, server):
    server.post("/v1/jobs?wait=60", SMALL | {"name": "small"})
    for name in ("first", "second"):
        server.post("/v1/jobs", ENDLESS | {"name": name})
    page.goto("/#/jobs")
    queue = page.locator("[data-key=Queue] tbody tr")
    expect(queue.locator(".badge")).to_have_text(["running", "queued #1"])
    look("jobs")
    cancel = queue.filter(has_text="second").get_by_role("button")
    cancel.focus()
    expect(queue.first).not_to_have_text(queue.first.text_content())
    expect(cancel).to_be_focused()
    page.keyboard.press("Enter")
    expect(queue).to_have_count(1)
    page.get_by_label("State", exact=True).select_option("converged")
    expect(page.locator("[data-key='All jobs'] .name")).to_have_text(["small"])
    page.get_by_role("link", name="small").click()
    press(page, "Delete")
    page.get_by_role("dialog").get_by_role("button", name="Delete").click()
    expect(page.locator("[data-key='All jobs'] .name")).to_have_text(["second", "first"])


def test_a_result_explains_itself_and_can_be_solved_again(page, look, server):
    problem = {"type": "elliptic", "grid": [90, 90], "velocity": [30, "60*x"], "source": 1}
    spec = {"name": "Convection and diffusion", "problem": problem}
    job = server.post("/v1/jobs?wait=60", spec | {"stop": {"rtol": 0, "max_iterations": 3}})
    page.goto(f"/#/jobs/{job['id']}")
    expect(page.get_by_text("Advice:").locator("..")).to_contain_text("a “Relative tolerance” of")
    expect(page.locator(".attempts")).to_contain_text(job["result"]["attempts"][0]["why"].replace("`", ""))
    look("unconverged")
    press(page, "Edit and solve again")
    page.get_by_label("Iteration limit").clear()
    page.get_by_label("Relative tolerance").clear()
    press(page, "Solve")
    expect(state(page)).to_have_text("converged")
    expect(page.get_by_alt_text("picture of the solution")).to_be_visible()
    look("grid")


def test_compare_from_an_example(page, look):
    page.goto("/#/comparisons")
    page.get_by_label("Or an example").select_option("comparisons/chandra.json")
    page.get_by_role("button", name="Remove").nth(2).click()
    press(page, "Add a run")
    page.get_by_label("Method").last.select_option("cg")
    page.get_by_label("Preconditioner").last.select_option("amg")
    page.get_by_label("Label").last.fill("AMG")
    look("compare")
    press(page, "Compare")
    expect(page.locator("tbody .badge")).to_have_text(["converged"] * 7)
    expect(page.locator(".chart .curve")).to_have_count(7)
    look("comparison")
    page.get_by_text("Time", exact=True).click()
    expect(page.locator(".chart")).to_contain_text("seconds")
    table = download(page, "Table as csv").path().read_text()
    assert "AMG" in table and "ADI" not in table
    press(page, "Edit and compare again")
    expect(page.get_by_label("Label")).to_have_count(7)


def test_comparing_again_keeps_each_runs_own_stop(page, server):
    runs = [{"stop": {"rtol": 0.5}}, {}]
    first = server.post("/v1/comparisons?wait=60", SMALL | {"runs": runs})
    page.goto(f"/#/comparisons/{first['id']}")
    press(page, "Edit and compare again")
    expect(page.get_by_label("Label")).to_have_count(2)
    press(page, "Compare")
    expect(page.locator("tbody .badge")).to_have_count(2)
    again, _ = server.get("/v1/comparisons")["items"]
    assert [job["stop"]["rtol"] for job in again["jobs"]] == [0.5, 1e-8]


def test_the_library(page, look, tmp_path):
    write_system(tmp_path)
    page.goto("/#/matrices")
    page.locator("input[type=file]").set_input_files([tmp_path / "A.mtx", tmp_path / "b.mtx"])
    expect(page.locator("tbody tr")).to_have_count(2)
    look("matrices")
    page.get_by_role("link", name="A.mtx").click()
    expect(page.get_by_alt_text("nonzeros")).to_be_visible()
    look("matrix")
    press(page, "Solve")
    expect(page.locator(".summary")).to_contain_text("symmetric, 1,920 nonzeros")


def test_refusals_say_what_to_change(page, faults):
    page.goto("/")
    press(page, "Solve")
    expect(page.locator(".notice")).to_contain_text("pick an example")
    damaged = b"%%MatrixMarket matrix coordinate real general\n2 2 1\n1 x 1\n"
    page.locator("input[type=file]").set_input_files({"name": "x", "mimeType": "", "buffer": damaged})
    expect(page.locator(".notice").first).to_contain_text("line 3")
    type_spec(page, SMALL | {"method": "gmers"})
    press(page, "Solve")
    expect(page.locator(".notice").last).to_contain_text("gmres")
    assert "status of 4" in faults.pop() and "status of 4" in faults.pop()


@pytest.mark.parametrize("name", NAMES)
def test_names_stay_text(page, server, name):
    runs = [{"name": name, "method": "cg"}]
    comparison = server.post("/v1/comparisons?wait=60", SMALL | {"name": name, "runs": runs})
    job = server.post("/v1/jobs?wait=60", SMALL | {"name": name})
    matrix = server.http.post("/v1/matrices", params={"name": name}, content="4,1\n1,3\n").json()

    def visit(address, selector):
        page.goto(f"/#/{address}")
        page.reload()
        assert page.locator(selector).first.text_content() == name
        assert page.locator("main script, main [onerror]").count() == 0

    def check_picture(file):
        drawing = ET.parse(file.path())
        assert name.replace("\r", " ") in drawing.getroot().itertext()
        assert not drawing.findall(".//{*}script")

    for address in ("", "jobs", "comparisons", "matrices"):
        visit(address, "td .name")
    visit(f"matrices/{matrix['id']}", "h1")
    assert download(page, "Matrix as mtx").suggested_filename.endswith(".mtx")

    visit(f"comparisons/{comparison['id']}", "td .name")
    check_picture(download(page, "Plot as svg by time"))
    with open(download(page, "Table as csv").path(), newline="") as file:
        _, row = csv.reader(file)
    assert row[0].removeprefix("'") == name and not row[0].startswith("=")

    visit(f"jobs/{job['id']}", "h1")
    check_picture(download(page, "History as svg"))
    assert download(page, "Solution as npy").suggested_filename.endswith(".npy")
    assert "x-d" not in server.http.get(f"/v1/jobs/{job['id']}/solution?format=npy").headers
    press(page, "Copy as curl")
    expect(page.get_by_text("Copied")).to_be_visible()
    command = page.evaluate("navigator.clipboard.readText()")
    again = json.loads(subprocess.check_output(["sh", "-c", command], stderr=subprocess.DEVNULL))
    assert (again["name"], again["state"]) == (name, "converged")


def test_the_keyboard_is_enough(page):
    def tab_to(target):
        for _ in range(30):
            if target.evaluate("element => element === document.activeElement"):
                return
            page.keyboard.press("Tab")
        pytest.fail(f"Tab never reaches {target}")

    page.goto("/")
    tab_to(page.locator("input[type=file]"))
    tab_to(page.get_by_label("Or an example"))
    page.keyboard.press("ArrowDown")
    tab_to(page.get_by_role("button", name="Solve"))
    page.keyboard.press("Enter")
    expect(state(page)).to_have_text("converged")
    tab_to(page.get_by_role("radio", name="Iteration"))
    page.keyboard.press("ArrowRight")
    expect(page.locator(".chart")).to_contain_text("seconds")


def test_the_theme_is_remembered(page):
    page.goto("/")
    press(page, "Use the dark theme")
    page.reload()
    expect(page.locator("body")).to_have_css("background-color", "rgb(15, 18, 23)")


def test_signing_in_makes_streams_work_and_hides_the_token(page, look, server, faults):
    token = server.token("student")
    page.goto("/")
    expect(page.get_by_label("Token")).to_be_focused()
    look("sign-in")
    page.get_by_label("Token").fill("wrong")
    press(page, "Sign in")
    expect(page.locator(".notice")).to_be_visible()
    assert "401" in faults.pop()
    page.get_by_label("Token").fill(token)
    press(page, "Sign in")
    type_spec(page, SMALL | {"method": "cg"})
    press(page, "Solve")
    expect(page.locator(".chart .curve")).to_have_count(1)
    (cookie,) = page.context.cookies()
    assert cookie["httpOnly"] and cookie["sameSite"] in ("Strict", "Lax")
    assert page.evaluate("document.cookie + JSON.stringify(localStorage)") == "{}"
    expect(state(page)).to_have_text("converged")
    press(page, "Sign out")
    expect(page.get_by_label("Token")).to_be_visible()


def test_the_page_is_locked_down_and_revalidated(server):
    headers = server.http.get("/").headers
    policy = headers["content-security-policy"]
    assert "default-src 'none'" in policy and "unsafe" not in policy
    assert server.http.get("/", headers={"If-None-Match": headers["etag"]}).status_code == 304


def test_the_api_viewer_needs_nothing_from_elsewhere(page):
    page.goto("/")
    page.get_by_role("link", name="API").click()
    expect(page.get_by_text("/v1/jobs").first).to_be_visible()
