"""The covariance types: their keywords, and the clusters or periods that each reads."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from phistat._fit.sandwich import Clustered, Serial
from phistat._linalg.algebra import Integers
from phistat._preprocessing.roles import names_a_column, role_values
from phistat._preprocessing.table import Table
from phistat._utils.checks import one_of, whole_number
from phistat._utils.text import counted, listing
from phistat.errors import ArgumentError, DataError, InputTypeError

_COV_KEYWORDS = {
    "empirical": (),
    "normal": (),
    "cluster": ("groups", "strata"),
    "HAC": ("maxlags",),
}


def checked_cov_type(cov_type: Any) -> str:
    """Return a kind of standard errors, given in any letter case, in its own."""
    spelt = {name.lower(): name for name in _COV_KEYWORDS}
    known = spelt.get(cov_type.lower(), cov_type) if isinstance(cov_type, str) else cov_type
    return one_of("cov_type", known, _COV_KEYWORDS)


def checked_cov_kwds(cov_type: str, given: Any) -> dict[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise InputTypeError(f"cov_kwds must be a dict, not {type(given).__name__}.")
    keywords = {
        name: copy.copy(value) for name, value in (given or {}).items() if value is not None
    }
    if unknown := [name for name in keywords if name not in _COV_KEYWORDS[cov_type]]:
        raise ArgumentError(
            f"cov_kwds has {listing(unknown)}, which cov_type={cov_type!r} does not take. "
            "'cluster' takes 'groups' and 'strata', and 'HAC' takes 'maxlags'."
        )
    if cov_type == "cluster" and not keywords:
        raise ArgumentError(
            "cov_type='cluster' needs the clusters. Pass cov_kwds={'groups': ...}, with a column's "
            "name or one label for each row."
        )
    if "maxlags" in keywords:
        keywords["maxlags"] = whole_number("cov_kwds['maxlags']", keywords["maxlags"], 0)
    return keywords


@dataclass(frozen=True)
class Dependence:
    """What the intervals allow for, and what they miss.

    ``units`` counts the clusters or periods. ``dof`` replaces the intervals' usual degrees of
    freedom. ``autocorrelation`` is that of neighbouring rows, if it is clear and was not allowed
    for, and ``timed`` tells whether the index holds times.
    """

    units: int = 0
    strata: int = 1
    maxlags: int = 0
    dof: float | None = None
    autocorrelation: float = 0.0
    timed: bool = False


def times_of(index: pd.Index) -> pd.Index | None:
    """Return the index, or its level, that holds times."""
    kinds = ("datetime64", "datetime", "date", "period", "timedelta64", "timedelta")
    levels = index.levels if isinstance(index, pd.MultiIndex) else [index]
    for place, level in enumerate(levels):
        if level.inferred_type in kinds or isinstance(level, xr.CFTimeIndex):
            return index.get_level_values(place)
    return None


def _label_codes(table: Table, name: str, key: Any) -> tuple[Integers, pd.Index]:
    """Return a code for every row's label, with -1 where an unused row has none."""
    argument = f"cov_kwds[{name!r}]"
    if names_a_column(table.layout.variables, key):
        raise ArgumentError(
            f"{argument}={key!r} is one of the analysed variables. Give cov_kwds to PhiPCA(), "
            "which then leaves that column out."
        )
    every = role_values(table.side, argument, key)
    if (labels := every[table.used]).hasnans:
        raise DataError(
            f"{argument} has {counted(int(labels.isna().sum()), 'missing label')} (first in row "
            f"{listing(labels.index[labels.isna()][:1])}). Fill them in, or drop those rows."
        )
    return pd.factorize(every)


def _read_clusters(table: Table, keywords: Mapping[str, Any]) -> Clustered:
    """Return the used rows' clusters. A label that recurs in another stratum is another cluster.

    Rows with a sampling weight of zero stay in the design, as a subpopulation needs.
    """
    nrows, used = len(table.used), table.used
    codes: Integers
    codes, strata, names = np.arange(nrows), np.zeros(nrows, dtype=int), None
    if "groups" in keywords:
        codes = _label_codes(table, "groups", keywords["groups"])[0]
    if "strata" in keywords:
        strata, names = _label_codes(table, "strata", keywords["strata"])
    sampled = used if table.weightless is None or table.frequency else used | table.weightless
    sampled = sampled & (codes >= 0) & np.isin(strata, strata[used])
    pairs, nested = np.unique((strata * nrows + codes)[sampled], return_inverse=True)
    present, cluster_strata = np.unique(pairs // nrows, return_inverse=True)
    nested, repeats = nested[used[sampled]], None
    if table.frequency and "groups" not in keywords:
        # Each of the observations that a row counts is then a cluster of its own.
        repeats = np.bincount(nested, table.weights).astype(float)
    lonely = np.bincount(cluster_strata, repeats) < 2
    if names is not None and lonely.any():
        raise DataError(
            f"cov_kwds['strata']: stratum {listing(names[present[lonely]])} has one cluster, and "
            "its variance needs 2. Merge it with a similar stratum."
        )
    if np.ptp(nested) == 0:
        raise DataError(
            "cov_kwds['groups'] has one cluster, and standard errors need several. Check it."
        )
    return Clustered(nested, len(pairs), cluster_strata, repeats)


def _read_periods(table: Table, keywords: Mapping[str, Any]) -> Serial:
    """Return the used rows' periods: by a time index, or else by position.

    Dropped rows keep their places. Without ``maxlags``, the lags are left at -1.
    """
    times, codes = times_of(table.index), np.arange(len(table.index))
    if times is not None:
        codes = pd.factorize(times, sort=True)[0]
    if codes[table.used].min() < 0 or codes.max() < 1:
        raise DataError(
            "cov_type='HAC' orders the rows by their index, whose times are missing or all the "
            "same. Correct the index, or use reset_index(drop=True) to go by position."
        )
    count, lags = int(codes.max()) + 1, keywords.get("maxlags", -1)
    if lags >= count:
        raise ArgumentError(
            f"cov_kwds['maxlags']={lags} is too large for {counted(count, 'period')}. Lower it, "
            "or omit it."
        )
    return Serial(codes[table.used], count, lags)


def read_units(
    table: Table, cov_type: str, keywords: Mapping[str, Any]
) -> Clustered | Serial | None:
    """Return the clusters or periods that ``cov_type`` asks for."""
    if cov_type == "cluster":
        return _read_clusters(table, keywords)
    return _read_periods(table, keywords) if cov_type == "HAC" else None
