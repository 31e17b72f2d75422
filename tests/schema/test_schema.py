"""No generated request gets a 5xx, or an answer that the served document does not describe.

SCHEMA_SEED and SCHEMA_EXAMPLES, the cases for each operation, give another or a longer run.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest

CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
]


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    """A generated job may be of any size, and a generated request may wait for it."""
    monkeypatch.setenv("KRYLOVD_MEMORY_LIMIT", "128MiB")
    monkeypatch.setenv("KRYLOVD_DEFAULT_SECONDS", "1s")
    monkeypatch.setenv("KRYLOVD_MAX_SECONDS", "1s")
    monkeypatch.setenv("KRYLOVD_THREADS", "1")


def test_every_operation_keeps_to_the_document(server, tmp_path):
    token = server.token("ann")
    options = {
        "--header": f"Authorization: Bearer {token}",
        "--checks": ",".join(CHECKS),
        "--phases": "examples,coverage,fuzzing",
        "--seed": os.environ.get("SCHEMA_SEED", "1"),
        "--max-examples": os.environ.get("SCHEMA_EXAMPLES", "60"),
        "--generation-database": "none",
        "--suppress-health-check": "all",
        "--request-timeout": "30",
        "--max-redirects": "0",
    }
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{server.url}/openapi.json"]
    command += [f"{name}={value}" for name, value in options.items()]
    hooks = {
        "SCHEMATHESIS_HOOKS": str(Path(__file__).with_name("hooks.py")),
        "SCHEMA_URL": server.url,
        "SCHEMA_TOKEN": token,
    }
    run = subprocess.run(
        [*command, "--no-shrink", "--continue-on-failure"], cwd=tmp_path, env=os.environ | hooks
    )
    assert run.returncode == 0, "schemathesis found what it printed"

    answers = [line.split() for line in (tmp_path / "answers.txt").read_text().splitlines()]
    succeeded = {(method, path) for method, path, status in answers if status.startswith("2")}
    paths = server.get("/openapi.json")["paths"]
    # Schemathesis leaves out the route that it read the document from.
    del paths["/openapi.json"]
    assert {(method.upper(), path) for path in paths for method in paths[path]} - succeeded == set()
    # A panic in a solve is no 5xx: it only fails its job.
    server.http.headers["Authorization"] = f"Bearer {token}"
    failed = server.get("/v1/jobs?state=failed&limit=1000")["items"]
    assert [job for job in failed if job["error"]["code"] == "internal"] == []
