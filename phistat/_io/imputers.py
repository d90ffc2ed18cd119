"""What a fit knows of its cells, as arrays."""

from collections.abc import Mapping
from dataclasses import astuple
from typing import Any

import numpy as np

from phistat._core.imputer import Imputer
from phistat._impute.factor_gaussian import FactorGaussian
from phistat._impute.full_gaussian import FullGaussian
from phistat._impute.model import ImputationModel
from phistat._io.container import Arrays
from phistat._robust.cells import CellRule
from phistat._robust.univariate import UnivariateCutoffs

_SQUARE, _BY_GROUP = ("variable", "other_variable"), ("group", "variable")
# The keys of `UnivariateCutoffs`' fields, in order.
_CUTOFF_KEYS = ("cell_lower", "cell_upper", "cell_tails", "cell_blur")


def _encode_model(model: ImputationModel, name: str) -> dict[str, Any]:
    arrays, gaussian = {f"{name}_centers": (_BY_GROUP, model.centers)}, model.gaussian
    if isinstance(gaussian, FullGaussian):
        return arrays | {f"{name}_covariance": (_SQUARE, gaussian.covariance)}
    return arrays | {
        f"{name}_loadings": (("variable", f"{name}_factor"), gaussian.loadings),
        f"{name}_noise": (("variable",), gaussian.noise),
    }


def _decode_model(arrays: Mapping[str, np.ndarray], name: str) -> ImputationModel:
    if f"{name}_covariance" in arrays:
        return ImputationModel(
            arrays[f"{name}_centers"], FullGaussian(arrays[f"{name}_covariance"])
        )
    gaussian = FactorGaussian(arrays[f"{name}_loadings"], arrays[f"{name}_noise"])
    return ImputationModel(arrays[f"{name}_centers"], gaussian)


def encode(imputer: Imputer) -> tuple[dict[str, Any], Arrays]:
    """Return an imputer's part of the header, and its arrays."""
    arrays, rule = _encode_model(imputer.model, "fill"), imputer.cells
    arrays["fill_stretch"] = (_SQUARE[: imputer.stretch.ndim], imputer.stretch)
    arrays["fill_bounds"] = (("bound", "variable"), imputer.bounds)
    if rule is not None:
        arrays |= _encode_model(rule.model, "cell") | {"cell_origins": (_BY_GROUP, rule.origins)}
        for key, values in zip(_CUTOFF_KEYS, astuple(rule.univariate), strict=True):
            arrays[key] = (("variable",), values)
    return {
        "spares_rows": imputer.keeps_outlying_rows,
        "cell_limits": rule and [rule.cutoff, rule.leniency, rule.bad_rate],
    }, arrays


def decode(header: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> Imputer:
    """Undo `encode`."""
    rule = None
    if header["cell_limits"] is not None:
        univariate = UnivariateCutoffs(*(arrays[key] for key in _CUTOFF_KEYS))
        rule = CellRule(
            _decode_model(arrays, "cell"),
            arrays["cell_origins"],
            univariate,
            *header["cell_limits"],
        )
    return Imputer(
        _decode_model(arrays, "fill"),
        arrays["fill_stretch"],
        arrays["fill_bounds"],
        rule,
        header["spares_rows"],
    )
