"""The examples of a release, and the options that it echoed, still converge."""

import json
import os
from pathlib import Path

RELEASE = Path(os.environ["RELEASE"])


def unconverged(server, specs):
    jobs = [server.post("/v1/jobs?wait=100", spec) for spec in specs]
    assert len(jobs) > 10
    return [(spec, job) for spec, job in zip(specs, jobs, strict=True) if job["state"] != "converged"]


def test_its_examples(server):
    specs = [json.loads(path.read_text()) for path in RELEASE.glob("examples/*.json")]
    assert unconverged(server, specs) == []


def test_its_comparisons(server):
    paths = list(RELEASE.glob("examples/comparisons/*.json"))
    assert paths
    for path in paths:
        comparison = server.post("/v1/comparisons?wait=100", json.loads(path.read_text()))
        assert {run["state"] for run in comparison["jobs"]} == {"converged"}, path


def test_the_options_that_it_echoed(server):
    specs = [json.loads(line) for line in (RELEASE / "echoed.jsonl").read_text().splitlines()]
    assert unconverged(server, specs) == []
