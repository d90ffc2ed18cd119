"""Choose the test that suits the groups, and the rows that it is run on."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from phistat._analysis.by_group import Group
from phistat._analysis.equal_spans.formula import by_formula
from phistat._analysis.equal_spans.permutation import by_permutation
from phistat._analysis.equal_spans.statistic import SpanTest
from phistat._fit.fit import Fit
from phistat._inference.standard_errors import MIN_CLUSTERS
from phistat._linalg.threads import borrowed_threads
from phistat._utils.checks import warn
from phistat.errors import UsageWarning

# The formula needs this many rows in each group, and this many for each variable.
_LEAST_ROWS = 40
_ROWS_PER_VARIABLE = 2
_MOST_LOADINGS = 3000
# The whole fit's verdicts serve if they retain this share of what each group's own retain.
_LEAST_SHARED = 0.8


def equal_spans(whole: Fit, groups: Sequence[Group], count: int) -> SpanTest:
    """Test by the formula where that holds, and else by permutation."""
    fits = [group.fit for group in groups]
    if count >= max(fit.dimension for fit in fits):
        return SpanTest(0.0, 0.0, 1.0)
    if whole.caveat:
        return _withheld(f"The fit has no intervals ({whole.caveat}).")
    nvar = len(whole.axes)
    least_rows = max(_LEAST_ROWS, _ROWS_PER_VARIABLE * nvar)
    fewest_rows = min(fit.effective_rows * fit.paired_share for fit in fits)
    formula_holds = fewest_rows >= least_rows and nvar * count <= _MOST_LOADINGS
    enough_units = min(fit.dependence.units for fit in fits) >= MIN_CLUSTERS
    if whole.dependence.units and not (formula_holds and enough_units):
        return _withheld(
            f"With dependent rows it needs {MIN_CLUSTERS} clusters or periods and {least_rows:,} "
            f"rows in each group, and at most {_MOST_LOADINGS:,} loadings. If the rows are "
            "independent, fit with cov_type='empirical'."
        )
    test = by_formula if formula_holds else by_permutation
    with borrowed_threads():
        found = [test(whole, screened, count) for screened in _screenings(whole, groups)]
    return max(found, key=lambda each: each.pvalue)


def _withheld(reason: str) -> SpanTest:
    """Give no test. The plan may have found the dependence, and the other tables still hold."""
    warn(f"compare_groups() gives no test. {reason}", UsageWarning)
    return SpanTest(np.nan, np.nan, np.nan)


def _screenings(whole: Fit, groups: Sequence[Group]) -> Iterator[Sequence[Group]]:
    """Yield the groups with their own verdicts, and then with the whole fit's if those can serve.

    The spans must differ by both. Each group's own screen may cut like rows in its own way, and
    the whole fit's may miss rows that are outlying only within their group.
    """
    yield groups
    retained = whole.require_memory_rows("compare_groups()").retained
    shared = []
    any_differs = False
    for members, fit in groups:
        own = fit.require_memory_rows("compare_groups()")
        verdicts = retained[members]
        if verdicts.sum() < _LEAST_SHARED * own.retained.sum():
            # The whole fit takes much of this group for outlying, so it is no judge of it.
            return
        any_differs |= bool((verdicts != own.retained).any())
        shared.append(Group(members, replace(fit, rows=replace(own, retained=verdicts))))
    if any_differs:
        yield shared
