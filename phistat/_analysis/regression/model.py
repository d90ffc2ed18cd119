"""A regression on the scores, with errors that count the estimated centre, scales and axes.

Its equations are stacked on the fit's. So a row's influence on the coefficients has two parts: its
own residual's, and that of the way in which it moves every row's scores.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from phistat._analysis.further_columns import in_memory_frame, new_columns
from phistat._analysis.regression.design import Design
from phistat._analysis.regression.families import coefficients, family_of
from phistat._analysis.score_errors import ScoreErrors
from phistat._inference.standard_errors import StandardErrors
from phistat._linalg.algebra import Floats, Mask, squared_norms
from phistat._linalg.centred import Centred
from phistat._linalg.threads import borrowed_threads
from phistat._preprocessing.containers import is_dask
from phistat._utils.text import listing
from phistat.errors import ArgumentError, DataError

# A term is collinear if the earlier ones leave this share of its length.
_COLLINEAR = 1e-9
_MOST_LEVERAGE = 0.9
# Intervals miss once noise makes up this share of a component's variance, or moves a slope by this
# many standard errors.
_NOISE_SHARE = 0.1
_MOST_SHIFT = 0.6


@dataclass(frozen=True)
class Regression:
    """The estimates, and each retained row's influence on them.

    Attributes
    ----------
    design, family, errors
        The rows, the kind of outcome, and the errors of the scores.
    params
        The coefficients.
    influences
        Coefficients × the rows that the design covers.
    shift
        How far the mean over blocks has moved each coefficient, as one column.
    """

    design: Design
    family: str
    errors: ScoreErrors
    params: Floats
    influences: Floats
    shift: Floats

    @property
    def components(self) -> list[str]:
        """The names of the components in the formula."""
        return [self.errors.solution.names[j] for j in self.errors.positions]

    @property
    def nobs(self) -> int:
        """The number of rows used, counting each as often as its frequency says."""
        if self.errors.rows.table.frequency:
            return round(self.errors.row_weights.values[self.design.places].sum())
        return len(self.design.places)

    @cached_property
    def covariance(self) -> Floats:
        """The coefficients' covariance."""
        return self.errors.covariance(self.influences.copy()) + self.shift @ self.shift.T

    @property
    def spans_constant(self) -> bool:
        """Whether the model has an intercept, or indicators that add up to one."""
        model = self.design.model
        alone = [parts[0][0] for parts in model.products if len(parts) == 1]
        return model.intercept or any(place in model.coding.levels for place in alone)

    @property
    def explained(self) -> float:
        """The share of the deviance that the terms explain, which for least squares is R².

        Without an intercept, the comparison is with no terms at all, as in statsmodels and R.
        """
        family = family_of(self.family)
        outcome = self.design.outcome
        weights = self.errors.row_weights.values[self.design.places]
        means = family.fitted(self.design.regressors @ self.params)
        overall = family.fitted(np.zeros(len(outcome)))
        if self.spans_constant:
            overall[:] = np.average(outcome, weights=weights)
        left, total = (family.deviance(outcome, each, weights) for each in (means, overall))
        return float(1 - left / total)

    @cached_property
    def slopes_test(self) -> tuple[float, int]:
        """Wald's χ² for all of the slopes being zero, and their number."""
        count = len(self.params) - self.spans_constant
        # Then every row has the same linear predictor, which is 0 without an intercept.
        regressors = self.design.regressors
        regressors = regressors - self.spans_constant * regressors.mean(axis=0)
        lengths = np.maximum(np.linalg.norm(regressors, axis=0), 1e-300)
        constraints = np.linalg.svd(regressors / lengths, full_matrices=False)[2][:count] * lengths
        effects = constraints @ self.params
        covariance = constraints @ self.covariance @ constraints.T
        return float(effects @ np.linalg.pinv(covariance, hermitian=True) @ effects), count

    def terms_with(self, components: Collection[str]) -> Mask:
        """Tell which regressors read any of these components."""
        none = np.zeros(len(self.params), dtype=bool)
        return np.any([none, *map(self.design.reads, components)], axis=0)

    @cached_property
    def stepped(self) -> list[str]:
        """The components that enter only in steps, whose axes' errors cannot be counted."""
        return [name for name in self.components if not self.design.slopes(name).any()]

    def is_attenuated(self, std_errors: StandardErrors) -> bool:
        """Tell whether noise in the scores draws a slope toward zero by much of its interval."""
        solution = self.errors.solution
        used = self.errors.positions if solution.is_principal else solution.every
        used = [j for j in used if std_errors.sure_values[j] or not solution.is_principal]
        corrections = std_errors.corrections
        if not used or (corrections.relative_bias[used] > _NOISE_SHARE).any():
            return bool(used)
        # A slope shrinks by the cosine of its axis with the true one.
        losses = np.full(len(self.params), corrections.on_axes[used].max() - 1)
        for name, j in zip(self.components, self.errors.positions, strict=True):
            if solution.is_principal:
                losses[self.terms_with([name])] = (corrections.on_axes[j] - 1) * (j in used)
        shifts = np.abs(self.params) * losses * self.terms_with(self.components)
        return bool((shifts > _MOST_SHIFT * np.sqrt(np.diag(self.covariance))).any())

    def predict(self, new: Any) -> pd.Series:
        """Return the expected outcome of new rows, or of the rows that were used."""
        design = self.design
        rows = self.errors.rows
        fitted = family_of(self.family).fitted
        if new is None:
            means = np.full(len(rows.table.used), np.nan)
            places = np.flatnonzero(rows.spread(design.covered, False))[design.places]
            means[places] = fitted(design.regressors @ self.params)
            return pd.Series(means, rows.table.index.copy(), name=design.outcome_name)
        others = [name for name in design.model.spec.inputs if name not in self.components]
        columns = {}
        if others or is_dask(new):
            given = in_memory_frame(new.to_frame().T if isinstance(new, pd.Series) else new, "new")
            columns = {name: column.array for name, column in new_columns(given, others).items()}
        frame = self.errors.solution.score_table(new, self.errors.positions).assign(**columns)
        factors = design.model.new_factors(frame)
        # This refuses a level that the regression has not seen.
        design.model.coding.with_codes(factors)
        means = fitted(design.regressors_of(factors) @ self.params)
        return pd.Series(means, frame.index, name=design.outcome_name)

    @cached_property
    def variable_effects(self) -> tuple[Floats, Floats]:
        """Each variable's effect by way of the components, in its own units, and its error."""
        errors = self.errors
        columns = [self.design.column_of(name) for name in self.components]
        if None in columns:
            raise ArgumentError(
                f"variable_effects needs each component to be a term by itself alone, and "
                f"{listing([self.components[columns.index(None)]])} is transformed or in an "
                "interaction. Leave those terms out, or compare predict() of changed rows."
            )
        errors.require_room("variable_effects")
        places = np.array(columns)
        slopes = self.params[places]
        weights = errors.solution.weights(errors.positions)
        with borrowed_threads():
            influences, shift = errors.through_weights(lambda moves: np.tensordot(slopes, moves, 1))
            influences += weights @ self.influences[places]
            variances = np.maximum(errors.covariance(influences, diagonal=True), 0)
        variances += squared_norms(shift + weights @ self.shift[places])
        scale = errors.fit.estimate.scale
        return weights @ slopes / scale, np.sqrt(variances) / scale


