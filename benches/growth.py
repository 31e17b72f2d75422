#!/usr/bin/env python3
"""How iterations, time and memory grow with the grid, on the Poisson model problem."""

import argparse
from statistics import median

from contenders import heading, row
from service import Json, serving


def poisson(grid: list[int], method: str, preconditioner: str, given: str = "exact") -> Json:
    problem = {"type": "elliptic", "grid": grid, given: {"random": 1}}
    return {"problem": problem, "method": method, "preconditioner": preconditioner}


def converged(job: Json) -> Json:
    if job["state"] != "converged":
        raise RuntimeError(f"a job ended {job['state']}: {job['result'] or job['error']}")
    result: Json = job["result"]
    return result


def multigrid(binary: str, rounds: int) -> None:
    heading(
        "CG with `amg` in three dimensions", "Unknowns", "Iterations", "µs an unknown", "Bytes an unknown"
    )
    for side in (46, 100, 216):
        unknowns, times = side**3, []
        for _ in range(rounds):
            with serving(binary) as service:
                idle = service.peak_bytes()
                problem = {"type": "elliptic", "grid": [side] * 3, "source": 1}
                job, seconds = service.solve({"problem": problem, "method": "cg", "preconditioner": "amg"})
                times.append(seconds)
                memory = service.peak_bytes() - idle
        time = 1e6 * median(times) / unknowns
        row(f"{unknowns:,}", converged(job)["iterations"], f"{time:.2f}", f"{memory / unknowns:.0f}")


def classical(binary: str, rounds: int) -> None:
    heading("CG on an n×n grid", "n", "`mic`", "over √n", "`ssor`", "over √n")
    with serving(binary) as service:
        for n in (63, 125, 250, 500, 1000):
            jobs = [service.solve(poisson([n, n], "cg", name))[0] for name in ("mic", "ssor")]
            counts = [converged(job)["iterations"] for job in jobs]
            row(n, *(cell for count in counts for cell in (count, f"{count / n**0.5:.1f}")))


def reduced(binary: str, rounds: int) -> None:
    """With `exact`, every iterate is formed for its error, which costs RPCG a product more."""
    columns = ["Grid", "Given", "`cg`, s (iterations)", "`rpcg`, s (iterations)", "Ratio"]
    heading("RPCG against CG, unpreconditioned", *columns)
    with serving(binary) as service:
        for n, given in ((300, "source"), (1000, "source"), (1000, "exact")):
            specs = [poisson([n, n], name, "none", given) for name in ("cg", "rpcg")]
            pairs = [[service.solve(spec) for spec in specs] for _ in range(rounds)]
            cells = [
                f"{median(pair[k][1] for pair in pairs):.2f} ({converged(pairs[0][k][0])['iterations']})"
                for k in range(2)
            ]
            row(f"{n}×{n}", f"`{given}`", *cells, f"{median(cg[1] / rpcg[1] for cg, rpcg in pairs):.2f}")


def main() -> None:
    tables = {table.__name__: table for table in (multigrid, classical, reduced)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("--tables", nargs="+", choices=list(tables), default=list(tables))
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    for table in args.tables:
        tables[table](args.binary, args.rounds)


if __name__ == "__main__":
    main()
