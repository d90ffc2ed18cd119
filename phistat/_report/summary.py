"""The tables of each summary."""

from collections.abc import Iterable
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from phistat._analysis.adequacy import Bartlett
from phistat._analysis.interpret import communalities
from phistat._analysis.ordering import Ordering
from phistat._analysis.refits import has_random_partitions
from phistat._analysis.rotation import Rotation, simple_order
from phistat._analysis.selection import select_ncomp
from phistat._analysis.stability import Stability
from phistat._fit.fit import Fit
from phistat._inference.bias import shrinkage
from phistat._inference.parameters import debiased_cumulative, variance_table
from phistat._inference.standard_errors import StandardErrors
from phistat._linalg.algebra import Floats, Integers
from phistat._notes import Note, on_data, on_tables
from phistat._preprocessing.layout import Layout
from phistat._report.notes import fit_notes
from phistat._report.tables import Report, TextTable, number
from phistat._utils.text import counted, label_text
from phistat.errors import SizeLimitError

COMPONENTS_SHOWN = 10
LOADINGS_SHOWN = 4
_VARIABLES_SHOWN, _ROTATED_SHOWN = 20, 6
MOST_LOADINGS_PRINTED = 100_000
_METHOD_NAMES = {
    "hm": "harmonic mean",
    "gm": "geometric mean",
    "am": "arithmetic mean",
    "pca": "classical PCA",
    "ppca": "product PCA",
}


def _method_name(fit: Fit) -> str:
    if fit.config.ordinal:
        return "polychoric PCA"
    if isinstance(fit.method, float):
        return f"power mean, {fit.method:g}"
    return (
        _METHOD_NAMES.get(fit.method, "custom mean")
        if isinstance(fit.method, str)
        else "custom mean"
    )


def _settings(fit: Fit) -> TextTable:
    config, counts = fit.config, fit.counts
    ridge = number(fit.estimate.ridge) + (
        f" ({config.ridge})" if isinstance(config.ridge, str) else ""
    )
    left = {
        "Method:": _method_name(fit),
        "Blocks (m):": f"{config.m:,} {fit.blocking}" if config.m > 1 else "1",
        "Partitions:": str(config.repeats),
        "Ridge:": "none" if isinstance(config.aggregation, str) else ridge,
        "Standardized:": "yes" if config.standardize else "no",
        "Reweighted:": "yes" if config.reweight else "no",
        "Screen:": config.screen,
    }
    right = {
        "No. observations:": f"{counts.observations:,}",
        "Dropped as incomplete:": f"{counts.incomplete:,}",
        "Set aside as outlying:": f"{counts.set_aside:,}",
        "No. variables:": f"{len(fit.axes):,}",
        "No. components:": f"{fit.kept:,}",
        "Covariance type:": fit.cov_type,
    }
    if (coding := fit.layout.coding) is not None:
        right["Ordinal columns:" if coding.ordered else "Categorical columns:"] = (
            f"{len(coding.levels):,}"
        )
    if counts.weighting:
        left["Weights:"] = counts.weighting
    if fit.imputer is not None:
        right["Missing cells:"] = f"{counts.missing_cells:,}"
        if fit.imputer.cells is not None:
            right["Bad cells:"] = f"{counts.bad_cells:,}"
    pairs = zip_longest(left.items(), right.items(), fillvalue=("", ""))
    rows = [[*a, " ", *b] for a, b in pairs]
    return TextTable(rows, title="Principal Component Analysis (phi-PCA)", aligns="lrllr")


