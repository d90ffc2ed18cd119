"""Rotated components, factors and sparse components, as a file holds them beside their fit."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from phistat._analysis.factors.extraction import EXTRACTIONS, FactorModel
from phistat._analysis.factors.goodness import FitIndices
from phistat._analysis.rotation import Criterion
from phistat._analysis.rotation_errors import RotationErrors
from phistat._analysis.sparse.components import SparseComponents
from phistat._analysis.sparse.held_out import HeldOutVariance
from phistat._io.container import Arrays
from phistat._linalg.algebra import Floats
from phistat._utils.checks import one_of


class SavedRotation(NamedTuple):
    """What a file holds of a rotation, beside its fit.

    Attributes
    ----------
    criterion
        The method and its options.
    turn
        What takes the leading loadings to the rotated ones.
    names
        The components' names.
    errors
        Their standard errors, if those are known.
    """

    criterion: Criterion
    turn: Floats
    names: tuple[str, ...]
    errors: RotationErrors | None


class SavedFactors(NamedTuple):
    """What a file holds of common factors.

    Attributes
    ----------
    rotation, model
        Their rotation, and the factors before it.
    indices
        The test and the indices of fit, if those are known.
    """

    rotation: SavedRotation
    model: FactorModel
    indices: FitIndices | None


SavedComponents = SavedRotation | SavedFactors | SparseComponents


def encode_components(components: SavedComponents) -> tuple[dict[str, Any], Arrays]:
    """Return the header's entry for any such components, and their arrays."""
    if isinstance(components, SparseComponents):
        return _encode_sparse(components)
    if isinstance(components, SavedFactors):
        return _encode_factors(components)
    return _encode_rotation(components)


def decode_components(
    header: dict[str, Any], arrays: Mapping[str, np.ndarray]
) -> SavedComponents | None:
    """Undo `encode_components`, given the whole header."""
    if "sparse" in header:
        return _decode_sparse(header["sparse"], arrays)
    if "factors" in header:
        return _decode_factors(header, arrays)
    if "rotation" in header:
        return _decode_rotation(header["rotation"], arrays)
    return None


def _encode_rotation(rotation: SavedRotation) -> tuple[dict[str, Any], Arrays]:
    arrays: dict[str, Any] = {"rotation": (("unrotated", "rotated"), rotation.turn)}
    if rotation.errors is not None:
        arrays["rotated_loadings_se"] = (("variable", "rotated"), rotation.errors.loadings)
        arrays["correlations_se"] = (("rotated", "other_rotated"), rotation.errors.correlations)
    return {"rotation": rotation.criterion._asdict() | {"names": rotation.names}}, arrays


def _decode_rotation(header: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> SavedRotation:
    criterion = Criterion.of(*(header[key] for key in Criterion._fields))
    errors = None
    if "correlations_se" in arrays:
        errors = RotationErrors(arrays["rotated_loadings_se"], arrays["correlations_se"])
    return SavedRotation(
        criterion=criterion,
        turn=arrays["rotation"],
        names=tuple(map(str, header["names"])),
        errors=errors,
    )


def _encode_factors(factors: SavedFactors) -> tuple[dict[str, Any], Arrays]:
    header, of_rotation = _encode_rotation(factors.rotation)
    arrays: dict[str, Any] = {
        **of_rotation,
        "factor_loadings": (("variable", "unrotated"), factors.model.loadings),
        "uniquenesses": (("variable",), factors.model.uniquenesses),
    }
    if factors.indices is not None:
        arrays["fit_indices"] = (("fit_index",), np.array(factors.indices, dtype=float))
    return header | {"factors": {"extraction": factors.model.extraction}}, arrays


def _decode_factors(header: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> SavedFactors:
    extraction = one_of("extraction", header["factors"]["extraction"], EXTRACTIONS)
    return SavedFactors(
        rotation=_decode_rotation(header["rotation"], arrays),
        model=FactorModel(extraction, arrays["factor_loadings"], arrays["uniquenesses"]),
        indices=FitIndices(*arrays["fit_indices"]) if "fit_indices" in arrays else None,
    )


def _encode_sparse(found: SparseComponents) -> tuple[dict[str, Any], Arrays]:
    header = {"names": found.names, "counts_given": found.counts_given, "held_out": found.held_out}
    return {"sparse": header}, {
        "sparse_loadings": (("variable", "sparse"), found.axes),
        "sparse_covariances": (("variable", "sparse"), found.covariances),
        "sparse_variances": (("sparse",), found.variances),
    }


def _decode_sparse(header: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> SparseComponents:
    return SparseComponents(
        axes=arrays["sparse_loadings"],
        covariances=arrays["sparse_covariances"],
        variances=arrays["sparse_variances"],
        names=tuple(map(str, header["names"])),
        counts_given=bool(header["counts_given"]),
        held_out=header["held_out"] and HeldOutVariance(*map(float, header["held_out"])),
    )
