"""Named components, whether principal or rotated, behind one set of questions."""

from dataclasses import dataclass
from itertools import compress
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from phistat._analysis.covariance import residual_correlations, root_mean_square_residual
from phistat._analysis.interpret import communalities
from phistat._analysis.projection import Projector, tabulate
from phistat._analysis.rotation import Criterion, rotated_variances, score_weights
from phistat._analysis.rotation_errors import RotationErrors, score_weights_map
from phistat._fit.fit import Components, Fit, component_names
from phistat._inference.basis import LinearMap
from phistat._inference.sources import working_basis
from phistat._linalg.algebra import Floats
from phistat._notes import Note, on_tables
from phistat._preprocessing.batch import Batch
from phistat._utils.text import label_text


@dataclass(frozen=True)
class Solution:
    """The kept principal components. A subclass has other components of the same fit.

    A method takes the ``positions`` of some components, and gives a column for each.

    Attributes
    ----------
    fit
        The fit that they come from.
    names
        Their names, such as "PC1".
    """

    fit: Fit
    names: tuple[str, ...]

    @classmethod
    def principal(cls, fit: Fit) -> "Solution":
        """Take the kept components as they are."""
        return Solution(fit, tuple(component_names(fit.kept)))

    @property
    def is_principal(self) -> bool:
        """Whether these are the fit's own components, in order of variance."""
        return type(self) is Solution

    @property
    def every(self) -> list[int]:
        """The positions of all the components."""
        return list(range(len(self.names)))

    @property
    def total_variance(self) -> float:
        """The variance of all the variables."""
        return self.fit.total_variance

    @property
    def variances(self) -> Floats:
        """The variance that each component accounts for."""
        return self.fit.eigenvalues[: len(self.names)]

    @property
    def shares(self) -> Floats:
        """Each one's share of the total."""
        return self.variances / self.total_variance

    def title(self, position: int) -> str:
        """Return "PC1 (36.2%)", as text that Matplotlib will not read as mathematics."""
        name = label_text(self.names[position]).replace("$", r"\$")
        return f"{name} ({self.shares[position]:.1%})"

    def positions(self, components: Components) -> list[int]:
        """Turn names or numbers into positions."""
        return self.fit.positions(components, self.names)

    def weights(self, positions: list[int]) -> Floats:
        """Return what multiplies a centred and scaled row to give its scores."""
        return self.fit.axes[:, positions]

    def weights_map(self, positions: list[int]) -> LinearMap:
        """Map a row's influence to those weights, one component after another."""
        return working_basis(self.fit).of_axes(positions)

    def deviations(self, positions: list[int]) -> Floats:
        """Return the scores' standard deviations."""
        return np.sqrt(self.fit.eigenvalues[positions])

    def loadings(self, positions: list[int]) -> Floats:
        """Return the variables' coefficients on scores of unit variance."""
        return self.weights(positions) * self.deviations(positions)

    def printed_loadings(self, positions: list[int]) -> Floats:
        """Return the loadings on the scale on which the results show them."""
        return self.weights(positions)

    def covariances(self, positions: list[int]) -> Floats:
        """Return the scaled variables' covariances with the scores, over the retained rows."""
        return self.fit.covariances[:, positions]

    def correlation_matrix(self) -> Floats:
        """Return the correlations between all the components."""
        return np.eye(len(self.names))

    def correlations(self, positions: list[int]) -> Floats:
        """Return the variables' correlations with the scores. A constant has NaN."""
        covariances = self.covariances(positions)
        of_scores = np.vecdot(self.weights(positions).T, covariances.T)
        products = np.outer(self.fit.estimate.variances, of_scores)
        return np.clip(covariances / np.sqrt(np.where(products > 0, products, np.nan)), -1, 1)

    def scores(self, rows: Floats, positions: list[int]) -> Floats:
        """Return some rows' scores."""
        return Projector.along(self.fit, self.weights(positions)).scores(rows)

    def score_table(self, new: Any, positions: list[int]) -> Any:
        """Return the scores of new rows, or of the fitted ones, on the caller's index."""
        projector = Projector.along(self.fit, self.weights(positions))
        names = pd.Index([self.names[j] for j in positions], object)

        def scores_of(batch: Batch) -> pd.DataFrame:
            return pd.DataFrame(projector.scores(batch.values), columns=names)

        return tabulate(self.fit, new, func=scores_of, purpose="scores")


@dataclass(frozen=True)
class RotatedSolution(Solution):
    """Rotated components, whose scores have unit variance.

    Attributes
    ----------
    criterion
        The rotation's method and options.
    turn
        What takes the unrotated loadings to the rotated ones.
    noun
        What a summary calls one of them.
    """

    criterion: Criterion
    turn: Floats
    noun: ClassVar[str] = "component"

    @property
    def unrotated(self) -> Floats:
        """The loadings before rotation."""
        return self.fit.scaled_axes(len(self.turn))

    @property
    def pattern(self) -> Floats:
        """The rotated loadings."""
        return self.unrotated @ self.turn

    @property
    def variances(self) -> Floats:
        """See `Solution`."""
        return rotated_variances(self.unrotated, self.turn)

    @property
    def communalities(self) -> Floats:
        """The share of each variable's variance that they hold together."""
        return communalities(self.fit, len(self.turn))

    @property
    def is_standardised(self) -> bool:
        """Whether the `pattern` is that of variables with unit variance."""
        return self.fit.config.scaling.gives_correlations

    def withheld(self, errors: RotationErrors) -> list[Note]:
        """Say which of these standard errors are withheld, and why."""
        names = list(compress(self.names, errors.undetermined))
        return [on_tables.undetermined_rotation(names, self.noun)] if names else []

    def residual_correlations(self) -> Floats:
        """Return the correlations less those that the loadings imply."""
        return residual_correlations(self.fit, len(self.turn))

    def root_mean_square_residual(self) -> float | None:
        """Return that of the residual correlations off the diagonal, if it is at hand."""
        return root_mean_square_residual(self.fit, len(self.turn))

    def _from_principal(self, by_axis: Floats, positions: list[int]) -> Floats:
        return by_axis[:, : len(self.turn)] @ score_weights(self.fit, self.turn)[:, positions]

    def weights(self, positions: list[int]) -> Floats:
        """See `Solution`."""
        return self._from_principal(self.fit.axes, positions)

    def weights_map(self, positions: list[int]) -> LinearMap:
        """See `Solution`."""
        return score_weights_map(self.fit, self.criterion, self.turn, positions)

    def deviations(self, positions: list[int]) -> Floats:
        """See `Solution`."""
        return np.ones(len(positions))

    def loadings(self, positions: list[int]) -> Floats:
        """See `Solution`."""
        return self.pattern[:, positions]

    def printed_loadings(self, positions: list[int]) -> Floats:
        """See `Solution`."""
        return self.pattern[:, positions]

    def covariances(self, positions: list[int]) -> Floats:
        """See `Solution`."""
        return self._from_principal(self.fit.covariances, positions)

    def correlation_matrix(self) -> Floats:
        """See `Solution`."""
        return np.linalg.inv(self.turn.T @ self.turn)
