"""The covariance types: one class for each way that rows depend, and its entry in `COV_TYPES`.

Each turns the rows' influence values into a covariance. An influence has a line for each quantity
and a column for each row. A covariance is that of √n times the weighted mean, with n the effective
number of rows.
"""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import scipy

from phistat._linalg.algebra import Floats, Integers, Mask, squared_norms
from phistat._linalg.partition import group_stacks
from phistat._linalg.weights import Copies, Weights
from phistat._notes import Note, on_intervals
from phistat._preprocessing.roles import names_a_column, role_values
from phistat._preprocessing.table import Table
from phistat._preprocessing.times import times_of
from phistat._utils.checks import one_of, whole_number
from phistat._utils.text import counted, listing
from phistat.errors import ArgumentError, DataError, InputTypeError

# The default lags are at least 1.3√T (Lazarus, Lewis, Stock and Watson, 2018), and at most T/4.
_LAGS_PER_ROOT, _MOST_LAGS = 1.3, 0.25
# A variance of squared Gaussian scores has this many times the noise of one of the scores, less 1.
_SQUARES_NOISE = 6

_Pieces = list[tuple[Floats, Weights | None]]
Arrays = Mapping[str, tuple[tuple[str, ...], np.ndarray]]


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


def _gram(lines: Floats, diagonal: bool) -> Floats:
    return np.asarray(squared_norms(lines) if diagonal else lines @ lines.T, dtype=float)


@dataclass(frozen=True)
class _Sums:
    """Sums by the weights, then by weight times unit weight, and the number of observations."""

    weight: float
    total: Floats
    square_weight: float
    square_total: Floats
    products: Floats
    count: float

    def __add__(self, other: "_Sums") -> "_Sums":
        return _Sums(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )


def _within_groups(count: int, codes: Integers | None, rng: np.random.Generator) -> Integers:
    if codes is None:
        return rng.integers(count, size=count)
    picks = np.empty(count, dtype=int)
    for stack in group_stacks(codes):
        draws = rng.integers(stack.shape[1], size=stack.shape)
        picks[stack] = np.take_along_axis(stack, draws, axis=1)
    return picks


@dataclass(frozen=True)
class Independent:
    """Independent rows. The other types are its subclasses.

    ``keywords`` are what ``cov_kwds`` may hold, and a resample draws what ``drawn`` names.
    """

    keywords: ClassVar[tuple[str, ...]] = ()
    drawn: ClassVar[str] = "rows"

    @classmethod
    def read(cls, table: Table, keywords: Mapping[str, Any]) -> Self:
        """Find how a table's used rows depend."""
        return cls()

    @classmethod
    def restore(cls, arrays: Mapping[str, np.ndarray], found: Dependence) -> Self:
        """Undo `state`."""
        return cls()

    def state(self) -> Arrays:
        """Return what a file with rows must hold."""
        return {}

    @staticmethod
    def remarks(found: Dependence) -> list[Note]:
        """Say what the standard errors allow for."""
        return []

    def over(self, chosen: Mask) -> Self:
        """Keep some of the rows."""
        return self

    def together(self, places: Integers) -> Integers:
        """Return the same number for those of these rows that may depend on each other."""
        return np.arange(len(places))

    def resample(self, table: Table, rng: np.random.Generator) -> Copies:
        """Draw the rows again, as they might have come."""
        if table.weights is None or not table.frequency:
            return table.copies(_within_groups(len(table.values), table.codes, rng))
        total = table.weights.sum()
        counts = rng.multinomial(int(total), table.weights / total).astype(float)
        return table.copies(np.flatnonzero(counts), counts[counts > 0])

    def gather(self, influence: Floats, weights: Weights | None, diagonal: bool) -> Any:
        """Return one piece of rows' term of a sum."""
        if weights is None:
            count = influence.shape[1]
            total = np.asarray(influence @ np.ones(count, influence.dtype), dtype=float)
            return _Sums(count, total, count, total, _gram(influence, diagonal), count)
        each, squares = weights.values, weights.values * weights.unit_weights
        return _Sums(
            each.sum(),
            influence @ each,
            squares.sum(),
            influence @ squares,
            _gram(influence * np.sqrt(squares), diagonal),
            (each / weights.unit_weights).sum(),
        )

    def finish(self, total: Any, diagonal: bool) -> Floats:
        """Turn the sum into the covariance, or only its diagonal."""
        mean = total.total / total.weight
        pull = total.square_total - total.square_weight * mean / 2
        cross = mean * pull if diagonal else np.outer(mean, pull)
        scatter = total.products - cross - cross.T
        return scatter / total.square_weight * (total.count / max(total.count - 1, 1))


