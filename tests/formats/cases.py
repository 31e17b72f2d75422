"""Solves the exports of other programs with `krylovd solve`, and reads MATLAB's own 7.3 files."""

import json
import subprocess
from functools import partial

import numpy as np
import scipy.io
from scipy import sparse

MATRICES = ["upper_triangle.sti", "petsc_matrix.txt", "dealii.txt", "freefem.txt"]
VECTORS = [
    "index_value.txt",
    "node_load.csv",
    "pandas_series.csv",
    "with_notes.csv",
    "petsc_vector.txt",
    "fortran_complex.txt",
]
SYSTEMS = [
    *[(matrix, "b.txt") for matrix in MATRICES],
    *[("A.mtx", vector) for vector in VECTORS],
    ("IJ.A.00000", "IJ.b.00000"),
    ("abaqus_STIF1.mtx", "abaqus_LOAD1.mtx"),
]


def solved(binary, folder, *files):
    command = [binary, "solve", *files, "--rtol", "1e-11", "--threads", "1", "-o", folder / "x.npy"]
    run = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert run.returncode == 0, run.stdout + run.stderr
    return np.load(folder / "x.npy")


def counts_to_six(binary, service, folder, matrix, rhs):
    """The same from files, as the parts of a form, and as two uploads."""
    ids = [{"id": service.upload(file.read_bytes())["id"]} for file in (matrix, rhs)]
    spec = json.dumps({"problem": {"matrix": ids[0], "rhs": ids[1]}}).encode()
    answers = [solved(binary, folder, matrix, rhs)]
    for job in [service.solve(matrix=matrix.read_bytes(), rhs=rhs.read_bytes()), service.solve(spec=spec)]:
        (folder / "x.npy").write_bytes(service.fetch(f"{job}/solution?format=npy"))
        answers.append(np.load(folder / "x.npy"))
    for x in answers:
        assert x.shape == (6,) and np.allclose(x, np.arange(1, 7), rtol=1e-7), x


def beam(binary, folder, public):
    x = solved(binary, folder, public / "beam_A.IJ.00000", public / "beam_b.IJ.00000")
    assert abs(np.linalg.norm(x) - 3.22980476) < 1e-7, np.linalg.norm(x)


def twins(service, old, new):
    """Both list the same variables, and each holds what SciPy loads from the version 7 file."""
    lists = [
        json.loads(service.fetch("/v1/variables", file.read_bytes()))["variables"] for file in (old, new)
    ]
    listed = [{variable.pop("name"): variable for variable in found} for found in lists]
    assert listed[0] == listed[1], listed
    readable = [name for name, variable in listed[1].items() if variable["error"] is None]
    assert readable
    for name in readable:
        outer, *fields = name.split(".")
        expected = scipy.io.loadmat(old)[outer]
        for field in fields:
            expected = expected[field][0, 0]
        found = service.matrix(new.read_bytes(), query=f"?variable={name}")
        assert (found != sparse.csr_array(expected)).nnz == 0, name


def checks(binary, service, cases, folder):
    for names in SYSTEMS:
        files = [cases / "files" / name for name in names]
        yield " with ".join(names), partial(counts_to_six, binary, service, folder, *files)
    yield "hypre's beam", partial(beam, binary, folder, cases / "public")
    for name in ["complex", "logical", "sparse", "struct"]:
        pair = [cases / f"public/{version}_{name}.mat" for version in ("v7", "v73")]
        yield pair[1].name, partial(twins, service, *pair)
