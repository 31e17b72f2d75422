#!/usr/bin/env python3
"""Times `direct` over HTTP and MKL's PARDISO, in turn, and prints Markdown tables.

Each time runs from the matrix in memory to a true residual of 1e-8, and is the median of the rounds.
"""

import argparse
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import system_files
from application_systems import APPLICATIONS
from contenders import Rounds, heading, row, run_krylovd, run_mumps, run_pardiso

# The factors of `network` are nearly dense.
SYSTEMS = [name for name in APPLICATIONS if name != "network"]
LARGE = ["bracket3d", "eddy3d", "helmholtz3d"]
# Those with the most operations.
HEAVIEST = ["solid3d", "identity_rows3d", "helmholtz3d"]
DIRECT = {"method": "direct"}


def dense_rate(precision: str) -> float:
    """The operations a second of NumPy's matrix product, at its best of three."""
    order = 3000
    a = np.ones((order, order), {"single": np.float32, "double": np.float64}[precision])
    product, best = a @ a, np.inf
    for _ in range(3):
        start = time.perf_counter()
        np.matmul(a, a.copy(), out=product)
        best = min(best, time.perf_counter() - start)
    return 2 * order**3 / best


@dataclass
class Race:
    stem: Path
    ours: Rounds
    theirs: Rounds

    @classmethod
    def run(cls, binary: str, stem: Path, rounds: int) -> "Race":
        race = cls(stem, Rounds(), Rounds())
        for _ in range(rounds):
            race.ours.add(*run_krylovd(binary, stem, DIRECT))
            # PARDISO's answer to navier2d is wrong.
            race.theirs.add(*(run_mumps(stem, "lu") if stem.name == "navier2d" else run_pardiso(stem)))
        return race


def against_pardiso(title: str, binary: str, stems: list[Path], rounds: int) -> list[Race]:
    timed = "s (solves, residual)"
    heading(title, "System", "Factors", f"krylovd, {timed}", f"Peer, {timed}", "Ratio")
    races = []
    for stem in stems:
        races.append(race := Race.run(binary, stem, rounds))
        factors = "{factorisation}, {precision}".format(**race.ours.last["preconditioner"])
        row(stem.name, factors, race.ours, race.theirs, f"{race.theirs.over(race.ours):.2f}")
    row("geometric mean", "", "", "", f"{geometric_mean(r.theirs.over(r.ours) for r in races):.2f}")
    return races


def two_threads(binary: str, stem: Path, rounds: int) -> list[str]:
    """Their gain over one thread, on the factorisation alone and on the whole job."""
    factoring, whole = [Rounds(), Rounds()], [Rounds(), Rounds()]
    for _ in range(rounds):
        for k in range(2):
            seconds, figures = run_krylovd(binary, stem, {**DIRECT, "threads": k + 1})
            whole[k].add(seconds, figures)
            factoring[k].add(figures["setup"][-1]["elapsed_s"] if figures["setup"] else np.nan, figures)
    return [f"{one.over(two):.2f}" for one, two in (factoring, whole)]


def in_detail(binary: str, races: list[Race], rounds: int) -> None:
    """Memory is the rise of the resident size during the solve, for both."""
    speed = ["Gflop/s", "Of a dense product", "Two threads", "On the whole job"]
    heading("The heaviest factorisations", "System", *speed, "Memory, MB", "Predicted", "PARDISO's")
    for race in races:
        last = race.ours.last
        if not last["setup"]:
            row(race.stem.name, "too quick to report its progress", *[""] * 6)
            continue
        factoring = last["setup"][-1]
        rate = factoring["share_done"] * factoring["flops"] / factoring["elapsed_s"]
        share = rate / dense_rate(last["preconditioner"]["precision"])
        sizes = (last["growth"], factoring["peak_bytes"], race.theirs.last["growth"])
        figures = (f"{rate / 1e9:.0f}", f"{share:.0%}", *two_threads(binary, race.stem, rounds))
        row(race.stem.name, *figures, *(f"{size / 1e6:.0f}" for size in sizes))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("--systems", nargs="*", choices=SYSTEMS, default=SYSTEMS)
    parser.add_argument("--large", nargs="*", choices=SYSTEMS, default=LARGE, help="also run at scale 1")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--scale", type=float, default=0.4, help="multiplies the number of unknowns")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--folder", type=Path, default=Path("target/applications"), help="keeps the systems")
    args = parser.parse_args()
    for names, scale in ((args.systems, args.scale), (args.large, 1.0)):
        if stems := [system_files.stem(args.folder, name, scale, args.seed) for name in names]:
            races = against_pardiso(f"At scale {scale:g}", args.binary, stems, args.rounds)
            if names is args.systems:
                in_detail(args.binary, [race for race in races if race.stem.name in HEAVIEST], args.rounds)


if __name__ == "__main__":
    main()
