"""From keyword arguments to a job spec, and from arrays in it to binary files."""

import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import IO, Any, Literal, TypeAlias, TypedDict

import numpy as np
import scipy.sparse

from ._job import Job

Operand: TypeAlias = Any
"""A sparse matrix, anything NumPy takes for an array, a `Path`, a `StoredMatrix`, a `Job` for its
solution, or a JSON form such as `{"random": 1}`."""

Choice: TypeAlias = str | Mapping[str, Any]
"""A name, or a name with options: `{"type": "gmres", "restart": 30}`."""


@dataclass(frozen=True)
class StoredMatrix:
    """A matrix in the server's library. `info` has what the analysis found."""

    id: str
    info: dict[str, Any]

    def __repr__(self) -> str:
        return f"<StoredMatrix {self.id}: {self.info['rows']} x {self.info['cols']}>"


class StopOptions(TypedDict, total=False):
    rtol: float
    atol: float
    max_iterations: int
    max_seconds: float
    criterion: Literal["residual", "preconditioned_residual", "error", "correction"]
    max_norm: bool
    step_tol: float


class Options(StopOptions, total=False):
    """The keyword arguments of every solve. They have the names of the job spec's fields."""

    method: Choice
    preconditioner: Choice | None
    name: str
    threads: int
    priority: int
    reuse_setup: bool


class LinearOptions(Options, total=False):
    """Also the optional fields of a linear problem."""

    x0: Operand
    exact: Operand
    grid: Sequence[int]
    block_size: int
    nullspace: Operand
    near_nullspace: Operand
    coordinates: Operand
    gradient: Operand


def build(problem: Mapping[str, Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """Sorts flat options into a spec. `None` leaves a field to its default."""
    spec: dict[str, Any] = {"problem": {k: v for k, v in problem.items() if v is not None}}
    for key, value in options.items():
        if key not in LinearOptions.__optional_keys__:
            known = ", ".join(sorted(LinearOptions.__optional_keys__))
            raise TypeError(f"unknown option {key!r}; the options are {known}")
        if value is None:
            continue
        if key in StopOptions.__optional_keys__:
            spec.setdefault("stop", {})[key] = value
        elif key in Options.__optional_keys__:
            spec[key] = value
        elif key == "grid":
            spec["problem"][key] = list(value)
        else:
            spec["problem"][key] = operand(value)
    return spec


def linear(a: Operand, b: Operand) -> Mapping[str, Any]:
    """A·x = b, or the problem that `a` already is."""
    is_problem = isinstance(a, Mapping) and not scipy.sparse.issparse(a) and ("type" in a or "matrix" in a)
    problem = dict(a) if is_problem else {"matrix": operand(a)}
    return problem if b is None else problem | {"rhs": operand(b)}


def operand(value: Operand) -> Operand:
    """Makes a sequence an array, so that it travels in binary."""
    is_sequence = isinstance(value, list | tuple | range)
    return np.asarray(value) if is_sequence else value


def encode(value: Any, refer: Callable[[str, Operand], Any], path: str = "") -> Any:
    """`value` as plain JSON. `refer(path, array)` gives what stands for each array or file."""
    if scipy.sparse.issparse(value) or isinstance(value, os.PathLike):
        return refer(path, value)
    if isinstance(value, Mapping):
        prefix = f"{path}." if path else ""
        return {key: encode(item, refer, f"{prefix}{key}") for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [encode(item, refer, f"{path}.{k}") for k, item in enumerate(value)]
    if isinstance(value, StoredMatrix):
        return {"id": value.id}
    if isinstance(value, Job):
        return {"job": value.id}
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        if array.ndim > 0:
            return refer(path, array)
        value = array.item()
    if isinstance(value, complex):
        return {"re": value.real, "im": value.imag}
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(f"{path} is a {type(value).__name__}, which has no entries to send")


def as_file(value: Operand) -> IO[bytes]:
    """An open file that holds `value`: `.npz` if it is sparse, and else `.npy`."""
    if isinstance(value, str | os.PathLike):
        return open(value, "rb")
    is_sparse = scipy.sparse.issparse(value)
    if is_sparse and value.ndim == 1:
        return as_file(value.toarray())
    array = value.tocsr() if is_sparse else np.asarray(value)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"an array of {array.dtype} cannot be sent: its entries must be numbers")
    array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    file = tempfile.TemporaryFile()
    if is_sparse:
        scipy.sparse.save_npz(file, array, compressed=False)
    else:
        np.save(file, array)
    file.seek(0)
    return file
