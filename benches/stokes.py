#!/usr/bin/env python3
"""How the iterations under `schur` grow as the mesh of the `stokes` model is refined."""

import argparse
import sys

from contenders import heading, row
from growth import converged
from service import serving

CELLS = (64, 128, 256, 512)
# MINRES may take this many times the iterations on the finest mesh that it takes on the coarsest.
TARGET = 1.5


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    args = parser.parse_args()
    meshes = (f"d = 1/{cells}" for cells in CELLS)
    heading("`schur` on `stokes`: iterations (seconds)", "Element", "Method", *meshes, "Growth")
    is_met = True
    with serving(args.binary) as service:
        for element in ("p1_p1", "p1_checkerboard"):
            for method in ("minres", "fgmres"):
                counts, entries = [], []
                for cells in CELLS:
                    problem = {"type": "stokes", "cells": cells, "element": element, "seed": 1}
                    spec = {"problem": problem, "method": method, "preconditioner": "schur"}
                    job, seconds = service.solve(spec)
                    counts.append(converged(job)["iterations"])
                    entries.append(f"{counts[-1]} ({seconds:.2f})")
                growth = counts[-1] / counts[0]
                row(f"`{element}`", f"`{method}`", *entries, f"{growth:.2f}")
                is_met &= method != "minres" or growth <= TARGET
    print(f"\nThe target for `minres`, a growth of at most {TARGET}, is {'met' if is_met else 'missed'}.")
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main())
