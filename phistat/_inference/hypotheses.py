"""Tests of linear hypotheses on ξ, and of tied eigenvalues."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from phistat._inference import parameters
from phistat._inference.standard_errors import StandardErrors
from phistat._linalg.algebra import Floats
from phistat._utils.checks import real_number, whole_number
from phistat._utils.text import listing
from phistat.errors import ArgumentError

if TYPE_CHECKING:
    from statsmodels.stats.contrast import ContrastResults


def _parse(text: str, labels: pd.Index) -> tuple[Floats, Floats]:
    """Read constraints with statsmodels' own parser. A name may also be in backquotes."""
    from patsy import DesignInfo, PatsyError

    # The parser makes a pattern of every name, so it gets only those that can occur.
    used = [place for place, label in enumerate(labels) if label in text]
    names = list(labels[used])
    try:
        parsed = DesignInfo(names or ["PC1"]).linear_constraint(_unquoted(text, names))
    except PatsyError as error:
        raise ArgumentError(
            f"r_matrix {text!r} cannot be read: {error.message}. Use names from params, such as "
            f"'PC1 = 2 * PC2' or '`{labels[-1]}` = 0'."
        ) from error
    matrix = np.zeros((len(parsed.constants), len(labels)))
    matrix[:, used or [0]] = parsed.coefs
    return matrix, parsed.constants.ravel()


def _unquoted(text: str, names: list[str]) -> str:
    """Swap backquotes for brackets, which also keep a name from running into the next."""
    for name in names:
        text = text.replace(f"`{name}`", f"({name})")
    return text


def _from_mapping(given: Mapping[Any, Any], labels: pd.Index) -> tuple[Floats, Floats]:
    """Read {name, position or expression: value}."""
    rows: list[Floats] = []
    targets: list[float] = []
    for key, value in given.items():
        if not isinstance(key, str):
            key = labels[whole_number("A position in r_matrix", key, 0, len(labels) - 1)]
        matrix, target = _parse(f"`{key}`" if key in labels else key, labels)
        rows.extend(matrix)
        targets.extend(target + real_number(f"r_matrix[{key!r}]", value))
    return np.reshape(rows, (-1, len(labels))), np.array(targets)


def _constraints(r_matrix: Any, labels: pd.Index) -> tuple[Floats, Floats]:
    """Read a hypothesis, in any of the forms that statsmodels takes, as Rξ = q."""
    if isinstance(r_matrix, Mapping):
        return _from_mapping(r_matrix, labels)
    if isinstance(r_matrix, list | tuple) and all(isinstance(row, str) for row in r_matrix):
        r_matrix = ", ".join(r_matrix)
    if isinstance(r_matrix, str):
        return _parse(r_matrix, labels)
    if hasattr(r_matrix, "coefs"):
        r_matrix = r_matrix.coefs, r_matrix.constants
    paired = isinstance(r_matrix, tuple) and len(r_matrix) == 2 and np.ndim(r_matrix[0]) > 0
    given, target = r_matrix if paired else (r_matrix, 0.0)
    if isinstance(given, pd.Series):
        given = given.to_frame().T
    if isinstance(given, pd.DataFrame) and given.columns.isin(labels).all():
        given = given.reindex(columns=labels, fill_value=0)
    try:
        matrix = np.atleast_2d(np.asarray(given, dtype=float))
        target = np.broadcast_to(np.ravel(np.asarray(target, dtype=float)), len(matrix))
    except (TypeError, ValueError) as error:
        raise ArgumentError(
            f"r_matrix must be text, a dict, a matrix R or a pair (R, q): {error}"
        ) from error
    if matrix.shape[1:] != (len(labels),):
        raise ArgumentError(
            f"r_matrix must have one column for each of the {len(labels)} params. Its shape is "
            f"{matrix.shape}."
        )
    return matrix, target


