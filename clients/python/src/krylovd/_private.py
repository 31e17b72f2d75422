"""The server behind `krylovd.linalg`: the one in `KRYLOVD_SERVER`, or else one for this program alone."""

import atexit
import functools
import json
import os
import select
import shutil
import subprocess
import tempfile
import threading
from contextlib import suppress

from ._errors import Unreachable
from ._transport import Transport

# The other variables of a server would open it to others, or send its work elsewhere.
_PASSED_ON = {"KRYLOVD_THREADS", "KRYLOVD_WORKERS", "KRYLOVD_MEMORY_LIMIT", "KRYLOVD_SOLVER_IDLE"}
# Limits that keep users from harming each other serve nobody here.
_UNLIMITED = ["--default-seconds=3650d", "--max-seconds=3650d", "--max-upload=1024T", "--max-solvers=4096"]


class PrivateServer:
    """It answers only to a token that it tells this process, and ends when the pipe to it closes."""

    def __init__(self) -> None:
        program = shutil.which("krylovd")
        if program is None:
            raise Unreachable(
                "there is no `krylovd` program on the PATH to solve with: install it with `cargo install "
                "--path .` in its repository, or set KRYLOVD_SERVER to the address of a server"
            )
        environment = {k: v for k, v in os.environ.items() if k in _PASSED_ON or not k.startswith("KRYLOVD_")}
        with tempfile.TemporaryFile() as log:
            # In a session of its own, so that Ctrl-C at a prompt stops a solve and not the server.
            self.process = subprocess.Popen(
                [program, "serve", "--private", "--log-level=error", *_UNLIMITED],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=environment,
                start_new_session=True,
            )
            assert self.process.stdout is not None
            line = self.process.stdout.readline()
            if not line:
                self.process.communicate()
                log.seek(0)
                raise Unreachable(f"{program} did not start: {log.read().decode(errors='replace').strip()}")
        address = json.loads(line)
        self.transport = Transport(address["url"], address["token"], 0, 300.0, use_proxies=False)
        self._ended = select.poll()
        self._ended.register(self.process.stdout, select.POLLIN)
        atexit.register(self.stop)

    def has_ended(self) -> bool:
        """It says no more after its first line, so its output wakes a reader only by closing.
        Unlike a wait, this works in a forked child too."""
        return bool(self._ended.poll(0))

    def stop(self) -> None:
        self.transport.retire()
        atexit.unregister(self.stop)
        for pipe in (self.process.stdin, self.process.stdout):
            if pipe is not None:
                pipe.close()
        # Forked children that are still running keep it alive.
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(1.0)


_private: PrivateServer | None = None
_starting = threading.Lock()


def connect() -> Transport:
    global _private
    if url := os.environ.get("KRYLOVD_SERVER"):
        return _named(url, os.environ.get("KRYLOVD_TOKEN"), os.getpid())
    with _starting:
        if _private is not None and _private.has_ended():
            _private.stop()
            _private = None
        if _private is None:
            _private = PrivateServer()
        return _private.transport


@functools.cache
def _named(url: str, token: str | None, _process: int) -> Transport:
    return Transport(url, token, None, 300.0)
