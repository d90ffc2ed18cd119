"""The entry points: `phipca`, and the model class behind it."""

import copy
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from inspect import signature
from typing import Any

import pandas as pd

from phistat._core.config import RidgeRule
from phistat._fit.conflicts import FEATURES, LEVELS, allows, refuse_conflicts
from phistat._fit.cov_types import checked_cov_type
from phistat._fit.estimator import Method
from phistat._fit.options import Options
from phistat._fit.solver import leading_count
from phistat._inference.standard_errors import StandardErrors
from phistat._linalg.threads import borrowed_threads
from phistat._plan.call import call_text
from phistat._plan.fit import Planned, Request, fit_by_plan
from phistat._plan.stated import Stated
from phistat._plan.table import TablePlan, plan_table
from phistat._preprocessing.column_weights import refuse_as_row_weights, weights_on_grid
from phistat._preprocessing.columns import Choice
from phistat._preprocessing.containers import as_frame, container_of, has_column_names, is_dask
from phistat._preprocessing.excerpt import Excerpt
from phistat._preprocessing.fields import unfold
from phistat._preprocessing.layout import Layout
from phistat._preprocessing.levels import Discrete
from phistat._preprocessing.matching import is_count, require_no_labels
from phistat._preprocessing.missing import Cellwise, Missing
from phistat._preprocessing.reading import read_table
from phistat._preprocessing.roles import Roles
from phistat._preprocessing.sparse import as_dense_frame, is_sparse_frame, is_sparse_matrix
from phistat._preprocessing.table import Table
from phistat._preprocessing.transformation import check_transformation
from phistat._report.notes import warn_of_outliers
from phistat._results.pca import PhiPCAResults
from phistat._utils.checks import Seed, caller_context, whole_seed
from phistat._utils.progress import counting_steps
from phistat._utils.text import listing
from phistat.errors import InputTypeError

# The arguments that do not describe the data, and so may change from fit to fit.
_OF_THE_FIT = (
    *("method", "m", "ncomp", "standardize", "ridge", "repeats", "screen", "reweight"),
    *("cov_type", "cov_kwds", "solver", "rng"),
)