def _variances(std_errors: StandardErrors, table: pd.DataFrame, alpha: float) -> TextTable:
    """Tabulate the variances. Where p is not small, the intervals follow debiased ones."""
    low, high = f"[{alpha / 2:.3g}", f"{1 - alpha / 2:.4g}]"
    always, values, subspaces = (
        np.ones(len(table)),
        std_errors.sure_values,
        std_errors.sure_subspaces,
    )
    debiased = std_errors.spectrum["shrinkage"][: len(table)].any()
    table = table.assign(debiased_cumulative=debiased_cumulative(std_errors)[: len(table)])
    second = ("debiased", "debiased", "#.4g") if debiased else ("std err", "std_err", "#.3g")
    columns = [
        ("variance", "eigenvalue", "#.4g", always),
        (*second, values),
        (low, "lower", "#.4g", values),
        (high, "upper", "#.4g", values),
        *([("cosine", "cosine", ".3f", table["caveat"].to_numpy() == "")] if debiased else []),
        ("share", "share", ".3f", always),
        ("cumul.", "cumulative", ".3f", always),
        *([("deb.", "debiased_cumulative", ".3f", subspaces)] if debiased else []),
        (low, "cumulative_lower", ".3f", subspaces),
        (high, "cumulative_upper", ".3f", subspaces),
    ]
    rows = [
        [name]
        + [
            number(row[key], spec).rstrip(".") if shown[j] else ""
            for _, key, spec, shown in columns
        ]
        for j, (name, row) in enumerate(table.iterrows())
    ]
    title = "Variance explained" + _of(len(rows), std_errors.fit.kept, "first", "components")
    return TextTable(rows, ["", *(column[0] for column in columns)], title)


def _of(shown: int, total: int, which: str, noun: str) -> str:
    return f" ({which} {shown} of {total:,} {noun})" if shown < total else ""


def leading_variables(loadings: Floats, most: int) -> Integers:
    """Pick, in turn, each column's largest entries. Return the rows in their own order."""
    if len(loadings) <= most:
        return np.arange(len(loadings))
    by_size = np.argsort(-np.abs(np.nan_to_num(loadings)), axis=0, kind="stable")
    return np.sort(pd.unique(by_size[:most].ravel())[:most])


def _heading_and_name(layout: Layout, place: int) -> tuple[str | None, str]:
    """Return a variable's name. A level is indented, under its column's as a heading."""
    coding = layout.coding
    if coding is None or coding.ordered or coding.is_number[column := coding.sources[place]]:
        return None, label_text(layout.variables[place])
    level = coding.levels[column][place - coding.starts[column]]
    return label_text(coding.columns[column]), "  " + label_text(level)


