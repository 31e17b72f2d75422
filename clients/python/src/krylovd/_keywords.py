"""The server speaks of the fields of a spec. These are the same things as a Python call has them."""

import difflib
import re
from collections.abc import Collection

_OF_FIELDS = {"matrix": "A", "rhs": "b", "a": "A", "b": "B", "c": "C"}
_OF_OTHER_LIBRARIES = {
    "tol": "rtol",
    "maxiter": "max_iterations",
    "maxit": "max_iterations",
    "max_it": "max_iterations",
    "max_iter": "max_iterations",
    "iter_lim": "max_iterations",
    "m": "preconditioner",
    "pc": "preconditioner",
    "precond": "preconditioner",
    "solver": "method",
    "timeout": "max_seconds",
    "trans": "transpose",
}


def keyword_at(pointer: str | None) -> str | None:
    """`rtol` for `/stop/rtol`, `b` for `/problem/rhs`, `method['restart']` for `/method/restart`."""
    steps = [step.replace("~1", "/").replace("~0", "~") for step in (pointer or "").split("/")[1:]]
    if len(steps) > 1 and steps[0] == "problem":
        steps = [_OF_FIELDS.get(steps[1], steps[1]), *steps[2:]]
    elif len(steps) > 1 and steps[0] == "stop":
        steps = steps[1:]
    if not steps or steps[0] == "problem":
        return None
    inner = (step for step in steps[1:] if step != "part")
    return steps[0] + "".join(f"[{step if step.isdecimal() else repr(step)}]" for step in inner)


def reworded(sentence: str) -> str:
    """A sentence of the server's, with keywords for the fields and parts that it names."""
    sentence = re.sub(r"`stop\.(\w+)`", r"`\1`", sentence)
    sentence = re.sub(r"^the query parameter ", "", sentence)
    return re.sub(r"^the part `([\w.]+)`", lambda part: _OF_FIELDS.get(part[1], part[1]), sentence)


def unknown(name: str, known: Collection[str]) -> TypeError:
    """The refusal of a keyword, with the one that was probably meant."""
    elsewhere = _OF_OTHER_LIBRARIES.get(name.lower())
    near = [elsewhere] if elsewhere in known else difflib.get_close_matches(name.lower(), known, 1, 0.8)
    if name == "restart":
        hint = "; it is an option of the method: method={'type': 'gmres', 'restart': 30}."
    else:
        hint = f"; did you mean {near[0]!r}?" if near else "."
    return TypeError(f"unknown option {name!r}{hint} The options are {', '.join(sorted(known))}")
