"""A field's components, put back on its grid."""

import pandas as pd
import xarray as xr

from phistat._analysis.solution import Solution
from phistat._fit.fit import Fit
from phistat._preprocessing.fields import Grid
from phistat.errors import ArgumentError


def grid_of(fit: Fit) -> Grid | None:
    """Return the grid on which the variables lie, if they are a field's cells."""
    return fit.layout.grid if fit.layout.formula is None else None


def unstack(solution: Solution) -> xr.Dataset:
    """Return the loadings, correlations, centre and scale as maps, with the variances."""
    fit = solution.fit
    grid = grid_of(fit)
    if grid is None:
        raise ArgumentError(
            "unstack() needs the fit of an xarray field, as in phipca(field, dim='time'), without "
            "a formula. For a table, use loadings_frame(), or the fit's to_xarray()."
        )
    mode = "principal_component" if "component" in grid.dims else "component"
    maps = {
        "loadings": ((mode, *grid.dims), solution.printed_loadings(solution.every).T),
        "correlations": ((mode, *grid.dims), solution.correlations(solution.every).T),
        "center": (grid.dims, fit.estimate.center),
        "scale": (grid.dims, fit.estimate.scale),
    }
    dataset = xr.Dataset(coords={mode: pd.Index(list(solution.names), object, name=mode)})
    for name, (dims, values) in maps.items():
        dataset[name] = dims, grid.fold(values, fit.layout.variables)
    dataset["eigenvalues" if solution.is_principal else "variance"] = (
        mode,
        solution.variances.copy(),
    )
    dataset["explained_variance_ratio"] = mode, solution.shares
    for dim, axis in zip(grid.dims, grid.axes, strict=True):
        if isinstance(axis, pd.MultiIndex):
            dataset = dataset.assign_coords(xr.Coordinates.from_pandas_multiindex(axis, dim))
        else:
            dataset = dataset.assign_coords({dim: axis})
    others = {name: (dims, values.copy()) for name, (dims, values) in grid.others.items()}
    return dataset.assign_coords(others)
