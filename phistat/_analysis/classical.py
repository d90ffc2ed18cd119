"""Classical PCA of some of a fit's rows, found as the fit's own axes were."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from phistat._core.config import Config
from phistat._core.latent.correlations import LatentCorrelations
from phistat._core.mean.spectrum import Spectrum
from phistat._core.truncated.solver import TruncatedRows
from phistat._core.workspace import prepare
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Floats, Integers, Mask, descending_eigh
from phistat._linalg.weights import Copies, Weights


class Classical(NamedTuple):
    """The leading eigenvalues and axes, and the centre and scale that go with them."""

    eigenvalues: Floats
    axes: Floats
    center: Floats
    scale: Floats


def classical_pca(
    values: Floats,
    kept: Mask,
    codes: Integers | None,
    weights: Weights | None,
    config: Config,
    count: int,
) -> Classical:
    """Return up to ``count`` components of the kept rows."""
    if config.leading:
        config = replace(config, aggregation="pca", screen="strict", leading=count)
        found = TruncatedRows(
            values, weights, kept, None, config, np.random.SeedSequence(0)
        ).estimate()
        eigenvalues, axes = found.spectrum.eigenvalues, found.spectrum.axes[:, :count]
        return Classical(eigenvalues[:count], axes, found.center, found.scale)
    work = prepare(values, kept, codes, config, weights)
    rows = work.retained
    axes = work.lift(rows.own.axes[:, :count])
    return Classical(rows.own.values[:count], axes, rows.center, rows.scale)


def latent_spectrum(rows: MemoryRows, copies: Copies, kept: Mask) -> Spectrum:
    """Decompose the latent correlations of some copies of the rows."""
    values, weights = rows.table.values[copies.places], copies.weights
    latent = LatentCorrelations(values[kept], rows.config.ordinal, weights and weights[kept])
    return Spectrum.exact(*descending_eigh(latent.matrix))
