"""Checks the readers and writers against public files, SciPy and Octave. Start it with `run`."""

import csv
import io
import json
import subprocess
import sys
import tempfile
import traceback
from contextlib import closing
from functools import partial
from http.client import HTTPConnection
from pathlib import Path

import cases
import h5py
import numpy as np
import samples
import scipy.io
from scipy import sparse
from service import serving

LOADERS = {
    "mtx": lambda file, _: scipy.io.mmread(file),
    "npy": lambda file, _: np.load(file),
    "npz": lambda file, name: sparse.load_npz(file) if name == "A" else np.load(file)[name],
    "mat": lambda file, name: scipy.io.loadmat(file)[name],
}


class Service:
    def __init__(self, port):
        self.port = port

    def fetch(self, path, body=None, media_type="application/octet-stream"):
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            connection.request("GET" if body is None else "POST", path, body, {"Content-Type": media_type})
            return connection.getresponse().read()

    def upload(self, content, query=""):
        return json.loads(self.fetch(f"/v1/matrices{query}", content))

    def download(self, content, extension, query=""):
        about = self.upload(content, query)
        assert "id" in about, about
        return self.fetch(f"/v1/matrices/{about['id']}/data?format={extension}")

    def matrix(self, content, extension="npz", query=""):
        return LOADERS[extension](io.BytesIO(self.download(content, extension, query)), "A")

    def solve(self, **files):
        """Posts the files as the parts of a form, and returns the job's address."""
        head = '--edge\r\nContent-Disposition: form-data; name="{0}"; filename="{0}"\r\n\r\n'
        body = b"".join(head.format(name).encode() + file + b"\r\n" for name, file in files.items())
        form = "multipart/form-data; boundary=edge"
        job = json.loads(self.fetch("/v1/jobs?wait=50", body + b"--edge--\r\n", form))
        assert job.get("state") == "converged", job
        return f"/v1/jobs/{job['id']}"


def assert_same(found, expected):
    """Equal doubles have equal bits, but for the sign of a zero, which a sparse matrix drops."""
    found = found.toarray() if sparse.issparse(found) else found
    assert np.array_equal(found[:, None] if found.ndim == 1 else found, expected), (found, expected)


def public_file(service, content, row):
    about = service.upload(content)
    if not row["rows"]:
        with h5py.File(io.BytesIO(content)) as file:
            a = sparse.csc_array(tuple(file[f"A/{name}"][()] for name in ["data", "ir", "jc"]))
            assert_same(service.matrix(content), a.toarray())
            for name in ["b", "x0"]:
                assert_same(service.matrix(content, query=f"?variable={name}"), file[name][()].T)
        assert about["has_rhs"] and about["has_x0"], about
        return
    sizes = ["rows", "cols", "nnz"]
    assert [about.get(key) for key in sizes] == [int(row[key]) for key in sizes], about
    norm, total = float(row["frobenius_norm"]), complex(float(row["sum_real"]), float(row["sum_imag"]))
    assert abs(about["frobenius_norm"] - norm) <= 1e-13 * norm, about
    assert abs(service.matrix(content).sum() - total) <= 1e-12 * norm


def whole_problem(service, content):
    problem = scipy.io.loadmat(io.BytesIO(content), simplify_cells=True)["Problem"]
    x = json.loads(service.fetch(service.solve(matrix=content) + "/solution"))["x"]
    assert np.linalg.norm(problem["A"] @ x - problem["b"]) <= 1e-8 * np.linalg.norm(problem["b"])


def scipy_reads(service, content, expected, extension="npz"):
    assert_same(service.matrix(content, extension), expected)


def refused(service, content, cause):
    answer = service.upload(content)
    assert cause in answer.get("detail", ""), answer


def solutions(service, folder, is_complex, columns):
    """Every format holds the doubles of the JSON answer, for SciPy, Octave and the service."""
    rng = np.random.default_rng(columns)
    a = rng.random((5, 5)) + (5j if is_complex else 5) * np.eye(5)
    b = rng.random((5, columns))
    job = service.solve(matrix=samples.written(np.save, a), rhs=samples.written(np.save, b))
    x = json.loads(service.fetch(f"{job}/solution"))["x"]
    x = (np.array(x["re"]) + 1j * np.array(x["im"]) if is_complex else np.array(x)).reshape(b.shape)
    files = {name: service.fetch(f"{job}/solution?format={name}") for name in [*LOADERS, "csv"]}
    for extension, load in LOADERS.items():
        assert_same(load(io.BytesIO(files[extension]), "x"), x)
    for content in files.values():
        assert_same(service.matrix(content), x)
    heading = int(is_complex or columns > 1)
    table = np.loadtxt(io.BytesIO(files["csv"]), delimiter=",", skiprows=heading, ndmin=2)
    assert_same(table.view(complex) if is_complex else table, x)
    assert_same(seen_by_octave(folder, files["mat"], "x"), x)


