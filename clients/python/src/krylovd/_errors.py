"""What the client raises. Each error can be pickled, so it crosses a process pool."""

from collections.abc import Mapping
from typing import Any

from ._keywords import keyword_at, reworded
from ._result import Result


class KrylovdError(Exception):
    """The base of the errors below."""


class Unreachable(KrylovdError, ConnectionError):
    """The server did not answer, even after the retries."""


class ApiError(KrylovdError):
    """The server refused a request. `problem` is its whole answer, and `keyword` the argument at fault."""

    def __init__(self, status: int, problem: Mapping[str, Any]) -> None:
        super().__init__(status, problem)
        self.status = status
        self.problem = problem
        self.code: str | None = problem.get("code")
        self.detail: str = problem.get("detail", "")
        self.pointer: str | None = problem.get("pointer")
        self.keyword = keyword_at(self.pointer)

    def __str__(self) -> str:
        return f"{_about(self.keyword, self.detail)} (HTTP {self.status})"


class JobFailed(KrylovdError):
    """The job ended with no iterate: it could not run, or was cancelled before it had one."""

    def __init__(self, job: Mapping[str, Any]) -> None:
        super().__init__(job)
        self.job = job
        error = job.get("error") or {}
        self.code: str = error.get("code", job["state"])
        self.detail: str = error.get("detail", f"it was {job['state']} before it had an iterate")

    def __str__(self) -> str:
        keyword = keyword_at((self.job.get("error") or {}).get("pointer"))
        return f"job {self.job['id']}: {_about(keyword, self.detail)}"


class NotConverged(KrylovdError, RuntimeError):
    """The solve ran but missed its tolerance. `result` holds the best iterate and the history."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        result = self.result
        return (
            f"not converged ({result.reason}): relative residual {result.relative_residual:.2e} "
            f"after {result.iterations} iterations. {reworded(result.report.get('advice') or '')}"
        ).rstrip()


def _about(keyword: str | None, detail: str) -> str:
    detail = reworded(detail)
    return detail if keyword is None or detail.startswith(f"{keyword}: ") else f"{keyword}: {detail}"
