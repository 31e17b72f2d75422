"""A data folder on a file system that fills."""

import errno
import io
import json
import os
import sqlite3
import subprocess
from contextlib import closing

import numpy as np
import pytest
from harness import BINARY, ENDLESS, Server, wait_until

MIB = 1 << 20
SMALL = {"problem": {"matrix": [[2]], "rhs": [4]}}


def model(side):
    """Its solution is in the database up to a side of 181, and a file beyond that."""
    return {"problem": {"type": "elliptic", "grid": [side, side], "source": 1}}


class Disk:
    def __init__(self, root):
        self.root, self.foreign = root, root / "foreign"

    def fill(self):
        """Gives all free space to a file that is not the server's."""
        with open(self.foreign, "ab", buffering=0) as file, pytest.raises(OSError) as refusal:
            while True:
                file.write(bytes(MIB))
        assert refusal.value.errno == errno.ENOSPC

    def free(self):
        self.foreign.unlink()


@pytest.fixture
def disk(tmp_path):
    assert os.environ.get("KRYLOVD_OWN_MOUNTS"), "start this suite with tests/disk/run"
    root = tmp_path / "disk"
    root.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", root], check=True)
    # The log stays on the roomy side.
    (root / "server.log").symlink_to(tmp_path / "server.log")
    yield Disk(root)
    subprocess.run(["umount", root], check=True)


@pytest.fixture
def server(disk):
    """Each test ends with a check of the folder that it leaves."""
    running = Server(disk.root)
    try:
        ballast = running.data / "ballast"
        wait_until(lambda: ballast.exists() and ballast.stat().st_size == MIB)
        yield running
    finally:
        running.http.close()
        running.kill()
    subprocess.run(["mount", "-o", "remount,size=64m", disk.root], check=True)
    with closing(sqlite3.connect(running.data / "krylovd.db")) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert not database.execute("PRAGMA foreign_key_check").fetchall()
        files = dict(database.execute("SELECT key, bytes FROM blobs WHERE data IS NULL"))
    assert {path.name: path.stat().st_size for path in (running.data / "blobs").iterdir()} == files
    assert not list((running.data / "tmp").iterdir())


def stop(server):
    server.process.terminate()
    assert server.process.wait() == 0
    server.process.stdout.close()


def upload(server, seed, length):
    file = io.BytesIO()
    np.save(file, np.random.default_rng(seed).random(length))
    return server.http.post("/v1/matrices", content=file.getvalue())


def expect_full(response):
    assert response.status_code == 507, response.text
    assert response.json()["code"] == "storage_full"
    assert "disk is full" in response.json()["detail"]


def until_full(request):
    """The ids of what `request(k)` made before it was refused."""
    ids = []
    while (response := request(len(ids))).is_success:
        ids.append(response.json()["id"])
    expect_full(response)
    return ids


def listed(server, what):
    return [item["id"] for item in reversed(server.get(f"/v1/{what}?limit=1000")["items"])]


def state(server, job, wait=0):
    return server.get(f"/v1/jobs/{job}?wait={wait}")["state"]


def solution(server, job):
    return np.load(
        io.BytesIO(server.http.get(f"/v1/jobs/{job}/solution?format=npy").raise_for_status().content)
    )


def expect_working(server):
    assert server.http.get("/readyz").status_code == 200
    job = server.post("/v1/jobs?wait=20", SMALL)
    assert job["state"] == "converged"
    assert solution(server, job["id"]) == pytest.approx([2])


def delete(server, path):
    response = server.http.delete(path)
    assert response.is_success, response.text


def test_uploads_fill_it_and_deleting_them_makes_room(server):
    ids = until_full(lambda k: upload(server, k, 50_000))
    assert len(ids) > 3
    expect_full(upload(server, 0, 2_000_000))
    assert server.http.get("/healthz").status_code == 200
    assert listed(server, "matrices") == ids
    for matrix in ids:
        delete(server, f"/v1/matrices/{matrix}")
    assert upload(server, 0, 50_000).status_code == 201
    expect_working(server)


