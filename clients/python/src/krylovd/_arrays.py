"""Arrays and forms as the bytes of a request, and the solution from the bytes of an answer."""

import functools
import io
import math
import os
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
from numpy.lib import format as npy
from numpy.typing import NDArray

from ._channel import Chunks


def as_doubles(value: Any) -> Any:
    """`value` as a CSR matrix or a NumPy array, of real or complex doubles."""
    is_sparse = scipy.sparse.issparse(value)
    if is_sparse and value.ndim == 1:
        return as_doubles(value.toarray())
    array = value.tocsr() if is_sparse else np.asarray(value)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"an array of {array.dtype} cannot be sent: its entries must be numbers")
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def as_chunks(value: Any) -> Chunks:
    """A file that holds `value`. That of a dense array shares its memory."""
    if isinstance(value, os.PathLike):
        return [Path(value).read_bytes()]
    array = as_doubles(value)
    if scipy.sparse.issparse(array):
        file = io.BytesIO()
        scipy.sparse.save_npz(file, array, compressed=False)
        return [file.getvalue()]
    by_columns = array.ndim > 1 and array.flags.f_contiguous
    entries = array.ravel("F" if by_columns else "C")
    return [_npy_header(array.dtype.str, by_columns, array.shape), entries.view(np.uint8).data]


@functools.lru_cache(maxsize=16)
def _npy_header(descr: str, by_columns: bool, shape: tuple[int, ...]) -> bytes:
    file = io.BytesIO()
    npy.write_array_header_1_0(file, {"descr": descr, "fortran_order": by_columns, "shape": shape})
    return file.getvalue()


def from_npy(body: memoryview) -> NDArray[Any]:
    """The array in a `.npy` file of version 1, in the file's own memory."""
    start = 10 + int.from_bytes(body[8:10], "little")
    shape, by_columns, dtype = _npy_layout(bytes(body[:start]))
    entries = np.frombuffer(body, dtype, math.prod(shape), start)
    return entries.reshape(shape, order="F" if by_columns else "C")


@functools.lru_cache(maxsize=16)
def _npy_layout(header: bytes) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    file = io.BytesIO(header)
    npy.read_magic(file)
    return npy.read_array_header_1_0(file)


def as_form(parts: Mapping[str, Chunks]) -> tuple[str, Chunks]:
    """The media type and the body of a multipart form."""
    boundary = uuid.uuid4().hex
    body: list[bytes | memoryview] = []
    for name, chunks in parts.items():
        quoted = name.translate({ord('"'): "%22", ord("\r"): "%0D", ord("\n"): "%0A"})
        head = f'--{boundary}\r\nContent-Disposition: form-data; name="{quoted}"\r\n\r\n'
        body += [head.encode(), *chunks, b"\r\n"]
    return f"multipart/form-data; boundary={boundary}", [*body, f"--{boundary}--\r\n".encode()]


def shaped_like(x: NDArray[Any], b_shape: tuple[int, ...]) -> NDArray[Any]:
    """One solution as a column or a row, if that is how its right-hand side came."""
    if x.ndim > 1 or len(b_shape) != 2:
        return x
    return x[:, None] if b_shape[1] == 1 else x[None, :]
