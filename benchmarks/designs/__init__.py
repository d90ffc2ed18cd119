"""Simulated data with a known truth, which the benchmarks and the tests share.

Each module has one kind of data. The plainest, from `spectra`, can be imported from here.
"""

from benchmarks.designs.spectra import (
    SPECTRA,
    correlation_truth,
    gaussian,
    mildly_skewed,
    mildly_skewed_spectrum,
    rotation,
    spiked,
    three_spikes,
    with_cauchy_rows,
    with_cluster,
    with_noise,
    with_spectrum,
    with_t3_noise,
)

__all__ = [
    "SPECTRA",
    "correlation_truth",
    "gaussian",
    "mildly_skewed",
    "mildly_skewed_spectrum",
    "rotation",
    "spiked",
    "three_spikes",
    "with_cauchy_rows",
    "with_cluster",
    "with_noise",
    "with_spectrum",
    "with_t3_noise",
]
