#!/usr/bin/env python3
"""Reading Matrix Market against SciPy, and how its time and memory grow with the file."""

import argparse
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import scipy.io
import scipy.sparse as sp
from contenders import heading, row
from service import serving

DIAGONALS = 7
BYTES_AN_ENTRY = 34.3


def write(path: Path, megabytes: float, order: str) -> None:
    """A seven-point stencil with random values, its entries in the given order."""
    rng = np.random.default_rng(8)
    n = int(1e6 * megabytes / BYTES_AN_ENTRY / DIAGONALS)
    side = round(n ** (1 / 3))
    offsets = [-side * side, -side, -1, 0, 1, side, side * side]
    a = sp.dia_array((rng.standard_normal((DIAGONALS, n)), offsets), shape=(n, n))
    entries = (a.tocsc() if order == "columns" else a.tocsr()).tocoo()
    if order == "shuffled":
        mix = rng.permutation(entries.nnz)
        entries = sp.coo_array((entries.data[mix], (entries.row[mix], entries.col[mix])), shape=(n, n))
    scipy.io.mmwrite(path, entries, symmetry="general")


def read(binary: str, path: Path) -> float:
    """A whole process that reads the matrix, and then stops at an empty right-hand side."""
    start = time.perf_counter()
    ended = subprocess.run([binary, "solve", path, "/dev/null"], capture_output=True, text=True)
    seconds = time.perf_counter() - start
    if "the file is empty" not in ended.stderr:
        raise RuntimeError(f"the matrix was not read: {ended.stderr}")
    return seconds


def read_with_scipy(path: Path) -> float:
    start = time.perf_counter()
    scipy.io.mmread(path).tocsr()
    return time.perf_counter() - start


def upload(binary: str, path: Path) -> tuple[float, float]:
    """The seconds that a new server takes, and the megabytes that it grows by."""
    with serving(binary) as service:
        idle = service.peak_bytes()
        seconds = service.upload(path)[1]
        return seconds, (service.peak_bytes() - idle) / 1e6


def measure(binary: str, path: Path, rounds: int) -> list[float]:
    runs = [(read(binary, path), read_with_scipy(path), *upload(binary, path)) for _ in range(rounds)]
    return [median(column) for column in zip(*runs, strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("--orders", nargs="+", choices=["rows", "columns", "shuffled"])
    parser.add_argument("--megabytes", type=float, default=240)
    parser.add_argument("--rounds", type=int, default=5)
    args = parser.parse_args()
    columns = ["Entries by", "File, MB", "Read, s", "SciPy, s", "Upload, s", "Upload, MB"]
    heading("Matrix Market", *columns)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "a.mtx")
        for order in args.orders or ["rows", "columns", "shuffled"]:
            figures = []
            for megabytes in (args.megabytes / 10, args.megabytes):
                write(path, megabytes, order)
                figures.append([path.stat().st_size / 1e6, *measure(args.binary, path, args.rounds)])
                size, *seconds, memory = figures[-1]
                row(order, f"{size:.0f}", *(f"{each:.3f}" for each in seconds), f"{memory:.0f}")
            row("growth", *(f"{large / small:.1f}×" for small, large in zip(*figures, strict=True)))


if __name__ == "__main__":
    main()
