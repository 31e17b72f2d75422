#!/usr/bin/env python3
"""Times the diffusion jobs on this binary and on an earlier one, in turn, and prints a Markdown table.

Each binary keeps one server for a system, so that fresh pages weigh on neither. No set-up is reused.
"""

import argparse
from pathlib import Path

from contenders import Rounds, heading, row
from service import Json, serving
from solvers import FASTEST, PAIRINGS, Bench

JOBS = [(name, "auto") for name in FASTEST]
JOBS += [("poisson3d", "jacobi"), ("porous3d", "ic"), ("poisson3d", "bicgstab"), ("porous3d", "gmres")]


def race(binaries: list[str], stem: Path, spec: Json, rounds: int) -> list[Rounds]:
    results = [Rounds(), Rounds()]
    with serving(binaries[0]) as first, serving(binaries[1]) as second:
        files = {"matrix": Path(f"{stem}.npz"), "rhs": Path(f"{stem}_b.npy")}
        services = [first, second]
        problems = [{part: {"id": it.upload(file)[0]} for part, file in files.items()} for it in services]
        for _ in range(rounds):
            for service, problem, result in zip(services, problems, results, strict=True):
                job, seconds = service.solve({"problem": problem, **spec})
                result.add(seconds, job["result"])
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("earlier", help="the binary to compare with")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the number of unknowns")
    parser.add_argument("--folder", type=Path, default=Path("target/workloads"), help="keeps the systems")
    args = parser.parse_args()
    bench = Bench(args.binary, args.folder, args.rounds, args.scale, 1, None)
    timed = "s (iterations, residual)"
    heading("Against an earlier release", "System", "Pairing", f"Now, {timed}", f"Then, {timed}", "Ratio")
    for name, pairing in JOBS:
        [stem] = bench.stems([name])
        now, then = race([args.binary, args.earlier], stem, PAIRINGS[pairing].spec, args.rounds)
        row(name, pairing, now, then, f"{now.over(then):.2f}")


if __name__ == "__main__":
    main()
