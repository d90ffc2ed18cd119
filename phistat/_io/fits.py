"""A fit to and from a file."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import scipy

from phistat._analysis.apart import rows_apart
from phistat._analysis.cutoffs import new_row_reference
from phistat._analysis.outliers import fitted_checksum
from phistat._analysis.reliability import of_items
from phistat._core.config import Aggregation, Config
from phistat._core.estimate import Estimate
from phistat._core.imputer import Imputer
from phistat._core.mean.phi import CustomMean, PowerMean
from phistat._core.mean.spectrum import Spectrum, Tail
from phistat._fit.cov_types import COV_TYPES, Dependence
from phistat._fit.fit import Counts, Fit, component_names
from phistat._fit.options import Options, Phi
from phistat._fit.rows import MemoryRows
from phistat._inference.standard_errors import StandardErrors
from phistat._io import container, labels, parts
from phistat._io.migrations import standard_errors
from phistat._linalg.algebra import Floats
from phistat._linalg.sparse_rows import SparseRows, as_rows
from phistat._notes import Note
from phistat._preprocessing.classes import Classes
from phistat._preprocessing.coding import Coding
from phistat._preprocessing.layout import Layout
from phistat._preprocessing.steps import STEPS
from phistat._preprocessing.table import Table
from phistat.errors import ArgumentError

# Loadings' standard errors cost n·p² a component. Past this many operations, only the
# leading components' are computed for the file.
_SE_BUDGET = 1e11
_SE_AT_LEAST = 10
_STORED = "stored_"
# The file's keys, where they differ from the code's names.
_FILE_KEYS = {
    "relative_bias": "push",
    "distant_bias": "far_push",
    "shrinkage": "fade",
    "weighting": "weighing",
}
_CONFIG_KEYS = {
    name: name
    for name in (
        "m",
        "repeats",
        "standardize",
        "reweight",
        "screen",
        "one_pass",
        "leading",
        "finds_noise",
        "cellwise",
        "follows_tails",
    )
} | {"ridge": "ridge_rule"}
# The options whose defaults a `Config` has filled in.
_ASKED = ("m", "repeats", "screen")
_NAMES = {key: name for name, key in _FILE_KEYS.items()}
_STORED_DIMS = {
    "loadings_se": ("variable", "se_component"),
    "checksum": ("checksum_part",),
    "design_effect": ("effect",),
    "item_covariance": ("variable", "other_variable"),
    "fitted_distances": ("median_and_mad", "ncomp"),
    "held_out_distances": ("median_mad_and_count", "ncomp"),
    "tied_distances": ("distance", "alpha", "ncomp"),
    "distance_tails": ("distance", "tail_fact", "tail_share", "ncomp"),
    "score_cutoffs": ("ncomp",),
    "orthogonal_cutoffs": ("ncomp",),
}


def _renamed(values: Mapping[str, Any], names: Mapping[str, str]) -> dict[str, Any]:
    return {names.get(name, name): value for name, value in values.items()}


def _from_rows(std_errors: StandardErrors) -> dict[str, Floats]:
    """Compute what a summary and `outliers` will need once the rows are gone."""
    fit = std_errors.fit
    if fit.rows is None:
        return fit.stored or {}
    cost = fit.counts.nobs * len(fit.axes) * len(fit.eigenvalues)
    count = min(fit.kept, max(_SE_AT_LEAST, int(_SE_BUDGET / cost)))
    return {
        **std_errors.spectrum,
        **new_row_reference(fit),
        **of_items(fit),
        "loadings_se": std_errors.loadings_se(range(count)),
        "checksum": fitted_checksum(fit),
    }


def _encode_matrix(name: str, rows: Floats) -> dict[str, Any]:
    if not isinstance(rows, SparseRows):
        return {name: (("complete_row", "variable"), rows)}
    matrix, stored = rows.matrix, (f"{name}_stored",)
    return {
        f"{name}_values": (stored, matrix.data),
        f"{name}_columns": (stored, matrix.indices.astype(np.int32)),
        f"{name}_starts": ((f"{name}_start",), matrix.indptr.astype(np.int32)),
    }


def _decode_matrix(name: str, arrays: dict[str, np.ndarray]) -> Any:
    if f"{name}_starts" not in arrays:
        return arrays.get(name)
    parts = tuple(arrays[f"{name}_{part}"] for part in ("values", "columns", "starts"))
    matrix = scipy.sparse.csr_array(parts, (len(parts[2]) - 1, len(arrays["center"])))
    matrix.check_format()
    return as_rows(matrix)


def _encode_rows(rows: MemoryRows) -> tuple[dict[str, Any], container.Arrays]:
    table = rows.table
    header = {
        "index": labels.encode_index(table.index),
        "side_columns": labels.encode_index(table.side.columns),
        "side": [labels.encode_column(column) for _, column in table.side.items()],
        "groups": None if table.group_labels is None else labels.encode_index(table.group_labels),
        "frequency": table.frequency,
        "exact": [[labels.encode(k), labels.encode_column(v)] for k, v in table.exact.items()],
        "seed": labels.encode(rows.seed.entropy),
        "columns": None if table.dtypes is None else labels.encode_index(table.dtypes.index),
        "dtypes": None if table.dtypes is None else [str(dtype) for dtype in table.dtypes],
    }
    arrays = {
        **_encode_matrix("rows", table.values),
        **({} if table.whole is None else _encode_matrix("whole", table.whole)),
        "complete": (("row",), table.used.astype(np.int8)),
        "retained": (("complete_row",), rows.retained.astype(np.int8)),
    }
    if table.codes is not None:
        arrays["group_codes"] = (("complete_row",), table.codes.astype(np.int32))
    if table.unused_codes is not None and len(table.unused_codes):
        arrays["dropped_group_codes"] = (("dropped_row",), table.unused_codes.astype(np.int32))
    if table.classes is not None:
        arrays["class_codes"] = (("row",), table.classes.codes.astype(np.int32))
    arrays |= rows.units.state()
    if table.weights is not None:
        arrays["weights"] = (("complete_row",), table.weights)
    if table.row_scales is not None:
        arrays["row_scales"] = (("row", "offset_and_factor"), table.row_scales)
    if table.weightless is not None:
        arrays["weightless"] = (("row",), table.weightless.astype(np.int8))
    if rows.bad is not None and rows.modelled is not None:
        arrays["bad_cells"] = (("complete_row", "variable"), rows.bad.astype(np.int8))
        arrays["modelled"] = (("complete_row",), rows.modelled.astype(np.int8))
    if table.unused is not None and len(table.unused):
        arrays["dropped_rows"] = (("dropped_row", "variable"), table.unused)
    return header, arrays


def _dtype(name: str) -> Any:
    """Return a column's type, or floats if its library is not here."""
    try:
        return pd.api.types.pandas_dtype(name)
    except (TypeError, ImportError, NotImplementedError):
        return np.dtype(float)


