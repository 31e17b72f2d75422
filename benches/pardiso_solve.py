#!/usr/bin/env python3
"""Times Intel MKL's PARDISO on systems and prints a JSON line for each.

Usage: pardiso_solve.py FOLDER/NAME ...
Needs numpy, scipy and mkl, all from pip. MKL_NUM_THREADS sets the threads. The time is ordering,
factorisation and a refined solve, with the matrix in memory, as the type that an expert would name.
"""

import ctypes
import json
import os
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from service import Json, PeakGrowth

MKL = ctypes.CDLL(str(next(Path(sys.prefix, "lib").glob("libmkl_rt.so*"))))
DEFINITE, INDEFINITE, COMPLEX_SYMMETRIC, GENERAL, COMPLEX_GENERAL = 2, -2, 6, 11, 13


def kinds(matrix: sp.csr_matrix) -> list[int]:
    """PARDISO's matrix types that may fit, the cheapest first."""
    symmetric = abs(matrix - matrix.T).max() <= 1e-13 * abs(matrix).max()
    if np.iscomplexobj(matrix):
        return [COMPLEX_SYMMETRIC, COMPLEX_GENERAL] if symmetric else [COMPLEX_GENERAL]
    if not symmetric:
        return [GENERAL]
    return [DEFINITE, INDEFINITE, GENERAL] if (matrix.diagonal() > 0).all() else [INDEFINITE, GENERAL]


def stored(matrix: sp.csr_matrix, kind: int) -> sp.csr_matrix:
    """Symmetric types take the upper triangle, with every diagonal entry present."""
    if kind in (GENERAL, COMPLEX_GENERAL):
        return matrix
    upper, every = sp.triu(matrix, 1).tocoo(), np.arange(matrix.shape[0])
    places = (np.r_[upper.row, every], np.r_[upper.col, every])
    return sp.csr_matrix((np.r_[upper.data, matrix.diagonal()], places), matrix.shape)


def pointer(array: NDArray[Any]) -> ctypes.c_void_p:
    return array.ctypes.data_as(ctypes.c_void_p)


def number(value: int) -> Any:
    return ctypes.byref(ctypes.c_int(value))


def solve(matrix: sp.csr_matrix, rhs: NDArray[Any], kind: int, matching: bool) -> Json:
    part = stored(matrix, kind)
    part.sort_indices()
    starts, columns = part.indptr.astype(np.int32), part.indices.astype(np.int32)
    handle, options, x = np.zeros(64, np.int64), np.zeros(64, np.int32), np.zeros_like(rhs)
    MKL.pardisoinit(pointer(handle), number(kind), pointer(options))
    options[[1, 7, 17, 18, 34]] = 3, 2, -1, -1, 1  # parallel dissection, refinement, counts, indices from 0
    if matching:
        options[[10, 12]] = 1

    def phase(which: int) -> float:
        error, start = ctypes.c_int(0), time.perf_counter()
        problem = [number(value) for value in (1, 1, kind, which, len(rhs))]
        arrays = [pointer(array) for array in (part.data, starts, columns)]
        vectors = [number(1), pointer(options), number(0), pointer(rhs), pointer(x)]
        MKL.pardiso(pointer(handle), *problem, *arrays, None, *vectors, ctypes.byref(error))
        return time.perf_counter() - start if error.value == 0 else np.nan

    memory = PeakGrowth(os.getpid())
    times = [phase(11), phase(22), phase(33)]
    growth = memory.bytes()
    phase(-1)
    return {
        "type": kind,
        "matching": matching,
        "order_s": times[0],
        "factor_s": times[1],
        "seconds": sum(times),
        "factor_entries": int(options[17]),
        "flops": 1e6 * int(options[18]),
        "growth": growth,
        "iterations": 1 + int(options[6]),
        "relative_residual": float(np.linalg.norm(rhs - matrix @ x) / np.linalg.norm(rhs)),
    }


def best(stem: str) -> Json:
    """The first type that solves the system, or else the most accurate. Failed tries are not timed."""
    matrix = sp.load_npz(f"{stem}.npz").tocsr()
    rhs = np.load(f"{stem}_b.npy").astype(matrix.dtype)
    runs = []
    for kind in kinds(matrix):
        for matching in [False, True] if kind == INDEFINITE else [False]:
            runs.append(solve(matrix, rhs, kind, matching))
            if runs[-1]["relative_residual"] <= 1e-6:
                return runs[-1]
    return min(runs, key=lambda run: np.nan_to_num(run["relative_residual"], nan=np.inf))


if __name__ == "__main__":
    for path in sys.argv[1:]:
        print(json.dumps({"workload": Path(path).name, **best(path)}), flush=True)
