"""A set of refits, and the tables that sum them up."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from phistat._fit.fit import Fit, component_names


@dataclass(frozen=True, eq=False, repr=False)
class Refits:
    """The numbers behind `StabilityResults`, which describes them."""

    draws: xr.Dataset
    resample: bool
    m_profile: pd.DataFrame | None
    _fit: Fit = field(kw_only=True)

    @property
    def components(self) -> pd.DataFrame:
        """For each component: its eigenvalue's spread, its cosine, how often it keeps its rank.

        ``lower`` and ``upper`` hold 95% of the refits. They are not confidence limits.
        """
        values = self.draws["eigenvalues"].values
        cosines = self.draws["cosine"].values
        count = values.shape[1]
        table = {
            "eigenvalue": self._fit.eigenvalues[:count].copy(),
            "std": values.std(axis=0, ddof=1),
            "lower": np.quantile(values, 0.025, axis=0),
            "upper": np.quantile(values, 0.975, axis=0),
            "cosine": cosines.mean(axis=0),
            "cosine_5%": np.quantile(cosines, 0.05, axis=0),
            "keeps_rank": np.diag(self.rank_swaps),
        }
        return pd.DataFrame(table, component_names(count))

    @property
    def rank_swaps(self) -> pd.DataFrame:
        """The share of refits in which each component (row) takes each rank (column)."""
        ranks = self.draws["rank"].values
        count = ranks.shape[1]
        shares = (np.minimum(ranks, count + 1)[..., None] == np.arange(1, count + 2)).mean(axis=0)
        columns = pd.Index([*range(1, count + 1), "later"], name="rank")
        table = pd.DataFrame(shares, component_names(count), columns)
        return table if count < len(self._fit.eigenvalues) else table.iloc[:, :-1]

    @property
    def subspace_similarity(self) -> pd.DataFrame:
        """The mean cosine between the fit's leading subspace and a refit's, for each size."""
        similarity = self.draws["similarity"].to_pandas()
        return pd.DataFrame({"mean": similarity.mean(), "5%": similarity.quantile(0.05)})
