"""What a solve gives back."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The solution, or the best iterate, and how it was reached."""

    job_id: str
    """The id of the job, or of the solver."""
    x: NDArray[Any]
    """A column for each right-hand side. One alone has as many dimensions as b had."""
    report: dict[str, Any]
    """The job's `result` object."""
    history: dict[str, NDArray[Any]]
    """Columns of equal length, such as `iteration` and `relative_residual`. A gap is NaN."""
    variables: dict[str, float] | None = None
    """The unknowns by name, for a problem given as equations."""

    @property
    def converged(self) -> bool:
        return bool(self.report["converged"])

    @property
    def reason(self) -> str:
        """Why the solve ended."""
        return str(self.report["reason"])

    @property
    def iterations(self) -> int:
        return int(self.report["iterations"])

    @property
    def relative_residual(self) -> float:
        """Recomputed by the server from the matrix and right-hand side as they were sent."""
        return float(self.report["relative_residual"])

    @property
    def error_estimate(self) -> float | None:
        """An estimate of ‖x − x*‖/‖x*‖, where x* is the true solution, if there is a cheap one."""
        estimate: float | None = self.report.get("error_estimate")
        return estimate

    @property
    def warnings(self) -> list[str]:
        """What deserves a look even if it converged. Each has been raised as a `KrylovdWarning`."""
        return list(self.report["warnings"])

    def __repr__(self) -> str:
        method, preconditioner = (self.report[key]["type"] for key in ("method", "preconditioner"))
        error = "" if self.error_estimate is None else f", error about {self.error_estimate:.0e}"
        notes = "".join(f"\n  warning: {warning}" for warning in self.warnings)
        return (
            f"<Result {self.reason}: {method} + {preconditioner}, {self.iterations} iterations, "
            f"relative residual {self.relative_residual:.2e}{error}{notes}>"
        )
