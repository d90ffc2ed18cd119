"""Data with missing and bad cells, and the oracle that is told which they are."""

from dataclasses import dataclass

import numpy as np

from benchmarks import designs
from phistat import phipca
from tests import literal


@dataclass(frozen=True)
class Design:
    """`missing`, `bad` and `wild` are shares. Bad cells are set to `size` standard deviations."""

    n: int
    p: int
    missing: float = 0
    at_random: bool = False
    bad: float = 0
    size: float = 6
    wild: float = 0
    variant: str = ""

    @property
    def name(self):
        parts = [f"{self.n:,}×{self.p}"]
        parts += ["missing where another column is high"] * self.at_random
        shares = {"missing": self.missing, "wild rows": self.wild, "bad cells": self.bad}
        parts += [f"{share:.0%} {what}" for what, share in shares.items() if share]
        return ", ".join(parts if len(parts) > 1 else [*parts, "clean"])

    @property
    def options(self):
        return {
            "missing": "impute",
            "cellwise": bool(self.bad) or not (self.missing or self.at_random),
            "standardize": self.variant == "standardised",
        }

    def truth(self):
        """Return the eigenvalues and axes."""
        if self.variant == "standardised":
            return designs.correlation_truth(self.p)
        values, axes = designs.three_spikes(self.p), designs.rotation(self.p)
        if self.variant != "unequal noise":
            return values, axes
        signal = (axes[:, :3] * values[:3]) @ axes[:, :3].T
        values, axes = np.linalg.eigh(signal + np.diag(np.geomspace(0.1, 1.5, self.p)))
        return values[::-1], axes[:, ::-1]

    def draw(self, run):
        """Return the unspoiled rows, the spoiled ones, and those as the oracle sees them."""
        rng, (values, axes) = np.random.default_rng([run, self.n, self.p]), self.truth()
        clean, spreads = designs.gaussian(self.n, values, axes, rng), np.sqrt(axes**2 @ values)
        if self.variant == "t8":
            clean /= np.sqrt(rng.chisquare(8, (self.n, 1)) / 6)
        missing, bad = rng.random((2, *clean.shape)) < [[[self.missing]], [[self.bad]]]
        if self.at_random:
            driver = np.argmax(np.abs(axes[:, 0]))
            high = clean[:, [driver]] > 0.5 * spreads[driver]
            missing = high & (rng.random(clean.shape) < 0.5) & (np.arange(self.p) != driver)
        signs = rng.choice([-1, 1], clean.shape) if self.variant == "either sign" else 1
        spoiled = np.where(bad, signs * self.size * spreads, clean)
        wild = rng.random(self.n) < self.wild
        spoiled[wild] = designs.with_cauchy_rows(spoiled[wild], 1, 30, rng)
        spoiled[missing] = np.nan
        units = np.geomspace(1, 1000, self.p) if self.variant == "standardised" else 1
        return clean * units, spoiled * units, np.where(bad, np.nan, spoiled)[~wild] * units

    def decompose(self, covariance):
        """Return λ₁ and three axes."""
        if self.variant == "standardised":
            covariance = covariance / np.sqrt(np.outer(*[np.diag(covariance)] * 2))
        values, axes = np.linalg.eigh(covariance)
        return values[-1], axes[:, :-4:-1]

    def oracle(self, rows):
        """Maximum likelihood. With p > n it has none, so it is told that there are 3 factors."""
        units = np.nanstd(rows, axis=0) if self.variant == "standardised" else 1
        found = (
            literal.factor_em(rows / units, 3, 15)
            if self.p > self.n
            else literal.gaussian_em(rows / units, 1e-3)[1]
        )
        return self.decompose(found * len(rows) / (len(rows) - 1))

    def error(self, axes):
        """Return the sum of the squared sines of the angles with the true subspace."""
        return 3 - ((self.truth()[1][:, :3].T @ np.linalg.qr(axes)[0]) ** 2).sum()


DESIGNS = [
    Design(500, 10, missing=0.3),
    Design(500, 10, at_random=True),
    Design(400, 100, missing=0.2),
    Design(500, 10, missing=0.1, wild=0.05),
    Design(400, 20, bad=0.05),
    Design(400, 20, bad=0.1, size=20),
    Design(100, 200, bad=0.1),
    Design(400, 20, missing=0.1, wild=0.05, bad=0.05, size=10),
    Design(400, 20),
]
VARIANTS = ["unequal noise", "t8", "standardised", "either sign"]


def against_oracle(design, run):
    """Return one run's subspace errors, λ₁ over the oracle's, and the share of cells flagged."""
    clean, spoiled, told = design.draw(run)
    res, (first, axes) = phipca(spoiled, ncomp=3, rng=run, **design.options), design.oracle(told)
    return {
        "unspoiled": design.error(design.decompose(np.cov(clean.T))[1]),
        "oracle": design.error(axes),
        "phistat": design.error(res.loadings.values),
        "λ₁": float(res.eigenvalues[0]) / first,
        "flagged": res.cell_outliers().mean(axis=None) if design.options["cellwise"] else 0.0,
    }


def covered(design, run):
    """Return hits for 3 eigenvalues, and the share of hits on each of their axes."""
    (values, axes), rows = design.truth(), design.draw(run)[1]
    res = phipca(rows, ncomp=3, rng=run, **design.options)
    axes = axes[:, :3] * np.sign((axes[:, :3] * res.loadings.values).sum(axis=0))
    truth, limits = np.r_[values[:3], axes.T.ravel()], res.conf_int()
    hits = ((limits["lower"] <= truth) & (truth <= limits["upper"])).to_numpy()
    return np.r_[hits[:3], hits[3:].reshape(3, -1).mean(axis=1)]
