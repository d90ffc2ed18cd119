"""Data that is neither Gaussian nor grossly wrong, with its true leading axes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from scipy import stats

from benchmarks import designs
from phistat import phipca


@dataclass(frozen=True)
class Spikes:
    """Three spikes, with t tails if `dof` is set. A `share` of the rows is moved.

    Each goes `scatter` units its own way, or shrinks by `spread` and goes `shift` units along the
    weakest axis.
    """

    n: int
    p: int
    dof: int | None = None
    share: float = 0.0
    scatter: float = 0.0
    shift: float = 0.0
    spread: float = 1.0
    standardize = False

    def __call__(self, rng):
        values, axes = designs.three_spikes(self.p), designs.rotation(self.p)
        values[:3] *= 2 if self.p >= 100 else 1
        rows = designs.gaussian(self.n, values, axes, rng)
        if self.dof:
            rows *= np.sqrt((self.dof - 2) / rng.chisquare(self.dof, (self.n, 1)))
        good = np.arange(self.n) >= self.share * self.n
        steps = rng.standard_normal(rows[~good].shape)
        steps *= self.scatter / np.linalg.norm(steps, axis=1, keepdims=True)
        rows[~good] = self.spread * rows[~good] + steps + self.shift * axes[:, -1]
        return rows, good, axes[:, :3]


@dataclass(frozen=True)
class OneTrait:
    """Clean columns that load 0.75 on one trait, and are seen through `observe`."""

    n: int
    p: int
    observe: Callable = field(repr=False)
    standardize = True

    def rows(self, n, rng):
        latent = 0.75 * rng.standard_normal((n, 1)) + 0.66 * rng.standard_normal((n, self.p))
        return self.observe(latent).astype(float)

    def __call__(self, rng):
        return self.rows(self.n, rng), np.ones(self.n, dtype=bool), _population_axis(self)


@cache
def _population_axis(design):
    rows = design.rows(10**6, np.random.default_rng(0))
    return np.linalg.eigh(np.corrcoef(rows.T))[1][:, -1:]


def yes_or_no(latent):
    return latent > stats.norm.isf([0.8, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1, 0.05, 0.03, 0.02, 0.01])


def zero_to_three(latent):
    first = stats.norm.isf([0.6, 0.5, 0.4, 0.3, 0.2, 0.15, 0.1, 0.05])
    return np.digitize(latent - first, [0, 0.6, 1.2])


def lognormal(latent):
    return np.exp(latent * np.linspace(0.1, 1, latent.shape[1]))


DESIGNS = {
    "Gaussian, 60×5": Spikes(60, 5),
    "Gaussian, 400×20": Spikes(400, 20),
    "Gaussian, 100×200": Spikes(100, 200),
    "t3, 400×20": Spikes(400, 20, dof=3),
    "t3, 2,000×50": Spikes(2000, 50, dof=3),
    "t4, 200×100": Spikes(200, 100, dof=4),
    "t4, 100×200": Spikes(100, 200, dof=4),
    "10% scattered at 12, 100×50": Spikes(100, 50, share=0.1, scatter=12),
    "yes/no items down to 1%, 2,000×11": OneTrait(2000, 11, yes_or_no),
    "skewed 0-3 items, 1,000×8": OneTrait(1000, 8, zero_to_three),
    "lognormal columns, 1,000×8": OneTrait(1000, 8, lognormal),
    "10% shifted by 5, 400×20": Spikes(400, 20, share=0.1, shift=5),
    "20% shifted by 7, 400×20": Spikes(400, 20, share=0.2, shift=7),
    "20% shifted by 8, 50×5": Spikes(50, 5, share=0.2, shift=8),
    "30% in a tight cluster at 8, 400×5": Spikes(400, 5, share=0.3, shift=8, spread=0.1),
    "25% shifted by 15, 100×200": Spikes(100, 200, share=0.25, shift=15),
}


def classical_axes(rows):
    return np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)[2].T


def spherical_axes(rows):
    """Return PCA of the rows' directions from their median (Locantore et al., 1999)."""
    centred = rows - np.median(rows, axis=0)
    lengths = np.linalg.norm(centred, axis=1, keepdims=True)
    return np.linalg.svd(centred / np.where(lengths > 0, lengths, 1), full_matrices=False)[2].T


def subspace_error(axes, truth):
    """Return the sum of the squared sines of the principal angles."""
    k = truth.shape[1]
    return k - np.sum((np.asarray(axes)[:, :k].T @ truth) ** 2)


def draw(name, run):
    """Return rows in the units that are analysed, which are good, and the true axes."""
    design = DESIGNS[name]
    rows, good, truth = design(np.random.default_rng([run, design.n, design.p]))
    return rows / rows.std(axis=0) if design.standardize else rows, good, truth


def errors(name, run, screens=("auto", "strict")):
    """Return each fit's error. The oracle is classical PCA that is told which rows are good."""
    rows, good, truth = draw(name, run)
    fits = {"oracle": classical_axes(rows[good]), "spherical": spherical_axes(rows)}
    for screen in screens:
        fits[screen] = phipca(rows, standardize=DESIGNS[name].standardize, screen=screen).loadings
    return {fit: subspace_error(axes, truth) for fit, axes in fits.items()}
