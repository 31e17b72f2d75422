#!/usr/bin/env python3
"""Writes the benchmark systems as NAME.npz (scipy.sparse.save_npz) and NAME_b.npy.

Usage: workloads.py FOLDER [--scale S] [--seed N] [NAME ...]
Needs numpy, scipy and scikit-fem. --scale multiplies the number of unknowns.
"""

import argparse
from pathlib import Path

import numpy as np
import scipy.sparse as sp
import skfem
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter
from scipy.spatial import Delaunay
from skfem.models.elasticity import lame_parameters, linear_elasticity


def diffusion(
    coefficient: NDArray[np.float64], weights: tuple[float, ...] = (1.0, 1.0, 1.0)
) -> sp.csr_matrix:
    """Cell-centred diffusion with harmonic face averages and Dirichlet walls."""
    index = np.arange(coefficient.size).reshape(coefficient.shape)
    diagonal = np.zeros(coefficient.shape)
    rows, cols, values = [], [], []
    for axis in range(coefficient.ndim):
        k = np.moveaxis(coefficient, axis, 0) * weights[axis]
        i, d = np.moveaxis(index, axis, 0), np.moveaxis(diagonal, axis, 0)
        face = 2 * k[:-1] * k[1:] / (k[:-1] + k[1:])
        d[:-1] += face
        d[1:] += face
        d[0] += k[0]
        d[-1] += k[-1]
        rows.append(i[:-1].ravel())
        cols.append(i[1:].ravel())
        values.append(-face.ravel())
    upper = sp.coo_matrix(
        (np.concatenate(values), (np.concatenate(rows), np.concatenate(cols))),
        shape=(index.size, index.size),
    )
    return (upper + upper.T + sp.diags(diagonal.ravel())).tocsr()


def side(unknowns: float, dimensions: int) -> int:
    return round(float(unknowns ** (1 / dimensions)))


def poisson2d(scale: float, rng: Generator) -> sp.csr_matrix:
    return diffusion(np.ones((side(1e6 * scale, 2),) * 2))


def poisson3d(scale: float, rng: Generator) -> sp.csr_matrix:
    return diffusion(np.ones((side(1e6 * scale, 3),) * 3))


def porous3d(scale: float, rng: Generator) -> sp.csr_matrix:
    """Log-normal permeability over about six decades; no two entries are equal."""
    field = gaussian_filter(rng.standard_normal((side(1e6 * scale, 3),) * 3), 2)
    return diffusion(np.exp(1.5 * field / field.std()))


def anisotropic2d(scale: float, rng: Generator) -> sp.csr_matrix:
    return diffusion(np.ones((side(5e5 * scale, 2),) * 2), weights=(1.0, 100.0))


def convection2d(scale: float, rng: Generator) -> sp.csr_matrix:
    """Recirculating flow, upwind differences, viscosity 1e-3."""
    n = side(5e5 * scale, 2)
    h = 1 / (n + 1)
    y, x = np.meshgrid(*(2 * h * np.arange(1, n + 1) - 1,) * 2, indexing="ij")
    back, eye = sp.diags([-1.0, 1.0], [-1, 0], shape=(n, n)), sp.identity(n)
    matrix = 1e-3 * diffusion(np.ones((n, n)))
    for wind, difference in (
        (2 * y * (1 - x * x), sp.kron(eye, back)),
        (-2 * x * (1 - y * y), sp.kron(back, eye)),
    ):
        wind = h * wind.ravel()
        matrix += sp.diags(np.maximum(wind, 0)) @ difference
        matrix += sp.diags(np.maximum(-wind, 0)) @ difference.T
    return matrix


def tetrahedra(scale: float, rng: Generator) -> sp.csr_matrix:
    """Linear elements on a Delaunay mesh of jittered points, numbered at random."""
    n = side(2.7e5 * scale, 3)
    grid = np.stack(np.meshgrid(*(np.arange(n + 2.0),) * 3), -1).reshape(-1, 3)
    grid = rng.permutation(grid)
    points = grid + rng.uniform(-0.35, 0.35, grid.shape)
    cells = Delaunay(points).simplices
    corners = np.concatenate([np.ones((len(cells), 4, 1)), points[cells]], axis=2)
    gradients = np.linalg.inv(corners)[:, 1:, :]
    volume = np.abs(np.linalg.det(corners)) / 6
    local = np.einsum("cki,ckj,c->cij", gradients, gradients, volume)
    matrix = sp.coo_matrix(
        (local.ravel(), (np.repeat(cells, 4, 1).ravel(), np.tile(cells, 4).ravel()))
    ).tocsr()
    inner = np.flatnonzero(((grid > 0) & (grid < n + 1)).all(1))
    matrix = matrix[inner][:, inner]
    return (matrix + matrix.T) / 2


def elasticity3d(scale: float, rng: Generator) -> sp.csr_matrix:
    """A clamped 2x1x1 block of trilinear hexahedra, three unknowns a node."""
    n = side(1e5 * scale / 6, 3)
    edge = np.linspace(0, 1, n)
    mesh = skfem.MeshHex.init_tensor(np.linspace(0, 2, 2 * n), edge, edge)
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementHex1()), intorder=2)
    matrix = linear_elasticity(*lame_parameters(1.0, 0.3)).assemble(basis)
    free = basis.complement_dofs(basis.get_dofs(lambda p: p[0] == 0))
    matrix = matrix[free][:, free]
    return (matrix + matrix.T) / 2


WORKLOADS = {
    f.__name__: f
    for f in (poisson2d, poisson3d, porous3d, anisotropic2d, convection2d, tetrahedra, elasticity3d)
}


def write(folder: Path, name: str, scale: float, seed: int) -> None:
    rng = np.random.default_rng(seed)
    matrix = sp.csr_matrix(WORKLOADS[name](scale, rng))
    matrix.eliminate_zeros()
    matrix.sort_indices()
    folder.mkdir(parents=True, exist_ok=True)
    sp.save_npz(folder / f"{name}.npz", matrix, compressed=False)
    np.save(folder / f"{name}_b.npy", rng.uniform(0, 1, matrix.shape[0]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=list(WORKLOADS))
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_intermixed_args()
    for workload in args.names:
        write(args.folder, workload, args.scale, args.seed)
