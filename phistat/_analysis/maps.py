"""A field's estimates, back on its own dimensions."""

import pandas as pd
import xarray as xr

from phistat._analysis.interpret import correlations
from phistat._fit.fit import Fit, component_names
from phistat.errors import ArgumentError


def unstack(fit: Fit) -> xr.Dataset:
    """Return the loadings, correlations, centre and scale as maps, with the eigenvalues."""
    grid, variables, kept = fit.layout.grid, fit.layout.variables, slice(fit.kept)
    if grid is None or fit.layout.formula is not None:
        raise ArgumentError(
            "unstack() needs the fit of an xarray field, as in phipca(field, dim='time'), without "
            "a formula. For a table, use to_xarray()."
        )
    mode = "component" if "component" not in grid.dims else "principal_component"
    maps = {
        "loadings": ((mode, *grid.dims), fit.axes[:, kept].T),
        "correlations": ((mode, *grid.dims), correlations(fit).T),
        "center": (grid.dims, fit.estimate.center),
        "scale": (grid.dims, fit.estimate.scale),
    }
    dataset = xr.Dataset(
        {name: (dims, grid.fold(values, variables)) for name, (dims, values) in maps.items()},
        {mode: component_names(fit.kept).rename(mode)},
    ).assign(
        eigenvalues=(mode, fit.eigenvalues[kept].copy()),
        explained_variance_ratio=(mode, fit.shares[kept]),
    )
    for name, axis in zip(grid.dims, grid.axes, strict=True):
        stacked = isinstance(axis, pd.MultiIndex)
        dataset = dataset.assign_coords(
            xr.Coordinates.from_pandas_multiindex(axis, name) if stacked else {name: axis}
        )
    return dataset.assign_coords(
        {name: (dims, v.copy()) for name, (dims, v) in grid.others.items()}
    )
