"""The installed package solves each kind of problem."""

import pickle
import re
from pathlib import Path

import krylovd
import numpy as np
import pytest
import scipy.sparse as sp
from harness import ENDLESS, ROOT, laplacian, residual, write_system
from krylovd import ApiError, Client, JobFailed, KrylovdWarning, NotConverged

A = laplacian(12)
B = np.sin(np.arange(1.0, 145.0))


@pytest.fixture
def client(server):
    with Client(server.url) as opened:
        yield opened


def test_the_package_is_the_installed_wheel_and_is_typed():
    folder = Path(krylovd.__file__).parent
    assert folder.parent.name == "site-packages" and (folder / "py.typed").exists()


def test_a_result_has_the_solution_the_report_and_the_history(client):
    result = client.solve(A, B, method="cg", preconditioner="jacobi", rtol=1e-11)
    assert result.x.shape == (144,) and residual(A, B, result.x) <= 1e-11
    assert result.converged and result.report["method"]["type"] == "cg"
    assert result.history["iteration"].tolist() == list(range(result.iterations + 1))
    assert result.history["relative_residual"][-1] == pytest.approx(result.relative_residual, rel=1e-2, abs=0)
    assert "cg + jacobi" in repr(result)


def test_any_form_of_matrix_gives_the_same_bits(client, tmp_path):
    forms = [sp.csc_array, sp.coo_matrix, sp.dia_array, sp.dok_array, sp.lil_matrix, sp.bsr_array]
    dense = A.toarray()
    matrices = [form(A) for form in forms] + [A.astype(np.float32), A.astype(np.int8)]
    matrices += [dense, np.asfortranarray(dense), A.todense(), dense.tolist(), client.upload(A)]
    expected = client.solve(A, B).x
    for matrix in matrices:
        assert np.array_equal(client.solve(matrix, B).x, expected), type(matrix)
    for rhs in [B.tolist(), B[:, None], np.repeat(B, 2)[::2], sp.csc_array(B[:, None])]:
        assert np.array_equal(client.solve(A, rhs).x, expected.reshape(np.shape(rhs))), type(rhs)
    a, b = write_system(tmp_path)
    assert residual(a, b, client.solve(str(tmp_path / "A.mtx"), tmp_path / "b.mtx").x) <= 1e-8


def test_complex_systems_and_several_right_hand_sides(client):
    shifted, columns = A + 1j * sp.eye(144), np.column_stack([B, 1j * B[::-1]])
    x = client.solve(shifted, columns).x
    assert x.shape == (144, 2) and residual(shifted, columns, x) <= 1e-8
    assert residual(A, np.full(144, 2j), client.solve(A, np.complex64(2j)).x) <= 1e-8


def test_arrays_may_stand_anywhere_in_a_spec(client):
    first = client.submit(A, exact=B, grid=np.array([12, 12]), rtol=np.float32(1e-10))
    assert first.result().report["relative_error"] < 1e-8
    assert client.solve(A, A @ B, x0=first).iterations == 0
    assert client.solve(A, A @ B, x0=first.result()).iterations == 0
    built_from = {"type": "ilu", "matrix": A + sp.eye(144)}
    result = client.solve(A, B, method={"type": "gmres", "restart": 9}, preconditioner=built_from)
    assert result.report["method"]["restart"] == 9


def test_least_squares(client):
    tall = np.random.default_rng(1).standard_normal((144, 5))
    expected = np.linalg.solve(tall.T @ tall + 4 * np.eye(5), tall.T @ B)
    assert np.allclose(client.least_squares(tall, B, damp=2).x, expected)
    weights = np.linspace(1, 9, 144)
    expected = np.linalg.lstsq(weights[:, None] * tall, weights * B, rcond=None)[0]
    assert np.allclose(client.least_squares(tall, B[:, None], weights=weights).x, expected[:, None])


def test_a_sum_and_a_transpose(client):
    upper = sp.triu(A)
    terms = [
        {"matrix": client.upload(A)},
        {"matrix": upper, "times": 0.5},
        {"matrix": "identity", "times": 2j},
    ]
    x = client.solve({"sum": terms}, B, transpose="conjugate").x
    assert residual((A + 0.5 * upper + 2j * sp.eye(144)).conj().T, B, x) <= 1e-8


