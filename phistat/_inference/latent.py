"""Covariances of γₐᵀ·E·γᵦ, where E is a row's influence on a matrix of latent correlations."""

from collections.abc import Sequence

import numpy as np

from phistat._fit.fit import Fit
from phistat._inference.basis import Pairs
from phistat._linalg.algebra import Floats
from phistat._linalg.threads import borrowed_threads, pieces, sum_pieces


def covariances(fit: Fit, sets: Sequence[Pairs]) -> list[Floats]:
    """Return one covariance matrix for each set of pairs."""
    rows = fit.require_memory_rows("The covariance of a fit with ordinal columns")
    latent, sandwich, axes = rows.latent, rows.sandwich(), fit.axes
    firsts = np.unique(np.concatenate([first for first, _ in sets]))

    def term(piece: slice) -> np.ndarray:
        products = axes[:, firsts].T @ latent.influence(piece) @ axes
        weights, terms = latent.weighting and latent.weighting[piece], np.empty(len(sets), object)
        for place, (first, second) in enumerate(sets):
            lines = products[:, np.searchsorted(firsts, first), second].T
            terms[place] = sandwich.gather(lines, weights, False)
        return terms

    with borrowed_threads():
        # This first call builds the tables that the threads then share.
        latent.influence(slice(0, 1))
        totals = sum_pieces(term, pieces((len(latent.values), len(axes), len(axes))))
    return [sandwich.finish(total, False) for total in totals]


def product_variances(fit: Fit) -> Floats:
    """Return the variance of γₐᵀ·E·γᵦ for every a and b, if the rows were independent."""
    latent, axes = fit.require_memory_rows("Standard errors").latent, fit.axes
    each = np.ones(len(latent.values))
    if latent.weighting is not None:
        each = latent.weighting.values * latent.weighting.unit_weights

    def term(piece: slice) -> Floats:
        return np.tensordot(each[piece], (axes.T @ latent.influence(piece) @ axes) ** 2, 1)

    with borrowed_threads():
        return sum_pieces(term, pieces((len(each), len(axes), len(axes)))) / each.sum()
