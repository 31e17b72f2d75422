"""`Client.solver` in a loop, and through all that can end a solver on the server."""

import gc
import multiprocessing
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from harness import ROOT, Server, laplacian, residual, wait_until, write_system
from krylovd import ApiError, Client, NotConverged

A = laplacian(12)
B = np.sin(np.arange(1.0, 145.0))


@pytest.fixture(params=["bare", "httpx"])
def client(server, request, monkeypatch):
    """With each of the two ways that calls travel: the second is that of TLS and proxies."""
    monkeypatch.setattr("krylovd._channel.Channel.reaches", lambda _: request.param == "bare")
    with Client(server.url) as opened:
        yield opened


def test_x_has_the_shape_of_b_and_no_job_is_left(client, server, tmp_path):
    block = np.column_stack([B, B[::-1], np.ones(144)])
    with client.solver(A, rtol=1e-11) as solver:
        for b in [B, B[:, None], block, np.asfortranarray(block), block[:, ::2], 1j * block, B.astype("f4")]:
            x = solver(b)
            assert x.shape == b.shape and x.flags.writeable and residual(A, b, x) <= 1e-11
        assert residual(A, np.full(144, 2.0), solver(2)) <= 1e-11
        result = solver.solve(B)
        assert result.error_estimate < 1e-8 and solver.solve(B, x0=result).iterations == 0
        assert solver.refresh().info["solves"] == 10
    a, b = write_system(tmp_path)
    assert residual(a, b, client.solver(str(tmp_path / "A.mtx"))(str(tmp_path / "b.mtx"))) <= 1e-8
    gc.collect()
    assert server.get("/v1/solvers")["items"] == server.get("/v1/jobs")["items"] == []


def test_a_sweep_takes_sums_of_uploads_and_arrays(client):
    stiffness, damping = client.upload(A), sp.triu(A, format="csr")
    solver = client.solver(stiffness)
    for k in (0.5, 1.0):
        terms = [{"matrix": stiffness}, {"matrix": damping, "times": 1j * k}, {"matrix": "identity"}]
        matrix = A + 1j * k * damping + sp.eye(144)
        assert residual(matrix, B, solver.update({"sum": terms})(B)) <= 1e-8
        assert residual(matrix.T, B, solver(B, transpose=True)) <= 1e-8
        assert residual(matrix.conj().T, B, solver(B, transpose="conjugate")) <= 1e-8


@pytest.mark.filterwarnings("ignore::krylovd.KrylovdWarning")
def test_errors_name_the_keyword_and_leave_the_solver_working(client):
    solver = client.solver(A)
    for is_lost in (False, True):
        if is_lost:
            solver.close()
        with pytest.raises(ApiError, match="^A: .*3×3"):
            solver.update(sp.eye(3))
    with pytest.raises(ApiError, match="^b: .*finite"):
        solver(np.full(144, np.nan))
    with pytest.raises(ApiError, match="^x0: "):
        solver(B, x0=B[1:])
    with pytest.raises(ApiError, match="no matrix"):
        solver.update({"id": "none"})
    assert residual(A, B, solver(B)) <= 1e-8
    solver.update(A - sp.diags(A @ np.ones(144)))
    with pytest.raises(NotConverged, match="inconsistent"):
        solver(np.ones(144))
    assert residual(A, B, solver.update(A)(B)) <= 1e-8


def test_a_loop_goes_on_across_a_restart_with_the_matrix_as_it_was_given(client, server):
    matrix = (2 * A).toarray()
    solver = client.solver(A).update(matrix)
    matrix[:] = 0
    for step in range(4):
        assert residual(2 * A, B + step, solver(B + step)) <= 1e-8
        if step % 2 == 0:
            server.kill()
            server.start()


def test_a_loop_goes_on_however_soon_the_server_ends_its_solvers(tmp_path, monkeypatch):
    monkeypatch.setenv("KRYLOVD_SOLVER_IDLE", "0.000001")
    server = Server(tmp_path)
    try:
        solver = Client(server.url).solver(A)
        wait_until(lambda: server.get("/v1/solvers")["items"] == [])
        assert residual(2 * A, B, solver.update(2 * A)(B)) <= 1e-8
    finally:
        server.kill()


def test_a_solver_that_is_lost_again_and_again_solves_as_a_job(client, server, monkeypatch):
    solver = client.solver(sp.triu(A), rtol=1e-3)
    monkeypatch.setattr(solver, "_call", lambda *_: None)
    assert residual(sp.tril(A), B, solver(B, transpose=True, rtol=1e-12)) <= 1e-12
    assert server.get("/v1/jobs")["items"] == []


def test_threads_share_a_solver_and_a_forked_child_makes_its_own(client):
    solver = client.solver(A)
    with ThreadPoolExecutor(4) as pool:
        assert max(pool.map(lambda k: residual(A, B + k, solver(B + k)), range(20))) <= 1e-8
    child = multiprocessing.get_context("fork").Process(
        target=lambda: sys.exit(int(residual(3 * A, B, solver.update(3 * A)(B)) > 1e-8))
    )
    child.start()
    child.join()
    assert child.exitcode == 0 and residual(A, B, solver(B)) <= 1e-8


def test_ctrl_c_stops_the_solve(server):
    script = f"""
import signal, krylovd
signal.signal(signal.SIGINT, signal.default_int_handler)
line = {{"model": {{"type": "elliptic", "grid": [300000]}}}}
krylovd.Client({server.url!r}).solver(line, method="cg", preconditioner="none", max_iterations=10**7)(1)
"""
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE) as python:
        wait_until(lambda: any(it["state"] == "busy" for it in server.get("/v1/solvers")["items"]))
        python.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in python.communicate(timeout=30)[1]
    wait_until(lambda: "krylovd_jobs_running 0" in server.http.get("/metrics").text)


def test_the_page_on_loops_runs(server, monkeypatch):
    monkeypatch.setenv("KRYLOVD_SERVER", server.url)
    page, names = (ROOT / "docs/loops.md").read_text(), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert residual(names["K"] - (names["w"] ** 2 + 0.1j) * sp.eye(900), names["b"], names["x"]) <= 1e-8
