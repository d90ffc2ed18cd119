"""The manual's table of the options that cannot go together."""

import pandas as pd

from benchmarks.harness import options, publish
from phistat._fit.conflicts import CONFLICTS, FEATURES


def table():
    """Return each feature that others conflict with, and those others."""
    against = {}
    for firsts, seconds, *_ in CONFLICTS:
        for first in firsts:
            against.setdefault(FEATURES[first], []).extend(FEATURES[name] for name in seconds)
    lines = [(first, "; ".join(dict.fromkeys(others))) for first, others in against.items()]
    return pd.DataFrame(lines, columns=["With", "you cannot use"])


if __name__ == "__main__":
    publish("conflicts", table(), options(__doc__))
