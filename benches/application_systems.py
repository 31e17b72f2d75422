"""Systems from applications, assembled by NGSolve. `scale` multiplies the unknowns, roughly.

Matrices keep NGSolve's numbering (a vector field is stored one component after another), less the
constrained unknowns. Beside some are the extras that a finite element code can export: the
coordinates, and the gradient.
"""

from typing import Any

import ngsolve as ng
import numpy as np
import scipy.sparse as sp
from netgen import occ
from ngsolve import InnerProduct, Sym, Trace, curl, div, ds, dx, grad, x, y, z
from numpy.random import Generator

EVERYWHERE = ".*"
# The matrix, the right-hand side, and for some a dictionary of extras.
System = tuple[Any, ...]
# NGSolve's shapes, spaces and forms have no type information.
Shape = Any
Space = Any
Form = Any


def mesh_of(shape: Shape, size: float, dimensions: int = 3) -> ng.Mesh:
    return ng.Mesh(occ.OCCGeometry(shape, dim=dimensions).GenerateMesh(maxh=size))


def refined(shape: Shape, size: float, times: int, dimensions: int = 3) -> ng.Mesh:
    """A mesh of about that element size, made coarse and split, which is much quicker."""
    coarse = occ.OCCGeometry(shape, dim=dimensions).GenerateMesh(maxh=size * 2**times)
    for _ in range(times):
        coarse.Refine()
    return ng.Mesh(coarse)


def as_scipy(matrix: Form) -> sp.csr_matrix:
    values, columns, starts = matrix.CSR()
    return sp.csr_matrix(
        (np.array(values), np.array(columns), np.array(starts)), shape=(matrix.height, matrix.width)
    )


def system(space: Space, form: Form, load: Form) -> System:
    matrix = as_scipy(ng.BilinearForm(form, check_unused=False).Assemble().mat)
    free = np.flatnonzero(space.FreeDofs())
    return matrix[free][:, free], ng.LinearForm(load).Assemble().vec.FV().NumPy()[free].copy()


def cube() -> Shape:
    return occ.Box((0, 0, 0), (1, 1, 1))


def bracket() -> Shape:
    """A slender bar with two holes, held at one end."""
    shape = occ.Box((0, 0, 0), (8, 1, 0.5))
    for centre in (2, 6):
        shape -= occ.Cylinder((centre, 0.5, -1), occ.Z, r=0.3, h=3)
    shape.faces.Min(occ.X).name = "held"
    return shape


def channel() -> Shape:
    shape = occ.Rectangle(2.2, 0.41).Face() - occ.Circle((0.2, 0.2), 0.05).Face()
    shape.edges.name = "wall"
    shape.edges.Min(occ.X).name = "inlet"
    shape.edges.Max(occ.X).name = "outlet"
    return shape


def duct() -> Shape:
    shape = occ.Box((0, 0, 0), (3, 1, 1)) - occ.Sphere((1, 0.5, 0.5), 0.2)
    shape.faces.name = "wall"
    shape.faces.Min(occ.X).name = "inlet"
    shape.faces.Max(occ.X).name = "outlet"
    return shape


def pulse() -> Form:
    return ng.exp(-200 * ((x - 0.3) ** 2 + (y - 0.4) ** 2 + (z - 0.0) ** 2))


def elastic(u: Form, v: Form, poisson: float) -> Form:
    shear, lame = 1 / (2 + 2 * poisson), poisson / ((1 + poisson) * (1 - 2 * poisson))
    return (
        2 * shear * InnerProduct(Sym(grad(u)), Sym(grad(v))) + lame * Trace(grad(u)) * Trace(grad(v))
    ) * dx


def bracket3d(scale: float, rng: Generator) -> System:
    """Steel, quadratic tetrahedra."""
    space = ng.VectorH1(mesh_of(bracket(), 0.066 / scale ** (1 / 3)), order=2, dirichlet="held")
    u, v = space.TnT()
    return system(space, 2.1e11 * elastic(u, v, 0.3), -7.7e4 * v[2] * dx)


