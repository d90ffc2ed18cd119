"""Robust principal component analysis with standard errors. Start with `phipca`."""

import importlib
from types import ModuleType

from phistat import datasets, errors, simulate, sites, theory
from phistat._api.model import PhiPCA, phipca
from phistat._api.without_rows import from_covariance, load
from phistat._fit.estimator import Phi
from phistat._results.comparison import compare, subspace_similarity
from phistat._results.factors import FactorResults
from phistat._results.pca import PhiPCAResults
from phistat._results.pickles import _unpickle as _unpickle
from phistat._results.regression import RegressionResults
from phistat._results.regression import _unpickle_regression as _unpickle_regression
from phistat._results.reports import Adequacy, OrderingRobustness
from phistat._results.rotation import RotatedResults
from phistat._results.side_by_side import Comparison
from phistat._results.sparse import SparseResults
from phistat._results.stability import StabilityResults
from phistat._utils.version import __version__
from phistat.errors import PhistatError, PhistatWarning

__all__ = [
    "Adequacy",
    "Comparison",
    "FactorResults",
    "OrderingRobustness",
    "Phi",
    "PhiPCA",
    "PhiPCAResults",
    "PhistatError",
    "PhistatWarning",
    "RegressionResults",
    "RotatedResults",
    "SparseResults",
    "StabilityResults",
    "__version__",
    "compare",
    "datasets",
    "errors",
    "from_covariance",
    "load",
    "phipca",
    "simulate",
    "sites",
    "subspace_similarity",
    "theory",
]


def __getattr__(name: str) -> ModuleType:
    # phistat.sklearn needs an extra, so it is imported on first use.
    if name == "sklearn":
        return importlib.import_module("phistat.sklearn")
    raise AttributeError(f"module 'phistat' has no attribute {name!r}")
