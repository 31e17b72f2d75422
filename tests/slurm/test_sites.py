"""The executor on a cluster that is set up as a computing centre would."""

import os
import shutil

import pytest
from cluster import until
from server import ENDLESS, line


def asked(centre, server, spec):
    """What Slurm recorded of a job that has converged."""
    job = server.finished(server.submit(spec))
    assert job["state"] == "converged", job["error"]
    return centre.show(job["slurm_job_id"])


@pytest.mark.parametrize(
    ("options", "variables", "cores", "budget"),
    [
        ("--mem=464M --cpus-per-task=2", {}, 2, "400.0 MiB"),
        ("--mem-per-cpu=100 -c 2", {}, 2, "136.0 MiB"),
        ("", {"SBATCH_MEM_PER_CPU": "30", "SLURM_MEM_PER_NODE": "9999"}, 16, "416.0 MiB"),
    ],
)
def test_a_solve_uses_what_it_was_given(centre, serve, options, variables, cores, budget):
    server = serve(f"--slurm-option={options}", "--slurm-partition=wide", **variables)
    job = server.submit(line(100_000) | {"threads": 1, "stop": {"rtol": 0, "max_iterations": 10**7}})
    server.iterating(job)
    threads = min(cores, len(os.sched_getaffinity(0)))
    assert f"given {threads} threads and {budget}" in server.file(job, "log").read_text()
    server.cancel(job)


def test_a_request_leaves_out_the_memory_that_a_node_holds_back(centre, serve):
    job = asked(centre, serve("--slurm-partition=wide"), line(200))
    assert job["MinMemoryNode"] == "500M"


@pytest.mark.parametrize(
    ("flags", "variables"), [((), {"SBATCH_PARTITION": "narrow"}), (("--slurm-option=-p narrow",), {})]
)
def test_a_request_is_sized_for_the_partition_that_it_goes_to(centre, serve, flags, variables):
    centre.expect("scontrol", "update", "PartitionName=wide", "Default=YES")
    try:
        job = asked(centre, serve(*flags, **variables), line(200) | {"threads": 16})
    finally:
        centre.expect("scontrol", "update", "PartitionName=wide", "Default=NO")
    figures = [job[key] for key in ("Partition", "NumCPUs", "MinMemoryNode", "TimeLimit")]
    assert figures == ["narrow", "1", "300M", "00:02:00"]


def test_threads_are_kept_where_no_partition_is_the_default(centre, serve):
    assert "*" not in centre.run("sinfo", "--format=%P")
    assert asked(centre, serve(), line(200) | {"threads": 16})["NumCPUs"] == "16"


@pytest.mark.parametrize(
    ("flags", "variables"), [(("--slurm-option=--clusters=centre",), {}), ((), {"SBATCH_CLUSTERS": "centre"})]
)
def test_jobs_on_another_cluster_are_followed_and_cancelled(centre, serve, flags, variables):
    server = serve(*flags, **centre.visitor(), **variables)
    job = server.submit(ENDLESS)
    server.iterating(job)
    assert server.cancel(job)["restarts"] == 0
    until("Slurm has cancelled it", lambda: centre.states(job) == ["CANCELLED"])


def test_a_drained_partition_delays_a_job_up_to_a_limit(centre, serve):
    patient = serve("--slurm-partition=wide")
    hasty = serve("--slurm-partition=wide", "--slurm-max-wait=1")
    centre.expect("scontrol", "update", "PartitionName=wide", "State=DRAIN")
    try:
        job = patient.submit(line(200))
        error = hasty.finished(hasty.submit(line(200)))["error"]
        patient.await_refusals(4)
        assert "drain" in patient.job(job)["waiting_for"]
    finally:
        centre.expect("scontrol", "update", "PartitionName=wide", "State=UP")
    assert patient.finished(job)["state"] == "converged"
    assert error["code"] == "cluster_failure" and "--slurm-max-wait" in error["detail"]


@pytest.mark.parametrize(
    ("limit", "name"),
    [("GrpSubmitJobs", "AssocGrpSubmitJobsLimit"), ("MaxSubmitJobs", "AssocMaxSubmitJobLimit")],
)
def test_a_job_waits_for_room_under_a_submit_limit(centre, serve, limit, name):
    server = serve()
    with centre.limit(limit, 1):
        other = centre.run("sbatch", "--parsable", "--hold", "--output=/dev/null", "--wrap=true")
        job = server.submit(line(200))
        server.await_refusals(4)
        assert server.job(job)["waiting_for"] == name
        centre.expect("scancel", other)
        assert server.finished(job)["state"] == "converged"


def test_a_limit_that_allows_no_job_at_all_fails_the_job_by_name(centre, serve):
    server = serve()
    with centre.limit("MaxSubmitJobs", 0):
        error = server.finished(server.submit(line(200)))["error"]
    assert error["code"] == "cluster_failure" and "AssocMaxSubmitJobLimit" in error["detail"]


def test_a_waiting_job_is_cancelled_by_commands_that_lack_the_option_me(centre, serve, tmp_path):
    """Debian has no Slurm so old, so the real commands get a wrapper that refuses the option."""
    for name in ("scancel", "squeue"):
        refusal = 'case " $* " in *" --me "*) echo "unrecognized option" >&2; exit 1;; esac'
        (tmp_path / name).write_text(f'#!/bin/sh\n{refusal}\nexec {shutil.which(name)} "$@"\n')
        (tmp_path / name).chmod(0o755)
    server = serve("--slurm-option=--hold", PATH=f"{tmp_path}:{centre.environment['PATH']}")
    job = server.submit(line(200))
    until("the job is held", lambda: server.job(job)["waiting_for"])
    assert server.cancel(job)["state"] == "cancelled"
    until("Slurm has cancelled it", lambda: centre.states(job) == ["CANCELLED"])