def octave(folder, script):
    command = ["octave-cli", "--quiet", "--norc", "--no-history", "--eval", script]
    subprocess.run(command, cwd=folder, check=True, timeout=120, stderr=subprocess.DEVNULL)


def seen_by_octave(folder, content, name):
    """The doubles that Octave loads from a .mat file, passed back raw."""
    (folder / "ours.mat").write_bytes(content)
    octave(
        folder,
        f"load ours.mat; v = full({name}); f = fopen('raw', 'w');"
        "fwrite(f, [size(v)'; real(v(:)); imag(v(:))], 'double'); fclose(f);",
    )
    raw = np.fromfile(folder / "raw")
    re, im = raw[2:].reshape(2, int(raw[1]), int(raw[0]))
    return (re + 1j * im).T


def octave_reads(service, folder, a):
    ours = service.download(samples.written(np.save, a), "mat")
    assert_same(seen_by_octave(folder, ours, "A"), a)


def octave_writes(service, folder, a):
    np.concatenate([a.real.ravel("F"), a.imag.ravel("F")]).tofile(folder / "raw")
    (folder / "octave").mkdir(exist_ok=True)
    saves = "".join(
        f"save -v{version} octave/dense{version} D note; save -v{version} octave/sparse{version} A b;"
        for version in "467"
    )
    octave(
        folder,
        f"v = reshape(fread(fopen('raw'), 'double'), {a.shape[0]}, {a.shape[1]}, 2);"
        "D = v(:, :, 1) + 1i * v(:, :, 2); A = sparse(D); b = D(:, 1); note = 'abc';"
        "Problem = struct('name', note, 'notes', {{1, 'c'}}, 'A', A, 'id', true, 'b', b);"
        "[r, c, v] = find(A(:, 1:rows(A))); T = [r c real(v) imag(v)]; save -ascii -double octave/triplets T;"
        "dlmwrite('octave/table', D, 'precision', 17); save -v7 octave/problem Problem;" + saves,
    )
    for path in sorted((folder / "octave").iterdir()):
        assert_same(service.matrix(path.read_bytes()), a[:, : len(a)] if path.name == "triplets" else a)


def octave_writes_logical(service, folder):
    octave(folder, "A = sparse([1 0; 1 1]) > 0; save -v6 logical6 A; save -v7 logical7 A;")
    for name in ["logical6", "logical7"]:
        assert_same(service.matrix((folder / name).read_bytes()), np.tri(2))


def checks(binary, service, shared, folder):
    yield from cases.checks(binary, service, shared / "cases", folder)
    yield "we read Octave's logical sparse matrices", partial(octave_writes_logical, service, folder)
    with (shared / "formats/index.tsv").open() as index:
        for row in csv.DictReader(index, delimiter="\t"):
            content = (shared / "formats" / row["file"]).read_bytes()
            yield row["file"], partial(public_file, service, content, row)
    sherman = (shared / "formats/sherman1.mat").read_bytes()
    yield "a file with a right-hand side is solved", partial(whole_problem, service, sherman)
    for parser in samples.PARSERS:
        for name, content, expected in parser():
            yield f"{parser.__name__}/{name}", partial(scipy_reads, service, content, expected)
    for name, content, cause in samples.damaged_version73():
        yield name, partial(refused, service, content, cause)
    for field, a in samples.FIELDS.items():
        for extension in LOADERS:
            check = partial(scipy_reads, service, samples.written(np.save, a), a, extension)
            yield f"SciPy reads our {field} {extension}", check
        yield f"Octave reads our {field} mat", partial(octave_reads, service, folder, a)
        yield f"we read Octave's {field} files", partial(octave_writes, service, folder, a)
        for columns in [1, 3]:
            check = partial(solutions, service, folder, field == "complex", columns)
            yield f"a {field} solution of {columns} columns", check


def main(binary, shared):
    passed = failed = 0
    with tempfile.TemporaryDirectory() as folder, serving(binary) as server:
        for name, check in checks(binary, Service(server.port), Path(shared), Path(folder)):
            try:
                check()
                passed += 1
            except Exception:
                print(f"FAILED {name}\n{traceback.format_exc(limit=-2)}")
                failed += 1
    print(f"{passed} passed, {failed} failed")
    return failed > 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
