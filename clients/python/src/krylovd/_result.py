"""What a job gives back."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The solution, or the best iterate, and how it was reached."""

    job_id: str
    x: NDArray[Any]
    """One-dimensional for one right-hand side, and else one column for each."""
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

    def __repr__(self) -> str:
        method, preconditioner = (self.report[key]["type"] for key in ("method", "preconditioner"))
        return (
            f"<Result {self.reason}: {method} + {preconditioner}, {self.iterations} iterations, "
            f"relative residual {self.relative_residual:.2e}>"
        )
