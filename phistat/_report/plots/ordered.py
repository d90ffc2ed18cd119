"""Tell variables that lie along a scale, such as maturities, wavelengths or years."""

import re
from typing import Any

import numpy as np
import pandas as pd

from phistat._fit.fit import Fit
from phistat._linalg.algebra import Floats, squared_norms
from phistat._utils.text import label_text

_LEAST_VARIABLES = 5
# Columns that are merely numbered form a curve if neighbours correlate this well.
_SMOOTH = 0.8
_ONE_NUMBER = re.compile(r"(\D*?)((?<![^\W_])-?\d+(?:\.\d+)?|\d+(?:\.\d+)?)(\D*)")
_YEARS = {"d": 1 / 365, "w": 1 / 52, "m": 1 / 12, "y": 1.0}
_DURATION = re.compile(r"[ _]?(d(?:ays?)?|w(?:k|eeks?)?|m(?:o|onths?)?|y(?:r|ears?)?)", re.I)


def _numbers_in(labels: pd.Index) -> Floats | None:
    """Return the one number in each name, if the names are otherwise alike."""
    found = [_ONE_NUMBER.fullmatch(label_text(label)) for label in labels]
    parts = [each.groups() for each in found if each]
    if len(parts) < len(labels) or len({before for before, _, _ in parts}) > 1:
        return None
    numbers, units = np.array([float(n) for _, n, _ in parts]), [after for *_, after in parts]
    if len(set(units)) == 1:
        return numbers
    if all(map(_DURATION.fullmatch, units)):
        return numbers * [_YEARS[unit.strip(" _")[0].lower()] for unit in units]
    return None


def _monotone(values: Any) -> bool:
    index = pd.Index(values)
    return index.is_unique and (index.is_monotonic_increasing or index.is_monotonic_decreasing)


def scale_of(labels: pd.Index) -> Any:
    """Return the variables' places on their scale, as numbers or dates, or None."""
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    if isinstance(labels, pd.TimedeltaIndex):
        return None
    dated = isinstance(labels, pd.DatetimeIndex)
    places = labels if dated else None if labels.nlevels > 1 else _numbers_in(labels)
    return places if places is not None and _monotone(places) else None


def is_curve(fit: Fit) -> bool:
    """Tell whether the variables are best drawn as a curve."""
    labels = fit.layout.variables
    places = scale_of(labels)
    if places is None or len(labels) < _LEAST_VARIABLES:
        return False
    # A questionnaire's items count up from 0 or 1, perhaps with some left out.
    if (
        isinstance(places, pd.DatetimeIndex)
        or (places % 1).any()
        or np.abs(places).max() > 2 * len(places)
    ):
        return True
    roots = fit.axes * np.sqrt(fit.eigenvalues)
    roots /= np.sqrt(np.maximum(squared_norms(roots), 1e-300))[:, None]
    return bool(np.median(np.vecdot(roots[1:], roots[:-1])) > _SMOOTH)
