"""Looking into results: the chart, the list of jobs, and what a job says of itself."""

import re

import pytest
from harness import write_system
from playwright.sync_api import expect
from steps import SMALL, press

PLATE = {"type": "elliptic", "grid": [40, 40], "source": 1}
LISTED = "[data-key='All jobs'] .name"


def solve(server, name, preconditioner, **more):
    spec = {"name": name, "problem": PLATE, "method": "cg", "preconditioner": preconditioner}
    return server.post("/v1/jobs?wait=60", spec | more)


@pytest.fixture
def three_jobs(page, server):
    solve(server, "plate 10", "ic")
    solve(server, "Plate 9", "none")
    solve(server, "beam", "none", stop={"max_iterations": 2})
    page.goto("/#/jobs")


def ticks(page, anchor):
    texts = page.locator(f".chart text[text-anchor={anchor}]").all_text_contents()
    return [float(text) for text in texts if text[0].isdigit()]


def confirm(page, answer="Delete"):
    page.get_by_role("dialog").get_by_role("button", name=answer).click()


def test_dragging_the_buttons_and_the_keys_zoom(page, server, look):
    page.goto(f"/#/jobs/{solve(server, 'plain', 'none')['id']}")
    expect(page.locator(".legend")).to_contain_text(re.compile(r"e-\d+ at \d\d"))
    whole, levels = ticks(page, "middle"), ticks(page, "end")
    reset = page.get_by_role("button", name="Reset zoom")
    expect(reset).to_be_disabled()

    box = page.locator(".chart").bounding_box()
    page.mouse.move(box["x"] + 0.5 * box["width"], box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.3 * box["width"], box["y"] + 100)
    expect(page.locator(".chart .band")).to_be_visible()
    page.mouse.up()
    part = ticks(page, "middle")
    assert 0.2 * whole[-1] < part[0] < part[-1] < 0.6 * whole[-1]
    assert min(ticks(page, "end")) > 1e3 * min(levels)
    look("zoomed")
    page.locator(".chart").press("ArrowRight")
    assert ticks(page, "middle")[0] > part[0]
    reset.click()
    assert ticks(page, "middle") == whole

    for _ in range(8):
        press(page, "Zoom in")
    assert len(ticks(page, "middle")) in (2, 3) and len(ticks(page, "end")) >= 2
    press(page, "Zoom out")
    assert len(ticks(page, "middle")) in (4, 5)
    page.locator(".chart").dblclick()
    assert ticks(page, "middle") == whole


def test_selected_jobs_are_overlaid_and_the_legend_hides_a_curve(page, three_jobs, look):
    page.get_by_label("Select plate 10").check()
    page.get_by_label("Search").fill("9")
    expect(page.locator(LISTED)).to_have_text(["Plate 9"])
    page.get_by_label("Select Plate 9").check()
    press(page, "Overlay")
    curves = page.locator(".chart .curve")
    expect(curves).to_have_count(2)
    page.reload()
    expect(curves).to_have_count(2)
    look("overlay")
    both = ticks(page, "middle")
    press(page, "Plate 9: cg")
    expect(curves).to_have_count(1)
    expect(page.locator(".legend [aria-pressed=false]")).to_have_text("Plate 9: cg")
    assert ticks(page, "middle")[-1] < both[-1]
    page.keyboard.press("Enter")
    expect(curves).to_have_count(2)


def test_jobs_are_searched_and_sorted(page, three_jobs, server):
    names = page.locator(LISTED)
    expect(names).to_have_text(["beam", "Plate 9", "plate 10"])
    press(page, "Iterations")
    expect(names).to_have_text(["beam", "plate 10", "Plate 9"])
    press(page, "Iterations ↑")
    expect(names).to_have_text(["Plate 9", "plate 10", "beam"])
    press(page, "Job")
    expect(names).to_have_text(["beam", "Plate 9", "plate 10"])
    page.get_by_label("Search").fill("PLATE")
    expect(names).to_have_text(["Plate 9", "plate 10"])
    page.get_by_label("Search").fill(server.get("/v1/jobs?q=beam")["items"][0]["id"])
    expect(names).to_have_text(["beam"])
    page.get_by_label("Search").fill("&state=x")
    expect(page.get_by_text("No job matches.")).to_be_visible()


