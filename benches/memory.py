#!/usr/bin/env python3
"""Eight users post the application systems and run loops at once, under --memory-limit 1G.

Usage: memory.py BINARY [FOLDER], where FOLDER keeps the systems. It exits with 1 if a promise is broken.
"""

import http.client
import io
import json
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import quantiles

import numpy as np
import scipy.sparse as sp
import system_files
from application_systems import APPLICATIONS
from service import Service, serving

USERS, MIB = 8, 2**20
# What docs/operations.md allows: the budget, the two reserves for requests, and the program itself.
PROMISED_MIB = 1024 + 1024 // 6 + 128 + 50
LOOP_STEPS = 60


@dataclass
class User:
    service: Service
    token: str

    def send(self, method: str, path: str, body: bytes | None = None) -> tuple[int, bytes]:
        connection = http.client.HTTPConnection("127.0.0.1", self.service.port)
        connection.request(method, path, body, {"Authorization": f"Bearer {self.token}"})
        with connection.getresponse() as response:
            return response.status, response.read()

    def post(self, path: str, body: bytes) -> str:
        """The id of what was made."""
        status, answer = self.send("POST", path, body)
        if status >= 400:
            raise RuntimeError(f"refused: {json.loads(answer)['code']}")
        return str(json.loads(answer)["id"])

    def job(self, stem: Path) -> str:
        ids = [self.post("/v1/matrices", Path(f"{stem}{end}").read_bytes()) for end in (".npz", "_b.npy")]
        spec = {"problem": {"matrix": {"id": ids[0]}, "rhs": {"id": ids[1]}}}
        path = f"/v1/jobs/{self.post('/v1/jobs', json.dumps(spec).encode())}"
        job = json.loads(self.send("GET", f"{path}?wait=3600")[1])
        if job["state"] == "converged":
            return "job converged"
        return f"{stem.name}: {(job['result'] or {}).get('advice') or job['error']}"

    def loop(self) -> list[str]:
        """Time steps, on a solver that is made again whenever a job has taken its memory."""
        line = sp.diags([-10.0, 20.5, -10.0], [-1, 0, 1], shape=(200, 200))
        a, file, outcomes = sp.kronsum(line, line, format="csr"), io.BytesIO(), list[str]()
        sp.save_npz(file, a, compressed=False)
        spec = json.dumps(
            {"problem": {"matrix": {"id": self.post("/v1/matrices", file.getvalue())}}}
        ).encode()
        solver, u = self.post("/v1/solvers", spec), np.ones(a.shape[0])
        while outcomes.count("step converged") < LOOP_STEPS:
            np.save(file := io.BytesIO(), u)
            status, answer = self.send("POST", f"/v1/solvers/{solver}/solve", file.getvalue())
            if status == 404:
                solver = self.post("/v1/solvers", spec)
                outcomes.append("solver made again")
                continue
            if status != 200:
                return [*outcomes, f"loop ended: {answer.decode()}"]
            x = np.load(io.BytesIO(answer)).ravel()
            assert np.linalg.norm(u - a @ x) <= 1.01e-8 * np.linalg.norm(u)
            u = x
            outcomes.append("step converged")
        return outcomes

    def work(self, stems: list[Path]) -> list[str]:
        outcomes = []
        for stem in stems:
            outcomes += [self.job(stem), *self.loop()]
        return outcomes


def main() -> int:
    binary, folder = sys.argv[1], Path(sys.argv[2] if len(sys.argv) > 2 else "target/applications")
    stems = [system_files.stem(folder, name, 0.4, 1) for name in APPLICATIONS]
    with serving(binary, "--memory-limit", "1G") as service:
        create = [binary, "token", "create", "--data-dir", service.folder]
        tokens = [subprocess.check_output([*create, f"user{k}"], text=True) for k in range(USERS + 1)]
        watcher, *users = (User(service, token.strip()) for token in tokens)
        watched = watcher.post("/v1/jobs", b'{"problem": {"matrix": [[2]], "rhs": 1}}')
        with ThreadPoolExecutor(USERS) as pool:
            work = [pool.submit(user.work, stems[k::USERS]) for k, user in enumerate(users)]
            # A process of its own, so that the users' threads do not hold it up.
            poll = [sys.executable, __file__, "--poll", str(service.port), watcher.token, watched]
            with subprocess.Popen(poll, stdout=subprocess.PIPE, text=True) as poller:
                try:
                    outcomes = Counter(outcome for part in work for outcome in part.result())
                finally:
                    watcher.send("DELETE", f"/v1/jobs/{watched}")
                slow = float(poller.communicate()[0])
        peak = service.peak_bytes() / MIB
    print(*(f"{count:5} {outcome}" for outcome, count in outcomes.items()), sep="\n")
    print(
        f"peak {peak:.0f} MiB of {PROMISED_MIB}; a status request takes {slow:.1f} ms at the 99th percentile"
    )
    return int(peak > PROMISED_MIB or slow > 25)


def poll_status(port: str, token: str, job: str) -> None:
    """Asks for a job until it is deleted, and prints the 99th percentile in milliseconds."""
    connection, times, status = http.client.HTTPConnection("127.0.0.1", int(port)), [], 200
    while status == 200:
        time.sleep(0.01)
        start = time.perf_counter()
        connection.request("GET", f"/v1/jobs/{job}", headers={"Authorization": f"Bearer {token}"})
        with connection.getresponse() as response:
            status, _ = response.status, response.read()
        times.append(1000 * (time.perf_counter() - start))
    print(quantiles(times, n=100)[98])


if __name__ == "__main__":
    if sys.argv[1] == "--poll":
        poll_status(*sys.argv[2:])
    else:
        sys.exit(main())