def solid3d(scale: float, rng: Generator) -> System:
    """Linear tetrahedra in a thick block with a hole; the nodes' coordinates are an extra."""
    shape = occ.Box((0, 0, 0), (2, 1, 1)) - occ.Cylinder((1, 0.5, -1), occ.Z, r=0.25, h=3)
    shape.faces.Min(occ.X).name = "held"
    mesh = refined(shape, 0.0215 / scale ** (1 / 3), 1)
    space = ng.VectorH1(mesh, order=1, dirichlet="held")
    u, v = space.TnT()
    points = np.tile(mesh.ngmesh.Coordinates(), (3, 1))[np.flatnonzero(space.FreeDofs())]
    return *system(space, elastic(u, v, 0.3), -v[2] * dx), {"coordinates": points}


def rubber3d(scale: float, rng: Generator) -> System:
    """Poisson's ratio 0.499, quadratic tetrahedra."""
    shape = cube()
    shape.faces.Min(occ.X).name = "held"
    space = ng.VectorH1(mesh_of(shape, 0.052 / scale ** (1 / 3)), order=2, dirichlet="held")
    u, v = space.TnT()
    return system(space, elastic(u, v, 0.499), -v[2] * dx)


def plate2d(scale: float, rng: Generator) -> System:
    """A clamped Reissner-Mindlin plate, 1/100 as thick as it is wide."""
    mesh = refined(occ.Rectangle(1, 1).Face(), 0.0068 / scale**0.5, 2, 2)
    space = ng.H1(mesh, order=2, dirichlet=EVERYWHERE) * ng.VectorH1(mesh, order=2, dirichlet=EVERYWHERE)
    (w, turn), (v, twist) = space.TnT()
    shear = 0.32 / 0.01**2 * (grad(w) - turn) * (grad(v) - twist) * dx
    return system(space, 1 / 12 * elastic(turn, twist, 0.3) + shear, v * dx)


def order4(scale: float, rng: Generator) -> System:
    """Poisson's equation in a hierarchical basis of degree 4."""
    space = ng.H1(mesh_of(cube(), 0.062 / scale ** (1 / 3)), order=4, dirichlet=EVERYWHERE)
    u, v = space.TnT()
    return system(space, grad(u) * grad(v) * dx, (1 + x * y) * v * dx)


def eddy3d(scale: float, rng: Generator) -> System:
    """Lowest-order edge elements around an iron core; the gradient and the coordinates are extras."""
    core = occ.Box((0.35, 0.35, 0.2), (0.65, 0.65, 0.8)).mat("iron")
    box = cube()
    box.faces.name = "outer"
    mesh = refined(occ.Glue([box - core, core]), 0.026 / scale ** (1 / 3), 1)
    space = ng.HCurl(mesh, order=0, dirichlet="outer")
    u, v = space.TnT()
    reluctance, conduction = mesh.MaterialCF({"iron": 1e-3}, 1), mesh.MaterialCF({"iron": 1}, 1e-3)
    form = reluctance * curl(u) * curl(v) * dx + conduction * u * v * dx
    gradient = as_scipy(space.CreateGradient()[0])[np.flatnonzero(space.FreeDofs())]
    # Coordinates() is a view of the mesh, which does not outlive this call.
    extras = {"gradient": gradient, "coordinates": mesh.ngmesh.Coordinates().copy()}
    return *system(space, form, ng.CF((0.5 - y, x - 0.5, 0)) * v * dx), extras


def cavity3d(scale: float, rng: Generator) -> System:
    """Time-harmonic Maxwell, two wavelengths across, with absorbing walls. Complex symmetric."""
    space = ng.HCurl(mesh_of(cube(), 0.068 / scale ** (1 / 3)), order=2, type1=True, complex=True)
    u, v = space.TnT()
    k = 4 * np.pi
    form = curl(u) * curl(v) * dx - k**2 * u * v * dx - 1j * k * u.Trace() * v.Trace() * ds
    return system(space, form, pulse() * v[0] * dx)


def acoustic(mesh: ng.Mesh, k: float) -> System:
    space = ng.H1(mesh, order=2, complex=True)
    u, v = space.TnT()
    return system(space, grad(u) * grad(v) * dx - k**2 * u * v * dx - 1j * k * u * v * ds, pulse() * v * dx)


def square_of_waves(scale: float) -> tuple[ng.Mesh, float]:
    """The mesh and the wavenumber of helmholtz2d."""
    return refined(occ.Rectangle(1, 1).Face(), 0.003 / scale**0.5, 3, 2), 80 * np.pi * scale**0.5


