"""The limits on the data's size, which are checked before anything is copied or read."""

from phistat.errors import SizeLimitError

# The full solver's, on the smaller side, and on the cells of a wide sparse matrix, whose axes are
# as large as a dense copy.
MAX_ORDER = 10_000
MOST_WIDE_SPARSE_CELLS = 2**28
# The truncated solver's, on the components, and on the loadings that its search holds.
MOST_LEADING = 500
MOST_LOADINGS = 10_000_000
_SEARCHED = 6
# Filling takes a few dense copies.
MOST_FILLED_CELLS = 250_000_000
MOST_LEVEL_CELLS = 400_000_000


def most_leading(nvar: int) -> int:
    """Return the most components that the truncated solver finds."""
    return min(MOST_LEADING, MOST_LOADINGS // max(nvar, 1) - _SEARCHED)


def fits_full_solver(nobs: int, nvar: int, sparse: bool) -> bool:
    """Tell whether every axis can be found."""
    has_vast_axes = sparse and nvar > nobs and nobs * nvar > MOST_WIDE_SPARSE_CELLS
    return min(nobs, nvar) <= MAX_ORDER and not has_vast_axes


def require_room_for_dense(shape: tuple[int, ...]) -> None:
    """Refuse to make a vast sparse matrix dense."""
    if shape[0] * shape[1] > MOST_FILLED_CELLS:
        raise SizeLimitError(
            f"These options need dense rows, and the sparse matrix is {shape[0]:,} x {shape[1]:,}. "
            f"It may have {MOST_FILLED_CELLS:,} cells for that. Leave out any formula, "
            "transformation, covariates, levels, groups, classes, clusters and cellwise=True."
        )


def require_within_limit(nobs: int, nvar: int, leading: int = 0, sparse: bool = False) -> None:
    """Refuse data that is too large for every axis or, if those are asked for, for ``leading``."""
    size = f"The data is {nobs:,} x {nvar:,}"
    most = most_leading(nvar)
    if leading and leading > most:
        remedy = f"Use ncomp={most} or fewer" if most > 0 else "Select fewer columns"
        raise SizeLimitError(
            f"{size}. The truncated solver finds at most {MOST_LEADING} components, and "
            f"(ncomp + {_SEARCHED}) x columns may be at most {MOST_LOADINGS:,}. {remedy}."
        )
    remedy = (
        "For a few components, pass ncomp, with method='hm' or 'pca' and no groups "
        "or levels. Otherwise select fewer columns, or sample the rows."
    )
    if not leading and min(nobs, nvar) > MAX_ORDER:
        raise SizeLimitError(
            f"{size}, and for every axis its smaller side may be at most {MAX_ORDER:,}. {remedy}"
        )
    if not (leading or fits_full_solver(nobs, nvar, sparse)):
        raise SizeLimitError(f"{size}, so every axis would take as much as a dense copy. {remedy}")


def require_room_for_levels(nobs: int, nvar: int, ncolumns: int) -> None:
    """Refuse levels that would blow a table up past what memory may be expected to hold."""
    if nobs * (nvar - ncolumns) > MOST_LEVEL_CELLS:
        raise SizeLimitError(
            f"Each level becomes a column, so {nobs:,} rows would take {8 * nobs * nvar / 1e9:.0f} "
            f"GB. In memory, rows x levels may be at most {MOST_LEVEL_CELLS:,}. Merge rare levels, "
            "or pass a Dask DataFrame, which is read a part at a time."
        )
