"""Client for the krylovd solver service.

>>> from krylovd import Client
>>> Client("http://localhost:8080").solve([[4, 1], [1, 3]], [6, 7]).x.round(6)
array([1., 2.])

`krylovd.linalg` has SciPy's own calls, and needs no running server.
"""

from ._client import Client
from ._comparison import Comparison
from ._errors import ApiError, JobFailed, KrylovdError, NotConverged, Unreachable
from ._events import Event
from ._job import Job
from ._result import Result
from ._solver import Solver
from ._spec import LinearOptions, Options, SolverOptions, StoredMatrix
from ._warnings import KrylovdWarning

__all__ = [
    "ApiError",
    "Client",
    "Comparison",
    "Event",
    "Job",
    "JobFailed",
    "KrylovdError",
    "KrylovdWarning",
    "LinearOptions",
    "NotConverged",
    "Options",
    "Result",
    "Solver",
    "SolverOptions",
    "StoredMatrix",
    "Unreachable",
]