def _loadings(
    layout: Layout, columns: list[tuple[str, Floats]], shown: Integers, title: str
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
    title += _of(len(shown), len(layout.variables), "largest", "variables")
    return TextTable(rows, ["", *(head for head, _ in columns)], title)


def _panels(count: int, each: int, nvar: int, full: bool) -> list[range]:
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
    panels = _panels(
        fit.kept if full else min(fit.kept, fit.rank), LOADINGS_SHOWN, len(labels), full
    )
    table = variance_table(std_errors, alpha).iloc[: None if full else COMPONENTS_SHOWN]
    sure = [j for panel in panels for j in panel if not std_errors.caveats[j]]
    errors = dict(zip(sure, std_errors.loadings_se(sure).T, strict=True)) if sure else {}
    shown = leading_variables(fit.axes[:, panels[0]], len(labels) if full else _VARIABLES_SHOWN)
    tables = [_settings(fit), _variances(std_errors, table, alpha)]
    for panel in panels:
        pairs = [((f"PC{j + 1}", fit.axes[:, j]), ("s.e.", errors.get(j))) for j in panel]
        columns = [(head, column) for pair in pairs for head, column in pair if column is not None]
        tables.append(_loadings(fit.layout, columns, shown, "Loadings"))
    formula = fit.layout.formula
    notes = [] if formula is None else [on_data.formula(formula.text)]
    notes += fit_notes(std_errors, len(table))
    if fit.ncomp is None and fit.rank > 1:
        notes.append(on_tables.default_ncomp(select_ncomp(fit)))
    partial = len(shown) < len(labels) or panels[-1][-1] + 1 < min(fit.kept, fit.rank)
    return Report(tables, [*notes, on_tables.partial()] if partial else notes)


def _frame_table(
    frame: pd.DataFrame, title: str, specs: str | Iterable[str], corner: str = ""
) -> TextTable:
    specs = [specs] * frame.shape[1] if isinstance(specs, str) else list(specs)
    rows = [
        [label_text(name), *map(number, values, specs)]
        for name, values in zip(frame.index, frame.to_numpy(dtype=float), strict=True)
    ]
    return TextTable(rows, [corner, *map(label_text, frame.columns)], title)


def rotation_summary(
    fit: Fit, method: str, found: Rotation, full: bool, sort: bool, cutoff: float
) -> Report:
    """Return a rotation's summary."""
    loadings, names, labels = found.loadings.values, found.variance.index, fit.layout.variables
    panels = _panels(len(names), _ROTATED_SHOWN, len(labels), full)
    shown = leading_variables(loadings[:, panels[0]], len(labels) if full else _VARIABLES_SHOWN)
    shown = shown[simple_order(loadings[shown])] if sort else shown
    blanked, common = (
        np.where(np.abs(loadings) < cutoff, np.nan, loadings),
        communalities(fit, len(names)),
    )
    shares = found.variance / fit.total_variance
    held = pd.DataFrame({"variance": found.variance, "share": shares, "cumul.": shares.cumsum()}).T
    title, tables = f"{method.capitalize()} loadings of {counted(len(names), 'component')}", []
    for panel in panels:
        columns = [*((names[j], blanked[:, j]) for j in panel), ("h2", common), ("u2", 1 - common)]
        tables.append(_loadings(fit.layout, columns, shown, title))
    for panel in panels:
        of = "" if full else _of(len(panel), len(names), "first", "components")
        tables.append(_frame_table(held[names[panel]], "Variance" + of, "#.4g"))
    if method != "varimax":
        correlations = found.factor_correlations.iloc[: None if full else _ROTATED_SHOWN]
        tables += [_frame_table(correlations[names[p]], "Correlations", ".3f") for p in panels]
    notes = [on_tables.communalities()]
    if cutoff:
        notes.append(on_tables.small_loadings_blank(cutoff))
    partial = len(shown) < len(labels) or panels[-1][-1] + 1 < len(names)
    return Report(tables, [*notes, on_tables.partial()] if partial else notes)


def _spread_note(results: Stability) -> Note:
    """Say why the refits' limits are no confidence limits."""
    reason = "ties"
    if not results.resample:
        reason = "fixed rows"
    elif shrinkage(results.fit):
        reason = "many variables"
    elif results.fit.dependence.autocorrelation:
        reason = "related rows"
    return on_tables.spread_of_refits(reason)


def stability_summary(results: Stability) -> Report:
    """Return the summary of a set of refits."""
    drawn = {"cluster": "clusters", "HAC": "stretches"}.get(results.fit.cov_type, "rows")
    sources = [f"resampled {drawn}"] if results.resample else []
    if has_random_partitions(results.fit):
        sources.append("new partitions")
    title = f"Stability over {results.draws.sizes['draw']:,} refits"
    title += f" ({' and '.join(sources)})" if sources else ""
    components = results.components.iloc[:COMPONENTS_SHOWN]
    components.columns = [
        "variance",
        "std dev",
        "spread 2.5%",
        "97.5%",
        "cosine",
        "cos 5%",
        "same rank",
    ]
    tables = [
        _frame_table(components, title, [".4g", ".3g", ".4g", ".4g", ".3f", ".3f", ".2f"]),
        _frame_table(results.rank_swaps.iloc[:8, :9], "Share of refits at each rank", ".2f"),
        _frame_table(
            results.subspace_similarity.iloc[:8].T,
            "Similarity of the leading subspace",
            ".3f",
            "size",
        ),
    ]
    if results.m_profile is not None:
        title = "Cosine with the fit's axes at other m (1 is classical PCA)"
        tables.append(_frame_table(results.m_profile["cosine"].iloc[:, :8], title, ".3f", "m"))
    notes = []
    if not sources:
        notes.append(on_tables.identical_refits())
    notes.append(_spread_note(results))
    if swapping := components.index[components["same rank"] < 0.9].tolist():
        notes.append(on_tables.changing_rank(swapping))
    return Report(tables, notes)


def comparison_summary(fits: dict[Any, Fit], angles: pd.DataFrame, ncomp: int) -> Report:
    """Return the summary of several fits. They run down the page, so any number fits."""
    shown = min(min(fit.kept for fit in fits.values()), 6)
    labels, names = angles.index, [f"PC{j + 1}" for j in range(shown)]
    settings = [
        [
            label_text(name),
            _method_name(fit),
            *(f"{n:,}" for n in (fit.config.m, fit.counts.observations, fit.counts.set_aside)),
        ]
        for name, fit in fits.items()
    ]
    eigenvalues = pd.DataFrame([fit.eigenvalues[:shown] for fit in fits.values()], labels, names)
    shares = pd.DataFrame([fit.shares[:shown] for fit in fits.values()], labels, names)
    title = f"Largest angle between the subspaces of the first {ncomp} (degrees)"
    tables = [
        TextTable(settings, ["", "method", "m", "rows", "set aside"], "Comparison of fits"),
        _frame_table(eigenvalues, "Eigenvalues", ".4g"),
        _frame_table(shares, "Shares of variance", ".3f"),
        _frame_table(angles.iloc[:, :8], title, ".1f"),
    ]
    mixed = len({fit.config.standardize for fit in fits.values()}) > 1
    return Report(tables, [on_tables.mixed_units()] if mixed else [])


def adequacy_summary(fit: Fit, kmo: float, by_variable: pd.Series, bartlett: Bartlett) -> Report:
    """Return the summary of the sampling adequacy and of Bartlett's test."""
    overall = [
        ["Kaiser-Meyer-Olkin measure (KMO):", number(kmo, ".4f")],
        ["Bartlett's chi-squared:", f"{bartlett.statistic:,.2f}"],
        ["Degrees of freedom:", f"{bartlett.df:,}"],
        ["p-value:", number(bartlett.pvalue, ".3g")],
    ]
    lowest = by_variable.dropna().sort_values(kind="stable").iloc[:_VARIABLES_SHOWN]
    title = "KMO by variable" + _of(len(lowest), by_variable.count(), "lowest", "variables")
    tables = [
        TextTable(overall, title="Sampling adequacy"),
        _frame_table(lowest.to_frame("KMO"), title, ".3f"),
    ]
    return Report(tables, [on_tables.adequacy(independent=not fit.dependence.units)])


def ordering_summary(results: Ordering, fit: Fit) -> Report:
    """Return the summary of how safe the order is."""
    known = not np.isnan(results.threshold)
    rows = [
        [
            f"{name} / next",
            *(number(row[key], ".3f") for key in row.index[:3]),
            ("yes" if row["immune"] else "no") if known else "",
        ]
        for name, row in results.gaps.iloc[:COMPONENTS_SHOWN].iterrows()
    ]
    headers = ["", "ratio", "with ridge", "threshold", "immune"]
    title = f"Ordering robustness ({_method_name(fit)}, m = {fit.config.m:,})"
    tables = [TextTable(rows or [["one component", "", "", "", ""]], headers, title)]
    notes = [on_tables.immunity(bool(np.isfinite(results.threshold)))]
    if fit.counts.set_aside > 1 and not fit.config.screens_blocks:
        notes.append(on_tables.outliers_across_blocks(fit.counts.set_aside))
    if len(results.tau):
        largest = results.tau.iloc[np.argsort(-results.tau.abs().to_numpy())[:COMPONENTS_SHOWN]]
        title = "Gain over classical PCA" + _of(
            len(largest), len(results.tau), "largest", "flagged rows"
        )
        tables.append(_frame_table(largest.to_frame(), title, ".4g"))
        notes.append(on_tables.positive_tau(results.ncomp))
    else:
        notes.append(on_tables.no_tau())
    return Report(tables, notes)
