"""From keyword arguments to a job spec, and from arrays in it to binary files."""

import json
import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Literal, TypeAlias, TypedDict

import numpy as np
import scipy.sparse

from . import _keywords
from ._arrays import as_doubles
from ._job import Job
from ._result import Result
from ._transport import Transport

Operand: TypeAlias = Any
"""A sparse matrix, anything NumPy takes for an array, a file's path, a `StoredMatrix`, a `Job` or a
`Result` for its solution, or a JSON form such as `{"random": 1}` or `{"sum": [...]}`."""

Transpose: TypeAlias = bool | Literal["conjugate"]

Choice: TypeAlias = str | Mapping[str, Any]
"""A name, or a name with options: `{"type": "gmres", "restart": 30}`."""


# In these problems a string is an expression, and not a path.
_MODELS = ("elliptic", "layer", "stokes")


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
    criterion: Literal["auto", "residual", "preconditioned_residual", "error", "correction"]
    max_norm: bool
    step_tol: float


class Options(StopOptions, total=False):
    """The keyword arguments of every solve. They have the names of the job spec's fields."""

    method: Choice
    preconditioner: Choice | None
    name: str
    threads: int
    nodes: int
    priority: int
    reuse_setup: bool


class SolverOptions(Options, total=False):
    """Also the fields of a linear problem that describe its matrix."""

    transpose: Transpose
    grid: Sequence[int]
    block_size: int
    nullspace: Operand
    near_nullspace: Operand
    coordinates: Operand
    gradient: Operand


class LinearOptions(SolverOptions, total=False):
    """Also its optional vectors."""

    x0: Operand
    exact: Operand


def build(problem: Mapping[str, Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """Sorts flat options into a spec. `None` leaves a field to its default."""
    spec: dict[str, Any] = {"problem": {k: v for k, v in problem.items() if v is not None}}
    for key, value in options.items():
        if key not in LinearOptions.__optional_keys__:
            raise _keywords.unknown(key, LinearOptions.__optional_keys__)
        if value is None:
            continue
        if key in StopOptions.__optional_keys__:
            spec.setdefault("stop", {})[key] = value
        elif key in Options.__optional_keys__:
            spec[key] = value
        elif key == "grid":
            spec["problem"][key] = list(value)
        elif key == "transpose" or (isinstance(value, str) and problem.get("type") in _MODELS):
            spec["problem"][key] = value
        else:
            spec["problem"][key] = operand(value)
    return spec


def linear(a: Operand, b: Operand) -> Mapping[str, Any]:
    """A·x = b, or the problem that `a` already is."""
    is_problem = isinstance(a, Mapping) and not scipy.sparse.issparse(a) and ("type" in a or "matrix" in a)
    problem = dict(a) if is_problem else {"matrix": operand(a)}
    return problem if b is None else problem | {"rhs": operand(b)}


def operand(value: Operand) -> Operand:
    """Makes a sequence an array, so that it travels in binary, and a string a path."""
    if isinstance(value, str):
        return Path(value)
    is_sequence = isinstance(value, list | tuple | range)
    return np.asarray(value) if is_sequence else value


def bound(value: Operand, side: int) -> Operand:
    """A lower (-1) or upper (1) bound. Infinity, which is none, travels as the largest double."""
    if value is None or isinstance(value, str | os.PathLike | Mapping | StoredMatrix | Job | Result):
        return operand(value)
    array = np.asarray(value, dtype=float)
    return np.where(array == side * np.inf, side * np.finfo(float).max, array)


def shape_of(value: Operand) -> tuple[int, ...]:
    """That of an array or a result, and none for what only the server can read."""
    return tuple(getattr(value.x if isinstance(value, Result) else value, "shape", ()))


def submit(transport: Transport, spec: Mapping[str, Any]) -> Job:
    """Posts a job, with its arrays as the files of a form."""
    with ExitStack() as open_files:
        parts: dict[str, tuple[str, IO[bytes]]] = {}

        def attach(path: str, value: Operand) -> dict[str, str]:
            name = path.removeprefix("problem.")
            label = os.path.basename(value) if isinstance(value, os.PathLike) else name
            parts[name] = (label, open_files.enter_context(as_file(value)))
            return {"part": name}

        text = json.dumps(encode(spec, attach), allow_nan=False)
        files = {"spec": (None, text.encode(), "application/json"), **parts}
        return Job(transport, transport.create("/v1/jobs", files=files))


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
    if isinstance(value, Result):
        return refer(path, value.x)
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        if array.ndim > 0:
            return refer(path, array)
        value = array.item()
    if isinstance(value, complex):
        return {"re": value.real, "im": value.imag}
    if value is None or isinstance(value, str | int | float):
        return value
    keyword = _keywords.keyword_at("/" + path.replace(".", "/"))
    raise TypeError(
        f"{keyword} is a {type(value).__name__}, which has no entries to send: pass a sparse matrix or "
        "an array, or the name of a preconditioner"
    )


def as_file(value: Operand) -> IO[bytes]:
    """An open file that holds `value`: `.npz` if it is sparse, and else `.npy`."""
    if isinstance(value, str | os.PathLike):
        return open(value, "rb")
    array = as_doubles(value)
    file = tempfile.TemporaryFile()
    if scipy.sparse.issparse(array):
        scipy.sparse.save_npz(file, array, compressed=False)
    else:
        np.save(file, array)
    file.seek(0)
    return file
