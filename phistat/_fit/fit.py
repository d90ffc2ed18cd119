"""The frozen fit. Inference, diagnostics, tables and plots are functions of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from phistat._core.column_groups import first_components
from phistat._core.config import Config
from phistat._core.estimate import Estimate
from phistat._core.imputer import Imputer
from phistat._fit.class_centres import ClassCentres
from phistat._fit.cov_types import Dependence
from phistat._fit.estimator import Method
from phistat._fit.options import Options
from phistat._fit.rows import MemoryRows, Rows
from phistat._impute.factor_em import factors_of_components
from phistat._impute.factor_gaussian import FactorGaussian
from phistat._impute.fit import supports_full_covariance
from phistat._impute.full_gaussian import FullGaussian
from phistat._impute.model import Gaussian
from phistat._linalg.algebra import Floats, Mask
from phistat._notes import Note
from phistat._preprocessing.layout import Layout
from phistat._robust.noise import NoiseRule
from phistat._utils.checks import whole_number
from phistat._utils.text import listing
from phistat.errors import ArgumentError, RowsUnavailableError

Components = int | str | Sequence[int | str] | None
_TAKEN_NAMES = {"variable", "component", "draw", "size"}


@dataclass(frozen=True)
class Counts:
    """What became of the rows and cells, for the summary.

    Attributes
    ----------
    nobs
        The rows that were fitted, whether retained or set aside.
    incomplete
        The rows that were dropped before the fit.
    set_aside
        The rows that the screen set aside.
    first_set_aside
        The labels of the first few of those.
    traits
        What they have in common, if they are many.
    one_cell
        Whether most of them would be ordinary but for one cell.
    missing_cells, bad_cells
        The cells that were filled in, by cause.
    weighting
        "sampling" or "frequency", or empty if the rows have no weights.
    total, weight_aside
        The weight of all the fitted rows, and of those set aside.
    noisy
        How many of the rows set aside were taken for noise.
    weight_filled
        The share of the cells that were filled in, by their rows' weights.
    """

    nobs: int
    incomplete: int = 0
    set_aside: int = 0
    first_set_aside: tuple[str, ...] = ()
    traits: Note | None = None
    one_cell: bool = False
    missing_cells: int = 0
    bad_cells: int = 0
    weighting: str = ""
    total: float = 0
    weight_aside: float = 0
    noisy: int = 0
    weight_filled: float = 0

    def weighted(self, frequency: bool, total: float, aside: float) -> "Counts":
        """Add the rows' weights."""
        kind = "frequency" if frequency else "sampling"
        return replace(self, weighting=kind, total=float(total), weight_aside=float(aside))

    @property
    def observations(self) -> int:
        """The number of rows, counting each as often as its frequency says."""
        return round(self.total) if self.weighting == "frequency" else self.nobs

    @property
    def share_aside(self) -> float:
        """The share of the rows, or of their weight, that was set aside."""
        if self.weighting:
            return self.weight_aside / self.total
        return self.set_aside / self.nobs


