#!/usr/bin/python3
"""Times PETSc on one workload and prints a JSON line per option string.

Usage: mpirun -n 2 /usr/bin/python3 petsc_solve.py FOLDER/NAME 'PETSC OPTIONS' ...
Needs Debian's python3-petsc4py-real, python3-scipy and openmpi-bin.
The time is set-up plus solve, with the matrix already in memory. The stopping rule is
||b - Ax|| <= 1e-8 ||b|| on the unpreconditioned residual, from x = 0.
"""

import glob
import json
import sys
import time

import numpy as np
import scipy.sparse as sp

sys.path += glob.glob("/usr/lib/petscdir/petsc*/*-real/lib/python3/dist-packages")
from petsc4py import PETSc  # noqa: E402

stem, *runs = sys.argv[1:]
world = PETSc.COMM_WORLD
whole, rhs = sp.load_npz(f"{stem}.npz"), np.load(f"{stem}_b.npy")
n = whole.shape[0]
block = 3 if "elasticity" in stem else 1
first, last = (block * (n // block * r // world.size) for r in (world.rank, world.rank + 1))
mine = whole[first:last]
size = (last - first, n)
A = PETSc.Mat().createAIJ((size, size), bsize=block, csr=(mine.indptr, mine.indices, mine.data))
x, b = A.createVecs()
b.array[:] = rhs[first:last]

for number, run in enumerate(runs):
    options = PETSc.Options()
    options.prefixPush(f"run{number}_")
    options.insertString(
        f"-ksp_rtol 1e-8 -ksp_max_it 20000 -ksp_divtol 1e12 -ksp_norm_type unpreconditioned {run}"
    )
    options.prefixPop()
    ksp = PETSc.KSP().create()
    ksp.setOptionsPrefix(f"run{number}_")
    ksp.setOperators(A)
    ksp.setFromOptions()
    x.zeroEntries()
    world.barrier()
    start = time.perf_counter()
    ksp.setUp()
    ready = time.perf_counter()
    ksp.solve(b, x)
    done = time.perf_counter()
    residual = (b - A * x).norm() / b.norm()
    if world.rank == 0:
        print(
            json.dumps(
                {
                    "workload": stem.rsplit("/", 1)[-1],
                    "ranks": world.size,
                    "options": run,
                    "iterations": ksp.its,
                    "setup_s": round(ready - start, 4),
                    "seconds": done - start,
                    "relative_residual": float(f"{residual:.3g}"),
                }
            ),
            flush=True,
        )
    ksp.destroy()