def _decode_rows(
    header: dict[str, Any],
    arrays: dict[str, np.ndarray],
    layout: Layout,
    config: Config,
    imputer: Imputer | None,
) -> MemoryRows:
    index = labels.decode_index(header["index"])
    columns = {place: labels.decode_column(data) for place, data in enumerate(header["side"])}
    side = pd.DataFrame(columns, index=range(len(index))).set_axis(index)
    side.columns = labels.decode_index(header["side_columns"])
    groups = None if header["groups"] is None else labels.decode_index(header["groups"])
    complete, codes = arrays["complete"].astype(bool), arrays.get("group_codes")
    table = replace(
        Table(_decode_matrix("rows", arrays), index, complete, side, layout, (), codes, groups),
        unused=arrays.get("dropped_rows"),
        whole=_decode_matrix("whole", arrays),
        unused_codes=arrays.get("dropped_group_codes"),
        weights=arrays.get("weights"),
        row_scales=arrays.get("row_scales"),
        frequency=header["frequency"],
        weightless=arrays["weightless"].astype(bool) if "weightless" in arrays else None,
    )
    if layout.classes is not None:
        table = replace(table, classes=Classes(layout.classes, arrays["class_codes"].astype(int)))
    retained, seed = arrays["retained"].astype(bool), np.random.SeedSequence(header["seed"])
    if imputer is None:
        return MemoryRows(table, retained, config, seed)
    dtypes = pd.Series(list(map(_dtype, header["dtypes"])), labels.decode_index(header["columns"]))
    exact = {labels.decode(k): labels.decode_column(v) for k, v in header["exact"]}
    table = replace(table, dtypes=dtypes, exact=exact)
    bad, modelled = arrays["bad_cells"].astype(bool), arrays["modelled"].astype(bool)
    return MemoryRows(table, retained, config, seed, imputer, bad, modelled)


