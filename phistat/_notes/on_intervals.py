"""Notes on the components' order, and on their standard errors and intervals."""

from collections.abc import Sequence

import numpy as np

from phistat._notes.note import note
from phistat._utils.text import counted

_RUNS_LISTED = 6
_TIED = "neighbouring components cannot be told apart at this sample size (see equality_test)"
# Why a component has no intervals, by its caveat.
_REASONS = {
    "zero": "the eigenvalue is zero, as the data has lower rank",
    "p too large": "an earlier release saved none for {size}. Fit again to get them",
    "inside the noise": "inside the noise, which with {size} makes components this large",
    "pooled": "the eigenvalue equals a neighbour, so the loadings are not identified",
    "few rows": "{rows:,.0f} rows are too few for the large-sample theory",
    "few clusters": "{units} clusters or periods are too few",
    "serial": "they would assume independent rows",
    "near tie": _TIED,
    "turned": "far from the retained rows' own axis. Use {remedy}",
    "biased": "p is not small against n for a component this weak, so it is biased upward",
}
CAVEATS = tuple(_REASONS)


def _runs(components: Sequence[int]) -> str:
    """Write positions as "PC1, PC4-PC9"."""
    runs = np.split(np.asarray(components) + 1, np.flatnonzero(np.diff(components) > 1) + 1)
    names = ", ".join(
        f"PC{run[0]}-PC{run[-1]}" if len(run) > 1 else f"PC{run[0]}" for run in runs[:_RUNS_LISTED]
    )
    more = sum(map(len, runs[_RUNS_LISTED:]))
    return f"{names} and {more:,} more" if more else names


def _size(nvar: int, rows: float) -> str:
    return f"{nvar:,} variables and {rows:,.0f} rows"


@note
def pooled(components: Sequence[int], by_mean: bool) -> str:
    order = "mean's order" if by_mean else "order that long rows do not decide"
    return (
        f"The variances of {_runs(components)} were pooled with their neighbours', to keep the "
        f"{order}."
    )


@note
def ascending(components: Sequence[int]) -> str:
    return (
        f"The mean's order is kept against the variances of {_runs(components)}, so the largest "
        "is not always first. screen='full' orders by variance."
    )


@note
def clustered_errors(clusters: int, strata: int, dof: float) -> str:
    design = (
        f"{clusters:,} clusters in {strata:,} strata" if strata > 1 else f"{clusters:,} clusters"
    )
    return f"Standard errors allow for {design}, with {dof:.0f} degrees of freedom."


@note
def serial_errors(lags: int, dof: float) -> str:
    return (
        f"Standard errors allow for serial dependence up to {counted(lags, 'lag')} (Newey-West), "
        f"with {dof:.0f} degrees of freedom."
    )


@note
def gaussian_errors() -> str:
    return "The fit has no rows, so its standard errors assume Gaussian data."


@note
def serial_rows(autocorrelation: float) -> str:
    return (
        f"The rows are serially dependent (autocorrelation {autocorrelation:.2f}). Use "
        "cov_type='HAC', after differencing any series that wander or trend."
    )


@note
def related_neighbours(autocorrelation: float) -> str:
    return (
        f"Neighbouring rows are related (autocorrelation {autocorrelation:.2f}), and the intervals "
        "assume independent rows. For a time series use cov_type='HAC', and for clusters "
        "'cluster'. If the rows were merely sorted, the intervals hold."
    )


@note
def debiased(nvar: int, rows: float) -> str:
    return (
        f"With {_size(nvar, rows)}, noise biases the variances and tilts the axes. Intervals and "
        "standard errors are for the population: they go with the debiased variances and "
        "cumulative shares (deb.), and with the loadings divided by their axis's "
        "estimated cosine with the true one."
    )


@note
def tied_loadings(components: Sequence[int]) -> str:
    return (
        f"No standard errors for the loadings of {_runs(components)}: {_TIED}. Read their axes "
        "together."
    )


@note
def no_intervals(
    components: Sequence[int], caveat: str, nvar: int, rows: float, units: int, screened: bool
) -> str:
    remedy = "reweight=True" if screened else "screen='full'"
    reason = _REASONS[caveat].format(size=_size(nvar, rows), rows=rows, units=units, remedy=remedy)
    return f"No intervals for {_runs(components)}: {reason}."
