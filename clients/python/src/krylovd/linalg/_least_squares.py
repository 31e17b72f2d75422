"""`lsqr` and `lsmr`. The norms that they give are recomputed from x, where SciPy's are estimates."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from numpy.typing import NDArray

from .. import _private, _spec
from .._warnings import warn
from ._arguments import matrix, vector


def lsqr(
    A: Any,
    b: Any,
    damp: float = 0.0,
    atol: float = 1e-6,
    btol: float = 1e-6,
    conlim: float = 1e8,
    iter_lim: int | None = None,
    show: bool = False,
    calc_var: bool = False,
    x0: Any = None,
) -> tuple[NDArray[Any], int, int, float, float, float, float, float, float, NDArray[Any]]:
    """Minimises ‖b − Ax‖² + damp²·‖x − x0‖². `conlim` has no effect.

    It gives `x, istop, itn, r1norm, r2norm, anorm, acond, arnorm, xnorm, var`.
    """
    if calc_var:
        raise NotImplementedError(
            "calc_var needs every search direction, and those stay on the server: use "
            "scipy.sparse.linalg.lsqr for it, or solve with AᵀA for the entries of the inverse that you need"
        )
    A = matrix(A, is_square=False)
    fit = _fit("lsqr", A, b, x0, damp, (atol, btol), 2 * A.shape[1] if iter_lim is None else iter_lim, show)
    norms = (fit.residual, fit.damped_residual, fit.matrix_norm, fit.condition, fit.gradient)
    return (fit.x, fit.istop, fit.iterations, *norms, _norm(fit.x), np.zeros(len(fit.x)))


def lsmr(
    A: Any,
    b: Any,
    damp: float = 0.0,
    atol: float = 1e-6,
    btol: float = 1e-6,
    conlim: float = 1e8,
    maxiter: int | None = None,
    show: bool = False,
    x0: Any = None,
) -> tuple[NDArray[Any], int, int, float, float, float, float, float]:
    """Minimises ‖b − Ax‖² + damp²·‖x − x0‖². `conlim` has no effect.

    It gives `x, istop, itn, normr, normar, norma, conda, normx`.
    """
    A = matrix(A, is_square=False)
    fit = _fit("lsmr", A, b, x0, damp, (atol, btol), 2 * min(A.shape) if maxiter is None else maxiter, show)
    norms = (fit.damped_residual, fit.gradient, fit.matrix_norm, fit.condition, _norm(fit.x))
    return (fit.x, fit.istop, fit.iterations, *norms)


@dataclass(frozen=True)
class _Fit:
    x: NDArray[Any]
    istop: int
    iterations: int
    residual: float
    damped_residual: float
    gradient: float
    matrix_norm: float
    condition: float
    """NaN where the server has no estimate."""


def _fit(
    method: str, A: Any, b: Any, x0: Any, damp: float, tolerances: tuple[float, float], most: int, show: bool
) -> _Fit:
    (rows, cols), (atol, btol) = A.shape, tolerances
    b = vector(b, "b", rows)
    start = np.zeros(cols) if x0 is None else vector(x0, "x0", cols)
    # SciPy damps the step from x0, so the job is for that step.
    problem = {"type": "least_squares", "matrix": A, "rhs": b - A @ start, "damp": abs(damp)}
    rtol = max(min(atol, btol), 1e-14)
    options = {"method": method, "rtol": rtol, "max_iterations": int(most)}
    result = _spec.submit(_private.connect(), _spec.build(problem, options))._take_result()
    warn(result.warnings)
    if show:
        print(result)
    step, x = result.x, start + result.x
    r = b - A @ x
    damped_residual = math.hypot(_norm(r), damp * _norm(step))
    frobenius = scipy.sparse.linalg.norm(A) if scipy.sparse.issparse(A) else _norm(A)
    matrix_norm = math.hypot(frobenius, damp * math.sqrt(cols))
    is_consistent = damped_residual <= max(btol, rtol) * _norm(b) + atol * matrix_norm * _norm(x)
    if result.converged:
        istop = 0 if not step.any() else 1 if is_consistent else 2
    elif result.reason == "stagnation":
        istop = 4 if is_consistent else 5
    else:
        istop = 7 if result.reason in ("max_iterations", "time_limit") else 6
    gradient = _norm(A.conj().T @ r - damp**2 * step)
    condition = result.report.get("condition_estimate") or math.nan
    return _Fit(x, istop, result.iterations, _norm(r), damped_residual, gradient, matrix_norm, condition)


def _norm(array: NDArray[Any]) -> float:
    return float(np.linalg.norm(array))