@dataclass(frozen=True)
class Fit:
    """What was computed, and from what.

    Attributes
    ----------
    estimate
        The axes, variances, centre and scale.
    config
        The options, with every default filled in.
    method, ncomp, cov_type
        As in the options.
    blocking
        Where the blocks came from: "random", "groups", "sites" or "matrix".
    layout
        The columns, and the steps from them to the analysed variables.
    counts
        What became of the rows and cells.
    notes
        What reading and fitting the data found worth saying.
    rows
        The fitted rows, unless a file, site or matrix lacks them.
    stored
        What a saved fit computed from its rows before leaving them out.
    imputer
        The model that fills cells, if any may be filled.
    dependence
        How the rows depend on each other.
    groups
        The mean of each group's retained rows, if the fit has groups.
    apart_notes
        What a saved fit said of rows that lie apart. None if that is still to be found.
    noise
        The rule by which rows were taken for noise, if any were.
    classes
        Where the rows' known classes lie.
    options
        The caller's options, for a refit. None if a file could not hold its `Phi`.
    caveat
        What was found that leaves the whole fit no intervals, or "".
    call
        The call of `phipca` with every choice spelled out, if one made the fit and is known.
    """

    estimate: Estimate
    config: Config
    method: Method
    ncomp: int | None
    cov_type: str
    blocking: str
    layout: Layout
    counts: Counts
    notes: tuple[Note, ...]
    rows: Rows | None
    stored: dict[str, Floats] | None = None
    imputer: Imputer | None = None
    dependence: Dependence = field(default_factory=Dependence)
    groups: Floats | None = None
    apart_notes: tuple[Note, ...] | None = None
    noise: NoiseRule | None = None
    classes: ClassCentres | None = None
    options: Options | None = None
    caveat: str = ""
    call: str | None = None

    @property
    def axes(self) -> Floats:
        """Every axis that was found, kept or not."""
        return self.estimate.spectrum.axes

    @property
    def eigenvalues(self) -> Floats:
        """Their eigenvalues."""
        return self.estimate.spectrum.eigenvalues

    @property
    def pooled(self) -> Mask:
        """Which eigenvalues are a mean of neighbouring variances."""
        variances = np.diag(self.estimate.spectrum.score_covariance)
        return ~np.isclose(self.eigenvalues, variances, rtol=1e-10, atol=0)

    @property
    def out_of_order(self) -> Mask:
        """Which components are ranked against their variances, by more than sampling error."""
        variances = np.diag(self.estimate.spectrum.score_covariance)
        # The log ratio of two Gaussian variances has the standard error 2/√n, and two are allowed.
        chance_ratio = np.exp(4 / np.sqrt(self.estimate.dof))
        return _against_order(variances, chance_ratio) | self.ascending

    @property
    def ascending(self) -> Mask:
        """Which eigenvalues do not descend. Only a loaded fit can have any."""
        return _against_order(self.eigenvalues, allowed_ratio=1)

    @property
    def shares(self) -> Floats:
        """Each eigenvalue's share of the total variance."""
        return self.eigenvalues / self.total_variance

    @property
    def total_variance(self) -> float:
        """The sum of all the eigenvalues, whether or not they were found."""
        tail = self.estimate.tail
        return float(self.eigenvalues.sum()) + (0 if tail is None else tail.total)

    @property
    def covariances(self) -> Floats:
        """Each scaled variable's covariance with each kept score."""
        if self.estimate.tail is not None:
            return self.estimate.tail.covariances[:, : self.kept]
        return self.axes @ self.estimate.spectrum.score_covariance[:, : self.kept]

    def scaled_axes(self, count: int) -> Floats:
        """Return the first axes, each times its component's standard deviation."""
        return self.axes[:, :count] * np.sqrt(self.eigenvalues[:count])

    @property
    def unfound_variances(self) -> Floats:
        """Each variable's variance in the components that a truncated fit did not find."""
        if self.estimate.tail is None:
            return np.zeros(len(self.axes))
        # The variance of a residual x - Γs is var(x) - 2Γcov(s, x) + Γcov(s)Γᵀ.
        projected = self.axes @ self.estimate.spectrum.score_covariance
        found = np.vecdot(self.axes, 2 * self.estimate.tail.covariances - projected)
        return np.maximum(self.estimate.variances - found, 0)

    @cached_property
    def group_axes(self) -> Floats:
        """Each variable's entry in the first axis of its own group of columns."""
        return first_components(self.estimate, np.array(self.config.column_groups))[1]

    @cached_property
    def imputer_of_new_rows(self) -> Imputer | None:
        """What fills new rows' cells. If the fitted rows had no gap, their components do."""
        if self.imputer is not None or not self.layout.fills:
            return self.imputer
        found = self.estimate
        nvar = len(self.axes)
        gaussian: Gaussian
        if found.tail is None and supports_full_covariance(round(found.dof + 1) * nvar, nvar):
            axes = self.axes * found.scale[:, None]
            gaussian = FullGaussian(axes @ found.spectrum.score_covariance @ axes.T)
        else:
            scaled = factors_of_components(self.axes, self.eigenvalues, found.variances, found.dof)
            loadings = scaled.loadings * found.scale[:, None]
            gaussian = FactorGaussian(loadings, scaled.noise * found.scale**2)
        centers = found.center[None] if self.groups is None else self.groups
        return Imputer.of_complete_rows(gaussian, centers)

    @property
    def has_random_partitions(self) -> bool:
        """Whether another partition would give other axes."""
        return self.blocking == "random" and not self.config.classical

    @property
    def kept(self) -> int:
        """The number of components that the results show."""
        return self.ncomp or len(self.eigenvalues)

    @property
    def rank(self) -> int:
        """The number of non-zero eigenvalues that were found."""
        return int(np.count_nonzero(self.eigenvalues))

    @property
    def data_rank(self) -> int:
        """The number of all non-zero eigenvalues, or for a truncated fit the most possible."""
        tail = self.estimate.tail
        if tail is None or not tail.total:
            return self.rank
        return max(min(self.dimension, round(self.estimate.dof)), self.rank)

    @property
    def dimension(self) -> int:
        """The number of variables that vary, less one for each set of them with a fixed sum."""
        coding = self.layout.coding
        varying_by_column = np.bincount(coding.sources, self.estimate.variances > 0)
        fixed_sums = np.count_nonzero(varying_by_column[coding.categorical])
        fixed_sums += int(self.layout.centres_rows)
        return int(varying_by_column.sum() - fixed_sums)

    @property
    def effective_rows(self) -> float:
        """The sample size behind the standard errors."""
        return self.estimate.dof + 1

    @property
    def paired_share(self) -> float:
        """About the share of the rows on which a covariance of two columns rests.

        That sets how widely noise spreads the eigenvalues. A factor model fills no noise in.
        """
        if self.imputer is None or not isinstance(self.imputer.model.gaussian, FullGaussian):
            return 1.0
        counts = self.counts
        cells = counts.nobs * len(self.layout.columns)
        filled_share = counts.weight_filled or (counts.missing_cells + counts.bad_cells) / cells
        return (1 - filled_share) ** 2

    def require_rows(self, purpose: str) -> Rows:
        """Return the rows, or explain why ``purpose`` cannot be served."""
        if self.rows is not None:
            return self.rows
        if self.blocking == "sites":
            reason = "site summaries hold none. Each site can pass its own rows to predict()"
        elif self.blocking == "matrix":
            reason = "a covariance matrix holds none. If you have them, pass them to phipca()"
        else:
            reason = "this fit was saved without them. Save it with save(path, rows=True)"
        raise RowsUnavailableError(f"{purpose} needs the fitted rows, and {reason}.")

    def require_memory_rows(self, purpose: str) -> MemoryRows:
        """Return the rows, which must be in memory."""
        rows = self.require_rows(purpose).in_memory()
        if rows is None:
            raise RowsUnavailableError(
                f"{purpose} needs the fitted rows in memory, and these are on Dask. Fit a sample "
                "for it, such as data.sample(frac=0.01).compute()."
            )
        return rows

    def count(self, ncomp: Any) -> int:
        """Check a number of leading components."""
        return whole_number("ncomp", ncomp, 1, self.kept)

    def positions(self, components: Components, names: Sequence[str] | None = None) -> list[int]:
        """Turn names such as "PC2", or numbers from 1, into positions. None means all."""
        if names is None:
            names = list(component_names(self.kept))
        if components is None:
            return list(range(len(names)))
        known: dict[Any, int] = {name: j for j, name in enumerate(names)}
        known |= {j + 1: j for j in range(len(names))}
        asked = np.atleast_1d(np.asarray(components, dtype=object)).tolist()
        wrong = [c for c in asked if isinstance(c, bool | list) or c not in known]
        if wrong or not asked:
            raise ArgumentError(
                f"components: {listing(wrong) or 'an empty list'} is not a component. Use names "
                f"from {names[0]!r} to {names[-1]!r}, or numbers from 1 to {len(names)}."
            )
        positions = [known[component] for component in asked]
        if len(set(positions)) < len(positions):
            raise ArgumentError(f"components names one twice: {listing(asked)}. List each once.")
        return positions