def helmholtz2d_parts(scale: float) -> tuple[Any, ...]:
    """The real K, M and C of K − k²M − ikC, then b and k."""
    mesh, k = square_of_waves(scale)
    space = ng.H1(mesh, order=2)
    u, v = space.TnT()
    parts = [
        system(space, form, pulse() * v * dx) for form in (grad(u) * grad(v) * dx, u * v * dx, u * v * ds)
    ]
    return *(matrix for matrix, _ in parts), parts[0][1], k


def helmholtz2d(scale: float, rng: Generator) -> System:
    """Forty wavelengths across, quadratic elements. Complex symmetric."""
    return acoustic(*square_of_waves(scale))


def helmholtz3d(scale: float, rng: Generator) -> System:
    """Five wavelengths across, quadratic elements. Complex symmetric."""
    return acoustic(refined(cube(), 0.034 / scale ** (1 / 3), 1), 10 * np.pi * scale ** (1 / 3))


def flow(mesh: ng.Mesh, viscosity: float, wind: Form = None) -> System:
    """Taylor-Hood elements; with a wind, the Jacobian of the Navier-Stokes equations there."""
    space = ng.VectorH1(mesh, order=2, dirichlet="wall|inlet") * ng.H1(mesh, order=1)
    (u, p), (v, q) = space.TnT()
    form = (viscosity * InnerProduct(grad(u), grad(v)) - div(u) * q - div(v) * p) * dx
    if wind is not None:
        field = ng.GridFunction(ng.VectorH1(mesh, order=2))
        field.Set(wind)
        form += (grad(u) * field + grad(field) * u) * v * dx
    return system(space, form, (1 + y) * v[0] * dx)


def stokes3d(scale: float, rng: Generator) -> System:
    return flow(mesh_of(duct(), 0.07 / scale ** (1 / 3)), 1)


def navier2d(scale: float, rng: Generator) -> System:
    """Past a cylinder at a Reynolds number of 100."""
    wind = ng.CF((6 * y * (0.41 - y) / 0.41**2, 0.1 * ng.sin(9 * x) * y * (0.41 - y) / 0.04))
    return flow(refined(channel(), 0.0055 / scale**0.5, 2, 2), 1e-3, wind)


def navier3d(scale: float, rng: Generator) -> System:
    """Past a sphere at a Reynolds number of 100, by the duct's width."""
    return flow(mesh_of(duct(), 0.08 / scale ** (1 / 3)), 1e-2, ng.CF((16 * y * (1 - y) * z * (1 - z), 0, 0)))


def darcy3d(scale: float, rng: Generator) -> System:
    """Mixed Raviart-Thomas elements, with a permeability over four decades."""
    mesh = refined(cube(), 0.033 / scale ** (1 / 3), 1)
    space = ng.HDiv(mesh, order=0) * ng.L2(mesh, order=0)
    (u, p), (v, q) = space.TnT()
    resistance = ng.exp(4.6 * ng.sin(9 * x + 3 * z) * ng.sin(11 * y) * ng.cos(7 * z))
    return system(space, (resistance * u * v + div(u) * q + div(v) * p) * dx, -q * dx)


def biot3d(scale: float, rng: Generator) -> System:
    """One time step of poroelasticity in SI units, so the blocks differ by twenty decades."""
    shape = cube()
    shape.faces.Min(occ.Z).name = "held"
    shape.faces.Max(occ.Z).name = "drained"
    mesh = mesh_of(shape, 0.054 / scale ** (1 / 3))
    space = ng.VectorH1(mesh, order=2, dirichlet="held") * ng.H1(mesh, order=1, dirichlet="drained")
    (u, p), (v, q) = space.TnT()
    form = (
        1e9 * elastic(u, v, 0.25) - (div(u) * q + div(v) * p + 1e-10 * p * q + 1e-11 * grad(p) * grad(q)) * dx
    )
    return system(space, form, -1e4 * v[2] * ds("drained"))


