"""The public door to saved fits."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from phistat._io.fits import load_fit
from phistat._results.pca import PhiPCAResults
from phistat._utils.caller import caller_context
from phistat._utils.checks import flag
from phistat.errors import ArgumentError


def load(
    path: str | PathLike[str],
    *,
    trust_formula: bool = False,
    context: Mapping[str, Any] | None = None,
) -> PhiPCAResults:
    """Read a fit that `PhiPCAResults.save` wrote. No code from the file runs.

    Parameters
    ----------
    path : str or Path
    trust_formula : bool, default False
        A stored formula is evaluated on new data only if it keeps to arithmetic and a fixed
        set of transforms. True lifts that limit, and so lets the file run any code.
    context : mapping, optional
        The functions that a trusted formula uses. By default, the caller's.

    Returns
    -------
    PhiPCAResults

    Raises
    ------
    FileFormatError
        If the file is damaged, foreign, or from a newer phistat.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import phistat
    >>> res = phistat.phipca(phistat.datasets.load_wine(), standardize=True)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     res.save(pathlib.Path(folder, "wine.nc"))
    ...     loaded = phistat.load(pathlib.Path(folder, "wine.nc"))
    >>> str(loaded) == str(res)
    True
    """
    if not flag("trust_formula", trust_formula) and context is not None:
        raise ArgumentError("context is used only with trust_formula=True. Pass both, or neither.")
    context = caller_context() if context is None else context
    return PhiPCAResults(load_fit(path, trust_formula, context))
