"""Covariances of pairs of scores when cells were filled in, counting the information lost.

With x̂ a filled row and C its conditional covariance, the row's influence on the covariance
is (I - J)⁻¹(x̂x̂ᵀ + C), less its mean. J is the Jacobian of EM's map. A pair is a linear
function of that, so each takes one solve, and then one product with the rows.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from phistat._fit.fit import Fit
from phistat._fit.sandwich import Sandwich
from phistat._impute.full_gaussian import FullGaussian
from phistat._impute.information import Information, second_moments
from phistat._impute.model import ImputationModel, MaskedRows
from phistat._linalg.algebra import Floats
from phistat._linalg.threads import pieces, sum_pieces
from phistat._linalg.weights import Weights

# J has p⁴/4 entries. Past this many variables, a bound on it takes its place.
MOST_VARIABLES = 50


def has_jacobian(fit: Fit) -> bool:
    """Tell whether cells were filled, from a model whose Jacobian can be held."""
    # A level's scale depends on its mean, and J is of the covariance alone.
    if fit.imputer is None or not fit.imputer.stretch.any() or fit.config.indicators:
        return False
    return isinstance(fit.imputer.model.gaussian, FullGaussian) and len(fit.axes) <= MOST_VARIABLES


def _terms(
    data: MaskedRows,
    weights: Weights | None,
    model: ImputationModel,
    maps: Sequence[Floats],
    sandwich: Sandwich,
) -> np.ndarray:
    def term(piece: slice) -> np.ndarray:
        features, terms = second_moments(model, data[piece]), np.empty(len(maps), object)
        for place, each in enumerate(maps):
            terms[place] = sandwich.gather(each.T @ features, weights and weights[piece], False)
        return terms

    nvar = data.rows.shape[1]
    return sum_pieces(term, pieces((len(data), nvar, nvar), 256) or [slice(0, 0)])


def covariances(fit: Fit, forms: Sequence[Floats]) -> list[Floats]:
    """Return the covariance of √n·tr(AΣ̂) over each stack of matrices A, in the data's units."""
    rows = fit.require_rows("The covariance of a fit that filled cells")
    assert fit.imputer is not None
    information: Information = rows.at_hand().information
    packed = [information.pack(stack) for stack in forms]
    solved = [information.solve(each) for each in packed]
    if fit.cov_type == "normal":
        return [own.T @ each + each.T @ own for own, each in zip(packed, solved, strict=True)]
    maps, sandwich = [information.weights(each) for each in solved], rows.sandwich()
    sums = rows.sum_masked(partial(_terms, model=fit.imputer.model, maps=maps, sandwich=sandwich))
    # Centring on groups takes variance from the rows: one from each group's observed pairs.
    means = len(fit.imputer.model.centers) - 1
    observed = (fit.effective_rows + means) * fit.paired_share
    loss = means / max(observed - means, fit.effective_rows / 2)
    return [sandwich.finish(total, False) * (1 + loss) ** 2 for total in sums]
