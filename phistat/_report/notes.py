"""The notes under a fit's summary."""

from collections.abc import Iterator, Sequence

import numpy as np

from phistat._analysis.apart import rows_apart
from phistat._core.mean.spectrum import DRIFT_LIMIT
from phistat._fit.fit import Fit
from phistat._inference import standard_errors as why
from phistat._inference.standard_errors import StandardErrors
from phistat._utils.checks import warn
from phistat._utils.text import counted, listing, shorten_all
from phistat.errors import RobustnessWarning

_FEW_ROWS = 20
_RUNS_LISTED = 6
# The strict screen seldom takes this share of a Gaussian table.
_TAIL_SHARE = 0.01
_SWAMPING_SHARE = 0.9


def _drift_note(fit: Fit) -> str | None:
    """Say so if rows that were set aside, but left in the blocks, have turned the axes."""
    shares = fit.estimate.captured[: fit.kept]
    worst = min(shares, default=1.0)
    if worst >= DRIFT_LIMIT:
        return None
    return (
        f"The axes are far from the reweighted ones: PC{shares.index(worst) + 1} holds only "
        f"{max(worst, 0):.0%} of the variance that the retained rows' own does. Use "
        "screen='full' or reweight=True to fit those rows alone."
    )


def _many_note(fit: Fit) -> str | None:
    """Say so if the fit describes markedly fewer rows than it was given."""
    counts = fit.counts
    if not counts.traits:
        return None
    where, remedy = "past a gap", "use screen='off'"
    if fit.config.strict and fit.blocking != "sites":
        where = "outside the bulk"
        remedy = "leave out reweight=True" if fit.config.reweight else "use screen='auto'"
    elif fit.config.reweight:
        remedy += " without reweight"
    return (
        f"{counts.share_aside:.1%} of the rows{', by weight,' * bool(counts.weighting)} lie "
        f"{where} and were set aside. {counts.traits} If they are real data, {remedy}."
    )


def apart_note(fit: Fit) -> str:
    """Say so if retained rows that lie apart turn the leading axes or inflate the first."""
    if fit.apart_note is not None:
        return fit.apart_note
    if (found := rows_apart(fit)) is None:
        return ""
    labels = ", ".join(shorten_all(found.first, 30))
    if found.nrows > len(found.first):
        labels += f" and {found.nrows - len(found.first):,} more"
    effects = []
    if found.angle is not None:
        axes = "PC1" if found.ncomp == 1 else f"the span of PC1-PC{found.ncomp}"
        effects.append(f"turn {axes} by {found.angle:.0f} degrees")
    if found.inflation is not None:
        effects.append(f"make PC1's variance {found.inflation:.1f} times as large")
    share = f"{found.share:.0%}" if found.share >= 0.01 else f"{found.share:.2%}"
    return (
        f"About {share} of the rows lie apart from the rest ({counted(found.nrows, 'row')}: "
        f"{labels}), and they {' and '.join(effects)}; if they are errors, use screen='strict'."
    )


def warn_of_outliers(fit: Fit) -> None:
    """Warn at once, since a script may never print the summary."""
    for note in filter(None, (_many_note(fit), _drift_note(fit))):
        warn(note, RobustnessWarning)


def _row_notes(fit: Fit) -> Iterator[str]:
    counts, config = fit.counts, fit.config
    exposed = config.screen == "variances" and not config.reweight
    if counts.set_aside and fit.blocking != "sites":
        labels = ", ".join(shorten_all(counts.first_set_aside, 30))
        more = counts.set_aside - len(counts.first_set_aside)
        scope = "centre, scale and eigenvalues" if exposed else "fit"
        note = (
            f"Set aside from the {scope} as outlying: {counted(counts.set_aside, 'row')} "
            f"({labels}{f' and {more:,} more' if more else ''}). See retained and outliers()."
        )
        if config.strict and counts.share_aside > _TAIL_SHARE:
            note += " If they are a long tail and not errors, the variances are too low."
        if counts.one_cell:
            note += " It is one cell that makes most of them outlying: cellwise=True would keep "
            note += "the rest."
        yield note
    if many := _many_note(fit):
        yield many
    if apart := apart_note(fit):
        yield apart
    if drift := _drift_note(fit):
        yield drift
    elif exposed and counts.set_aside > config.m and fit.blocking != "sites":
        yield (
            f"The {counts.set_aside:,} outliers outnumber the {config.m:,} blocks, so most blocks "
            "hold one and the axes lose precision. Use screen='full'."
        )
    if config.m == 1 and fit.method != "pca" and not config.strict:
        yield "With one block (m=1) this is classical PCA, which is not robust."
    elif counts.observations < _FEW_ROWS and config.m > 1:
        yield (
            f"With {counts.observations} rows there are only {config.m} blocks, so expect "
            "protection from one very distant outlier at most."
        )
    if fit.blocking != "random" and config.m > 1:
        yield (
            f"The blocks are the {fit.blocking}, weighted by size. Differences between their means "
            "drop out: the eigenvalues are variances within them."
        )


