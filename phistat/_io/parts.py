"""The parts that only some fits have, as data: a formula, a grid, an imputer, and so on."""

from collections.abc import Mapping
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from phistat._core.imputer import Imputer
from phistat._fit.class_centres import ClassCentres
from phistat._impute.factor_gaussian import FactorGaussian
from phistat._impute.full_gaussian import FullGaussian
from phistat._impute.model import ImputationModel
from phistat._io import labels
from phistat._io.container import Arrays
from phistat._preprocessing.classes import ClassLabels
from phistat._preprocessing.cleaning import Cleaning
from phistat._preprocessing.column_weights import ColumnWeights
from phistat._preprocessing.fields import Grid
from phistat._preprocessing.formula.context import borrow
from phistat._preprocessing.formula.spec import FormulaSpec
from phistat._preprocessing.step import Step
from phistat._robust.cells import CellRule
from phistat._robust.noise import Mixture, NoiseRule
from phistat._robust.univariate import UnivariateCutoffs
from phistat._utils.checks import is_number
from phistat._utils.text import listing, shorten

_SQUARE = ("variable", "other_variable")
_BY_GROUP = ("group", "variable")
# The keys of `UnivariateCutoffs`' fields, in order.
_CUTOFF_KEYS = ("cell_lower", "cell_upper", "cell_tails", "cell_blur")


def encode_formula(spec: FormulaSpec) -> dict[str, Any]:
    """Return a formula as JSON data. Of the caller's variables, only numbers are stored."""
    numbers = {name: value for name, value in spec.context.items() if is_number(value)}
    return {
        "text": spec.text,
        "terms": spec.terms,
        "inputs": labels.encode(list(spec.inputs)),
        "learnt": labels.encode(spec.learnt),
        "numbers": labels.encode(numbers),
        "per_row": spec.per_row,
        "labels": spec.labels,
        "unlearnt": spec.unlearnt,
        "checksum": spec.checksum,
        "unsaved": sorted({*spec.context, *spec.unsaved} - set(numbers)),
    }


def decode_formula(data: dict[str, Any], trusted: bool, context: Mapping[str, Any]) -> FormulaSpec:
    """Undo `encode_formula`. A formula that needs Python is blocked, unless it is trusted."""
    numbers = {str(k): v for k, v in labels.decode(data["numbers"]).items() if is_number(v)}
    unsaved = tuple(map(str, data["unsaved"]))
    spec = FormulaSpec(
        text=str(data["text"]),
        terms=tuple(tuple((str(text), str(kind)) for text, kind in t) for t in data["terms"]),
        inputs=tuple(labels.decode(data["inputs"])),
        learnt=dict(labels.decode(data["learnt"])),
        context=numbers | (borrow(unsaved, context) if trusted else {}),
        per_row=tuple(map(str, data["per_row"])),
        unsaved=unsaved,
        labels=tuple(map(str, data["labels"])),
        unlearnt=tuple(map(str, data["unlearnt"])),
        checksum=str(data["checksum"]),
    )
    if not trusted and spec.risky:
        blocked = (
            f"The stored formula's term {shorten(next(iter(spec.risky))[0], 200)!r} is not among "
            "the safe transforms, so it was not evaluated. If you trust the file, use "
            "phistat.load(path, trust_formula=True)."
        )
        return replace(spec, blocked=blocked)
    if trusted and (lacking := [name for name in unsaved if name not in context]):
        blocked = (
            f"The stored formula uses {listing(lacking)}, which a file cannot hold. Pass it with "
            "phistat.load(path, trust_formula=True, context={name: value})."
        )
        return replace(spec, blocked=blocked)
    return spec


def encode_cleaning(cleaning: Cleaning) -> dict[str, Any]:
    """Return what is done to the cells, as JSON data."""
    return {
        "numbers": labels.encode(list(cleaning.numbers)),
        "na_values": labels.encode(list(cleaning.na_values.items())),
        "censored": cleaning.censored,
    }


def decode_cleaning(data: dict[str, Any]) -> Cleaning:
    """Undo `encode_cleaning`."""
    return Cleaning(
        numbers=tuple(labels.decode(data["numbers"])),
        na_values=dict(labels.decode(data["na_values"])),
        censored=bool(data["censored"]),
    )


def encode_step(step: Step) -> Any:
    """Return what a step has learnt as JSON data."""
    state = step.state()
    if state and "formula" in state:
        state["formula"] = encode_formula(state["formula"])
    return labels.encode_state(state)


def decode_step(kind: type[Step], data: Any, trusted: bool, context: Mapping[str, Any]) -> Step:
    """Undo `encode_step`."""
    state = labels.decode_state({key: part for key, part in data.items() if key != "formula"})
    if "formula" in data:
        state["formula"] = decode_formula(data["formula"], trusted, context)
    return kind.restore(state)


def encode_grid(grid: Grid) -> dict[str, Any]:
    """Return the dimensions, and the coordinates that lie along them."""
    return {
        "dim": labels.encode(grid.dim),
        "name": labels.encode(grid.name),
        "dims": labels.encode(grid.dims),
        "axes": [labels.encode_index(axis) for axis in grid.axes],
        "others": labels.encode([_coordinate(name, *each) for name, each in grid.others.items()]),
    }


