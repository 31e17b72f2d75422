"""Runs krylovd and its peers on a system in files, and prints the tables that compare them.

A system is STEM.npz and STEM_b.npy. Each `run_` function gives the seconds from the matrix in memory to
the solution, and figures that include `iterations` and the true `relative_residual`.
"""

import io
import json
import os
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

import numpy as np
import scipy.sparse as sp
from service import Json, PeakGrowth, serving

HERE = Path(__file__).parent
HYPRE = (
    "-pc_type hypre -pc_hypre_boomeramg_coarsen_type HMIS "
    "-pc_hypre_boomeramg_interp_type ext+i -pc_hypre_boomeramg_P_max 4"
)


@dataclass
class Rounds:
    """One contender's runs on one system."""

    seconds: list[float] = field(default_factory=list)
    last: Json = field(default_factory=dict)

    def add(self, seconds: float, figures: Json) -> None:
        self.seconds.append(seconds)
        self.last = figures

    def over(self, other: "Rounds") -> float:
        return median(mine / theirs for mine, theirs in zip(self.seconds, other.seconds, strict=True))

    def __str__(self) -> str:
        figures = f"{self.last['iterations']}, {self.last['relative_residual']:.0e}"
        return f"{median(self.seconds):.2f} ({figures})"


def run_petsc(stem: Path, settings: list[str], script: str = "petsc_solve.py") -> tuple[float, Json]:
    """The fastest of these settings, on two ranks."""
    mpirun = ["mpirun", "-n", "2", "--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo"]
    if os.geteuid() == 0:
        mpirun.append("--allow-run-as-root")
    environment = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [*mpirun, "/usr/bin/python3", str(HERE / script), str(stem), *settings]
    output = subprocess.run(command, env=environment, check=True, capture_output=True, text=True)
    runs = [json.loads(line) for line in output.stdout.splitlines() if line.startswith("{")]
    best = min(runs, key=lambda run: run["seconds"])
    return best["seconds"], best


def run_petsc_expert(stem: Path) -> tuple[float, Json]:
    """GAMG with the rigid-body modes for solid3d, or AMS with the gradient for eddy3d."""
    return run_petsc(stem, [], "petsc_expert.py")


def run_mumps(stem: Path, factorisation: str) -> tuple[float, Json]:
    """`factorisation` is `lu`, or `cholesky` for any symmetric matrix."""
    mumps = "-pc_factor_mat_solver_type mumps -mat_mumps_icntl_14 100"
    return run_petsc(stem, [f"-ksp_type fgmres -pc_type {factorisation} {mumps}"])


def run_pardiso(stem: Path) -> tuple[float, Json]:
    """On two threads, in a process of its own."""
    command = [sys.executable, str(HERE / "pardiso_solve.py"), str(stem)]
    environment = {**os.environ, "MKL_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "1"}
    run = json.loads(subprocess.run(command, env=environment, check=True, capture_output=True).stdout)
    return run["seconds"], run


def run_krylovd(binary: str, stem: Path, spec: Json, extras: Sequence[str] = ()) -> tuple[float, Json]:
    """One job on a new server, so that nothing is left from another. `extras` end the names of more files."""
    matrix, rhs = Path(f"{stem}.npz"), Path(f"{stem}_b.npy")
    with serving(binary) as service:
        (a_id, a_seconds), (b_id, b_seconds) = service.upload(matrix), service.upload(rhs)
        problem = {"matrix": {"id": a_id}, "rhs": {"id": b_id}}
        for extra in extras:
            problem[Path(extra).stem] = {"id": service.upload(Path(f"{stem}_{extra}"))[0]}
        record = json.loads(service.request("GET", f"/v1/matrices/{a_id}"))
        upload_peak, memory = service.peak_bytes(), PeakGrowth(service.pid)
        job, seconds = service.solve({"problem": problem, **spec})
        peak, growth = max(upload_peak, service.peak_bytes()), memory.bytes()
        setup = service.events(job, "setup")
        x = np.load(io.BytesIO(service.request("GET", f"/v1/jobs/{job['id']}/solution?format=npy")))
    b = np.load(rhs)
    residual = float(np.linalg.norm(b - sp.load_npz(matrix) @ x) / np.linalg.norm(b))
    if job["state"] == "converged" and residual > 1e-8:
        sys.exit(f"{stem.name}: converged, but the residual is {residual}")
    figures = {"relative_residual": residual, "upload_s": a_seconds + b_seconds, "peak": peak}
    figures |= {"rows": record["rows"], "analysis_s": record.get("analysis_s", 0.0)}
    return seconds, {**job["result"], **figures, "growth": growth, "setup": setup}


def heading(title: str, *columns: str) -> None:
    print(f"\n### {title}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}")


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
