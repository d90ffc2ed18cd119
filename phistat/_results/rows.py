"""What the results say of rows: scores, cells, outliers, and refits to other rows."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import pandas as pd

from phistat._analysis import (
    cells,
    cutoffs,
    distances,
    ordering,
    outliers,
    projection,
    selection,
    stability,
)
from phistat._inference import parameters
from phistat._results.estimates import FitMethods
from phistat._results.reports import OrderingRobustness
from phistat._results.stability import StabilityResults
from phistat._utils.checks import Seed, flag
from phistat.errors import ArgumentError


class RowMethods(FitMethods):
    """The scores, cells and outliers of fitted or new rows, and refits."""

    @property
    def scores(self) -> pd.DataFrame:
        """The fitted rows' coordinates on the components."""
        return projection.scores(self._fit, None)

    def predict(self, new: Any = None, adjust: bool = False) -> pd.DataFrame:
        """Return the scores of new rows.

        Parameters
        ----------
        new : DataFrame or array, optional
            Columns are matched by name, or by position for a bare array. Gaps are filled, or
            under ``missing="drop"`` give their row NaN. By default, the fitted rows.
        adjust : bool, default False
            Where p is not small, the axes have fitted their own rows' noise, so new rows' scores
            come out too small. True multiplies each by its eigenvalue over the debiased one,
            except inside the noise.
        """
        if not flag("adjust", adjust):
            return projection.scores(self._fit, new)
        if new is None:
            raise ArgumentError("adjust=True is for new rows, as the fitted ones are not shrunk.")
        return projection.scores(self._fit, new, parameters.score_adjustments(self._std_errors))

    def reconstruct(self, new: Any = None, ncomp: int | None = None) -> pd.DataFrame:
        """Return rows as the leading ``ncomp`` components see them, in the data's units.

        A categorical or ordinal column gets the level that they point to.

        Examples
        --------
        >>> import numpy as np
        >>> from phistat import datasets, phipca
        >>> plant = datasets.load_stackloss()
        >>> np.allclose(phipca(plant).reconstruct(ncomp=4), plant)
        True
        """
        return projection.reconstruct(
            self._fit, new, selection.subspace_size(self._std_errors, ncomp)
        )

    def imputed(self, new: Any = None) -> pd.DataFrame:
        """Return the frame with its missing and bad cells filled in, and the rest as it was.

        A cell gets its expectation given the row's other cells, so filled values vary less than
        real ones. It is a possible value: no negative amount, and within a scale of answers or a
        percentage. With a formula, the columns are its terms. A categorical or ordinal column
        gets its likeliest level.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> plant = datasets.load_stackloss().astype(float)
        >>> plant.iloc[9, 0] = None
        >>> filled = phipca(plant).imputed()
        >>> int(filled.isna().sum().sum()), filled.drop(10).equals(plant.drop(10))
        (0, True)
        """
        return cells.imputed(self._fit, new)

    def cell_residuals(self, new: Any = None) -> pd.DataFrame:
        """Return how far each cell is from what its row's good cells predict.

        The unit is the prediction's standard deviation, and a missing cell or a level has NaN. It
        needs a fit that is `cellwise`.
        """
        return cells.cell_residuals(self._fit, new)

    def cell_outliers(self, new: Any = None) -> pd.DataFrame:
        """Return whether each cell is bad. It needs a fit that is `cellwise`.

        A bad cell's residual is past 3.6, or further in a skewed or discrete column.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> wine = datasets.load_wine()
        >>> wine.loc[4, "alcohol"] *= 10
        >>> bool(phipca(wine, cellwise=True).cell_outliers().loc[4, "alcohol"])
        True
        """
        return cells.cell_outliers(self._fit, new)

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
            "good leverage", "orthogonal" or "bad leverage". In a `cellwise` fit, the distances
            are those after filling, ``bad_cells`` counts a row's bad cells, and a row that is
            otherwise regular has the kind "bad cells". If the fit took rows for noise, ``noise``
            marks such rows, and one that is otherwise regular has the kind "noise". A ``new`` row
            whose gaps are not filled has no distances or kind, but its other cells can flag it.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> res = phipca(datasets.load_state_crime(), standardize=True)
        >>> res.outliers(ncomp=2).loc["District of Columbia", "kind"]
        'bad leverage'
        """
        count = selection.subspace_size(self._std_errors, ncomp)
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
            A bad cell counts as it was given, although `outliers` measures its row without it.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> wine = datasets.load_wine()
        >>> faulty = wine.head(1).assign(magnesium=300)
        >>> phipca(wine, standardize=True).outlier_contributions(faulty).idxmax(axis=1).item()
        'magnesium'
        """
        count = selection.subspace_size(self._std_errors, ncomp)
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
        return StabilityResults(*found, _fit=self._fit)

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
        count = selection.subspace_size(self._std_errors, ncomp)
        return OrderingRobustness(
            *ordering.ordering_robustness(self._fit, count), count, _fit=self._fit
        )
