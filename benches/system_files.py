#!/usr/bin/env python3
"""Writes the systems of the benchmarks as NAME.npz and NAME_b.npy, with their extras beside them.

Usage: system_files.py FOLDER [--scale S] [--seed N] [NAME ...]
Needs numpy, scipy and ngsolve. --scale multiplies the number of unknowns, roughly.
"""

import argparse
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from application_systems import APPLICATIONS
from other_systems import OTHERS


def write(folder: Path, name: str, scale: float, seed: int) -> None:
    matrix, rhs, *extras = (APPLICATIONS | OTHERS)[name](scale, np.random.default_rng(seed))
    matrix = sp.csr_matrix(matrix)
    matrix.eliminate_zeros()
    matrix.sort_indices()
    folder.mkdir(parents=True, exist_ok=True)
    # The right-hand side comes last, so a system that has one is whole.
    named = {f"_{key}": value for extra in extras for key, value in extra.items()}
    arrays = {"": matrix, **named, "_b": rhs}
    for suffix, array in arrays.items():
        if sp.issparse(array):
            sp.save_npz(folder / f"{name}{suffix}.npz", array, compressed=False)
        else:
            np.save(folder / f"{name}{suffix}.npy", array)


def stem(folder: Path, name: str, scale: float, seed: int) -> Path:
    """The path of a system less its endings. It is written if `folder` does not have it yet."""
    folder = folder / f"scale-{scale:g}-seed-{seed}"
    if not (folder / f"{name}_b.npy").exists():
        write(folder, name, scale, seed)
    return folder / name


def shuffled(original: Path) -> Path:
    """The same system with its unknowns in a random order."""
    copy = original.with_name(f"{original.name}_shuffled")
    if not Path(f"{copy}_b.npy").exists():
        rhs = np.load(f"{original}_b.npy")
        order = np.random.default_rng(1).permutation(len(rhs))
        matrix = sp.load_npz(f"{original}.npz")[order][:, order].sorted_indices()
        sp.save_npz(f"{copy}.npz", matrix, compressed=False)
        np.save(f"{copy}_b.npy", rhs[order])
    return copy


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=list(APPLICATIONS))
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_intermixed_args()
    for system in args.names:
        print(stem(args.folder, system, args.scale, args.seed))
