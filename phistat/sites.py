"""φ-PCA across sites whose rows may not leave them.

Each site calls `summarize` and sends the result. One party calls `combine`.
"""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from phistat._backends.moments import fit_sites
from phistat._core.config import RidgeRule
from phistat._core.imputer import impute_rows
from phistat._fit.conflicts import refuse_conflicts
from phistat._fit.estimator import Method
from phistat._fit.fit import Counts
from phistat._fit.options import Options
from phistat._impute.model import masked
from phistat._inference.standard_errors import StandardErrors
from phistat._io import container, labels
from phistat._linalg.algebra import FEWEST_SHARED, Floats
from phistat._linalg.moments import Moments, kept_moments, typical_row
from phistat._plan.table import plan_site
from phistat._preprocessing.columns import Choice
from phistat._preprocessing.containers import as_frame, has_column_names, is_dask
from phistat._preprocessing.excerpt import Excerpt
from phistat._preprocessing.fields import unfold
from phistat._preprocessing.limits import MAX_ORDER, require_within_limit
from phistat._preprocessing.missing import Missing
from phistat._preprocessing.reading import read_table
from phistat._preprocessing.roles import Roles
from phistat._preprocessing.sparse import is_sparse_matrix
from phistat._preprocessing.table import Table
from phistat._report.notes import warn_of_outliers
from phistat._results.pca import PhiPCAResults
from phistat._utils.text import column_list, columns_that, counted, label_text
from phistat.errors import (
    ArgumentError,
    DataError,
    InputTypeError,
    SizeLimitError,
)

__all__ = ["SiteSummary", "combine", "load", "summarize"]


@dataclass(frozen=True, eq=False)
class SiteSummary:
    """All that a site shares, from `summarize`. It holds no rows and no row labels.

    Attributes
    ----------
    name : str or None
    nobs : int
        The number of rows used.
    incomplete : int
        The number of rows dropped for an empty cell.
    mean : Series
    covariance : DataFrame
    left_out : tuple of str
        The columns that were not numeric.
    format_version : int
    """

    name: str | None
    nobs: int
    incomplete: int
    mean: pd.Series
    covariance: pd.DataFrame
    left_out: tuple[str, ...] = ()
    format_version: int = container.FORMAT_VERSION

    def __repr__(self) -> str:
        name = "" if self.name is None else f" {self.name!r}"
        size = f"{counted(self.nobs, 'row')}, {counted(len(self.mean), 'variable')}"
        return f"<SiteSummary{name}: {size}>"

    def save(self, path: str | PathLike[str]) -> None:
        """Write the summary to a netCDF file, atomically. `load` reads it."""
        arrays = {
            "mean": (("variable",), self.mean.to_numpy()),
            "covariance": (("variable", "other_variable"), self.covariance.to_numpy()),
        }
        header = {name: getattr(self, name) for name in ("name", "nobs", "incomplete", "left_out")}
        header["variables"] = labels.encode_index(self.mean.index)
        container.write(
            path,
            kind="site",
            header=header,
            arrays=arrays,
            labels=dict.fromkeys(("variable", "other_variable"), self.mean.index),
        )


