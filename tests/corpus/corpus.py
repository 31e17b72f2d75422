"""Counts the collection matrices that each way of calling `krylovd solve` solves."""

import argparse
import csv
import json
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.io
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg
from tally import Tally

RTOL = 1e-8
# SciPy sums a row in another order, which moves a residual this much at most.
SLACK = 1.01
TRUE_REASONS = {
    "max_iterations",
    "stagnation",
    "diverged",
    "breakdown",
    "indefinite",
    "inconsistent",
    "non_finite",
}
MOST_DENSE_ENTRIES = 2_000_000


@dataclass
class System:
    name: str
    facts: dict
    path: Path
    a: sp.csr_array
    b: np.ndarray


@dataclass
class Run:
    report: dict
    x: np.ndarray
    residual: float

    @property
    def seconds(self):
        return self.report["setup_s"] + self.report["solve_s"]


def load(folder):
    """Each matrix with b = A·sin, and again with its own right-hand side unless that is zero."""
    with open(folder / "index.tsv") as index:
        for facts in csv.DictReader(index, delimiter="\t"):
            name, path = facts["name"], folder / f"{facts['name']}.mtx.gz"
            a = sp.csr_array(scipy.io.mmread(path, spmatrix=False))
            a = a.astype(np.result_type(a.dtype, float))
            yield System(name, facts, path, a, a @ np.sin(np.arange(1, a.shape[1] + 1)))
            if facts["rhs_file"]:
                b = scipy.io.mmread(folder / facts["rhs_file"], spmatrix=False)
                b = b.toarray() if sp.issparse(b) else b
                if b[:, 0].any():
                    yield System(f"{name}_b", facts, path, a, b[:, 0].astype(a.dtype))


