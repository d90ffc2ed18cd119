"""Intervals for each row's score and rank."""

import numpy as np
import pandas as pd
from scipy import special

from phistat._analysis.projection import Projector
from phistat._analysis.score_errors import ScoreErrors
from phistat._inference.standard_errors import StandardErrors
from phistat._linalg.algebra import Floats, Integers, Mask, squared_norms
from phistat._linalg.sparse_rows import densified
from phistat._linalg.threads import borrowed_threads, map_pieces, pieces
from phistat._preprocessing.batch import Batch
from phistat._utils.checks import fraction
from phistat.errors import SizeLimitError

# Up to this many rows are ranked again in each of some draws of their scores.
_MOST_SIMULATED = 1500
_DRAWS = 999
_MOST_ORDER = 5000


def score_intervals(std_errors: StandardErrors, errors: ScoreErrors, alpha: float) -> pd.DataFrame:
    """Return the table of `PhiPCAResults.score_intervals`, for one component."""
    quantile = -special.stdtrit(std_errors.dof, fraction("alpha", alpha) / 2)
    errors.require_room("score_intervals()")
    rows = errors.rows
    batch = rows.every_row()
    with borrowed_threads():
        scores = errors.solution.scores(batch.values, errors.positions)[:, 0]
        scored = ~np.isnan(scores)
        scores = scores[scored]
        shared = _shared_errors(errors, batch, scored)
        of_fills = _fill_variances(errors, batch)[scored]
        std_err = np.sqrt(squared_norms(shared) + of_fills)
        if len(scores) <= _MOST_SIMULATED:
            widening = quantile / -special.ndtri(alpha / 2)
            best, worst = _simulated_ranks(scores, widening * shared, of_fills, alpha)
        else:
            retained = rows.spread(rows.retained, False)[scored]
            best, worst = _approximate_ranks(scores, shared, of_fills, retained, quantile)
    ranks = _ranks_among(scores, scores)
    filled = np.zeros(len(scores), dtype=int)
    if batch.gaps is not None:
        filled = batch.gaps[:, errors.fit.layout.coding.starts].sum(axis=1)[scored]
    columns = {
        "score": scores,
        "se": std_err,
        "lower": scores - quantile * std_err,
        "upper": scores + quantile * std_err,
        "rank": pd.array(ranks, "Int64"),
        "best_rank": pd.array(np.minimum(best, ranks), "Int64"),
        "worst_rank": pd.array(np.clip(worst, ranks, len(ranks)), "Int64"),
        "filled": pd.array(filled, "Int64"),
    }
    table = pd.DataFrame(columns, np.flatnonzero(scored)).reindex(range(len(scored)))
    return table.set_axis(rows.table.index.copy())


def _shared_errors(errors: ScoreErrors, batch: Batch, scored: Mask) -> Floats:
    """Return A, with a line for each scored row, such that AAᵀ is their scores' covariance."""
    fit = errors.fit
    if min(scored.sum(), len(fit.axes)) > _MOST_ORDER:
        raise SizeLimitError(
            f"score_intervals() needs at most {_MOST_ORDER:,} rows or at most {_MOST_ORDER:,} "
            "variables. Fit a sample of the rows."
        )
    of_weights, shift = errors.through_weights(lambda moves: moves[0])
    of_centre = errors.through_centre(0).astype(of_weights.dtype)
    influences = np.vstack([of_centre, of_weights])
    shift = np.pad(shift, ((len(of_centre), 0), (0, 0)))
    values = densified(batch.values)
    if not (scored.all()):
        values = values[scored]
    design = _design(errors)[scored]
    projector = Projector.along(fit, errors.solution.weights(errors.positions))

    def terms(piece: slice) -> Floats:
        return np.hstack([design[piece], projector.standardise(values[piece])])

    if len(influences) > len(values):
        every = terms(slice(None))
        return _root(errors.covariance(every @ influences), every @ shift)
    root = _root(errors.covariance(influences), shift)
    return np.vstack(map_pieces(lambda piece: terms(piece) @ root, pieces(values.shape, 256)))


def _design(errors: ScoreErrors) -> Floats:
    """Return `ScoreErrors.design` for all of the caller's rows."""
    table = errors.rows.table
    constant = np.ones((len(table.used), 1))
    return np.hstack([constant, *table.layout.regressors(table.side)])


def _root(covariance: Floats, shift: Floats) -> Floats:
    """Return a root of the covariance, with the square of the shift added."""
    values, axes = np.linalg.eigh(covariance + shift @ shift.T)
    return axes * np.sqrt(np.maximum(values, 0))


def _fill_variances(errors: ScoreErrors, batch: Batch) -> Floats:
    """Return the variance of each row's score that comes from not knowing its filled cells."""
    variances = np.zeros(len(batch.raw))
    if batch.imputer is None:
        return variances
    weights = errors.solution.weights(errors.positions)[:, 0] / errors.fit.estimate.scale
    gaussian = batch.imputer.model.gaussian
    places = np.flatnonzero(batch.masked.hidden.any(axis=1))
    for piece in pieces((len(places), len(weights)), at_least=1024):
        chosen = places[piece]
        variances[chosen] = gaussian.variances_along(weights, batch.masked[chosen].gaps)
    return variances


def _ranks_among(scores: Floats, others: Floats) -> Integers:
    """Return one more than the number of others that are above each score."""
    order = np.argsort(scores)
    ranks = np.empty(len(scores), dtype=int)
    # Searching in order is several times faster.
    ranks[order] = len(others) + 1 - np.searchsorted(np.sort(others), scores[order], "right")
    return ranks


def _simulated_ranks(
    scores: Floats, shared: Floats, of_fills: Floats, alpha: float
) -> tuple[Integers, Integers]:
    """Return each row's best and worst rank, from draws of all the scores together."""
    rng = np.random.default_rng(0)
    drawn = scores + rng.standard_normal((_DRAWS, shared.shape[1])) @ shared.T
    if of_fills.any():
        drawn += rng.standard_normal(drawn.shape) * np.sqrt(of_fills)
    ranks = np.array([_ranks_among(each, each) for each in drawn])
    best, worst = np.quantile(ranks, [alpha / 2, 1 - alpha / 2], axis=0, method="nearest")
    return best, worst


def _approximate_ranks(
    scores: Floats, shared: Floats, of_fills: Floats, retained: Mask, quantile: float
) -> tuple[Integers, Integers]:
    """Do the same for many rows, whose own errors average out about any one of them."""
    # An error that shifts or stretches all the scores alike changes no rank.
    line = np.column_stack([np.ones(len(scores)), scores / scores[retained].std()])
    fitted = line * retained[:, None]
    common = np.linalg.solve(fitted.T @ line, fitted.T @ shared)
    variances = squared_norms(shared) - 2 * np.vecdot(shared @ common.T, line)
    variances += np.vecdot(line @ (common @ common.T), line)
    reach = quantile * np.sqrt(np.maximum(variances, 0) + of_fills)
    others = scores + np.random.default_rng(0).standard_normal(len(scores)) * np.sqrt(of_fills)
    return _ranks_among(scores + reach, others), _ranks_among(scores - reach, others)