def _require_consistent(matrix: Floats, target: Floats) -> None:
    """Refuse constraints that nothing could meet, since a joint test would drop the conflict."""
    lengths = np.linalg.norm(matrix, axis=1)
    used = matrix[:, matrix.any(axis=0)] / lengths[:, None]
    target = target / lengths
    misses = used @ np.linalg.lstsq(used, target)[0] - target
    if np.abs(misses).max() > 1e-8 * np.abs(target).max():
        raise ArgumentError("r_matrix has constraints that contradict each other. Remove one.")


def _contrasts(
    std_errors: StandardErrors, r_matrix: Any, joint: bool
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return Rξ, q, RVRᵀ and the covariance of Rξ, from only the components involved."""
    fit = std_errors.fit
    params = parameters.centres(std_errors)
    matrix, target = _constraints(r_matrix, params.index)
    owners = np.r_[np.arange(fit.kept), np.repeat(np.arange(fit.kept), len(fit.axes))]
    involved = np.unique(owners[matrix.any(axis=0)])
    if not (len(matrix) and matrix.any(axis=1).all()):
        raise ArgumentError("r_matrix has a constraint that names no parameter. Remove it.")
    if not (np.isfinite(matrix).all() and np.isfinite(target).all()):
        raise ArgumentError("r_matrix must be finite. Check it for NaN, or a division by zero.")
    if joint:
        _require_consistent(matrix, target)
    withheld = np.unique(owners[matrix.any(axis=0) & ~parameters.have_intervals(std_errors)])
    if blocked := [f"PC{j + 1} ({std_errors.caveats[j]})" for j in withheld]:
        raise ArgumentError(
            f"r_matrix involves {listing(blocked)}, where there are no standard errors that a "
            "test could rest on. See the summary, and test other components."
        )
    reduced = matrix[:, np.isin(owners, involved)]
    limit = parameters.asymptotic_covariance(fit, involved.tolist())
    covariance = parameters.finite_covariance(std_errors, involved.tolist(), limit)
    limit, covariance = (reduced @ c.to_numpy() @ reduced.T for c in (limit, covariance))
    return matrix @ params.to_numpy(), target, limit, covariance


def t_test(std_errors: StandardErrors, r_matrix: Any) -> "ContrastResults":
    """Test each row of Rξ = q."""
    from statsmodels.stats.contrast import ContrastResults

    effect, target, _, covariance = _contrasts(std_errors, r_matrix, False)
    errors = np.sqrt(np.maximum(np.diag(covariance), 0))
    statistic = (effect - target) / np.where(errors > 0, errors, np.nan)
    return ContrastResults(effect=effect, t=statistic, sd=errors, df_denom=std_errors.dof)


def wald_test(
    std_errors: StandardErrors, r_matrix: Any, use_f: bool, scalar: bool
) -> "ContrastResults":
    """Test Rξ = q jointly. The degrees of freedom are the rank of its covariance."""
    from statsmodels.stats.contrast import ContrastResults

    effect, target, limit, covariance = _contrasts(std_errors, r_matrix, True)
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
    statistic: Any = float(departure @ np.linalg.solve(free.T @ covariance @ free, departure))
    if not scalar:
        statistic = np.full((1, 1), statistic)
    if use_f:
        return ContrastResults(F=statistic / rank, df_num=rank, df_denom=std_errors.dof)
    return ContrastResults(
        statistic=statistic, distribution="chi2", df_denom=rank, dist_args=(rank,)
    )


def equality_test(std_errors: StandardErrors) -> pd.DataFrame:
    """Test each kept eigenvalue against the next."""
    count = min(std_errors.fit.kept, len(std_errors.fit.eigenvalues) - 1)
    table = {
        "statistic": std_errors.spectrum["tie_statistic"][:count],
        "df": 2,
        "pvalue": std_errors.tie_pvalues[:count],
    }
    return pd.DataFrame(table, pd.Index([f"PC{j + 1} = PC{j + 2}" for j in range(count)]))
