"""A client generated from the OpenAPI document submits a job and reads its result."""

import subprocess
from importlib import import_module

import pytest
from harness import ROOT


def test_a_generated_client_solves(server, tmp_path, monkeypatch):
    # The generator has no type for pictures. Nothing else may draw a warning.
    (tmp_path / "config.yml").write_text("content_type_overrides: {image/svg+xml: text/plain}")
    command = ["openapi-python-client", "generate", "--meta", "none", "--fail-on-warning"]
    command += ["--config", tmp_path / "config.yml", "--path", ROOT / "openapi/openapi.json"]
    subprocess.run([*command, "--output-path", tmp_path / "made"], check=True)
    monkeypatch.syspath_prepend(tmp_path)
    client = import_module("made").Client(server.url, raise_on_unexpected_status=True)
    models = import_module("made.models")

    def call(operation, *arguments, **options):
        return import_module(f"made.api.jobs.{operation}").sync(*arguments, client=client, **options)

    problem = {"type": "linear", "matrix": [[4, 1], [1, 3]], "rhs": [6, 7]}
    submitted = call("create_job", body=models.JobSpec.from_dict({"problem": problem}))
    job = call("get_job", submitted.id, wait=60)
    assert job.state == "converged" and job.result.relative_residual <= 1e-8
    assert job.to_dict()["x"] == pytest.approx([1, 2])
    assert call("list_jobs").items[0].id == job.id
