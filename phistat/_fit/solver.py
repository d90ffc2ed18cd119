"""Choose between finding every axis and finding only the leading ones."""

from collections.abc import Mapping

from phistat._fit.conflicts import allows, refuse_conflicts
from phistat._fit.options import Options
from phistat._preprocessing.limits import MAX_ORDER, MOST_LEADING, require_within_limit

# "auto" truncates if the full solver would take this many multiplications, the components are
# under this share of all, and the matrix is not so tall that a block has this share of p rows.
# With less work the full solver takes a few tenths of a second, and is exact.
_MUCH_WORK, _FEW_COMPONENTS, _TALL_BLOCK = 1e9, 0.05, 0.25


def leading_count(
    options: Options, given: Mapping[str, str], nobs: int, nvar: int, sparse: bool
) -> int:
    """Return how many components the truncated solver is to find, or 0 for the full solver.

    ``given`` are the call's features. Data that is too large for its solver is refused.
    """
    count, order = options.ncomp or 0, min(nobs, nvar)
    if options.solver == "truncated":
        refuse_conflicts(given)
    pays = nobs * nvar * order >= _MUCH_WORK and nobs <= (_TALL_BLOCK * nvar) ** 2
    pays = pays and count <= min(_FEW_COMPONENTS * order, MOST_LEADING)
    automatic = (
        options.solver == "auto" and allows(given, "truncated") and (pays or order > MAX_ORDER)
    )
    leading = count if automatic or options.solver == "truncated" else 0
    require_within_limit(nobs, nvar, leading, sparse)
    return leading
