import tempfile
from collections import Counter
from pathlib import Path

import pytest
from cluster import Cluster
from server import Server


@pytest.fixture(scope="session")
def cluster():
    # Short, since the paths of sockets in it are limited to about a hundred bytes.
    with tempfile.TemporaryDirectory(prefix="slurm-", ignore_cleanup_errors=True) as root:
        cluster = Cluster(Path(root))
        try:
            cluster.start()
            yield cluster
        finally:
            cluster.stop()


@pytest.fixture
def serve(cluster, tmp_path):
    """Starts servers with further flags, and clears the cluster after the test."""
    servers = []

    def start(*flags):
        root = tmp_path / str(len(servers))
        root.mkdir()
        servers.append(Server(cluster, root, *flags))
        return servers[-1]

    yield start
    for server in servers:
        server.kill()
    cluster.run("scancel", "--me")
    cluster.await_idle()


def pytest_terminal_summary(terminalreporter):
    counts = Counter({outcome: len(found) for outcome, found in terminalreporter.stats.items()})
    terminalreporter.write_line(f"{counts['passed']} passed, {counts['failed'] + counts['error']} failed")
