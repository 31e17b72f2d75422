"""What each MPI rank runs: one solve by PETSc, from files in the shared folder and back into it.

    driver.py real|complex            checks that petsc4py is there, without starting MPI
    driver.py real|complex FOLDER     solves A d = r for each column r, from d = 0

FOLDER has `order.json` and `rhs`, and its parent has the matrix. News goes to the standard output
as marked lines of JSON. Nothing here is trusted to say `converged`: krylovd checks the answer.
"""

from __future__ import annotations

import bisect
import glob
import importlib.util
import json
import math
import os
import sys
from collections import deque
from pathlib import Path
from typing import Any

MARK = "krylovd:"
# The layout of an array's file is described in store/arrays.rs.
HEADER_BYTES = 48
# The errors of MUMPS that more slack in its workspace cures, and those that only more memory does.
TIGHT_WORKSPACE = (-8, -9, -14, -15, -17, -20)
NO_MEMORY = (-5, -7, -13, -19)
PETSC_NO_MEMORY = 55
# How often a method starts again when its estimate has parted from the true residual.
MOST_RESTARTS = 5


def tell(kind: str, content: Any) -> None:
    sys.stdout.write(f"{MARK}{json.dumps({kind: content})}\n")
    sys.stdout.flush()


def give_up(kind: str, why: str) -> None:
    """Leaves without MPI's farewell, which would wait for ranks that have not failed."""
    tell(kind, why)
    os._exit(1)


def load_petsc(field: str) -> Any:
    """Debian installs a real and a complex build side by side, and off the module path."""
    found = importlib.util.find_spec("petsc4py")
    is_debians = str(found.origin).startswith("/usr/lib/petsc") if found else sys.prefix == "/usr"
    if is_debians and "PETSC_DIR" not in os.environ:
        sys.path[:0] = sorted(glob.glob(f"/usr/lib/petscdir/*/*-{field}/lib/python3/dist-packages"))[-1:]
    petsc = importlib.import_module("petsc4py.lib").ImportPETSc()
    if isinstance(petsc.ScalarType(0).item(), complex) != (field == "complex"):
        raise ImportError(f"the one that it has is not built for {field} numbers")
    return petsc


try:
    PETSc = load_petsc(sys.argv[1])
    import numpy as np
except Exception as error:
    give_up("missing", f"{sys.executable} cannot import petsc4py for {sys.argv[1]} systems: {error}")


class Refused(Exception):
    """A set-up that all ranks know to have failed. Its arguments are the kind and the cause."""


class ArrayFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.header = np.fromfile(path, "<u8", 6)
        is_complex, self.rows, self.cols, self.entries = (int(word) for word in self.header[2:])
        self.scalar = np.dtype("<c16" if is_complex else "<f8")

    def read(self, kind: Any, offset: int, start: int, stop: int) -> Any:
        """Items `start` to `stop` of the array that begins `offset` bytes after the header."""
        offset += HEADER_BYTES + start * np.dtype(kind).itemsize
        return np.fromfile(self.path, kind, stop - start, offset=offset)

    def column(self, k: int, a: Any) -> Any:
        """This rank's part of a column of a dense array, as a vector that suits `a`."""
        vector, (first, last) = a.createVecRight(), a.getOwnershipRange()
        vector.array[:] = self.read(self.scalar, 0, k * self.rows + first, k * self.rows + last)
        return vector


def largest(value: float) -> float:
    """Over all ranks."""
    shared = PETSc.Vec().createWithArray(np.array([value], PETSc.ScalarType), (1, PETSc.DECIDE))
    most = float(shared.max()[1])
    shared.destroy()
    return most


