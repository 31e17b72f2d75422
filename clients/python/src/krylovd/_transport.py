"""HTTP with retries. Every request that the client makes is safe to send twice."""

import functools
import http.client
import json
import os
import random
import time
import uuid
from collections.abc import Callable, Iterator
from typing import IO, Any, TypeVar

import httpx

from ._channel import Answer, Channel, Chunks
from ._errors import ApiError, Unreachable

_BUSY = {429, 502, 503, 504}
_LONGEST_PAUSE_S = 60.0
_RETRIES = 6
# An address that has never answered more likely has no server than one that is restarting.
_RETRIES_UNANSWERED = 2
_HOW_TO_START = (
    ". Start a server with `krylovd serve`, or name yours in KRYLOVD_SERVER or Client(url). "
    "The functions of krylovd.linalg start one by themselves"
)

Response = TypeVar("Response")


class _Refused(Exception):
    def __init__(self, answer: Answer) -> None:
        self.answer = answer


class FileBody:
    """A request body that starts over each time it is sent, which a bare file would not."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def __iter__(self) -> Iterator[bytes]:
        self._file.seek(0)
        while chunk := self._file.read(1 << 20):
            yield chunk


class Transport:
    def __init__(
        self, url: str, token: str | None, retries: int | None, timeout: float, *, use_proxies: bool = True
    ) -> None:
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        self.retries = _RETRIES if retries is None else retries
        self.timeout = timeout
        self._retries_if_refused = _RETRIES_UNANSWERED if retries is None else retries
        self._is_retired = False
        headers = {"Authorization": f"Bearer {token.strip()}"} if token else {}
        # Loading certificates takes longer than a small solve, so httpx waits until it is needed.
        self._open = functools.partial(
            httpx.Client, base_url=self.url, headers=headers, timeout=timeout, trust_env=use_proxies
        )
        self._clients: dict[int, httpx.Client] = {}
        is_bare = not use_proxies or Channel.reaches(self.url)
        self._channel = Channel(self.url, headers, timeout) if is_bare else None

    @property
    def _http(self) -> httpx.Client:
        """This process's own, since a forked child must not use its parent's connections."""
        if os.getpid() not in self._clients:
            self._clients.setdefault(os.getpid(), self._open())
        return self._clients[os.getpid()]

    def close(self) -> None:
        if client := self._clients.pop(os.getpid(), None):
            client.close()
        if self._channel is not None:
            self._channel.close()

    def retire(self) -> None:
        """Sends nothing more, since the server has gone and another program may get its port."""
        self._is_retired = True
        self.close()

    def json(self, method: str, path: str, **arguments: Any) -> dict[str, Any]:
        answer: dict[str, Any] = self.send(method, path, **arguments).json()
        return answer

    def create(self, path: str, **arguments: Any) -> dict[str, Any]:
        """Posts under a fresh key, so that a retry finds what a lost answer had made."""
        return self.json("POST", path, headers={"Idempotency-Key": str(uuid.uuid4())}, **arguments)

    def long_poll(self, path: str, seconds: float) -> dict[str, Any]:
        """Gets a job or comparison once it has ended, or after at most `seconds`."""
        wait = max(0.0, min(seconds, 30.0))
        return self.json("GET", path, params={"wait": wait}, timeout=self.timeout + wait)

    def send(
        self,
        method: str,
        path: str,
        *,
        stream: bool = False,
        retries: int | None = None,
        **arguments: Any,
    ) -> httpx.Response:
        """A successful response. With `stream`, the caller reads and closes it."""
        request = self._http.build_request(method, path, **arguments)

        def attempt() -> httpx.Response:
            response = self._http.send(request, stream=stream)
            if not response.is_success:
                raise _Refused(_answer_of(response))
            return response

        return self._persist(attempt, retries)

    def exchange(
        self, method: str, target: str, media_type: str, body: Chunks, patience: float | None = None
    ) -> Answer:
        """A successful answer to a call on a solver, however long it takes.

        With `patience` it is tried once, for that many seconds.
        """

        def attempt() -> Answer:
            if self._channel is not None:
                answer = self._channel.exchange(method, target, media_type, body, patience)
            else:
                timeout = httpx.Timeout(patience or self.timeout, read=patience)
                headers, content = {"Content-Type": media_type}, b"".join(body)
                response = self._http.request(
                    method, target, headers=headers, content=content, timeout=timeout
                )
                answer = _answer_of(response)
            if answer.status >= 300:
                raise _Refused(answer)
            return answer

        return self._persist(attempt, None if patience is None else 0)

    def _persist(self, attempt: Callable[[], Response], retries: int | None) -> Response:
        most = self.retries if retries is None else retries
        failures = 0
        while not self._is_retired:
            retry_after = ""
            try:
                response = attempt()
            except _Refused as refused:
                self._retries_if_refused, answer = self.retries, refused.answer
                if failures >= most or answer.status not in _BUSY:
                    raise _refusal(answer) from None
                retry_after = answer.headers.get("retry-after", "")
            except (httpx.TransportError, http.client.HTTPException, OSError) as error:
                is_refused = isinstance(error, httpx.ConnectError | ConnectionRefusedError)
                allowed = min(most, self._retries_if_refused) if is_refused else most
                if failures >= allowed or isinstance(error, httpx.UnsupportedProtocol):
                    advice = _HOW_TO_START if is_refused else ""
                    raise Unreachable(f"no answer from {self.url}: {error}{advice}") from error
            else:
                self._retries_if_refused = self.retries
                return response
            pause(failures, float(retry_after) if retry_after.isdecimal() else 0.0)
            failures += 1
        raise Unreachable(f"the server at {self.url} has ended")


def pause(failures: int, at_least: float = 0.0) -> None:
    """Backs off, with jitter so that the clients of a restarted server do not return at once."""
    backoff = 0.25 * 2.0 ** min(failures, 5) * random.uniform(1.0, 1.25)
    time.sleep(min(max(backoff, at_least), _LONGEST_PAUSE_S))


def _answer_of(response: httpx.Response) -> Answer:
    return Answer(response.status_code, response.headers, memoryview(bytearray(response.read())))


def _refusal(answer: Answer) -> ApiError:
    status, body = answer.status, bytes(answer.body)
    if "problem+json" in answer.headers.get("content-type", ""):
        return ApiError(status, json.loads(body))
    # A proxy's page, not the server's own answer.
    detail = body.decode(errors="replace").strip()[:200] or httpx.codes.get_reason_phrase(status)
    return ApiError(status, {"detail": detail})
