"""Polychoric correlations by Olsson's (1979) two steps, and each answer's influence on them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from phistat._core.latent import equations
from phistat._core.latent.margins import Answers
from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._linalg.threads import map_pieces, pieces, sum_pieces


def _cells(corners: Floats) -> Floats:
    return np.diff(np.diff(corners, axis=1), axis=2)


def cell_probabilities(rho: Floats, down: Floats, across: Floats) -> Floats:
    """Return a table for each correlation, given its two sets of thresholds (Owen, 1956)."""
    # Owen's formula divides by the thresholds.
    h, k = (np.where(np.abs(x) < 1e-12, 1e-12, x) for x in (down[:, :, None], across[:, None]))
    rho = rho[:, None, None]
    root = np.sqrt(1 - rho**2)
    wedges = special.owens_t(h, (k / h - rho) / root) + special.owens_t(k, (h / k - rho) / root)
    # Its terms in one threshold alone cancel within a cell.
    return np.maximum(_cells(-wedges - (h * k < 0) / 2), 0)


def _cell_scores(rho: Floats, down: Floats, across: Floats) -> Floats:
    """Return the derivative of each cell's log probability by the correlation."""
    h = down[:, :, None]
    k = across[:, None]
    each = rho[:, None, None]
    densities = np.exp(-(h**2 - 2 * each * h * k + k**2) / (2 * (1 - each**2)))
    slopes = _cells(densities) / (2 * np.pi * np.sqrt(1 - each**2))
    return slopes / (cell_probabilities(rho, down, across) + equations.LEAST_PROBABILITY)


def _has_concordant_rows(tables: Floats) -> Mask:
    earlier = tables.cumsum(axis=1).cumsum(axis=2)
    return np.einsum("kab,kab->k", earlier[:, :-1, :-1], tables[:, 1:, 1:]) > 0


@dataclass(frozen=True)
class Polychoric:
    """The correlation of every pair of ordinal columns.

    Attributes
    ----------
    answers
        The columns.
    weights, nobs
        The rows' weights, which add up to 1, and the number of rows that they stand for.
    """

    answers: Answers
    weights: Floats
    nobs: float

    @cached_property
    def pairs(self) -> tuple[Integers, ...]:
        """Each pair's first and second column."""
        return np.triu_indices(len(self.answers.shares), 1)

    @cached_property
    def _joint(self) -> Floats:
        """The share of all rows in each cell of each pair's table."""
        codes = self.answers.codes
        count, nlevels = self.answers.shares.shape

        def term(piece: slice) -> Floats:
            given = codes[piece, :, None] == np.arange(nlevels)
            roots = given.reshape(len(given), -1) * np.sqrt(self.weights[piece, None])
            return roots.T @ roots

        products = sum_pieces(term, pieces((len(codes), count, nlevels), at_least=1000))
        return products.reshape(count, nlevels, count, nlevels)[self.pairs[0], :, self.pairs[1]]

    @cached_property
    def _seen(self) -> Floats:
        return np.maximum(self._joint.sum(axis=(1, 2), keepdims=True), 1e-300)

    @cached_property
    def _bounds(self) -> Floats:
        """Each correlation's limits. A sign is possible only if some two rows are ordered so."""
        possible = _has_concordant_rows(self._joint[:, ::-1]), _has_concordant_rows(self._joint)
        return equations.LARGEST * np.array([-1.0 * possible[0], possible[1]])

    @property
    def one_sided(self) -> Mask:
        """Which tables have so many empty cells that the likelihood is greatest at ±1."""
        return np.asarray(~self._bounds.all(axis=0) & self._bounds.any(axis=0))

    def _pieces(self) -> list[slice]:
        return pieces((*self._joint.shape, 16)) or [slice(0, 0)]

    def _thresholds(self, piece: slice) -> list[Floats]:
        return [self.answers.thresholds[columns[piece]] for columns in self.pairs]

    @cached_property
    def correlations(self) -> Floats:
        """Each pair's correlation.

        A one-sided table gets the one at which its empty cells expect half a row between them.
        For two levels each, that is Brown and Benedetti's (1977) correction.
        """
        return np.concatenate(map_pieces(self._solved, self._pieces()))

    def _solved(self, piece: slice) -> Floats:
        joint = self._joint[piece]
        seen = self._seen[piece]
        down, across = self._thresholds(piece)
        tables = joint / seen
        lower, upper = self._bounds[:, piece]

        def equation(rho: Floats, places: Integers) -> Floats:
            own = rho, down[places], across[places]
            values = np.einsum("kab,kab->k", tables[places], _cell_scores(*own))
            if (signs := np.sign(lower + upper)[places]).any():
                expected = cell_probabilities(*own) * seen[places] * self.nobs
                surplus = expected.sum(axis=(1, 2), where=joint[places] == 0) - 0.5
                values = np.where(signs == 0, values, signs * surplus)
            return values

        first, second = (self.answers.latent_values[columns[piece]] for columns in self.pairs)
        start = np.einsum("ka,kab,kb->k", first, tables, second)
        return equations.solve(equation, start, lower, upper)

    @cached_property
    def _influence_tables(self) -> Floats:
        """A row's influence on each pair's correlation, looked up at [pair, answer, answer].

        The last answer stands for a missing one.
        """
        return np.concatenate(map_pieces(self._influence_table, self._pieces()))

    def _influence_table(self, piece: slice) -> Floats:
        """Solve the stacked equations of the thresholds and the correlation (Muthén, 1984)."""
        rho = self.correlations[piece]
        down, across = self._thresholds(piece)
        tables = np.where(
            self.one_sided[piece, None, None],
            cell_probabilities(rho, down, across),
            self._joint[piece] / self._seen[piece],
        )

        def equation(rho: Floats, down: Floats, across: Floats) -> Floats:
            return np.einsum("kab,kab->k", tables, _cell_scores(rho, down, across))

        by_down = equations.threshold_slopes(lambda moved: equation(rho, moved, across), down)
        by_across = equations.threshold_slopes(lambda moved: equation(rho, down, moved), across)
        first, second = (self.answers.influence[columns[piece]] for columns in self.pairs)
        terms = first @ by_down[..., None] + (second @ by_across[..., None]).swapaxes(1, 2)
        terms[:, :-1, :-1] += _cell_scores(rho, down, across) / self._seen[piece]
        information = -equations.slope(lambda step: equation(rho + step, down, across))
        return terms * equations.gain(information)[:, None, None]

    def influence(self, rows: slice) -> Floats:
        """Return these rows' influences, with a column for each pair."""
        codes = self.answers.codes[rows]
        first, second = self.pairs
        return self._influence_tables[np.arange(len(first)), codes[:, first], codes[:, second]]
