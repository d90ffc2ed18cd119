"""The summary of rotated components, or of factors."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from phistat._analysis.factors.goodness import FitIndices, is_plain
from phistat._analysis.factors.solution import FactorSolution
from phistat._analysis.interpret import leading_variables
from phistat._analysis.rotation import simple_order
from phistat._analysis.rotation_errors import RotationErrors
from phistat._analysis.solution import RotatedSolution
from phistat._linalg.algebra import Floats, Integers
from phistat._notes import Note, on_tables
from phistat._report.summary import (
    ALL_VARIABLES_SHOWN,
    LOADINGS_SHOWN,
    VARIABLES_SHOWN,
    frame_table,
    loadings_table,
    panels_of,
    part_of,
)
from phistat._report.tables import Report, TextTable, number
from phistat._utils.text import counted, label_text

_ROTATED_SHOWN = 6


class Shown(NamedTuple):
    """What a summary shows. See `RotatedResults.summary`."""

    full: bool
    sort: bool
    cutoff: float
    se: bool


def rotation_summary(found: RotatedSolution, errors: RotationErrors | None, shown: Shown) -> Report:
    """Return the loadings, the variances and any correlations."""
    notes = [] if errors is None or len(found.names) == 1 else found.withheld(errors)
    notes.append(on_tables.communalities(found.noun))
    if (residual := found.root_mean_square_residual()) is not None:
        notes.append(on_tables.residual_correlations(residual))
    return _report(found, errors, shown, notes)


def factor_summary(
    found: FactorSolution, errors: RotationErrors | None, indices: FitIndices | None, shown: Shown
) -> Report:
    """Return a rotation's tables, and the measures of fit if those are known."""
    notes = found.on_heywood_cases() if errors is None else found.withheld(errors)
    notes.append(on_tables.communalities(found.noun))
    if indices is None:
        notes.append(on_tables.residual_correlations(found.root_mean_square_residual()))
        notes.append(on_tables.fit_not_tested(has_rows=found.fit.rows is not None))
        return _report(found, errors, shown, notes)
    remark = on_tables.factor_fit(found.model.extraction, is_scaled=not is_plain(found.fit))
    headers = ["chi2", "df", "p-value", "RMSEA", "[0.05", "0.95]", "TLI", "CFI", "SRMR"]
    specs = [".1f", ".0f", ".3g", *[".3f"] * 6]
    cells = list(map(number, indices, specs))
    table = TextTable([cells], headers, "Fit", aligns="r" * len(cells), remarks=[remark])
    return _report(found, errors, shown, notes, table)


def _report(
    found: RotatedSolution,
    errors: RotationErrors | None,
    shown: Shown,
    notes: list[Note],
    *further: TextTable,
) -> Report:
    full, sort, cutoff, se = shown
    printed_errors = errors if se else None
    each = LOADINGS_SHOWN if se else _ROTATED_SHOWN
    panels = panels_of(len(found.names), each, len(found.fit.axes), full or se)
    variables = _shown_variables(found.pattern if se else found.pattern[:, panels[0]], full, sort)
    tables = [_loadings(found, panel, variables, cutoff, printed_errors) for panel in panels]
    tables += [_variances(found, panel, is_only_panel=not (full or se)) for panel in panels]
    if found.criterion.method != "varimax":
        tables += _correlations(found, panels, printed_errors, full)
    if cutoff:
        notes = [*notes, on_tables.small_loadings_blank(cutoff)]
    return Report([*tables, *further], notes)


def _shown_variables(loadings: Floats, full: bool, sort: bool) -> Integers:
    """Return every variable if they fit a page, or else each component's leading ones.

    A selection has no order of its own, so it is always sorted by component.
    """
    if full or len(loadings) <= ALL_VARIABLES_SHOWN:
        return simple_order(loadings) if sort else np.arange(len(loadings))
    shown = leading_variables(loadings, VARIABLES_SHOWN)
    return shown[simple_order(loadings[shown])]


def _loadings(
    found: RotatedSolution,
    panel: range,
    shown: Integers,
    cutoff: float,
    errors: RotationErrors | None,
) -> TextTable:
    loadings = found.pattern
    is_blank = np.abs(loadings) < cutoff
    columns = []
    for j in panel:
        name = label_text(found.names[j])
        columns.append((name, np.where(is_blank[:, j], np.nan, loadings[:, j])))
        if errors is not None:
            columns.append(("s.e.", np.where(is_blank[:, j], np.nan, errors.loadings[:, j])))
    common = found.communalities
    columns.append(("h2", common))
    if errors is None:
        columns.append(("u2", 1 - common))
    method = found.criterion.method.capitalize()
    title = f"{method} loadings of {counted(len(found.names), found.noun)}"
    title += part_of(len(shown), len(loadings), "largest", "variables")
    key = [on_tables.partial()] if len(shown) < len(loadings) else []
    return loadings_table(found.fit.layout, columns, shown, title, key)


def _variances(found: RotatedSolution, panel: range, is_only_panel: bool) -> TextTable:
    shares = pd.Series(found.shares, pd.Index(found.names, object))
    held = pd.DataFrame({"variance": found.variances, "share": shares, "cumul.": shares.cumsum()})
    title = "Variance"
    if is_only_panel:
        title += part_of(len(panel), len(found.names), "first", f"{found.noun}s")
    return frame_table(held.iloc[panel].T, title, "#.4g")


def _correlations(
    found: RotatedSolution, panels: list[range], errors: RotationErrors | None, full: bool
) -> list[TextTable]:
    """Tabulate the components' correlations: as a matrix, or pair by pair with their errors."""
    names = pd.Index(found.names, object)
    if errors is None or len(found.names) == 1:
        matrix = pd.DataFrame(found.correlation_matrix(), names, names).iloc[
            : None if full else _ROTATED_SHOWN
        ]
        return [frame_table(matrix[names[panel]], "Correlations", ".3f") for panel in panels]
    first, second = np.triu_indices(len(found.names), 1)
    pairs = {
        "correlation": found.correlation_matrix()[first, second],
        "s.e.": errors.correlations[first, second],
    }
    table = pd.DataFrame(pairs, names[first] + " with " + names[second])
    return [frame_table(table, "Correlations", ".3f")]
