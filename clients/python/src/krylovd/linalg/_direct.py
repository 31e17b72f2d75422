"""`spsolve` and `factorized`. The server chooses the method, which need not be a factorisation."""

from typing import Any, Self, Unpack

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse.linalg import MatrixRankWarning

from .. import _private, _spec
from .._errors import ApiError, NotConverged
from .._result import Result
from .._solver import Solver
from .._spec import SolverOptions
from .._warnings import warn
from ._arguments import in_precision_of, matrix

# These functions have no tolerance in SciPy, so their callers expect more than the server's default.
_RTOL = 1e-10
# An x that solves a system this close to the caller's is as good as a factorisation gives.
_ROUNDING = 1e-13


class Factorized:
    """Comes from `factorized`. Call it with b. `solver` is the `Solver` behind it."""

    def __init__(self, A: Any, options: SolverOptions) -> None:
        A = matrix(A)
        self.shape: tuple[int, int] = A.shape
        self._dtype = A.dtype
        self.solver = Solver(_private.connect, _spec.build({"matrix": A}, {"rtol": _RTOL, **options}))

    def __call__(self, rhs: Any, trans: str = "N") -> NDArray[Any]:
        """x, in the shape of `rhs`. `trans` is "T" for the transpose, or "H" for the adjoint."""
        b = np.asarray(rhs.toarray() if scipy.sparse.issparse(rhs) else rhs)
        if b.ndim not in (1, 2) or b.shape[0] != self.shape[0]:
            raise ValueError(f"b has the shape {b.shape}, but A has the shape {self.shape}")
        if trans not in ("N", "T", "H"):
            raise ValueError(f"trans must be 'N', 'T' or 'H', not {trans!r}")
        if b.size == 0:
            return in_precision_of(np.empty(b.shape), self._dtype, b.dtype)
        transpose: Any = {"N": None, "T": True, "H": "conjugate"}[trans]
        x = _accepted(self.solver.solve(b, transpose=transpose, check=False))
        return in_precision_of(x, self._dtype, b.dtype)

    def update(self, A: Any) -> Self:
        """Takes a new matrix of the same size, and keeps what still serves of the set-up."""
        A = matrix(A)
        if A.shape != self.shape:
            raise ValueError(f"the new matrix has the shape {A.shape}, but the old one has {self.shape}")
        self.solver.update(A)
        self._dtype = A.dtype
        return self


def factorized(A: Any, **options: Unpack[SolverOptions]) -> Factorized:
    """A function that solves A·x = b, for use in a loop. `options` are those of `Client.solver`.

    The set-up waits for the first call, so that is where a singular matrix raises `RuntimeError`.
    """
    return Factorized(A, options)


def spsolve(
    A: Any, b: Any, permc_spec: str | None = None, use_umfpack: bool = True, **options: Unpack[SolverOptions]
) -> Any:
    """Solves A·x = b. `permc_spec` and `use_umfpack` have no effect.

    As in SciPy, one column gives a 1-D x, several sparse ones a sparse x, and a system with no
    solution NaNs and a `MatrixRankWarning`.
    """
    is_sparse = scipy.sparse.issparse(b)
    columns = np.asarray(b.toarray() if is_sparse else b)
    columns = columns[:, 0] if columns.shape[1:] == (1,) else columns
    solve = Factorized(A, options)
    try:
        x = solve(columns)
    except (NotConverged, ApiError) as error:
        cause = error.result.reason if isinstance(error, NotConverged) else error.code
        if cause not in ("inconsistent", "setup_failed"):
            raise
        warn([f"the matrix is singular: {error}"], MatrixRankWarning)
        x = in_precision_of(np.full(columns.shape, np.nan), solve._dtype, columns.dtype)
    finally:
        solve.solver.close()
    if not is_sparse or x.ndim == 1:
        return x
    return scipy.sparse.csc_matrix(x) if isinstance(A, scipy.sparse.spmatrix) else scipy.sparse.csc_array(x)


def _accepted(result: Result) -> NDArray[Any]:
    """x, if it meets the tolerance or only rounding keeps it from that."""
    if result.converged:
        return result.x
    if result.reason != "stagnation" or result.report["backward_error"] > _ROUNDING:
        raise NotConverged(result)
    if result.relative_residual > 1e-8:
        residual = f"{result.relative_residual:.1e}"
        warn([f"the matrix is ill-conditioned: rounding leaves a relative residual of {residual}"])
    return result.x
