"""Aids to reading the components."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pandas.api import types

from phistat._analysis import (
    adequacy,
    interpret,
    levels,
    selection,
    supplementary,
)
from phistat._analysis.covariance import covariance
from phistat._analysis.factors.extraction import EXTRACTIONS, most_factors
from phistat._analysis.factors.matrix import checked_count, require_factorable
from phistat._analysis.rotation import METHODS, Criterion
from phistat._analysis.sparse.components import sparsify
from phistat._analysis.top_variables import only, top_variables
from phistat._fit.fit import by_variable
from phistat._inference.parameters import principal_limits
from phistat._linalg.algebra import Floats
from phistat._notes import on_sparsity
from phistat._results.estimates import FitMethods
from phistat._results.factors import FactorResults
from phistat._results.reports import Adequacy
from phistat._results.rotation import RotatedResults
from phistat._results.side_by_side import Comparison
from phistat._results.sparse import SparseResults
from phistat._utils.checks import flag, one_of, warn
from phistat.errors import ArgumentError, UsageWarning


class InterpretationMethods(FitMethods):
    """Aids to reading the components."""

    @property
    def correlations(self) -> xr.DataArray:
        """Each variable's correlation with each component's scores, over the retained rows.

        With ``groups`` it is the correlation within them. With ``ordinal`` columns, it is that of
        the latent variables.
        """
        return by_variable(self._fit, interpret.correlations(self._fit), "correlations")

    @property
    def cos2(self) -> xr.DataArray:
        """The share of each variable's variance that each component holds.

        For classical PCA these are the squared `correlations`. A robust fit's scores are only
        nearly uncorrelated, so those would count some variance twice, and these do not.
        """
        return by_variable(self._fit, interpret.cos2(self._fit, self._fit.kept), "cos2")

    @property
    def contributions(self) -> xr.DataArray:
        """Each variable's part in each component, in percent."""
        return (100 * by_variable(self._fit, self._fit.axes[:, : self._fit.kept], "") ** 2).rename(
            "contributions"
        )

    @property
    def group_contributions(self) -> pd.DataFrame:
        """Each of the ``column_groups``' part in each component, in percent.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> groups = {"crime": ["violent", "murder"], "home": ["poverty", "single"]}
        >>> res = phipca(datasets.load_state_crime(), standardize=True, column_groups=groups)
        >>> res.group_contributions.index.tolist()
        ['crime', 'home', 'hs_grad', 'white', 'urban']
        """
        return interpret.group_contributions(self._fit)

    @property
    def level_scores(self) -> pd.DataFrame:
        """The mean score of each level's retained rows, by ``variable`` and ``level``.

        It has a row for each level of each ``categorical`` column.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> res = phipca(datasets.load_wine(), categorical=True, ncomp=2)
        >>> res.level_scores.loc["cultivar"].shape
        (3, 2)
        """
        return levels.level_scores(self._solution)

    @property
    def associations(self) -> pd.DataFrame:
        """How strongly each column goes with each component, from 0 to 1.

        For a number it is the squared correlation. For a categorical column it is η²: the share
        of the component's variance that lies between the levels.
        """
        return levels.associations(self._fit)

    @property
    def covariate_effects(self) -> pd.DataFrame:
        """What was taken out: each term's coefficient for each variable, after any transformation.

        A level's is its difference from the column's first level.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> res = phipca(datasets.load_penguins(), covariates="~ sex", standardize=True)
        >>> res.covariate_effects.index.tolist()
        ['sex[male]']
        """
        layout = self._fit.layout
        for step in layout.steps:
            if (effects := step.coefficients(layout.variables)) is not None:
                return effects
        raise ArgumentError("covariate_effects needs a fit with covariates=. This has none.")

    def adjusted_inertia(self) -> pd.DataFrame:
        """Return the shares of a fit of categories alone, without what each column holds by itself.

        The plain shares of multiple correspondence analysis look small, because a column's levels
        add variance whether or not the columns are related.

        Returns
        -------
        DataFrame
            By component. ``inertia`` is the eigenvalue over the number of columns, as FactoMineR
            prints it. ``greenacre`` is the share of the association between the columns, as R's ca
            prints it. ``benzecri`` is a more generous share, which adds up to 1.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> birds = datasets.load_penguins()[["species", "island", "sex"]]
        >>> phipca(birds, categorical=True).adjusted_inertia().columns.tolist()
        ['inertia', 'benzecri', 'greenacre']
        """
        return levels.adjusted_inertia(self._fit)

    def covariance(self, ncomp: int | None = None, correlation: bool = False) -> pd.DataFrame:
        """Return the robust covariance matrix, in the variables' units after any transformation.

        It is positive semi-definite, and may have up to 5,000 variables. For ``ordinal`` columns it
        is that of the latent variables.

        Parameters
        ----------
        ncomp : int, optional
            Give what this many common factors imply, and each variable's own variance.
            That is steadier, and can be inverted even if the columns outnumber the rows. By
            default, the matrix is that of the retained rows.
        correlation : bool, default False
            Give the correlations.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> res = phipca(datasets.load_state_crime(), standardize=True)
        >>> round(float(res.covariance(correlation=True).loc["murder", "poverty"]), 2)
        0.59
        """
        return covariance(self._fit, ncomp, flag("correlation", correlation))

    def adequacy(self) -> Adequacy:
        """Tell whether the variables correlate enough to be worth reducing.

        It gives the Kaiser-Meyer-Olkin measure and Bartlett's test, from the retained rows'
        correlations. With ``ordinal`` columns, those are the latent ones, and the test takes them
        down to the size that the answers show.
        """
        return Adequacy(*adequacy.adequacy(self._fit), _fit=self._fit)

    def row_cos2(self, new: Any = None) -> pd.DataFrame:
        """Return the share of each row's squared distance from the centre in each component."""
        return interpret.row_cos2(self._fit, new)

    def row_contributions(self) -> pd.DataFrame:
        """Return each row's part in each component, in percent. A row set aside has none."""
        return interpret.row_contributions(self._fit)

    def supplementary(self, columns: Any = None) -> pd.DataFrame:
        """Relate other variables to the components, over the retained rows.

        Parameters
        ----------
        columns : name, list of names, Series or DataFrame, optional
            By default, the columns that the fit left out.

        Returns
        -------
        DataFrame
            By ``variable`` and ``level``: correlations for a numeric variable (its level is ""),
            and mean scores for each level of any other.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> res = phipca(datasets.load_wine(), standardize=True, ncomp=2)
        >>> res.supplementary("cultivar").shape
        (3, 2)
        """
        return supplementary.supplementary(self._solution, columns)

    def supplementary_tests(self, columns: Any = None) -> pd.DataFrame:
        """Test other variables against each component, as FactoMineR's ``dimdesc`` does.

        A numeric variable gets its ``correlation``. Any other gets the ``R2`` of an analysis of
        variance, and each level its ``effect``: its mean score less the mean of the levels' means.
        The p-values are not adjusted for their number. With ``cov_type="cluster"`` they allow for
        the clusters, strata and weights. Otherwise sampling weights count as their effective
        number of rows, which is rough. ``columns`` is as in `supplementary`.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> res = phipca(datasets.load_wine(), standardize=True, ncomp=2)
        >>> res.supplementary_tests("cultivar").loc["PC1", "statistic"].tolist()
        ['R2', 'effect', 'effect', 'effect']
        """
        return supplementary.supplementary_tests(self._solution, columns)

    def rotate(
        self,
        method: str = "varimax",
        ncomp: int | None = None,
        *,
        normalize: bool | None = None,
        power: float = 4,
    ) -> RotatedResults:
        """Rotate the leading loadings, each scaled by the root of its eigenvalue.

        Parameters
        ----------
        method : {"varimax", "promax", "oblimin"}, default "varimax"
            The last two let the components correlate.
        ncomp : int, optional
            How many to rotate. With only one, there is a `UsageWarning`.
        normalize : bool, optional
            Give each variable unit length while rotating. As in R, varimax and promax do by
            default, and oblimin does not.
        power : float, default 4
            The power of promax's target.
        """
        count = selection.subspace_size(self._std_errors, ncomp)
        criterion = Criterion.of(method, normalize, power)
        if count == 1 and ncomp is None:
            warn(
                "There is only 1 component to rotate, so nothing turns. Pass ncomp=2 or more to "
                "rotate(), and to the fit if it kept only one. For one scale, pass ncomp=1.",
                UsageWarning,
            )
        return RotatedResults._of(self._std_errors, criterion, count)

    def factors(
        self, nfactors: int | None = None, rotation: str = "oblimin", extraction: str | None = None
    ) -> FactorResults:
        """Find common factors: exploratory factor analysis of this fit's correlations.

        A component also holds each variable's own noise, and a factor only what the variables
        share. The correlations are the retained rows', so the factors follow the fit's screen,
        bad cells, gaps, weights, clusters and ordinal columns. It takes up to 100 variables.

        Parameters
        ----------
        nfactors : int, optional
            By default the number of components in the summary's header, as far as the correlations
            can identify that many.
        rotation : {"oblimin", "varimax", "promax"}, default "oblimin"
            As in `rotate`.
        extraction : {"ml", "minres"}, optional
            Maximum likelihood, or minimum residuals, which is the default for ``ordinal`` columns.

        Returns
        -------
        FactorResults

        Warns
        -----
        UsageWarning
            For a Heywood case: a variable to which the factors leave no variance of its own.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> factors = phipca(datasets.load_wine()).factors(3)
        >>> str(factors.uniquenesses.idxmin().item())
        'flavanoids'
        """
        fit = self._fit
        criterion = Criterion.of(one_of("rotation", rotation, METHODS))
        if extraction is None:
            extraction = "minres" if fit.config.ordinal else "ml"
        extraction = one_of("extraction", extraction, EXTRACTIONS)
        require_factorable(fit)
        if nfactors is None:
            suggested = selection.subspace_size(self._std_errors, None)
            nfactors = min(suggested, most_factors(len(fit.axes)))
        return FactorResults._extracted(fit, checked_count(fit, nfactors), criterion, extraction)

    def sparsify(self, ncomp: int | None = None, nonzero: Any = None) -> SparseResults:
        """Find components that are each made of a few variables: sparse PCA.

        There is no penalty to tune. A variable stays if its loading is larger than noise alone
        would give to any of the variables. It starts from this fit, and is as robust.

        Parameters
        ----------
        ncomp : int, optional
            How many components to find.
        nonzero : int or list of int, optional
            The number of variables in every component, or in each. By default, the data decides.

        Returns
        -------
        SparseResults

        Warns
        -----
        UsageWarning
            If the data decided, and held-out rows show that the components are not sparse.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> sparse = phipca(datasets.load_wine(), standardize=True).sparsify(2, nonzero=[3, 2])
        >>> sparse.top_variables(component="SC2").index.tolist()
        ['alcohol', 'color_intensity']
        """
        if ncomp is None and types.is_list_like(nonzero) and 0 < len(nonzero) <= self._fit.kept:
            ncomp = len(nonzero)
        found = sparsify(self._fit, selection.subspace_size(self._std_errors, ncomp), nonzero)
        if nonzero is None and found.held_out and found.held_out.is_harmful:
            warn(str(on_sparsity.does_harm(found.held_out.ratio, counts_given=False)), UsageWarning)
        return SparseResults(self._std_errors, found)

    def top_variables(self, n: int | None = 10, component: int | str = "PC1") -> pd.DataFrame:
        """Return the variables with the largest loadings on a component, each tested against zero.

        Parameters
        ----------
        n : int or None, default 10
            None gives every variable.
        component : name or number, default "PC1"

        Returns
        -------
        DataFrame
            By variable, largest first: ``loading``, ``se``, ``pvalue`` and ``qvalue``. Of those
            with a q-value under 0.05, at most about 5% are expected to have no true loading
            (Benjamini and Hochberg, over all the variables). A component that has no intervals in
            the summary gets a `UsageWarning`.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> phipca(datasets.load_wine(), standardize=True).top_variables(2).index.tolist()
        ['flavanoids', 'total_phenols']
        """
        std_errors = self._std_errors
        j = only(self._fit.positions(component))
        if caveat := std_errors.caveats[j]:
            warn(
                f"PC{j + 1} has the caveat {caveat!r}, so it has no p-values or q-values. "
                "See the summary. If it ties with a neighbour, rotate the two.",
                UsageWarning,
            )
        errors = std_errors.loadings_se([j])[:, 0]
        gain = np.nan if caveat else std_errors.corrections.on_axes[j]
        return top_variables(
            std_errors, loadings=self._fit.axes[:, j], errors=errors, n=n, gain=gain
        )

    def compare_groups(self, groups: Any, ncomp: int | None = None) -> Comparison:
        """Fit each group with this fit's options, and test that they share their components.

        The test is of the space that the first ``ncomp`` components span, so the groups' means and
        variances may differ. Groups with under 40 rows, or under two for each variable, get a
        permutation test in place of the formula.

        Parameters
        ----------
        groups : column name or one label for each row
            From 2 to 50 groups, of at least 10 rows each.
        ncomp : int, optional

        Returns
        -------
        Comparison
            It prints as its summary.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> birds = datasets.load_penguins().dropna().drop(columns="year", errors="ignore")
        >>> phipca(birds, standardize=True).compare_groups("sex", 2).congruence.columns.tolist()
        ['female', 'male']
        """
        count = selection.subspace_size(self._std_errors, ncomp)
        return Comparison._of_groups(self._fit, groups, ncomp=count, wrap=type(self))

    def _limits(self, count: int, alpha: float) -> dict[int, Floats]:
        return principal_limits(self._std_errors, range(count), alpha)
