"""Each function of `krylovd.linalg` beside SciPy's, on the same arguments and on a private server."""

import inspect
import os
import subprocess
import sys

import httpx
import krylovd
import krylovd.linalg as ours
import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as theirs
from harness import BINARY, laplacian, residual, wait_until

RANDOM = np.random.default_rng(5)
N = 144
DEFINITE = laplacian(12)
SKEW = sp.triu(DEFINITE, 1) - sp.tril(DEFINITE, -1)
HERMITIAN = (DEFINITE + sp.eye(N) + 0.2j * SKEW).tocsr()
GENERAL = (DEFINITE + 0.4 * SKEW).tocsr()
COMPLEX = (GENERAL + 1j * sp.eye(N)).tocsr()
B = RANDOM.standard_normal(N)
TALL = sp.vstack([GENERAL, sp.random(30, N, 0.1, random_state=1)]).tocsr()
ITERATIVE = [
    *((name, DEFINITE) for name in ("cg", "minres")),
    ("cg", HERMITIAN),
    *((name, matrix) for name in ("gmres", "bicgstab") for matrix in (GENERAL, COMPLEX)),
]


@pytest.fixture(autouse=True, scope="module")
def on_the_path(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bin")
    (folder / "krylovd").symlink_to(BINARY)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", str(folder), prepend=os.pathsep)
        patch.delenv("KRYLOVD_SERVER", raising=False)
        yield


def assert_same(x, expected, tolerance=1e-7):
    assert (type(x), x.shape, x.dtype) == (type(expected), expected.shape, expected.dtype)
    assert abs(x - expected).max() <= tolerance * abs(expected).max()


def both(name, *arguments, **keywords):
    return [getattr(module, name)(*arguments, **keywords) for module in (ours, theirs)]


@pytest.mark.parametrize("name", sorted(set(ours.__all__) - {"Factorized"}))
def test_the_arguments_are_scipys(name):
    mine, scipys = (inspect.signature(getattr(module, name)).parameters.values() for module in (ours, theirs))
    described = [(it.name, it.kind, it.default) for it in mine if it.kind != it.VAR_KEYWORD]
    assert described == [(it.name, it.kind, it.default) for it in scipys]


@pytest.mark.parametrize("matrix", [GENERAL, COMPLEX, sp.csc_array(GENERAL)])
def test_spsolve(matrix):
    block = RANDOM.standard_normal((N, 3))
    for b in [B, B[:, None], 1j * B, block, type(matrix)(B[:, None]), type(matrix)(block)]:
        assert_same(*both("spsolve", matrix.tocsc(), b.tocsc() if sp.issparse(b) else b), 1e-9)


def test_spsolve_in_single_precision_and_with_no_solution():
    assert_same(*both("spsolve", GENERAL.astype("f4"), B.astype("f4")), 1e-4)
    for module in (ours, theirs):
        with pytest.warns(theirs.MatrixRankWarning):
            assert np.isnan(module.spsolve(sp.csc_array(np.ones((2, 2))), np.array([1.0, 2.0]))).all()
        for matrix, b in [(TALL, np.ones(174)), (GENERAL, B[1:])]:
            with pytest.raises(ValueError):
                module.spsolve(matrix, b)


def test_spsolve_is_as_good_as_scipys_where_rounding_limits_the_residual():
    beam = sp.diags([1.0, -4.0, 6.0, -4.0, 1.0], range(-2, 3), shape=(2000, 2000), format="csc")
    with pytest.warns(krylovd.KrylovdWarning):
        x, expected = both("spsolve", beam, np.ones(2000))
    assert_same(x, expected, 1e-3)


@pytest.mark.parametrize("matrix", [GENERAL, COMPLEX])
def test_factorized(matrix):
    solve, expected = both("factorized", matrix.tocsc())
    for b in [B, B[:, None], RANDOM.standard_normal((N, 3))]:
        for trans in "NTH":
            assert_same(solve(b, trans), expected(b, trans), 1e-9)
    solve.update(2 * matrix)
    assert_same(solve(B), expected(B) / 2, 1e-9)
    with pytest.raises(ValueError, match="shape"):
        solve.update(sp.eye(3))
    with pytest.raises(RuntimeError):
        ours.factorized(np.ones((2, 2)))([1, 2])


@pytest.mark.parametrize(("name", "matrix"), ITERATIVE)
def test_an_iterative_method(name, matrix):
    jacobi = sp.diags(1 / matrix.diagonal())
    for b, keywords in [(B, {}), (B[:, None], {"x0": np.ones(N)}), (B, {"M": jacobi})]:
        (x, info), (expected, expected_info) = both(name, matrix, b, rtol=1e-11, **keywords)
        assert_same(x, expected)
        assert info == expected_info == 0 and residual(matrix, B, x) <= 1e-11
    (x, info), (expected, _) = both(name, matrix, 0 * B)
    assert info == 0 and not x.any() and x.shape == expected.shape


@pytest.mark.parametrize(("name", "matrix"), ITERATIVE)
def test_info_at_the_limit_and_the_iterates_of_a_callback(name, matrix):
    cycles = {"restart": 2, "callback_type": "x"} if name == "gmres" else {}
    seen, expected = [], []
    for module, iterates in [(ours, seen), (theirs, expected)]:
        keywords = {"rtol": 1e-13, "maxiter": 4, "M": sp.eye(N), **cycles}
        keep = lambda x, kept=iterates: kept.append(x.copy())  # noqa: E731
        assert getattr(module, name)(matrix, B, **keywords)[1] == 4
        assert getattr(module, name)(matrix, B, callback=keep, **keywords)[1] == 4
    assert len(seen) == len(expected) == 4
    for x, iterate in zip(seen, expected, strict=True):
        assert_same(x, iterate)


def test_a_callback_counts_the_iterations_and_gmres_can_show_residuals():
    matrix, b, counts, norms = laplacian(30), np.sin(np.arange(900.0) ** 2), [], []
    for module in (ours, theirs):
        counts.append([])
        x, info = module.cg(matrix, b, M=sp.eye(900), callback=counts[-1].append)
        assert info == 0 and np.array_equal(counts[-1][-1], x)
        norms.append([])
        module.gmres(GENERAL, B, M=sp.eye(N), maxiter=5, callback=norms[-1].append, callback_type="legacy")
    assert len(counts[0]) == pytest.approx(len(counts[1]), abs=1) and len(counts[0]) > 50
    assert norms[0] == pytest.approx(norms[1])


def test_minres_takes_a_shift_a_hermitian_matrix_and_a_check():
    assert_same(*(x for x, _ in both("minres", DEFINITE, B, shift=1.1, rtol=1e-12)))
    x, info = ours.minres(HERMITIAN, B, rtol=1e-10)
    assert info == 0 and residual(HERMITIAN, B, x) <= 1e-10
    for module in (ours, theirs):
        with pytest.raises(ValueError, match="non-symmetric"):
            module.minres(GENERAL, B, check=True)


@pytest.mark.parametrize("name", ["lsqr", "lsmr"])
@pytest.mark.parametrize("matrix", [TALL, TALL + 1j * sp.eye(174, N), TALL.T, TALL.toarray()])
def test_least_squares(name, matrix):
    b, limit = np.cos(np.arange(matrix.shape[0])), "iter_lim" if name == "lsqr" else "maxiter"
    b = b.astype(matrix.dtype)  # SciPy's lsmr fails on a real b or x0 with a complex matrix
    for keywords in [{}, {"damp": 0.3}, {"damp": 0.3, "x0": np.ones(matrix.shape[1], matrix.dtype)}]:
        found, expected = both(name, matrix, b, atol=1e-11, btol=1e-11, **{limit: 2000}, **keywords)
        assert_same(found[0], expected[0], 1e-6)
        assert len(found) == len(expected) and found[1] == expected[1]
        damped_residual = 4 if name == "lsqr" else 3
        assert found[damped_residual] == pytest.approx(expected[damped_residual], abs=1e-6)
    found, expected = both(name, matrix, b, **{limit: 3})
    assert found[1:3] == expected[1:3] == (7, 3)


def test_what_cannot_be_sent_says_what_to_pass():
    operator = theirs.LinearOperator((N, N), lambda x: x)
    with pytest.raises(TypeError, match="pass the sparse matrix"):
        ours.cg(operator, B)
    for M in (operator, lambda x: x):
        with pytest.raises(TypeError, match="M='ilu'"):
            ours.gmres(GENERAL, B, M=M)
    assert ours.gmres(theirs.aslinearoperator(GENERAL), B, M="ilu")[1] == 0
    with pytest.warns(krylovd.KrylovdWarning, match="chooses a method"):
        assert residual(GENERAL, B, ours.cg(GENERAL, B)[0]) <= 1e-5


SCRIPT = """
import numpy as np, scipy.sparse as sp
import scipy.sparse.linalg as spla
A = sp.diags([-1.0, 2.5, -1.0], [-1, 0, 1], shape=(500, 500), format="csc")
step, u = spla.factorized(A), np.ones(500)
for _ in range(5):
    u = step(u)
x, info = spla.cg(A, spla.spsolve(A, u), rtol=1e-10)
print(f"{x.sum():.6g} {info} {spla.norm(A):.6g} {spla.lsqr(A, u, atol=1e-10, btol=1e-10)[0].sum():.6g}")
"""


def test_a_script_runs_after_one_changed_import_here_or_on_a_named_server(server, tmp_path):
    def output(script, **variables):
        environment = os.environ | {"TMPDIR": str(tmp_path)} | variables
        return subprocess.check_output([sys.executable, "-W", "error", "-c", script], env=environment)

    changed = SCRIPT.replace("scipy.sparse.linalg", "krylovd.linalg")
    assert output(SCRIPT) == output(changed) == output(changed, KRYLOVD_SERVER=server.url, PATH="")
    assert 'route="/v1/solvers/{id}/solve"' in server.http.get("/metrics").text
    assert server.get("/v1/solvers")["items"] == server.get("/v1/jobs")["items"] == []
    wait_until(lambda: list(tmp_path.iterdir()) == [])


def test_the_private_server_is_closed_to_others_and_ends_with_a_killed_program(tmp_path):
    script = "import krylovd._private as it; print(it.connect().url, flush=True); input()"
    environment = os.environ | {"TMPDIR": str(tmp_path), "KRYLOVD_NO_AUTH": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], env=environment, text=True, **pipes) as python:
        assert httpx.get(f"{python.stdout.readline().strip()}/v1/solvers").status_code == 401
        (folder,) = tmp_path.iterdir()
        assert folder.stat().st_mode & 0o077 == 0
        python.kill()
    wait_until(lambda: not folder.exists())


def test_a_loop_outlives_its_private_server(monkeypatch):
    solve = ours.factorized(GENERAL)
    process = krylovd._private._private.process
    process.terminate()
    process.wait()
    with monkeypatch.context() as patch, pytest.raises(krylovd.Unreachable, match="cargo install"):
        patch.setenv("PATH", "")
        solve(B)
    assert residual(GENERAL, B, solve(B)) <= 1e-10
