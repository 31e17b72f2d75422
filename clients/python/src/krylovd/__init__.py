"""Client for the krylovd solver service.

>>> from krylovd import Client
>>> Client("http://localhost:8080").solve([[4, 1], [1, 3]], [6, 7]).x.round(6)
array([1., 2.])
"""

from ._client import Client
from ._comparison import Comparison
from ._errors import ApiError, JobFailed, KrylovdError, NotConverged, Unreachable
from ._events import Event
from ._job import Job
from ._result import Result
from ._spec import LinearOptions, Options, StoredMatrix

__all__ = [
    "ApiError",
    "Client",
    "Comparison",
    "Event",
    "Job",
    "JobFailed",
    "KrylovdError",
    "LinearOptions",
    "NotConverged",
    "Options",
    "Result",
    "StoredMatrix",
    "Unreachable",
]
