"""A solver that stays set up on the server, and is made again whenever the server has lost it."""

import json
import os
import threading
import weakref
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, Self
from urllib.parse import urlencode

from . import _spec
from ._arrays import as_chunks, as_form, from_npy, shaped_like
from ._channel import Answer, Chunks
from ._errors import ApiError, KrylovdError, NotConverged
from ._job import Job
from ._result import Result
from ._spec import Operand, Transpose
from ._transport import Transport
from ._warnings import warn

# Where jobs take a solver's memory this often before it gets a turn, the solve is posted as a job.
_MOST_LOSSES = 3

Parts = dict[str, Chunks]


class Solver:
    """Comes from `Client.solver`. Calling it gives x, and `solve` the whole result.

    It keeps a copy of its matrix, so a loop goes on when the server restarts or ends an idle solver.
    Threads may share it, and take turns. `info` is the solver as it was last fetched.
    """

    def __init__(self, connect: Callable[[], Transport], spec: Mapping[str, Any]) -> None:
        self._connect = connect
        self._lock = threading.RLock()
        self._release: weakref.finalize[Any, Any] | None = None
        self._process = os.getpid()
        self._spec, self._parts = _encode(spec, is_kept=True)
        self.info: dict[str, Any] = {}
        self._create(self._spec, self._parts)
        warn(self.info["warnings"])

    def __repr__(self) -> str:
        return f"<Solver {self.id} of {self.info['unknowns']} unknowns>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __call__(self, b: Operand, **options: Any) -> Any:
        return self.solve(b, **options).x

    @property
    def id(self) -> str:
        """It changes when the solver is made again."""
        return str(self.info["id"])

    def solve(
        self,
        b: Operand,
        *,
        x0: Operand = None,
        transpose: Transpose | None = None,
        rtol: float | None = None,
        atol: float | None = None,
        max_iterations: int | None = None,
        check: bool = True,
    ) -> Result:
        """Solves for each column of `b`. The keywords hold for this solve alone.

        Raises `NotConverged`, with the result attached, unless `check` is false. Ctrl-C stops the
        solve. The result has the main fields of a report, and no history.
        """
        b = _spec.operand(b)
        vectors = _without_none({"rhs": b, "x0": _spec.operand(x0)})
        fields, parts = _encode({"problem": vectors}, is_kept=False)
        stop = _without_none({"rtol": rtol, "atol": atol, "max_iterations": max_iterations})
        problem = _without_none({"transpose": transpose})
        query = urlencode({"check": "false"} | stop | problem)
        body = _body(fields["problem"], parts, "rhs")
        with self._lock:
            for _ in range(_MOST_LOSSES):
                if not self._is_made():
                    self._create(self._spec, self._parts)
                if answer := self._call("POST", f"/solve?{query}", body):
                    report = json.loads(answer.headers["krylovd-result"])
                    result = Result(self.id, from_npy(answer.body), report, {})
                    break
            else:
                result = self._solve_as_job(fields["problem"] | problem, stop, parts)
        result = Result(result.job_id, shaped_like(result.x, _spec.shape_of(b)), result.report, {})
        warn(result.warnings)
        if check and not result.converged:
            raise NotConverged(result)
        return result

    def update(self, A: Operand) -> Self:
        """Takes a new matrix of the same size, in any form. After an error the old one stays."""
        fields, new = _encode({"problem": {"matrix": _spec.operand(A)}}, is_kept=True)
        with self._lock:
            spec = self._spec | {"problem": self._spec["problem"] | fields["problem"]}
            parts = {name: part for name, part in self._parts.items() if name.split(".")[0] != "matrix"} | new
            try:
                answer = self._is_made() and self._call(
                    "PUT", "/matrix", _body(fields["problem"], new, "matrix")
                )
            except ApiError:
                raise
            except BaseException:
                # It is not known which of the two matrices the server has.
                self.close()
                raise
            if answer:
                self.info = json.loads(bytes(answer.body))
            else:
                self._create(spec, parts)
            self._spec, self._parts = spec, parts
        warn(self.info["warnings"])
        return self

    def refresh(self) -> Self:
        """Fetches `info`: the counts, the memory, the present method and the last result in full."""
        with self._lock:
            if answer := self._is_made() and self._call("GET", "", ("application/json", [])):
                self.info = json.loads(bytes(answer.body))
            else:
                self._create(self._spec, self._parts)
        return self

    def close(self) -> None:
        """Frees the server's memory, as dropping the last reference does. A later call makes it again."""
        if self._release is not None:
            self._release()

    def _is_made(self) -> bool:
        # After a fork the solver is the parent's, who may give it another matrix.
        return self._release is not None and self._release.alive and self._process == os.getpid()

    def _create(self, spec: Mapping[str, Any], parts: Parts) -> None:
        transport = self._connect()
        answer = transport.exchange("POST", "/v1/solvers", *as_form({"spec": _text(spec), **parts}))
        info = json.loads(bytes(answer.body))
        self._process = os.getpid()
        self._release = weakref.finalize(self, _delete, transport, info["id"], self._process)
        size, known = info["unknowns"], self.info.get("unknowns", info["unknowns"])
        if size != known:
            self.close()
            detail = f"the new matrix is {size}×{size}, but the solver's is {known}×{known}"
            raise ApiError(422, {"code": "shape_mismatch", "detail": detail, "pointer": "/problem/matrix"})
        self.info = info

    def _call(self, method: str, tail: str, body: tuple[str, Chunks]) -> Answer | None:
        """The answer, or `None` if the server no longer has the solver."""
        try:
            return self._connect().exchange(method, f"/v1/solvers/{self.id}{tail}", *body)
        except ApiError as error:
            # With a pointer, what is missing is an upload or a job.
            if error.code != "not_found" or error.pointer is not None:
                raise
        if self._release is not None:
            self._release.detach()
        return None

    def _solve_as_job(self, problem: Mapping[str, Any], stop: Mapping[str, Any], parts: Parts) -> Result:
        merged = {"problem": self._spec["problem"] | problem, "stop": self._spec.get("stop", {}) | stop}
        named = {"spec": _text(_encode(self._spec | merged, is_kept=False)[0]), **self._parts, **parts}
        transport, files = self._connect(), {name: b"".join(chunks) for name, chunks in named.items()}
        return Job(transport, transport.create("/v1/jobs", files=files))._take_result()


