"""The caller's options, and the configuration that they make for data of a given size."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from phistat._core.config import Aggregation, Config, RidgeRule
from phistat._core.mean.phi import HARMONIC, CustomMean, PowerMean
from phistat._fit.cov_types import checked_cov_kwds, checked_cov_type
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
    raise (ArgumentError if isinstance(method, str) else InputTypeError)(
        f"Unknown method {method!r}. Use 'hm', 'gm', 'am', 'pca', 'ppca', a power such as "
        "-0.5, or Phi(func, inverse)."
        + (" A formula goes in formula=." if isinstance(method, str) and "~" in method else "")
    )


@dataclass(frozen=True)
class Options:
    """The arguments of `phipca` that do not describe the data."""

    method: Method = "hm"
    m: int | None = None
    ncomp: int | None = None
    standardize: bool = False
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
            "standardize": flag("standardize", self.standardize),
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

    @property
    def labels(self) -> tuple[tuple[str, Any], ...]:
        """The clusters and strata, by the names that errors call them."""
        keywords = self.cov_kwds if self.cov_type == "cluster" else None
        return tuple((f"cov_kwds[{name!r}]", key) for name, key in (keywords or {}).items())

    def config(self, nobs: int, nvar: int, ngroups: int | None = None) -> Config:
        """Fill in the defaults, and refuse options that contradict the data or each other."""
        self._check_size(nobs, nvar)
        m = self._block_count(nobs, ngroups)
        aggregation = "pca" if m == 1 else self._aggregation()
        # Two or three rows get m = 1 by default. That is not the caller's contradiction.
        by_default = m == 1 and self.method != "pca" and self.m is None and ngroups is None
        if not by_default:
            self._check_unused(aggregation, ngroups)
        if m == 1 or ngroups is not None:
            repeats = 1
        elif self.repeats != "auto":
            repeats = int(self.repeats)
        else:
            repeats = 1 if aggregation == "ppca" else default_repeats(nobs, nvar, m)
        reweight = self.reweight and m > 1
        screen = self._screen(aggregation)
        config = Config(aggregation, m, repeats, self.ridge, self.standardize, reweight, screen)
        # The paper's recipe is there to show what the mean does with noisy rows.
        return replace(config, finds_noise=self.ridge != "paper")

    def coded_config(self, nobs: int, layout: Layout, ngroups: int | None = None) -> Config:
        """Return `config`, for data that may have categorical or ordinal columns."""
        coding, nvar = layout.coding, len(layout.variables)
        if coding is None:
            return self.config(nobs, nvar, ngroups)
        argument = "ordinal" if coding.ordered else "categorical"
        if self.cov_type == "normal":
            raise ArgumentError(
                f"cov_type='normal' contradicts {argument} columns, which are not Gaussian. Leave "
                "it out."
            )
        if coding.ordered:
            return replace(self._latent_config(nobs, nvar), ordinal=coding.coded)
        if self.ncomp is not None and self.ncomp > (most := nvar - len(coding.levels)):
            raise ArgumentError(
                f"ncomp={self.ncomp} is too large: these columns have at most {most} components, "
                "as a categorical one gives one fewer than its levels."
            )
        return replace(self.config(nobs, nvar), standardize=True, indicators=coding.coded)

    def _latent_config(self, nobs: int, nvar: int) -> Config:
        """Latent correlations are decomposed as they are, after a screen of any numbers."""
        self._check_size(nobs, nvar)
        unused = {
            f"method={self.method!r}": self.method not in ("hm", "pca"),
            f"m={self.m}": self.m not in (None, 1),
            f"ridge={self.ridge!r}": self.ridge != "auto",
            f"repeats={self.repeats}": self.repeats not in ("auto", 1),
            "screen='variances'": self.screen == "variances",
        }
        if given := [argument for argument, is_given in unused.items() if is_given]:
            raise ArgumentError(
                f"{given[0]} contradicts ordinal columns, whose correlations are decomposed with "
                "no blocks and no mean. Leave it out."
            )
        screen = self._screen("pca" if self.method == "pca" or self.m == 1 else HARMONIC)
        return Config("pca", 1, 1, "auto", True, False, screen)

    def _screen(self, aggregation: Aggregation) -> str:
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

    def _check_size(self, nobs: int, nvar: int) -> None:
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
        fixed = {"pca": 1, "ppca": 2}.get(self.method) if isinstance(self.method, str) else None
        claims = {
            f"method={self.method!r}": fixed,
            f"m={self.m}": self.m,
            "groups": ngroups,
        }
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

    def _check_unused(self, aggregation: Aggregation, ngroups: int | None) -> None:
        what = "classical PCA (method='pca' or m=1)" if aggregation == "pca" else "method='ppca'"
        if isinstance(aggregation, str) and self.ridge not in ("auto", "paper", 0):
            raise ArgumentError(f"ridge={self.ridge} contradicts {what}, which has none. Omit it.")
        if aggregation == "pca" and self.reweight:
            raise ArgumentError(
                f"reweight=True contradicts {what}, which keeps every row. Use method='hm'."
            )
        if aggregation == "pca" and self.screen in ("full", "variances"):
            raise ArgumentError(
                f"screen={self.screen!r} contradicts {what}, which keeps every row. For classical "
                "PCA after a screen, use screen='strict', or method='hm' with reweight=True."
            )
        if self.reweight and self.screen == "off":
            raise ArgumentError(
                "reweight=True contradicts screen='off', which sets no row aside. Omit one."
            )
        if self.repeats not in ("auto", 1) and (aggregation == "pca" or ngroups is not None):
            raise ArgumentError(
                f"repeats={self.repeats} contradicts {what if ngroups is None else 'groups'}: "
                "there is only one partition. Omit repeats."
            )
