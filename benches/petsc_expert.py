#!/usr/bin/python3
"""Times PETSc where an expert would give it more than the matrix, and prints a JSON line per setting.

Usage: mpirun -n 2 /usr/bin/python3 petsc_expert.py FOLDER/NAME
solid3d gets its rigid-body modes, node by node, under GAMG; eddy3d gets its gradient and coordinates
under hypre's AMS. Needs what petsc_solve.py needs. The time is set-up plus solve to a true relative
residual of 1e-8.
"""

import glob
import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

sys.path += glob.glob("/usr/lib/petscdir/petsc*/*-real/lib/python3/dist-packages")
from petsc4py import PETSc  # noqa: E402

stem, world = Path(sys.argv[1]), PETSc.COMM_WORLD


def share(n: int, block: int = 1) -> slice:
    return slice(*(block * (n // block * rank // world.size) for rank in (world.rank, world.rank + 1)))


def spread(matrix: sp.csr_matrix, block: int = 1) -> PETSc.Mat:
    mine, columns = matrix[share(matrix.shape[0], block)], share(matrix.shape[1], block)
    sizes = ((mine.shape[0], matrix.shape[0]), (columns.stop - columns.start, matrix.shape[1]))
    return PETSc.Mat().createAIJ(sizes, bsize=block, csr=(mine.indptr, mine.indices, mine.data))


def race(A: PETSc.Mat, rhs: Any, options: str, prepare: Callable[[PETSc.PC], None] = lambda _: None) -> None:
    x, b = A.createVecs()
    b.array[:] = rhs
    PETSc.Options().clear()
    stop = "-ksp_rtol 1e-8 -ksp_max_it 2000 -ksp_norm_type unpreconditioned"
    PETSc.Options().insertString(f"-ksp_type cg {stop} {options}")
    ksp = PETSc.KSP().create()
    ksp.setOperators(A)
    ksp.setFromOptions()
    prepare(ksp.pc)
    world.barrier()
    start = time.perf_counter()
    ksp.solve(b, x)
    seconds, residual = time.perf_counter() - start, (b - A * x).norm() / b.norm()
    if world.rank == 0:
        print(
            json.dumps(
                {
                    "workload": stem.name,
                    "options": options,
                    "iterations": ksp.its,
                    "seconds": seconds,
                    "relative_residual": float(f"{residual:.3g}"),
                }
            ),
            flush=True,
        )


def solid() -> None:
    matrix, rhs, points = (
        sp.load_npz(f"{stem}.npz"),
        np.load(f"{stem}_b.npy"),
        np.load(f"{stem}_coordinates.npy"),
    )
    nodes = len(rhs) // 3
    order = (np.argsort(points[:nodes, 0])[:, None] + nodes * np.arange(3)).ravel()
    mine = share(len(rhs), 3)
    A = spread(matrix[order][:, order].sorted_indices(), 3)
    coordinates = A.createVecLeft()
    coordinates.array[:] = points[order[::3]].ravel()[mine]
    A.setNearNullSpace(PETSc.NullSpace().createRigidBody(coordinates))
    for options in ("-pc_type gamg", "-pc_type gamg -pc_gamg_threshold 0.01"):
        race(A, rhs[order][mine], options)


def eddy() -> None:
    matrix, rhs = sp.load_npz(f"{stem}.npz"), np.load(f"{stem}_b.npy")
    gradient, points = sp.load_npz(f"{stem}_gradient.npz"), np.load(f"{stem}_coordinates.npy")
    used = np.unique(gradient.indices)
    gradient, points = gradient[:, used].tocsr(), points[used]

    def prepare(pc: PETSc.PC) -> None:
        pc.setHYPREDiscreteGradient(spread(gradient))
        pc.setCoordinates(points[share(len(points))])

    race(spread(matrix), rhs[share(len(rhs))], "-pc_type hypre -pc_hypre_type ams", prepare)


{"solid3d": solid, "eddy3d": eddy}[stem.name]()
