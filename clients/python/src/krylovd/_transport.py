"""HTTP with retries. Every request that the client makes is safe to send twice."""

import random
import time
import uuid
from collections.abc import Iterator
from typing import IO, Any

import httpx

from ._errors import ApiError, Unreachable

_BUSY = {429, 502, 503, 504}
_LONGEST_PAUSE_S = 60.0


class FileBody:
    """A request body that starts over each time it is sent, which a bare file would not."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def __iter__(self) -> Iterator[bytes]:
        self._file.seek(0)
        while chunk := self._file.read(1 << 20):
            yield chunk


class Transport:
    def __init__(self, url: str, token: str | None, retries: int, timeout: float) -> None:
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        self.retries = retries
        self.timeout = timeout
        headers = {"Authorization": f"Bearer {token.strip()}"} if token else {}
        self._http = httpx.Client(base_url=self.url, headers=headers, timeout=timeout)

    def close(self) -> None:
        self._http.close()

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
        most = self.retries if retries is None else retries
        failures = 0
        while True:
            retry_after = ""
            try:
                response = self._http.send(request, stream=stream)
                if response.is_success:
                    return response
                response.read()
            except httpx.TransportError as error:
                if failures >= most or isinstance(error, httpx.UnsupportedProtocol):
                    raise Unreachable(f"no answer from {self.url}: {error}") from error
            else:
                if failures >= most or response.status_code not in _BUSY:
                    raise _refusal(response)
                retry_after = response.headers.get("Retry-After", "")
            pause(failures, float(retry_after) if retry_after.isdecimal() else 0.0)
            failures += 1


def pause(failures: int, at_least: float = 0.0) -> None:
    """Backs off, with jitter so that the clients of a restarted server do not return at once."""
    backoff = 0.25 * 2.0 ** min(failures, 5) * random.uniform(1.0, 1.25)
    time.sleep(min(max(backoff, at_least), _LONGEST_PAUSE_S))


def _refusal(response: httpx.Response) -> ApiError:
    if "problem+json" in response.headers.get("Content-Type", ""):
        return ApiError(response.status_code, response.json())
    # A proxy's page, not the server's own answer.
    detail = response.text.strip()[:200] or response.reason_phrase
    return ApiError(response.status_code, {"detail": detail})
