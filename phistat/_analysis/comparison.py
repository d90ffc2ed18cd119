"""The numbers that set fits side by side."""

from typing import Any

import numpy as np
import pandas as pd
import scipy

from phistat._fit.fit import Fit, component_names
from phistat._utils.checks import whole_number
from phistat._utils.text import listing
from phistat.errors import ArgumentError


def alignment(labels: pd.Index, reference: pd.Index, who: str) -> list[int]:
    """Return where each of the reference's variables stands among the labels."""
    places = {label: place for place, label in enumerate(labels)}
    if odd := [
        *(v for v in reference if v not in places),
        *labels.difference(reference, sort=False),
    ]:
        raise ArgumentError(
            f"{who} do not share their variables: {listing(odd)} is in only one. Fit the "
            "same columns."
        )
    return [places[label] for label in reference]


def side_by_side(
    fits: dict[Any, Fit], ncomp: int
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame, int]:
    """Return the eigenvalues, the shares, the angles between subspaces, and their size."""
    first_name, first = next(iter(fits.items()))
    most = min(fit.kept for fit in fits.values())
    count = whole_number("ncomp", ncomp, 1, most)
    bases = []
    for name, fit in fits.items():
        who = f"Fits {first_name!r} and {name!r}"
        bases.append(fit.axes[alignment(fit.layout.variables, first.layout.variables, who), :count])
    angles = [
        [0.0 if a is b else scipy.linalg.subspace_angles(a, b)[0] for a in bases] for b in bases
    ]
    labels, names = pd.Index(list(fits), tupleize_cols=False), component_names(most)
    return (
        pd.DataFrame(np.column_stack([f.eigenvalues[:most] for f in fits.values()]), names, labels),
        pd.DataFrame(np.column_stack([f.shares[:most] for f in fits.values()]), names, labels),
        pd.DataFrame(np.degrees(angles), labels, labels),
        count,
    )
