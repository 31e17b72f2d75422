import tempfile
from collections import Counter
from pathlib import Path

import pytest
from centre import Centre
from cluster import Cluster
from server import Server


def running(kind):
    # Short, since the paths of sockets in it are limited to about a hundred bytes.
    with tempfile.TemporaryDirectory(prefix="slurm-", ignore_cleanup_errors=True) as root:
        cluster = kind(Path(root))
        try:
            cluster.start()
            yield cluster
        finally:
            cluster.stop()


@pytest.fixture(scope="session")
def cluster():
    yield from running(Cluster)


@pytest.fixture(scope="module")
def centre():
    yield from running(Centre)


@pytest.fixture
def serve(request, tmp_path):
    """Starts servers with further flags and variables, and clears their cluster after the test."""
    servers = []
    cluster = request.getfixturevalue("centre" if "centre" in request.fixturenames else "cluster")

    def start(*flags, **variables):
        root = tmp_path / str(len(servers))
        root.mkdir()
        servers.append(Server(cluster, root, *flags, **variables))
        return servers[-1]

    yield start
    for server in servers:
        server.kill()
    cluster.run("scancel", "--me")
    cluster.await_idle()


def pytest_terminal_summary(terminalreporter):
    counts = Counter({outcome: len(found) for outcome, found in terminalreporter.stats.items()})
    terminalreporter.write_line(f"{counts['passed']} passed, {counts['failed'] + counts['error']} failed")
