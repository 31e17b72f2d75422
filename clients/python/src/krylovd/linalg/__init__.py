"""The solvers of `scipy.sparse.linalg`, with their arguments and return values, run by krylovd.

>>> from krylovd.linalg import spsolve
>>> spsolve([[4, 1], [1, 3]], [6, 7]).round(6)
array([1., 2.])

It uses the server in `KRYLOVD_SERVER`, or else starts the `krylovd` on the path for this program alone.
Every other name of SciPy's module, such as `eigsh`, is SciPy's own.
"""

from typing import Any

import scipy.sparse.linalg

from ._direct import Factorized, factorized, spsolve
from ._iterative import bicgstab, cg, gmres, minres
from ._least_squares import lsmr, lsqr

__all__ = ["Factorized", "bicgstab", "cg", "factorized", "gmres", "lsmr", "lsqr", "minres", "spsolve"]


def __getattr__(name: str) -> Any:
    if name not in scipy.sparse.linalg.__all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(scipy.sparse.linalg, name)