def _encode(spec: Mapping[str, Any], *, is_kept: bool) -> tuple[dict[str, Any], Parts]:
    """The spec as JSON, and its arrays. Those that are kept must outlast changes to the caller's."""
    parts: Parts = {}

    def attach(path: str, value: Operand) -> dict[str, str]:
        name, chunks = path.removeprefix("problem."), as_chunks(value)
        parts[name] = [bytes(chunk) for chunk in chunks] if is_kept else chunks
        return {"part": name}

    return _spec.encode(spec, attach), parts


def _body(fields: Mapping[str, Any], parts: Parts, main: str) -> tuple[str, Chunks]:
    """A form with each field as a file or as JSON, or the field `main` by itself."""
    # The server takes a body for JSON if it opens a list or an object.
    as_object = {
        name: {"re": value} if isinstance(value, int | float) else value for name, value in fields.items()
    }
    named = {name: _text(value) for name, value in as_object.items()} | parts
    return ("application/octet-stream", named[main]) if named.keys() == {main} else as_form(named)


def _text(value: Any) -> Chunks:
    return [json.dumps(value, allow_nan=False).encode()]


def _without_none(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def _delete(transport: Transport, solver_id: str, process: int) -> None:
    # A server that is not told ends the solver once it has been idle.
    if process == os.getpid():
        with suppress(KrylovdError):
            transport.exchange("DELETE", f"/v1/solvers/{solver_id}", "application/json", [], patience=2.0)
