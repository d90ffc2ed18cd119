"""Components as the plots take them, whether principal or rotated."""

from dataclasses import dataclass

import numpy as np

from phistat._analysis.interpret import correlations
from phistat._analysis.projection import Projector
from phistat._analysis.rotation import score_weights
from phistat._fit.fit import Components, Fit, component_names
from phistat._linalg.algebra import Floats
from phistat._utils.text import label_text


@dataclass(frozen=True)
class Solution:
    """``turn`` rotates the fit's leading components, or is None. ``shares`` are of the variance."""

    fit: Fit
    shares: Floats
    names: tuple[str, ...]
    turn: Floats | None = None

    @classmethod
    def principal(cls, fit: Fit) -> "Solution":
        """Take the kept components as they are."""
        return cls(fit, fit.shares[: fit.kept], tuple(component_names(fit.kept)))

    def title(self, position: int) -> str:
        """Return "PC1 (36.2%)", as text that Matplotlib will not read as mathematics."""
        name = label_text(self.names[position]).replace("$", r"\$")
        return f"{name} ({self.shares[position]:.1%})"

    def positions(self, components: Components) -> list[int]:
        """Turn names or numbers into positions."""
        return self.fit.positions(components, self.names)

    def needed(self, positions: list[int]) -> int:
        """Return how many principal components these are made of."""
        return max(positions) + 1 if self.turn is None else len(self.turn)

    def deviations(self, positions: list[int]) -> Floats:
        """Return the scores' standard deviations."""
        return (
            np.sqrt(self.fit.eigenvalues[positions])
            if self.turn is None
            else np.ones(len(positions))
        )

    def of_scores(self, scores: Floats, positions: list[int]) -> Floats:
        """Take points from the principal components to these."""
        if self.turn is None:
            return scores[:, positions]
        return scores[:, : len(self.turn)] @ score_weights(self.fit, self.turn)[:, positions]

    def of_loadings(self, loadings: Floats, positions: list[int]) -> Floats:
        """Do the same for coefficients on scores of unit variance."""
        if self.turn is None:
            return loadings[:, positions]
        return loadings[:, : len(self.turn)] @ self.turn[:, positions]

    def scores(self, rows: Floats, positions: list[int]) -> Floats:
        """Return rows' scores."""
        return self.of_scores(
            Projector.of(self.fit, self.needed(positions)).scores(rows), positions
        )

    def loadings(self, positions: list[int]) -> Floats:
        """Return the variables' coefficients on scores of unit variance."""
        return self.of_loadings(self.fit.scaled_axes(self.needed(positions)), positions)

    def correlations(self, positions: list[int]) -> Floats:
        """Return the variables' correlations with the scores."""
        return self.of_correlations(np.nan_to_num(correlations(self.fit)), positions)

    def of_correlations(self, principal: Floats, positions: list[int]) -> Floats:
        """Take correlations with the principal components to those with these."""
        if self.turn is None:
            return principal[:, positions]
        return principal[:, : len(self.turn)] @ np.linalg.inv(self.turn).T[:, positions]

    def correlation_between(self, plane: list[int]) -> float:
        """Return the correlation of two components, which is zero unless they are oblique."""
        if self.turn is None:
            return 0.0
        return float(np.linalg.inv(self.turn.T @ self.turn)[plane[0], plane[1]])
