"""The notes under a fit's summary."""

from collections.abc import Iterator, Sequence

import numpy as np

from phistat._checks import warn
from phistat._fit import Fit
from phistat._inference import precision as why
from phistat._kernels.mean.spectrum import DRIFT_LIMIT
from phistat._text import counted, listing, shorten
from phistat.errors import RobustnessWarning

_FEW_ROWS = 20
_SWAMPING_SHARE = 0.9


def _drift_note(fit: Fit) -> str | None:
    """Say so if the axes are far from those that reweighting would give."""
    shares = fit.estimate.captured[: fit.kept]
    worst = min(shares, default=1.0)
    if worst >= DRIFT_LIMIT:
        return None
    kept = (
        f" {counted(fit.tally.suspects, 'retained row')} lie apart from the rest; if they are a "
        "real group, the fit can stand."
        if fit.tally.suspects > 0.1 * fit.tally.nobs
        else ""
    )
    return (
        f"The axes are far from the reweighted ones: PC{shares.index(worst) + 1} holds only "
        f"{max(worst, 0):.0%} of the variance that the regular rows' own does."
        f"{kept} Use reweight=True to fit the regular rows alone."
    )


def warn_of_drift(fit: Fit) -> None:
    """Warn at once, since a script may never print the summary."""
    if drift := _drift_note(fit):
        warn(drift, RobustnessWarning)


def _row_notes(fit: Fit) -> Iterator[str]:
    tally, recipe = fit.tally, fit.recipe
    if tally.set_aside and fit.blocking != "sites":
        labels = ", ".join(shorten(label, 30) for label in tally.first_set_aside)
        more = tally.set_aside - len(tally.first_set_aside)
        scope = "fit" if recipe.reweight else "centre, scale and eigenvalues"
        yield (
            f"Set aside from the {scope} as outlying: {counted(tally.set_aside, 'row')} "
            f"({labels}{f' and {more:,} more' if more else ''}). See retained and outliers()."
        )
    if drift := _drift_note(fit):
        yield drift
    elif tally.set_aside > recipe.m and fit.blocking != "sites" and not recipe.reweight:
        yield (
            f"The {tally.set_aside:,} outliers outnumber the {recipe.m:,} blocks, so most blocks "
            "hold one and the axes lose precision. Use reweight=True."
        )
    if recipe.m == 1 and fit.method != "pca":
        yield "With one block (m=1) this is classical PCA, which is not robust."
    elif tally.nobs < _FEW_ROWS and recipe.m > 1:
        yield (
            f"With {tally.nobs} rows there are only {recipe.m} blocks, so expect protection from "
            "one very distant outlier at most."
        )
    if fit.blocking != "random" and recipe.m > 1:
        yield (
            f"The blocks are the {fit.blocking}, weighted by size. Differences between their means "
            "drop out: the eigenvalues are variances within them."
        )


def _column_notes(fit: Fit) -> Iterator[str]:
    variances, variables = fit.estimate.variances, fit.layout.variables
    constant = variances <= (1e-20 if fit.recipe.standardize else 0)
    if constant.any():
        yield f"Constant over the retained rows: {listing(variables[constant])}."
    share = variances.max() / variances.sum()
    if not fit.recipe.standardize and (~constant).sum() > 1 and share > _SWAMPING_SHARE:
        yield (
            f"{listing(variables[[variances.argmax()]])} alone holds {share:.1%} of the "
            "variance. If the columns have different units, use standardize=True."
        )


def _runs(components: Sequence[int]) -> str:
    """Write positions as "PC1, PC4-PC9"."""
    runs = np.split(np.asarray(components) + 1, np.flatnonzero(np.diff(components) > 1) + 1)
    return ", ".join(f"PC{run[0]}" + f"-PC{run[-1]}" * (len(run) > 1) for run in runs)


def _inference_notes(fit: Fit, caveats: Sequence[str]) -> Iterator[str]:
    rows = f"{fit.effective_rows:,.0f}"
    reasons = {
        why.ZERO: "the eigenvalue is zero, as the data has lower rank",
        why.CROWDED: f"p is not small against n ({len(fit.axes):,} variables, {rows} rows), so the "
        "large-sample theory does not apply. Use stability(resample=True)",
        why.POOLED: "tied eigenvalues, pooled to keep their order, so the loadings are not "
        "identified",
        why.FEW_ROWS: f"{rows} rows are too few for the large-sample theory",
        why.TIED: "tied with a neighbour as far as the data can tell (see equality_test), so the "
        "loadings are not identified",
        why.TURNED: "far from the retained rows' own axis. Use reweight=True",
        why.BIASED: "p is not small against n for a component this weak, so it is biased upward",
    }
    for caveat, reason in reasons.items():
        if affected := [j for j, found in enumerate(caveats) if found == caveat]:
            yield f"No intervals for {_runs(affected)}: {reason}."


def fit_notes(fit: Fit, caveats: Sequence[str]) -> list[str]:
    """Return the notes, given the caveats of the components that are shown."""
    return [*_row_notes(fit), *fit.notes, *_column_notes(fit), *_inference_notes(fit, caveats)]
