"""Several fits side by side."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from phistat._analysis.by_group import group_fits
from phistat._analysis.comparison import SideBySide, side_by_side
from phistat._analysis.equal_spans import SpanTest, equal_spans
from phistat._analysis.orient import with_signs_like
from phistat._fit.fit import Fit
from phistat._inference.standard_errors import StandardErrors
from phistat._report.notes import warn_of_outliers
from phistat._results.reports import Reportable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from phistat._report.tables import Report


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(SideBySide, Reportable):
    """Fits side by side, from `compare` or `PhiPCAResults.compare_groups`.

    Attributes
    ----------
    eigenvalues : DataFrame
        The variances, as components by fits.
    shares : DataFrame
        Their shares of each fit's total.
    angles : DataFrame
        The largest principal angle, in degrees, between each two fits' leading subspaces.
    ncomp : int
        The size of those subspaces.
    congruence : DataFrame
        Components by fits: Tucker's coefficient between each component of the first fit and its
        best match in the other. From 0.95, two components are usually taken to be the same.
    test : named tuple or None
        From ``compare_groups``: the ``statistic``, ``df`` and ``pvalue`` of the test that all
        groups have one leading subspace. ``df`` is NaN if the p-value comes from permutations. All
        three are NaN, with a warning, if dependent rows are too few for a test.
    results : dict
        The fits, by name.
    unlabelled : int
        From ``compare_groups``: the number of rows that were left out for having no group.

    Examples
    --------
    >>> from phistat import datasets, phipca
    >>> res = phipca(datasets.load_wine(), standardize=True)
    >>> res.compare_groups("cultivar", 2).congruence.shape
    (2, 3)
    """

    results: dict[Any, Any] = field(kw_only=True)

    @classmethod
    def _of(cls, results: dict[Any, Any], ncomp: int, test: SpanTest | None = None) -> "Comparison":
        tables = side_by_side({name: each._solution for name, each in results.items()}, ncomp)
        return cls(**tables, ncomp=ncomp, results=results, test=test)

    @classmethod
    def _of_groups(
        cls,
        fit: Fit,
        groups: Any,
        ncomp: int,
        wrap: Callable[[StandardErrors], Any],
        tested: bool = True,
    ) -> "Comparison":
        found = group_fits(fit, groups, ncomp)
        results = {}
        for name, group in found.items():
            warn_of_outliers(group.fit)
            results[name] = wrap(StandardErrors(with_signs_like(group.fit, fit)))
        test = equal_spans(fit, list(found.values()), ncomp) if tested else None
        unlabelled = fit.counts.nobs - sum(int(group.members.sum()) for group in found.values())
        return replace(cls._of(results, ncomp, test), unlabelled=unlabelled)

    def summary(self) -> "Report":
        """Return the tables as a statsmodels Summary."""
        from phistat._report.other_summaries import comparison_summary

        return comparison_summary(self, {name: each._fit for name, each in self.results.items()})

    def plot(self, *, top: int = 40, alpha: float = 0.05) -> "Figure":
        """Draw the paired loadings, with their intervals, in a panel for each component.

        Up to 6 components and 7 fits are drawn, and the ``top`` variables. Hollow dots have no
        interval.
        """
        from phistat._report.plots.loadings import paired_loadings

        solutions = {name: each._solution for name, each in self.results.items()}
        limits = [each._limits(self.ncomp, alpha) for each in self.results.values()]
        return paired_loadings(solutions, limits, count=self.ncomp, top=top, alpha=alpha)
