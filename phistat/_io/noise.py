"""The rule for noisy rows, as arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from phistat._io.container import Arrays
from phistat._robust.noise import Mixture, NoiseRule


def encode(rule: NoiseRule) -> tuple[list[float], Arrays]:
    """Return the rule's part of the header, and its arrays."""
    mixture = rule.mixture
    return [mixture.dof, mixture.variance, mixture.share], {
        "noise_columns": (("noise_column",), rule.columns.astype(np.int32)),
        "noise_origins": (("noise_group", "noise_column"), rule.origins),
        "noise_knots": (("noise_column", "value_and_score", "knot"), rule.knots),
        "noise_common": (("noise_column",), rule.common),
        "noise_center": (("noise_column",), mixture.center),
        "noise_scatter": (("noise_column", "other_noise_column"), mixture.scatter),
    }


def decode(header: list[Any], arrays: Mapping[str, np.ndarray]) -> NoiseRule:
    """Undo `encode`."""
    mixture = Mixture(arrays["noise_center"], arrays["noise_scatter"], *map(float, header))
    parts = ("columns", "origins", "knots", "common")
    return NoiseRule(**{name: arrays[f"noise_{name}"] for name in parts}, mixture=mixture)
