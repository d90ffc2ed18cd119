"""Choose between finding every axis and finding only the leading ones."""

from collections.abc import Mapping

from phistat._fit.conflicts import allows, refuse_conflicts
from phistat._fit.options import Options
from phistat._preprocessing.limits import MAX_ORDER, MOST_LEADING, require_within_limit

# "auto" truncates if the full solver would take this many multiplications, the components are
# under this share of all, and the matrix is not so tall that a block has this share of p rows.
# With less work the full solver takes a few tenths of a second, and is exact.
_MUCH_WORK = 1e9
_FEW_COMPONENTS = 0.05
_TALL_BLOCK = 0.25


def leading_count(
    options: Options, given: Mapping[str, str], nobs: int, nvar: int, sparse: bool
) -> int:
    """Return how many components the truncated solver is to find, or 0 for the full solver.

    ``given`` are the call's features. Data that is too large for its solver is refused.
    """
    if options.solver == "truncated":
        refuse_conflicts(given)
        truncates = True
    elif options.solver == "auto" and allows(given, "truncated"):
        truncates = _truncation_pays(options.ncomp or 0, nobs, nvar)
    else:
        truncates = False
    leading = options.ncomp if truncates and options.ncomp else 0
    require_within_limit(nobs, nvar, leading, sparse)
    return leading


def _truncation_pays(ncomp: int, nobs: int, nvar: int) -> bool:
    order = min(nobs, nvar)
    too_large_for_full = order > MAX_ORDER
    is_much_work = nobs * nvar * order >= _MUCH_WORK
    is_very_tall = nobs > (_TALL_BLOCK * nvar) ** 2
    wants_few = ncomp <= min(_FEW_COMPONENTS * order, MOST_LEADING)
    return too_large_for_full or (is_much_work and wants_few and not is_very_tall)
