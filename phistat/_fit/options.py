"""The caller's options, and the configuration that they make for data of a given size."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phistat._core.config import Aggregation, Config, RidgeRule
from phistat._core.mean.phi import HARMONIC, CustomMean, PowerMean
from phistat._fit.cov_types import checked_cov_kwds, checked_cov_type
from phistat._fit.cov_types.serial import time_keys
from phistat._linalg.partition import default_block_count, default_repeats
from phistat._preprocessing.layout import Layout
from phistat._utils.checks import Seed, flag, is_number, one_of, real_number, whole_number
from phistat._utils.text import counted
from phistat.errors import ArgumentError, DataError, InputTypeError

NAMED_POWERS = {"hm": -1.0, "gm": 0.0, "am": 1.0}


@dataclass(frozen=True)
class Phi:
    """A mean of your own, given by φ and its inverse.

    The fit checks, over the range of the data's variances, that φ is strictly monotone
    and that the inverse undoes it.

    Parameters
    ----------
    func, inverse : callable
        Functions that act on each element of a NumPy array.

    Examples
    --------
    >>> import numpy as np
    >>> from phistat import Phi, datasets, phipca
    >>> res = phipca(datasets.load_stackloss(), Phi(np.log1p, np.expm1))
    >>> res.loadings.shape
    (4, 4)
    """

    func: Callable[[Any], Any]
    inverse: Callable[[Any], Any]

    def __post_init__(self) -> None:
        if not (callable(self.func) and callable(self.inverse)):
            raise InputTypeError("Phi takes two functions, such as Phi(np.log, np.exp).")


Method = str | float | Phi


def checked_method(method: Any) -> Method:
    """Return a method's name in lower case, its power, or its Phi."""
    if isinstance(method, Phi):
        return method
    if is_number(method):
        return real_number("method", method)
    if isinstance(method, str) and method.lower() in (*NAMED_POWERS, "pca", "ppca"):
        return method.lower()
    message = (
        f"Unknown method {method!r}. Use 'hm', 'gm', 'am', 'pca', 'ppca', a power such as "
        "-0.5, or Phi(func, inverse)."
    )
    if not isinstance(method, str):
        raise InputTypeError(message)
    if "~" in method:
        message += " A formula goes in formula=."
    raise ArgumentError(message)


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
    """The arguments of `phipca` that do not describe the data. Each is checked on the way in.

    The fields have the names and meanings that `phipca` documents.
    """

    method: Method = "hm"
    m: int | None = None
    ncomp: int | None = None
    standardize: bool | str = False
    ridge: RidgeRule = "auto"
    repeats: int | str = "auto"
    reweight: bool = False
    cov_type: str = "empirical"
    rng: Seed = 0
    screen: str = "auto"
    cov_kwds: Mapping[str, Any] | None = None
    solver: str = "auto"

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "method": checked_method(self.method),
            "standardize": _checked_scaling(self.standardize),
            "reweight": flag("reweight", self.reweight),
            "screen": one_of("screen", self.screen, ("auto", "strict", "full", "variances", "off")),
            "solver": one_of("solver", self.solver, ("auto", "full", "truncated")),
            "cov_type": checked_cov_type(self.cov_type),
        }
        checked["cov_kwds"] = checked_cov_kwds(checked["cov_type"], self.cov_kwds)
        for name in ("m", "ncomp"):
            if getattr(self, name) is not None:
                checked[name] = whole_number(name, getattr(self, name))
        if not isinstance(self.ridge, str):
            checked["ridge"] = real_number("ridge", self.ridge, least=0)
        elif self.ridge not in ("auto", "paper"):
            raise ArgumentError(f"ridge must be 'auto', 'paper' or a number, not {self.ridge!r}.")
        if self.repeats != "auto":
            checked["repeats"] = whole_number("repeats", self.repeats)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @classmethod
    def of_config(
        cls,
        method: Method,
        config: Config,
        ncomp: int | None,
        cov_type: str,
        asked: Mapping[str, Any],
    ) -> "Options":
        """Rebuild a stored fit's options. ``asked`` are those that ``config`` has filled in."""
        return cls(
            method=method,
            ncomp=ncomp,
            standardize=config.standardize,
            ridge=config.ridge,
            reweight=config.reweight,
            cov_type=cov_type,
            # The rows hold their clusters, so this only names the type.
            cov_kwds={"groups": "clusters"} if cov_type == "cluster" else None,
            **asked,
        )

    @property
    def labels(self) -> tuple[tuple[str, Any], ...]:
        """The clusters, strata and times, by the names that errors call them."""
        keywords = dict(self.cov_kwds or {})
        keywords.pop("maxlags", None)
        times = time_keys(keywords.pop("time")) if "time" in keywords else []
        pairs = [*keywords.items(), *(("time", key) for key in times)]
        return tuple((f"cov_kwds[{name!r}]", key) for name, key in pairs)

    @property
    def _is_classical(self) -> bool:
        return self.method == "pca" or self.m == 1

    @property
    def checks_cells(self) -> bool:
        """Whether cellwise="auto" applies. It leaves classical PCA and the paper's recipe."""
        return not self._is_classical and self.screen != "off" and self.ridge != "paper"

    def config(self, nobs: int, nvar: int, ngroups: int | None = None) -> Config:
        """Fill in the defaults, and refuse options that contradict the data."""
        self._check_size(nobs, nvar)
        m = self._block_count(nobs, ngroups)
        aggregation = "pca" if m == 1 else self._aggregation()
        if m == 1 or ngroups is not None:
            repeats = 1
        elif self.repeats != "auto":
            repeats = int(self.repeats)
        elif aggregation == "ppca":
            repeats = 1
        else:
            repeats = default_repeats(nobs, nvar, m)
        return Config(
            aggregation=aggregation,
            m=m,
            repeats=repeats,
            ridge=self.ridge,
            standardize=self.standardize,
            reweight=self.reweight and m > 1,
            screen=self._screen(aggregation),
            # The paper's recipe is there to show what the mean does with noisy rows.
            finds_noise=self.ridge != "paper",
        )

    def coded_config(self, nobs: int, layout: Layout, ngroups: int | None = None) -> Config:
        """Return `config`, with what the layout says of levels, classes and column weights."""
        coding = layout.coding
        nvar = len(layout.variables)
        self._check_fixed_sums(layout)
        if layout.has_no_blocks:
            self._check_size(nobs, nvar)
            config = Config(
                aggregation="pca",
                m=1,
                repeats=1,
                ridge="auto",
                standardize=self.standardize,
                reweight=False,
                screen=self._screen("pca" if self._is_classical else HARMONIC),
            )
        else:
            config = self.config(nobs, nvar, ngroups)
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

    def features(self, latent: bool = False) -> dict[str, str]:
        """Return those of `FEATURES` that these options have, as the caller wrote each.

        With ``latent`` correlations, method="pca" says only that there is no screen.
        """
        found = {}
        if self._is_classical and not latent:
            found["classical"] = "classical PCA (method='pca' or m=1)"
        if self.method == "ppca":
            found["product"] = f"method={self.method!r}"
        elif self.method not in ("hm", "pca", NAMED_POWERS["hm"]):
            found["other mean"] = f"method={self.method!r}"
        if self.m == 2:
            found["blocks"] = "m=2"
        elif self.m is not None and self.m > 2:
            found["many blocks"] = f"m={self.m}"
        if self.ridge in ("paper", 0):
            found["tiny ridge"] = f"ridge={self.ridge!r}"
        elif self.ridge != "auto":
            found["ridge"] = f"ridge={self.ridge!r}"
        if self.repeats not in ("auto", 1):
            found["repeats"] = f"repeats={self.repeats}"
        if self.standardize == "pareto":
            found["pareto"] = "standardize='pareto'"
        if self.reweight:
            found["reweight"] = "reweight=True"
        found[f"screen {self.screen}"] = f"screen={self.screen!r}"
        if self.cov_type == "normal":
            found["normal"] = "cov_type='normal'"
        elif self.cov_type in ("cluster", "HAC"):
            found["dependent"] = f"cov_type={self.cov_type!r}"
        if self.solver == "truncated":
            found["truncated"] = "solver='truncated'"
        if self.ncomp is None:
            found["every component"] = "ncomp=None"
        return found

    def _screen(self, aggregation: Aggregation) -> str:
        """Return the screen that will run, with "auto" settled."""
        if aggregation == "pca":
            return "strict" if self.screen == "strict" else "off"
        if self.screen != "auto":
            return self.screen
        if self.reweight:
            return "strict"
        # The other means, and the paper's recipe, are there to show what a mean does alone.
        resistant = isinstance(aggregation, PowerMean) and aggregation.beta < 0
        return "full" if resistant and self.ridge != "paper" else "variances"

    def _aggregation(self) -> Aggregation:
        if isinstance(self.method, Phi):
            return CustomMean(self.method.func, self.method.inverse)
        if self.method == "ppca":
            return "ppca"
        return PowerMean(NAMED_POWERS[self.method] if isinstance(self.method, str) else self.method)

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

    def _block_count(self, nobs: int, ngroups: int | None) -> int:
        """Return m. The method, the argument and the groups may each fix it, and must agree."""
        claims = {f"m={self.m}": self.m, "groups": ngroups}
        if self.method in ("pca", "ppca"):
            claims = {f"method={self.method!r}": 1 if self.method == "pca" else 2} | claims
        made = {source: count for source, count in claims.items() if count is not None}
        if len(set(made.values())) > 1:
            said = " but ".join(f"{key} means {counted(n, 'block')}" for key, n in made.items())
            raise ArgumentError(f"The arguments contradict each other: {said}. Leave one out.")
        m = next(iter(made.values()), default_block_count(nobs))
        if m > nobs // 2:
            raise ArgumentError(
                f"Too few rows for m={m}: each block needs 2 rows, so {counted(nobs, 'row')} "
                f"allow at most m={nobs // 2}. Lower m, or leave it as None."
            )
        return m
