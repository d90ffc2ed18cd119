"""The exceptions and warnings that phistat raises.

Every exception derives from `PhistatError` and from the built-in that a caller
would expect, so ``except ValueError`` works too.
"""

__all__ = [
    "ArgumentError",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "FileFormatError",
    "FormulaError",
    "InputTypeError",
    "MissingExtraError",
    "PhistatError",
    "PhistatWarning",
    "RobustnessWarning",
    "RowsUnavailableError",
    "SizeLimitError",
    "UsageWarning",
]


class PhistatError(Exception):
    """Base of every phistat exception."""


class ArgumentError(PhistatError, ValueError):
    """An argument is out of range, or contradicts another."""


class InputTypeError(PhistatError, TypeError):
    """An argument has a type that phistat cannot use."""


class DataError(PhistatError, ValueError):
    """The data cannot be analysed as it stands."""


class FormulaError(PhistatError, ValueError):
    """A formula cannot be parsed or evaluated."""


class SizeLimitError(PhistatError, ValueError):
    """The request is past a stated size limit."""


class RowsUnavailableError(PhistatError, ValueError):
    """The request needs the fitted rows, and this result does not hold them."""


class FileFormatError(PhistatError, ValueError):
    """A file is damaged, foreign, or written by a newer phistat."""


class MissingExtraError(PhistatError, ImportError):
    """An optional dependency is not installed."""


class PhistatWarning(UserWarning):
    """Base of every phistat warning."""


class DataWarning(PhistatWarning):
    """The data's file looks misread, most of its rows were dropped, or Dask data was loaded."""


class UsageWarning(PhistatWarning):
    """A call did what was asked, and that is unlikely to be what was meant."""


class ConvergenceWarning(PhistatWarning):
    """The iteration that fills missing cells, or a rotation, stopped before it had settled."""


class RobustnessWarning(PhistatWarning):
    """Many rows were set aside, or outliers have moved the fitted axes."""
