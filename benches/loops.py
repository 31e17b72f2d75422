#!/usr/bin/env python3
"""Times loops from Python over loopback, with the set-up and every transfer, beside SciPy.

Usage: loops.py BINARY [ROW ...] [--rounds N] [--scale S] [--rtol R]
The rows are steps2d, steps3d, block, changing, sweep and overhead; all of them by default.
Every answer is checked against the tolerance, outside the timed part.
"""

import argparse
import io
import json
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import scipy.sparse as sp
from contenders import heading, row
from scipy.sparse.linalg import splu, spsolve
from service import Service, serving

sys.path.insert(0, str(Path(__file__).parents[1] / "clients/python/src"))
from krylovd import Client

# SciPy's matrices have no type information.
Matrix = Any
# The matrix, b and x of each solve.
Solves = list[tuple[Matrix, Any, Any]]
Contender = Callable[[], Solves]


@dataclass
class Setting:
    client: Client
    scale: float
    rtol: float

    def side(self, dimensions: int) -> int:
        """That of a grid of about 50,000 points."""
        return int(round((50_000 * self.scale) ** (1 / dimensions)))


def laplacian(side: int, dimensions: int) -> Matrix:
    line = matrix = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(side, side))
    for _ in range(dimensions - 1):
        matrix = sp.kronsum(matrix, line)
    return matrix.tocsr()


def implicit_step(side: int, dimensions: int) -> Matrix:
    return (sp.identity(side**dimensions) + 10 * laplacian(side, dimensions)).tocsr()


def symmetric_splu(matrix: Matrix) -> Any:
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve


def steps(setting: Setting, dimensions: int) -> tuple[Contender, Contender]:
    matrix = implicit_step(setting.side(dimensions), dimensions)
    start = np.random.default_rng(1).random(matrix.shape[0])

    def march(solve: Callable[[Any], Any]) -> Solves:
        states = [start]
        for _ in range(200):
            states.append(solve(states[-1]))
        return [(matrix, b, x) for b, x in zip(states, states[1:], strict=False)]

    return (
        lambda: march(setting.client.solver(matrix, rtol=setting.rtol)),
        lambda: march(symmetric_splu(matrix)),
    )


def block(setting: Setting) -> tuple[Contender, Contender]:
    matrix = implicit_step(setting.side(2), 2)
    b = np.random.default_rng(2).standard_normal((matrix.shape[0], 200))
    return (
        lambda: [(matrix, b, setting.client.solver(matrix, rtol=setting.rtol)(b))],
        lambda: [(matrix, b, symmetric_splu(matrix)(b))],
    )


def changing(setting: Setting) -> tuple[Contender, Contender]:
    """Diffusion whose coefficient drifts by up to 2% from one matrix to the next."""
    side, random = setting.side(2), np.random.default_rng(3)
    difference = sp.diags([-1.0, 1.0], [-1, 0], shape=(side + 1, side))
    gradient = sp.vstack([sp.kron(sp.identity(side), difference), sp.kron(difference, sp.identity(side))])
    drift = random.uniform(-0.02, 0.02, gradient.shape[0])
    conductances = (sp.diags(10 * np.exp(k * drift)) for k in range(20))
    matrices = [(sp.identity(side**2) + gradient.T @ c @ gradient).tocsr() for c in conductances]
    b = random.standard_normal(side**2)

    def ours() -> Solves:
        solver = setting.client.solver(matrices[0], rtol=setting.rtol)
        first = [(matrices[0], b, solver(b))]
        return first + [(matrix, b, solver.update(matrix)(b)) for matrix in matrices[1:]]

    return ours, lambda: [(matrix, b, spsolve(matrix, b)) for matrix in matrices]


