"""The first module that a pickle from the time of format 3 asks for. It says what to do."""

from typing import Any

from phistat.errors import FileFormatError


def __getattr__(name: str) -> Any:
    if name != "Counts":
        raise AttributeError(name)
    raise FileFormatError(
        "This pickle is from an early phistat, which pickled its private classes. Open it with "
        "that release, call save() on the results (results_ in a pipeline), and read the file "
        "here with phistat.load(). Or fit again."
    )