def test_selected_jobs_are_deleted_together(page, three_jobs, server, look):
    page.get_by_label("Select all").check()
    press(page, "Clear")
    expect(page.get_by_label("Select beam")).not_to_be_checked()
    page.get_by_label("Select all").check()
    page.get_by_label("Select Plate 9").uncheck()
    expect(page.get_by_label("Select all")).not_to_be_checked()
    look("selection")
    press(page, "Delete selected")
    confirm(page, "Keep")
    assert len(server.get("/v1/jobs")["items"]) == 3
    press(page, "Delete selected")
    expect(page.get_by_role("dialog")).to_contain_text("beam, plate 10")
    confirm(page)
    expect(page.locator(LISTED)).to_have_text(["Plate 9"])
    expect(page.get_by_role("button", name="Overlay")).to_have_count(0)


def test_all_jobs_that_match_are_deleted(page, three_jobs, server):
    expect(page.locator(LISTED)).to_have_count(3)
    expect(page.get_by_role("button", name="Delete all that match")).to_have_count(0)
    page.get_by_label("Search").fill("plate")
    press(page, "Delete all that match")
    confirm(page)
    expect(page.locator("#toast")).to_have_text("2 jobs were deleted.")
    assert [job["name"] for job in server.get("/v1/jobs")["items"]] == ["beam"]


def test_a_job_shows_its_problem_and_a_made_up_b(page, server, look, faults, tmp_path):
    write_system(tmp_path)
    matrix = server.http.post("/v1/matrices?name=plate", content=(tmp_path / "A.mtx").read_bytes()).json()
    job = server.post("/v1/jobs?wait=60", {"problem": {"matrix": {"id": matrix["id"]}, "exact": 1}})
    page.goto("/#/jobs")
    expect(page.locator("tbody")).to_contain_text("400 × 400, b = A·1")
    page.locator(LISTED).click()
    expect(page.locator(".notice")).to_contain_text("solves for b = A·1")
    problem = page.locator("[data-key=Problem]")
    expect(problem.locator("dd")).to_have_text(["linear, real", "400 × 400", "1,920", "plate", "b = A·1"])
    assert "heat map" in server.http.get(page.get_by_alt_text("solution").get_attribute("src")).text
    look("problem")
    problem.get_by_role("link", name="plate").click()
    expect(page.get_by_alt_text("nonzeros")).to_be_visible()
    server.http.delete(f"/v1/matrices/{matrix['id']}")
    page.goto(f"/#/jobs/{job['id']}")
    expect(problem).to_contain_text("no longer in the library")
    assert "404" in faults.pop()


def test_the_error_estimate_and_the_warnings_stand_with_the_answer(page, server, look):
    job = server.post("/v1/jobs?wait=60", SMALL)
    job["result"] |= {"error_estimate": 0.25, "warnings": ["x is not determined"]}
    # The figures are set here, so that the page is tested and not the solver's estimates.
    page.route(f"**/v1/jobs/{job['id']}", lambda route: route.fulfill(json=job))
    page.route("**/events", lambda route: route.fulfill(status=204))
    page.route("**/v1/jobs?limit=*", lambda route: route.fulfill(json={"items": [job], "next_cursor": None}))
    page.goto(f"/#/jobs/{job['id']}")
    expect(page.locator(".tiles")).to_contain_text("Error estimate2.50e-1")
    expect(page.locator(".notice")).to_have_text("Warning: x is not determined")
    expect(page.locator("[data-key=Solution]")).to_contain_text("at 2.50e-1. Mind the warning")
    look("warned")
    page.goto(f"/#/overlay/{job['id']}")
    expect(page.locator("tbody")).to_contain_text("2.50e-1")
    expect(page.locator(".notice")).to_contain_text("x is not determined")
    page.goto("/#/jobs")
    expect(page.locator("tbody")).to_contain_text("1 warning")