def _column_notes(fit: Fit) -> Iterator[str]:
    variances, variables = fit.estimate.variances, fit.layout.variables
    constant = variances <= (1e-20 if fit.config.standardize else 0)
    if constant.any():
        yield f"Constant over the retained rows: {listing(variables[constant])}."
    share = variances.max() / variances.sum()
    if not fit.config.standardize and (~constant).sum() > 1 and share > _SWAMPING_SHARE:
        yield (
            f"{listing(variables[[variances.argmax()]])} alone holds {share:.1%} of the "
            "variance. If the columns have different units, use standardize=True."
        )


def _runs(components: Sequence[int]) -> str:
    """Write positions as "PC1, PC4-PC9"."""
    runs = np.split(np.asarray(components) + 1, np.flatnonzero(np.diff(components) > 1) + 1)
    names = [f"PC{run[0]}" + f"-PC{run[-1]}" * (len(run) > 1) for run in runs[:_RUNS_LISTED]]
    more = sum(map(len, runs[_RUNS_LISTED:]))
    return ", ".join(names) + f" and {more:,} more" * bool(more)


def _order_notes(fit: Fit) -> Iterator[str]:
    if pooled := np.flatnonzero(fit.pooled[: fit.kept]).tolist():
        yield (
            f"The variances of {_runs(pooled)} were pooled with their neighbours', to keep the "
            + (
                "order that long rows do not decide."
                if fit.config.screens_blocks
                else "mean's order."
            )
        )
    if against := np.flatnonzero(fit.ascending[: fit.kept]).tolist():
        yield (
            f"The mean's order is kept against the variances of {_runs(against)}, so the largest "
            "is not always first. screen='full' orders by variance."
        )


def _dependence_notes(fit: Fit) -> Iterator[str]:
    found = fit.dependence
    if fit.cov_type == "cluster":
        strata = f" in {found.strata:,} strata" * (found.strata > 1)
        allowed = f"{found.units:,} clusters{strata}"
    else:
        allowed = f"serial dependence up to {counted(found.maxlags, 'lag')} (Newey-West)"
    if found.dof is not None:
        yield f"Standard errors allow for {allowed}, with {found.dof:.0f} degrees of freedom."
    if found.autocorrelation:
        fact = f"(autocorrelation {found.autocorrelation:.2f})"
        yield (
            f"The rows are serially dependent {fact}. Use cov_type='HAC', after differencing any "
            "series that wander or trend."
            if found.timed
            else f"Neighbouring rows are related {fact}, and the intervals assume independent "
            "rows. For a time series use cov_type='HAC', and for clusters 'cluster'. If the rows "
            "were merely sorted, the intervals hold."
        )


def _inference_notes(std_errors: StandardErrors, shown: int) -> Iterator[str]:
    fit, caveats = std_errors.fit, np.array(std_errors.caveats[:shown])
    rows, sure = f"{fit.effective_rows:,.0f}", std_errors.sure_values[:shown]
    size = f"{len(fit.axes):,} variables and {rows} rows"
    if (std_errors.spectrum["shrinkage"][:shown] * sure).any():
        yield (
            f"With {size}, noise biases the variances and tilts the axes. Intervals and standard "
            "errors are for the population: they go with the debiased variances, and with the "
            "loadings divided by their axis's estimated cosine with the true one."
        )
    straighten = "screen='full'" if fit.config.screen == "off" else "reweight=True"
    apart = "cannot be told apart at this sample size (see equality_test)"
    reasons = {
        why.ZERO: "the eigenvalue is zero, as the data has lower rank",
        why.UNSAVED: f"an earlier release saved none for {size}. Fit again to get them",
        why.NOISE: f"inside the noise, which with {size} makes components this large",
        why.POOLED: "the eigenvalue equals a neighbour, so the loadings are not identified",
        why.FEW_ROWS: f"{rows} rows are too few for the large-sample theory",
        why.FEW_CLUSTERS: f"{fit.dependence.units} clusters or periods are too few",
        why.SERIAL: "they would assume independent rows",
        why.TIED: f"neighbouring components {apart}",
        why.TURNED: f"far from the retained rows' own axis. Use {straighten}",
        why.BIASED: "p is not small against n for a component this weak, so it is biased upward",
    }
    if tied := np.flatnonzero((caveats == why.TIED) & sure).tolist():
        yield (
            f"No standard errors for the loadings of {_runs(tied)}: neighbouring components "
            f"{apart}. Read their axes together."
        )
    for caveat, reason in reasons.items():
        if affected := np.flatnonzero((caveats == caveat) & ~sure).tolist():
            yield f"No intervals for {_runs(affected)}: {reason}."


def fit_notes(std_errors: StandardErrors, shown: int) -> list[str]:
    """Return the notes, given how many components are shown."""
    fit = std_errors.fit
    on_data = [*_row_notes(fit), *fit.notes, *_column_notes(fit), *_order_notes(fit)]
    return [*on_data, *_dependence_notes(fit), *_inference_notes(std_errors, shown)]
