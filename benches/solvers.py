#!/usr/bin/env python3
"""Times krylovd over HTTP and PETSc on two ranks, in turn, and prints Markdown tables.

Each figure is the median of the rounds, and each ratio the median of the rounds' ratios. Every
answer of krylovd is downloaded and its residual recomputed here.
"""

import argparse
import json
import subprocess
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean, median

import numpy as np
import workloads
from contenders import HYPRE, Rounds, heading, row, run_krylovd, run_petsc
from service import Json, serving

AGGRESSIVE = f"-ksp_type cg {HYPRE} -pc_hypre_boomeramg_agg_nl 1"
BLOCK_ICC = "-ksp_type cg -pc_type bjacobi -sub_pc_type icc"
BLOCK_ILU = "-pc_type bjacobi -sub_pc_type ilu -ksp_pc_side right"
JACOBI = "-ksp_type cg -pc_type jacobi"

# PETSc's fastest settings for each system. Where there are two, the faster of each round counts.
FASTEST = {
    "poisson2d": [AGGRESSIVE],
    "poisson3d": [BLOCK_ICC, AGGRESSIVE],
    "porous3d": [AGGRESSIVE],
    "anisotropic2d": [f"-ksp_type cg {HYPRE}"],
    "convection2d": [f"-ksp_type gmres -ksp_pc_side right {HYPRE}"],
    "tetrahedra": [BLOCK_ICC, JACOBI],
    "elasticity3d": [BLOCK_ICC],
}
SOLIDS = ["poisson3d", "porous3d", "tetrahedra", "elasticity3d"]
FIXED = 150


@dataclass
class Pairing:
    title: str
    systems: list[str]
    spec: Json
    petsc: Callable[[str], list[str]]


PAIRINGS = {
    "auto": Pairing("No options, against PETSc's fastest", list(FASTEST), {}, FASTEST.__getitem__),
    "jacobi": Pairing(
        "CG with Jacobi", SOLIDS, {"method": "cg", "preconditioner": "jacobi"}, lambda _: [JACOBI]
    ),
    "ic": Pairing("CG with IC(0)", SOLIDS, {"method": "cg", "preconditioner": "ic"}, lambda _: [BLOCK_ICC]),
    "bicgstab": Pairing(
        "BiCGSTAB with ILU(0)",
        ["convection2d", "poisson3d"],
        {"method": "bicgstab", "preconditioner": "ilu"},
        lambda _: [f"-ksp_type bcgs {BLOCK_ILU}"],
    ),
    "gmres": Pairing(
        f"GMRES(30) with ILU(0), {FIXED} iterations",
        ["convection2d", "porous3d"],
        {"method": "gmres", "preconditioner": "ilu", "stop": {"max_iterations": FIXED}},
        lambda _: [f"-ksp_type gmres {BLOCK_ILU} -ksp_max_it {FIXED}"],
    ),
}


