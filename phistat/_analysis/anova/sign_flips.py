"""Test a term by flipping the signs of independent units' residuals (Hemerik et al., 2020).

Shuffling the rows would assume that they all spread alike, and that none depends on another. With
Q a basis of the term and E the residuals without it, each unit has the score QᵀE over its own rows.
The term's sum of squares is the squared length of the scores' total. Its part that comes from two
different units has the mean zero if the term has no effect, and is the statistic.
"""

import numpy as np
import scipy

from phistat._linalg.algebra import Floats, Integers, squared_norms
from phistat._linalg.partition import group_stacks

_FLIPS = 1999
# More units are pooled into this many, which bounds the matrix of their products.
_MOST_UNITS = 500


def _unshrunk(others: Floats, units: Integers, columns: Floats) -> Floats:
    """Restore what the other terms take from each unit's residuals (Bell and McCaffrey, 2002).

    ``others`` is an orthonormal basis of those terms. All arrays have a line for each row.
    """
    found = columns.copy()
    for stack in group_stacks(units):
        directions, cosines, _ = np.linalg.svd(others[stack], full_matrices=False)
        left = 1 - cosines**2
        gains = 1 / np.sqrt(np.where(left > 1e-8, left, 1)) - 1
        found[stack] += directions @ (gains[:, :, None] * (directions.mT @ columns[stack]))
    return found


def _adder(units: Integers, factors: Floats) -> scipy.sparse.csr_array:
    """Return the matrix that adds up each unit's rows, each times its factor."""
    return scipy.sparse.csr_array((factors, (units, np.arange(len(units)))))


def _products(term: Floats, others: Floats, residuals: Floats, units: Integers) -> Floats:
    """Return the product of each two units' scores, less its mean if the term has no effect.

    Fitting the other terms makes the residuals correlate a little. Over many variables that adds
    up, so it is estimated from each unit's own spread, and taken off.
    """
    unshrunk = _unshrunk(others, units, residuals)
    pulls = np.empty_like(others)
    for stack in group_stacks(units):
        own = unshrunk[stack]
        if stack.shape[1] <= own.shape[2]:
            pulls[stack] = own @ own.mT @ others[stack]
        else:
            pulls[stack] = own @ (own.mT @ others[stack])
    pulls -= others @ (others.T @ pulls) / 2
    products = np.zeros((units.max() + 1,) * 2)
    for column in term.T:
        adder = _adder(units, column)
        scores = adder @ residuals
        half = (adder @ others) @ (adder @ pulls).T
        products += scores @ scores.T + half + half.T
    np.fill_diagonal(products, 0)
    return products


def share_between_units(term: Floats, units: Integers) -> float:
    """Return how much of a term compares different units: 0 if each has its own part of it."""
    within = 0.0
    for stack in group_stacks(units):
        own = term[stack]
        within += np.sum((own @ own.mT if stack.shape[1] < term.shape[1] else own.mT @ own) ** 2)
    return 1 - within / term.shape[1]


def sign_flip_pvalue(
    term: Floats, others: Floats, residuals: Floats, units: Integers, rng: np.random.Generator
) -> float:
    """Return the p-value of a term, given orthonormal bases of it and of the other terms."""
    units = rng.permutation(units.max() + 1)[units] % _MOST_UNITS
    unshrunk = _unshrunk(others, units, term)
    statistic = _products(term, others, residuals, units).sum()
    products = _products(unshrunk, others, residuals, units)
    signs = rng.choice([-1.0, 1.0], (_FLIPS, len(products)))
    flipped = np.vecdot(signs @ products, signs)
    rounding = 1e-12 * squared_norms(residuals).sum()
    return (1 + np.count_nonzero(flipped >= statistic - rounding)) / (1 + _FLIPS)
