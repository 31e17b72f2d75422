"""krylovd_solve.m and krylovd_solver.m in Octave."""

import os
import signal
import subprocess

import pytest
from harness import ROOT, wait_until

SYSTEM = "A = gallery('poisson', 12); b = sin(1:144)';"


@pytest.fixture
def start(server, tmp_path):
    # A folder name that a shell, or curl's forms, would misread.
    temporary = tmp_path / 'it\'s a "folder"; $(x), too'
    temporary.mkdir()

    def started(code):
        return subprocess.Popen(
            ["octave-cli", "--norc", "--path", ROOT / "clients/matlab", "--eval", SYSTEM + code],
            env=os.environ | {"KRYLOVD_SERVER": server.url, "TMPDIR": str(temporary)},
            cwd=tmp_path,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    yield started
    assert list(temporary.iterdir()) == []


@pytest.fixture
def octave(start):
    def run(code):
        process = start(code)
        output = process.communicate(timeout=120)[0]
        assert process.returncode == 0, output
        return output

    return run


def test_it_solves_sparse_full_complex_and_rectangular_systems(octave):
    octave("""
        near = @(x, y) assert(norm(x - y) <= 1e-6 * norm(y));
        near(krylovd_solve(A, b), A \\ b);
        near(krylovd_solve(full(A), [b, 2 * b + 1]), A \\ [b, 2 * b + 1]);
        near(krylovd_solve(A + 1i * speye(144), b), (A + 1i * speye(144)) \\ b);
        near(krylovd_solve(A(:, 1:20), b), A(:, 1:20) \\ b);
        near(krylovd_solve(4, 2), 0.5);
    """)


def test_options_arrive_exactly(octave, server):
    octave("""
        method = struct('type', 'gmres', 'restart', 7);
        [x, report, history] = krylovd_solve(A, b, 'method', method, 'x0', b, 'grid', [12 12], ...
            'atol', 1e-20, 'rtol', 1e-10, 'name', sprintf('"a" $(b) ü\\n'), 'reuse_setup', false);
        assert(report.converged && report.method.restart == 7);
        assert(history.iteration(end) == report.iterations);
    """)
    (job,) = server.get("/v1/jobs")["items"]
    assert (job["name"], job["stop"]["atol"]) == ('"a" $(b) ü\n', 1e-20)


def test_failures_are_errors_that_name_their_cause(octave):
    octave("""
        short = {'method', 'cg', 'preconditioner', 'none', 'max_iterations', 2};
        fail('krylovd_solve(A, b, short{:})', 'not converged .max_iterations');
        [x, report] = krylovd_solve(A, b, short{:});
        assert(~report.converged && numel(x) == 144);
        fail('krylovd_solve(A, b, "method", "gmers")', 'gmres');
        fail('krylovd_solve(A, b, "tol", 1)', 'unknown option');
        fail('krylovd_solve(A, "text")', 'numeric');
    """)


def test_the_estimate_and_the_warnings_are_shown(octave):
    assert "error about" in octave("krylovd_solve(A, b);")
    assert "warning: krylovd: " in octave("x = krylovd_solve([1 1; 1 1], [2; 2]);")


def test_a_solver_solves_takes_new_matrices_and_is_made_again(octave, server):
    octave(f"""
        near = @(x, y) assert(norm(x - y) <= 1e-8 * norm(y));
        S = krylovd_solver(A, 'rtol', 1e-11);
        near(S \\ [b, 2i * b], A \\ [b, 2i * b]);
        C = A + triu(A, 1) / 2;
        update(S, C);
        [x, report] = solve(S, b, 'transpose', true, 'x0', b, 'max_iterations', 1e6);
        near(x, C.' \\ b);
        assert(report.converged && report.error_estimate < 1e-6);
        fail('update(S, speye(3))', '144');
        fail('solve(S, [b; 1])', '145');
        lost = S.id;
        assert(system(['curl -fsS -X DELETE {server.url}/v1/solvers/' lost]), 0);
        near(S \\ b, C \\ b);
        assert(~strcmp(S.id, lost));
        fail('krylovd_solver(A, "method", "gmers")', 'gmres');
        clear S
    """)
    assert server.get("/v1/solvers")["items"] == server.get("/v1/jobs")["items"] == []


def test_a_token_is_sent(octave, server):
    octave(f"""
        fail('krylovd_solve(A, b)', '401');
        assert(numel(krylovd_solve(A, b, 'token', '{server.token("user")}')), 144);
    """)


def test_ctrl_c_cancels_the_job(start, server):
    process = start("""
        krylovd_solve(gallery('poisson', 400), ones(400^2, 1), 'preconditioner', 'none', ...
            'method', struct('type', 'gmres', 'restart', 2), 'max_iterations', 1e7)
    """)
    wait_until(server.is_iterating)
    # As a terminal does, to Octave and its curl together.
    os.killpg(process.pid, signal.SIGINT)
    process.communicate(timeout=30)
    wait_until(lambda: server.get("/v1/jobs?state=cancelled")["items"])