def _against_order(values: Floats, allowed_ratio: float) -> Mask:
    """Mark the values that pass an earlier one, or fall short of a later one, by over a ratio."""
    least_so_far = np.minimum.accumulate(values)
    largest_to_come = np.maximum.accumulate(values[::-1])[::-1]
    return (values > allowed_ratio * least_so_far) | (allowed_ratio * values < largest_to_come)


def component_names(count: int, prefix: str = "PC") -> pd.Index:
    """Return PC1, PC2, ..."""
    return pd.Index([f"{prefix}{j + 1}" for j in range(count)], name="component", dtype=object)


def variable_coordinates(variables: pd.Index) -> Any:
    """Return the coordinates of the ``variable`` dimension."""
    if not isinstance(variables, pd.MultiIndex):
        return xr.Coordinates({"variable": variables.copy(deep=True).rename("variable")})
    names = variables.names
    if _TAKEN_NAMES & set(names) or len(set(names)) < len(names):
        variables = variables.set_names([None] * variables.nlevels)
    return xr.Coordinates.from_pandas_multiindex(variables.copy(deep=True), "variable")


def by_component(fit: Fit, values: Floats, name: str) -> xr.DataArray:
    """Label a copy of the kept components' values."""
    coords = {"component": component_names(fit.kept)}
    return xr.DataArray(np.array(values[: fit.kept]), coords, "component", name)


def by_variable(
    fit: Fit, values: Floats, name: str, names: Sequence[str] | None = None
) -> xr.DataArray:
    """Label a copy of a vector over the variables, or of variables × components."""
    dims = ("variable", "component")[: values.ndim]
    array = xr.DataArray(np.array(values), variable_coordinates(fit.layout.variables), dims, name)
    if values.ndim == 1:
        return array
    if names is None:
        names = component_names(values.shape[1])
    return array.assign_coords(component=pd.Index(list(names), object, name="component"))
