"""What users see of jobs that run on the cluster, also when parts of it fail."""

import json
import os
import signal
import statistics
import time
from itertools import islice

from cluster import until
from server import ENDLESS, line


def test_jobs_spread_over_both_nodes_stream_live_and_cancel(cluster, serve):
    server = serve()
    first, second, third = (server.submit(ENDLESS) for _ in range(3))
    until("Slurm has all three", lambda: all(map(cluster.states, (first, second, third))))
    until("one waits", lambda: any(server.job(j)["waiting_for"] for j in (first, second, third)))
    *running, waiting = sorted((first, second, third), key=lambda j: server.job(j)["slurm_job_id"])
    assert {server.iterating(job)["node"] for job in running} == {"n1", "n2"}
    names = [name for name, _ in islice(server.events(running[0]), 4)]
    assert names == ["state", "state", "progress", "progress"]
    assert [server.job(job)["state"] for job in (*running, waiting)] == ["running"] * 2 + ["queued"]

    assert server.cancel(waiting)["started_at"] is None
    for job in running:
        ended = server.cancel(job)
        assert (ended["state"], ended["result"]["reason"]) == ("cancelled", "cancelled")
        assert len(server.open("GET", f"/v1/jobs/{job}/solution?format=npy").read()) > 8e6
    for job in (*running, waiting):
        until("Slurm has cancelled it", lambda job=job: cluster.states(job) == ["CANCELLED"])
    until("their files are gone", lambda: not list(server.shared.glob("*/jobs/*")))


def test_the_answer_has_the_same_bits_as_a_local_one(cluster, serve):
    entries = "".join(f"{i} {i} {3 + i % 7}\n{i} {i % 500 + 1} -1\n" for i in range(1, 501))
    file = f"%%MatrixMarket matrix coordinate real general\n500 500 1000\n{entries}"
    hostile = '$(touch pwned)\'; --wrap="x"\n#SBATCH --hold'
    answers = {}
    for server in (serve("--slurm-threshold=1000000"), serve()):
        matrix = server.call("POST", "/v1/matrices", file)["id"]
        problem = {"matrix": {"id": matrix}, "rhs": {"random": 1}}
        specs = [{"name": hostile, "problem": problem, "method": m} for m in ("auto", "bicgstab")]
        for job in [server.finished(job) for job in map(server.submit, specs)]:
            history = server.call("GET", job["links"]["history"])
            assert (job["state"], job["name"]) == ("converged", hostile)
            answers.setdefault(job["executor"], []).append((job["x"], history["relative_residual"]))
    assert answers["slurm"] == answers["local"]
    assert "pwned" not in cluster.run("scontrol", "show", "job", str(job["slurm_job_id"]))
    assert len(list(server.shared.glob("*/inputs/*"))) == 3, "two specs, and the matrix once"
    assert server.finished(server.submit(line(10)))["executor"] == "local"


def test_a_killed_server_reattaches_and_submits_nothing_twice(cluster, serve):
    server = serve()
    running = server.submit(ENDLESS)
    before = server.iterating(running)
    short = []
    # Before, during and after the call of sbatch.
    for pause in (0, 0.005, 0.01, 0.02, 0.05):
        short.append(server.submit(line(200)))
        time.sleep(pause)
        server.kill()
        server.start()
    assert [server.finished(job)["state"] for job in short] == ["converged"] * 5
    after = server.cancel(running)
    assert (after["slurm_job_id"], after["restarts"]) == (before["slurm_job_id"], 0)
    assert [len(cluster.states(job)) for job in (running, *short)] == [1] * 6
    rows = server.call("GET", after["links"]["history"])["iteration"]
    assert rows[:10_000] == list(range(after["result"]["iterations"] + 1))[:10_000]


def test_a_job_starts_again_when_its_node_is_killed(cluster, serve):
    server = serve()
    job = server.submit(ENDLESS)
    lost = server.iterating(job)["node"]
    cluster.kill_node(lost)
    try:
        assert server.iterating(job, restarts=1)["node"] != lost
    finally:
        cluster.start_node(lost)
    server.cancel(job)
    assert "node was lost" in server.restarts(job)[0]


