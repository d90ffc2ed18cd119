"""Choose between finding every axis and finding only the leading ones."""

from phistat._fit.options import Options
from phistat._preprocessing.layout import Layout
from phistat._preprocessing.limits import fits_full_solver, most_leading, require_within_limit

# "auto" truncates if the full solver would take this many multiplications, the components are
# under this share of all, and the matrix is not so tall that a block has this share of p rows.
# With less work the full solver takes about a tenth of a second, and is exact.
_MUCH_WORK = 1.5e8
_FEW_COMPONENTS = 0.05
_TALL_BLOCK = 0.25


def leading_count(options: Options, layout: Layout, nobs: int, grouped: bool, sparse: bool) -> int:
    """Return how many components the truncated solver is to find, or 0 for the full solver.

    A solver that cannot serve gives way to the other. Data too large for both is refused.
    """
    nvar = len(layout.variables)
    ncomp = options.ncomp or 0
    has_column_groups = (
        layout.column_weights is not None and layout.column_weights.codes is not None
    )
    needs_every_axis = grouped or has_column_groups or bool(layout.coding.levels)
    if needs_every_axis or not options.estimator.can_truncate:
        truncates = False
    elif not fits_full_solver(nobs, nvar, sparse):
        truncates = True
    elif ncomp > most_leading(nvar) or options.solver == "full":
        truncates = False
    else:
        truncates = options.solver == "truncated" or _truncation_pays(ncomp, nobs, nvar)
    leading = ncomp if truncates else 0
    require_within_limit(nobs, nvar, leading, sparse)
    return leading


def _truncation_pays(ncomp: int, nobs: int, nvar: int) -> bool:
    order = min(nobs, nvar)
    is_much_work = nobs * nvar * order >= _MUCH_WORK
    is_very_tall = nobs > (_TALL_BLOCK * nvar) ** 2
    wants_few = ncomp <= _FEW_COMPONENTS * order
    return is_much_work and wants_few and not is_very_tall
