"""A job's server-sent events, followed across broken connections."""

import json
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from typing import Any, NamedTuple

import httpx

from ._errors import Unreachable
from ._transport import Transport, pause


class Event(NamedTuple):
    """`type` is `state`, `progress` (`data` is a history row), `setup` or `done` (the whole job)."""

    type: str
    data: dict[str, Any]
    id: str | None


def follow(transport: Transport, path: str, last_id: str | None) -> Generator[Event, None, None]:
    """Yields each event once, in order, up to and including `done`."""
    failures = 0
    while True:
        headers = {} if last_id is None else {"Last-Event-ID": last_id}
        with closing(transport.send("GET", path, headers=headers, stream=True)) as response:
            if response.status_code == httpx.codes.NO_CONTENT:
                return
            try:
                for event in _parse(_lines(response.iter_bytes())):
                    failures, last_id = 0, event.id or last_id
                    yield event
                    if event.type == "done":
                        return
            except httpx.ReadTimeout:
                # A job may be silent for long, in the queue or in its set-up.
                continue
            except httpx.TransportError:
                pass
        if failures >= transport.retries:
            raise Unreachable(f"the event stream from {transport.url} keeps breaking off")
        pause(failures)
        failures += 1


def _lines(chunks: Iterable[bytes]) -> Iterator[str]:
    """Whole lines. httpx's own would also split at the Unicode line ends that a name may hold."""
    rest = b""
    for chunk in chunks:
        *lines, rest = (rest + chunk).split(b"\n")
        yield from (line.removesuffix(b"\r").decode() for line in lines)


def _parse(lines: Iterable[str]) -> Iterator[Event]:
    fields: dict[str, str] = {}
    for line in lines:
        if line:
            name, _, value = line.partition(":")
            earlier = fields.get("data", "") if name == "data" else ""
            fields[name] = earlier + value.removeprefix(" ")
        else:
            if "data" in fields:
                yield Event(fields.get("event", ""), json.loads(fields["data"]), fields.get("id"))
            fields = {}