def save_fit(
    std_errors: StandardErrors,
    path: str | PathLike[str],
    with_rows: bool,
    components: parts.SavedComponents | None = None,
) -> None:
    """Write a fit, and any rotated or sparse components of it."""
    fit = std_errors.fit
    found, config, layout = fit.estimate, fit.config, fit.layout
    mean = config.aggregation
    header = {
        "method": "custom" if isinstance(fit.method, Phi) else fit.method,
        "aggregation": mean if isinstance(mean, str) else getattr(mean, "beta", "custom"),
        **{key: getattr(config, name) for name, key in _CONFIG_KEYS.items()},
        "ridge": found.ridge,
        "dof": found.dof,
        "captured": found.captured,
        "ncomp": fit.ncomp,
        "asked": fit.options and {name: getattr(fit.options, name) for name in _ASKED},
        "cov_type": fit.cov_type,
        "blocking": fit.blocking,
        "tally": _renamed(vars(fit.counts), _FILE_KEYS) | {"traits": str(fit.counts.traits or "")},
        "dependence": asdict(fit.dependence),
        "notes": list(map(str, fit.notes)),
        "topics": [note.topic for note in fit.notes],
        "apart_note": " ".join(map(str, rows_apart(std_errors))),
        "uncorrected": not std_errors.allows_for_ties,
        "variables": labels.encode_index(layout.variables),
        "named": layout.named,
        "fills": layout.fills,
        "grid": None if layout.grid is None else parts.encode_grid(layout.grid),
        "formula": None if layout.formula is None else parts.encode_formula(layout.formula),
        **{step.key: parts.encode_step(step) for step in layout.steps},
        "rows": None,
    }
    arrays: dict[str, Any] = {
        "eigenvalues": (("component",), fit.eigenvalues),
        "raw_eigenvalues": (("component",), found.spectrum.raw),
        "loadings": (("variable", "component"), fit.axes),
        "score_covariance": (("component", "other_component"), found.spectrum.score_covariance),
        "center": (("variable",), found.center),
        "scale": (("variable",), found.scale),
        "variances": (("variable",), found.variances),
    }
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
        entry, component_arrays = parts.encode_components(components)
        header |= entry
        arrays |= component_arrays
    if layout.groups is not None:
        header["groups"] = [labels.encode(layout.groups[0]), labels.encode_index(layout.groups[1])]
    if with_rows:
        header["rows"], row_arrays = _encode_rows(fit.require_memory_rows("save(rows=True)"))
        arrays |= row_arrays
    else:
        for name, values in _renamed(_from_rows(std_errors), _FILE_KEYS).items():
            arrays[_STORED + name] = (_STORED_DIMS.get(name, ("component",)), values)
    container.write(path, "fit", header, arrays, _dimension_labels(fit, arrays))


def _dimension_labels(fit: Fit, arrays: container.Arrays) -> dict[str, Any]:
    sizes = {d: size for dims, a in arrays.values() for d, size in zip(dims, a.shape, strict=True)}
    found = {d: component_names(size) for d, size in sizes.items() if d.endswith("component")}
    return found | {d: fit.layout.variables for d in sizes if d.endswith("variable")}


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
    return Options.of_config(
        header["method"], config, header["ncomp"], header["cov_type"], header["asked"]
    )


