#!/usr/bin/env python3
"""Bratu's problem at lambda = 6 with no options: memory at a million unknowns, and time against SciPy.

Usage: nonlinear.py BINARY [--only memory|speed]
Needs numpy and scipy. Each answer is checked here, against a matrix that SciPy builds. The time
of krylovd is that of its whole process; SciPy's is that of the call alone. The exit status is 1
if a target is missed.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.optimize import newton_krylov

Vector = NDArray[np.float64]

LAMBDA = 6.0
RTOL = 1e-8
MOST_BYTES = 1.5e9
LEAST_RATIO = 5.0


@dataclass
class Run:
    u: Vector
    seconds: float
    peak_bytes: int
    summary: str


def residual(side: int) -> Callable[[Vector], Vector]:
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(side, side)) * (side + 1) ** 2
    laplacian = sp.kronsum(line, line).tocsr()
    return lambda u: np.asarray(laplacian @ u - LAMBDA * np.exp(u))


def tolerance(side: int) -> float:
    """The default stopping test: from u = 0, every entry of F is -lambda."""
    return RTOL * LAMBDA * side


def run_krylovd(binary: str, side: int) -> Run:
    problem = {
        "type": "nonlinear",
        "residual": "A@u - lambda*exp(u)",
        "data": {"A": {"model": {"type": "elliptic", "grid": [side, side]}}, "lambda": LAMBDA},
        "x0": 0,
    }
    with tempfile.TemporaryDirectory() as folder:
        spec, answer, report = (Path(folder, name) for name in ("job.json", "u.npy", "out.json"))
        spec.write_text(json.dumps({"problem": problem}))
        command = [binary, "solve", "--spec", str(spec), "--json", "-o", str(answer)]
        started = time.perf_counter()
        with report.open("w") as out, subprocess.Popen(command, stdout=out) as process:
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        if status != 0:
            sys.exit(f"krylovd did not converge on {side}x{side}: {report.read_text()}")
        result, u = json.loads(report.read_text()), np.load(answer).ravel()
    summary = (
        f"{result['iterations']} steps, {result['inner_iterations']} inner iterations "
        f"with {result['preconditioner']['type']}"
    )
    return Run(u, seconds, usage.ru_maxrss * 1024, summary)


def report_row(name: str, side: int, u: Vector, seconds: float, note: str) -> bool:
    """Prints one row, and says whether u passes the stopping test."""
    norm = float(np.linalg.norm(residual(side)(u)))
    print(f"| {name} | {side}x{side} | {seconds:.2f} | {norm:.1e} | {u.max():.6f} | {note} |")
    return norm <= tolerance(side)


def memory(binary: str) -> bool:
    run = run_krylovd(binary, 1000)
    note = f"{run.summary}; peak {run.peak_bytes / 1e9:.2f} GB (target {MOST_BYTES / 1e9})"
    return report_row("krylovd", 1000, run.u, run.seconds, note) and run.peak_bytes <= MOST_BYTES


def speed(binary: str) -> bool:
    side = 300
    ours = sorted((run_krylovd(binary, side) for _ in range(3)), key=lambda run: run.seconds)[1]
    function = residual(side)
    started = time.perf_counter()
    u = newton_krylov(function, np.zeros(side * side), f_tol=tolerance(side), tol_norm=np.linalg.norm)
    seconds = time.perf_counter() - started
    ratio = seconds / ours.seconds
    note = f"{ratio:.0f} times as long (target {LEAST_RATIO:.0f})"
    passes = [
        report_row("krylovd, median of 3", side, ours.u, ours.seconds, ours.summary),
        report_row("newton_krylov", side, u, seconds, note),
    ]
    return all(passes) and ratio >= LEAST_RATIO


def main() -> int:
    parts = {"memory": memory, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("--only", choices=list(parts))
    arguments = parser.parse_args()
    print("| Solver | Grid | Seconds | Norm of F | Largest u | Notes |\n|---|---|---|---|---|---|")
    met = [run(arguments.binary) for name, run in parts.items() if arguments.only in (None, name)]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
