"""Prints, as JSON lines, specs that carry the options which a binary echoes for each pairing.

Usage: record.py BINARY EXAMPLES_FOLDER
"""

import json
import subprocess
import sys
from pathlib import Path

GRID = {"type": "elliptic", "grid": [12, 12], "source": 1}
METHODS = """cg cr variational rpcg reid two_cyclic_cg minres mcr symmlq symmbk luenberger richardson sor
chebyshev adi gmres fgmres bicgstab bicgstab_l idr tfqmr cgs bicg cgnr cgne lsqr lsmr cocg good_broyden
bad_broyden barzilai_borwein steepest_descent direct"""
PRECONDITIONERS = (
    "none jacobi block_jacobi ic mic stone ssor adi fast_poisson ilu ilut ainv robust_ilut amg direct"
)


def specs(examples):
    yield from (json.loads(path.read_text()) for path in sorted(examples.glob("*.json")))
    yield from ({"problem": GRID, "method": name} for name in METHODS.split())
    yield from ({"problem": GRID, "preconditioner": name} for name in PRECONDITIONERS.split())
    for method in ["auto", "minres", "fgmres", "uzawa", "inexact_bb"]:
        yield {"problem": {"type": "stokes", "cells": 8}, "method": method}
    for method in ["auto", "newton", "chord", "fixed_point", "broyden", "anderson"]:
        yield {**json.loads((examples / "h-equation.json").read_text()), "method": method}
    for method in ["direct", "lsmr", "lsqr", "cgnr"]:
        yield {**json.loads((examples / "least_squares.json").read_text()), "method": method}


if __name__ == "__main__":
    for spec in specs(Path(sys.argv[2])):
        command = [sys.argv[1], "solve", "--spec", "-", "--json"]
        done = subprocess.run(command, input=json.dumps(spec), capture_output=True, text=True)
        if done.returncode == 0:
            result = json.loads(done.stdout)
            print(json.dumps({**spec, **{key: result[key] for key in ("method", "preconditioner")}}))
        else:
            print("left out:", spec, done.stderr, file=sys.stderr)
