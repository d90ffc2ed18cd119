"""Data with a known truth, from the simulation design of Hung et al. (2025)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from phistat._fit.fit import component_names
from phistat._utils.checks import Seed, real_number, seed_sequence, whole_number

__all__ = ["Sample", "paper_model"]


@dataclass(frozen=True, eq=False)
class Sample:
    """Simulated rows and the truth behind them, from `paper_model`.

    Attributes
    ----------
    data : DataFrame, shape (n, p)
    clean : DataFrame, shape (n, p)
        The same rows before any was replaced by an outlier.
    outliers : Series of bool
    axes : DataFrame, shape (p, r)
        The signal's true axes.
    eigenvalues : Series
        All p true variances, largest first.
    """

    data: pd.DataFrame
    clean: pd.DataFrame
    outliers: pd.Series
    axes: pd.DataFrame
    eigenvalues: pd.Series


def paper_model(
    n: int = 400,
    p: int = 200,
    *,
    r: int = 10,
    contamination: float = 0.1,
    sigma_out: float = 1000.0,
    rng: Seed = 0,
) -> Sample:
    """Draw Gaussian rows with r spikes, and replace some by Cauchy rows.

    Spike j has variance 1 + √(p/n) + p^(1/(1 + j)). The other variances are uniform on
    (0.5, 1.5), and the axes are a random rotation.

    Parameters
    ----------
    n, p, r : int
        The numbers of rows, variables and spikes.
    contamination : float, default 0.1
        Each row's chance π of being an outlier.
    sigma_out : float, default 1000
        The scale of the outliers' spherical Cauchy distribution.
    rng : int, numpy.random.Generator or None, default 0

    Returns
    -------
    Sample

    Examples
    --------
    >>> from phistat import phipca, simulate, subspace_similarity
    >>> sample = simulate.paper_model(400, 200, contamination=0.1)
    >>> subspace_similarity(phipca(sample.data), sample.axes, q=10) > 0.8
    True
    """
    n = whole_number("n", n)
    p = whole_number("p", p)
    r = whole_number("r", r, 1, p)
    contamination = real_number("contamination", contamination, 0, 1)
    sigma_out = real_number("sigma_out", sigma_out, least=0)
    generator = np.random.default_rng(seed_sequence(rng))
    spikes = 1 + np.sqrt(p / n) + p ** (1 / (1 + np.arange(1, r + 1)))
    values = np.r_[spikes, np.sort(generator.uniform(0.5, 1.5, p - r))[::-1]]
    axes = np.linalg.qr(generator.standard_normal((p, p)))[0]
    clean = generator.standard_normal((n, p)) * np.sqrt(values) @ axes.T
    outlying = generator.random(n) < contamination
    cauchy = generator.standard_normal((n, p)) / np.abs(generator.standard_normal((n, 1)))
    columns = [f"x{j + 1}" for j in range(p)]
    return Sample(
        data=pd.DataFrame(np.where(outlying[:, None], sigma_out * cauchy, clean), columns=columns),
        clean=pd.DataFrame(clean, columns=columns),
        outliers=pd.Series(outlying, name="outlier"),
        axes=pd.DataFrame(axes[:, :r], columns, component_names(r)),
        eigenvalues=pd.Series(values, component_names(p), name="eigenvalues"),
    )
