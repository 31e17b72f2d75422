"""A progress bar whose length is the decades from 1 down to the tolerance."""

import math
from collections.abc import Iterable

from tqdm.auto import tqdm

from ._events import Event

_ROUNDING = 1e-16


def show(events: Iterable[Event], rtol: float) -> None:
    """Draws on standard error, or in a notebook, until the events end."""
    goal = math.log(max(rtol, _ROUNDING))
    layout = "{percentage:3.0f}%|{bar}| {elapsed} {desc}"
    with tqdm(total=100, bar_format=layout, miniters=0) as bar:
        for event in events:
            data = event.data
            if event.type == "progress":
                residual = data["relative_residual"]
                text = f"iteration {data['iteration']}, residual {residual:.1e}"
                bar.set_description_str(text, refresh=False)
                percent = min(99, int(100 * math.log(max(residual, _ROUNDING)) / goal))
                bar.update(max(0, percent - bar.n))
            elif event.type == "setup":
                bar.set_description_str(f"factoring, {data['share_done']:.0%} done")
            elif event.type == "done":
                bar.set_description_str(f"{bar.desc}: {data['state']}", refresh=False)
                if data["state"] == "converged":
                    bar.update(100 - bar.n)
            elif event.type == "state":
                if data.get("restarted"):
                    bar.reset()
                bar.set_description_str(data["state"])