def read_matrix(folder: Path, order: dict[str, Any]) -> Any:
    """Each rank takes whole blocks of rows, with about as many entries as every other."""
    file, world, block = ArrayFile(folder / "matrix"), PETSc.COMM_WORLD, order["block_size"]
    starts = np.memmap(file.path, "<u4", "r", HEADER_BYTES, file.rows + 1)
    cuts = [bisect.bisect_left(starts, file.entries * k // world.size) for k in (world.rank, world.rank + 1)]
    first, last = (cut // block * block for cut in cuts)
    last = file.rows if world.rank == world.size - 1 else last
    begin, end = int(starts[first]), int(starts[last])
    if end - begin > np.iinfo(PETSc.IntType).max:
        raise OverflowError("a rank has more entries than this PETSc's integers can count")
    indptr = (file.read("<u4", 0, first, last + 1) - begin).astype(PETSc.IntType)
    indices = file.read("<u4", starts.nbytes, begin, end).astype(PETSc.IntType)
    values = file.read(file.scalar, starts.nbytes + 4 * file.entries, begin, end) * order["scale"]
    size = (last - first, file.rows)
    a = PETSc.Mat().createAIJ((size, size), bsize=block, csr=(indptr, indices, values))
    if order["symmetric"]:
        a.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    for name, attach in (("nullspace", a.setNullSpace), ("near_nullspace", a.setNearNullSpace)):
        if order[name]:
            basis = ArrayFile(folder / name)
            attach(PETSc.NullSpace().create(vectors=[basis.column(k, a) for k in range(basis.cols)]))
    return a


def free_megabytes(order: dict[str, Any]) -> int:
    """What is left of a rank's share of its node."""
    lines = Path("/proc/self/status").read_text().splitlines()
    used = sum(int(line.split()[1]) << 10 for line in lines if line.startswith("RssAnon:"))
    share = order["bytes"] / math.ceil(PETSc.COMM_WORLD.size / order["nodes"])
    return max(1, int((share - largest(used)) / 1e6))


def set_up(a: Any, order: dict[str, Any]) -> Any:
    options = PETSc.Options()
    for name, value in order["options"].items():
        options[name] = value
    is_factored = "pc_factor_mat_solver_type" in order["options"]
    allowed = options["mat_mumps_icntl_23"] = free_megabytes(order)
    for slack in (20, 100, 400):
        options["mat_mumps_icntl_14"] = slack
        ksp = PETSc.KSP().create()
        ksp.setOperators(a)
        ksp.setFromOptions()
        ksp.setUp()
        ksp.setUpOnBlocks()
        code = ksp.getPC().getFactorMatrix().getMumpsInfog(1) if is_factored else 0
        if code >= 0:
            return ksp
        wanted = ksp.getPC().getFactorMatrix().getMumpsInfog(16)
        ksp.destroy()
        if code not in TIGHT_WORKSPACE or wanted > allowed:
            break
    if code in TIGHT_WORKSPACE + NO_MEMORY:
        need = f"about {wanted} MB" if wanted > allowed else "more memory for its pivots"
        raise Refused("out_of_memory", f"MUMPS needs {need} on a rank, which has {allowed} MB")
    cause = "the matrix is singular" if code in (-6, -10) else f"its error is {code}"
    raise Refused("failed", f"MUMPS could not factor the matrix: {cause}")


class Watch:
    """Reports the iterations on one right-hand side, whose norm is 1, and decides when they end."""

    def __init__(self, goal: dict[str, Any], patience: dict[str, Any] | None, go: Path) -> None:
        self.goal, self.patience, self.go = goal, patience, go
        self.done, self.told = 0, -1
        self.least: deque[float] = deque(maxlen=patience["window"] + 1 if patience else 1)
        self.start, self.unit = 1.0, 1.0
        self.reason: str | None = None

    def report(self, iteration: int, residual: float) -> None:
        if iteration > self.told and PETSc.COMM_WORLD.rank == 0 and math.isfinite(residual):
            tell("row", [iteration, residual])
        self.told = iteration

    def __call__(self, _: Any, count: int, norm: float) -> int:
        # A method may measure in its preconditioner's norm, so only the fall of that is used.
        if count == 0:
            self.unit = self.start / norm if norm else 1.0
        iteration, residual = self.done + count, norm * self.unit
        self.least.append(min(residual, self.least[-1]) if self.least else residual)
        if largest(PETSc.COMM_WORLD.rank == 0 and not self.go.exists()):
            self.reason = "cancelled"
        elif not math.isfinite(residual):
            self.reason = "non_finite"
        elif residual <= 0.9 * self.goal["rtol"]:
            self.reason = "converged"
        elif iteration >= self.goal["iterations"]:
            self.reason = "max_iterations"
        elif residual > 1e12:
            self.reason = "diverged"
        elif self.is_stalled():
            self.reason = "stagnation"
        else:
            self.report(iteration, residual)
            return 0
        return int(PETSc.KSP.ConvergedReason.CONVERGED_ITS)

    def is_stalled(self) -> bool:
        if self.patience is None or len(self.least) != self.least.maxlen:
            return False
        return bool(self.least[-1] > self.patience["factor"] * self.least[0])


def petscs_reason(code: int) -> str:
    known = PETSc.KSP.ConvergedReason
    if code in (known.DIVERGED_INDEFINITE_MAT, known.DIVERGED_INDEFINITE_PC):
        return "indefinite"
    return "converged" if code > 0 else "non_finite" if code == known.DIVERGED_NANORINF else "breakdown"


def solve(ksp: Any, a: Any, b: Any, watch: Watch) -> Any:
    x, step, r = b.duplicate(), b.duplicate(), b.copy()
    x.zeroEntries()
    ksp.setConvergenceTest(watch)
    for _ in range(MOST_RESTARTS):
        watch.reason, before = None, watch.start
        watch.least.clear()
        ksp.solve(r, step)
        watch.reason = watch.reason or petscs_reason(ksp.getConvergedReason())
        watch.done += ksp.getIterationNumber()
        if not math.isfinite(step.norm()):
            watch.reason = "non_finite" if watch.reason == "converged" else watch.reason
            break
        x.axpy(1, step)
        a.mult(x, r)
        r.aypx(-1, b)
        watch.start = r.norm()
        watch.report(watch.done, watch.start)
        if watch.reason != "converged" or watch.start <= watch.goal["rtol"] or watch.start > 0.9 * before:
            break
    return x


def run(folder: Path) -> None:
    order, world = json.loads((folder / "order.json").read_text()), PETSc.COMM_WORLD
    if world.size < order["nodes"]:
        give_up("missing", f"the launcher made an MPI job of {world.size} ranks for {order['nodes']} nodes")
    a, rhs = read_matrix(folder.parent, order), ArrayFile(folder / "rhs")
    ksp = set_up(a, order)
    # A file for each rank, since a network file system garbles a page that two machines write.
    with (folder / f"x{world.rank}").open("wb") as out:
        for k, goal in enumerate(order["goals"]):
            if world.rank == 0:
                tell("begun", k)
            watch = Watch(goal, order["patience"], folder / "go")
            x = solve(ksp, a, rhs.column(k, a), watch)
            out.write((x.array_r * order["scale"]).tobytes())
            if world.rank == 0:
                tell("ended", {"reason": watch.reason, "iterations": watch.done})
    world.barrier()
    if world.rank == 0:
        tell("written", world.size)


def main() -> None:
    if len(sys.argv) == 2:
        has = getattr(PETSc.Sys, "hasExternalPackage", lambda _: True)
        if not has("mumps"):
            give_up("missing", f"the PETSc of {sys.executable} was built without MUMPS")
        return
    importlib.import_module("petsc4py").init([])
    try:
        run(Path(sys.argv[2]))
    except Refused as refusal:
        give_up(*refusal.args)
    except MemoryError:
        give_up("out_of_memory", "a rank could not get the memory for its rows")
    except PETSc.Error as error:
        lines = str(error).splitlines()
        # When another rank is lost, that is the news, and the launcher brings it.
        if "MPI error" in str(error):
            raise
        kind = "out_of_memory" if error.ierr == PETSC_NO_MEMORY else "failed"
        give_up(kind, f"PETSc said: {lines[-1].split('] ', 1)[-1]}")
    except OverflowError as error:
        give_up("failed", str(error))


main()
