"""Choose the components' signs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pandas.api import types

from phistat._fit.fit import Fit
from phistat._linalg.algebra import Floats
from phistat._utils.checks import is_number
from phistat._utils.text import listing
from phistat.errors import ArgumentError, InputTypeError


def chosen_signs(fit: Fit, loadings: xr.DataArray, like: Any, wanted: Mapping[str, Any]) -> Floats:
    """Return 1 or -1 for each of these components. See `PhiPCAResults.orient`."""
    names, values = list(loadings["component"].values), loadings.values
    if like is None and not wanted:
        raise ArgumentError(
            f"orient() needs something to go by, such as {names[0]}='a column', {names[0]}=-1, or "
            "like=another_fit."
        )
    if unknown := [name for name in wanted if name not in names]:
        raise ArgumentError(
            f"orient() was given {listing(unknown)}, which is not a component. Use names from "
            f"{names[0]} to {names[-1]}."
        )
    places = {label: place for place, label in enumerate(fit.layout.variables)}
    signs = np.ones(len(names)) if like is None else _signs_like(values, places, like)
    for name, choice in wanted.items():
        position = names.index(name)
        if is_number(choice) and choice in (1, -1):
            signs[position] *= choice
        elif not (types.is_hashable(choice) and choice in places):
            raise ArgumentError(
                f"{name}={choice!r} is neither -1 nor one of the variables, which are "
                f"{listing(fit.layout.variables, 8)}."
            )
        elif abs(values[places[choice], position]) <= 1e-12 * np.abs(values[:, position]).max():
            raise ArgumentError(
                f"{name}={choice!r} has a loading of zero. Choose another variable."
            )
        else:
            signs[position] = np.sign(values[places[choice], position])
    return signs


def _signs_like(values: Floats, places: Mapping[Any, int], like: Any) -> Floats:
    """Point each component as the other's of that rank, over the variables that they share."""
    theirs = like.loadings_frame() if hasattr(like, "loadings_frame") else None
    if not isinstance(theirs, pd.DataFrame):
        raise InputTypeError(f"like must be the results of a fit, not {type(like).__name__}.")
    shared = theirs[[label in places for label in theirs.index]]
    if not len(shared):
        raise ArgumentError(
            f"like shares no variable with this fit: it has {listing(theirs.index)}. Rename them."
        )
    count, signs = min(values.shape[1], shared.shape[1]), np.ones(values.shape[1])
    own = values[[places[label] for label in shared.index], :count]
    signs[:count] = np.where(np.vecdot(own.T, shared.to_numpy().T[:count]) < 0, -1, 1)
    return signs


def with_signs(fit: Fit, signs: Floats) -> Fit:
    """Return the fit with its first axes multiplied by these signs."""
    found, signs = fit.estimate, np.r_[signs, np.ones(len(fit.eigenvalues) - len(signs))]
    tail = found.tail and replace(found.tail, covariances=found.tail.covariances * signs)
    spectrum = found.spectrum.signed(fit.axes, signs)
    return replace(fit, estimate=replace(found, spectrum=spectrum, tail=tail))