class Corpus(Tally):
    def __init__(self, options, scratch):
        super().__init__()
        self.options, self.scratch = options, scratch
        systems = list(load(options.matrices))
        self.rectangular = [s for s in systems if s.facts["class"] == "rectangular"]
        square = [s for s in systems if s.facts["class"] != "rectangular"]
        self.square = [s for s in square if s.name == s.facts["name"]]
        self.shipped = [s for s in square if s.name != s.facts["name"]]

    def call(self, system, arguments):
        """The run, or None if the job was refused or its set-up failed."""
        output = self.scratch / "x.npy"
        output.unlink(missing_ok=True)
        command = [self.options.binary, "solve", *arguments, "--json", "-o", output]
        done = subprocess.run(command, capture_output=True, text=True, timeout=600, check=False)
        if not output.exists():
            has_said_why = done.returncode in (1, 2) and (done.stderr + done.stdout).strip()
            self.check(has_said_why, f"{system.name}: exit {done.returncode}, {done.stderr}")
            if self.options.verbose:
                print(f"{system.name:24} {done.stderr.strip()[:150]}")
            return None
        report, x = json.loads(done.stdout), np.load(output).ravel()
        run = Run(report, x, np.linalg.norm(system.b - system.a @ x) / np.linalg.norm(system.b))
        self.check(done.returncode == (not report["converged"]), f"{system.name}: exit code")
        if self.options.verbose:
            print(
                f"{system.name:24} {report['reason']:14} {run.residual:8.1e} "
                f"{report['iterations']:5} its {run.seconds:6.3f} s {len(report['attempts'])} "
                f"{report['method']['type']} {' '.join(map(str, report['preconditioner'].values()))}",
                flush=True,
            )
        return run

    def solve(self, system, *flags):
        """The run if it converged. Whatever the job says of itself must be true."""
        np.save(self.scratch / "b.npy", system.b)
        run = self.call(system, [system.path, self.scratch / "b.npy", *flags])
        if run is None:
            return None
        report, label = run.report, " ".join([system.name, *flags])
        sizes = abs(system.a) @ abs(run.x) + abs(system.b)
        rounding = 4 * np.finfo(float).eps * np.linalg.norm(sizes) / np.linalg.norm(system.b)
        gap = abs(report["relative_residual"] - run.residual)
        self.check(gap <= 0.01 * run.residual + rounding, f"{label}: misreports its residual")
        if report["converged"]:
            self.check(run.residual <= SLACK * RTOL, f"{label}: claims {run.residual:.1e} converged")
            return run
        is_explained = report["reason"] in TRUE_REASONS and report["advice"]
        self.check(is_explained and np.isfinite(run.x).all(), f"{label}: ends as {report}")
        has_solution = system.name == system.facts["name"]
        self.check(not has_solution or report["reason"] != "inconsistent", f"{label}: inconsistent")
        return None

    def count(self, systems, share, *flags):
        runs = {system.name: self.solve(system, *flags) for system in systems}
        missed = [name for name, run in runs.items() if run is None]
        label, solved = " ".join(flags) or "no options", len(runs) - len(missed)
        seconds, slowest = max(((run.seconds, name) for name, run in runs.items() if run), default=(0, ""))
        print(f"{label}: {solved} of {len(runs)} solved; the slowest is {slowest}, {seconds:.2f} s")
        self.check(solved >= share * len(runs), f"{label}: misses {', '.join(missed)}")
        return seconds

    def automatic(self):
        for systems in (self.square, self.shipped):
            seconds = self.count(systems, 1)
            self.check(seconds <= self.options.seconds, f"a solve took {seconds:.2f} s")

    def trust(self):
        """An x that is far off has a warning, and one that is accurate seldom has a large estimate."""
        accurate, doubted = 0, []
        for system in self.square:
            run = self.solve(system)
            exact = np.sin(np.arange(1, len(system.b) + 1))
            error, report = np.linalg.norm(run.x - exact) / np.linalg.norm(exact), run.report
            self.check(error <= 1e-3 or report["warnings"], f"{system.name}: off by {error:.1e}, unsaid")
            if error <= 1e-9:
                accurate += 1
                doubted += [system.name] * ((report["error_estimate"] or 1) >= 1e-3)
        print(f"{accurate} solutions are good to 1e-9; the estimate doubts {doubted}")
        self.check(len(doubted) <= accurate / 15, f"accurate, but doubted: {doubted}")

    def direct(self):
        self.count(self.square, 1, "--method", "direct")

    def gmres(self):
        self.count(self.square, 0.9, "--method", "gmres")

    def named(self):
        """The basic pairings solve what they suit, and tell the truth about the rest."""
        definite = [s for s in self.square if s.facts["class"] == "spd"]
        full = [s for s in self.square if s.facts["zero_diagonals"] == "0"]
        rest = [s for s in self.square if s.facts["zero_diagonals"] != "0"]
        for systems, share, method, preconditioner in [
            (definite, 0.9, "cg", "jacobi"),
            (definite, 0.9, "cg", "ic"),
            (full, 0.75, "gmres", "ilu"),
            (full, 0.75, "bicgstab", "ilu"),
            (rest, 0, "cg", "none"),
            (rest, 0, "bicgstab", "none"),
            (rest, 0, "gmres", "ilu"),
            ([s for s in full if s.facts["class"] == "complex"], 1, "gmres", "ilut"),
        ]:
            self.count(systems, share, "--method", method, "--preconditioner", preconditioner)

    def least_squares(self):
        for system in self.rectangular:
            a = system.a.tocoo()
            arrays = {"row": a.row, "col": a.col, "data": a.data}
            matrix = {"coo": {"shape": a.shape} | {k: v.tolist() for k, v in arrays.items()}}
            problem = {"type": "least_squares", "matrix": matrix, "rhs": system.b.tolist()}
            spec = self.scratch / "spec.json"
            spec.write_text(json.dumps({"problem": problem, "stop": {"rtol": 1e-10}}))
            run, expected = self.call(system, ["--spec", spec]), shortest_fit(system)
            error = np.linalg.norm(run.x - expected) / np.linalg.norm(expected) if run else np.inf
            is_right = run and run.report["converged"] and error <= 1e-5
            self.check(is_right, f"{system.name}: {error:.1e} from the least-squares solution")


def shortest_fit(system):
    """By a dense SVD, or for a large wide matrix by damped solves that converge to the same."""
    a, b = system.a, system.b
    if a.shape[0] * a.shape[1] <= MOST_DENSE_ENTRIES:
        return scipy.linalg.lstsq(a.toarray(), b)[0]
    normal = a @ a.T
    damped = sp.csc_array(normal + sp.diags_array(1e-9 * np.maximum(normal.diagonal(), 1)))
    factors = scipy.sparse.linalg.splu(damped, "MMD_AT_PLUS_A", diag_pivot_thresh=0)
    x = np.zeros(a.shape[1])
    for _ in range(20):
        x += a.T @ factors.solve(b - a @ x)
    return x


def main():
    suites = ["automatic", "trust", "direct", "gmres", "named", "least_squares"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("matrices", type=Path)
    parser.add_argument("--only", choices=suites, action="append")
    parser.add_argument("--verbose", action="store_true", help="print a line for each solve")
    parser.add_argument(
        "--seconds", type=float, default=np.inf, help="fail if a solve with no options takes longer"
    )
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        corpus = Corpus(options, Path(scratch))
        for suite in options.only or suites:
            getattr(corpus, suite)()
    return corpus.finish()


if __name__ == "__main__":
    sys.exit(main())
