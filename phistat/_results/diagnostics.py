"""Outliers and stability."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import pandas as pd

from phistat._analysis import (
    cutoffs,
    distances,
    ordering,
    outliers,
    selection,
    stability,
)
from phistat._results.base import FitMethods
from phistat._results.ordering import OrderingRobustness
from phistat._results.stability import StabilityResults
from phistat._utils.checks import Seed


class DiagnosticMethods(FitMethods):
    """Outliers and stability."""

    @cached_property
    def _for_new_rows(self) -> cutoffs.Reference:
        return cutoffs.new_row_reference(self._fit)

    def outliers(
        self, new: Any = None, ncomp: int | None = None, alpha: float = 0.025
    ) -> pd.DataFrame:
        """Return each row's distances within and from the subspace, and its kind.

        Each of the two cut-offs flags about the share ``alpha`` of clean Gaussian rows, and the
        table's ``attrs`` hold them. For the fitted table they are rrcov's. For other ``new`` rows
        they are wider, since the subspace was not fitted to those.

        With ``groups``, a row is measured from its own group's mean: by the groups' column or,
        where that is lacking or unknown, from the nearest one.

        Returns
        -------
        DataFrame
            ``score_distance``, ``orthogonal_distance``, ``outlier``, and ``kind``: "regular",
            "good leverage", "orthogonal" or "bad leverage". With ``cellwise=True``, the distances
            are those after filling, ``bad_cells`` counts a row's bad cells, and a row that is
            otherwise regular has the kind "bad cells". If the fit took rows for noise, ``noise``
            marks such rows, and one that is otherwise regular has the kind "noise".

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> res = phipca(datasets.load_state_crime(), standardize=True)
        >>> res.outliers(ncomp=2).loc["District of Columbia", "kind"]
        'bad leverage'
        """
        count = selection.subspace_size(self._fit, ncomp)
        return outliers.outliers(self._fit, new, count, alpha, lambda: self._for_new_rows)

    def outlier_contributions(
        self, new: Any = None, ncomp: int | None = None, distance: str = "orthogonal"
    ) -> pd.DataFrame:
        """Return each variable's part in each row's squared distance, to see what is wrong with it.

        Parameters
        ----------
        new : DataFrame or array, optional
            By default, the fitted rows.
        ncomp : int, optional
        distance : {"orthogonal", "score"}, default "orthogonal"
            Which of the distances in `outliers` a row's parts add up to, when that is squared.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> wine = datasets.load_wine()
        >>> faulty = wine.head(1).assign(magnesium=300)
        >>> phipca(wine, standardize=True).outlier_contributions(faulty).idxmax(axis=1).item()
        'magnesium'
        """
        count = selection.subspace_size(self._fit, ncomp)
        return distances.contributions(self._fit, new, count, distance)

    def stability(
        self,
        n_boot: int = 200,
        resample: bool = False,
        *,
        ncomp: int | None = None,
        rng: Seed = 0,
        progress: bool = True,
    ) -> StabilityResults:
        """Refit over new random partitions, and see what changes.

        Parameters
        ----------
        n_boot : int, default 200
        resample : bool, default False
            Also draw the rows with replacement, which shows sampling error: whole clusters with
            ``cov_type="cluster"``, and stretches of time with "HAC". Each row keeps its verdict.
        ncomp : int, optional
            How many components to follow: by default those kept, or the first 10 if the fit
            kept all of more than 20.
        progress : bool, default True
            Show a progress bar after two seconds.
        """
        found = stability.stability(self._fit, n_boot, resample, ncomp, rng, progress)
        return StabilityResults(found.draws, found.resample, found.m_profile, _fit=self._fit)

    def profile_m(
        self, m: Iterable[int] | None = None, *, ncomp: int | None = None, rng: Seed = 0
    ) -> pd.DataFrame:
        """Refit with other numbers of blocks, by default from 1 to 2√n.

        Returns
        -------
        DataFrame
            For each m and component: its ``eigenvalue``, its ``cosine`` with the fit's axis,
            and the ``similarity`` of the subspace that ends with it.
        """
        return stability.profile_m(self._fit, m, ncomp, rng)

    def ordering_robustness(self, ncomp: int | None = None) -> OrderingRobustness:
        """Tell how safe the components' order is from outliers, by the theory of φ-PCA."""
        count = selection.subspace_size(self._fit, ncomp)
        return OrderingRobustness(*ordering.ordering_robustness(self._fit, count), _fit=self._fit)
