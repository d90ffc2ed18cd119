"""The summaries of a fit and of its rotation."""

from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from phistat._analysis.covariance import root_mean_square_residual
from phistat._analysis.interpret import communalities, leading_variables
from phistat._analysis.levels import adjusted_inertia, has_categories_alone
from phistat._analysis.rotation import simple_order
from phistat._analysis.rotation_errors import RotationErrors
from phistat._analysis.selection import suggested_count
from phistat._fit.fit import Fit
from phistat._inference.parameters import debiased_cumulative, variance_table
from phistat._inference.standard_errors import StandardErrors
from phistat._linalg.algebra import Floats, Integers
from phistat._notes import Note, on_data, on_intervals, on_tables
from phistat._preprocessing.layout import Layout
from phistat._report.notes import key_to_marks, marks, remarks_and_notes
from phistat._report.tables import Report, TextTable, number
from phistat._utils.text import counted, label_text
from phistat.errors import SizeLimitError

if TYPE_CHECKING:
    from phistat._results.rotation import RotatedResults

COMPONENTS_SHOWN = 10
LOADINGS_SHOWN = 4
ALL_VARIABLES_SHOWN, _VARIABLES_SHOWN, _ROTATED_SHOWN = 40, 20, 6
MOST_LOADINGS_PRINTED = 100_000
_METHOD_NAMES = {
    "hm": "harmonic mean",
    "gm": "geometric mean",
    "am": "arithmetic mean",
    "pca": "classical PCA",
    "ppca": "product PCA",
}


def method_name(fit: Fit) -> str:
    """Return the method in words."""
    if fit.config.ordinal:
        return "polychoric PCA"
    if fit.classes is not None:
        return "classical PCA" if fit.config.screen == "off" else "screened by class"
    if isinstance(fit.method, float):
        return f"power mean, {fit.method:g}"
    return (
        _METHOD_NAMES.get(fit.method, "custom mean")
        if isinstance(fit.method, str)
        else "custom mean"
    )


def _data_cells(std_errors: StandardErrors) -> tuple[dict[str, str], dict[str, str]]:
    """Return the header's two columns on the data."""
    fit = std_errors.fit
    counts = fit.counts
    left = {
        "No. variables:": f"{len(fit.axes):,}",
        "Standardized:": {0: "no", 0.5: "Pareto", 1: "yes"}[fit.config.scaling.power],
        "No. components:": f"{fit.kept:,}",
    }
    right = {
        "No. observations:": f"{counts.observations:,}",
        "Dropped as incomplete:": f"{counts.incomplete:,}",
        "Set aside as outlying:": f"{counts.set_aside:,}",
    }
    if fit.ncomp is None and fit.rank > 1:
        left["Components to keep:"] = str(suggested_count(std_errors) or "none")
    for step in fit.layout.steps:
        left |= step.settings()
    if fit.layout.column_weights is not None:
        left["Column weights:"] = "by group" if fit.config.column_groups else "given"
    if fit.classes is not None:
        left["Classes:"] = f"{len(fit.classes.means):,}"
    if counts.weighting:
        right["Weights:"] = counts.weighting
    if fit.layout.fills:
        right["Missing cells:"] = f"{counts.missing_cells:,}"
    if fit.config.cellwise:
        right["Bad cells:"] = f"{counts.bad_cells:,}"
    return left, right


def _tuning_cells(fit: Fit) -> tuple[dict[str, str], dict[str, str]]:
    """Return those on the method, less what it does not use."""
    config = fit.config
    left = {"Method:": method_name(fit), "Screen:": config.screen}
    right = {"Covariance type:": fit.cov_type}
    if config.m > 1:
        right["Blocks (m):"] = f"{config.m:,} {fit.blocking}"
        right["Partitions:"] = str(config.repeats)
    if not isinstance(config.aggregation, str):
        rule = f" ({config.ridge})" if isinstance(config.ridge, str) else ""
        left["Ridge:"] = number(fit.estimate.ridge) + rule
    if config.reweight:
        left["Reweighted:"] = "yes"
    if config.leading:
        right["Solver:"] = "truncated"
    return left, right


def _header(std_errors: StandardErrors, remarks: Sequence[Note]) -> TextTable:
    data, tuning = (
        [[*a, " ", *b] for a, b in zip_longest(left.items(), right.items(), fillvalue=("", ""))]
        for left, right in (_data_cells(std_errors), _tuning_cells(std_errors.fit))
    )
    title = "Principal Component Analysis (phi-PCA)"
    return TextTable([*data, [""] * 5, *tuning], None, title, "lrllr", remarks)


