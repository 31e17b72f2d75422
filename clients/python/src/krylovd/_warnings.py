"""What the server says deserves a look, raised through `warnings`."""

import inspect
import os
import warnings
from collections.abc import Iterable

from ._keywords import reworded

_FOLDER = os.path.dirname(__file__) + os.sep


class KrylovdWarning(UserWarning):
    """One of a result's `warnings`, such as that the matrix is singular and x is not determined."""


def warn(sentences: Iterable[str], category: type[Warning] = KrylovdWarning) -> None:
    """Raises each at the line that called into this package."""
    for sentence in sentences:
        frame, level = inspect.currentframe(), 1
        while frame is not None and frame.f_code.co_filename.startswith(_FOLDER):
            frame, level = frame.f_back, level + 1
        warnings.warn(reworded(sentence), category, stacklevel=level)