@dataclass
class Bench:
    binary: str
    folder: Path
    rounds: int
    scale: float
    seed: int
    only: list[str] | None

    def stems(self, systems: list[str]) -> list[Path]:
        folder = self.folder / f"scale-{self.scale:g}-seed-{self.seed}"
        names = [name for name in systems if self.only is None or name in self.only]
        for name in names:
            if not (folder / f"{name}_b.npy").exists():
                workloads.write(folder, name, self.scale, self.seed)
        return [folder / name for name in names]

    def against_petsc(self, pairing: Pairing) -> None:
        timed = "s (iterations, residual)"
        heading(
            pairing.title, "System", f"krylovd, {timed}", f"PETSc, {timed}", "Ratio", "Upload, s", "Peak, MB"
        )
        ratios = []
        for stem in self.stems(pairing.systems):
            ours, theirs = Rounds(), Rounds()
            for _ in range(self.rounds):
                ours.add(*run_krylovd(self.binary, stem, pairing.spec))
                theirs.add(*run_petsc(stem, pairing.petsc(stem.name)))
            ratios.append(theirs.over(ours))
            upload, peak = ours.last["upload_s"], ours.last["peak"] / 1e6
            row(stem.name, ours, theirs, f"{ratios[-1]:.2f}", f"{upload:.2f}", f"{peak:.0f}")
        if ratios:
            row("geometric mean", "", "", f"{geometric_mean(ratios):.2f}", "", "")

    def threads(self) -> None:
        heading("Two threads against one, no options", "System", "One, s", "Two, s", "Ratio")
        ratios = []
        for stem in self.stems(list(FASTEST)):
            one, two = Rounds(), Rounds()
            for _ in range(self.rounds):
                one.add(*run_krylovd(self.binary, stem, {"threads": 1}))
                two.add(*run_krylovd(self.binary, stem, {"threads": 2}))
            ratios.append(one.over(two))
            row(stem.name, f"{median(one.seconds):.2f}", f"{median(two.seconds):.2f}", f"{ratios[-1]:.2f}")
        row("geometric mean", "", "", f"{geometric_mean(ratios):.2f}")

    def traffic(self) -> None:
        """A CG step reads 3 diagonals and half a vector, and reads and writes 3.5 vectors: 84 bytes."""
        heading("Memory traffic of the CG loop", "System", "CG, GB/s", "Streaming, GB/s", "Share")
        for stem in self.stems(["porous3d"]):
            unknowns = np.load(f"{stem}_b.npy").size
            loop, stream = [], []
            for _ in range(self.rounds):
                result = run_krylovd(self.binary, stem, PAIRINGS["jacobi"].spec)[1]
                loop.append(84 * unknowns * result["iterations"] / result["solve_s"] / 1e9)
                stream.append(streaming_rate())
            share = median(ours / most for ours, most in zip(loop, stream, strict=True))
            row(stem.name, f"{median(loop):.1f}", f"{median(stream):.1f}", f"{share:.0%}")

    def overhead(self) -> None:
        """The solve in process is the set-up and solve time that `krylovd solve` reports."""
        heading("A job of 1,000 unknowns", "Over HTTP, ms", "In process, ms", "More, ms")
        with tempfile.TemporaryDirectory() as folder, serving(self.binary) as service:
            workloads.write(Path(folder), "poisson3d", 1e-3, self.seed)
            files = [Path(folder, "poisson3d.npz"), Path(folder, "poisson3d_b.npy")]
            command = [self.binary, "solve", "--json", *map(str, files)]
            reports = [
                json.loads(subprocess.run(command, check=True, capture_output=True).stdout) for _ in range(31)
            ]
            inside = 1e3 * median(report["setup_s"] + report["solve_s"] for report in reports)
            matrix, rhs = ({"id": service.upload(file)[0]} for file in files)
            spec = {"problem": {"matrix": matrix, "rhs": rhs}}
            outside = 1e3 * median(service.solve(spec, reconnect=False)[1] for _ in range(201))
        row(f"{outside:.1f}", f"{inside:.1f}", f"{outside - inside:.1f}")


def streaming_rate() -> float:
    """GB/s of `y += x` on two threads, over 256 MB: two reads and a write for each entry."""
    length, passes = 8_000_000, 40
    pairs = [(np.ones(length), np.ones(length)) for _ in range(2)]

    def stream(k: int) -> None:
        x, y = pairs[k]
        for _ in range(passes):
            y += x

    with ThreadPoolExecutor(2) as pool:
        start = time.perf_counter()
        list(pool.map(stream, range(2)))
        return 2 * 24 * length * passes / (time.perf_counter() - start) / 1e9


def main() -> None:
    others = {"threads": Bench.threads, "traffic": Bench.traffic, "overhead": Bench.overhead}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("--tables", nargs="+", choices=[*PAIRINGS, *others], default=[*PAIRINGS, *others])
    parser.add_argument("--systems", nargs="+", choices=list(FASTEST))
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the number of unknowns")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--folder", type=Path, default=Path("target/workloads"), help="keeps the systems")
    args = parser.parse_args()
    bench = Bench(args.binary, args.folder, args.rounds, args.scale, args.seed, args.systems)
    for table in args.tables:
        if table in PAIRINGS:
            bench.against_petsc(PAIRINGS[table])
        else:
            others[table](bench)


if __name__ == "__main__":
    main()
