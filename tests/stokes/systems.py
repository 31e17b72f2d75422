"""Taylor-Hood systems from scikit-fem and three collection matrices, through `krylovd solve`."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp
import skfem
from skfem.models.general import divergence
from skfem.models.poisson import mass, vector_laplace
from tally import Tally

# SciPy sums a row in another order, which moves a residual by up to 1%.
TOLERANCE = 1.01e-8
MASS = {"type": "auto", "matrix": {"part": "mass"}}
WHOLE = {
    "no options": {},
    "`minres`, `schur`": {"method": "minres", "preconditioner": "schur"},
    "`fgmres`, `schur`": {"method": "fgmres", "preconditioner": "schur"},
}
BLOCKS = WHOLE | {
    "`minres`, `schur` with the mass matrix": {
        "method": "minres",
        "preconditioner": {"type": "schur", "complement": MASS},
    },
    "`inexact_bb`": {"method": "inexact_bb"},
    "`inexact_bb` with the mass matrix": {"method": {"type": "inexact_bb", "complement": MASS}},
    "`uzawa`": {"method": "uzawa"},
    "`uzawa` with the mass matrix": {"method": {"type": "uzawa", "complement": MASS}},
}


def cavity(refinements, viscosity):
    """The lid-driven cavity with P2-P1 elements, its boundary values eliminated."""
    mesh = skfem.MeshTri.init_symmetric().refined(refinements)
    velocity = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementTriP2()))
    pressure = velocity.with_element(skfem.ElementTriP1())
    a, b = viscosity * vector_laplace.assemble(velocity), -divergence.assemble(velocity, pressure)
    lid, given = velocity.get_dofs(lambda x: x[1] == 1).all("u^1"), velocity.zeros()
    given[lid] = np.sin(np.pi * velocity.doflocs[0, lid]) ** 2
    free = velocity.complement_dofs(velocity.get_dofs())
    blocks = {"a": a[free][:, free], "b": b[:, free], "f": -(a @ given)[free], "h": -(b @ given)}
    return blocks, mass.assemble(pressure) / viscosity


class Suite(Tally):
    def __init__(self, binary, scratch):
        super().__init__()
        self.binary, self.scratch = binary, scratch

    def call(self, spec, parts):
        """The report and x."""
        output = self.scratch / "x.npy"
        output.unlink(missing_ok=True)
        command = [self.binary, "solve", "--spec", "-", "--json", "-o", output]
        for name, part in parts.items():
            path = self.scratch / f"{name}.{'npz' if sp.issparse(part) else 'npy'}"
            if sp.issparse(part):
                sp.save_npz(path, part, compressed=False)
            else:
                np.save(path, part)
            command += ["--part", f"{name}={path}"]
        done = subprocess.run(
            command, input=json.dumps(spec), capture_output=True, text=True, timeout=600, check=False
        )
        if not output.exists():
            sys.exit(f"FAILED {spec}: {done.stderr}")
        return json.loads(done.stdout), np.load(output).ravel()

    def solve(self, label, spec, parts, matrix, rhs):
        report, x = self.call(spec, parts)
        residual = np.linalg.norm(rhs - matrix @ x) / np.linalg.norm(rhs)
        print(f"| {label} | {report['method']['type']} | {report['iterations']} | {residual:.1e} |")
        self.check(report["converged"] and residual <= TOLERANCE, f"{label}: {report['advice']}")
        return x

    def whole(self, name, matrix, rhs):
        for label, choices in WHOLE.items():
            parts = {"matrix": matrix, "rhs": rhs}
            self.solve(f"{name} | {label}", {"problem": {}} | choices, parts, matrix, rhs)

    def taylor_hood(self, refinements, viscosity):
        blocks, pressure_mass = cavity(refinements, viscosity)
        matrix = sp.block_array([[blocks["a"], blocks["b"].T], [blocks["b"], None]], format="csr")
        rhs, problem = np.r_[blocks["f"], blocks["h"]], {"problem": {"type": "saddle_point"}}
        name = f"Cavity, {rhs.size:,} unknowns, viscosity {viscosity:g}"
        for label, choices in BLOCKS.items():
            parts = blocks | ({"mass": pressure_mass} if "mass" in label else {})
            x = self.solve(f"{name} | {label}", problem | choices, parts, matrix, rhs)
            p = x[blocks["f"].size :]
            self.check(abs(p.mean()) <= 1e-12 * abs(p).max(), f"{name}, {label}: mean {p.mean()}")
        order = np.random.default_rng(1).permutation(rhs.size)
        self.whole(f"{name}, shuffled", matrix[order][:, order], rhs[order])
        report, _ = self.call(problem, blocks | {"h": blocks["h"] + 1e-3})
        is_named = report["reason"] == "inconsistent" and "range of B" in report["advice"]
        self.check(is_named, f"{name} with a net inflow: {report['advice']}")


def main():
    with tempfile.TemporaryDirectory() as scratch:
        suite = Suite(sys.argv[1], Path(scratch))
        print("| System | Asked for | Method | Iterations | Residual |\n|---|---|---|---|---|")
        suite.taylor_hood(3, 1e-3)
        suite.taylor_hood(5, 1)
        for name in ("stokes64", "tuma2", "aug3dcqp"):
            matrix = sp.csr_array(scipy.io.mmread(Path(sys.argv[2]) / f"{name}.mtx.gz", spmatrix=False))
            suite.whole(name, matrix, matrix @ np.sin(np.arange(1, matrix.shape[0] + 1)))
    return suite.finish()


if __name__ == "__main__":
    sys.exit(main())