def transport2d(scale: float, rng: Generator) -> System:
    """Discontinuous Galerkin of degree 2: upwind transport with slight diffusion."""
    mesh = refined(occ.Rectangle(1, 1).Face(), 0.0068 / scale**0.5, 2, 2)
    space = ng.L2(mesh, order=2, dgjumps=True)
    u, v = space.TnT()
    n, penalty, diffusion = ng.specialcf.normal(2), 36 / ng.specialcf.mesh_size, 1e-4
    wind = ng.CF((y - 0.5, 0.5 - x))
    jump_u, jump_v = u - u.Other(), v - v.Other()
    flux_u, flux_v = n * (grad(u) + grad(u.Other())) / 2, n * (grad(v) + grad(v.Other())) / 2
    form = (diffusion * grad(u) * grad(v) - u * wind * grad(v)) * dx
    form += diffusion * (penalty * jump_u * jump_v - flux_u * jump_v - flux_v * jump_u) * dx(skeleton=True)
    form += wind * n * ng.IfPos(wind * n, u, u.Other()) * jump_v * dx(skeleton=True)
    form += (
        diffusion * (penalty * u * v - n * grad(u) * v - n * grad(v) * u)
        + ng.IfPos(wind * n, wind * n, 0) * u * v
    ) * ds(skeleton=True)
    return system(space, form, pulse() * v * dx)


def control3d(scale: float, rng: Generator) -> System:
    """The optimality system of a heating problem: state, control and multiplier."""
    mesh = refined(cube(), 0.0235 / scale ** (1 / 3), 1)
    state = ng.H1(mesh, order=1, dirichlet=EVERYWHERE)
    space = state * ng.H1(mesh, order=1) * state
    (t, c, m), (s, d, w) = space.TnT()
    form = (t * s + 1e-4 * c * d + grad(t) * grad(w) + grad(m) * grad(s) - c * w - m * d) * dx
    return system(space, form, ng.IfPos(x - 0.5, 1, 0) * s * dx)


def identity_rows3d(scale: float, rng: Generator) -> System:
    """Poisson's equation with its boundary rows overwritten and its columns not, as many codes do."""
    space = ng.H1(refined(cube(), 0.0135 / scale ** (1 / 3), 2), order=1, dirichlet=EVERYWHERE)
    u, v = space.TnT()
    matrix = as_scipy(ng.BilinearForm(grad(u) * grad(v) * dx).Assemble().mat)
    free = np.array(space.FreeDofs(), dtype=float)
    load = ng.LinearForm(v * dx).Assemble().vec.FV().NumPy()
    return sp.diags(free) @ matrix + sp.diags(1 - free), free * load + (1 - free) * 1e-3 * rng.uniform(
        size=len(free)
    )


def network(scale: float, rng: Generator) -> System:
    """A grounded Laplacian of a graph with hubs, chains and weights over six decades."""
    n = round(3e5 * scale)
    later = np.repeat(np.arange(1, n), 3)
    earlier = np.where(
        rng.uniform(size=len(later)) < 0.2,
        later * rng.uniform(size=len(later)) ** 3,
        later - rng.geometric(0.3, len(later)),
    )
    weights = sp.coo_matrix(
        (10 ** rng.uniform(-3, 3, len(later)), (later, earlier.astype(int).clip(0))), shape=(n, n)
    ).tocsr()
    weights += weights.T
    return (sp.diags(np.ravel(weights.sum(1))) - weights).tocsr()[1:, 1:], rng.standard_normal(n - 1)


def interior_point(scale: float, rng: Generator) -> System:
    """A late interior-point step for a flow on a grid: [D B'; B -1e-8 I], with D over twelve decades."""
    n = round((4e5 * scale / 3) ** 0.5)
    step, eye = sp.diags([-1.0, 1.0], [0, 1], shape=(n - 1, n)), sp.identity(n)
    balance = sp.vstack([sp.kron(eye, step), sp.kron(step, eye)]).T.tocsr()[1:]
    barrier = sp.diags(10 ** rng.uniform(-6, 6, balance.shape[1]))
    matrix = sp.bmat([[barrier, balance.T], [balance, -1e-8 * sp.identity(n * n - 1)]])
    return matrix, rng.standard_normal(matrix.shape[0])


APPLICATIONS = {
    f.__name__: f
    for f in (
        solid3d,
        bracket3d,
        rubber3d,
        plate2d,
        order4,
        eddy3d,
        cavity3d,
        helmholtz2d,
        helmholtz3d,
        stokes3d,
        navier2d,
        navier3d,
        darcy3d,
        biot3d,
        transport2d,
        control3d,
        identity_rows3d,
        network,
        interior_point,
    )
}
