"""The summary of a regression on the components."""

from collections.abc import Iterator, Mapping

import pandas as pd

from phistat._analysis.regression.families import family_of
from phistat._analysis.regression.model import Regression
from phistat._fit.cov_types import COV_TYPES
from phistat._inference.standard_errors import POOLED, TIED, StandardErrors
from phistat._notes import Note, on_scores
from phistat._report.summary import frame_table
from phistat._report.tables import Report, TextTable, number
from phistat._utils.text import counted, label_text


def _rows_left_out(model: Regression) -> Iterator[Note]:
    rows = model.errors.rows
    counts = model.errors.fit.counts
    covered = model.design.covered
    by_reason = {
        "dropped from the fit as incomplete": counts.incomplete,
        "with a weight of zero": rows.table.weightless_count,
        "set aside as outlying": int((~covered).sum()),
        "lacking the outcome or a term": int(covered.sum()) - len(model.design.places),
    }
    if restored := int((covered & ~rows.retained).sum()):
        yield on_scores.rows_restored(restored)
    if any(by_reason.values()):
        yield on_scores.rows_left_out({why: count for why, count in by_reason.items() if count})


def _notes(
    model: Regression, std_errors: StandardErrors, doubts: Mapping[str, str]
) -> Iterator[Note]:
    design = model.design
    layout = model.errors.fit.layout
    if analysed := [name for name in design.outcome_model.spec.inputs if name in layout.inputs]:
        yield on_scores.outcome_analysed(analysed)
    if tied := [name for name, caveat in doubts.items() if caveat in (TIED, POOLED)]:
        yield on_scores.tied_slopes(tied)
    if others := {name: caveat for name, caveat in doubts.items() if name not in tied}:
        yield on_scores.doubtful(others)
    if model.stepped:
        yield on_scores.stepped(list(map(label_text, model.stepped)))
    if model.is_attenuated(std_errors):
        yield on_scores.noisy_scores()


def regression_summary(
    model: Regression,
    coefficients: pd.DataFrame,
    slopes_test: tuple[float, float, float],
    std_errors: StandardErrors,
    doubts: Mapping[str, str],
) -> Report:
    """Return the header, the coefficients and the notes, given the test's F, p-value and df."""
    fvalue, f_pvalue, df_resid = slopes_test
    fit = model.errors.fit
    family = model.family
    if family == "gaussian":
        explained = "R-squared:"
    else:
        explained = "Deviance explained:"
    left = {
        "Dep. Variable:": label_text(model.design.outcome_name),
        "Family:": family,
        "Link function:": type(family_of(family).link).__name__.lower(),
        "Covariance type:": fit.cov_type,
        "Weights:": fit.counts.weighting or "none",
    }
    right = {
        "No. observations:": f"{model.nobs:,}",
        "Df for intervals:": number(df_resid, ".1f"),
        explained: number(model.explained, ".3f"),
        f"F-statistic ({counted(model.slopes_test[1], 'slope')}):": number(fvalue, ".4g"),
        "Prob (F-statistic):": number(f_pvalue, ".3g"),
    }
    cells = [[*a, " ", *b] for a, b in zip(left.items(), right.items(), strict=True)]
    remarks = [*_rows_left_out(model), on_scores.estimated_axes()]
    remarks += COV_TYPES[fit.cov_type].remarks(fit.dependence)
    header = TextTable(
        rows=cells,
        headers=None,
        title="Regression on Principal Components",
        aligns="lrllr",
        remarks=remarks,
    )
    table = frame_table(coefficients, "", [".4g", ".3g", ".3f", ".3f", ".4g", ".4g"])
    return Report([header, table], list(_notes(model, std_errors, doubts)))