@pytest.mark.parametrize("length", [2000, 15_000])
def test_the_database_fills_it_and_deleting_makes_room(server, length):
    ids = until_full(lambda k: upload(server, k, length))
    assert not list((server.data / "blobs").iterdir())
    assert listed(server, "matrices") == ids
    for matrix in ids:
        delete(server, f"/v1/matrices/{matrix}")
    assert upload(server, 0, length).status_code == 201
    expect_working(server)


def test_jobs_fill_it_and_none_is_lost(server, disk):
    disk.foreign.write_bytes(bytes(2 * MIB))
    ids = until_full(lambda _: server.http.post("/v1/jobs?wait=0.2", json=model(60)))
    assert listed(server, "jobs") == ids
    disk.free()
    assert {state(server, job, wait=20) for job in ids} == {"converged"}


def test_jobs_are_deleted_one_by_one_on_a_disk_that_stays_full(server, disk):
    ids = [server.post("/v1/jobs?wait=20", model(30))["id"] for _ in range(60)]
    for job in ids:
        disk.fill()
        delete(server, f"/v1/jobs/{job}")
    assert listed(server, "jobs") == []


def test_jobs_that_end_on_a_full_disk_wait_for_room(server, disk):
    specs = [model(150), model(200)]
    expected = [solution(server, server.post("/v1/jobs?wait=20", spec)["id"]) for spec in specs]
    blocker = server.post("/v1/jobs", ENDLESS)["id"]
    jobs = [server.post("/v1/jobs", spec)["id"] for spec in specs]
    wait_until(lambda: state(server, blocker) == "running")
    disk.fill()
    expect_full(server.http.post("/v1/jobs", content=json.dumps(SMALL) + " " * MIB))
    assert server.http.get("/readyz").status_code == 503
    # This takes five seconds if the cancel that comes first cannot be saved.
    delete(server, f"/v1/jobs/{blocker}")
    assert state(server, jobs[1]) in ("queued", "running")
    if state(server, jobs[0]) not in ("queued", "running"):
        # The log may have had room for it.
        assert np.array_equal(solution(server, jobs[0]), expected[0])
    disk.free()
    for job, x in zip(jobs, expected, strict=True):
        assert state(server, job, wait=20) == "converged"
        assert np.array_equal(solution(server, job), x)
    expect_working(server)


@pytest.mark.parametrize("end", [stop, Server.kill], ids=["stopped", "killed"])
def test_a_restart_on_a_full_disk_keeps_every_job(server, disk, end):
    done = server.post("/v1/jobs?wait=20", SMALL)["id"]
    blocker = server.post("/v1/jobs", ENDLESS)["id"]
    waiting = server.post("/v1/jobs", SMALL)["id"]
    wait_until(lambda: state(server, blocker) == "running")
    for _ in range(2):
        disk.fill()
        end(server)
        disk.fill()
        server.start()
        assert listed(server, "jobs") == [done, blocker, waiting]
        assert solution(server, done) == pytest.approx([2])
        assert server.http.get("/readyz").status_code == 503
    delete(server, f"/v1/jobs/{done}")
    disk.free()
    server.post(f"/v1/jobs/{blocker}/cancel", None)
    assert state(server, waiting, wait=20) == "converged"
    expect_working(server)


@pytest.mark.parametrize("kibibytes", [0, 8, 64])
def test_a_first_start_on_a_full_disk_says_so_and_spoils_nothing(disk, kibibytes):
    disk.fill()
    os.truncate(disk.foreign, disk.foreign.stat().st_size - 1024 * kibibytes)
    command = [BINARY, "serve", "--listen", "127.0.0.1:0", "--data-dir", disk.root / "data"]
    refused = subprocess.run(command, capture_output=True, text=True, timeout=20)
    assert refused.returncode != 0 and "disk is full" in refused.stderr
    disk.free()
    server = Server(disk.root)
    try:
        expect_working(server)
    finally:
        server.http.close()
        server.kill()
    with closing(sqlite3.connect(server.data / "krylovd.db")) as database:
        assert database.execute("PRAGMA auto_vacuum").fetchone() == (2,), "it could never shrink"
