"""Fit the screen's robust pilot to a sample of the rows.

The pilot is independent of φ and of the partition. It takes axes from radially winsorised
rows, then grows a core of rows in the space of those axes.
"""

from dataclasses import replace

import numpy as np

from phistat._kernels.arrays.algebra import (
    MAD_TO_SD,
    Floats,
    Integers,
    Mask,
    descending_eigh,
    lower_median,
    squared_norms,
)
from phistat._kernels.arrays.threads import pieces
from phistat._kernels.trust.cutoffs import NO_CUTOFFS, Cutoffs, bulk_of_logs, calibrate
from phistat._kernels.trust.screen import REGULAR, Ellipsoid, Screen, Span

SAMPLE_ROWS = 3000

_PILOT_ROWS = 1500
_COLUMN_ROWS = 400
_ALL_AXES_UP_TO = 25
_LEADING_AXES = 20
_CORE_SHARE = 0.6
_SUBPOPULATION_SHARE = 0.22


def sampled_screen(rows: Floats, standardize: bool, rng: np.random.Generator) -> Screen:
    """Fit a screen to a sample of the rows."""
    nobs = len(rows)
    sample = rows
    if nobs > _PILOT_ROWS:
        sample = rows[rng.choice(nobs, min(nobs, SAMPLE_ROWS), replace=False)]
    return fit_screen(sample, nobs, standardize, rng)


def grade_rows(rows: Floats, standardize: bool, rng: np.random.Generator) -> Integers:
    """Fit a screen to the rows and grade them all."""
    grades = sampled_screen(rows, standardize, rng).grade(rows)
    if grades.any():
        regular = np.flatnonzero(grades == REGULAR)
        # If the regular rows are all alike, the others are the data's only variation.
        if all(
            (rows[regular[part]] == rows[regular[0]]).all()
            for part in pieces((len(regular), rows.shape[1]))
        ):
            grades[:] = REGULAR
    return grades