def _coordinate(name: Any, dims: tuple[Any, ...], values: np.ndarray) -> list[Any]:
    """Write times and durations as whole numbers, followed by their type."""
    if values.dtype.kind in "mM":
        return [name, list(dims), values.astype(np.int64), str(values.dtype)]
    return [name, list(dims), values]


def decode_grid(data: dict[str, Any]) -> Grid:
    """Undo `encode_grid`."""
    others = {
        name: (tuple(dims), np.asarray(values, *dtype))
        for name, dims, values, *dtype in labels.decode(data["others"])
    }
    return Grid(
        dim=labels.decode(data["dim"]),
        axes=tuple(map(labels.decode_index, data["axes"])),
        others=others,
        dims=labels.decode(data["dims"]),
        name=labels.decode(data["name"]),
    )


def _encode_model(model: ImputationModel, name: str) -> dict[str, Any]:
    arrays = {f"{name}_centers": (_BY_GROUP, model.centers)}
    gaussian = model.gaussian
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


def encode_imputer(imputer: Imputer) -> tuple[dict[str, Any], Arrays]:
    """Return an imputer's part of the header, and its arrays."""
    arrays = _encode_model(imputer.model, "fill")
    rule = imputer.cells
    arrays["fill_stretch"] = (_SQUARE[: imputer.stretch.ndim], imputer.stretch)
    arrays["fill_bounds"] = (("bound", "variable"), imputer.bounds)
    if rule is not None:
        arrays |= _encode_model(rule.model, "cell") | {"cell_origins": (_BY_GROUP, rule.origins)}
        for key, values in zip(_CUTOFF_KEYS, astuple(rule.univariate), strict=True):
            arrays[key] = (("variable",), values)
        if rule.widths is not None:
            arrays["cell_widths"] = (_BY_GROUP, rule.widths)
    return {
        "spares_rows": imputer.keeps_outlying_rows,
        "cell_limits": rule and [rule.cutoff, rule.leniency, rule.bad_rate],
    }, arrays


def decode_imputer(header: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> Imputer:
    """Undo `encode_imputer`."""
    rule = None
    if header["cell_limits"] is not None:
        univariate = UnivariateCutoffs(*(arrays[key] for key in _CUTOFF_KEYS))
        cutoff, leniency, bad_rate = header["cell_limits"]
        rule = CellRule(
            model=_decode_model(arrays, "cell"),
            origins=arrays["cell_origins"],
            univariate=univariate,
            cutoff=cutoff,
            leniency=leniency,
            bad_rate=bad_rate,
            widths=arrays.get("cell_widths"),
        )
    return Imputer(
        model=_decode_model(arrays, "fill"),
        stretch=arrays["fill_stretch"],
        bounds=arrays["fill_bounds"],
        cells=rule,
        keeps_outlying_rows=header["spares_rows"],
    )


def encode_noise(rule: NoiseRule) -> tuple[list[float], Arrays]:
    """Return the rule's part of the header, and its arrays."""
    mixture = rule.mixture
    return [mixture.dof, mixture.variance, mixture.share], {
        "noise_columns": (("noise_column",), rule.columns.astype(np.int32)),
        "noise_origins": (("noise_group", "noise_column"), rule.origins),
        "noise_knots": (("noise_column", "value_and_score", "knot"), rule.knots),
        "noise_common": (("noise_column",), rule.common),
        "noise_center": (("noise_column",), mixture.center),
        "noise_scatter": (("noise_column", "other_noise_column"), mixture.scatter),
    }


def decode_noise(header: list[Any], arrays: Mapping[str, np.ndarray]) -> NoiseRule:
    """Undo `encode_noise`."""
    mixture = Mixture(arrays["noise_center"], arrays["noise_scatter"], *map(float, header))
    parts = ("columns", "origins", "knots", "common")
    return NoiseRule(**{name: arrays[f"noise_{name}"] for name in parts}, mixture=mixture)


def encode_classes(known: ClassLabels, centres: ClassCentres) -> tuple[list[Any], Arrays]:
    """Return the classes' part of the header, and their arrays."""
    return [labels.encode(known.name), labels.encode_levels(known.labels)], {
        "class_means": (("class", "variable"), centres.means),
        "class_score_covariance": (("kept", "other_kept"), centres.score_covariance),
    }


def decode_classes(
    header: list[Any], arrays: Mapping[str, np.ndarray]
) -> tuple[ClassLabels, ClassCentres]:
    """Undo `encode_classes`."""
    known = ClassLabels(labels.decode(header[0]), labels.decode_index(header[1]))
    return known, ClassCentres(arrays["class_means"], arrays["class_score_covariance"])


def encode_column_weights(asked: ColumnWeights) -> dict[str, Any]:
    """Return the weights and groups that the caller gave, by column."""
    return {
        "weights": asked.weights.tolist(),
        "codes": None if asked.codes is None else asked.codes.tolist(),
        "labels": labels.encode_index(asked.labels),
        "named_count": asked.named_count,
    }


def decode_column_weights(data: dict[str, Any]) -> ColumnWeights:
    """Undo `encode_column_weights`."""
    return ColumnWeights(
        weights=np.array(data["weights"], dtype=float),
        codes=None if data["codes"] is None else np.array(data["codes"], dtype=int),
        labels=labels.decode_index(data["labels"]),
        named_count=int(data["named_count"]),
    )
