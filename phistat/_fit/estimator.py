"""The estimator that the arguments spell. Two spellings of one estimator are equal here."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from phistat._core.config import Aggregation, RidgeRule
from phistat._core.mean.phi import CustomMean, PowerMean
from phistat._linalg.partition import default_block_count, default_repeats
from phistat._utils.checks import flag, is_number, one_of, real_number, whole_number
from phistat._utils.text import counted
from phistat.errors import ArgumentError, InputTypeError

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


@dataclass(frozen=True)
class Estimator:
    """What is done to the rows, whatever their number.

    The fields are as in `phipca`. But a fit without blocks has the ``method`` "pca", and ``screen``
    is the one that runs.
    """

    method: Method
    m: int | None
    ridge: RidgeRule
    repeats: int | str
    screen: str

    @classmethod
    def of(
        cls,
        method: Any = "hm",
        m: Any = None,
        ridge: Any = "auto",
        repeats: Any = "auto",
        screen: Any = "auto",
        reweight: Any = False,
    ) -> "Estimator":
        """Check the caller's arguments, and resolve them."""
        method = checked_method(method)
        m = None if m is None else whole_number("m", m)
        repeats = repeats if repeats == "auto" else whole_number("repeats", repeats)
        screen = one_of("screen", screen, ("auto", "strict", "full", "variances", "off"))
        if not isinstance(ridge, str):
            ridge = real_number("ridge", ridge, least=0)
        elif ridge not in ("auto", "paper"):
            raise ArgumentError(f"ridge must be 'auto', 'paper' or a number, not {ridge!r}.")
        if flag("reweight", reweight):
            if screen == "off":
                raise ArgumentError(
                    "reweight=True contradicts screen='off', which sets no row aside. Omit one."
                )
            return cls("pca", None, "paper" if ridge == "paper" else "auto", "auto", "strict")
        if m == 1 and method != "ppca":
            method, m = "pca", None
        if screen == "auto" and method == "pca":
            screen = "off"
        elif screen == "auto":
            screen = "variances" if ridge == "paper" else "full"
        return cls(method, m, ridge, repeats, screen)

    @property
    def is_papers_recipe(self) -> bool:
        """Whether it shows what the mean does alone, and so leaves noise and bad cells in."""
        return self.ridge == "paper"

    @property
    def checks_cells(self) -> bool:
        """Whether cellwise="auto" looks for bad cells."""
        return self.screen != "off" and not self.is_papers_recipe

    @property
    def can_truncate(self) -> bool:
        """Whether the truncated solver can find it."""
        is_harmonic = self.method in ("hm", NAMED_POWERS["hm"])
        is_default_mean = is_harmonic and self.ridge == "auto" and self.screen != "variances"
        return is_default_mean or self.method == "pca"

    @property
    def aggregation(self) -> Aggregation:
        """The mean over the blocks, as the solver takes it."""
        if isinstance(self.method, Phi):
            return CustomMean(self.method.func, self.method.inverse)
        if self.method == "pca":
            return "pca"
        if self.method == "ppca":
            return "ppca"
        return PowerMean(NAMED_POWERS[self.method] if isinstance(self.method, str) else self.method)

    def features(self) -> dict[str, str]:
        """Return those of `FEATURES` that it has, as the caller wrote each."""
        found = {}
        if self.method == "pca":
            found["classical"] = "classical PCA (method='pca' or m=1)"
        elif self.method == "ppca":
            found["product"] = found["mean"] = "method='ppca'"
        elif self.method not in ("hm", NAMED_POWERS["hm"]):
            found["mean"] = f"method={self.method!r}"
        if self.screen == "variances":
            found["mean"] = "screen='variances'"
        if self.ridge not in ("auto", "paper", 0):
            found["ridge"] = found["mean"] = f"ridge={self.ridge!r}"
        elif self.ridge != "auto" and self.method != "pca":
            found["mean"] = f"ridge={self.ridge!r}"
        if self.repeats not in ("auto", 1):
            found["repeats"] = found["mean"] = f"repeats={self.repeats}"
        if self.m is not None:
            found["mean"] = f"m={self.m}"
        if self.m is not None and self.m > 2:
            found["many blocks"] = f"m={self.m}"
        return found

    def block_count(self, nobs: int, ngroups: int | None) -> int:
        """Return m. The method, the argument and the groups may each fix it, and must agree."""
        if self.method == "pca":
            return ngroups or 1
        claims = {f"m={self.m}": self.m, "groups": ngroups}
        if self.method == "ppca":
            claims = {"method='ppca'": 2} | claims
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

    def partition_count(self, nobs: int, nvar: int, m: int) -> int:
        """Return how many random partitions are averaged."""
        if self.repeats != "auto":
            return int(self.repeats)
        return 1 if self.method == "ppca" else default_repeats(nobs, nvar, m)
