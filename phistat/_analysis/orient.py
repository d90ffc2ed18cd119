"""Choose the components' signs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr
from pandas.api import types

from phistat._fit.fit import Fit
from phistat._linalg.algebra import Floats, Integers
from phistat._utils.checks import is_number, warn
from phistat._utils.text import listing
from phistat.errors import ArgumentError, InputTypeError, UsageWarning

# Two of this many leading components have changed places, by these bounds on their congruence.
_CHECKED = 3
_ALIKE = 0.9
_UNLIKE = 0.4


def chosen_signs(fit: Fit, loadings: xr.DataArray, like: Any, wanted: Mapping[str, Any]) -> Floats:
    """Return 1 or -1 for each of these components. See `PhiPCAResults.orient`."""
    names = list(loadings["component"].values)
    values = loadings.values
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
    if like is None:
        signs: Floats = np.ones(len(names))
    else:
        signs = _signs_like(*_shared(fit, values, like), names)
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


def congruences(first: Floats, second: Floats) -> Floats:
    """Return Tucker's coefficient between each of the first's columns and each of the second's."""
    first, second = (a / np.maximum(np.linalg.norm(a, axis=0), 1e-300) for a in (first, second))
    return first.T @ second


def pairing(first: Floats, second: Floats) -> tuple[Integers, Integers]:
    """Return which of the first's columns go with which of the second's, for most congruence."""
    return scipy.optimize.linear_sum_assignment(np.abs(congruences(first, second)), maximize=True)


def _shared(fit: Fit, loadings: Floats, like: Any) -> tuple[Floats, Floats]:
    """Return these loadings and the other's, over the variables that they share."""
    theirs = like.loadings_frame() if hasattr(like, "loadings_frame") else None
    if not isinstance(theirs, pd.DataFrame):
        raise InputTypeError(f"like must be the results of a fit, not {type(like).__name__}.")
    places = {label: place for place, label in enumerate(fit.layout.variables)}
    shared = theirs[[label in places for label in theirs.index]]
    if not len(shared):
        raise ArgumentError(
            f"like shares no variable with this fit: it has {listing(theirs.index)}. Rename them."
        )
    return loadings[[places[label] for label in shared.index]], shared.to_numpy()


def order_like(fit: Fit, loadings: Floats, like: Any) -> Integers:
    """Return the order in which rotated components match the other's. Any left over come last."""
    own, theirs = _shared(fit, loadings, like)
    paired = pairing(theirs, own)[1]
    return np.r_[paired, np.setdiff1d(np.arange(own.shape[1]), paired)]


def _signs_like(own: Floats, theirs: Floats, names: Sequence[str]) -> Floats:
    """Point each component as the other's of that rank, and warn if those are not a pair."""
    count = min(own.shape[1], theirs.shape[1])
    signs = np.ones(own.shape[1])
    found = congruences(own[:, :count], theirs[:, :count])
    signs[:count] = np.where(np.diag(found) < 0, -1, 1)
    # Later components may be noise, which matches nothing.
    leading = np.abs(found[:_CHECKED, :_CHECKED])
    for place in np.flatnonzero((leading.max(axis=1) > _ALIKE) & (np.diag(leading) < _UNLIKE))[:1]:
        warn(
            f"{names[place]} resembles component {leading[place].argmax() + 1} of like, and not "
            "the one of its own rank, so its sign means little. compare() pairs the components.",
            UsageWarning,
        )
    return signs


def with_signs(fit: Fit, signs: Floats) -> Fit:
    """Return the fit with its first axes multiplied by these signs."""
    found = fit.estimate
    signs = np.r_[signs, np.ones(len(fit.eigenvalues) - len(signs))]
    tail = found.tail and replace(found.tail, covariances=found.tail.covariances * signs)
    spectrum = found.spectrum.signed(fit.axes, signs)
    return replace(fit, estimate=replace(found, spectrum=spectrum, tail=tail))


def with_signs_like(part: Fit, whole: Fit) -> Fit:
    """Point each component of a fit to some rows as that of the same rank in the whole fit."""
    count = min(part.kept, len(whole.eigenvalues))
    cosines = np.vecdot(part.axes.T[:count], whole.axes.T[:count])
    return with_signs(part, np.r_[np.where(cosines < 0, -1.0, 1.0), np.ones(part.kept - count)])
