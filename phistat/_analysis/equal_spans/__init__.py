"""A test that several groups share the span of their leading components.

The statistic is the weighted spread of the spans about their mean. For two groups it is
proportional to the sum of the squared sines of the principal angles.

The spans are those of classical PCA of the retained rows, with the longest ones pulled in. Unlike
a mean over random blocks, that has a known sampling error, and it keeps its power under long tails.
"""

from phistat._analysis.equal_spans.choice import equal_spans
from phistat._analysis.equal_spans.statistic import SpanTest

__all__ = ["SpanTest", "equal_spans"]