def load_fit(
    path: str | PathLike[str], trusted: bool, context: Mapping[str, Any]
) -> tuple[StandardErrors, parts.SavedComponents | None]:
    """Read a fit with the rules for its standard errors, and any other components of it."""
    with container.opened(path, "fit") as (header, arrays):
        formula = header["formula"] and parts.decode_formula(header["formula"], trusted, context)
        imputer = parts.decode_imputer(header["mender"], arrays) if "mender" in header else None
        groups = header.get("groups") and (
            labels.decode(header["groups"][0]),
            labels.decode_index(header["groups"][1]),
        )
        variables = labels.decode_index(header["variables"])
        grid = header["grid"] and parts.decode_grid(header["grid"])
        states = ((kind, header.get(kind.key)) for kind in STEPS)
        steps = [
            parts.decode_step(kind, state, trusted, context) for kind, state in states if state
        ]
        steps += [] if header[Coding.key] else [Coding(variables)]
        layout = Layout(tuple(steps), header["named"], formula, header["fills"], groups, grid)
        classes = None
        if "classes" in header:
            known, classes = parts.decode_classes(header["classes"], arrays)
            layout = replace(layout, classes=known)
        spectrum = Spectrum(
            arrays["loadings"],
            arrays["raw_eigenvalues"],
            arrays["score_covariance"],
            arrays["eigenvalues"],
        )
        center, scale, variances = (arrays[name] for name in ("center", "scale", "variances"))
        numbers = header["ridge"], header["dof"], tuple(header["captured"]), arrays.get("ridges")
        tail = None
        if "tail" in header:
            values, masses = np.array(header["tail"], dtype=float)
            tail = Tail(values, masses, arrays["covariances"])
        config = Config(
            _aggregation(header["aggregation"]),
            **{name: header[key] for name, key in _CONFIG_KEYS.items()},
            indicators=layout.coding.variables_of(layout.coding.categorical),
            ordinal=layout.coding.variables_of(layout.coding.ordinal),
        )
        if "column_weights" in header:
            asked = parts.decode_column_weights(header["column_weights"])
            layout = replace(layout, column_weights=asked)
            config = asked.configure(config, layout.coding.sources)
            config = replace(config, column_weights=tuple(arrays["variable_weights"].tolist()))
        config = layout.configured(config)
        counts = header["tally"] | {"first_set_aside": tuple(header["tally"]["first_set_aside"])}
        counts["traits"] = Note("traits", counts["traits"]) if counts["traits"] else None
        stored = {k.removeprefix(_STORED): v for k, v in arrays.items() if k.startswith(_STORED)}
        dependence = Dependence(**header["dependence"])
        rows = header["rows"] and _decode_rows(header["rows"], arrays, layout, config, imputer)
        if rows:
            rows = replace(rows, units=COV_TYPES[header["cov_type"]].restore(arrays, dependence))
        fit = Fit(
            estimate=Estimate(spectrum, center, scale, variances, *numbers, tail),
            config=config,
            method=header["method"],
            ncomp=header["ncomp"],
            cov_type=header["cov_type"],
            blocking=header["blocking"],
            layout=layout,
            counts=Counts(**_renamed(counts, _NAMES)),
            notes=tuple(map(Note, header["topics"], header["notes"])),
            rows=rows,
            stored=_renamed(stored, _NAMES) or None,
            imputer=imputer,
            dependence=dependence,
            noise=parts.decode_noise(header["noise"], arrays) if "noise" in header else None,
            groups=rows.group_means() if rows else arrays.get("group_means"),
            classes=classes,
            options=_options(header, config),
            apart_notes=(Note("rows_apart", header["apart_note"]),) if header["apart_note"] else (),
        )
        return standard_errors(fit, header), parts.decode_components(header, arrays)
