"""The report on a questionnaire's scales, which are the rotated components."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from phistat._analysis import reliability, supplementary
from phistat._analysis.covariance import labelled
from phistat._analysis.scale_scores import scale_scores
from phistat._analysis.solution import RotatedSolution


class ScaleMethods:
    """The methods of `RotatedResults` that read its components as scales of items."""

    if TYPE_CHECKING:

        @property
        def _solution(self) -> RotatedSolution: ...

    @property
    def residual_correlations(self) -> pd.DataFrame:
        """The correlations less those that the components imply, for up to 5,000 variables.

        A large one marks two items that share something of their own. The diagonal has what the
        components leave of each variance. The summary prints the root mean square of the rest.
        """
        return labelled(self._solution.fit, self._solution.residual_correlations())

    def reliability(self, cutoff: float = 0.3, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return each component's items, and Cronbach's alpha of their sum over the retained rows.

        Parameters
        ----------
        cutoff : float, default 0.3
            An item counts for the component on which it loads most, if that loading is at least
            this many of its standard deviations.
        alpha : float, default 0.05
            One less the interval's level.

        Returns
        -------
        DataFrame
            By component: its ``items``, those that are ``reversed`` as they load negatively,
            ``alpha``, and Feldt's ``lower`` and ``upper`` limits. As psych's raw alpha, it takes
            the answers as they were given, also in an ordinal fit. ``std_alpha`` is that of the
            standardised items: use it if their units differ. One item has no alpha.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> rotated = phipca(datasets.load_state_crime(), standardize=True).rotate(ncomp=2)
        >>> rotated.reliability().columns.tolist()
        ['items', 'reversed', 'alpha', 'lower', 'upper', 'std_alpha']
        """
        return reliability.reliability(self._solution, cutoff, alpha)

    def item_statistics(self, cutoff: float = 0.3) -> pd.DataFrame:
        """Return what each item does for its scale, as psych's ``alpha`` does.

        Returns
        -------
        DataFrame
            By item: its ``component``, as in `reliability`; whether it is ``reversed``; its
            correlation with the sum of the scale's other items, ``item_rest``; and the scale's
            alpha if it were dropped, ``alpha_without``. An item under the ``cutoff`` has none.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> answers = datasets.load_election()[["own_views", "party", "clinton_views"]]
        >>> items = phipca(answers, standardize=True).rotate(ncomp=1).item_statistics()
        >>> items["reversed"].tolist()
        [False, False, True]
        """
        return reliability.item_statistics(self._solution, cutoff)

    def scale_scores(self, cutoff: float = 0.3, *, answer_range: Any = None) -> pd.DataFrame:
        """Return each row's mean of each component's items, on the scale of the answers.

        The items are those of `reliability`. A reversed one is turned about the middle of its
        range of answers. A missing or bad cell is left out of the mean.

        Parameters
        ----------
        cutoff : float, default 0.3
            As in `reliability`.
        answer_range : pair of numbers, or dict of them by item, optional
            The lowest and the highest possible answer, such as ``(1, 5)``. By default each item has
            its declared categories, or else the range that its answers show, less any stray one.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> answers = datasets.load_election()[["own_views", "dole_views", "clinton_views"]]
        >>> scores = phipca(answers, standardize=True).rotate(ncomp=1).scale_scores()
        >>> bool(scores["RC1"].between(1, 7).all())
        True
        """
        return scale_scores(self._solution, cutoff, answer_range)

    def supplementary_tests(self, columns: Any = None) -> pd.DataFrame:
        """Test other variables against each. See `PhiPCAResults.supplementary_tests`."""
        return supplementary.supplementary_tests(self._solution, columns)
