"""A krylovd server on loopback, for the benchmarks that time it over HTTP."""

import http.client
import json
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Json = dict[str, Any]


def status_bytes(pid: int, name: str) -> int:
    status = Path(f"/proc/{pid}/status").read_text()
    return 1024 * int(re.findall(rf"{name}:\s*(\d+)", status)[0])


class PeakGrowth:
    """How far a process's resident size rises above what it is now."""

    def __init__(self, pid: int) -> None:
        Path(f"/proc/{pid}/clear_refs").write_text("5")  # forgets the peak so far
        self.pid, self.before = pid, status_bytes(pid, "VmRSS")

    def bytes(self) -> int:
        return status_bytes(self.pid, "VmHWM") - self.before


@dataclass
class Service:
    pid: int
    port: int
    connection: http.client.HTTPConnection
    folder: str

    def request(self, method: str, path: str, body: bytes | None = None) -> bytes:
        self.connection.request(method, path, body)
        response = self.connection.getresponse()
        data = response.read()
        if response.status >= 400:
            raise RuntimeError(f"{method} {path}: {response.status} {data.decode()}")
        return data

    def upload(self, path: Path) -> tuple[str, float]:
        """The id of the file's matrix, and the seconds that the upload took."""
        data = path.read_bytes()
        self.connection.close()
        start = time.perf_counter()
        matrix = json.loads(self.request("POST", "/v1/matrices", data))
        return matrix["id"], time.perf_counter() - start

    def solve(self, spec: Json, reconnect: bool = True) -> tuple[Json, float]:
        """The finished job, and the seconds from posting it to its final state."""
        body = json.dumps({**spec, "reuse_setup": False}).encode()
        if reconnect:
            self.connection.close()
        start = time.perf_counter()
        job: Json = json.loads(self.request("POST", "/v1/jobs?wait=60", body))
        while job["state"] in ("queued", "running"):
            job = json.loads(self.request("GET", f"/v1/jobs/{job['id']}?wait=60"))
        return job, time.perf_counter() - start

    def peak_bytes(self) -> int:
        """The server's largest resident size so far, uploads included."""
        return status_bytes(self.pid, "VmHWM")

    def events(self, job: Json, name: str) -> list[Json]:
        """The data of a finished job's events of one kind."""
        stream = self.request("GET", f"/v1/jobs/{job['id']}/events").decode()
        return [json.loads(data) for data in re.findall(rf"event: {name}\ndata: (.*)", stream)]


@contextmanager
def serving(binary: str, *flags: str) -> Iterator[Service]:
    with tempfile.TemporaryDirectory() as folder:
        command = [binary, "serve", "--listen", "127.0.0.1:0", "--data-dir", folder, *flags]
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        ) as process:
            try:
                assert process.stdout is not None
                port = int(re.findall(r"127\.0\.0\.1:(\d+)", process.stdout.readline())[0])
                yield Service(process.pid, port, http.client.HTTPConnection("127.0.0.1", port), folder)
            finally:
                process.terminate()
