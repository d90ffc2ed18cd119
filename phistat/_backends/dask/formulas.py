"""Fit a formula's transforms to all of the rows on Dask."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import pandas as pd

from phistat._backends.dask.source import (
    DaskSource,
    map_overlapping,
    sum_delayed,
    window_in,
)
from phistat._notes import Note, on_data
from phistat._preprocessing.formula.spec import FormulaSpec
from phistat._preprocessing.formula.transforms import ColumnSummary

_SAMPLE_VALUES = 100_000


@dataclass(frozen=True)
class _Summaries:
    calls: dict[str, list[ColumnSummary]]

    def __add__(self, other: "_Summaries") -> "_Summaries":
        both = {
            text: [
                a.joined(b, _SAMPLE_VALUES) for a, b in zip(seen, other.calls[text], strict=False)
            ]
            for text, seen in self.calls.items()
            if text in other.calls
        }
        return _Summaries(self.calls | other.calls | both)


def relearn(
    spec: FormulaSpec,
    source: DaskSource,
    sample: pd.DataFrame,
    total: int,
    inputs_of: Callable[[pd.DataFrame], pd.DataFrame] = pd.DataFrame,
) -> tuple[FormulaSpec, list[Note]]:
    """Replace what the calls learnt from the sample, in a pass for each level of nesting.

    ``inputs_of`` finds the formula's columns in some rows.
    """
    sample = inputs_of(sample)
    window = window_in(source.frame, spec, lambda: sample)
    # The state of the caller's own transform is a dict, which cannot be added up.
    kept = {text: learnt for text, learnt in spec.learnt.items() if isinstance(learnt, dict)}
    sampled = list(kept) if total > len(sample) else []
    wanted = set(spec.learnt)
    spec = replace(spec, learnt=kept, unlearnt=())
    while wanted - set(spec.learnt):

        def task(rows: pd.DataFrame, own: slice, spec: FormulaSpec = spec) -> _Summaries:
            return _Summaries(spec.survey(inputs_of(rows), own) if len(rows) else {})

        seen = sum_delayed(
            map_overlapping(source.frame, formula=spec, window=window, func=task)
        ).calls
        if not seen:
            break
        spec, estimated = spec.learn_surveyed(sample, total, seen)
        sampled += estimated
    return spec, [on_data.learnt_from_sample(sampled)] if sampled else []
