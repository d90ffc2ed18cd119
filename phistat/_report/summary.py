"""The summary of a fit, and the tables that other summaries share."""

from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import pandas as pd

from phistat._analysis.interpret import leading_variables
from phistat._analysis.levels import adjusted_inertia, has_categories_alone
from phistat._analysis.selection import suggested_count
from phistat._fit.fit import Fit
from phistat._inference.parameters import debiased_cumulative, principal_limits, variance_table
from phistat._inference.standard_errors import StandardErrors
from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._notes import Note, on_data, on_intervals, on_tables
from phistat._preprocessing.layout import Layout
from phistat._report.notes import choices, key_to_marks, marks, remarks_and_notes
from phistat._report.tables import Report, TextTable, number
from phistat._utils.text import label_text
from phistat.errors import SizeLimitError

COMPONENTS_SHOWN = 10
LOADINGS_SHOWN = 4
ALL_VARIABLES_SHOWN = 40
VARIABLES_SHOWN = 20
MOST_LOADINGS_PRINTED = 100_000
_TILTED = 0.98
_METHOD_NAMES = {
    "hm": "harmonic mean",
    "gm": "geometric mean",
    "am": "arithmetic mean",
    "pca": "classical PCA",
    "ppca": "product PCA",
}


def method_name(fit: Fit) -> str:
    """Return the method in words."""
    if name := fit.layout.coding.method_name:
        return name
    if fit.classes is not None:
        return "classical PCA" if fit.config.screen == "off" else "screened by class"
    if isinstance(fit.method, float):
        return f"power mean, {fit.method:g}"
    if isinstance(fit.method, str):
        return _METHOD_NAMES.get(fit.method, "custom mean")
    return "custom mean"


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
    if counts.missing_cells:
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
    if config.leading:
        right["Solver:"] = "truncated"
    return left, right


def _side_by_side(left: dict[str, str], right: dict[str, str]) -> list[list[str]]:
    pairs = zip_longest(left.items(), right.items(), fillvalue=("", ""))
    return [[*on_left, " ", *on_right] for on_left, on_right in pairs]


def _header(std_errors: StandardErrors, remarks: Sequence[Note]) -> TextTable:
    data = _side_by_side(*_data_cells(std_errors))
    tuning = _side_by_side(*_tuning_cells(std_errors.fit))
    return TextTable(
        rows=[*data, [""] * 5, *tuning],
        title="Principal Component Analysis (phi-PCA)",
        aligns="lrllr",
        remarks=remarks,
        preface=choices(std_errors.fit),
    )


class _Column(NamedTuple):
    """A column of the table of variances.

    Attributes
    ----------
    heading, values
        Its heading, and a number for each component.
    spec
        The numbers' format.
    shown
        Which of them can be trusted, and so are printed.
    """

    heading: str
    values: Floats
    spec: str
    shown: Mask


def _variance_columns(
    std_errors: StandardErrors, table: pd.DataFrame, alpha: float, debiased: bool
) -> list[_Column]:
    count = len(table)
    low, high = _interval_headings(alpha)
    always = np.ones(count, dtype=bool)
    of_values = std_errors.sure_values
    of_subspaces = std_errors.sure_subspaces
    values = {name: column.to_numpy() for name, column in table.items()}
    columns = [_Column("variance", values["eigenvalue"], "#.4g", always)]
    if debiased:
        columns.append(_Column("debiased variance", values["debiased"], "#.4g", of_values))
    else:
        columns.append(_Column("std err", values["std_err"], "#.3g", of_values))
    columns += [
        _Column(low, values["lower"], "#.4g", of_values),
        _Column(high, values["upper"], "#.4g", of_values),
        _Column("share", values["share"], ".3f", always),
        _Column("cumul.", values["cumulative"], ".3f", always),
    ]
    if debiased:
        cumulative = debiased_cumulative(std_errors)
        columns.append(_Column("debiased cumul.", cumulative, ".3f", of_subspaces))
    return [
        *columns,
        _Column(f"cumul. {low}", values["cumulative_lower"], ".3f", of_subspaces),
        _Column(f"cumul. {high}", values["cumulative_upper"], ".3f", of_subspaces),
    ]


def _interval_headings(alpha: float) -> tuple[str, str]:
    return f"[{alpha / 2:.3g}", f"{1 - alpha / 2:.4g}]"


