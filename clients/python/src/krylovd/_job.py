"""A job on the server: watch it, cancel it, fetch its result."""

import io
import math
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

import numpy as np

from . import _events, _progress
from ._arrays import shaped_like
from ._errors import JobFailed, KrylovdError, NotConverged
from ._events import Event
from ._result import Result
from ._transport import Transport
from ._warnings import warn


class Job:
    """Comes from `Client.submit` or `Client.job`. `info` is the job as it was last fetched."""

    def __init__(self, transport: Transport, info: dict[str, Any]) -> None:
        self._transport = transport
        self.info = info
        self.id: str = info["id"]
        self._path = f"/v1/jobs/{self.id}"
        self._b_shape: tuple[int, ...] = ()

    def __repr__(self) -> str:
        return f"<Job {self.id} {self.state}>"

    @property
    def state(self) -> str:
        """The state as it was last fetched; see `refresh`."""
        return str(self.info["state"])

    @property
    def done(self) -> bool:
        return self.state not in ("queued", "running")

    def refresh(self) -> "Job":
        self.info = self._transport.json("GET", self._path)
        return self

    def events(self, last_event_id: str | None = None) -> Generator[Event, None, None]:
        """Yields every event from the first, or after the one named. It reconnects by itself."""
        path = f"{self._path}/events"
        with closing(_events.follow(self._transport, path, last_event_id)) as events:
            for event in events:
                if event.type == "done":
                    self.info = event.data
                yield event

    def wait(self, timeout: float | None = None) -> "Job":
        """Waits for the end. Neither Ctrl-C nor the `TimeoutError` stops the job."""
        for seconds in countdown(timeout, lambda: self.done, f"job {self.id}"):
            self.info = self._transport.long_poll(self._path, seconds)
        return self

    def result(self, *, progress: bool = False, check: bool = True) -> Result:
        """Waits for the end and fetches the result. Ctrl-C cancels the job.

        Raises `NotConverged` unless `check` is false, and `JobFailed` if there is no iterate.
        """
        with cancelling_on_interrupt([self]):
            if progress:
                _progress.show(self.events(), self.info["stop"]["rtol"])
            self.wait()
        result = self._fetch_result()
        warn(result.warnings)
        if check and not result.converged:
            raise NotConverged(result)
        return result

    def cancel(self) -> "Job":
        """Asks the job to stop. It keeps its history and its best iterate."""
        self.info = self._transport.json("POST", f"{self._path}/cancel")
        return self

    def delete(self) -> None:
        """Erases the job, its history and its solution."""
        self._transport.send("DELETE", self._path)

    def _take_result(self) -> Result:
        """The result of a job that is to leave no record, however the wait for it ends."""
        try:
            return self.wait()._fetch_result()
        finally:
            with suppress(KrylovdError):
                self._transport.send("DELETE", self._path, retries=0, timeout=10.0)

    def _fetch_result(self) -> Result:
        if self.info.get("result") is None:
            raise JobFailed(self.info)
        get, solution = self._transport.send, f"{self._path}/solution"
        x = np.load(io.BytesIO(get("GET", solution, params={"format": "npy"}).content))
        if x.ndim == 2 and x.shape[1] == 1:
            x = x[:, 0]
        x = shaped_like(x, self._b_shape)
        history = {
            name: np.array(column, dtype=float if None in column else None)
            for name, column in get("GET", f"{self._path}/history").json().items()
            if isinstance(column, list)
        }
        return Result(self.id, x, self.info["result"], history, self.info.get("variables"))


def countdown(timeout: float | None, done: Callable[[], bool], what: str) -> Iterator[float]:
    """Yields the seconds that are left until `done`, at least once if it is not so at first."""
    deadline = math.inf if timeout is None else time.monotonic() + timeout
    while not done():
        yield deadline - time.monotonic()
        if not done() and time.monotonic() >= deadline:
            raise TimeoutError(f"{what} has not ended after {timeout} s")


@contextmanager
def cancelling_on_interrupt(jobs: list[Job]) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        # The last first, so that a queued job does not start in place of a cancelled one.
        for job in reversed(jobs):
            # No retries: whoever pressed Ctrl-C does not want to wait for a server that is down.
            with suppress(KrylovdError):
                job._transport.send("POST", f"{job._path}/cancel", retries=0, timeout=5.0)
        raise
