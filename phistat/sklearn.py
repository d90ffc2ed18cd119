"""φ-PCA as a scikit-learn transformer and outlier detector. It needs the ``sklearn`` extra."""

import copy
from dataclasses import KW_ONLY, dataclass, field, replace
from numbers import Integral
from typing import Any, Self, cast

import numpy as np
import pandas as pd
import xarray as xr

from phistat._analysis.cutoffs import ALPHA
from phistat._analysis.outliers import OutlierRule
from phistat._analysis.projection import Projector
from phistat._analysis.selection import subspace_size
from phistat._api.model import PhiPCA
from phistat._core.config import RidgeRule
from phistat._fit.estimator import Method
from phistat._fit.fit import component_names
from phistat._inference.standard_errors import StandardErrors
from phistat._io.disclosure import without_rows
from phistat._linalg.algebra import Floats, Integers
from phistat._linalg.sparse_rows import SparseRows
from phistat._preprocessing.batch import Batch
from phistat._preprocessing.containers import as_frame
from phistat._preprocessing.levels import Discrete, level_codes
from phistat._preprocessing.missing import Cellwise
from phistat._preprocessing.schema import Kind, Schema
from phistat._preprocessing.sparse import (
    as_dense_frame,
    is_sparse_frame,
    is_sparse_matrix,
    to_sparse_rows,
)
from phistat._results.pca import PhiPCAResults
from phistat._utils.checks import fraction, is_number, needs_extra, warn
from phistat._utils.text import columns_that, listing
from phistat.errors import DataError, DataWarning

with needs_extra("sklearn"):
    from sklearn import get_config
    from sklearn.base import (
        BaseEstimator,
        ClassNamePrefixFeaturesOutMixin,
        OutlierMixin,
        TransformerMixin,
    )
    from sklearn.utils.validation import (
        check_array,
        check_is_fitted,
        check_random_state,
        validate_data,
    )

__all__ = ["PhiPCADetector", "PhiPCATransformer"]


class _OfEveryColumn(PhiPCA):
    """A pipeline's next step expects a loading for each column that it passed, in every fold."""

    _plans = False


def _unmasked(X: Any) -> Any:
    """scikit-learn would read the values that lie under a mask."""
    return np.ma.filled(X.astype(float), np.nan) if np.ma.isMaskedArray(X) else X


def _labelled(X: Any) -> Any:
    """scikit-learn would read a DataArray as a bare array."""
    return X.to_pandas() if isinstance(X, xr.DataArray) and X.ndim == 2 else X


def _text_as_numbers(frame: pd.DataFrame) -> pd.DataFrame:
    """Convert a sparse frame's columns of text, as scikit-learn does a dense frame's."""
    return frame.astype(dict.fromkeys(frame.columns[Schema.of(frame).mask(Kind.TEXT)], float))


def _holds_labels(X: Any) -> bool:
    """Tell a frame, or an array with text, truth values or fields of their own types."""
    if hasattr(type(X), "columns") or is_sparse_matrix(X):
        return not is_sparse_matrix(X)
    cells = np.asarray(X)
    is_objects = cells.dtype.kind == "O" and cells.ndim == 2
    has_types = cells.dtype.kind in "US" or bool(cells.dtype.names)
    has_truths = cells.dtype.kind == "b" and cells.ndim == 2
    return has_types or has_truths or (is_objects and any(isinstance(c, str) for c in cells.flat))


