"""The caller's options, and the configuration that they make for data of a given size."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phistat._core.config import Config
from phistat._fit.cov_types import checked_cov_kwds, checked_cov_type
from phistat._fit.cov_types.serial import time_keys
from phistat._fit.estimator import Estimator
from phistat._preprocessing.layout import Layout
from phistat._utils.checks import Seed, one_of, whole_number
from phistat._utils.text import counted
from phistat.errors import ArgumentError, DataError, InputTypeError


def _checked_scaling(standardize: Any) -> bool | str:
    if isinstance(standardize, bool | np.bool_):
        return bool(standardize)
    if not (isinstance(standardize, str) and standardize in ("pareto", "auto")):
        raise InputTypeError(
            f"standardize must be True or False, 'pareto' or 'auto', not {standardize!r}."
        )
    return standardize


@dataclass(frozen=True)
class Options:
    """The arguments of `phipca` that do not describe the data, once they are checked."""

    estimator: Estimator
    ncomp: int | None = None
    standardize: bool | str = False
    cov_type: str = "empirical"
    cov_kwds: Mapping[str, Any] | None = None
    solver: str = "auto"
    rng: Seed = 0

    @classmethod
    def of(
        cls,
        ncomp: Any = None,
        standardize: Any = False,
        cov_type: Any = "empirical",
        cov_kwds: Any = None,
        solver: Any = "auto",
        rng: Seed = 0,
        **estimator: Any,
    ) -> "Options":
        """Check the caller's arguments."""
        cov_type = checked_cov_type(cov_type)
        return cls(
            estimator=Estimator.of(**estimator),
            ncomp=None if ncomp is None else whole_number("ncomp", ncomp),
            standardize=_checked_scaling(standardize),
            cov_type=cov_type,
            cov_kwds=checked_cov_kwds(cov_type, cov_kwds),
            solver=one_of("solver", solver, ("auto", "full", "truncated")),
            rng=rng,
        )

    @property
    def labels(self) -> tuple[tuple[str, Any], ...]:
        """The clusters, strata and times, by the names that errors call them."""
        keywords = dict(self.cov_kwds or {})
        keywords.pop("maxlags", None)
        times = time_keys(keywords.pop("time")) if "time" in keywords else []
        pairs = [*keywords.items(), *(("time", key) for key in times)]
        return tuple((f"cov_kwds[{name!r}]", key) for name, key in pairs)

    def config(self, nobs: int, nvar: int, ngroups: int | None = None) -> Config:
        """Fill in the defaults, and refuse options that contradict the data."""
        self._check_size(nobs, nvar)
        estimator = self.estimator
        m = estimator.block_count(nobs, ngroups)
        if m == 1 and estimator.method != "pca":
            # One group, or under four rows, leave nothing to take a mean or a verdict from.
            screen = "strict" if estimator.screen == "strict" else "off"
            estimator = replace(estimator, method="pca", screen=screen)
        is_random = m > 1 and ngroups is None
        return Config(
            aggregation=estimator.aggregation,
            m=m,
            repeats=estimator.partition_count(nobs, nvar, m) if is_random else 1,
            ridge=estimator.ridge,
            standardize=self.standardize,
            screen=estimator.screen,
            finds_noise=not estimator.is_papers_recipe,
        )

    def coded_config(self, nobs: int, layout: Layout, ngroups: int | None = None) -> Config:
        """Return `config`, with what the layout says of levels, classes and column weights."""
        coding = layout.coding
        self._check_fixed_sums(layout)
        options = self
        if layout.has_no_blocks:
            options = replace(self, estimator=replace(self.estimator, method="pca"))
        config = options.config(nobs, len(layout.variables), ngroups)
        if layout.column_weights is not None:
            config = layout.column_weights.configure(config, coding.sources)
        if not coding.levels:
            return config
        return replace(
            config,
            standardize=True,
            indicators=coding.variables_of(coding.categorical),
            ordinal=coding.variables_of(coding.ordinal),
        )

    def _check_fixed_sums(self, layout: Layout) -> None:
        """Refuse more components than are left once some variables have a fixed sum."""
        most = layout.most_components
        if most == len(layout.variables) or self.ncomp is None or self.ncomp <= most:
            return
        cause = "the transformation takes one away"
        if layout.coding.categorical:
            cause = "a categorical one gives one fewer than its levels"
        raise ArgumentError(
            f"ncomp={self.ncomp} is too large: these columns have at most {most} components, "
            f"as {cause}."
        )

    def features(self) -> dict[str, str]:
        """Return those of `FEATURES` that these options have, as the caller wrote each."""
        found = self.estimator.features()
        if self.standardize == "pareto":
            found["pareto"] = "standardize='pareto'"
        if self.cov_type == "normal":
            found["normal"] = "cov_type='normal'"
        elif self.cov_type in ("cluster", "HAC"):
            found["dependent"] = f"cov_type={self.cov_type!r}"
        return found

    def refuse_open_choices(self) -> None:
        """Refuse "auto" where no plan is made."""
        if self.standardize == "auto":
            raise ArgumentError(
                "standardize='auto' is for phipca(). Here folds or sites could choose differently, "
                "so pass True or False."
            )

    def _check_size(self, nobs: int, nvar: int) -> None:
        self.refuse_open_choices()
        if nobs < 2:
            raise DataError(
                f"The data has {counted(nobs, 'complete row')}, and a covariance needs at least 2."
            )
        order = min(nobs, nvar)
        if self.ncomp is not None and self.ncomp > order:
            raise ArgumentError(
                f"ncomp={self.ncomp} is too large: {counted(nobs, 'row')} and "
                f"{counted(nvar, 'column')} have at most {order} components."
            )
