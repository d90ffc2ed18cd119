"""Rows in clusters, such as pupils in schools, which may be drawn within strata."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from phistat._fit.cov_types.dependent import Dependent
from phistat._fit.cov_types.independent import Arrays, Dependence, resample_within, sums_of_products
from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._linalg.partition import group_stacks
from phistat._linalg.weights import Copies, Weights
from phistat._notes import Note, on_intervals
from phistat._preprocessing.roles import names_a_column
from phistat._preprocessing.table import Table
from phistat._utils.text import counted, listing
from phistat.errors import ArgumentError, DataError


def _labels(table: Table, name: str, key: Any) -> pd.Series:
    """Return every row's cluster or stratum."""
    argument = f"cov_kwds[{name!r}]"
    if names_a_column(table.layout.variables, key):
        raise ArgumentError(
            f"{argument}={key!r} is one of the analysed variables. Give cov_kwds to PhiPCA(), "
            "which then leaves that column out."
        )
    return table.column(key, argument)


def _require_strata(labels: pd.Series) -> None:
    if labels.hasnans:
        raise DataError(
            f"cov_kwds['strata'] has {counted(int(labels.isna().sum()), 'missing label')} (first "
            f"in row {listing(labels.index[labels.isna()][:1])}). Fill them in, or drop those rows."
        )


@dataclass(frozen=True)
class Clustered(Dependent):
    """Independent clusters. One may have no row, as in a subpopulation.

    Attributes
    ----------
    strata
        Each cluster's stratum.
    repeats
        How many clusters each one stands for, if the rows have frequencies.
    unlabelled
        The number of rows without a label. They may depend on each other, so they are one cluster.
    """

    strata: Integers
    repeats: Floats | None = None
    unlabelled: int = 0
    keywords = ("groups", "strata")
    drawn = "clusters"

    @classmethod
    def read(cls, table: Table, keywords: Mapping[str, Any]) -> Self:
        """Find the used rows' clusters. A label that recurs in another stratum is another one.

        Rows with a sampling weight of zero stay in the design, as a subpopulation needs.
        """
        nrows = len(table.used)
        used = table.used
        codes: Integers
        codes = np.arange(nrows)
        strata = np.zeros(nrows, dtype=int)
        names = None
        unlabelled = np.zeros(nrows, dtype=bool)
        if "groups" in keywords:
            codes = pd.factorize(_labels(table, "groups", keywords["groups"]))[0]
            unlabelled = used & (codes < 0)
            codes[unlabelled] = codes.max() + 1
        if "strata" in keywords:
            labels = _labels(table, "strata", keywords["strata"])
            _require_strata(labels[used])
            strata, names = pd.factorize(labels)
        if table.weightless is None or table.frequency:
            sampled = used
        else:
            sampled = used | table.weightless
        sampled = sampled & (codes >= 0) & np.isin(strata, strata[used])
        pairs, nested = np.unique((strata * nrows + codes)[sampled], return_inverse=True)
        present, cluster_strata = np.unique(pairs // nrows, return_inverse=True)
        nested = nested[used[sampled]]
        repeats = None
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
        return cls(nested, len(pairs), cluster_strata, repeats, unlabelled=int(unlabelled.sum()))

    @classmethod
    def restore(cls, arrays: Mapping[str, np.ndarray], found: Dependence) -> Self:
        """See `Independent`."""
        strata = arrays["stratum_codes"]
        return cls(
            codes=arrays["unit_codes"],
            count=len(strata),
            strata=strata,
            repeats=arrays.get("cluster_repeats"),
            unlabelled=found.unlabelled,
        )

    def state(self) -> Arrays:
        """See `Independent`."""
        arrays = {**super().state(), "stratum_codes": (("cluster",), self.strata.astype(np.int32))}
        if self.repeats is None:
            return arrays
        return {**arrays, "cluster_repeats": (("cluster",), self.repeats)}

    @staticmethod
    def remarks(found: Dependence) -> list[Note]:
        """See `Independent`."""
        return [
            on_intervals.clustered_errors(found.units, found.strata, found.dof, found.unlabelled)
        ]

    def resample(self, table: Table, rng: np.random.Generator) -> Copies:
        """Draw whole clusters, within their strata."""
        if self.repeats is None:
            return self._drawn_units(table, resample_within(self.count, self.strata, rng))
        counts = self.repeats.copy()
        for members in (m for stack in group_stacks(self.strata) for m in stack):
            total = counts[members].sum()
            counts[members] = rng.multinomial(int(total), counts[members] / total)
        counts = counts[self.codes]
        return table.copies(np.flatnonzero(counts), counts[counts > 0])

    def _design_and_size(
        self, weights: Weights, counted: Mask, effect: float
    ) -> tuple[Dependence, float]:
        strata = int(self.strata.max()) + 1
        if self.repeats is not None:
            return Dependence(round(self.repeats.sum()), strata), self.repeats.sum() - strata
        # A cluster's part in the variance lies between that of independent rows and that of
        # copies of one row. The design effect says where.
        codes = self.codes[counted]
        if_independent = np.bincount(codes, weights.values * weights.unit_weights).astype(float)
        if_copies = np.bincount(codes, weights.values) ** 2
        largest_effect = if_copies.sum() / if_independent.sum()
        correlation = min((effect - 1) / max(largest_effect - 1, 1e-9), 1)
        parts = if_independent + correlation * (if_copies - if_independent)
        effective_clusters = float(parts.sum() ** 2 / (parts @ parts))
        design = Dependence(
            units=len(np.unique(self.codes)), strata=strata, unlabelled=self.unlabelled
        )
        return design, effective_clusters * (1 - strata / self.count)

    def covariance_of(self, totals: Floats, diagonal: bool) -> Floats:
        """See `Dependent`."""
        totals = totals.T
        repeats = np.ones(self.count) if self.repeats is None else self.repeats
        sizes = np.bincount(self.strata, repeats)
        sums = np.zeros((len(sizes), totals.shape[1]))
        np.add.at(sums, self.strata, totals)
        deviations = totals / repeats[:, None] - (sums / sizes[:, None])[self.strata]
        corrections = (sizes / (sizes - 1))[self.strata]
        return sums_of_products(deviations.T * np.sqrt(repeats * corrections), diagonal)
