"""Read a fit from a file."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from phistat._core.config import Aggregation, Config
from phistat._core.estimate import Estimate
from phistat._core.mean.phi import CustomMean, PowerMean
from phistat._core.mean.spectrum import Spectrum, Tail
from phistat._fit.cov_types import COV_TYPES, Dependence
from phistat._fit.estimator import Estimator
from phistat._fit.fit import Counts, Fit
from phistat._fit.options import Options
from phistat._inference.standard_errors import StandardErrors
from phistat._io import container, labels, parts
from phistat._io.components import SavedComponents, decode_components
from phistat._io.keys import (
    CODE_NAMES,
    CONFIG_KEYS,
    STORED_PREFIX,
    renamed,
)
from phistat._io.rows import decode_rows
from phistat._linalg.algebra import Floats
from phistat._notes import Note
from phistat._preprocessing.coding import Coding
from phistat._preprocessing.layout import Layout
from phistat._preprocessing.steps import STEPS
from phistat.errors import ArgumentError

Header = dict[str, Any]
Arrays = dict[str, np.ndarray]


def load_fit(
    path: str | PathLike[str], trusted: bool, context: Mapping[str, Any]
) -> tuple[StandardErrors, SavedComponents | None]:
    """Read a fit with the rules for its standard errors, and any other components of it."""
    with container.opened(path, "fit") as (header, arrays):
        fit = _fit(header, arrays, _layout(header, trusted, context))
        return StandardErrors(fit), decode_components(header, arrays)


def _fit(header: Header, arrays: Arrays, layout: Layout) -> Fit:
    classes = imputer = noise = rows = None
    layout = replace(layout, possible=arrays.get("possible_values"))
    if "classes" in header:
        known, classes = parts.decode_classes(header["classes"], arrays)
        layout = replace(layout, classes=known)
    if "mender" in header:
        imputer = parts.decode_imputer(header["mender"], arrays)
    if "noise" in header:
        noise = parts.decode_noise(header["noise"], arrays)
    config = _config(header, arrays, layout)
    dependence = Dependence(**header["dependence"])
    if header["rows"]:
        rows = decode_rows(header["rows"], arrays, layout, config, imputer)
        rows = replace(rows, units=COV_TYPES[header["cov_type"]].restore(arrays, dependence))
    stored = {
        name.removeprefix(STORED_PREFIX): values
        for name, values in arrays.items()
        if name.startswith(STORED_PREFIX)
    }
    return Fit(
        estimate=_estimate(header, arrays),
        config=config,
        method=header["method"],
        ncomp=header["ncomp"],
        cov_type=header["cov_type"],
        blocking=header["blocking"],
        layout=layout,
        counts=_counts(header["tally"]),
        notes=tuple(Note(*each) for each in header["notes"]),
        rows=rows,
        stored=renamed(stored, CODE_NAMES) or None,
        imputer=imputer,
        dependence=dependence,
        noise=noise,
        groups=rows.group_means() if rows else arrays.get("group_means"),
        classes=classes,
        options=_options(header, config),
        call=header["call"],
        caveat=header["caveat"],
        apart_notes=tuple(Note(*each) for each in header["apart_notes"]),
    )


def _layout(header: Header, trusted: bool, context: Mapping[str, Any]) -> Layout:
    formula = groups = column_weights = None
    if header["formula"]:
        formula = parts.decode_formula(header["formula"], trusted, context)
    if header.get("groups"):
        name, group_labels = header["groups"]
        groups = labels.decode(name), labels.decode_index(group_labels)
    if "column_weights" in header:
        column_weights = parts.decode_column_weights(header["column_weights"])
    variables = labels.decode_index(header["variables"])
    steps = [
        parts.decode_step(kind, header[kind.key], trusted, context)
        for kind in STEPS
        if header.get(kind.key)
    ]
    if not header[Coding.key]:
        # Columns without levels have no state to save.
        steps.append(Coding(variables))
    return Layout(
        steps=tuple(steps),
        named=header["named"],
        formula=formula,
        fills=header["fills"],
        groups=groups,
        grid=header["grid"] and parts.decode_grid(header["grid"]),
        column_weights=column_weights,
        cleaning=parts.decode_cleaning(header["cleaning"]),
        row_names=tuple(labels.decode(header["row_names"])),
        positions=header["positions"] and labels.decode_index(header["positions"]),
    )


def _config(header: Header, arrays: Arrays, layout: Layout) -> Config:
    coding = layout.coding
    config = Config(
        aggregation=_aggregation(header["aggregation"]),
        indicators=coding.variables_of(coding.categorical),
        ordinal=coding.variables_of(coding.ordinal),
        **{name: header[key] for name, key in CONFIG_KEYS.items()},
    )
    if layout.column_weights is not None:
        config = layout.column_weights.configure(config, coding.sources)
        config = replace(config, column_weights=tuple(arrays["variable_weights"].tolist()))
    return layout.configured(config)


def _estimate(header: Header, arrays: Arrays) -> Estimate:
    spectrum = Spectrum(
        axes=arrays["loadings"],
        raw=arrays["raw_eigenvalues"],
        score_covariance=arrays["score_covariance"],
        eigenvalues=arrays["eigenvalues"],
    )
    tail = None
    if "tail" in header:
        values, masses = np.array(header["tail"], dtype=float)
        tail = Tail(values, masses, arrays["covariances"])
    return Estimate(
        spectrum=spectrum,
        center=arrays["center"],
        scale=arrays["scale"],
        variances=arrays["variances"],
        ridge=header["ridge"],
        dof=header["dof"],
        captured=tuple(header["captured"]),
        ridges=arrays.get("ridges"),
        tail=tail,
    )


def _counts(tally: Header) -> Counts:
    counts = renamed(tally, CODE_NAMES)
    counts["first_set_aside"] = tuple(counts["first_set_aside"])
    counts["traits"] = Note("traits", counts["traits"]) if counts["traits"] else None
    return Counts(**counts)


def _unsaved_phi(values: Floats) -> Floats:
    raise ArgumentError("This fit's Phi was not saved, so it cannot be refitted. Fit it again.")


def _aggregation(stored: Any) -> Aggregation:
    if stored == "custom":
        return CustomMean(_unsaved_phi, _unsaved_phi)
    return stored if stored in ("pca", "ppca") else PowerMean(float(stored))


def _options(header: dict[str, Any], config: Config) -> Options | None:
    """Return the caller's options, unless they had a function that a file cannot hold."""
    if header["method"] == "custom":
        return None
    estimator = Estimator.of(header["method"], ridge=config.ridge, **header["asked"])
    return Options(estimator, header["ncomp"], config.standardize, header["cov_type"])
