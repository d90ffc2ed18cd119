"""Put the fit's labels on arrays."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from phistat._fit.fit import Fit, component_names
from phistat._linalg.algebra import Floats

_TAKEN_NAMES = {"variable", "component", "draw", "size"}


def variable_coordinates(variables: pd.Index) -> Any:
    """Return the coordinates of the ``variable`` dimension."""
    if not isinstance(variables, pd.MultiIndex):
        return xr.Coordinates({"variable": variables.copy(deep=True).rename("variable")})
    names = variables.names
    if _TAKEN_NAMES & set(names) or len(set(names)) < len(names):
        variables = variables.set_names([None] * variables.nlevels)
    return xr.Coordinates.from_pandas_multiindex(variables.copy(deep=True), "variable")


def by_component(fit: Fit, values: Floats, name: str) -> xr.DataArray:
    """Label a copy of the kept components' values."""
    coords = {"component": component_names(fit.kept)}
    return xr.DataArray(np.array(values[: fit.kept]), coords, "component", name)


def by_variable(fit: Fit, values: Floats, name: str, prefix: str = "PC") -> xr.DataArray:
    """Label a copy of a vector over the variables, or of variables × components."""
    dims = ("variable", "component")[: values.ndim]
    array = xr.DataArray(np.array(values), variable_coordinates(fit.layout.variables), dims, name)
    if values.ndim == 1:
        return array
    return array.assign_coords(component=component_names(values.shape[1], prefix))
