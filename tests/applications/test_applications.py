"""With no options, each application system converges within a bound on its work.

The work is the cost model's own count, in products with the matrix, so no test here reads a clock.
"""

import json
import subprocess

import numpy as np
import pytest
import scipy.sparse as sp
import system_files
from application_systems import APPLICATIONS
from harness import BINARY, residual

# The plan takes a matrix as large beyond 40,000 rows or 500,000 entries. These scales just pass that.
SCALES = {"interior_point": 0.12, "network": 0.15, "darcy3d": 0.2, "control3d": 0.15, "eddy3d": 0.15}
# Only a short trial shows that blocks are poorly approximated.
ATTEMPTS = {"control3d": 2}
# About a third above what each takes.
MOST_WORK = {
    "solid3d": 330,
    "bracket3d": 160,
    "rubber3d": 230,
    "plate2d": 130,
    "order4": 290,
    "eddy3d": 1110,
    "cavity3d": 220,
    "helmholtz2d": 140,
    "helmholtz3d": 780,
    "stokes3d": 430,
    "navier2d": 230,
    "navier3d": 530,
    "darcy3d": 560,
    "biot3d": 240,
    "transport2d": 290,
    "control3d": 1300,
    "identity_rows3d": 190,
    "network": 360,
    "interior_point": 90,
}


@pytest.fixture(scope="module")
def stem(tmp_path_factory):
    folder = tmp_path_factory.mktemp("systems")
    return lambda name: system_files.stem(folder, name, SCALES.get(name, 0.12), 1)


def solve(stem, *flags):
    """The report of a solve that must converge, with the work of all its attempts."""
    files, answer = [f"{stem}.npz", f"{stem}_b.npy"], f"{stem}_x.npy"
    command = [BINARY, "solve", *files, "--json", "-o", answer, *flags]
    report = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert residual(sp.load_npz(files[0]), np.load(files[1]), np.load(answer).ravel()) <= 1.01e-8
    return report | {"work": sum(attempt["work"] for attempt in report["attempts"])}


@pytest.mark.parametrize("name", APPLICATIONS)
def test_no_options(stem, name):
    report = solve(stem(name))
    assert len(report["attempts"]) == ATTEMPTS.get(name, 1), report["attempts"]
    assert report["work"] <= MOST_WORK[name], report["attempts"]


@pytest.mark.parametrize(
    ("name", "method", "preconditioner"),
    [
        ("solid3d", "cg", "amg"),
        ("bracket3d", "cg", "amg"),
        ("stokes3d", "minres", "schur"),
        ("biot3d", "minres", "schur"),
        ("identity_rows3d", "bicgstab", "amg"),
    ],
)
def test_the_structure_is_found_in_any_numbering(stem, name, method, preconditioner):
    plain, shuffled = (
        solve(system, "-m", method, "-p", preconditioner)["iterations"]
        for system in (stem(name), system_files.shuffled(stem(name)))
    )
    assert shuffled <= 1.3 * plain


def test_coordinates_halve_the_iterations_on_a_solid(stem):
    solid, multigrid = stem("solid3d"), ["-m", "cg", "-p", "amg"]
    given = solve(solid, *multigrid, "--coordinates", f"{solid}_coordinates.npy")
    assert 2 * given["iterations"] <= solve(solid, *multigrid)["iterations"]


def test_edge_elements_ask_for_their_mesh_and_use_it(stem):
    eddy = stem("eddy3d")
    assert "`gradient`" in solve(eddy)["advice"]
    mesh = ["--gradient", f"{eddy}_gradient.npz", "--coordinates", f"{eddy}_coordinates.npy"]
    report = solve(eddy, "-m", "cg", *mesh)
    assert report["preconditioner"]["type"] == "ams" and report["iterations"] <= 40
    assert report["advice"] is None
