"""Runs the README and the tutorial step by step, as a reader would, against a fresh server.

- `sh` blocks share their exported variables, and `python` blocks their names.
- A `text` block is what the block before it prints. Its lines must come in that order, though others
  may stand between them. `…` is any text, and a number counts to the digits that are shown.
- `localhost:8080` stands for the server. Lines that build, install or start a server are skipped.
"""

import contextlib
import io
import os
import re
import shutil
import subprocess

import pytest
from harness import BINARY, ROOT

SKIPPED = re.compile(r"^(cargo|pip|python3 -m venv|krylovd serve)\b.*", re.MULTILINE)
FRACTION = re.compile(r"\d+\.(\d+)(?![\de])")


def shows(expected, line):
    if shown := FRACTION.search(expected):
        line = FRACTION.sub(lambda number: f"{float(number[0]):.{len(shown[1])}f}", line)
    pieces = " ".join(expected.split()).split("…")
    return re.fullmatch(".*".join(map(re.escape, pieces)), " ".join(line.split())) is not None


def check_output(expected, printed):
    lines = iter(printed.splitlines())
    for wanted in expected.splitlines():
        assert any(shows(wanted, line) for line in lines), f"no {wanted!r} in\n{printed}"


def run_shell(code, monkeypatch):
    script = f"set -e -o pipefail\n{SKIPPED.sub('', code)}\nenv -0 > .environment"
    shell = subprocess.run(
        ["bash", "-c", script],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=300,
        check=False,
    )
    assert shell.returncode == 0, f"{code}\n{shell.stdout}"
    with open(".environment") as variables:
        for variable in filter(None, variables.read().split("\0")):
            monkeypatch.setenv(*variable.split("=", 1))
    return shell.stdout


def run_python(code, names, server, monkeypatch):
    # Only here, since `krylovd solve` would take it to mean that it is to use the server.
    with monkeypatch.context() as patch, contextlib.redirect_stdout(io.StringIO()) as printed:
        patch.setenv("KRYLOVD_SERVER", server.url)
        exec(code, names)
    return printed.getvalue()


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_each_step_prints_what_the_page_shows(page, server, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/krylovd").symlink_to(BINARY)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "clients/python/src")
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=os.pathsep)
    monkeypatch.setenv("KRYLOVD_DATA_DIR", str(server.data))
    text = (ROOT / page).read_text().replace("localhost:8080", server.address)
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    assert {language for language, _ in blocks} == {"sh", "python", "text"}
    names, printed = {}, ""
    for language, code in blocks:
        if language == "sh":
            printed = run_shell(code, monkeypatch)
        elif language == "python":
            printed = run_python(code, names, server, monkeypatch)
        else:
            check_output(code, printed)


def test_other_output_than_is_shown_is_noticed():
    check_output("a … 1.25\nb", "a x 1.2503\nmore\nb")
    for printed in ("a x 1.26\nb", "b\na x 1.25", "a x 1.25"):
        with pytest.raises(AssertionError):
            check_output("a … 1.25\nb", printed)
