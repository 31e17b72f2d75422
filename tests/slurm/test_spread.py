"""One system on two nodes, through real PETSc and MPI."""

import io
import json
import os
import signal
import statistics
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from cluster import until
from server import line

LAUNCHER = "--slurm-launcher=srun --mpi=pmix"
# Ranks talk over loopback, and give way while they wait, since they share this machine's cores.
MPI = {
    "OMPI_MCA_btl": "self,tcp",
    "OMPI_MCA_btl_tcp_if_include": "lo",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}
SPREAD = line(200_000) | {"nodes": 2}


@pytest.fixture
def spreading(serve):
    return lambda *flags: serve(LAUNCHER, "--slurm-python=/usr/bin/python3", *flags, **MPI)


def laplacian(side):
    second = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(side, side))
    return sp.kronsum(second, second, format="csr")


def shifted(a, shift):
    return sp.csr_matrix(a + shift * sp.identity(a.shape[0]))


def waves(n, columns=1):
    return np.sin(np.arange(1.0, n * columns + 1)).reshape(n, columns)


def tangles(count, size):
    """Random blocks, whose factors fill and whose eigenvalues surround zero, so that no iteration helps."""
    random, n = np.random.default_rng(1), count * size
    rows = np.tile(np.arange(n), 6)
    cols = np.concatenate(
        [block * size + random.permutation(size) for _ in range(6) for block in range(count)]
    )
    return sp.csr_matrix((random.standard_normal(6 * n), (rows, cols)))


def post(server, a, b, problem=None, **spec):
    def upload(array):
        file = io.BytesIO()
        scipy.io.mmwrite(file, array, symmetry="general", precision=17)
        return {"id": server.call("POST", "/v1/matrices", file.getvalue().decode())["id"]}

    return server.submit({"problem": {"matrix": upload(a), "rhs": upload(b)} | (problem or {})} | spec)


def solved(server, job, a, b):
    """The job and its x, which must solve the system by SciPy's arithmetic too."""
    ended = server.finished(job)
    assert ended["state"] == "converged", json.dumps(ended["error"] or ended["result"], indent=1)
    x = np.load(io.BytesIO(server.open("GET", f"/v1/jobs/{job}/solution?format=npy").read())).reshape(b.shape)
    residual = (np.linalg.norm(b - a @ x, axis=0) / np.linalg.norm(b, axis=0)).max()
    assert residual <= 1e-8
    assert ended["result"]["relative_residual"] == pytest.approx(residual, rel=0.01, abs=1e-12)
    return ended, x


def ranks(cluster, node):
    """The ids of the driver's processes on a node."""

    def is_rank(process):
        return Path(f"/proc/{process}/cmdline").read_bytes().startswith(b"/usr/bin/python3")

    return [process for process in cluster.processes(node) if is_rank(process)]


@pytest.mark.parametrize(
    ("shift", "phase", "libraries"),
    [
        (0, 1, ["BoomerAMG"]),
        (-3, 1, ["BoomerAMG", "GAMG", "MUMPS"]),
        (0, 1 + 2j, ["GAMG"]),
        (-4 + 0.01j, 1, ["MUMPS"]),
    ],
    ids=["definite", "indefinite", "complex-rhs", "complex"],
)
def test_a_system_is_solved_on_two_nodes_with_events(cluster, spreading, shift, phase, libraries):
    server, a, b = spreading(), shifted(laplacian(40), shift), phase * waves(1600)
    job, _ = solved(server, post(server, a, b, nodes=2), a, b)
    assert (job["nodes"], job["node"], cluster.show(job["slurm_job_id"])["NumNodes"]) == (2, "n[1-2]", "2")
    attempts = job["result"]["attempts"]
    assert len(attempts) == len(libraries), attempts
    for attempt, library in zip(attempts, libraries, strict=True):
        assert f"{library} runs it on 2 nodes" in attempt["why"]
    rows = [data for name, data in server.events(job["id"]) if name == "progress"]
    assert [row["iteration"] for row in rows] == server.call("GET", job["links"]["history"])["iteration"]
    assert (rows[0]["relative_residual"], rows[-1]["iteration"]) == (
        pytest.approx(1),
        job["result"]["iterations"],
    )
    assert rows[-1]["relative_residual"] <= 1e-8 and rows[-1]["attempt"] == len(attempts) - 1


def test_named_methods_are_translated_and_columns_solved_in_turn(spreading):
    server, b = spreading(), waves(400, 3) * [1, 1e-40, 1e40]
    a = sp.csr_matrix(laplacian(20) + sp.eye(400, k=1) / 2)
    choices = {"method": {"type": "gmres", "restart": 50}, "preconditioner": {"type": "ilu", "level": 1}}
    hostile = "$(touch pwned) -ksp_view"
    job, _ = solved(server, post(server, a, b, {"transpose": True}, nodes=2, name=hostile, **choices), a.T, b)
    assert {key: job["result"][key] for key in choices} == choices
    assert [column["converged"] for column in job["result"]["columns"]] == [True] * 3


def test_heavy_rows_hide_no_error_in_a_negative_system(spreading):
    server, a, exact = spreading(), laplacian(30).tolil(), 2 + waves(900)
    a[range(30), range(30)] = 1e20
    a = -a.tocsr()
    job, x = solved(server, post(server, a, a @ exact, nodes=2), a, a @ exact)
    assert np.abs(x - exact).max() < 1e-4 and not job["result"]["warnings"]