@dataclass(eq=False, repr=False)
class _Estimator(BaseEstimator):
    """What the transformer and the detector share: their arguments, their input, and the fit."""

    n_components: float | None = None
    _: KW_ONLY
    method: Method = "hm"
    m: int | None = None
    standardize: bool | str = False
    ridge: RidgeRule = "auto"
    repeats: int | str = "auto"
    screen: str = "auto"
    reweight: bool = False
    missing: str = "impute"
    cellwise: Cellwise = "auto"
    categorical: Any = None
    ordinal: Any = None
    transformation: str | dict[Any, str] | None = None
    zeros: str = "raise"
    covariates: Any = None
    column_weights: Any = None
    column_groups: Any = None
    solver: str = "auto"
    random_state: Any = 0

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if "results_" in state:
            shared = without_rows(self.results_._std_errors, instead="pickle results_ alone")
            state["results_"] = PhiPCAResults(shared)
        return state

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # A copy stays in this process, so it keeps the rows. Results never change.
        results = vars(self).get("results_")
        copied = object.__new__(type(self))
        copied.__dict__ = copy.deepcopy(self.__dict__, memo | {id(results): results})
        return copied

    @property
    def _fills(self) -> bool:
        return self.missing == "impute" or (self.cellwise is True and self.missing != "raise")

    @property
    def _has_steps(self) -> bool:
        steps = self.transformation is not None or self.covariates is not None
        return steps or Discrete(self.categorical, self.ordinal).given

    @property
    def _takes_sparse(self) -> bool:
        return self.cellwise is not True and not self._has_steps

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self._fills
        tags.input_tags.sparse = True
        return tags

    def _as_table(self, X: Any) -> Any:
        return as_dense_frame(X) if self._has_steps and is_sparse_matrix(X) else _labelled(X)

    def _validate(self, X: Any, **checks: Any) -> Floats:
        finite = "allow-nan" if self._fills else True
        if isinstance(X, pd.DataFrame) and is_sparse_frame(X) and self._takes_sparse:
            # scikit-learn would make it dense if any column is.
            validate_data(self, X, skip_check_array=True, reset=checks.get("reset", True))
            return check_array(
                cast(SparseRows, to_sparse_rows(_text_as_numbers(X))[0]).matrix,
                accept_sparse=True,
                ensure_all_finite=finite,
            )
        return validate_data(
            self,
            _unmasked(X),
            accept_sparse=["csr", "csc", "coo"],
            dtype=np.float64,
            ensure_all_finite=finite,
            **checks,
        )

    def _frame(self, X: Any, **checks: Any) -> Any:
        """Check X, and return a frame or a sparse matrix. Columns with levels keep their types."""
        # An array of numbers, or what is no table, gets scikit-learn's own checks.
        if self._has_steps and _holds_labels(X):
            validate_data(self, X, skip_check_array=True, reset=checks.get("reset", True))
            frame = as_frame(X).infer_objects()
            if not self._fills and len(gaps := frame.columns[frame.isna().any()]):
                cause = columns_that(gaps, "contains", "contain")
                raise DataError(f"{cause} NaN. Use missing='impute'.")
            return frame
        values = self._validate(X, **checks)
        if is_sparse_matrix(values):
            return _text_as_numbers(X) if isinstance(X, pd.DataFrame) else values
        if isinstance(X, pd.DataFrame):
            return pd.DataFrame(values, X.index, X.columns, copy=False)
        return pd.DataFrame(values, None, getattr(self, "feature_names_in_", None), copy=False)

    def _fit_results(self, X: Any, options: dict[str, Any]) -> PhiPCAResults:
        """Fit to X, with ``options`` by scikit-learn's names."""
        X = self._as_table(X)
        frame = self._frame(X, ensure_min_samples=2)
        rng = options.pop("random_state")
        count = options.pop("n_components")
        if rng is None or isinstance(rng, np.random.RandomState):
            rng = int(check_random_state(rng).randint(2**31 - 1))
        by_share = is_number(count) and not isinstance(count, Integral)
        share = None
        if by_share:
            share = fraction("n_components, if it is not a whole number,", count)
        results = _OfEveryColumn(
            frame, ncomp=None if by_share else count, rng=rng, cov_type="empirical", **options
        ).fit()
        layout = results._fit.layout
        self._columns = getattr(frame, "columns", None)
        analysed = [*layout.columns, *layout.other_inputs]
        if self._has_steps and len(left_out := frame.columns.difference(analysed, sort=False)):
            raise DataError(
                f"{columns_that(left_out, 'is', 'are')} neither numeric nor among those in "
                "categorical or ordinal. List such columns there, or drop them."
            )
        if share is not None:
            count = results.select_ncomp("variance", share=share)
            results = PhiPCAResults(StandardErrors(replace(results._fit, ncomp=count)))
        self.results_ = results
        return results

    def _batch(self, X: Any) -> Batch:
        """Read new rows. A level that the fit has not seen is missing, as a fold may lack any."""
        X = self._as_table(X)
        fit = self.results_._fit
        layout = fit.layout
        imputer = fit.imputer_of_new_rows
        if not self._has_steps:
            values = self._validate(X, reset=False)
            if is_sparse_matrix(values):
                return layout.sparse_batch(values, imputer)
            return layout.batch(pd.DataFrame(values, copy=False), False, imputer)
        frame = self._frame(X, reset=False).set_axis(self._columns, axis=1).copy(deep=False)
        for place, levels in layout.coding.levels.items():
            codes, unseen = level_codes(frame.iloc[:, place], levels)
            if len(unseen):
                warn(
                    f"Column {listing([frame.columns[place]])} has the level "
                    f"{listing(unseen)}, which the fit has not seen, so it is scored as "
                    "missing.",
                    DataWarning,
                )
                frame.isetitem(place, frame.iloc[:, place].mask(np.isnan(codes)))
        if layout.fills or not layout.coding.levels:
            return layout.batch(frame, True, imputer)
        values = layout.through(layout.read(frame, True)[0], frame)
        if fit.imputer is None:
            values = np.where(np.isnan(values), fit.estimate.center, values)
        return Batch(values, fit.imputer)


class PhiPCATransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, _Estimator):
    """Robust PCA for pipelines. Every column must be numeric, categorical or ordinal.

    Parameters
    ----------
    n_components : int or float, optional
        `phipca`'s ``ncomp`` or, between 0 and 1, the share of the variance to keep.
    method, m, standardize, ridge, repeats, screen, reweight, cellwise, categorical, ordinal, solver
        As in `phipca`. A level that the fit has not seen is scored as missing, with a warning.
    transformation, zeros, covariates, column_weights, column_groups
        As in `phipca`. The covariates are columns of X, and have no loadings.
    missing : {"impute", "drop", "raise"}, default "impute"
        Gaps are filled, and a row with no observed cell gets the scores 0. A transformer cannot
        drop rows, so otherwise NaN is refused, unless ``cellwise`` is True.
    random_state : int, RandomState, Generator or None, default 0
        `phipca`'s ``rng``. None draws on NumPy's global state, as elsewhere in scikit-learn.

    Attributes
    ----------
    results_ : PhiPCAResults
        The whole fit. It has the training rows, which a pickle of the estimator leaves out.
    components_ : ndarray, shape (n_components, n_features)
        A categorical column counts as one feature for each level, here and in ``mean_``.
    explained_variance_ : ndarray, shape (n_components,)
    explained_variance_ratio_ : ndarray, shape (n_components,)
    mean_ : ndarray, shape (n_features,)
    scale_ : ndarray, shape (n_features,)
    n_components_ : int

    Examples
    --------
    >>> from phistat import datasets
    >>> from phistat.sklearn import PhiPCATransformer
    >>> transformer = PhiPCATransformer(2).set_output(transform="pandas")
    >>> transformer.fit_transform(datasets.load_stackloss()).columns.tolist()
    ['PC1', 'PC2']
    """

    def fit(self, X: Any, y: Any = None) -> "PhiPCATransformer":
        """Fit to X, of shape (n_samples, n_features). ``y`` is ignored."""
        results = self._fit_results(X, self.get_params(deep=False))
        self.components_ = results.loadings.values.T
        self.explained_variance_ = results.eigenvalues.values
        self.explained_variance_ratio_ = results.explained_variance_ratio.values
        self.mean_ = results.center.values
        self.scale_ = results.scale.values
        self.n_components_ = self._n_features_out = results.ncomp
        return self

    def transform(self, X: Any) -> Floats:
        """Return the scores of X."""
        check_is_fitted(self)
        projector = Projector.along(self.results_._fit, self.components_.T)
        scores = np.nan_to_num(projector.scores(self._batch(X).values), copy=False)
        output = getattr(self, "_sklearn_output_config", {}).get("transform")
        if isinstance(X, xr.DataArray) and (output or get_config()["transform_output"]) == "pandas":
            # scikit-learn finds the rows' labels only in a frame.
            return pd.DataFrame(scores, _labelled(X).index)
        return scores

    def inverse_transform(self, X: Any) -> Any:
        """Return the rows that these scores stand for, at the covariates' means if there are any.

        They are a DataFrame if any column has levels.
        """
        check_is_fitted(self)
        scores = check_array(_unmasked(X), dtype=np.float64)
        if scores.shape[1] != self.n_components_:
            raise DataError(
                f"X has {scores.shape[1]} columns. Pass one for each of the {self.n_components_} "
                "components."
            )
        rows = scores @ self.components_ * self.scale_ + self.mean_
        layout = self.results_._fit.layout
        has_levels = Discrete(self.categorical, self.ordinal).given
        return layout.decoded(rows) if has_levels else layout.inverted(rows)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return PC1, PC2, ..."""
        count = len(super().get_feature_names_out(input_features))
        return component_names(count).to_numpy(dtype=object, copy=True)


@dataclass(eq=False, repr=False)
class PhiPCADetector(OutlierMixin, _Estimator):
    """An outlier detector that judges rows as `PhiPCAResults.outliers` judges new ones.

    A row's *excess* is the larger of its score distance and its orthogonal distance, each over its
    cut-off. It is an outlier if that is over 1. A bad cell, or noise, also makes it one.

    Parameters
    ----------
    n_components : int or float, optional
        The size of the subspace. By default, `PhiPCAResults.select_ncomp` chooses it.
    alpha : float, default 0.025
        The share of ordinary rows that each of the two cut-offs flags.
    method, m, standardize, ridge, repeats, screen, reweight, missing, cellwise, categorical
        As in `PhiPCATransformer`.
    ordinal, transformation, zeros, covariates, column_weights, column_groups, solver, random_state
        As in `PhiPCATransformer`.

    Attributes
    ----------
    results_ : PhiPCAResults
        The whole fit. It has the training rows, which a pickle of the estimator leaves out.
    n_components_ : int
    offset_ : float
        It is -1, so that `decision_function` is negative for an outlier.

    Examples
    --------
    >>> from phistat import datasets
    >>> from phistat.sklearn import PhiPCADetector
    >>> crime = datasets.load_state_crime()
    >>> detector = PhiPCADetector(standardize=True).fit(crime)
    >>> crime.index[detector.score_samples(crime).argmin()]
    'District of Columbia'
    """

    alpha: float = field(default=ALPHA, kw_only=True)

    def fit(self, X: Any, y: Any = None) -> "PhiPCADetector":
        """Fit to X, of shape (n_samples, n_features), which may hold outliers. ``y`` is ignored."""
        options = self.get_params(deep=False)
        alpha = fraction("alpha", options.pop("alpha"))
        results = self._fit_results(X, options)
        self.n_components_ = subspace_size(results._std_errors, None)
        self._alpha = alpha
        self._rule = self._new_rule()
        self.offset_ = -1.0
        return self

    def _new_rule(self) -> OutlierRule:
        results = self.results_
        return OutlierRule.of(results._fit, self.n_components_, self._alpha, results._for_new_rows)

    def __getstate__(self) -> dict[str, Any]:
        # The rule is private, and a later release may hold it otherwise.
        return {name: each for name, each in super().__getstate__().items() if name != "_rule"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "results_" in state:
            self._rule = self._new_rule()

    def score_samples(self, X: Any) -> Floats:
        """Return minus each row's excess: the lower, the more outlying."""
        check_is_fitted(self)
        return -self._rule.excess(self._batch(X))

    def decision_function(self, X: Any) -> Floats:
        """Return 1 less each row's excess, which is negative for an outlier."""
        return self.score_samples(X) - self.offset_

    def predict(self, X: Any) -> Integers:
        """Return -1 for each outlier, and 1 for each other row."""
        return np.where(self.decision_function(X) < 0, -1, 1)
