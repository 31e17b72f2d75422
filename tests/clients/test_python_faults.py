"""The Python client through lost answers, broken streams, a restart and Ctrl-C."""

import signal
import socket
import socketserver
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress

import numpy as np
import pytest
from harness import ENDLESS, laplacian, residual, wait_until
from krylovd import Client, Unreachable

A, B = laplacian(30), np.ones(900)


@contextmanager
def cutting_proxy(server, allowances):
    """A client whose connection k breaks after allowances[k] bytes of answers."""
    host, port = server.address.split(":")

    def forward(source, target, left):
        with suppress(OSError):
            while data := source.recv(65536):
                target.sendall(data[:left])
                if (left := left - len(data)) < 0:
                    break
            target.shutdown(socket.SHUT_RDWR)

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection((host, int(port))) as upstream:
                requests = (self.request, upstream, sys.maxsize)
                threading.Thread(target=forward, args=requests, daemon=True).start()
                forward(upstream, self.request, allowances.pop(0) if allowances else sys.maxsize)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as proxy:
        proxy.daemon_threads = True
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        with Client(f"127.0.0.1:{proxy.server_address[1]}") as client:
            yield client
        proxy.shutdown()
    assert not allowances, "fewer connections broke than were meant to"


def test_a_lost_answer_makes_no_second_job(server):
    with cutting_proxy(server, [0, 20]) as client:
        assert client.solve(A, B).converged
    assert len(server.get("/v1/jobs")["items"]) == 1


def test_a_solver_goes_on_after_a_cut_answer(server):
    with cutting_proxy(server, [3000]) as client, client.solver(A) as solver:
        assert residual(A, B, solver(B)) <= 1e-8


def test_a_repeated_upload_sends_the_whole_file(server):
    with cutting_proxy(server, [0]) as client:
        assert client.upload(A).info["nnz"] == A.nnz


def test_events_resume_with_no_gap_and_no_repeat(server):
    job = Client(server.url).submit(A, B, method="cg", preconditioner="none").wait()
    whole = list(job.events())
    with cutting_proxy(server, [4000, 1501, 1234]) as client:
        assert list(client.job(job.id).events()) == whole
    assert list(job.events(whole[-3].id)) == whole[-2:]
    assert list(job.events(whole[-1].id)) == []


def test_events_outlast_a_restart_of_the_server(server):
    job = Client(server.url).submit_spec(ENDLESS)
    events = job.events()
    next(event for event in events if event.type == "progress")
    server.kill()
    server.start()
    job.cancel()
    assert list(events)[-1].data["state"] == "cancelled"


def test_a_server_that_is_down_is_named_soon_with_how_to_start_one(server, monkeypatch):
    server.kill()
    pauses = []
    monkeypatch.setattr("krylovd._transport.pause", lambda *_: pauses.append(1))
    for call in (Client(server.url).solve, Client(server.url).solver):
        with pytest.raises(Unreachable, match="krylovd serve"):
            call(A)
    assert len(pauses) == 4
    with pytest.raises(Unreachable, match=server.address):
        Client(server.url, retries=1).solve(A, B)


@pytest.mark.parametrize("progress", [False, True])
def test_ctrl_c_cancels_the_job(server, progress):
    options = {key: ENDLESS[key] for key in ("method", "preconditioner")} | ENDLESS["stop"]
    script = f"""
import signal, krylovd
signal.signal(signal.SIGINT, signal.default_int_handler)
krylovd.Client({server.url!r}).solve({ENDLESS["problem"]}, progress={progress}, **{options})
"""
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE) as python:
        wait_until(server.is_iterating)
        python.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in python.communicate(timeout=30)[1]
    wait_until(lambda: server.get("/v1/jobs?state=cancelled")["items"])