def summarize(
    data: Any, name: str | None = None, *, missing: str = "impute", dim: Hashable | None = None
) -> SiteSummary:
    """Reduce a site's rows to their count, mean and covariance.

    This is not anonymisation: the summary of a site with few rows, or with one extreme row,
    gives much of those rows away.

    Parameters
    ----------
    data : DataFrame or 2-D array
        In memory, or on Dask, where it is read twice.
    name : str, optional
        What messages and notes call the site.
    missing : {"impute", "drop", "raise"}, default "impute"
        With "impute", the mean and the covariance are those of every row that has a value.
    dim : name, optional
        For xarray, the dimension that holds the rows.

    Returns
    -------
    SiteSummary

    Examples
    --------
    >>> from phistat import datasets, sites
    >>> sites.summarize(datasets.load_stackloss(), "plant")
    <SiteSummary 'plant': 21 rows, 4 variables>
    """
    data = unfold(data, dim, lazy=True).table
    gaps = Missing(missing)
    table, total, origin, moments = (_sum_dask_rows if is_dask(data) else _sum_rows)(data, gaps)
    nobs = int(moments.count)
    variables = table.layout.variables
    if nobs < FEWEST_SHARED:
        raise DataError(
            f"The site has {counted(nobs, 'usable row')}, which its summary would give away. It "
            f"needs at least {FEWEST_SHARED}: merge it with another site."
        )
    is_sparse = (~np.isnan(table.values)).sum(axis=0) < FEWEST_SHARED if table.has_gaps else []
    if len(table.values) == nobs and any(is_sparse):
        raise DataError(
            f"{columns_that(variables[is_sparse], 'has', 'have')} under {FEWEST_SHARED} values, "
            "which the summary would give away. Drop such columns at every site."
        )
    return SiteSummary(
        name=None if name is None else label_text(name),
        nobs=nobs,
        incomplete=total - nobs,
        mean=pd.Series(origin + moments.mean, variables),
        covariance=pd.DataFrame(moments.covariance(nobs - 1), variables, variables),
        left_out=tuple(map(label_text, table.side.columns)),
    )


def _sum_dask_rows(data: Any, missing: Missing) -> tuple[Table, int, Floats, Moments]:
    from phistat._backends.dask.excerpt import take_excerpt, with_choices
    from phistat._backends.dask.site import sum_dask_rows
    from phistat._backends.dask.source import DaskSource

    source = DaskSource.of(data, Choice(), Roles(), missing)
    excerpt, unplanned = take_excerpt(source)
    return sum_dask_rows(with_choices(source, plan_site(excerpt)), unplanned)


def _sum_rows(data: Any, missing: Missing) -> tuple[Table, int, Floats, Moments]:
    named = has_column_names(data)
    choice = Choice()
    if not is_sparse_matrix(data):
        data = as_frame(data)
        choice = Choice(chosen=plan_site(Excerpt.of(data)))
    table = read_table(data, named, choice, Roles(), missing)
    nobs, nvar = table.values.shape
    if nvar > MAX_ORDER:
        raise SizeLimitError(
            f"A site's summary may have {MAX_ORDER:,} variables, not {nvar:,}. Select fewer."
        )
    rows = table.values
    if table.has_gaps:
        given = masked(rows)
        rows = impute_rows(given, Options.of(method="pca").config(nobs, nvar)).imputer.complete(
            given
        )
    every = np.ones(nobs, dtype=bool)
    origin = typical_row(rows, every)
    return table, len(table.index), origin, kept_moments(rows, every, origin)


def load(path: str | PathLike[str]) -> SiteSummary:
    """Read a summary that `SiteSummary.save` wrote.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from phistat import datasets, sites
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "plant.nc")
    ...     sites.summarize(datasets.load_stackloss()).save(path)
    ...     sites.load(path).nobs
    21
    """
    with container.opened(path, "site") as (header, arrays):
        variables = labels.decode_index(header["variables"])
        return SiteSummary(
            name=header["name"],
            nobs=int(header["nobs"]),
            incomplete=int(header["incomplete"]),
            mean=pd.Series(arrays["mean"], variables),
            covariance=pd.DataFrame(arrays["covariance"], variables, variables),
            left_out=tuple(header["left_out"]),
        )


def _named(summaries: Any) -> list[SiteSummary]:
    """Load any paths, and give every site a name."""
    if not isinstance(summaries, Iterable) or isinstance(summaries, str | pd.DataFrame):
        raise InputTypeError(
            "summaries must be a list or dict of the results of sites.summarize()."
        )
    if isinstance(summaries, Mapping):
        pairs: Iterable[tuple[Any, Any]] = summaries.items()
    else:
        pairs = ((None, s) for s in summaries)
    named = []
    for place, (key, site) in enumerate(pairs, 1):
        fallback = f"site {place}"
        if isinstance(site, str | PathLike):
            site, fallback = load(site), str(site)
        if not isinstance(site, SiteSummary):
            raise InputTypeError(
                f"summaries: item {place} is a {type(site).__name__}. Call sites.summarize() on it."
            )
        named.append(
            replace(site, name=(site.name or fallback) if key is None else label_text(key))
        )
    if not named:
        raise ArgumentError("summaries is empty. Pass one summary for each site.")
    return named