def test_a_pre_empted_job_is_requeued_but_not_for_ever(cluster, serve):
    server = serve("--slurm-max-requeues=1")
    job = server.submit(ENDLESS)
    node = server.iterating(job)["node"]
    urgent = ("--partition=urgent", f"--nodelist={node}", "--output=/dev/null", "--wrap=true")
    cluster.run("sbatch", *urgent)
    node = server.iterating(job, restarts=1)["node"]
    os.kill(cluster.processes(node)[-1], signal.SIGKILL)
    ended = server.finished(job)
    assert (ended["state"], ended["error"]["code"]) == ("failed", "cluster_failure")
    assert "--slurm-max-requeues" in ended["error"]["detail"]
    assert "PREEMPTED" in server.restarts(job)[0]


def test_a_controller_that_is_down_delays_jobs_and_loses_none(cluster, serve):
    server = serve()
    running = server.submit(ENDLESS)
    server.iterating(running)
    cluster.stop_daemon("slurmctld")
    try:
        delayed = server.submit(line(200))
        until("the job waits for Slurm", lambda: server.job(delayed)["waiting_for"])
        assert [server.job(job)["state"] for job in (running, delayed)] == ["running", "queued"]
    finally:
        cluster.start_controller()
    assert server.finished(delayed)["state"] == "converged"
    assert len(cluster.states(delayed)) == 1
    assert server.cancel(running)["restarts"] == 0


def test_nul_bytes_among_the_messages_are_waited_out_and_other_damage_ends_the_job(cluster, serve):
    server = serve()
    job = server.submit(ENDLESS)
    server.iterating(job)
    node = cluster.processes(server.job(job)["node"])[-1]
    messages = server.file(job, "messages")

    def iteration():
        return server.iterating(job)["progress"]["iteration"]

    # With the node held still, a row shows as NUL bytes at first, as it can over NFS.
    os.kill(node, signal.SIGSTOP)
    row = b'{"row":{"iteration":999999,"relative_residual":1,"elapsed_s":1,"attempt":0}}\n'
    with messages.open("r+b", buffering=0) as file:
        time.sleep(0.5)
        end = file.seek(0, os.SEEK_END)
        file.write(bytes(len(row) - 1) + b"\n")
        time.sleep(1)
        file.seek(end)
        file.write(row)
        until("the row is read", lambda: iteration() == 999999)
        file.write(bytes(50) + b"\n")
    os.kill(node, signal.SIGCONT)
    until("a line that stays NUL is passed over", lambda: iteration() != 999999)

    with messages.open("a") as file:
        file.write("not a message\n")
    assert "--slurm-binary" in server.finished(job)["error"]["detail"]
    until("Slurm has cancelled it", lambda: cluster.states(job) == ["CANCELLED"])


def test_slurms_time_out_becomes_a_clear_error(cluster, serve):
    server = serve()
    job = server.submit(ENDLESS)
    cluster.run("scontrol", "update", f"JobId={server.iterating(job)['slurm_job_id']}", "EndTime=now+1")
    error = server.finished(job)["error"]
    assert error["code"] == "time_limit" and "TIMEOUT" in error["detail"]


def test_what_the_cluster_cannot_take_is_refused_with_the_reason(serve):
    server = serve("--slurm-option=--constraint=absent")
    error = server.finished(server.submit(line(200)))["error"]
    assert error["code"] == "cluster_failure" and "feature" in error["detail"].lower()
    refusal = server.call("POST", "/v1/jobs", json.dumps(line(200_000_000)))
    assert refusal["code"] == "out_of_memory" and "2.0 GiB" in refusal["detail"]


def test_the_overhead_of_a_job_is_reported(serve):
    server, overheads = serve(), []
    for _ in range(9):
        started = time.monotonic()
        result = server.finished(server.submit(line(200)))["result"]
        overheads.append(time.monotonic() - started - result["setup_s"] - result["solve_s"])
        assert result["converged"]
    median, worst = statistics.median(overheads), max(overheads)
    print(f"\noverhead of a job: median {median:.2f} s, worst {worst:.2f} s")