@dataclass(frozen=True)
class Dependent(Independent):
    """Rows whose influences are first added up within ``count`` units, which ``codes`` number."""

    codes: Integers
    count: int

    def state(self) -> Arrays:
        """See `Independent`."""
        return {"unit_codes": (("complete_row",), self.codes.astype(np.int32))}

    def over(self, chosen: Mask) -> Self:
        """See `Independent`. A unit that loses all of its rows still counts."""
        return replace(self, codes=self.codes[chosen])

    def together(self, places: Integers) -> Integers:
        """See `Independent`."""
        return self.codes[places]

    def _drawn_units(self, table: Table, drawn: Integers) -> Copies:
        times = np.bincount(drawn, minlength=self.count)[self.codes]
        return table.copies(np.repeat(np.arange(len(times)), times))

    def tuned(self, scores: Floats, counted: Mask) -> Self:
        """Choose what the caller left open, from the counted rows' standardised scores."""
        return self

    def _described(
        self, weights: Weights, counted: Mask, effect: float
    ) -> tuple[Dependence, float]:
        """Return the design, and how many equal units would give a variance as precisely."""
        raise NotImplementedError

    def dependence(
        self, scores: Floats, weights: Weights, counted: Mask, nobs: float
    ) -> Dependence:
        """Describe the design, given the same scores and their weights.

        The degrees of freedom count two kinds of noise in a variance of squared scores: that of a
        sum over few units, and that of the squares' long tail.
        """
        effect = max(float(self.over(counted).finish([(scores, weights)], True).mean()), 1.0)
        found, units = self._described(weights, counted, effect)
        return replace(found, dof=max(1 / (1 / units + _SQUARES_NOISE * effect / nobs), 1.0))

    def gather(self, influence: Floats, weights: Weights | None, diagonal: bool) -> _Pieces:
        """See `Independent`."""
        return [(influence, weights)]

    def finish(self, total: _Pieces, diagonal: bool) -> Floats:
        """See `Independent`."""
        return self.covariance_of(self.totals(total), diagonal)

    def covariance_of(self, totals: Floats, diagonal: bool) -> Floats:
        """Return the covariance, or only its diagonal, given the units' `totals`."""
        raise NotImplementedError

    def totals(self, pieces: _Pieces) -> Floats:
        """Return the centred and weighted influences' sums, with a column for each unit."""
        influence = np.hstack([lines for lines, _ in pieces])
        weights = [w or Weights.of(np.ones(lines.shape[1]), False) for lines, w in pieces]
        each = np.concatenate([w.values for w in weights])
        influence -= (influence @ each / each.sum())[:, None]
        each = each / np.sqrt(sum(w.values @ w.unit_weights for w in weights))
        adding = scipy.sparse.csr_array(
            (each, (np.arange(len(each)), self.codes)), (len(each), self.count)
        )
        return influence @ adding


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


