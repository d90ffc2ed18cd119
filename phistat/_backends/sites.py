"""Gather the summaries of sites, each of which is a block."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from phistat._backends.gathered import Gathered, SetAside
from phistat._backends.traits import shared_traits
from phistat._core.from_moments import screen_sites
from phistat._core.mean.spectrum import RowMoments
from phistat._fit.options import Options
from phistat._linalg.algebra import Floats, Mask
from phistat._linalg.threads import borrowed_threads
from phistat._notes import on_data, on_intervals, on_rows
from phistat._preprocessing.layout import Layout
from phistat._preprocessing.limits import require_within_limit

if TYPE_CHECKING:
    from phistat.sites import SiteSummary

# A site's mean is far past this many of the standard deviations within sites.
_FAR_MEAN = 20


def gather_sites(sites: Sequence["SiteSummary"], variables: pd.Index, options: Options) -> Gathered:
    """Screen the sites, which all have these variables in some order."""
    require_within_limit(sum(site.nobs for site in sites), len(variables))
    orders = [site.mean.index.get_indexer(variables) for site in sites]
    pairs = list(zip(sites, orders, strict=True))
    means = np.array([site.mean.to_numpy()[order] for site, order in pairs])
    blocks = np.array([site.covariance.to_numpy()[np.ix_(order, order)] for site, order in pairs])
    sizes = np.array([site.nobs for site in sites], dtype=float)
    nobs, classical = int(sizes.sum()), options.method == "pca"
    config = options.config(nobs, len(variables), None if classical else len(sites))
    with borrowed_threads(len(variables)):
        statistics, kept = screen_sites(means, blocks, sizes, config, between=classical)
    names, notes, aside = np.array([site.name for site in sites], dtype=object), [], SetAside(0)
    if not kept.all():
        variances = np.maximum(np.einsum("kii->ki", blocks), 1e-150)
        doublings = np.log2(variances[~kept] / np.median(variances[kept], axis=0))
        traits = shared_traits(doublings, variables, sites=True)
        aside = SetAside(int(sizes[~kept].sum()), traits=traits)
        notes.append(on_rows.sites_set_aside(list(names[~kept])))
    if (far := kept & _far_means(means, statistics.retained)).any():
        notes.append(on_rows.far_site_means(list(names[far])))
    if left_out := list(dict.fromkeys(name for site in sites for name in site.left_out)):
        notes.append(on_data.not_numeric(left_out))
    return Gathered(
        statistics=statistics,
        config=config,
        blocking="sites",
        layout=Layout(variables.copy(deep=True)),
        nobs=nobs,
        incomplete=sum(site.incomplete for site in sites),
        set_aside=aside,
        notes=(*notes, on_intervals.gaussian_errors()),
    )


def _far_means(means: Floats, within: RowMoments) -> Mask:
    """Mark the sites that leave the axes alone, but would shift every score."""
    offsets = np.abs(means - np.median(means, axis=0))
    spreads = np.sqrt(within.variances) * within.scale
    return np.asarray(((offsets > _FAR_MEAN * spreads) & (spreads > 0)).any(axis=1))