def _variances(std_errors: StandardErrors, table: pd.DataFrame, alpha: float) -> TextTable:
    """Tabulate the variances. Where p is not small, the intervals follow debiased ones."""
    fit = std_errors.fit
    count = len(table)
    # A share beside an interval that leaves it out would read as an error.
    is_outside = (table["cumulative"] > table["cumulative_upper"]).any()
    debiased = std_errors.debiasing_matters(count) or bool(is_outside)
    columns = _variance_columns(std_errors, table, alpha, debiased)
    used = marks(std_errors, count)
    rows = []
    for j, name in enumerate(table.index):
        cells = [
            number(column.values[j], column.spec).rstrip(".") if column.shown[j] else ""
            for column in columns
        ]
        rows.append([f"{name:4} {used[j]}".strip(), *cells])
    key = key_to_marks(fit, used)
    if debiased:
        key.append(on_intervals.debiased(len(fit.axes), fit.effective_rows))
    if has_categories_alone(fit):
        first, *later = adjusted_inertia(fit)["greenacre"].iloc[:LOADINGS_SHOWN].tolist()
        shown = [first, *(share for share in later if share >= 0.0005)]
        key.insert(0, on_data.adjusted_shares(shown, len(fit.layout.columns)))
    title = "Variance explained" + part_of(count, fit.kept, "first", "components")
    headings = ["", *(column.heading for column in columns)]
    return TextTable(rows, headings, title, remarks=key, stacked=("debiased ", "cumul. "))


def part_of(shown: int, total: int, which: str, noun: str) -> str:
    """Return what a title adds if only some are shown."""
    return f" ({which} {shown} of {total:,} {noun})" if shown < total else ""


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
    rows = []
    former = None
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
    fit = std_errors.fit
    nvar = len(fit.axes)
    count = fit.kept if full else min(fit.kept, fit.rank)
    panels = panels_of(count, LOADINGS_SHOWN, nvar, full)
    std_errors.expect_loadings(panels[0])
    table = variance_table(std_errors, alpha).iloc[: None if full else COMPONENTS_SHOWN]
    sure = [j for panel in panels for j in panel if not std_errors.caveats[j]]
    errors = dict(zip(sure, std_errors.loadings_se(sure).T, strict=True)) if sure else {}
    remarks, notes = remarks_and_notes(std_errors, len(table))
    tables = [_header(std_errors, remarks), _variances(std_errors, table, alpha)]
    for panel in panels:
        key = _on_tilts(std_errors, table, [j for j in panel if j in errors])
        if full or nvar <= ALL_VARIABLES_SHOWN:
            tables.append(_every_loading(fit, panel, errors, key, full))
        else:
            tables.append(_largest_loadings(std_errors, panel, errors, key, alpha))
    return Report(tables, notes)


def _on_tilts(std_errors: StandardErrors, table: pd.DataFrame, shown: list[int]) -> list[Note]:
    """Say how far noise has tilted these axes, if that changes how their loadings read."""
    cosines = {j: table["cosine"].iloc[j] for j in shown if std_errors.spectrum["shrinkage"][j]}
    if any(cosine < _TILTED for cosine in cosines.values()):
        return [on_intervals.cosines(cosines)]
    return []


def _every_loading(
    fit: Fit, panel: range, errors: dict[int, Floats], key: list[Note], full: bool
) -> TextTable:
    """Tabulate the variables by the components, with the standard errors that hold."""
    columns = []
    for j in panel:
        columns.append((f"PC{j + 1}", fit.axes[:, j]))
        if j in errors:
            columns.append(("s.e.", errors[j]))
    title = "Loadings"
    if fit.ncomp and not full and len(panel) < min(fit.kept, fit.rank):
        title += part_of(len(panel), fit.kept, "first", "components")
        key = [*key, on_tables.partial()]
    return loadings_table(fit.layout, columns, np.arange(len(fit.axes)), title, key)


def _largest_loadings(
    std_errors: StandardErrors,
    panel: range,
    errors: dict[int, Floats],
    key: list[Note],
    alpha: float,
) -> TextTable:
    """List each component's own leading variables, largest first."""
    fit = std_errors.fit
    each = VARIABLES_SHOWN // len(panel)
    limits = principal_limits(std_errors, panel, alpha)
    headings = ["", "component", "loading"]
    if errors:
        headings += ["s.e.", *_interval_headings(alpha)]
    rows = []
    for j in panel:
        columns = [fit.axes[:, j]]
        if j in errors:
            columns += [errors[j], *limits[j]]
        for place in leading_variables(fit.axes[:, [j]], each):
            cells = [number(column[place], ".3f") for column in columns]
            row = [label_text(fit.layout.variables[place]), f"PC{j + 1}", *cells]
            rows.append(row + [""] * (len(headings) - len(row)))
    title = f"Loadings: each component's {each} largest, of {len(fit.axes):,} variables"
    return TextTable(rows, headings, title, remarks=[*key, on_tables.partial()])


def frame_table(
    frame: pd.DataFrame,
    title: str,
    specs: str | Iterable[str],
    corner: str = "",
    remarks: Sequence[Note] = (),
) -> TextTable:
    """Tabulate a frame of numbers, in one format or one for each column."""
    specs = [specs] * frame.shape[1] if isinstance(specs, str) else list(specs)
    rows = [
        [label_text(name), *map(number, values, specs)]
        for name, values in zip(frame.index, frame.to_numpy(dtype=float), strict=True)
    ]
    return TextTable(rows, [corner, *map(label_text, frame.columns)], title, remarks=remarks)
