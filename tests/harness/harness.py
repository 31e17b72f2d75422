"""A pytest plugin for the suites that need a real server."""

import os
import subprocess
import time
from pathlib import Path

import httpx
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

ROOT = Path(__file__).resolve().parents[2]
BINARY = os.environ["KRYLOVD_BINARY"]
# It never meets its tolerance, and takes minutes to find that out.
ENDLESS = {
    "problem": {"type": "elliptic", "grid": [400, 400], "source": 1},
    "method": {"type": "gmres", "restart": 2},
    "preconditioner": "none",
    "stop": {"rtol": 1e-12, "max_iterations": 10**7, "max_seconds": 120},
    "threads": 1,
}


def laplacian(side):
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(side, side))
    return sp.kronsum(line, line, format="csr")


def write_system(folder):
    """Writes A.mtx and b.mtx, a definite system of 400 unknowns, and returns it."""
    a = laplacian(20)
    b = a @ np.sin(np.arange(1.0, 401.0))
    scipy.io.mmwrite(folder / "A.mtx", a)
    scipy.io.mmwrite(folder / "b.mtx", b[:, None])
    return a, b


def residual(a, b, x):
    return np.linalg.norm(b - a @ x) / np.linalg.norm(b)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)


class Server:
    def __init__(self, folder):
        self.data = folder / "data"
        self.address = "127.0.0.1:0"
        self.start()
        self.url = f"http://{self.address}"
        self.http = httpx.Client(base_url=self.url, timeout=120)

    def start(self):
        """Starts it, on its earlier port if it had one."""
        command = [BINARY, "serve", "--listen", self.address, "--data-dir", self.data]
        with open(self.data.with_name("server.log"), "a") as log:
            self.process = subprocess.Popen(
                [*command, "--workers", "1"], stdout=subprocess.PIPE, stderr=log, text=True
            )
        _, found, self.address = self.process.stdout.readline().strip().partition("http://")
        assert found, self.data.with_name("server.log").read_text()

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()

    def token(self, user, *flags):
        command = [BINARY, "token", "create", user, *flags, "--data-dir", self.data]
        return subprocess.check_output(command, text=True).strip()

    def is_iterating(self):
        """Whether a job is well under way, so that its client has long had its id."""
        running = self.get("/v1/jobs?state=running")["items"]
        return any(((job["progress"] or {}).get("iteration") or 0) > 100 for job in running)

    def get(self, path):
        return self.http.get(path).raise_for_status().json()

    def post(self, path, body):
        response = self.http.post(path, json=body)
        assert response.is_success, response.text
        return response.json()


@pytest.fixture
def server(tmp_path_factory):
    """A fresh server with one worker, on a free loopback port."""
    running = Server(tmp_path_factory.mktemp("server"))
    yield running
    running.http.close()
    running.kill()


def pytest_unconfigure(config):
    stats = config.pluginmanager.get_plugin("terminalreporter").stats
    passed, failed, errors = (len(stats.get(key, [])) for key in ("passed", "failed", "error"))
    print(f"{passed} passed, {failed + errors} failed")
