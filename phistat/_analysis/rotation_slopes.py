"""The derivative of a rotation (Archer and Jennrich, 1973; Jennrich, 1973).

A rotation solves some equations in the loadings, so its derivative follows from theirs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phistat._analysis.orient import congruences, pairing
from phistat._analysis.rotation import Criterion, prepared, varimax
from phistat._linalg.algebra import Floats, squared_norms

_STEP = 1e-5


def _products(left: Floats, right: Floats) -> Floats:
    return (left[:, :, None] * right[:, None]).reshape(len(left), -1)


def _terms(criterion: Criterion, loadings: Floats, turns: Floats) -> Floats:
    """Return each variable's terms in the sums that a rotation's `_equations` are made of."""
    turned = prepared(loadings, criterion.normalize) @ turns[0]
    if criterion.method == "oblimin":
        return _products(turned, turned * (squared_norms(turned)[:, None] - turned**2))
    terms = [_products(turned, turned**3), _products(turned, turned)]
    if criterion.method == "promax":
        plain = loadings @ turns[0]
        target = plain * np.abs(plain) ** (criterion.power - 1)
        terms += [_products(plain, plain), _products(plain, target)]
    return np.hstack(terms)


def _equations(method: str, sums: Floats, turns: Floats, nvar: int) -> Floats:
    """Evaluate the equations that a rotation solves: they are all zero at its solution.

    Promax has two ``turns``: varimax's, and its own.
    """
    count = turns.shape[1]
    sums = sums.reshape(-1, count, count)
    identity = np.eye(count)

    def oblique(diagonal: Floats) -> Floats:
        return np.where(identity, np.linalg.inv(turns[-1].T @ turns[-1]) - 1, diagonal).ravel()

    if method == "oblimin":
        return oblique(sums[0] @ turns[0].T @ turns[0])
    slopes = sums[0] - sums[1] * np.diag(sums[1]) / nvar
    orthogonal = (slopes - slopes.T + turns[0].T @ turns[0] - identity).ravel()
    if method == "varimax":
        return orthogonal
    return np.r_[orthogonal, oblique(np.linalg.solve(sums[3], sums[2] @ turns[0].T @ turns[1]))]


def _slopes(func: Callable[[Floats], Floats], size: int) -> Floats:
    """Differentiate a function of ``size`` numbers at zero. The last axis runs over those."""
    return np.stack([func(step) - func(-step) for step in _STEP * np.eye(size)], -1) / (2 * _STEP)


@dataclass(frozen=True)
class RotationSlopes:
    """A rotation, as a linear function of the sums in its equations.

    Attributes
    ----------
    criterion, loadings
        What it aimed at, and the unrotated loadings.
    turns
        Its matrix, after varimax's if it is promax: (1 or 2, components, components).
    by_sums
        How each entry of that matrix changes with each of the sums.
    """

    criterion: Criterion
    loadings: Floats
    turns: Floats
    by_sums: Floats

    @classmethod
    def of(cls, criterion: Criterion, loadings: Floats, turn: Floats) -> "RotationSlopes":
        """Differentiate it. `LinAlgError` means that the criterion is flat."""
        nvar, count = loadings.shape
        unitless = loadings / np.abs(loadings).max()
        method = criterion.method
        turns = turn[None]
        if method == "promax":
            first = varimax(unitless, criterion.normalize)
            first = first[:, pairing(unitless @ turn, unitless @ first)[1]]
            signs = np.sign(np.diag(congruences(unitless @ turn, unitless @ first)))
            turns = np.array([first * signs, turn])

        def at_turns(step: Floats) -> Floats:
            moved = turns + step.reshape(turns.shape)
            return _equations(method, _terms(criterion, unitless, moved).sum(axis=0), moved, nvar)

        sums = _terms(criterion, unitless, turns).sum(axis=0)
        of_sums = _slopes(lambda step: _equations(method, sums + step, turns, nvar), len(sums))
        by_sums = -np.linalg.solve(_slopes(at_turns, turns.size), of_sums)[-(count**2) :]
        return cls(criterion, loadings, turns, by_sums)

    @cached_property
    def _unit(self) -> float:
        return float(np.abs(self.loadings).max())

    def _pulls(self, steps: Floats) -> Floats:
        """Return each variable's pull on the rotation's matrix, with its loadings moved so."""
        moved = (self.loadings + steps) / self._unit
        return _terms(self.criterion, moved, self.turns) @ self.by_sums.T

    @cached_property
    def _by_loadings(self) -> Floats:
        """How the rotation's matrix changes with each of the unrotated loadings."""
        count = self.loadings.shape[1]
        # A variable's terms depend on its own loadings alone, so one step serves every variable.
        slopes = _slopes(lambda step: self._pulls(step * self._unit), count) / self._unit
        return slopes.transpose(1, 2, 0).reshape(count**2, -1)

    def _of_turns(self, moves: Floats) -> tuple[Floats, Floats]:
        """Take moves of the matrix to those of the correlations, and to turns among components."""
        inverse = np.linalg.inv(self.turns[-1])
        relative = np.tensordot(inverse, moves, 1)
        half = -(inverse @ inverse.T) @ relative
        return half + half.swapaxes(0, 1), relative

    def influences(self, moves: Floats) -> Floats:
        """Take moves of the unrotated loadings, of shape (components, variables, cases).

        Return a line for each rotated loading, then for each of the components' correlations, and
        then for each turn between them.
        """
        count = len(moves)
        turns = (self._by_loadings @ moves.reshape(self.loadings.size, -1)).reshape(
            count, count, -1
        )
        pattern = np.tensordot(self.turns[-1].T, moves, 1) + self.loadings @ turns.swapaxes(0, 1)
        parts = pattern, *self._of_turns(turns)
        return np.vstack([part.reshape(-1, part.shape[-1]) for part in parts])

    def correlation_bias(self, errors: Floats) -> Floats:
        """Return how far noise of these standard errors in the pattern moves the correlations.

        Oblimin takes that noise for structure, and draws the correlations toward zero. A variable's
        errors go together as those of a regression on the components do.
        """
        turn = self.turns[-1]
        directions = turn / np.sqrt(squared_norms(turn.T))
        steps = (errors * direction @ np.linalg.inv(turn) for direction in directions)
        at_rest = self._pulls(np.zeros(1)).sum(axis=0)
        curvature = sum(
            (self._pulls(step) + self._pulls(-step)).sum(axis=0) / 2 - at_rest for step in steps
        )
        return self._of_turns(np.reshape(curvature, (*turn.shape, 1)))[0][..., 0]
