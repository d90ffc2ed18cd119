"""Choose between finding every axis and finding only the leading ones."""

from phistat._fit.options import Options
from phistat._preprocessing.limits import MAX_ORDER, MOST_LEADING, require_within_limit
from phistat.errors import ArgumentError

# "auto" truncates if the full solver would take this many multiplications, the components are
# under this share of all, and the matrix is not so tall that a block has this share of p rows.
# With less work the full solver takes a few tenths of a second, and is exact.
_MUCH_WORK, _FEW_COMPONENTS, _TALL_BLOCK = 1e9, 0.05, 0.25


def _obstacle(options: Options, described: str) -> str:
    """Name what the truncated solver cannot do, if anything."""
    found = {
        described: described,
        "ncomp=None": options.ncomp is None,
        f"method={options.method!r}": options.method not in ("hm", "pca", -1),
        f"ridge={options.ridge!r}": options.ridge != "auto",
        "screen='variances'": options.screen == "variances",
    }
    return next((name for name, is_given in found.items() if is_given), "")


def leading_count(options: Options, nobs: int, nvar: int, described: str, sparse: bool) -> int:
    """Return how many components the truncated solver is to find, or 0 for the full solver.

    ``described`` names any argument about the data that only the full solver takes.
    """
    obstacle, order, count = _obstacle(options, described), min(nobs, nvar), options.ncomp or 0
    if options.solver == "truncated" and obstacle:
        raise ArgumentError(
            f"solver='truncated' cannot be used with {obstacle}. It finds ncomp components, for "
            "method='hm' or 'pca' with the automatic ridge. Use solver='auto'."
        )
    pays = nobs * nvar * order >= _MUCH_WORK and nobs <= (_TALL_BLOCK * nvar) ** 2
    pays = pays and count <= min(_FEW_COMPONENTS * order, MOST_LEADING)
    automatic = options.solver == "auto" and not obstacle and (pays or order > MAX_ORDER)
    leading = count if automatic or options.solver == "truncated" else 0
    require_within_limit(nobs, nvar, leading, sparse)
    return leading
