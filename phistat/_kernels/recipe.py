"""What a fit is asked to compute."""

from dataclasses import dataclass
from typing import Literal

from phistat._kernels.mean.phi import Mean
from phistat._kernels.trust.screen import GROSS, REGULAR

Ridge = float | Literal["auto", "paper"]
Aggregation = Mean | Literal["pca", "ppca"]


@dataclass(frozen=True)
class Recipe:
    """What to compute."""

    aggregation: Aggregation
    m: int
    repeats: int
    ridge: Ridge
    standardize: bool
    reweight: bool

    @property
    def worst_grade_kept(self) -> int:
        """Reweighting keeps the regular rows; otherwise only the gross ones go."""
        return REGULAR if self.reweight else GROSS - 1
