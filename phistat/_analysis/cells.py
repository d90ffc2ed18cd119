"""Tables of cells: filled in, measured against their rows, and flagged."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from phistat._analysis.projection import tabulate
from phistat._core.imputer import Imputer
from phistat._fit.fit import Fit
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Floats, Mask
from phistat._preprocessing.batch import Batch
from phistat._preprocessing.coding import Coding
from phistat._preprocessing.containers import as_frame, has_column_names, is_dask
from phistat._preprocessing.layout import Layout, as_table
from phistat.errors import ArgumentError


def require_cell_rule(fit: Fit, purpose: str) -> None:
    """Refuse a fit that did not look for bad cells."""
    if not fit.config.cellwise:
        raise ArgumentError(f"{purpose} needs a fit that judged its cells. Fit with cellwise=True.")


def column_residuals(batch: Batch, coding: Coding) -> Floats:
    """Return the standardised residuals of the columns. A level has none."""
    return np.where(coding.is_number, batch.detected[0][:, coding.starts], np.nan)


def cell_residuals(fit: Fit, new: Any) -> Any:
    """Return each cell's standardised residual."""
    require_cell_rule(fit, "cell_residuals()")
    columns = fit.layout.columns.copy()
    coding = fit.layout.coding
    return tabulate(
        fit,
        new,
        func=lambda batch: pd.DataFrame(column_residuals(batch, coding), columns=columns),
        purpose="cell_residuals() without new data",
    )


def cell_outliers(fit: Fit, new: Any) -> Any:
    """Return which cells are bad."""
    require_cell_rule(fit, "cell_outliers()")
    columns = fit.layout.columns.copy()
    coding = fit.layout.coding
    return tabulate(
        fit,
        new,
        func=lambda batch: pd.DataFrame(batch.bad[:, coding.starts], columns=columns),
        purpose="cell_outliers() without new data",
    )


def imputed(fit: Fit, new: Any) -> Any:
    """Return the frame with its missing and bad cells filled in."""
    # A fit may drop incomplete rows and still have a model of the cells, which can fill them.
    layout = replace(fit.layout, fills=True)
    imputer = fit.imputer_of_new_rows
    if imputer is None:
        raise ArgumentError("imputed() needs a fit that fills cells. Fit with missing='impute'.")
    if new is None:
        rows = fit.require_rows("imputed() without new data")
        if isinstance(rows, MemoryRows):
            table = rows.table
            batch = replace(rows.every_row(dropped_too=True), row_scales=table.row_scales)
            if batch.imputer is None and not table.used.all():
                batch = replace(batch, imputer=imputer)
            if layout.formula:
                frame = table.side.set_axis(table.index)
            else:
                frame = table.frame(batch.raw)
            return _fill_frame(frame, batch, layout, True)
        new = rows.source()
    new = as_table(new, layout)
    if is_dask(new):
        from phistat._backends.dask.source import rewrite_lazily

        return rewrite_lazily(
            new,
            layout,
            lambda part, plain, named: _fill_new(part, layout=plain, imputer=imputer, named=named),
        )
    return _fill_new(as_frame(new), layout=layout, imputer=imputer, named=has_column_names(new))


def _fill_new(frame: pd.DataFrame, layout: Layout, imputer: Imputer, named: bool) -> pd.DataFrame:
    batch = layout.batch(frame, named, imputer)
    if layout.by_position(frame, named):
        frame = frame.set_axis(layout.names_by_position(frame), axis=1)
    return _fill_frame(layout.cleaned(frame), batch, layout, False)


def _fill_frame(frame: pd.DataFrame, batch: Batch, layout: Layout, owned: bool) -> pd.DataFrame:
    """Replace the columns that have a cell to fill. With a formula, return its terms."""
    values, hidden = batch.imputed()
    made = layout.decoded(values, frame, batch.row_scales)
    coding = layout.coding
    if layout.formula is not None:
        return made.set_axis(frame.index.copy())
    # A row that lacks a covariate gets no fills.
    hidden = hidden[:, coding.starts] & made.notna().to_numpy()
    places = {name: place for place, name in enumerate(frame.columns)}
    columns = [column.array for _, column in frame.items()]
    for place in np.flatnonzero(hidden.any(axis=0)):
        target = places[layout.columns[place]]
        if place in coding.levels:
            columns[target] = _with_levels(columns[target], made.iloc[:, place], hidden[:, place])
            continue
        kind = getattr(columns[target].dtype, "kind", "")
        # Whole numbers and truth values cannot hold an expectation.
        fills = made.iloc[:, place].to_numpy()
        given = frame.iloc[:, target].to_numpy(float, na_value=np.nan)
        columns[target] = pd.array(
            np.where(hidden[:, place], fills, given),
            frame.dtypes.iloc[target] if kind == "f" else float,
        )
    filled = pd.DataFrame(dict(enumerate(columns)), copy=not owned)
    return filled.set_axis(frame.index.copy()).set_axis(frame.columns.copy(), axis=1)


def _with_levels(given: Any, levels: pd.Series, hidden: Mask) -> Any:
    """Fill a column's gaps with these levels, in its own type if that can hold them."""
    filled = given.copy()
    try:
        filled[hidden] = levels[hidden].tolist()
    except (TypeError, ValueError):
        return levels.array
    return filled
