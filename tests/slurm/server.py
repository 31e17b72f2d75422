"""A krylovd server that sends its jobs to the test cluster, and a small client for it."""

import json
import os
import subprocess
from collections.abc import Iterator
from http.client import HTTPConnection, HTTPResponse
from pathlib import Path
from typing import Any

from cluster import Cluster, until

Json = dict[str, Any]


def line(n: int) -> Json:
    """Plain CG on a line of n points, which takes n/2 iterations."""
    return {
        "problem": {"type": "elliptic", "grid": [n], "source": 1},
        "method": "cg",
        "preconditioner": "none",
        "stop": {"max_iterations": 10**7, "rtol": 1e-6},
    }


ENDLESS = line(1_000_000)


class Server:
    def __init__(self, cluster: Cluster, root: Path, *flags: str, **variables: str) -> None:
        self.shared = root / "shared folder's"
        self.log = root / "log"
        defaults = {"KRYLOVD_SLURM_THRESHOLD": "100", "KRYLOVD_SLURM_POLL": "0.5"}
        self.environment = cluster.environment | defaults | variables
        self.command = [
            *(os.environ["KRYLOVD_BINARY"], "serve", "--listen=127.0.0.1:0"),
            *(f"--data-dir={root}/data", "--executor=slurm", f"--slurm-dir={self.shared}"),
            *flags,
        ]
        self.start()

    def start(self) -> None:
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self.command, env=self.environment, stdout=subprocess.PIPE, stderr=log, text=True
            )
        assert self.process.stdout is not None
        with self.process.stdout as banner:
            self.port = int(banner.readline().rpartition(":")[2])

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def open(self, method: str, path: str, body: str | None = None) -> HTTPResponse:
        connection = HTTPConnection("127.0.0.1", self.port, timeout=200)
        connection.request(method, path, body, {"Connection": "close"})
        return connection.getresponse()

    def call(self, method: str, path: str, body: str | None = None) -> Json:
        answer: Json = json.load(self.open(method, path, body))
        return answer

    def submit(self, spec: Json) -> str:
        return str(self.call("POST", "/v1/jobs", json.dumps(spec))["id"])

    def job(self, job: str, wait: int = 0) -> Json:
        return self.call("GET", f"/v1/jobs/{job}?wait={wait}")

    def finished(self, job: str) -> Json:
        return self.job(job, wait=180)

    def iterating(self, job: str, restarts: int = 0) -> Json:
        """The job, once it iterates after that many restarts."""

        def iterates() -> bool:
            now = self.job(job)
            assert now["finished_at"] is None, now
            return bool(now["restarts"] == restarts and (now["progress"] or {}).get("iteration"))

        until("the job iterates", iterates)
        return self.job(job)

    def cancel(self, job: str) -> Json:
        self.call("POST", f"/v1/jobs/{job}/cancel")
        return self.finished(job)

    def restarts(self, job: str) -> list[str]:
        """Why an ended job had to start again, each time."""
        return [data["detail"] for _, data in self.events(job) if data.get("restarted")]

    def file(self, job: str, name: str) -> Path:
        """A file of the job's first attempt, in the shared folder."""
        return next(self.shared.glob(f"*/jobs/{job}/0/{name}"))

    def await_refusals(self, count: int) -> None:
        until("Slurm has refused", lambda: self.log.read_text().count("was not submitted") >= count)

    def events(self, job: str) -> Iterator[tuple[str, Json]]:
        name = ""
        for line in self.open("GET", f"/v1/jobs/{job}/events"):
            key, _, value = line.decode().strip().partition(": ")
            if key == "event":
                name = value
            elif key == "data":
                yield name, json.loads(value)
