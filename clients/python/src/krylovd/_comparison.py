"""One problem solved several ways."""

import csv
import io
from typing import Any, Literal

from ._job import Job, cancelling_on_interrupt, countdown
from ._transport import Transport


class Comparison:
    """Comes from `Client.compare`. `jobs` has one job for each run, in order."""

    def __init__(self, transport: Transport, info: dict[str, Any]) -> None:
        self._transport = transport
        self.id: str = info["id"]
        self.jobs = [Job(transport, job) for job in info["jobs"]]
        self._path = f"/v1/comparisons/{self.id}"

    def __repr__(self) -> str:
        return f"<Comparison {self.id} of {len(self.jobs)} runs>"

    @property
    def done(self) -> bool:
        return all(job.done for job in self.jobs)

    def wait(self, timeout: float | None = None) -> "Comparison":
        """Waits for every run. Ctrl-C cancels them; the `TimeoutError` does not."""
        with cancelling_on_interrupt(self.jobs):
            for seconds in countdown(timeout, lambda: self.done, f"comparison {self.id}"):
                jobs = self._transport.long_poll(self._path, seconds)["jobs"]
                self.jobs[:] = [Job(self._transport, job) for job in jobs]
        return self

    def table(self) -> list[dict[str, str]]:
        """The rows of `table.csv`."""
        text = self._transport.send("GET", f"{self._path}/table.csv").text
        return list(csv.DictReader(io.StringIO(text, newline="")))

    def plot(self, by: Literal["iteration", "time"] = "iteration") -> str:
        """The overlaid histories, as SVG."""
        return self._transport.send("GET", f"{self._path}/plot.svg", params={"by": by}).text

    def _repr_svg_(self) -> str:
        """Notebooks show the plot."""
        return self.plot()