def _shared_variables(summaries: list[SiteSummary]) -> pd.Index:
    sets = [frozenset(site.mean.index) for site in summaries]
    # The odd site out is the one to name, even if it comes first.
    usual = summaries[sets.index(max(sets, key=sets.count))]
    variables = usual.mean.index
    for site, own in zip(summaries, sets, strict=True):
        lacking = [name for name in variables if name not in own]
        extra = [name for name in site.mean.index if name not in variables]
        if lacking or extra:
            faults = [f"lacks {column_list(lacking)}"] if lacking else []
            if extra:
                faults.append(f"has the extra {column_list(extra)}")
            raise DataError(
                f"Site {site.name!r} {' and '.join(faults)}, compared with site {usual.name!r}. "
                "Have each site summarize the same numeric columns."
            )
        if not (np.isfinite(site.covariance.to_numpy()).all() and np.isfinite(site.mean).all()):
            raise DataError(f"Site {site.name!r} has NaN or infinity. Have it summarize again.")
    return variables


def combine(
    summaries: Iterable[Any] | Mapping[Any, Any],
    method: Method = "hm",
    *,
    ncomp: int | None = None,
    standardize: bool = False,
    ridge: RidgeRule = "auto",
    screen: str = "auto",
    reweight: bool = False,
) -> PhiPCAResults:
    """Fit φ-PCA with one block for each site.

    The axes are those of ``phipca(pooled, groups=site)`` with the same ridge. A site whose
    covariance is far from most others' is set aside, as a row would be.
    Standard errors assume Gaussian data, and what needs rows raises `RowsUnavailableError`.

    Parameters
    ----------
    summaries : list or dict of SiteSummary, or of paths to saved ones
        A dict's keys name the sites. Columns are matched by name.
    method, ncomp, standardize, ridge, screen
        As in `phipca`.
    reweight : bool, default False
        Take the axes from the retained sites' pooled covariance.

    Returns
    -------
    PhiPCAResults

    Examples
    --------
    >>> from phistat import datasets, sites
    >>> wine = datasets.load_wine()
    >>> summaries = [sites.summarize(wine.iloc[start::4]) for start in range(4)]
    >>> res = sites.combine(summaries, standardize=True)
    >>> res.m, res.nobs
    (4, 178)
    """
    options = Options.of(
        method=method,
        ncomp=ncomp,
        standardize=standardize,
        ridge=ridge,
        reweight=reweight,
        cov_type="normal",
        screen=screen,
    )
    refuse_conflicts(options.features())
    if screen == "strict":
        raise ArgumentError(
            "screen='strict' judges rows, and site summaries hold none. Have each site summarize "
            "data[phipca(data, screen='strict').retained], and leave screen out here."
        )
    if reweight:
        options = replace(options, estimator=replace(options.estimator, screen="full"))
    named = _named(summaries)
    variables = _shared_variables(named)
    require_within_limit(sum(site.nobs for site in named), len(variables))
    pairs = [(site, site.mean.index.get_indexer(variables)) for site in named]
    means = np.array([site.mean.to_numpy()[order] for site, order in pairs])
    fit = fit_sites(
        pd.DataFrame(means, [site.name for site in named], variables),
        blocks=np.array(
            [site.covariance.to_numpy()[np.ix_(order, order)] for site, order in pairs]
        ),
        counts=[Counts(site.nobs, site.incomplete) for site in named],
        left_out=list(dict.fromkeys(name for site in named for name in site.left_out)),
        options=options,
        between=options.estimator.method == "pca" and not reweight,
    )
    warn_of_outliers(fit)
    return PhiPCAResults(StandardErrors(fit))
