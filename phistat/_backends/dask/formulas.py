"""Fit a formula's transforms to all of the rows on Dask."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from phistat._backends.dask.source import OVERLAP, DaskSource, map_overlapping, sum_delayed
from phistat._notes import Note, on_data
from phistat._preprocessing.formula.spec import FormulaSpec
from phistat._preprocessing.formula.transforms import ColumnSummary
from phistat._preprocessing.schema import Schema
from phistat._utils.text import listing
from phistat.errors import FormulaError

_SAMPLE_VALUES = 100_000


@dataclass(frozen=True)
class _Summaries:
    calls: dict[str, list[ColumnSummary]]

    def __add__(self, other: "_Summaries") -> "_Summaries":
        both = {
            text: [
                a.joined(b, _SAMPLE_VALUES) for a, b in zip(seen, other.calls[text], strict=True)
            ]
            for text, seen in self.calls.items()
            if text in other.calls
        }
        return _Summaries(self.calls | other.calls | both)


def _require_local(spec: FormulaSpec, sample: pd.DataFrame) -> None:
    """Refuse a term, such as a running total, that needs rows far from its own."""
    margin = min(OVERLAP, len(sample) // 3)
    cut = margin // 2
    schema = Schema.of(sample)
    whole, part = (spec.evaluate(x, schema) for x in (sample, sample.iloc[cut : len(sample) - cut]))
    inner = whole.iloc[cut + margin : -cut - margin], part.iloc[margin:-margin]
    differing = ~np.isclose(*inner, equal_nan=True).all(axis=0)
    if differing.any():
        raise FormulaError(
            f"formula: {listing(whole.columns[differing])} depends on distant rows, and Dask reads "
            "a partition at a time. Compute it as a column first."
        )


def relearn(
    spec: FormulaSpec, source: DaskSource, sample: pd.DataFrame, total: int
) -> tuple[FormulaSpec, list[Note]]:
    """Replace what the transforms learnt from the sample, in a pass for each level of nesting."""
    if spec.may_look_around and source.frame.npartitions > 1:
        _require_local(spec, sample)
    wanted = {text for text, learnt in spec.learnt.items() if isinstance(learnt, list)}
    sampled = [text for text in spec.learnt if text not in wanted and total > len(sample)]
    spec = replace(spec, learnt={k: v for k, v in spec.learnt.items() if k not in wanted})
    while wanted - set(spec.learnt):

        def task(rows: pd.DataFrame, own: slice, spec: FormulaSpec = spec) -> _Summaries:
            return _Summaries(spec.survey(rows, own) if len(rows) else {})

        seen = sum_delayed(map_overlapping(source.frame, spec, task)).calls
        learnt = spec.learn(sample, Schema.of(sample), seen)[0].learnt
        spec = replace(spec, learnt=spec.learnt | {text: learnt[text] for text in seen})
        exact = ("center(", "scale(", "standardize(")
        sampled += [
            t for t, s in seen.items() if s[0].count > _SAMPLE_VALUES and not t.startswith(exact)
        ]
    return spec, [on_data.learnt_from_sample(sampled)] if sampled else []
