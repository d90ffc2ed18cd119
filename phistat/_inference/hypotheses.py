"""Tests of linear hypotheses on ξ, and of tied eigenvalues."""

import re
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.constraints import LinearConstraints
from statsmodels.stats.contrast import ContrastResults

from phistat._inference import parameters
from phistat._inference.precision import Precision
from phistat._kernels.arrays.algebra import Floats
from phistat._text import listing
from phistat.errors import ArgumentError

_SCIENTIFIC = re.compile(r"(?<![\w.])\d*\.?\d+[eE][-+]?\d+(?![\w.])")


def _parse(text: str, labels: pd.Index) -> tuple[Floats, Floats]:
    # formulaic reads neither "= -1" nor "1e-3". Odd pieces are backquoted names.
    parts = text.split("`")
    for place in range(0, len(parts), 2):
        part = re.sub(r"([=,])\s*-", r"\1 0 -", parts[place])
        parts[place] = _SCIENTIFIC.sub(
            lambda n: np.format_float_positional(float(n[0]), trim="-"), part
        )
    # The parser builds an identity matrix, so it gets only the names that can occur.
    used = [place for place, label in enumerate(labels) if label in text]
    try:
        parsed = LinearConstraints.from_spec("`".join(parts), list(labels[used]) or ["PC1"])
    except Exception as error:  # formulaic raises several unrelated types
        raise ArgumentError(
            f"r_matrix {text!r} cannot be read. Use names from params, such as 'PC1 = 2 * PC2' "
            f"or '`{labels[-1]}` = 0'."
        ) from error
    matrix = np.zeros((len(parsed.constraint_values), len(labels)))
    matrix[:, used or [0]] = parsed.constraint_matrix
    return matrix, np.asarray(parsed.constraint_values, dtype=float)


def _constraints(r_matrix: Any, labels: pd.Index) -> tuple[Floats, Floats]:
    if isinstance(r_matrix, list | tuple) and all(isinstance(row, str) for row in r_matrix):
        r_matrix = ", ".join(r_matrix)
    if isinstance(r_matrix, str):
        return _parse(r_matrix, labels)
    paired = isinstance(r_matrix, tuple) and len(r_matrix) == 2 and np.ndim(r_matrix[0]) > 0
    given, target = r_matrix if paired else (r_matrix, 0.0)
    try:
        matrix = np.atleast_2d(np.asarray(given, dtype=float))
        target = np.broadcast_to(np.ravel(np.asarray(target, dtype=float)), len(matrix))
    except (TypeError, ValueError) as error:
        raise ArgumentError(
            f"r_matrix must be text, a matrix R or a pair (R, q): {error}"
        ) from error
    if matrix.shape[1:] != (len(labels),) or not np.isfinite([*matrix.sum(axis=1), *target]).all():
        raise ArgumentError(
            f"r_matrix must be finite, with one column for each of the {len(labels)} params. Its "
            f"shape is {matrix.shape}."
        )
    return matrix, target


def _contrasts(precision: Precision, r_matrix: Any) -> tuple[Floats, Floats, Floats, Floats]:
    """Return Rξ, q, RVRᵀ and the covariance of Rξ, from only the components involved."""
    fit = precision.fit
    params = parameters.centres(precision)
    matrix, target = _constraints(r_matrix, params.index)
    owners = np.r_[np.arange(fit.kept), np.repeat(np.arange(fit.kept), len(fit.axes))]
    involved = np.unique(owners[matrix.any(axis=0)])
    if not matrix.any(axis=1).all():
        raise ArgumentError("r_matrix has a constraint that names no parameter. Remove it.")
    if blocked := [f"PC{j + 1} ({why})" for j in involved if (why := precision.undefined[j])]:
        raise ArgumentError(
            f"r_matrix involves {listing(blocked)}, where there are no standard errors. See the "
            "summary's notes, and test other components."
        )
    reduced = matrix[:, np.isin(owners, involved)]
    limit = parameters.asymptotic_covariance(fit, involved.tolist())
    covariance = parameters.finite_covariance(precision, involved.tolist(), limit)
    limit, covariance = (reduced @ c.to_numpy() @ reduced.T for c in (limit, covariance))
    return matrix @ params.to_numpy(), target, limit, covariance


def t_test(precision: Precision, r_matrix: Any) -> ContrastResults:
    """Test each row of Rξ = q."""
    effect, target, _, covariance = _contrasts(precision, r_matrix)
    errors = np.sqrt(np.maximum(np.diag(covariance), 0))
    statistic = (effect - target) / np.where(errors > 0, errors, np.nan)
    return ContrastResults(effect=effect, t=statistic, sd=errors, df_denom=precision.dof)


def wald_test(precision: Precision, r_matrix: Any, use_f: bool) -> ContrastResults:
    """Test Rξ = q jointly. The degrees of freedom are the rank of its covariance."""
    effect, target, limit, covariance = _contrasts(precision, r_matrix)
    # Eigenvalues and loadings have different units, so the rank is judged on correlations.
    spreads = np.sqrt(np.maximum(np.diag(limit), 0))
    spreads = np.where(spreads > 0, spreads, np.inf)
    values, vectors = np.linalg.eigh(limit / spreads / spreads[:, None])
    # Unit length and orthogonality fix some directions, to first order. Leave those out.
    free = vectors[:, values > 1e-8 * values[-1]] / spreads[:, None]
    rank = free.shape[1]
    if rank == 0:
        raise ArgumentError("r_matrix tests only quantities that cannot vary. Test others.")
    departure = (effect - target) @ free
    statistic = float(departure @ np.linalg.solve(free.T @ covariance @ free, departure))
    if use_f:
        return ContrastResults(F=statistic / rank, df_num=rank, df_denom=precision.dof)
    return ContrastResults(
        statistic=statistic, distribution="chi2", df_denom=rank, dist_args=(rank,)
    )


def equality_test(precision: Precision) -> pd.DataFrame:
    """Test each kept eigenvalue against the next."""
    count = min(precision.fit.kept, len(precision.fit.eigenvalues) - 1)
    table = {
        "statistic": precision.spectrum["tie_statistic"][:count],
        "df": 2,
        "pvalue": precision.tie_pvalues[:count],
    }
    return pd.DataFrame(table, pd.Index([f"PC{j + 1} = PC{j + 2}" for j in range(count)]))