@dataclass(frozen=True)
class Clustered(Dependent):
    """Independent clusters, drawn within ``strata``, which has a code for each cluster.

    A cluster may have no row, as in a subpopulation. With ``repeats``, each stands for that many.
    """

    strata: Integers
    repeats: Floats | None = None
    keywords, drawn = ("groups", "strata"), "clusters"

    @classmethod
    def read(cls, table: Table, keywords: Mapping[str, Any]) -> Self:
        """Find the used rows' clusters. A label that recurs in another stratum is another one.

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
                f"cov_kwds['strata']: stratum {listing(names[present[lonely]])} has one cluster, "
                "and its variance needs 2. Merge it with a similar stratum."
            )
        if np.ptp(nested) == 0:
            raise DataError(
                "cov_kwds['groups'] has one cluster, and standard errors need several. Check it."
            )
        return cls(nested, len(pairs), cluster_strata, repeats)

    @classmethod
    def restore(cls, arrays: Mapping[str, np.ndarray], found: Dependence) -> Self:
        """See `Independent`."""
        strata = arrays["stratum_codes"]
        return cls(arrays["unit_codes"], len(strata), strata, arrays.get("cluster_repeats"))

    def state(self) -> Arrays:
        """See `Independent`."""
        arrays = {**super().state(), "stratum_codes": (("cluster",), self.strata.astype(np.int32))}
        if self.repeats is None:
            return arrays
        return {**arrays, "cluster_repeats": (("cluster",), self.repeats)}

    @staticmethod
    def remarks(found: Dependence) -> list[Note]:
        """See `Independent`."""
        return [on_intervals.clustered_errors(found.units, found.strata, found.dof)]

    def resample(self, table: Table, rng: np.random.Generator) -> Copies:
        """Draw whole clusters, within their strata."""
        if self.repeats is None:
            return self._drawn_units(table, _within_groups(self.count, self.strata, rng))
        counts = self.repeats.copy()
        for members in (m for stack in group_stacks(self.strata) for m in stack):
            total = counts[members].sum()
            counts[members] = rng.multinomial(int(total), counts[members] / total)
        counts = counts[self.codes]
        return table.copies(np.flatnonzero(counts), counts[counts > 0])

    def _described(
        self, weights: Weights, counted: Mask, effect: float
    ) -> tuple[Dependence, float]:
        strata = int(self.strata.max()) + 1
        if self.repeats is not None:
            return Dependence(round(self.repeats.sum()), strata), self.repeats.sum() - strata
        apart = np.bincount(self.codes[counted], weights.values * weights.unit_weights).astype(
            float
        )
        together = np.bincount(self.codes[counted], weights.values) ** 2
        share = min((effect - 1) / max(together.sum() / apart.sum() - 1, 1e-9), 1)
        parts = apart + share * (together - apart)
        equal = float(parts.sum() ** 2 / (parts @ parts))
        return Dependence(len(np.unique(self.codes)), strata), equal * (1 - strata / self.count)

    def covariance_of(self, totals: Floats, diagonal: bool) -> Floats:
        """See `Dependent`."""
        totals = totals.T
        repeats = np.ones(self.count) if self.repeats is None else self.repeats
        sizes = np.bincount(self.strata, repeats)
        sums = np.zeros((len(sizes), totals.shape[1]))
        np.add.at(sums, self.strata, totals)
        deviations = totals / repeats[:, None] - (sums / sizes[:, None])[self.strata]
        return _gram(deviations.T * np.sqrt(repeats * (sizes / (sizes - 1))[self.strata]), diagonal)


def lag_correlations(lines: Floats) -> Floats:
    """Return each line's correlation with itself, one step on."""
    lines = lines - lines.mean(axis=-1, keepdims=True)
    return np.vecdot(lines[..., 1:], lines[..., :-1]) / np.maximum(np.vecdot(lines, lines), 1e-300)