def fit_screen(sample: Floats, nobs: int, standardize: bool, rng: np.random.Generator) -> Screen:
    """Fit the rule to a randomly ordered sample of ``nobs`` rows."""
    middle = lower_median(sample[:: max(1, len(sample) // 101)])
    repeated = (sample == middle).all(axis=1)
    if repeated.sum() < max(2, len(sample) / 4):
        return _fit_screen(sample, nobs, standardize, rng)
    # Copies of one row, such as zeros for "no activity", have no spread to judge others by.
    if (~repeated).sum() >= 2:
        return replace(_fit_screen(sample[~repeated], nobs, standardize, rng), common=middle)
    blind = _fit_screen(sample, nobs, standardize, rng)
    return Screen(blind.span, NO_CUTOFFS, replace(blind.core, cutoffs=NO_CUTOFFS), None)


def _fit_screen(sample: Floats, nobs: int, standardize: bool, rng: np.random.Generator) -> Screen:
    pilot = sample[:_PILOT_ROWS]
    count, nvar = pilot.shape
    every_axis = nvar <= max(1, min(_ALL_AXES_UP_TO, count // 4))
    naxes = nvar if every_axis else max(1, min(_LEADING_AXES, count // 5))
    span, steps = _fit_span(pilot, naxes, standardize, rng)
    naxes = span.axes.shape[1]
    scores, off_span = span.split(pilot if every_axis else sample)
    # Distances in discrete data come in clumps, so a few whole steps are allowed for.
    discrete = steps[steps > 0]
    slack = min(len(discrete), 6) * float(2 * np.median(discrete)) ** 2 if len(discrete) else 0.0
    cutoffs = NO_CUTOFFS if every_axis else calibrate(off_span, nvar - naxes, nobs, slack)
    scores, inside = scores[:count], off_span[:count] <= cutoffs.regular

    # A step in a discrete column is never far, even if the whole core shares one value.
    floor = (span.axes.T * steps**2) @ span.axes + span.rounding * np.eye(naxes)
    core, distances = _grow_core(scores, inside, floor)
    core = replace(
        core, cutoffs=calibrate(distances[inside], naxes, nobs, 4 * min(len(discrete), naxes))
    )
    whole = _admit_subpopulation(scores, inside, floor, distances, core.cutoffs, nobs)
    return Screen(span, cutoffs, core, whole)


def _column_spreads(deviations: Floats, standardize: bool) -> tuple[Floats, Mask]:
    """Return a robust spread for each column, and which columns are heavy with ties.

    The spread is the median of the non-zero deviations, so it survives a MAD of zero.
    """
    count, nvar = deviations.shape
    sizes = np.abs(deviations.T, order="C")
    sizes.sort(axis=1)
    ties = (sizes == 0).sum(axis=1)
    spreads = sizes[np.arange(nvar), np.minimum((ties + count - 1) // 2, count - 1)]
    known = count - ties >= min(5, count // 2)
    if not standardize and known.any():
        # A few stray values cannot vouch for their own size.
        typical = spreads[known].max()
        spreads = np.where(known | (spreads < typical) & (spreads > 0), spreads, typical)
    return spreads, ties >= max(2, count / 4)


def _fit_span(
    pilot: Floats, naxes: int, standardize: bool, rng: np.random.Generator
) -> tuple[Span, Floats]:
    """Return the pilot's axes and half the step of each discrete column."""
    count, nvar = pilot.shape
    few = slice(None, None, max(1, count // _COLUMN_ROWS))
    center = lower_median(pilot[few])
    deviations = pilot - center
    spreads, discrete = _column_spreads(deviations[few], standardize)
    steps, weights = discrete * spreads / 2, None
    if standardize or naxes == nvar:
        # A column that is constant in the sample has no known unit: it gets no say.
        weights = 1 / np.where(spreads > 0, spreads, 1e150)
        deviations *= weights
        steps = discrete / 2
    lengths = np.sqrt(squared_norms(deviations))
    radius = float(lower_median(lengths[lengths > 0])) if lengths.any() else 1.0
    pull = radius / np.maximum(lengths, radius)
    shift = pull @ deviations / pull.sum()
    deviations -= shift
    deviations *= pull[:, None]
    if naxes == nvar:
        axes = descending_eigh(deviations.T @ deviations)[1]
    else:
        # Starting from mixtures of rows keeps the result free of the column order.
        axes = np.linalg.qr(deviations.T @ rng.standard_normal((count, naxes)))[0]
        for _ in range(2):
            axes = np.linalg.qr(deviations.T @ (deviations @ axes))[0]
        scores = deviations @ axes
        values, turn = descending_eigh(scores.T @ scores)
        # An axis under the Marchenko-Pastur edge is noise. It would only blur the distances.
        noise = (squared_norms(deviations).sum() - values.sum()) / (nvar - naxes)
        edge = noise * (1 + np.sqrt(nvar / count)) ** 2
        axes = axes @ turn[:, : max(1, np.count_nonzero(values > edge))]
    center = center + (shift if weights is None else shift / weights)
    return Span(center, weights, axes, 1e-10 * radius**2), steps


def _fit_ellipsoid(scores: Floats, members: Mask, floor: Floats) -> tuple[Ellipsoid, Floats]:
    """Return the members' ellipsoid and every row's distance, as if it were no member."""
    chosen = scores[members]
    count = len(chosen)
    center = chosen.mean(axis=0)
    chosen -= center
    values, vectors = np.linalg.eigh(chosen.T @ chosen / count + floor)
    ellipsoid = Ellipsoid(center, vectors, np.maximum(values, 1e-14 * values[-1]))
    distances = ellipsoid.distances(scores)
    distances[members] /= np.sqrt(np.maximum(1 - (1 + distances[members] ** 2) / count, 0.05))
    return ellipsoid, distances


def _grow_core(scores: Floats, inside: Mask, floor: Floats) -> tuple[Ellipsoid, Floats]:
    """Start from the rows that are central on every axis, and admit all that fit them."""
    count, naxes = scores.shape
    sizes = np.abs(scores - lower_median(scores))
    spreads = np.sqrt((MAD_TO_SD * lower_median(sizes)) ** 2 + np.diag(floor))
    outlyingness = (sizes / spreads).max(axis=1)
    least = min(max(int(_CORE_SHARE * count), naxes + 2), int(inside.sum()))

    def nearest(distances: Floats) -> float:
        return float(np.partition(distances[inside], least - 1)[least - 1])

    members = inside & (outlyingness <= nearest(outlyingness))
    ellipsoid, distances = _fit_ellipsoid(scores, members, floor)
    members = inside & (distances <= nearest(distances))
    for _ in range(6):
        ellipsoid, distances = _fit_ellipsoid(scores, members, floor)
        centre, spread = bulk_of_logs(distances[inside], naxes)
        grown = inside & (distances <= max(np.exp(centre + 2.5 * spread), nearest(distances)))
        if np.count_nonzero(grown != members) <= count // 200:
            break
        members = grown
    return ellipsoid, distances


def _admit_subpopulation(
    scores: Floats, inside: Mask, floor: Floats, distances: Floats, cutoffs: Cutoffs, nobs: int
) -> Ellipsoid | None:
    """Return an ellipsoid that includes the suspects, if they are many and compact."""
    suspects = inside & (distances > cutoffs.regular)
    if suspects.sum() < max(_SUBPOPULATION_SHARE * len(scores), 5):
        return None
    members = inside & (distances <= 3 * np.median(distances[suspects]))
    whole, widened = _fit_ellipsoid(scores, members, floor)
    # Clusters blend in once they are counted. Scattered outliers still stand out.
    if np.median(widened[suspects]) > 1.6 * np.median(widened[inside & ~suspects]):
        return None
    return replace(whole, cutoffs=calibrate(widened[inside], scores.shape[1], nobs))
