"""A fit's components under new partitions, resampled rows and other m, matched to its own."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
import scipy
import xarray as xr
from tqdm import tqdm

from phistat._analysis.refit import Sample, refit, whole_sample
from phistat._core.config import Config
from phistat._core.estimate import Estimate
from phistat._core.mean.tails import ColumnShapes
from phistat._core.screening import Screened
from phistat._core.solve import solve
from phistat._core.workspace import Workspace, prepare
from phistat._fit.fit import Fit, component_names, variable_coordinates
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Floats, Mask, principal_cosines
from phistat._utils.progress import is_watched
from phistat.errors import DataError

# In tiny data a resample may have too few rows or no variation, and is then drawn again.
_LEAST_ROWS = 4
_MOST_ATTEMPTS = 1000


class StabilityDraws:
    """Draws of a fit's first ``count`` components, in which each row keeps its verdict."""

    def __init__(self, fit: Fit, rows: MemoryRows, count: int) -> None:
        self.fit = fit
        self.rows = rows
        self.count = count
        # A component may drop past the last one asked for.
        self.searched = 2 * count + 10
        self.config = fit.config
        if fit.estimate.ridges is None and not fit.config.leading:
            self.config = replace(fit.config, ridge=fit.estimate.ridge)
        self.whole = whole_sample(rows, self.config)

    @cached_property
    def _data(self) -> Screened:
        """The fit's own rows, with all that does not depend on the partition worked out once."""
        whole = self.whole
        data = self.rows.screened(whole.copies, passed=whole.passed, shapes=whole.shapes)
        if self.config.leading:
            return data
        retained = self.config.retained(whole.passed)
        work = prepare(
            data.rows, retained, codes=data.codes, config=self.config, weights=data.weights
        )
        return replace(data, work=work)

    def _for_rows(self, config: Config, passed: Mask) -> Config:
        """Return the configuration by which the rows of one draw are solved."""
        return config.within(config.retained(passed))

    def _repartitioned(self, config: Config, seed: np.random.SeedSequence) -> Estimate:
        """Deal the same rows to other blocks."""
        config = self._for_rows(config, self.whole.passed)
        return solve(self._data, config, seed=seed, count=self.searched)

    @cached_property
    def _shared_span(self) -> Workspace | None:
        """Wide rows in a basis of their own span, if that serves every resample of them."""
        rows = self.rows
        config = self.config
        nobs, nvar = rows.table.values.shape
        shapes = self.whole.shapes
        cells_change = config.scaling.rescales or rows.fills_matter or config.lost_dof
        # A resample may then have fewer rows than the span has axes.
        may_shrink = rows.table.weights is not None or self.fit.dependence.units > 0
        ridge_reads_columns = config.ties.discrete or (shapes and not shapes.symmetric.all())
        if nvar <= nobs or not config.finds_rows_span:
            return None
        if cells_change or may_shrink or ridge_reads_columns:
            return None
        return self._data.work

    def _resampled(self, seed: np.random.SeedSequence) -> Estimate:
        """Draw the rows again, as they might have come, and refit them."""
        rng = np.random.default_rng(seed.spawn(1)[0])
        rows = self.rows
        shapes = self.whole.shapes
        span = None
        if (work := self._shared_span) is not None:
            rows = rows.as_numbers(work.rows)
            shapes = ColumnShapes.all_symmetric(work.rows.shape[1])
            span = work.span
        passed = self.whole.passed[self.whole.copies.firsts()]
        for _ in range(_MOST_ATTEMPTS):
            copies = self.rows.units.resample(self.rows.table, rng)
            sample = Sample(copies, passed=passed[copies.places], shapes=shapes, span=span)
            if sample.passed.sum() < min(passed.sum(), _LEAST_ROWS):
                continue
            config = self._for_rows(self.config, sample.passed)
            with suppress(DataError):
                return refit(rows, sample, config, count=self.searched, seed=seed).estimate
        raise DataError(
            "resample=True: the rows are so few, or so alike, that their resamples cannot be "
            "fitted. Leave it out."
        )

    def _match(self, found: Estimate) -> dict[str, Floats]:
        """Return the statistics of the found components that lie closest to the fit's."""
        reference = self.fit.axes[:, : self.count]
        spectrum = found.spectrum
        axes = spectrum.axes[:, : self.searched]
        cosines = reference.T @ axes
        own, match = scipy.optimize.linear_sum_assignment(np.abs(cosines), maximize=True)
        signs = np.where(cosines[own, match] < 0, -1, 1)
        sizes = range(1, self.count + 1)
        similarity = [principal_cosines(reference[:, :q], axes[:, :q]).mean() for q in sizes]
        return {
            "eigenvalues": spectrum.eigenvalues[match],
            "cosine": np.minimum(cosines[own, match] * signs, 1),
            "rank": match + 1,
            "loadings": axes[:, match] * signs,
            "similarity": np.array(similarity),
        }

    def draws(
        self, n_boot: int, resample: bool, seed: np.random.SeedSequence, progress: bool
    ) -> xr.Dataset:
        """Return ``n_boot`` refits."""
        if resample or self.fit.has_random_partitions:
            draw = self._resampled if resample else partial(self._repartitioned, self.config)
            silent = not (progress and is_watched())
            seeds = tqdm(seed.spawn(n_boot), "refits", delay=2, leave=False, disable=silent)
            found = [self._match(draw(each)) for each in seeds]
        else:
            found = [self._match(self.fit.estimate)] * n_boot
        dims = {"loadings": ("variable", "component"), "similarity": ("size",)}
        data = {
            name: (("draw", *dims.get(name, ("component",))), np.stack([f[name] for f in found]))
            for name in found[0]
        }
        return xr.Dataset(data, variable_coordinates(self.fit.layout.variables)).assign_coords(
            component=component_names(self.count), size=np.arange(1, self.count + 1)
        )

    def profile(self, counts: Iterable[int], seed: np.random.SeedSequence) -> pd.DataFrame:
        """Return eigenvalues and cosines with the fit's axes for each number of blocks."""
        names = component_names(self.count)
        table = {}
        data = self._data
        every_row = Screened(
            rows=data.rows, codes=None, weights=data.weights, passed=np.ones_like(data.passed)
        )
        for m in counts:
            config = replace(self.fit.config, m=m)
            if m == 1:
                count = self.count if config.leading else self.searched
                classical = solve(every_row, config.for_classical_pca(count), count=count)
                found = self._match(classical.leading(count))
            else:
                found = self._match(self._repartitioned(config, seed))
            table[m] = np.r_[found["eigenvalues"], found["cosine"], found["similarity"]]
        columns = pd.MultiIndex.from_product([["eigenvalue", "cosine", "similarity"], names])
        return pd.DataFrame(list(table.values()), pd.Index(list(table), name="m"), columns)
