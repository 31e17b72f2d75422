"""`cg`, `minres`, `gmres` and `bicgstab`.

Each gives `x, info`. `info` is 0 if the server has verified the tolerance, `maxiter` if that was
reached, negative after a breakdown, and otherwise the number of iterations made.

Without `M` the server chooses a preconditioner. `M` may be the name of one of the server's, such as
`"none"` or `"ilu"`, a dictionary with its options, or a diagonal matrix as in SciPy.
"""

import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from .. import _private, _spec
from .._errors import ApiError
from .._result import Result
from .._solver import Solver
from .._warnings import warn
from ._arguments import entries_of, in_precision_of, matrix, vector

Callback: TypeAlias = Callable[[Any], object] | None
Solved: TypeAlias = tuple[NDArray[Any], int]

# A callback sees every iterate up to this one. After that it sees a new one each tenth of the way.
_EVERY_ITERATE = 40


def cg(
    A: Any,
    b: Any,
    x0: Any = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: Any = None,
    callback: Callback = None,
) -> Solved:
    """Conjugate gradients, for a Hermitian definite matrix."""
    return _Iteration(A, b, x0, M, rtol, atol).run("cg", maxiter, callback)


def minres(
    A: Any,
    b: Any,
    x0: Any = None,
    *,
    rtol: float = 1e-5,
    shift: float = 0.0,
    maxiter: int | None = None,
    M: Any = None,
    callback: Callback = None,
    show: bool = False,
    check: bool = False,
) -> Solved:
    """MINRES for (A − shift·I)·x = b, with a Hermitian A. With `check`, any other is a `ValueError`."""
    A = matrix(A)
    if shift != 0:
        A = scipy.sparse.csr_array(A) - shift * scipy.sparse.identity(A.shape[0], A.dtype)
    if check and abs(A - A.conj().T).max() > np.finfo(float).eps ** (1 / 3) * abs(A).max():
        raise ValueError("non-symmetric matrix")
    iteration = _Iteration(A, b, x0, M, rtol, 0.0)
    solved = iteration.run("minres", 5 * A.shape[0] if maxiter is None else maxiter, callback)
    if show:
        print(iteration.result)
    return solved


def gmres(
    A: Any,
    b: Any,
    x0: Any = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    restart: int | None = None,
    maxiter: int | None = None,
    M: Any = None,
    callback: Callback = None,
    callback_type: str | None = None,
) -> Solved:
    """Restarted GMRES. `maxiter` counts cycles of `restart` iterations, except with a `legacy` callback.

    A callback gets x after each cycle if its type is `x`, and else the relative residual after each
    iteration.
    """
    if callback_type not in (None, "x", "pr_norm", "legacy"):
        raise ValueError(f"callback_type must be 'x', 'pr_norm' or 'legacy', not {callback_type!r}")
    iteration = _Iteration(A, b, x0, M, rtol, atol)
    cycle = min(20 if restart is None else operator.index(restart), len(iteration.b))
    is_legacy = callback is not None and callback_type in (None, "legacy")
    method = {"type": "gmres", "restart": cycle}
    if callback_type == "x":
        return iteration.run(method, maxiter, callback, unit=cycle, stride=cycle)
    return iteration.run(method, maxiter, callback, unit=1 if is_legacy else cycle, shows_residual=True)


def bicgstab(
    A: Any,
    b: Any,
    x0: Any = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: Any = None,
    callback: Callback = None,
) -> Solved:
    """BiCGSTAB, for any square matrix."""
    return _Iteration(A, b, x0, M, rtol, atol).run("bicgstab", maxiter, callback)


class _Iteration:
    """One system with SciPy's arguments checked."""

    def __init__(self, A: Any, b: Any, x0: Any, M: Any, rtol: float, atol: float) -> None:
        self.A = matrix(A)
        self.b = vector(b, "b", self.A.shape[0])
        if isinstance(x0, str) and x0 == "Mb":
            x0 = self.b if M is None or isinstance(M, str | Mapping) else M @ self.b
        self.x0 = None if x0 is None else vector(x0, "x0", len(self.b))
        self.options = {"preconditioner": _preconditioner(M, self.A.shape), "rtol": rtol, "atol": atol}
        self.result: Result | None = None

    def run(
        self,
        method: Any,
        maxiter: int | None,
        callback: Callback,
        *,
        unit: int = 1,
        stride: int = 1,
        shows_residual: bool = False,
    ) -> Solved:
        """`maxiter` counts `unit` iterations as one, and `callback` is called once in `stride`."""
        maxiter = 10 * len(self.b) if maxiter is None else int(maxiter)
        if maxiter < 0:
            raise ValueError(f"maxiter must be 0 or more, not {maxiter}")
        most, calls = maxiter * unit, 0
        # Iterates stay on the server, so a callback gets each from a solve that is stopped there.
        # Those need a start, or each would begin from the solution of the one before.
        x0 = np.zeros(len(self.b)) if self.x0 is None and callback else self.x0
        with self._solver(method) as solver:
            for limit in _limits(most, stride) if callback else [most]:
                self.result = result = solver.solve(self.b, x0=x0, max_iterations=limit, check=False)
                x = in_precision_of(result.x, self.A.dtype, self.b.dtype)
                due = max(-(-result.iterations // stride), calls + (result.iterations > 0))
                for _ in range(calls, due):
                    if callback:
                        callback(result.relative_residual if shows_residual else x.copy())
                calls = due
                if result.reason != "max_iterations":
                    break
        if result.converged:
            return x, 0
        if result.reason in ("breakdown", "non_finite"):
            return x, -10
        return x, max(1, maxiter if result.reason == "max_iterations" else -(-result.iterations // unit))

    def _solver(self, method: Any) -> Solver:
        try:
            return Solver(
                _private.connect, _spec.build({"matrix": self.A}, self.options | {"method": method})
            )
        except ApiError as error:
            if error.code != "unfit_method":
                raise
            # SciPy does not check, so a script may well name a method that its matrix does not allow.
            warn([f"{error.detail}. The server chooses a method instead"])
        return Solver(_private.connect, _spec.build({"matrix": self.A}, self.options))


def _limits(most: int, stride: int) -> Iterator[int]:
    """The iterations to stop at, which are so spaced that all the solves cost about 11 times the last."""
    count = 1
    while count * stride < most:
        yield count * stride
        count += 1 if count < _EVERY_ITERATE else count // 10
    yield most


def _preconditioner(M: Any, shape: tuple[int, int]) -> Any:
    """The server's name for SciPy's `M`, which is an approximate inverse."""
    M = entries_of(M)
    if M is None or isinstance(M, str) or (isinstance(M, Mapping) and not scipy.sparse.issparse(M)):
        return M
    if callable(M) or hasattr(M, "matvec"):
        raise TypeError(
            "M is an operator, which has no entries to send to a server: leave it out and the server "
            "chooses a preconditioner, or name one, such as M='ilu', M='ic', M='amg' or M='jacobi'"
        )
    M = scipy.sparse.csr_array(M)
    if M.shape != shape:
        raise ValueError(f"M has the shape {M.shape}, but A has the shape {shape}")
    diagonal = M.diagonal()
    if M.count_nonzero() == np.count_nonzero(diagonal) == shape[0]:
        return {"type": "jacobi", "matrix": scipy.sparse.diags(1 / diagonal)}
    warn(["M is not a diagonal matrix, so the server's own preconditioner is used in its place"])
    return None