def test_factors_that_fit_neither_node_are_spread_with_no_options(cluster, spreading):
    server, a = spreading("--slurm-partition=small"), tangles(29, 1500)
    b = a @ waves(a.shape[0])
    job, _ = solved(server, post(server, a, b), a, b)
    *here, there = job["result"]["attempts"]
    assert "out_of_memory" in [attempt.get("refusal") for attempt in here]
    assert "No plan that fits one node" in there["why"] and "MUMPS" in there["why"]
    assert (job["nodes"], len(cluster.states(job["id"]))) == (2, 2)
    assert "moves to 2 nodes" in server.restarts(job["id"])[0]


def test_factors_too_large_for_the_server_move_to_one_node_unless_forbidden(spreading):
    server = spreading("--slurm-threshold=1000000", "--memory-limit=12M")
    a, b = tangles(2, 1800), waves(3600)
    job, _ = solved(server, post(server, a, b, method="direct"), a, b)
    assert (job["executor"], job["nodes"]) == ("slurm", 1)
    assert "a whole node" in server.restarts(job["id"])[0]
    assert server.finished(post(server, a, b, method="direct", nodes=1))["error"]["code"] == "out_of_memory"


def test_a_job_outlives_its_server_and_a_cancel_brings_its_iterate(cluster, spreading):
    server = spreading()
    job = server.submit(SPREAD)
    before = server.iterating(job)
    assert [len(ranks(cluster, node)) for node in cluster.nodes] == [1, 1]
    server.kill()
    server.start()
    reached = server.iterating(job)["progress"]["iteration"]
    until("it goes on", lambda: server.iterating(job)["progress"]["iteration"] > reached)
    after = server.cancel(job)
    assert (after["state"], after["restarts"], after["slurm_job_id"]) == (
        "cancelled",
        0,
        before["slurm_job_id"],
    )
    rows = server.call("GET", after["links"]["history"])["iteration"]
    assert rows[:10_000] == list(range(after["result"]["iterations"] + 1))[:10_000] and len(rows) > reached
    cluster.await_idle()
    assert not [process for node in cluster.nodes for process in cluster.processes(node)]


def test_a_killed_rank_is_a_lost_node(cluster, spreading):
    server = spreading("--slurm-max-requeues=1")
    job = server.submit(SPREAD)
    for restarts, node in enumerate(("n2", "n1")):
        server.iterating(job, restarts)
        os.kill(ranks(cluster, node)[0], signal.SIGKILL)
        until("the loss is seen", lambda: server.job(job)["restarts"])
    error = server.finished(job)["error"]
    assert error["code"] == "cluster_failure" and "a rank was lost" in error["detail"]
    assert "a rank was lost" in server.restarts(job)[0]


def test_the_time_limit_ends_the_ranks(spreading):
    server = spreading()
    job = server.finished(server.submit(SPREAD | {"stop": SPREAD["stop"] | {"max_seconds": 4}}))
    assert (job["state"], job["result"]["reason"]) == ("unconverged", "time_limit")


def test_what_cannot_be_spread_is_refused_at_submission(spreading):
    server = spreading()
    for change, pointer, words in [
        ({"method": "idr"}, "/method", "gmres, fgmres, bicgstab"),
        ({"preconditioner": "mic"}, "/preconditioner", "ic, ilu, amg"),
        ({"nodes": 3}, "/nodes", "at most 2"),
        (
            {"problem": {"type": "least_squares", "matrix": [[1]], "rhs": [1]}, "method": "auto"},
            "/nodes",
            "least",
        ),
    ]:
        refusal = server.call("POST", "/v1/jobs", json.dumps(line(200) | {"nodes": 2} | change))
        assert refusal.get("pointer") == pointer and words in refusal["detail"], refusal


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ((), "no --slurm-launcher"),
        ((LAUNCHER, f"--slurm-python={sys.executable}"), "No module named 'petsc4py'"),
        ((LAUNCHER, "--slurm-python=/absent/python"), "`/absent/python` cannot be run"),
        (("--slurm-launcher=srun --mpi=absent", "--slurm-python=/usr/bin/python3"), "has no `absent`"),
    ],
)
def test_the_server_says_what_is_missing_and_works_without_it(serve, flags, words):
    server = serve(*flags)
    assert words in server.call("POST", "/v1/jobs", json.dumps(SPREAD))["detail"]
    assert not flags or words in server.log.read_text()
    assert server.finished(server.submit(line(200)))["state"] == "converged"


def test_petsc4py_that_only_the_nodes_lack_fails_the_job_at_once(serve, tmp_path):
    python = tmp_path / "python"
    choice = f'[ -z "$SLURM_JOB_ID" ] || exec {sys.executable} "$@"'
    python.write_text(f'#!/bin/sh\n{choice}\nexec /usr/bin/python3 "$@"\n')
    python.chmod(0o755)
    server = serve(LAUNCHER, f"--slurm-python={python}")
    job = server.finished(server.submit(SPREAD))
    assert (job["error"]["code"], job["restarts"]) == ("cluster_failure", 0)
    assert "No module named 'petsc4py'" in job["error"]["detail"]


def test_the_overhead_of_a_spread_job_is_reported(spreading):
    server, overheads = spreading(), []
    for _ in range(3):
        started = time.monotonic()
        result = server.finished(server.submit(line(20) | {"nodes": 2}))["result"]
        overheads.append(time.monotonic() - started - result["solve_s"])
        assert result["converged"]
    print(f"\noverhead of a job on two nodes: median {statistics.median(overheads):.2f} s")
