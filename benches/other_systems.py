"""Further systems, of other kinds. They guard against fitting `auto` to the application systems."""

import ngsolve as ng
import numpy as np
import scipy.sparse as sp
from application_systems import EVERYWHERE, System, channel, cube, elastic, mesh_of, pulse, refined, system
from netgen import occ
from ngsolve import InnerProduct, curl, div, ds, dx, grad, x, y, z
from numpy.random import Generator


def second_difference(n: int) -> sp.dia_matrix:
    return sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n))


def shell3d(scale: float, rng: Generator) -> System:
    """A thin pipe of quadratic tetrahedra, held at one end."""
    shape = occ.Cylinder((0, 0, 0), occ.Z, r=1, h=4) - occ.Cylinder((0, 0, -1), occ.Z, r=0.96, h=6)
    shape.faces.Min(occ.Z).name = "held"
    space = ng.VectorH1(mesh_of(shape, 0.06 / scale**0.5), order=2, dirichlet="held")
    u, v = space.TnT()
    return system(space, 7e10 * elastic(u, v, 0.33), 1e4 * v[0] * dx)


def vibration3d(scale: float, rng: Generator) -> System:
    """A damped solid that is shaken above its first resonances. Complex symmetric."""
    shape = occ.Box((0, 0, 0), (3, 1, 1))
    shape.faces.Min(occ.X).name = "held"
    space = ng.VectorH1(refined(shape, 0.045 / scale ** (1 / 3), 1), order=1, dirichlet="held", complex=True)
    u, v = space.TnT()
    return system(space, (1 + 0.02j) * elastic(u, v, 0.3) - 9 * u * v * dx, v[2] * dx)


def composite2d(scale: float, rng: Generator) -> System:
    """Plane strain in a material whose stiffness varies thirtyfold."""
    shape = occ.Rectangle(2, 1).Face()
    shape.edges.Min(occ.X).name = "held"
    space = ng.VectorH1(refined(shape, 0.0036 / scale**0.5, 3, 2), order=1, dirichlet="held")
    u, v = space.TnT()
    stiffness = ng.IfPos(ng.sin(40 * x) * ng.sin(40 * y) - 0.5, 30, 1)
    strain = InnerProduct(ng.Sym(grad(u)), ng.Sym(grad(v))) + div(u) * div(v)
    return system(space, stiffness * strain * dx, -v[1] * dx)


def magnet3d(scale: float, rng: Generator) -> System:
    """Magnetostatics in edge elements of degree 2, with a slight mass term as the gauge."""
    space = ng.HCurl(mesh_of(cube(), 0.052 / scale ** (1 / 3)), order=2, type1=True, dirichlet=EVERYWHERE)
    u, v = space.TnT()
    return system(space, (curl(u) * curl(v) + 1e-3 * u * v) * dx, ng.CF((0.5 - y, x - 0.5, 0)) * v * dx)


def stokes2d(scale: float, rng: Generator) -> System:
    """Equal-order elements with a stabilised pressure."""
    mesh = refined(channel(), 0.003 / scale**0.5, 3, 2)
    space = ng.VectorH1(mesh, order=1, dirichlet="wall|inlet") * ng.H1(mesh, order=1)
    (u, p), (v, q) = space.TnT()
    stabiliser = 0.1 * ng.specialcf.mesh_size**2 * grad(p) * grad(q)
    form = InnerProduct(grad(u), grad(v)) - div(u) * q - div(v) * p - stabiliser
    return system(space, form * dx, (1 + y) * v[0] * dx)


def plume3d(scale: float, rng: Generator) -> System:
    """Convection in a swirling wind, with streamline diffusion."""
    space = ng.H1(refined(cube(), 0.0145 / scale ** (1 / 3), 2), order=1, dirichlet=EVERYWHERE)
    u, v = space.TnT()
    wind = ng.CF((0.5 - y, x - 0.5, 0.3 + 0 * z))
    upwind = v + 0.5 * ng.specialcf.mesh_size * wind * grad(v)
    return system(space, (1e-4 * grad(u) * grad(v) + wind * grad(u) * upwind) * dx, pulse() * v * dx)


def phases3d(scale: float, rng: Generator) -> System:
    """A Newton step of the Cahn-Hilliard equation, for the concentration and its potential."""
    mesh = refined(cube(), 0.021 / scale ** (1 / 3), 1)
    space = ng.H1(mesh, order=1) * ng.H1(mesh, order=1)
    (c, m), (q, v) = space.TnT()
    bend = 3 * (ng.sin(9 * x) * ng.sin(7 * y) * ng.cos(8 * z)) ** 2 - 1
    form = c * q + 1e-4 * grad(m) * grad(q) + m * v - bend * c * v - 2e-3 * grad(c) * grad(v)
    return system(space, form * dx, ng.cos(11 * x) * q * dx + pulse() * v * ds)


def biharmonic2d(scale: float, rng: Generator) -> System:
    """A simply supported plate on an elastic bed, in differences."""
    n = round(550 * scale**0.5)
    laplacian = sp.kronsum(second_difference(n), second_difference(n))
    return laplacian @ laplacian + 1e-6 * sp.identity(n * n), rng.standard_normal(n * n)


def anderson3d(scale: float, rng: Generator) -> System:
    """A disordered lattice at an energy inside its spectrum. Symmetric and indefinite."""
    n = round(52 * scale ** (1 / 3))
    line = second_difference(n)
    lattice = sp.kronsum(sp.kronsum(line, line), line)
    return lattice + sp.diags(rng.uniform(-8, -4, n**3)), rng.standard_normal(n**3)


def circuit(scale: float, rng: Generator) -> System:
    """A power grid in modified nodal form: resistors, controlled sources and voltage sources."""
    n = round(600 * scale**0.5)
    step, eye = sp.diags([-1.0, 1.0], [0, 1], shape=(n - 1, n)), sp.identity(n)
    wires = sp.vstack([sp.kron(eye, step), sp.kron(step, eye)])
    grid = wires.T @ sp.diags(10 ** rng.uniform(-1, 2, wires.shape[0])) @ wires
    controlled = sp.diags(0.05 * (rng.uniform(size=n * n - 2) < 0.1), 2)
    sources = sp.identity(n * n, format="csr")[rng.choice(n * n, n, replace=False)]
    matrix = sp.bmat(
        [[grid + controlled - sp.diags(np.ravel(controlled.sum(1))), sources.T], [sources, None]]
    )
    return matrix, np.r_[-1e-3 * rng.uniform(size=n * n), np.ones(n)]


OTHERS = {
    f.__name__: f
    for f in (
        shell3d,
        vibration3d,
        composite2d,
        magnet3d,
        stokes2d,
        plume3d,
        phases3d,
        biharmonic2d,
        anderson3d,
        circuit,
    )
}
