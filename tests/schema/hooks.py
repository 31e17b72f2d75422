"""Schemathesis hooks that put real ids and solvable problems into most generated requests.

Without them nearly every request would end in a 404 or a 422.
"""

import functools
import itertools
import os
import zlib

import httpx
import schemathesis

TOKEN = os.environ["SCHEMA_TOKEN"]
HTTP = httpx.Client(
    base_url=os.environ["SCHEMA_URL"], headers={"Authorization": f"Bearer {TOKEN}"}, timeout=30
)
SYSTEM = {"matrix": [[4, 1], [1, 3]], "rhs": [6, 7]}
GRID = {"type": "elliptic", "grid": [8, 8], "source": 1}
PROBLEMS = [
    SYSTEM,
    GRID,
    {"matrix": {"re": [[4, 1], [1, 3]], "im": [[0, 1], [-1, 0]]}, "rhs": 1},
    {"matrix": [[1, 1], [1, 1]], "rhs": [1, 2]},
    {"type": "least_squares", "matrix": [[1, 0], [1, 1], [1, 2]], "rhs": [1, 2, 4]},
    {"type": "saddle_point", "a": [[4, 1], [1, 3]], "b": [[1, 1]], "f": [1, 2], "h": [0]},
]
NUMBERS = itertools.count(2)


def new_file():
    """A matrix unlike any earlier one, since equal uploads share an id."""
    return f"%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 {next(NUMBERS)}\n2 2 1\n".encode()


def create(collection, choice):
    problem = PROBLEMS[choice % len(PROBLEMS)]
    if collection == "matrices":
        response = HTTP.post("/v1/matrices", content=new_file())
    elif collection == "solvers":
        response = HTTP.post("/v1/solvers", json={"problem": {"matrix": SYSTEM["matrix"]}})
    else:
        runs = {"runs": [{}, {"method": "cg"}]} if collection == "comparisons" else {}
        problem = GRID if runs else problem
        response = HTTP.post(f"/v1/{collection}?wait=20", json={"problem": problem, **runs})
    return response.raise_for_status().json()["id"]


lasting = functools.cache(create)


@schemathesis.hook
def before_call(context, case, kwargs):
    # The choice depends on the request alone, so the seed settles it. One request in four keeps its content.
    request = repr((case.path_parameters, case.query, case.body if isinstance(case.body, dict) else None))
    choice, treatment = divmod(zlib.crc32(request.encode()), 4)
    # Generated keys repeat, and a repeat with another body is refused unread. One in sixteen is left to be.
    if (case.headers or {}).get("Idempotency-Key") and choice % 16:
        case.headers["Idempotency-Key"] = str(next(NUMBERS))
    if treatment == 3:
        return
    choice %= len(PROBLEMS)
    if "{id}" in case.path:
        make = create if case.method.upper() == "DELETE" or "solvers" in case.path else lasting
        case.path_parameters = {"id": make(case.path.split("/")[2], choice)}
        if case.path.endswith(("/solve", "/matrix")) and treatment < 2:
            case.query = {name: value for name, value in (case.query or {}).items() if name == "format"}
            case.media_type = "application/json"
            case.body = SYSTEM["rhs" if case.path.endswith("/solve") else "matrix"]
    elif case.operation.label == "POST /v1/solvers" and isinstance(case.body, dict):
        kept = case.body if treatment == 1 else {}
        case.query, case.media_type = {}, "application/json"
        case.body = {**kept, "problem": {"matrix": SYSTEM["matrix"]}}
    elif case.operation.label == "POST /v1/matrices":
        case.body = new_file()
    elif isinstance(case.body, dict) and "problem" in case.body:
        # The other parameters are about files, and are refused without one.
        case.query = {name: value for name, value in (case.query or {}).items() if name == "wait"}
        if treatment == 1:
            case.body = {**case.body, "problem": PROBLEMS[choice]}
        elif treatment == 2:
            kept = {name: case.body[name] for name in ("name", "method", "runs") if name in case.body}
            case.body = {**kept, "problem": PROBLEMS[choice]}
    elif isinstance(case.body, dict) and "token" in case.body:
        case.body = {**case.body, "token": TOKEN}


@schemathesis.hook
def after_call(context, case, response):
    with open("answers.txt", "a") as answers:
        print(case.method.upper(), case.path, response.status_code, file=answers)
