"""What a fit knows of its cells, as arrays."""

from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from phistat._core.imputer import Mender
from phistat._impute.factor_gaussian import FactorLaw
from phistat._impute.full_gaussian import FullLaw
from phistat._impute.model import Model
from phistat._io.container import Arrays
from phistat._robust.cells import CellRule
from phistat._robust.univariate import Fences

_SQUARE, _BY_GROUP = ("variable", "other_variable"), ("group", "variable")


def _encode_model(model: Model, name: str) -> dict[str, Any]:
    arrays, law = {f"{name}_centers": (_BY_GROUP, model.centers)}, model.law
    if isinstance(law, FullLaw):
        return arrays | {f"{name}_covariance": (_SQUARE, law.covariance)}
    return arrays | {
        f"{name}_loadings": (("variable", f"{name}_factor"), law.loadings),
        f"{name}_noise": (("variable",), law.noise),
    }


def _decode_model(arrays: Mapping[str, np.ndarray], name: str) -> Model:
    if f"{name}_covariance" in arrays:
        return Model(arrays[f"{name}_centers"], FullLaw(arrays[f"{name}_covariance"]))
    law = FactorLaw(arrays[f"{name}_loadings"], arrays[f"{name}_noise"])
    return Model(arrays[f"{name}_centers"], law)


def encode(mender: Mender) -> tuple[dict[str, Any], Arrays]:
    """Return a mender's part of the header, and its arrays."""
    arrays, rule = _encode_model(mender.model, "fill"), mender.cells
    arrays["fill_stretch"] = (_SQUARE[: mender.stretch.ndim], mender.stretch)
    arrays["fill_bounds"] = (("bound", "variable"), mender.bounds)
    if rule is not None:
        arrays |= _encode_model(rule.model, "cell") | {"cell_origins": (_BY_GROUP, rule.origins)}
        arrays |= {
            f"cell_{name}": (("variable",), each) for name, each in asdict(rule.fences).items()
        }
    return {
        "spares_rows": mender.spares_rows,
        "cell_limits": rule and [rule.cutoff, rule.leniency, rule.bad_rate],
    }, arrays


def decode(header: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> Mender:
    """Undo `encode`."""
    rule = None
    if header["cell_limits"] is not None:
        fences = Fences(*(arrays[f"cell_{field.name}"] for field in fields(Fences)))
        rule = CellRule(
            _decode_model(arrays, "cell"), arrays["cell_origins"], fences, *header["cell_limits"]
        )
    return Mender(
        _decode_model(arrays, "fill"),
        arrays["fill_stretch"],
        arrays["fill_bounds"],
        rule,
        header["spares_rows"],
    )