def _variances(std_errors: StandardErrors, table: pd.DataFrame, alpha: float) -> TextTable:
    """Tabulate the variances. Where p is not small, the intervals follow debiased ones."""
    fit, count = std_errors.fit, len(table)
    low, high = f"[{alpha / 2:.3g}", f"{1 - alpha / 2:.4g}]"
    always, values, subspaces = np.ones(count), std_errors.sure_values, std_errors.sure_subspaces
    debiased = (std_errors.spectrum["shrinkage"] * (values | subspaces))[:count].any()
    table = table.assign(debiased_cumulative=debiased_cumulative(std_errors)[:count])
    second = ("debiased", "debiased", "#.4g") if debiased else ("std err", "std_err", "#.3g")
    columns = [
        ("variance", "eigenvalue", "#.4g", always),
        (*second, values),
        (low, "lower", "#.4g", values),
        (high, "upper", "#.4g", values),
        ("share", "share", ".3f", always),
        ("cumul.", "cumulative", ".3f", always),
        *([("deb.", "debiased_cumulative", ".3f", subspaces)] if debiased else []),
        (low, "cumulative_lower", ".3f", subspaces),
        (high, "cumulative_upper", ".3f", subspaces),
    ]
    used = marks(std_errors, count)
    rows = [
        [f"{name:4} {used[j]}".strip()]
        + [
            number(row[key], spec).rstrip(".") if shown[j] else ""
            for _, key, spec, shown in columns
        ]
        for j, (name, row) in enumerate(table.iterrows())
    ]
    key = key_to_marks(fit, used)
    key += [on_intervals.debiased(len(fit.axes), fit.effective_rows)] if debiased else []
    if has_categories_alone(fit):
        shares = adjusted_inertia(fit)["greenacre"].iloc[:LOADINGS_SHOWN].tolist()
        shown = shares[:1] + [share for share in shares[1:] if share >= 0.0005]
        key.insert(0, on_data.adjusted_shares(shown, len(fit.layout.columns)))
    title = "Variance explained" + part_of(count, fit.kept, "first", "components")
    return TextTable(rows, ["", *(column[0] for column in columns)], title, remarks=key)


def part_of(shown: int, total: int, which: str, noun: str) -> str:
    """Return what a title adds if only some are shown."""
    return f" ({which} {shown} of {total:,} {noun})" if shown < total else ""


def _shown_variables(loadings: Floats, full: bool) -> Integers:
    """Return every variable if they fit a page, or else each component's leading ones."""
    every = full or len(loadings) <= ALL_VARIABLES_SHOWN
    return np.sort(leading_variables(loadings, len(loadings) if every else _VARIABLES_SHOWN))


def _heading_and_name(layout: Layout, place: int) -> tuple[str | None, str]:
    """Return a variable's name. A level is indented, under its column's as a heading."""
    coding = layout.coding
    if (column := coding.sources[place]) not in coding.categorical:
        return None, label_text(layout.variables[place])
    level = coding.levels[column][place - coding.starts[column]]
    return label_text(coding.columns[column]), "  " + label_text(level)


def loadings_table(
    layout: Layout,
    columns: list[tuple[str, Floats]],
    shown: Integers,
    title: str,
    key: Sequence[Note] = (),
) -> TextTable:
    """Tabulate these variables' entries. NaN is left blank."""
    values = np.column_stack([column for _, column in columns])[shown]
    spec = ".3f" if np.abs(np.nan_to_num(values)).max() < 1000 else ".3g"
    rows, former = [], None
    for place, line in zip(shown, values, strict=True):
        heading, name = _heading_and_name(layout, place)
        if heading not in (None, former):
            rows.append([str(heading), *[""] * len(line)])
        rows.append([name, *(number(value, spec) for value in line)])
        former = heading
    return TextTable(rows, ["", *(head for head, _ in columns)], title, remarks=key)


def panels_of(count: int, each: int, nvar: int, full: bool) -> list[range]:
    """Return the components of each table of loadings."""
    if full and count * nvar > MOST_LOADINGS_PRINTED:
        raise SizeLimitError(
            f"A full summary would print {count * nvar:,} loadings, and the limit is "
            f"{MOST_LOADINGS_PRINTED:,}. Lower ncomp, or use loadings_frame()."
        )
    return [range(j, min(j + each, count)) for j in range(0, count if full else 1, each)]