def _in_order(arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {name: arguments[name] for name in _DEFAULTS if name in arguments}


def _features_of(data: Any, choice: Choice, roles: Roles) -> dict[str, str]:
    """Return those of `FEATURES` that describe the data."""
    is_given = {
        "dask": is_dask(data),
        "categorical": choice.discrete.categorical,
        "ordinal": choice.discrete.ordinal,
        "covariates": choice.covariates is not None,
        "column groups": choice.column_groups is not None,
        "groups": roles.groups is not None,
        "classes": roles.classes is not None,
    }
    return {name: FEATURES[name] for name, given in is_given.items() if given}


def _kinds_of_levels(layout: Layout) -> dict[str, str]:
    """Return "categorical" and "ordinal" as features, if the columns turned out to have them."""
    return {kind: kind for kind in LEVELS if getattr(layout.coding, kind)}


def _not_default(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return those arguments of `phipca` that do not have their defaults."""

    def is_default(name: str) -> bool:
        return type(arguments[name]) is type(_DEFAULTS[name]) and arguments[name] == _DEFAULTS[name]

    return {
        name: arguments[name] for name in _DEFAULTS if name in arguments and not is_default(name)
    }


class PhiPCA:
    """A φ-PCA model: checked data and options, not yet fitted.

    The arguments are those of `phipca`. Data in memory is copied here, so one model can
    be fitted several ways.

    Parameters
    ----------
    context : mapping, optional
        The functions and values that ``formula`` may use. By default, the caller's.

    Examples
    --------
    >>> from phistat import PhiPCA, datasets
    >>> model = PhiPCA(datasets.load_wine(), standardize=True)
    >>> model.fit(ncomp=2).loadings.shape
    (13, 2)
    >>> model.fit(method="pca").m
    1
    """

    # A pipeline's model makes no plan, since its folds must agree.
    _plans = True
    # A model that is fitted at once can refuse its options before it reads the data.
    _fitted_at_once = False

    def __init__(
        self,
        data: Any,
        method: Method = "hm",
        m: int | None = None,
        *,
        formula: str | None = None,
        categorical: Any = None,
        ordinal: Any = None,
        transformation: str | Mapping[Any, str] | None = None,
        zeros: str = "raise",
        covariates: Any = None,
        ncomp: int | None = None,
        standardize: bool | str = "auto",
        column_weights: Any = None,
        column_groups: Mapping[Any, Any] | None = None,
        ridge: RidgeRule = "auto",
        repeats: int | str = "auto",
        groups: Any = None,
        classes: Any = None,
        screen: str = "auto",
        reweight: bool = False,
        missing: str = "impute",
        na_values: Any = "auto",
        cellwise: Cellwise = "auto",
        weights: Any = None,
        weight_type: str = "sampling",
        cov_type: str = "auto",
        cov_kwds: Mapping[str, Any] | None = None,
        solver: str = "auto",
        dim: Hashable | None = None,
        rng: Seed = 0,
        context: Mapping[str, Any] | None = None,
    ) -> None:
        # What the caller stated, for the results' call.
        self._stated = _not_default(locals())
        self._options = self._options_of(self._stated)
        self._missing = Missing(action=missing, cellwise=cellwise)
        roles = Roles(
            groups=groups,
            classes=None if classes is False else classes,
            weights=weights,
            weight_type=weight_type,
            labels=self._options.labels,
        )
        check_transformation(transformation, zeros)
        choice = Choice(
            formula=formula,
            context=caller_context() if context is None else context,
            discrete=Discrete(categorical, ordinal),
            transformation=transformation,
            zeros=zeros,
            covariates=list(covariates) if isinstance(covariates, Iterator) else covariates,
            column_weights=copy.copy(column_weights),
            column_groups=copy.deepcopy(column_groups),
        )
        container = container_of(data)
        self._implies_standardize = choice.discrete.given
        self._na_values = copy.deepcopy(na_values)
        self._may_choose_classes = self._plans and classes is None
        # Chunks are how xarray opens any file, so they do not mean that it is too large to load.
        self._from_xarray = container in ("DataArray", "Dataset")
        self._named = has_column_names(data) or dim is not None
        self._features = _features_of(data, choice, roles)
        # In memory, True asks for levels only if the columns turn out to have some.
        in_memory = container in ("pandas", "array") and not is_dask(data)
        self._unsure_features = [
            name for name in LEVELS if in_memory and getattr(choice.discrete, name) is True
        ]
        # Otherwise fit() may yet change the options, so only the data's own features count.
        self._refuse_conflicts(self._options if self._fitted_at_once else Options.of())
        with borrowed_threads():
            self._data = self._read(data, dim, choice, roles)

    def _read(self, data: Any, dim: Hashable | None, choice: Choice, roles: Roles) -> Any:
        """Return the data as a `Table` of its own or, if it stays on Dask, as a `DaskSource`."""
        features = self._features | self._options.features()
        table, self._notes, self._grid = unfold(
            data, dim, lazy=allows(features, "dask"), truncates=self._options.ncomp is not None
        )
        refuse_as_row_weights(roles.weights, table, self._grid)
        if self._grid is not None:
            by_column = weights_on_grid(choice.column_weights, self._grid, table.columns)
            choice = replace(choice, column_weights=by_column)
        if is_dask(table):
            from phistat._backends.dask.source import DaskSource

            self._features["dask"] = FEATURES["dask"]
            return DaskSource.of(table, choice, roles, self._missing)
        named = has_column_names(table)
        needs_dense = self._needs_dense(choice, roles)
        if not is_sparse_matrix(table):
            table = as_frame(table)
        elif needs_dense:
            table = as_dense_frame(table)
        has_index = isinstance(data, pd.DataFrame | pd.Series) or (
            isinstance(table, pd.DataFrame) and not is_count(table.index)
        )
        if not has_index:
            for name, values in roles.given:
                require_no_labels(name, values)
        self._plan = None
        is_dense = isinstance(table, pd.DataFrame) and not is_sparse_frame(table)
        if self._plans and is_dense and table.size:
            weights = Roles(weights=roles.weights).columns(table)
            labels = replace(roles, weights=None, weight_type="sampling").columns(table)
            self._plan = self._plan_table(Excerpt.of(table), choice, labels, weights)
            choice = replace(choice, chosen=self._plan.chosen)
        found = read_table(
            data=table,
            named=named,
            choice=choice,
            roles=roles,
            missing=self._missing,
            check_size=self._check_size,
            needs_dense=needs_dense,
        )
        return replace(found, has_index=has_index)

    def _needs_dense(self, choice: Choice, roles: Roles) -> bool:
        """Tell whether an argument reads or changes single rows or cells."""
        arguments = (
            choice.formula,
            choice.transformation,
            choice.covariates,
            roles.groups,
            roles.classes,
        )
        return (
            any(each is not None for each in arguments)
            or choice.discrete.given
            or self._missing.cellwise is True
            or self._stated.get("na_values") is not None
            or "dependent" in self._options.features()
        )

    def _plan_table(
        self, excerpt: Excerpt, choice: Choice, labels: list[Any], weights: list[Any]
    ) -> TablePlan:
        stated = Stated(
            choice=choice,
            roles=labels,
            weights=weights,
            na_values=self._na_values,
            ncomp=self._options.ncomp,
            fills=self._missing.fills,
            is_field=self._grid is not None,
        )
        return plan_table(excerpt, stated)

    def _refuse_conflicts(self, options: Options, layout: Layout | None = None) -> None:
        """Refuse options that conflict, given the columns if those are known yet."""
        given = {
            name: text for name, text in self._features.items() if name not in self._unsure_features
        }
        if layout is not None:
            given |= _kinds_of_levels(layout)
        refuse_conflicts(given | options.features())

    def _check_size(self, nobs: int, layout: Layout, sparse: bool) -> None:
        """Refuse, before the data is copied, what no solver could fit."""
        if self._fitted_at_once:
            self._refuse_conflicts(self._options, layout)
        leading_count(self._options, layout, nobs, "groups" in self._features, sparse)

    @classmethod
    def from_formula(cls, formula: str, data: Any, *args: Any, **kwargs: Any) -> "PhiPCA":
        """Build a model from a formula. Further arguments go to `PhiPCA`.

        Examples
        --------
        >>> from phistat import PhiPCA, datasets
        >>> model = PhiPCA.from_formula("~ ash + np.log(proline)", datasets.load_wine())
        >>> model.fit().loadings["variable"].values.tolist()
        ['ash', 'np.log(proline)']
        """
        kwargs.setdefault("context", caller_context())
        return cls(data, *args, formula=formula, **kwargs)

    def fit(self, method: Method | None = None, **options: Any) -> PhiPCAResults:
        """Fit the model.

        Parameters
        ----------
        method, **options
            Any of ``method``, ``m``, ``ncomp``, ``standardize``, ``ridge``, ``repeats``,
            ``screen``, ``reweight``, ``cov_type``, ``cov_kwds``, ``solver`` and ``rng``, to
            override the model's.

        Returns
        -------
        PhiPCAResults
        """
        arguments = self._overridden(options if method is None else options | {"method": method})
        chosen = self._options_of(arguments)
        known_layout = self._data.layout if isinstance(self._data, Table) else None
        self._refuse_conflicts(chosen, known_layout)
        with counting_steps("fitting"):
            planned = self._fit(chosen)
        fit = planned.fit
        fit = replace(
            fit,
            layout=replace(fit.layout, grid=self._grid, named=self._named),
            notes=(*self._notes, *planned.remarks, *fit.notes),
            call=call_text(_in_order(_not_default(arguments) | planned.arguments)),
        )
        warn_of_outliers(fit)
        return PhiPCAResults(StandardErrors(fit))

    def _overridden(self, changes: dict[str, Any]) -> dict[str, Any]:
        """Return what the caller stated, with the changes that `fit` was given."""
        if unknown := [name for name in changes if name not in _OF_THE_FIT]:
            raise InputTypeError(
                f"fit() does not take {listing(unknown)}. It takes {', '.join(_OF_THE_FIT)}; "
                "arguments that describe the data go to PhiPCA()."
            )
        arguments = _DEFAULTS | self._stated | changes
        if "cov_kwds" not in changes:
            # The model's keywords belong to its own type.
            is_same = checked_cov_type(arguments["cov_type"]) == self._options.cov_type
            arguments["cov_kwds"] = (self._options.cov_kwds or None) if is_same else None
        # The plan may fit more than once, and the call must name the seed.
        arguments["rng"] = whole_seed(arguments["rng"])
        if self._implies_standardize and arguments["standardize"] in (False, "auto"):
            arguments["standardize"] = True
        return arguments

    @staticmethod
    def _options_of(arguments: Mapping[str, Any]) -> Options:
        return Options.of(**{name: arguments.get(name, _DEFAULTS[name]) for name in _OF_THE_FIT})

    def _fit(self, options: Options) -> Planned:
        """Hand the data to the plan, with its backend."""
        request = Request(
            features=self._features,
            cellwise=self._missing.cellwise,
            may_choose_classes=self._may_choose_classes,
            is_field=self._grid is not None and self._grid.is_one_quantity,
        )
        if not self._plans:
            options.refuse_open_choices()
        if isinstance(self._data, Table):
            levels = _kinds_of_levels(self._data.layout)
            request = replace(request, features=self._features | levels)
            return fit_by_plan(self._data, self._plan, options, request)

        from phistat._backends.dask.excerpt import take_excerpt, with_choices
        from phistat._backends.dask.first_pass import first_pass
        from phistat._backends.dask.fit import fit_dask, refuse_before_reading

        source = self._data
        refuse_before_reading(source, options)
        excerpt, unplanned = take_excerpt(source)
        plan = self._plan_table(excerpt, source.choice, [], source.weight_columns)
        source = with_choices(source, plan.chosen)
        sampled = first_pass(source, unplanned)
        on_dask = partial(fit_dask, source, sampled, may_load=self._from_xarray)
        return fit_by_plan(sampled.sample, plan, options, request, on_dask)


class _AtOnce(PhiPCA):
    """The model behind `phipca`, whose options cannot change before it is fitted."""

    _fitted_at_once = True


def phipca(
    data: Any,
    method: Method = "hm",
    m: int | None = None,
    *,
    formula: str | None = None,
    categorical: Any = None,
    ordinal: Any = None,
    transformation: str | Mapping[Any, str] | None = None,
    zeros: str = "raise",
    covariates: Any = None,
    ncomp: int | None = None,
    standardize: bool | str = "auto",
    column_weights: Any = None,
    column_groups: Mapping[Any, Any] | None = None,
    ridge: RidgeRule = "auto",
    repeats: int | str = "auto",
    groups: Any = None,
    classes: Any = None,
    screen: str = "auto",
    reweight: bool = False,
    missing: str = "impute",
    na_values: Any = "auto",
    cellwise: Cellwise = "auto",
    weights: Any = None,
    weight_type: str = "sampling",
    cov_type: str = "auto",
    cov_kwds: Mapping[str, Any] | None = None,
    solver: str = "auto",
    dim: Hashable | None = None,
    rng: Seed = 0,
) -> PhiPCAResults:
    """Fit a robust principal component analysis.

    The call chooses what you leave open, and the summary opens with those choices.
    `PhiPCAResults.call` spells them out.

    The rows are split at random into blocks, and the axes are those of a generalised mean
    of the blocks' covariances. Each partition costs O(n·p·min(n, p)), as classical PCA does.

    Parameters
    ----------
    data : DataFrame or 2-D array, shape (n, p)
        From pandas, NumPy, SciPy's sparse matrices, xarray, polars or Dask. Text, category and
        date columns are left out unless ``categorical`` or ``ordinal`` takes them. So are empty
        columns, and numbers that are labels, such as identifiers and years, unless ``formula``
        names them. Numbers held as text are read, and a word among them is a gap.
    method : {"hm", "gm", "am", "pca", "ppca"}, float or Phi, default "hm"
        The harmonic, geometric or arithmetic mean, classical PCA, product PCA, a power
        mean (-1 is "hm" and 0 is "gm"), or a mean of your own.
    m : int, optional
        The number of blocks, ⌊√n⌋ by default. ``m=1`` is classical PCA.
    formula : str, optional
        The variables, such as ``"~ a + np.log(b)"`` or ``"~ . - id"``. ``C(x)`` is categorical.
    categorical : True or list of column names, optional
        Analyse these columns' levels too, as factor analysis of mixed data (FAMD) and multiple
        correspondence analysis (MCA) do. True takes every text and category column, and a list may
        also name integer codes. No row is set aside for its levels. It implies
        ``standardize=True``.
    ordinal : True or list of column names, optional
        Take these columns for ordered answers, and decompose polychoric and polyserial
        correlations. True takes ordered categories, booleans, and whole numbers with at most 10
        values. It implies ``standardize=True``, and may be given beside ``categorical``.
    transformation : {"log", "log1p", "hellinger", "clr", "snv"} or dict, optional
        Change the numeric columns first. "log" is the natural logarithm, and "log1p", for counts,
        that of one more. "hellinger", for abundances with many zeros, is the root of each cell's
        share of its row. "clr", for the parts of a whole, takes each row's mean off its logarithms.
        "snv", for spectra, gives each row the mean 0 and the standard deviation 1. The last two
        leave one component fewer. A dict such as ``{"gdp": "log"}`` takes "log" or "log1p" of only
        those columns, which are then labelled as "log(gdp)".
    zeros : {"raise", "replace"}, default "raise"
        What to do with zeros under "log" and "clr". "replace" takes them for amounts too small to
        detect, and puts 0.65 of a mean of the column's three least values in their place. It
        reads a cell such as "<0.5" as a zero.
    covariates : formula or list of column names, optional
        Analyse what these do not explain, as in ``"~ age + C(batch)"``. Each variable, after any
        transformation, is regressed on them over the rows that the screen retains. They are not
        analysed themselves, and new rows must have them. See `PhiPCAResults.covariate_effects`.
        A level of the index will do too. If it holds dates, ``"~ time"`` takes out a trend.
    ncomp : int, optional
        How many components to keep. By default all min(n, p).
    standardize : "auto", bool or "pareto", default "auto"
        Divide each variable by its standard deviation over the retained rows or, with "pareto", by
        the square root of that. "auto" standardises named columns whose spreads show that their
        units differ. It leaves arrays, fields, long series of columns and transformed ones alone.
    column_weights : dict, Series, array or DataArray, optional
        Every analysed column's weight in the variance, after any standardising, as FactoMineR's
        ``col.w``. A DataArray is broadcast over a field's grid, as the cosine of the latitude is
        to weight cells by their area. The loadings are those of the weighted variables.
    column_groups : dict, optional
        Such as ``{"smell": ["fruity", "oaky"], "taste": [...]}``. Each group's weights are divided
        by its own first eigenvalue, so that no group rules: multiple factor analysis (MFA). A
        column in no group is a group by itself. See `PhiPCAResults.group_contributions`.
    ridge : "auto", "paper" or float, default "auto"
        Added to each block's covariance. "auto" follows the data's own spectrum, so it suits
        any units. "paper" is 1e-8·tr(S)/p times the identity, and a number likewise, in the
        variance units of the analysed data.
    repeats : "auto" or int, default "auto"
        How many random partitions are averaged. "auto" takes from 1 to 30.
    groups : column name or array of labels, optional
        Fixed blocks, such as sites, weighted by size. Differences between the groups'
        means drop out of the axes and eigenvalues, but the scores keep them.
    classes : column name, array of labels or False, optional
        The rows' known classes, such as tissues. Each row is screened against its own class, so a
        failed sample is set aside and its class stays, however small or far it is. The components
        are those of classical PCA of the retained rows, and keep the differences between classes.
        By default a text column is taken, if the screen would set aside most of a class that it
        names. False forbids that.
    screen : {"auto", "strict", "full", "variances", "off"}, default "auto"
        Which rows are set aside as outlying. "full" leaves out those that a wide gap separates
        from the rest, and those with noise in most columns. "strict" also leaves out any that do
        not fit one Gaussian bulk: use it when the other rows are errors, not a long tail or a
        subgroup. "variances" leaves the rows of "full" out of the centre, scale and eigenvalues,
        but the blocks hold them. "off" sets no row aside. "auto" is "full", but "off" for
        ``method="pca"``, and "variances" for ``ridge="paper"``.
    reweight : bool, default False
        True is another way to write ``method="pca", screen="strict"``.
    missing : {"impute", "drop", "raise"}, default "impute"
        What to do with incomplete rows. "impute" fits every row that has an observed cell,
        assuming that the others are missing at random, and leaves out a column with under 10
        values. The summary counts the filled cells, or the dropped rows.
    na_values : "auto", None, values or dict of values by column, default "auto"
        The values that stand for a missing one, as in ``pandas.read_csv``. "auto" takes codes such
        as 99 and -999 that lie apart from all the other values of their column. None takes none.
    cellwise : "auto" or bool, default "auto"
        Whether to find single bad cells, and fit as if they were missing. "auto" does so, with a
        warning, if a quick check finds that they distort the fit or cost it many rows. It makes no
        check where no screen runs, or under ``ridge="paper"``. True always looks for
        them, and turns ``missing="drop"`` into "impute". False never does.
    weights : column name or array, optional
        A weight for each row. One of zero leaves its row out of the fit, but still scores it.
    weight_type : {"sampling", "frequency"}, default "sampling"
        Whether a weight says how much of the population a row stands for, in any scale, or how
        many times the row was observed.
    cov_type : {"auto", "empirical", "normal", "cluster", "HAC"}, default "auto"
        What standard errors assume: independent rows, independent Gaussian rows, independent
        clusters of rows, or a time series. "auto" takes the column or index level whose rows move
        together, or the times along which they do, and otherwise "empirical".
    cov_kwds : dict, optional
        For "cluster", ``groups`` and perhaps ``strata``: each a column's name, or one label for
        each row. For "HAC", ``maxlags``, which is otherwise chosen from the data, and ``time``: a
        column, or a list such as ``["year", "month"]``. Without it the order is that of a time
        index, or else the rows'.
    solver : {"auto", "full", "truncated"}, default "auto"
        "full" finds every axis. "truncated" finds only the first ``ncomp``, for "hm" and "pca",
        and is much faster on a large matrix. "auto" picks it when ``ncomp`` is small against one.
        A solver that cannot serve gives way to the other.
    dim : name, optional
        For xarray, the dimension that holds the rows. Every cell of the others is a variable,
        except those that are always missing. See `PhiPCAResults.unstack`.
    rng : int, numpy.random.Generator or None, default 0
        The source of the partitions. With the default, a rerun is identical.

    Returns
    -------
    PhiPCAResults

    Warns
    -----
    RobustnessWarning
        If bad cells are found unasked, over a tenth of the rows are set aside, or outliers have
        turned the axes.
    DataWarning
        If a code, a word or a row of totals is taken for no data, the file looks misread, or
        incomplete rows are dropped: over half of them, or because the table is too large to fill.
    ConvergenceWarning
        If the iteration that fills cells does not settle.

    Examples
    --------
    >>> from phistat import datasets, phipca
    >>> res = phipca(datasets.load_state_crime())
    >>> res.explained_variance_ratio.values[:2].round(1).tolist()
    [0.6, 0.2]
    >>> bool(res.retained["District of Columbia"])
    False
    """
    return _AtOnce(**locals(), context=caller_context()).fit()


_DEFAULTS = {
    name: each.default for name, each in signature(phipca).parameters.items() if name != "data"
}