@dataclass(frozen=True)
class Serial(Dependent):
    """Periods in order, with Bartlett's weights up to ``maxlags`` (Newey and West, 1987)."""

    maxlags: int
    keywords, drawn = ("maxlags",), "stretches"

    @classmethod
    def read(cls, table: Table, keywords: Mapping[str, Any]) -> Self:
        """Return the used rows' periods: by a time index, or else by position.

        Dropped rows keep their places. Without ``maxlags``, the lags are left at -1.
        """
        times, codes = times_of(table.index), np.arange(len(table.index))
        if times is not None:
            codes = pd.factorize(times, sort=True)[0]
        if codes[table.used].min() < 0 or codes.max() < 1:
            raise DataError(
                "cov_type='HAC' orders the rows by their index, whose times are missing or all "
                "the same. Correct the index, or use reset_index(drop=True) to go by position."
            )
        count, lags = int(codes.max()) + 1, keywords.get("maxlags", -1)
        if lags >= count:
            raise ArgumentError(
                f"cov_kwds['maxlags']={lags} is too large for {counted(count, 'period')}. Lower "
                "it, or omit it."
            )
        return cls(codes[table.used], count, lags)

    @classmethod
    def restore(cls, arrays: Mapping[str, np.ndarray], found: Dependence) -> Self:
        """See `Independent`."""
        return cls(arrays["unit_codes"], found.units, found.maxlags)

    @staticmethod
    def remarks(found: Dependence) -> list[Note]:
        """See `Independent`."""
        return [on_intervals.serial_errors(found.maxlags, found.dof)]

    def together(self, places: Integers) -> Integers:
        """See `Independent`."""
        return self.codes[places] // (self.maxlags + 1)

    def resample(self, table: Table, rng: np.random.Generator) -> Copies:
        """Draw periods in stretches that wrap round the end (Politis and Romano, 1992)."""
        count, length = self.count, self.maxlags + 1
        starts = rng.integers(count, size=(-(-count // length), 1))
        return self._drawn_units(table, (starts + np.arange(length)).ravel()[:count] % count)

    def tuned(self, scores: Floats, counted: Mask) -> Self:
        """Take twice Andrews' (1991) lags for AR(1), since his rule leaves intervals too short."""
        if self.maxlags >= 0:
            return self
        squares = [np.bincount(self.codes[counted], line**2 - 1, self.count) for line in scores]
        rho = float(np.clip(lag_correlations(np.array(squares)).max(), 0, 0.97))
        andrews = 1.1447 * np.cbrt(4 * rho**2 / (1 - rho**2) ** 2 * self.count)
        least = _LAGS_PER_ROOT * np.sqrt(self.count)
        return replace(self, maxlags=int(min(max(2 * andrews, least), _MOST_LAGS * self.count)))

    def _described(
        self, weights: Weights, counted: Mask, effect: float
    ) -> tuple[Dependence, float]:
        return Dependence(self.count, 1, self.maxlags), 1.5 * self.count / (self.maxlags + 1.5)

    def covariance_of(self, totals: Floats, diagonal: bool) -> Floats:
        """See `Dependent`."""
        # Those weights are the overlaps of moving sums, whose cost does not grow with the lags.
        # statsmodels' S_hac_simple gives the same with one product for each lag.
        width = self.maxlags + 1
        running = np.pad(totals, ((0, 0), (width, width - 1))).cumsum(axis=1)
        windows = running[:, width:] - running[:, :-width]
        return _gram(windows, diagonal) * (self.count / (self.count - 1) / width)


COV_TYPES: dict[str, type[Independent]] = {
    "empirical": Independent,
    "normal": Independent,
    "cluster": Clustered,
    "HAC": Serial,
}


def checked_cov_type(cov_type: Any) -> str:
    """Return a kind of standard errors, given in any letter case, in its own."""
    spelt = {name.lower(): name for name in COV_TYPES}
    known = spelt.get(cov_type.lower(), cov_type) if isinstance(cov_type, str) else cov_type
    return one_of("cov_type", known, COV_TYPES)


def checked_cov_kwds(cov_type: str, given: Any) -> dict[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise InputTypeError(f"cov_kwds must be a dict, not {type(given).__name__}.")
    keywords = {
        name: copy.copy(value) for name, value in (given or {}).items() if value is not None
    }
    if unknown := [name for name in keywords if name not in COV_TYPES[cov_type].keywords]:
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