def sweep(setting: Setting) -> tuple[Contender, Contender]:
    """helmholtz2d at 20 frequencies, from half of its own up to all of it."""
    from application_systems import helmholtz2d_parts

    *parts, b, highest = helmholtz2d_parts(setting.scale)
    client, wavenumbers = setting.client, np.linspace(highest / 2, highest, 20)
    factors = [(1, -(k**2), -1j * k) for k in wavenumbers]
    matrices = [sum(times * part for times, part in zip(row, parts, strict=True)) for row in factors]

    def ours() -> Solves:
        stored = [client.upload(part) for part in parts]
        sums = [
            {"sum": [{"matrix": part, "times": times} for times, part in zip(row, stored, strict=True)]}
            for row in factors
        ]
        solver = client.solver(sums[0], rtol=setting.rtol)
        solutions = [solver(b), *(solver.update(matrix)(b) for matrix in sums[1:])]
        return [(matrix, b, x) for matrix, x in zip(matrices, solutions, strict=True)]

    return ours, lambda: [(matrix, b, client.solve(matrix, b, rtol=setting.rtol).x) for matrix in matrices]


ROWS: dict[str, tuple[str, str, float, Callable[[Setting], tuple[Contender, Contender]]]] = {
    "steps2d": ("200 implicit steps in two dimensions", "`splu`", 1, lambda it: steps(it, 2)),
    "steps3d": ("The same in three dimensions", "`splu`", 8, lambda it: steps(it, 3)),
    "block": ("200 right-hand sides at once", "`splu`", 2, block),
    "changing": ("20 slowly changing matrices", "`spsolve`", 5, changing),
    "sweep": ("20 frequencies of helmholtz2d", "20 jobs", 1.5, sweep),
}


def timed(contender: Contender, rtol: float) -> float:
    start = time.perf_counter()
    solves = contender()
    seconds = time.perf_counter() - start
    for matrix, b, x in solves:
        if np.any(np.linalg.norm(b - matrix @ x, axis=0) > 1.01 * rtol * np.linalg.norm(b, axis=0)):
            sys.exit("an answer misses the tolerance")
    return seconds


def overhead(service: Service) -> tuple[float, float]:
    """Median seconds of a solve of 1,000 unknowns with `http.client`, and beyond the solver's own."""
    matrix, b = io.BytesIO(), io.BytesIO()
    sp.save_npz(matrix, implicit_step(10, 3))
    spec = {
        "problem": {
            "matrix": {"id": json.loads(service.request("POST", "/v1/matrices", matrix.getvalue()))["id"]}
        }
    }
    route = json.loads(service.request("POST", "/v1/solvers", json.dumps(spec).encode()))["links"]["solve"]
    random, whole, beyond = np.random.default_rng(4), [], []
    for _ in range(2000):
        b.seek(0)
        np.save(b, random.standard_normal(1000))
        start = time.perf_counter()
        service.connection.request("POST", route, b.getvalue())
        response = service.connection.getresponse()
        response.read()
        whole.append(time.perf_counter() - start)
        result = json.loads(response.headers["Krylovd-Result"])
        assert result["converged"]
        beyond.append(whole[-1] - result["setup_s"] - result["solve_s"])
    return median(whole), median(beyond)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("rows", nargs="*", metavar="ROW")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the number of unknowns")
    parser.add_argument("--rtol", type=float, default=1e-8)
    options = parser.parse_args()
    if unknown := set(options.rows) - {*ROWS, "overhead"}:
        parser.error(f"there is no row {unknown.pop()}")
    heading("Loops", "Work", "krylovd, s", "Against", "Its time, s", "Ratio", "Target")
    for name in options.rows or [*ROWS, "overhead"]:
        with serving(options.binary) as service, Client(f"127.0.0.1:{service.port}") as client:
            if name == "overhead":
                whole, beyond = overhead(service)
                more = f"{1e3 * beyond:.2f} ms more"
                row(
                    "A solve of 1,000 unknowns",
                    f"{whole:.5f}",
                    "In process",
                    f"{whole - beyond:.5f}",
                    more,
                    "1 ms",
                )
                continue
            work, peer, target, make = ROWS[name]
            contenders = make(Setting(client, options.scale, options.rtol))
            rounds = [[timed(it, options.rtol) for it in contenders] for _ in range(options.rounds)]
        ours, theirs = (f"{median(seconds):.2f}" for seconds in zip(*rounds, strict=True))
        row(work, ours, peer, theirs, f"{median(b / a for a, b in rounds):.1f}×", f"{target}×")


if __name__ == "__main__":
    main()
