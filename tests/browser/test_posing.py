"""Posing a problem: what is read from a file, which methods are offered, and what is refused."""

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from playwright.sync_api import expect
from steps import SMALL, download, drop, press, state, type_spec

K = np.array([[4.0, 1, 0], [1, 4, 1], [0, 1, 4]])


def solution(page):
    press(page, "Solve")
    expect(state(page)).to_have_text("converged")
    return np.load(download(page, "Solution as npy").path()).ravel()


def test_the_matrix_and_b_are_picked_among_a_files_variables(page, look, tmp_path):
    load, wind = np.array([[1.0], [2], [3]]), np.array([[0.0, 5, 1]])
    variables = {"M": np.eye(3), "K": K, "load": load, "wind": wind, "short": np.ones(2), "note": "text"}
    scipy.io.savemat(tmp_path / "model.mat", variables)
    page.goto("/")
    drop(page, tmp_path / "model.mat")
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("Matrix").select_option("K")
    sides = dialog.get_by_label("Right-hand side")
    expect(sides.locator("option")).to_have_text(["load (3 × 1)", "wind (1 × 3)", "None from this file"])
    sides.select_option("wind")
    look("variables")
    press(page, "Read")
    expect(page.locator(".summary")).to_contain_text("7 nonzeros")
    assert np.allclose(K @ solution(page), wind.ravel())
    expect(page.locator("[data-key=Problem]")).to_contain_text("b in the matrix's file: wind")


def test_a_load_beside_the_only_matrix_is_not_passed_over(page, tmp_path):
    scipy.io.savemat(tmp_path / "model.mat", {"K": K, "load": np.array([[1.0], [2], [3]])})
    page.goto("/")
    drop(page, tmp_path / "model.mat")
    press(page, "Read")
    expect(page.locator(".summary")).to_contain_text("7 nonzeros")
    assert np.allclose(K @ solution(page), [1, 2, 3])


def test_a_file_that_leaves_no_choice_is_not_asked_about(page, tmp_path):
    scipy.io.savemat(tmp_path / "system.mat", {"A": K, "b": np.array([[1.0], [2], [3]]), "n": 3})
    page.goto("/")
    drop(page, tmp_path / "system.mat")
    expect(page.get_by_label("Right-hand side", exact=True)).to_contain_text("b in the matrix's file")


def test_an_ambiguous_table_is_asked_about(page, look, faults, tmp_path):
    (tmp_path / "three.csv").write_text("1,1,5\n2,2,6\n3,3,7\n")
    page.goto("/")
    drop(page, tmp_path / "three.csv")
    page.get_by_label("layout").select_option("triplets")
    look("ambiguous")
    press(page, "Read")
    expect(page.locator(".summary")).to_contain_text("3 nonzeros")
    assert "status of 4" in faults.pop()


def test_one_triangle_can_be_read_again_as_symmetric(page, tmp_path):
    scipy.io.mmwrite(tmp_path / "half.mtx", sp.coo_matrix(np.tril(K)))
    page.goto("/")
    drop(page, tmp_path / "half.mtx")
    press(page, "Read it another way")
    page.get_by_label("symmetry").select_option("symmetric")
    press(page, "Read")
    expect(page.locator(".summary")).to_contain_text("symmetric, 7 nonzeros")


@pytest.mark.parametrize(
    "matrix, offered, withheld",
    [
        (K, {"cg", "minres", "gmres", "lsqr", "direct"}, {"cocg", "uzawa", "newton"}),
        (K - np.diag([0, 8, 0]), {"minres"}, {"cg"}),
        (K + np.eye(3, k=1), {"gmres"}, {"cg", "minres"}),
        (K + 1j * np.eye(3), {"cocg", "gmres"}, {"cg", "minres"}),
        (K[:, :2], {"lsqr", "direct"}, {"cg", "gmres"}),
    ],
)
def test_only_methods_that_fit_the_matrix_are_offered(page, tmp_path, matrix, offered, withheld):
    np.save(tmp_path / "A.npy", matrix)
    page.goto("/")
    drop(page, tmp_path / "A.npy")
    expect(page.locator(".summary")).to_contain_text("nonzeros")
    names = set(page.get_by_label("Method").locator("optgroup option").all_text_contents())
    assert offered <= names and not withheld & names


def test_methods_are_grouped_and_a_misfit_stays_in_sight(page):
    page.goto("/")
    type_spec(page, {"problem": {"type": "nonlinear", "residual": "u - 1", "x0": [0]}, "method": "cg"})
    methods = page.get_by_label("Method")
    expect(methods.locator("[label='For nonlinear systems']")).to_contain_text("newton")
    expect(methods.locator("[label='Does not fit this problem']")).to_have_text("cg")
    expect(methods).to_have_value("cg")
    expect(methods).not_to_contain_text("gmres")


@pytest.mark.parametrize(
    "fields, words, label",
    [
        ({"stop": {"rtol": 2}}, "“Relative tolerance”", "Relative tolerance"),
        ({"method": {"type": "gmres", "restart": 0}}, "“restart” among the options of “Method”", "restart"),
        ({"threads": 0}, "/threads under “Edit as JSON”", "The spec as JSON"),
        ({"runs": [{}, {"method": "newton"}]}, "“Method” of run 2", "Method"),
    ],
)
def test_a_refusal_names_and_marks_its_control(page, look, faults, fields, words, label):
    page.goto("/#/comparisons" if "runs" in fields else "/")
    type_spec(page, SMALL | fields)
    press(page, "Compare" if "runs" in fields else "Solve")
    expect(page.locator(".notice")).to_contain_text(words)
    control = page.get_by_label(label).last
    expect(control).to_be_focused()
    expect(control).to_have_attribute("aria-invalid", "true")
    look("refused")
    assert "status of 422" in faults.pop()
