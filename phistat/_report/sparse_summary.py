"""The summary of sparse components."""

import numpy as np

from phistat._analysis.selection import suggested_count
from phistat._analysis.sparse.components import SparseSolution
from phistat._inference.standard_errors import StandardErrors
from phistat._linalg.algebra import Floats, Integers
from phistat._notes import Note, on_sparsity
from phistat._report.summary import LOADINGS_SHOWN, loadings_table, panels_of, part_of
from phistat._report.tables import Report, TextTable, number
from phistat._utils.text import label_text

# Each component lists at most this many variables, unless all of them fit a page.
_LARGEST_SHOWN = 8
_PAGE = 40


def sparse_summary(solution: SparseSolution, std_errors: StandardErrors, full: bool) -> Report:
    """Return the table of variances, and the loadings of the variables that are used."""
    tables = [_variances(solution)]
    axes = solution.found.axes
    used = int(axes.any(axis=1).sum())
    for panel in panels_of(len(solution.names), each=LOADINGS_SHOWN, nvar=used, full=full):
        tables.append(_loadings(solution, panel, full))
    return Report(tables, _notes(solution, std_errors))


def _variances(solution: SparseSolution) -> TextTable:
    fit = solution.fit
    found = solution.found
    cumulative = np.cumsum(solution.shares)
    principal = np.cumsum(fit.shares)
    rows = [
        [
            label_text(name),
            f"{np.count_nonzero(found.axes[:, j]):,}",
            number(found.variances[j], "#.4g"),
            *(number(shares[j], ".3f") for shares in (solution.shares, cumulative, principal)),
        ]
        for j, name in enumerate(solution.names)
    ]
    remarks = [on_sparsity.adjusted_variances()]
    if found.held_out is None:
        remarks.append(on_sparsity.not_checked())
    elif not found.held_out.is_harmful:
        remarks.append(on_sparsity.held_out(found.held_out.ratio))
    headers = ["", "variables", "variance", "share", "cumul.", "cumul. of PCA"]
    title = f"Sparse components of {len(found.axes):,} variables"
    return TextTable(rows, headers, title, remarks=remarks)


def _loadings(solution: SparseSolution, panel: range, full: bool) -> TextTable:
    axes = solution.found.axes[:, panel]
    used = int(axes.any(axis=1).sum())
    most = len(axes) if full or used <= _PAGE else _LARGEST_SHOWN
    shown = _by_component(axes, most)
    blanked = np.where(axes == 0, np.nan, axes)
    columns = [(label_text(solution.names[j]), blanked[:, slot]) for slot, j in enumerate(panel)]
    title = "Loadings"
    if not full:
        title += part_of(len(panel), total=len(solution.names), which="first", noun="components")
    remarks = [on_sparsity.no_intervals()]
    if len(shown) < used:
        title += f" (the {most} largest of each)"
        remarks.append(on_sparsity.partial())
    return loadings_table(solution.fit.layout, columns, shown, title, key=remarks)


def _by_component(axes: Floats, most: int) -> Integers:
    """List each component's variables, largest first, under the one on which they load most."""
    sizes = np.abs(axes)
    is_large = np.argsort(np.argsort(-sizes, axis=0, kind="stable"), axis=0) < most
    sizes = sizes * is_large
    order = np.lexsort((-sizes.max(axis=1), sizes.argmax(axis=1)))
    return order[sizes[order].any(axis=1)]


def _notes(solution: SparseSolution, std_errors: StandardErrors) -> list[Note]:
    found = solution.found
    notes = []
    if found.held_out is not None and found.held_out.is_harmful:
        notes.append(on_sparsity.does_harm(found.held_out.ratio, found.counts_given))
    elif not found.counts_given and np.count_nonzero(found.axes) > found.axes.size / 2:
        notes.append(on_sparsity.hardly_sparse())
    real = suggested_count(std_errors)
    if real < len(solution.names):
        notes.append(on_sparsity.past_the_noise(real))
    return notes
