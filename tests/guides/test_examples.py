"""Each example that the page offers is accepted, and converges."""

import json
import xml.etree.ElementTree as ET

import pytest
from harness import ROOT

FOLDER = ROOT / "examples"
FILES = sorted(str(path.relative_to(FOLDER)) for path in FOLDER.rglob("*.json"))


def test_the_page_offers_every_example(server):
    assert sorted(example["file"] for example in server.get("/assets/examples.json")) == FILES


@pytest.mark.parametrize("file", FILES)
def test_example_converges(file, server):
    spec = json.loads((FOLDER / file).read_text())
    answer = server.post(f"/v1/{'comparisons' if 'runs' in spec else 'jobs'}?wait=100", spec)
    for job in answer.get("jobs", [answer]):
        assert job["state"] == "converged", job
    assert ET.fromstring(server.http.get(answer["links"]["plot"]).text).tag.endswith("svg")
