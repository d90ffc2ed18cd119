"""The summaries of refits, comparisons, adequacy and the components' order."""

from typing import Any

import numpy as np
import pandas as pd

from phistat._analysis.adequacy import Bartlett
from phistat._analysis.comparison import SideBySide
from phistat._analysis.refits import Refits
from phistat._fit.cov_types import COV_TYPES
from phistat._fit.fit import Fit
from phistat._inference.bias import shrinkage
from phistat._inference.standard_errors import DEPENDENT
from phistat._notes import Note, on_tables
from phistat._report.summary import (
    ALL_VARIABLES_SHOWN,
    COMPONENTS_SHOWN,
    frame_table,
    method_name,
    part_of,
)
from phistat._report.tables import Report, TextTable, number
from phistat._utils.text import label_text

_STABILITY_FORMATS = {
    "variance": ".4g",
    "std dev": ".3g",
    "spread 2.5%": ".4g",
    "97.5%": ".4g",
    "cosine": ".3f",
    "cos 5%": ".3f",
    "same rank": ".2f",
}


def _spread_note(results: Refits) -> Note:
    """Say why the refits' limits are no confidence limits."""
    reason = "ties"
    if not results.resample:
        reason = "fixed rows"
    elif shrinkage(results._fit):
        reason = "many variables"
    elif results._fit.caveat == DEPENDENT:
        reason = "related rows"
    return on_tables.spread_of_refits(reason)


def _stability_title(results: Refits, is_repartitioned: bool) -> str:
    """Say what differed between the refits."""
    changes = "rows not resampled"
    if results.resample:
        changes = f"resampled {COV_TYPES[results._fit.cov_type].drawn}"
    if is_repartitioned:
        changes += ", new partitions"
    return f"Stability over {results.draws.sizes['draw']:,} refits ({changes})"


def stability_summary(results: Refits) -> Report:
    """Return the summary of a set of refits."""
    is_repartitioned = results._fit.has_random_partitions
    components = results.components.iloc[:COMPONENTS_SHOWN]
    components.columns = list(_STABILITY_FORMATS)
    tables = [
        frame_table(
            components,
            _stability_title(results, is_repartitioned),
            _STABILITY_FORMATS.values(),
            remarks=[on_tables.stability_columns()],
        ),
        frame_table(results.rank_swaps.iloc[:8, :9], "Share of refits at each rank", ".2f"),
        frame_table(
            results.subspace_similarity.iloc[:8].T,
            title="Similarity of the leading subspace",
            specs=".3f",
            corner="size",
        ),
    ]
    if results.m_profile is not None:
        title = "Cosine with the fit's axes at other m (1 is classical PCA)"
        tables.append(
            frame_table(
                results.m_profile["cosine"].iloc[:, :8], title=title, specs=".3f", corner="m"
            )
        )
    notes = []
    if not (results.resample or is_repartitioned):
        notes.append(on_tables.identical_refits())
    notes.append(_spread_note(results))
    if swapping := components.index[components["same rank"] < 0.9].tolist():
        notes.append(on_tables.changing_rank(swapping))
    return Report(tables, notes)


def comparison_summary(found: SideBySide, fits: dict[Any, Fit]) -> Report:
    """Return the summary of several fits. They run down the page, so any number fits."""
    ncomp = found.ncomp
    settings = [
        [
            label_text(name),
            method_name(fit),
            *(f"{n:,}" for n in (fit.config.m, fit.counts.observations, fit.counts.set_aside)),
        ]
        for name, fit in fits.items()
    ]
    eigenvalues = found.eigenvalues[:6].T
    shares = found.shares[:6].T
    angles = found.angles
    title = f"Largest angle between the subspaces of the first {ncomp} (degrees)"
    tables = [
        TextTable(settings, ["", "method", "m", "rows", "set aside"], "Comparison of fits"),
        frame_table(eigenvalues, "Eigenvalues", ".4g"),
        frame_table(shares, "Shares of variance", ".3f"),
        frame_table(angles.iloc[:, :8], title, ".1f"),
    ]
    if len(fits) > 1:
        title = "Congruence with the first fit's components"
        tables.append(frame_table(found.congruence.T.iloc[1:, :6], title, ".3f"))
    mixed = len({fit.config.scaling.power for fit in fits.values()}) > 1
    notes = [on_tables.mixed_units()] if mixed else []
    if found.unlabelled:
        notes.append(on_tables.without_group(found.unlabelled))
    if found.test is not None and not np.isnan(found.test.pvalue):
        statistic, dof, pvalue = found.test
        cells = [
            ["Statistic:", number(statistic)],
            ["Degrees of freedom:", number(dof, ".1f") or "none: rows were permuted"],
            ["p-value:", number(pvalue, ".3g")],
        ]
        tables.append(TextTable(cells, title=f"Test that the groups share the first {ncomp}"))
        notes.append(on_tables.equal_spans())
    return Report(tables, notes)


def adequacy_summary(fit: Fit, kmo: float, by_variable: pd.Series, bartlett: Bartlett) -> Report:
    """Return the summary of the sampling adequacy and of Bartlett's test."""
    overall = [
        ["Kaiser-Meyer-Olkin measure (KMO):", number(kmo, ".4f")],
        ["Bartlett's chi-squared:", f"{bartlett.statistic:,.2f}"],
        ["Degrees of freedom:", f"{bartlett.df:,}"],
        ["p-value:", number(bartlett.pvalue, ".3g")],
    ]
    lowest = by_variable.dropna().sort_values(kind="stable").iloc[:ALL_VARIABLES_SHOWN]
    title = "KMO by variable" + part_of(
        len(lowest), total=by_variable.count(), which="lowest", noun="variables"
    )
    tables = [
        TextTable(overall, title="Sampling adequacy"),
        frame_table(lowest.to_frame("KMO"), title, ".3f"),
    ]
    return Report(tables, [on_tables.adequacy()])


def ordering_summary(
    fit: Fit, threshold: float, gaps: pd.DataFrame, tau: pd.Series, ncomp: int
) -> Report:
    """Return the summary of how safe the order is."""
    verdicts = {True: "yes", False: "no"}
    if np.isnan(threshold):
        verdicts = {True: "", False: ""}
    rows = [
        [
            f"{name} / next",
            *(number(row[key], ".3f") for key in row.index[:3]),
            verdicts[bool(row["immune"])],
        ]
        for name, row in gaps.iloc[:COMPONENTS_SHOWN].iterrows()
    ]
    headers = ["", "ratio", "with ridge", "threshold", "immune"]
    title = f"Ordering robustness ({method_name(fit)}, m = {fit.config.m:,})"
    tables = [TextTable(rows or [["one component", "", "", "", ""]], headers, title)]
    notes = [on_tables.immunity(bool(np.isfinite(threshold)))]
    if fit.counts.set_aside > 1 and not fit.config.screens_blocks:
        notes.append(on_tables.outliers_across_blocks(fit.counts.set_aside))
    if len(tau):
        largest = tau.iloc[np.argsort(-tau.abs().to_numpy())[:COMPONENTS_SHOWN]]
        title = "Gain over classical PCA" + part_of(
            len(largest), total=len(tau), which="largest", noun="flagged rows"
        )
        tables.append(frame_table(largest.to_frame(), title, ".4g"))
        notes.append(on_tables.positive_tau(ncomp))
    else:
        notes.append(on_tables.no_tau())
    return Report(tables, notes)
