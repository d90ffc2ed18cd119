"""Write a fit to a file."""

from dataclasses import asdict, astuple
from os import PathLike
from typing import Any

import numpy as np

from phistat._analysis.apart import rows_apart
from phistat._fit.estimator import Phi
from phistat._fit.fit import Fit, component_names
from phistat._inference.standard_errors import StandardErrors
from phistat._io import container, labels, parts
from phistat._io.components import SavedComponents, encode_components
from phistat._io.disclosure import without_rows
from phistat._io.keys import (
    CONFIG_KEYS,
    FILE_KEYS,
    STORED_DIMS,
    STORED_PREFIX,
    renamed,
)
from phistat._io.rows import encode_rows


def save_fit(
    std_errors: StandardErrors,
    path: str | PathLike[str],
    with_rows: bool,
    components: SavedComponents | None = None,
) -> None:
    """Write a fit, and any rotated or sparse components of it."""
    if not with_rows:
        std_errors = without_rows(std_errors, instead="pass rows=True")
    fit = std_errors.fit
    found = fit.estimate
    config = fit.config
    layout = fit.layout
    header = _header(std_errors)
    arrays: dict[str, Any] = {
        "eigenvalues": (("component",), fit.eigenvalues),
        "raw_eigenvalues": (("component",), found.spectrum.raw),
        "loadings": (("variable", "component"), fit.axes),
        "score_covariance": (("component", "other_component"), found.spectrum.score_covariance),
        "center": (("variable",), found.center),
        "scale": (("variable",), found.scale),
        "variances": (("variable",), found.variances),
    }
    if layout.possible is not None:
        arrays["possible_values"] = (("bound", "column"), layout.possible)
    if fit.groups is not None:
        arrays["group_means"] = (("group", "variable"), fit.groups)
    if fit.classes is not None and layout.classes is not None:
        header["classes"], class_arrays = parts.encode_classes(layout.classes, fit.classes)
        arrays |= class_arrays
    if layout.column_weights is not None:
        header["column_weights"] = parts.encode_column_weights(layout.column_weights)
        arrays["variable_weights"] = (("variable",), np.array(config.column_weights))
    if found.tail is not None:
        header["tail"] = [found.tail.values.tolist(), found.tail.masses.tolist()]
        arrays["covariances"] = (("variable", "component"), found.tail.covariances)
    if found.ridges is not None:
        arrays["ridges"] = (("component",), found.ridges)
    if fit.imputer is not None:
        header["mender"], imputer_arrays = parts.encode_imputer(fit.imputer)
        arrays |= imputer_arrays
    if fit.noise is not None:
        header["noise"], noise_arrays = parts.encode_noise(fit.noise)
        arrays |= noise_arrays
    if components is not None:
        entry, component_arrays = encode_components(components)
        header |= entry
        arrays |= component_arrays
    if layout.groups is not None:
        header["groups"] = [labels.encode(layout.groups[0]), labels.encode_levels(layout.groups[1])]
    if with_rows:
        header["rows"], row_arrays = encode_rows(fit.require_memory_rows("save(rows=True)"))
        arrays |= row_arrays
    for name, values in renamed(fit.stored or {}, FILE_KEYS).items():
        arrays[STORED_PREFIX + name] = (STORED_DIMS.get(name, ("component",)), values)
    container.write(
        path, kind="fit", header=header, arrays=arrays, labels=_dimension_labels(fit, arrays)
    )


def _header(std_errors: StandardErrors) -> dict[str, Any]:
    """Return the entries that every fit has."""
    fit = std_errors.fit
    found = fit.estimate
    config = fit.config
    layout = fit.layout
    mean = config.aggregation
    asked = fit.options and fit.options.estimator
    return {
        "method": "custom" if isinstance(fit.method, Phi) else fit.method,
        "aggregation": mean if isinstance(mean, str) else getattr(mean, "beta", "custom"),
        **{key: getattr(config, name) for name, key in CONFIG_KEYS.items()},
        "ridge": found.ridge,
        "dof": found.dof,
        "captured": found.captured,
        "ncomp": fit.ncomp,
        "asked": asked and {"m": asked.m, "repeats": asked.repeats, "screen": asked.screen},
        "cov_type": fit.cov_type,
        "blocking": fit.blocking,
        "tally": renamed(vars(fit.counts), FILE_KEYS) | {"traits": str(fit.counts.traits or "")},
        "dependence": asdict(fit.dependence),
        "notes": list(map(astuple, fit.notes)),
        "apart_notes": list(map(astuple, rows_apart(std_errors))),
        "variables": labels.encode_index(layout.coding.variables),
        "call": fit.call,
        "caveat": fit.caveat,
        "named": layout.named,
        "cleaning": parts.encode_cleaning(layout.cleaning),
        "row_names": labels.encode(layout.row_names),
        "positions": None if layout.positions is None else labels.encode_index(layout.positions),
        "fills": layout.fills,
        "grid": None if layout.grid is None else parts.encode_grid(layout.grid),
        "formula": None if layout.formula is None else parts.encode_formula(layout.formula),
        **{step.key: parts.encode_step(step) for step in layout.steps},
        "rows": None,
    }


def _dimension_labels(fit: Fit, arrays: container.Arrays) -> dict[str, Any]:
    sizes = {d: size for dims, a in arrays.values() for d, size in zip(dims, a.shape, strict=True)}
    found = {d: component_names(size) for d, size in sizes.items() if d.endswith("component")}
    return found | {d: fit.layout.variables for d in sizes if d.endswith("variable")}
