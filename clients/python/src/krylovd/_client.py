"""The entry point: one method for each kind of problem."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self, Unpack
from urllib.parse import quote

from . import _spec
from ._comparison import Comparison
from ._job import Job
from ._result import Result
from ._solver import Solver
from ._spec import LinearOptions, Operand, Options, SolverOptions, StopOptions, StoredMatrix, operand
from ._transport import FileBody, Transport


class Client:
    """A connection to a server. Threads may share it.

    `url` and `token` default to `KRYLOVD_SERVER` and `KRYLOVD_TOKEN`. A request is sent again up
    to `retries` times if the server is busy or does not answer within `timeout` seconds. By
    default that is 6, or 2 while the address has refused every connection.
    """

    def __init__(
        self,
        url: str | None = None,
        token: str | None = None,
        *,
        retries: int | None = None,
        timeout: float = 300.0,
    ) -> None:
        url = url or os.environ.get("KRYLOVD_SERVER") or "http://localhost:8080"
        self._transport = Transport(url, token or os.environ.get("KRYLOVD_TOKEN"), retries, timeout)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._transport.close()

    def solve(
        self,
        A: Operand,
        b: Operand = None,
        *,
        progress: bool = False,
        check: bool = True,
        **options: Unpack[LinearOptions],
    ) -> Result:
        """Solves A·x = b, or any problem given as a dictionary in place of `A`.

        Raises `NotConverged`, with the result attached, unless `check` is false. Ctrl-C cancels
        the job.
        """
        return self.submit(A, b, **options).result(progress=progress, check=check)

    def submit(self, A: Operand, b: Operand = None, **options: Unpack[LinearOptions]) -> Job:
        """Queues what `solve` would solve, and returns at once."""
        problem = _spec.linear(A, b)
        job = self.submit_spec(_spec.build(problem, options))
        job._b_shape = _spec.shape_of(problem.get("rhs"))
        return job

    def submit_spec(self, spec: Mapping[str, Any]) -> Job:
        """Queues a job spec as the HTTP API has it. Arrays may stand for matrices and vectors."""
        return _spec.submit(self._transport, spec)

    def solver(self, A: Operand, **options: Unpack[SolverOptions]) -> Solver:
        """A set-up that stays on the server, for solving with `A` in a loop. Its solves leave no jobs."""
        return Solver(lambda: self._transport, _spec.build(_spec.linear(A, None), options))

    def least_squares(
        self,
        A: Operand,
        b: Operand,
        *,
        damp: float = 0.0,
        weights: Operand = None,
        x0: Operand = None,
        progress: bool = False,
        check: bool = True,
        **options: Unpack[Options],
    ) -> Result:
        """Minimises ‖W·(b - Ax)‖² + damp²·‖x‖², where W has `weights` on its diagonal."""
        problem = {"type": "least_squares", "matrix": operand(A), "damp": damp, "weights": operand(weights)}
        return self.solve(problem, b, x0=x0, progress=progress, check=check, **options)

    def saddle_point(
        self,
        A: Operand,
        B: Operand,
        f: Operand,
        h: Operand = None,
        *,
        C: Operand = None,
        coordinates: Operand = None,
        x0: Operand = None,
        progress: bool = False,
        check: bool = True,
        **options: Unpack[Options],
    ) -> Result:
        """Solves [A Bᵀ; B -C]·[u; p] = [f; h]. The solution is u, then p."""
        blocks = {"a": A, "b": B, "c": C, "f": f, "h": h, "coordinates": coordinates}
        problem = {"type": "saddle_point"} | {k: operand(v) for k, v in blocks.items()}
        return self.solve(problem, x0=x0, progress=progress, check=check, **options)

    def nonlinear(
        self,
        residual: str,
        x0: Operand,
        data: Mapping[str, Operand] | None = None,
        *,
        lower: Operand = None,
        upper: Operand = None,
        progress: bool = False,
        check: bool = True,
        **options: Unpack[Options],
    ) -> Result:
        """Finds a zero of an expression in `u` and the names in `data`: `"A@u - exp(u)"`."""
        named = {name: operand(value) for name, value in (data or {}).items()}
        bounds = {"lower": _spec.bound(lower, -1), "upper": _spec.bound(upper, 1)}
        problem = {"type": "nonlinear", "residual": residual, "data": named, **bounds}
        return self.solve(problem, x0=x0, progress=progress, check=check, **options)

    def compare(
        self,
        A: Operand,
        b: Operand = None,
        *,
        runs: Sequence[str | Mapping[str, Any]],
        name: str | None = None,
        **stop: Unpack[StopOptions],
    ) -> Comparison:
        """Queues one problem several ways. A run is a method's name, or a dictionary with
        `method`, `preconditioner` and `name`."""
        spec = _spec.build(_spec.linear(A, b), {"name": name, **stop})
        spec["runs"] = [{"method": run} if isinstance(run, str) else run for run in runs]
        body = _spec.encode(spec, lambda _, value: {"id": self.upload(value).id})
        return Comparison(self._transport, self._transport.create("/v1/comparisons", json=body))

    def upload(self, matrix: Operand, name: str | None = None) -> StoredMatrix:
        """Stores a matrix, a vector or a file, to be used in many jobs without sending it again."""
        with _spec.as_file(matrix) as file:
            params = {} if name is None else {"name": name}
            body = FileBody(file)
            info = self._transport.json("POST", "/v1/matrices", params=params, content=body)
        return StoredMatrix(info["id"], info)

    def job(self, job_id: str) -> Job:
        """A job that was submitted earlier, perhaps by another process."""
        info = self._transport.json("GET", f"/v1/jobs/{quote(job_id, safe='')}")
        return Job(self._transport, info)

    def jobs(self, state: str | None = None) -> Iterator[Job]:
        """The caller's jobs, newest first."""
        params = {} if state is None else {"state": state}
        while True:
            page = self._transport.json("GET", "/v1/jobs", params=params)
            yield from (Job(self._transport, info) for info in page["items"])
            if not page["next_cursor"]:
                return
            params["cursor"] = page["next_cursor"]

    def methods(self) -> dict[str, Any]:
        """The server's `methods` and `preconditioners`, with their options."""
        return self._transport.json("GET", "/v1/methods")
