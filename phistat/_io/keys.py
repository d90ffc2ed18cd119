"""The names that a file gives to the parts of a fit, where they differ from the code's."""

from collections.abc import Mapping
from typing import Any

STORED_PREFIX = "stored_"
# The file's keys, where they differ from the code's names.
FILE_KEYS = {
    "relative_bias": "push",
    "distant_bias": "far_push",
    "shrinkage": "fade",
    "weighting": "weighing",
}
CONFIG_KEYS = {
    name: name
    for name in (
        "m",
        "repeats",
        "standardize",
        "screen",
        "one_pass",
        "leading",
        "finds_noise",
        "cellwise",
    )
} | {"ridge": "ridge_rule"}
CODE_NAMES = {key: name for name, key in FILE_KEYS.items()}
STORED_DIMS = {
    "loadings_se": ("variable", "se_component"),
    "checksum": ("checksum_part",),
    "design_effect": ("effect",),
    "item_covariance": ("variable", "other_variable"),
    "fitted_distances": ("median_and_mad", "ncomp"),
    "held_out_distances": ("median_mad_and_count", "ncomp"),
    "tied_distances": ("distance", "alpha", "ncomp"),
    "distance_tails": ("distance", "tail_fact", "tail_share", "ncomp"),
}


def renamed(values: Mapping[str, Any], names: Mapping[str, str]) -> dict[str, Any]:
    """Return the values under other names. One that has no other keeps its own."""
    return {names.get(name, name): value for name, value in values.items()}