def _orthonormal(design: Design, shares: Floats) -> tuple[Floats, Floats]:
    """Return orthonormal regressors, and what takes their coefficients to the design's."""
    triangle = np.linalg.qr(design.regressors * np.sqrt(shares)[:, None], mode="r")
    is_idle = np.abs(np.diag(triangle)) <= _COLLINEAR * np.linalg.norm(triangle, axis=0)
    if is_idle.any():
        raise DataError(
            f"formula: {listing(design.names[is_idle][:1])} is constant, or the terms before it "
            "determine it, so its effect cannot be told apart. Leave it out."
        )
    inverse = np.linalg.inv(triangle)
    return design.regressors @ inverse, inverse


def regress(design: Design, family: str, errors: ScoreErrors) -> Regression:
    """Estimate the coefficients, and find every covered row's influence on them."""
    fit = errors.fit
    rows = errors.rows
    places = design.places
    weights = errors.row_weights[places]
    total_weight = weights.values.sum()
    shares = weights.values / total_weight
    basis, to_params = _orthonormal(design, shares)
    params = to_params @ coefficients(family, design.outcome, basis, shares)
    means = family_of(family).fitted(design.regressors @ params)
    residuals = design.outcome - means
    variances = family_of(family).variance(means)
    inverse_information = np.linalg.inv(basis.T * (shares * variances) @ basis)
    solved = basis @ inverse_information

    # Dividing by one less the leverage restores a residual that its row has drawn in (HC3).
    leverages = np.vecdot(solved, basis) * variances * weights.unit_weights / total_weight
    restored = residuals / (1 - np.minimum(leverages, _MOST_LEVERAGE))
    influences = np.zeros((len(params), len(errors.scores)))
    influences[:, places] = solved.T * (restored * errors.row_weights.values.sum() / total_weight)

    matrix = Centred(rows.batch.values, fit.estimate.center, 1 / fit.estimate.scale)
    by_weights = []
    for place, position in enumerate(errors.positions):
        slopes = design.slopes(errors.solution.names[position])
        # How far the coefficients move with each row's score.
        by_score = residuals[:, None] * (slopes @ to_params @ inverse_information)
        by_score -= solved * (variances * (slopes @ params))[:, None]
        by_score *= shares[:, None]
        influences += by_score.T @ errors.design[places] @ errors.through_centre(place)
        every_row = np.zeros((len(rows.retained), len(params)))
        every_row[np.flatnonzero(design.covered)[places]] = by_score
        by_weights.append(matrix.transposed_times(every_row).T)
    gradients = np.stack(by_weights, axis=1)
    by_axes, shift = errors.through_weights(
        lambda moves: np.tensordot(gradients.astype(moves.dtype), moves, 2)
    )
    return Regression(
        design=design,
        family=family,
        errors=errors,
        params=params,
        influences=to_params @ (influences + by_axes),
        shift=to_params @ shift,
    )