def fit_summary(std_errors: StandardErrors, alpha: float, full: bool) -> Report:
    """Return a fit's summary."""
    fit, labels = std_errors.fit, std_errors.fit.layout.variables
    panels = panels_of(
        fit.kept if full else min(fit.kept, fit.rank), LOADINGS_SHOWN, len(labels), full
    )
    std_errors.expect_loadings(panels[0])
    table = variance_table(std_errors, alpha).iloc[: None if full else COMPONENTS_SHOWN]
    sure = [j for panel in panels for j in panel if not std_errors.caveats[j]]
    errors = dict(zip(sure, std_errors.loadings_se(sure).T, strict=True)) if sure else {}
    shown, (remarks, notes) = (
        _shown_variables(fit.axes[:, panels[0]], full),
        remarks_and_notes(std_errors, len(table)),
    )
    tables = [_header(std_errors, remarks), _variances(std_errors, table, alpha)]
    for panel in panels:
        pairs = [((f"PC{j + 1}", fit.axes[:, j]), ("s.e.", errors.get(j))) for j in panel]
        columns = [(head, column) for pair in pairs for head, column in pair if column is not None]
        tilted = [j for j in panel if j in errors and std_errors.spectrum["shrinkage"][j]]
        cosines = {j: table["cosine"].iloc[j] for j in tilted}
        visible = any(round(cosine, 3) < 1 for cosine in cosines.values())
        key = [on_intervals.cosines(cosines)] if visible else []
        title = "Loadings"
        if fit.ncomp and not full and len(panel) < min(fit.kept, fit.rank):
            title += part_of(len(panel), fit.kept, "first", "components")
            key += [on_tables.partial()] if len(shown) == len(labels) else []
        tables.append(loadings_table(fit.layout, columns, shown, title, key))
    return Report(tables, notes)


def frame_table(
    frame: pd.DataFrame, title: str, specs: str | Iterable[str], corner: str = ""
) -> TextTable:
    """Tabulate a frame of numbers, in one format or one for each column."""
    specs = [specs] * frame.shape[1] if isinstance(specs, str) else list(specs)
    rows = [
        [label_text(name), *map(number, values, specs)]
        for name, values in zip(frame.index, frame.to_numpy(dtype=float), strict=True)
    ]
    return TextTable(rows, [corner, *map(label_text, frame.columns)], title)


def rotation_summary(
    fit: Fit,
    found: "RotatedResults",
    full: bool,
    sort: bool,
    cutoff: float,
    errors: RotationErrors | None,
    se: bool,
) -> Report:
    """Return a rotation's summary."""
    loadings, names, labels = found.loadings.values, found.variance.index, fit.layout.variables
    panels = panels_of(
        len(names), LOADINGS_SHOWN if se else _ROTATED_SHOWN, len(labels), full or se
    )
    shown = _shown_variables(loadings if se else loadings[:, panels[0]], full)
    shown = shown[simple_order(loadings[shown])] if sort else shown
    blanked, common = (
        np.where(np.abs(loadings) < cutoff, np.nan, loadings),
        communalities(fit, len(names)),
    )
    shares = found.variance / fit.total_variance
    held = pd.DataFrame({"variance": found.variance, "share": shares, "cumul.": shares.cumsum()}).T
    title, tables = (
        f"{found.method.capitalize()} loadings of {counted(len(names), 'component')}",
        [],
    )
    for panel in panels:
        columns = []
        for j in panel:
            columns.append((label_text(names[j]), blanked[:, j]))
            if se and errors:
                columns.append(("s.e.", errors.loadings[:, j] + 0 * blanked[:, j]))
        columns += [("h2", common)] + ([] if se else [("u2", 1 - common)])
        tables.append(loadings_table(fit.layout, columns, shown, title))
    for panel in panels:
        of = "" if full or se else part_of(len(panel), len(names), "first", "components")
        tables.append(frame_table(held[names[panel]], "Variance" + of, "#.4g"))
    if found.method != "varimax" and se and errors and len(names) > 1:
        first, second = np.triu_indices(len(names), 1)
        pairs = {
            "correlation": found.factor_correlations.to_numpy()[first, second],
            "s.e.": errors.correlations[first, second],
        }
        table = pd.DataFrame(pairs, names[first] + " with " + names[second])
        tables.append(frame_table(table, "Correlations", ".3f"))
    elif found.method != "varimax":
        correlations = found.factor_correlations.iloc[: None if full else _ROTATED_SHOWN]
        tables += [frame_table(correlations[names[p]], "Correlations", ".3f") for p in panels]
    notes = [on_tables.communalities()]
    if (residual := root_mean_square_residual(fit, len(names))) is not None:
        notes.append(on_tables.residual_correlations(residual))
    if errors and errors.undetermined.any() and len(names) > 1:
        notes.insert(
            0, on_tables.undetermined_rotation(list(map(label_text, names[errors.undetermined])))
        )
    if cutoff:
        notes.append(on_tables.small_loadings_blank(cutoff))
    return Report(tables, notes)
