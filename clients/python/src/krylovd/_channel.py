"""Bare HTTP on kept-alive connections, for the calls that a loop makes.

It sends arrays from their own memory and receives into the memory of the result. httpx would add
a millisecond to each call, and several copies of each array.
"""

import http.client
import os
import socket
import urllib.request
import weakref
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias
from urllib.parse import urlsplit

import numpy as np

Chunks: TypeAlias = Sequence[bytes | memoryview]

# Less than this is sent in one piece, since a copy costs less than a second packet.
_SMALL_BYTES = 1 << 16


class Answer(NamedTuple):
    status: int
    headers: Mapping[str, str]
    """By their names in lower case."""
    body: memoryview


class Channel:
    """Threads may share it: each call has a connection to itself."""

    def __init__(self, url: str, headers: Mapping[str, str], timeout: float) -> None:
        self._url = urlsplit(url)
        self._headers = headers
        self._timeout = timeout
        self._idle: list[http.client.HTTPConnection] = []
        self._process = os.getpid()
        weakref.finalize(self, _close_all, self._idle)

    @staticmethod
    def reaches(url: str) -> bool:
        """Whether the way to `url` needs no TLS, no password and no proxy."""
        parts, proxies = urlsplit(url), urllib.request.getproxies()
        is_direct = not {"http", "all"} & proxies.keys() or urllib.request.proxy_bypass(parts.netloc)
        return parts.scheme == "http" and parts.username is None and bool(is_direct)

    def close(self) -> None:
        _close_all(self._idle)

    def exchange(
        self, method: str, target: str, media_type: str, body: Chunks, patience: float | None
    ) -> Answer:
        """Raises `OSError` or `HTTPException` if there is no whole answer, or none within `patience`."""
        if self._process != os.getpid():
            # After a fork the connections are the parent's.
            self._process = os.getpid()
            self.close()
        try:
            return self._exchange(self._idle.pop(), patience, method, target, media_type, body)
        except (IndexError, ConnectionError):
            # There was none, or the server has closed it for being idle.
            return self._exchange(self._connect(patience), patience, method, target, media_type, body)

    def _connect(self, patience: float | None) -> http.client.HTTPConnection:
        connection = http.client.HTTPConnection(self._url.netloc, timeout=patience or self._timeout)
        connection.connect()
        # A solve may take any time, and hanging up would stop it. A dead host is noticed by probes.
        connection.sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        if hasattr(socket, "TCP_KEEPIDLE"):
            connection.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, 60)
        return connection

    def _exchange(
        self,
        connection: http.client.HTTPConnection,
        patience: float | None,
        method: str,
        target: str,
        media_type: str,
        body: Chunks,
    ) -> Answer:
        length = sum(len(chunk) for chunk in body)
        headers = {**self._headers, "Content-Type": media_type, "Content-Length": str(length)}
        try:
            connection.sock.settimeout(patience)
            content = b"".join(body) if length < _SMALL_BYTES else body
            connection.request(method, self._url.path + target, content, headers)
            response = connection.getresponse()
            named = {name.lower(): value for name, value in response.getheaders()}
            answer = Answer(response.status, named, _body_of(response))
        except BaseException:
            # After Ctrl-C this is what stops the solve.
            connection.close()
            raise
        if response.will_close:
            connection.close()
        else:
            self._idle.append(connection)
        return answer


def _body_of(response: http.client.HTTPResponse) -> memoryview:
    if not response.length:
        return memoryview(bytearray(response.read()))
    body = np.empty(response.length, np.uint8).data
    if response.readinto(body) < len(body):
        raise http.client.IncompleteRead(b"")
    return body


def _close_all(connections: list[http.client.HTTPConnection]) -> None:
    while connections:
        connections.pop().close()
