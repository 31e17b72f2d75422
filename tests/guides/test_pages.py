"""Runs the `sh` blocks that call curl, page by page.

A page's blocks share one shell, one fresh server and one folder. In them:

- `localhost:8080` stands for the server.
- A status of 400 or more fails, unless a comment after the command starts with it: `# 422: ...`.
- A.mtx, b.mtx, A.npz, b.npy, f.npy, system.mat, job.json and examples/ exist; `krylovd` runs.
- `$ID` is a converged job, `$MATRIX` an upload and `$COMPARISON` a finished comparison.
- `$TOKEN` is an administrator's. It is made, which turns sign-in on, at its first mention.
- Commands that build, install or start a server are skipped, and so are assignments from them.
"""

import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from harness import BINARY, ROOT, write_system

CURL = re.compile(r"(?:^\s*|\$\(|[|;&] *|\b(?:do|until|while|if) +)curl(?= )")
SKIPPED = re.compile(r"\s*(\w+=\$\(|(\w+=\S* +)*)(cargo|docker|podman|sudo|ssh|pip|krylovd serve)\b")
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]

# Notes each call's line and status in a file, where no pipe or substitution can hide a failure.
PRELUDE = """
set -e -o pipefail
noted_curl() {
    local line=$1 code=0 log=.curl-$BASHPID status
    shift
    curl --silent --show-error --verbose --stderr "$log" --max-time 120 "$@" || code=$?
    status=$(grep -a '^< HTTP/' "$log" | tail -1 | cut -d ' ' -f 3) || true
    echo "$line ${status:-0}" >> .calls
    # 23 is a reader, such as head, that has seen enough.
    [ $code = 0 ] || [ $code = 23 ] || { tail -3 "$log" >&2; return $code; }
}
"""


def blocks_of(text):
    """The `sh` blocks that call curl, each as numbered lines."""
    blocks, language = [], None
    for number, line in enumerate(text.splitlines(), 1):
        if line.lstrip().startswith("```"):
            language = line.strip()[3:] if language is None else None
            blocks.append([])
        elif language == "sh":
            blocks[-1].append((number, line))
        else:
            is_command = re.search(r"\bcurl +\S.*(localhost|/v1/)", line)
            assert not is_command, f"line {number} calls curl outside a sh block"
    return [block for block in blocks if any(CURL.search(line) for _, line in block)]


def script_of(blocks):
    """The script, and for each curl line the error status that it must get, or None."""
    script, expected, has_token = [PRELUDE], {}, False
    for block in blocks:
        if not has_token and any("$TOKEN" in line for _, line in block):
            script.append("TOKEN=$(krylovd token create guide --admin)")
            has_token = True
        skipping = False
        for number, line in block:
            if skipping or SKIPPED.match(line):
                assert not CURL.search(line), f"line {number} calls curl but is skipped"
                skipping = line.endswith("\\")
                continue
            if CURL.search(line):
                expected[number] = None
            if expected and (status := re.search(r"\s# ([45]\d\d)\b", line)):
                expected[max(expected)] = int(status[1])
            script.append(CURL.sub(lambda m, n=number: f"{m[0][:-4]}noted_curl {n}", line))
    return "\n".join(script), expected


def prepare(server, folder):
    """Lays out the files, and returns the variables."""
    a, b = write_system(folder)
    sp.save_npz(folder / "A.npz", a)
    np.save(folder / "b.npy", b)
    np.save(folder / "f.npy", b)
    scipy.io.savemat(folder / "system.mat", {"A": a, "b": b[:, None]})
    spec = {"problem": {"type": "elliptic", "grid": [20, 20], "source": 1}}
    (folder / "job.json").write_text(json.dumps(spec))
    shutil.copytree(ROOT / "examples", folder / "examples")
    (folder / "bin").mkdir()
    (folder / "bin/krylovd").symlink_to(BINARY)
    matrix = server.http.post("/v1/matrices", content=(folder / "A.mtx").read_bytes())
    runs = [{"method": "cg"}, {"method": "gmres"}]
    return {
        "ID": server.post("/v1/jobs?wait=60", spec)["id"],
        "MATRIX": matrix.json()["id"],
        "COMPARISON": server.post("/v1/comparisons?wait=60", spec | {"runs": runs})["id"],
        "KRYLOVD_DATA_DIR": str(server.data),
        "PATH": f"{folder / 'bin'}:{os.environ['PATH']}",
    }


def check(text, server, folder):
    script, expected = script_of(blocks_of(text))
    script = re.sub(r"(localhost|127\.0\.0\.1):8080", server.address, script)
    hosts = set(re.findall(r"noted_curl .*?https?://([\w.:-]+)", script))
    assert hosts <= {server.address}, "a guide may call only localhost:8080"
    shell = subprocess.run(
        ["bash", "-c", script],
        cwd=folder,
        env=os.environ | prepare(server, folder),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        errors="replace",
        timeout=300,
        check=False,
    )
    output = f"{shell.stdout[-2000:]}\n{shell.stderr}"
    assert (folder / ".calls").exists(), f"it stopped before its first curl\n{output}"
    calls = np.loadtxt(folder / ".calls", dtype=int, ndmin=2).tolist()
    for line, status in calls:
        is_right = status == expected[line] if expected[line] else 200 <= status < 400
        assert is_right, f"line {line} got status {status}\n{output}"
    assert shell.returncode == 0, f"it stopped after line {calls[-1][0]}\n{output}"
    assert {line for line, _ in calls} == set(expected), "some lines never ran"
    server.http.headers["Authorization"] = f"Bearer {server.token('checker', '--admin')}"
    assert server.get("/v1/jobs?state=failed")["items"] == []


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "curl " in page.read_text()], ids=lambda page: page.name
)
def test_each_curl_line_works(page, server, tmp_path):
    check(page.read_text() + "\n```sh\ncurl localhost:8080/healthz\n```", server, tmp_path)


def test_a_refusal_is_noticed_even_inside_a_pipe(server, tmp_path):
    with pytest.raises(AssertionError, match="line 3 got status 404"):
        lines = "curl localhost:8080/v1/x # 404\nX=$(curl localhost:8080/v1/y | cat)"
        check(f"```sh\n{lines}\n```", server, tmp_path)
