"""SciPy's arguments as arrays, refused as SciPy refuses them."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray


def matrix(A: Any, *, is_square: bool = True) -> Any:
    """A sparse matrix or a 2-D array."""
    A = entries_of(A)
    if callable(A) or hasattr(A, "matvec"):
        raise TypeError(
            "A is an operator, which has no entries to send to a server: pass the sparse matrix or the "
            "array that it applies"
        )
    A = A if scipy.sparse.issparse(A) else np.atleast_2d(np.asarray(A))
    if A.ndim != 2 or (is_square and A.shape[0] != A.shape[1]):
        raise ValueError(f"A must be a {'square ' if is_square else ''}matrix, but has the shape {A.shape}")
    return A


def entries_of(operator: Any) -> Any:
    """The matrix that `aslinearoperator` has wrapped, or else `operator` itself."""
    return operator.A if type(operator).__name__ == "MatrixLinearOperator" else operator


def vector(value: Any, name: str, length: int) -> NDArray[Any]:
    """A vector or one column, as a 1-D array."""
    array = np.asarray(value.toarray() if scipy.sparse.issparse(value) else value)
    if array.shape not in ((length,), (length, 1)):
        raise ValueError(f"{name} has the shape {array.shape}, but A needs ({length},) or ({length}, 1)")
    return array.ravel()


def in_precision_of(x: NDArray[Any], *dtypes: np.dtype[Any]) -> NDArray[Any]:
    """`x` in the type that SciPy gives for inputs of these types. The work is always in doubles."""
    common = np.result_type(*dtypes)
    is_single = common in (np.float32, np.complex64)
    return x.astype(
        common if is_single else np.result_type(x, complex if common.kind == "c" else x), copy=False
    )