def test_the_estimate_and_the_warnings_are_where_the_answer_is(client):
    result = client.solve(A, B)
    assert result.error_estimate < 1e-6 and "error about" in repr(result) and result.warnings == []
    with pytest.warns(KrylovdWarning, match="singular") as raised:
        result = client.solve([[1, 1], [1, 1]], [2, 2])
    assert raised[0].filename == __file__ and result.warnings[0] in repr(result)


def test_saddle_point(client):
    constraints, c = sp.eye(3, 144), sp.eye(3)
    x = client.saddle_point(A, constraints, B, [1, 2, 3], C=c).x
    whole = sp.bmat([[A, constraints.T], [constraints, -c]])
    assert residual(whole, np.r_[B, 1, 2, 3], x) <= 1e-8


def test_nonlinear(client):
    u = client.nonlinear("A@u - lambda*exp(u)", np.zeros(144), {"A": A, "lambda": -1}).x
    assert np.linalg.norm(A @ u + np.exp(u)) < 1e-6
    roots = client.nonlinear("u*u - 4", [-1, 1], lower=[0.5, -np.inf], upper=9).x
    assert roots == pytest.approx([2, 2])
    problem = {"type": "nonlinear", "equations": ["x*x - 2", "y - x"], "variables": {"x": 1, "y": 1}}
    assert client.solve(problem).variables == pytest.approx({"x": 2**0.5, "y": 2**0.5})


def test_a_comparison_has_a_table_and_a_plot(client):
    runs = ["cg", {"name": "=1+1", "method": "gmres", "preconditioner": "none"}]
    comparison = client.compare(A, B, runs=runs, rtol=1e-6).wait()
    counts = [job.result().iterations for job in comparison.jobs]
    assert [int(row["iterations"]) for row in comparison.table()] == counts
    assert "=1+1" in comparison.plot("time")


def test_no_convergence_raises_with_the_result_attached(client):
    options = {"method": "cg", "preconditioner": "none", "max_iterations": 2}
    with pytest.raises(NotConverged, match="max_iterations") as raised:
        client.solve(A, B, **options)
    result = pickle.loads(pickle.dumps(raised.value)).result
    assert residual(A, B, result.x) == pytest.approx(result.relative_residual)
    assert not client.solve(A, B, check=False, **options).converged


def test_bad_input_is_named(client):
    with pytest.raises(ApiError, match="gmres") as raised:
        client.solve(A, B, method="gmers")
    assert (raised.value.code, raised.value.pointer[:7]) == ("unknown_name", "/method")
    with pytest.raises(ApiError, match="^b: .*143"):
        client.solve(A, B[1:])
    with pytest.raises(ApiError, match="^rtol: "):
        client.solve(A, B, rtol=-1)
    with pytest.raises(ApiError, match=r"^method\['restart'\]: "):
        client.solve(A, B, method={"type": "gmres", "restart": "long"})
    with pytest.raises(TypeError, match="did you mean 'rtol'"):
        client.solve(A, B, tol=1e-3)
    with pytest.raises(TypeError, match="^A is .* no entries"):
        client.solve(sp.linalg.aslinearoperator(A), B)
    assert list(client.jobs()) == []


def test_jobs_can_be_awaited_cancelled_found_and_deleted(client):
    running, queued = client.submit_spec(ENDLESS), client.submit(A, B)
    next(event for event in running.events() if event.type == "progress")
    with pytest.raises(TimeoutError):
        running.wait(0.1)
    with pytest.raises(JobFailed, match="cancelled"):
        queued.cancel().result()
    assert client.job(running.id).cancel().result(check=False).reason == "cancelled"
    queued.delete()
    assert [job.id for job in client.jobs("cancelled")] == [running.id]


def test_the_progress_bar_ends_full(client, capsys):
    client.solve(A, B, method="cg", name="line\u2028end", progress=True)
    last = capsys.readouterr().err.split("\r")[-1]
    assert "100%" in last and "converged" in last


def test_a_token_is_sent(server):
    token = server.token("user")
    with pytest.raises(ApiError) as raised:
        Client(server.url).solve(A, B)
    assert raised.value.status == 401
    assert Client(server.url, token).solve(A, B, progress=True).converged


def test_the_manual_runs(server, monkeypatch):
    monkeypatch.setenv("KRYLOVD_SERVER", server.url)
    manual, names = (ROOT / "docs/clients.md").read_text(), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", manual, re.DOTALL)), names)
    assert residual(names["A"], 3 * names["b"], names["solutions"][2]) <= 1e-8
