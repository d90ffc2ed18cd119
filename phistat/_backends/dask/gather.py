"""The second pass: add up the blocks' moments."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from phistat._backends.dask.rows import Rules
from phistat._backends.dask.source import sum_partitions
from phistat._backends.dependence import ROWS_IN_ORDER
from phistat._core.config import Config
from phistat._core.from_moments import MomentBlocks, Pooled
from phistat._linalg.algebra import Additive, Floats, Integers, Mask
from phistat._linalg.moments import Moments, kept_moments
from phistat._linalg.threads import pieces
from phistat._linalg.weights import Weights, copies_of, plain
from phistat._preprocessing.table import LABELS_LISTED
from phistat._utils.text import label_text
from phistat.errors import DataError


@dataclass(frozen=True)
class _Rows(Additive):
    """Sums over some of the rows.

    Attributes
    ----------
    moments
        Their weighted moments.
    count
        Their number.
    squares
        The sum of each weight times that of one observation, for the effective number of rows.
    """

    moments: Moments
    count: int
    squares: float

    @classmethod
    def of(cls, values: Floats, weights: Weights | None, chosen: Mask, origin: Floats) -> "_Rows":
        count = int(chosen.sum())
        if weights is None:
            squares: float = count
        else:
            squares = float(weights.values * weights.unit_weights @ chosen)
        return cls(
            kept_moments(values, kept=chosen, origin=origin, weights=plain(weights)), count, squares
        )

    def pooled(self, origin: Floats) -> Pooled:
        return Pooled.of(origin, self.moments, float(self.moments.count**2 / self.squares))


@dataclass(frozen=True)
class PassSums:
    """What the second pass finds. It adds up over partitions.

    Attributes
    ----------
    blocks, sizes
        Each block's moments, and its number of rows.
    retained, passed
        The rows that are retained, and those that pass the screen.
    nobs, noisy
        The number of usable rows, and of those taken for noise.
    bad_cells
        Each variable's number of bad cells.
    first_set_aside
        The labels of the first few rows set aside.
    neighbours
        Some consecutive retained rows, to look for serial dependence in.
    """

    blocks: Moments
    sizes: Floats
    retained: _Rows
    passed: _Rows
    nobs: int
    noisy: int
    bad_cells: Integers
    first_set_aside: tuple[str, ...]
    neighbours: Floats

    def __add__(self, other: "PassSums") -> "PassSums":
        return PassSums(
            blocks=self.blocks + other.blocks,
            sizes=self.sizes + other.sizes,
            retained=self.retained + other.retained,
            passed=self.passed + other.passed,
            nobs=self.nobs + other.nobs,
            noisy=self.noisy + other.noisy,
            bad_cells=self.bad_cells + other.bad_cells,
            first_set_aside=(self.first_set_aside + other.first_set_aside)[:LABELS_LISTED],
            neighbours=max(self.neighbours, other.neighbours, key=len),
        )


def _block_moments(deviations: Floats, weights: Weights | None, members: Integers) -> Moments:
    count = len(members)
    nvar = deviations.shape[1]
    each = (members >= 0).astype(float)
    total = np.zeros((count, nvar))
    products = np.zeros((count, nvar, nvar))
    if len(deviations):
        each *= 1 if weights is None else weights.values[members]
        for piece in pieces((count, max(members.shape[1], nvar), nvar)):
            blocks = deviations.take(members[piece], axis=0)
            blocks[members[piece] < 0] = 0
            moments = Moments.of(blocks, None if weights is None else each[piece])
            total[piece] = moments.total
            products[piece] = moments.products
    return Moments(each.sum(axis=1), total, products)


def _accumulate(part: pd.DataFrame, number: int, rules: Rules, origin: Floats) -> PassSums:
    values, weights, used, passed, kept, bad = rules.read(part)
    noise = rules.screen.noise if rules.screen else None
    noisy = 0 if noise is None else int(noise.flags(values[~kept]).sum())
    values = rules.complete(values)
    retained = _Rows.of(values, weights, kept, origin)
    if np.array_equal(kept, passed):
        passing = retained
    else:
        passing = _Rows.of(values, weights, passed, origin)
    neighbours = values[np.flatnonzero(kept)[:ROWS_IN_ORDER]]
    values -= origin
    places, shared = copies_of(weights, rules.unit)
    members = np.vstack(
        [rules.deal(kept[places], number, repeat) for repeat in range(rules.config.repeats)]
    )
    aside = rules.layout.row_labels(part, part.index)[np.flatnonzero(used)[~kept][:LABELS_LISTED]]
    return PassSums(
        blocks=_block_moments(values[places], shared, members),
        sizes=(members >= 0).sum(axis=1, dtype=float),
        retained=retained,
        passed=passing,
        nobs=len(values),
        noisy=noisy,
        bad_cells=np.zeros(len(origin), int) if bad is None else bad.sum(axis=0),
        first_set_aside=tuple(map(label_text, aside)),
        neighbours=neighbours,
    )


def _block_statistics(sums: PassSums, origin: Floats, config: Config) -> MomentBlocks:
    every = sums.blocks.pooled()
    sizes, blocks = sums.blocks.block_covariances(sums.sizes)
    return MomentBlocks(
        kept=sums.retained.pooled(origin),
        passed=None if sums.passed.count == sums.retained.count else sums.passed.pooled(origin),
        blocks=blocks,
        sizes=sizes,
        variances=np.diag(every.covariance(every.count - config.repeats)),
        nobs=sums.nobs,
        any_set_aside=sums.retained.count < sums.nobs,
        config=config,
    )


def second_pass(frame: Any, rules: Rules, origin: Floats) -> tuple[PassSums, MomentBlocks]:
    """Screen every row and deal it to a block. The moments are taken about ``origin``."""
    sums: PassSums = sum_partitions(frame, partial(_accumulate, rules=rules, origin=origin))
    if sums.nobs != rules.starts[-1]:
        raise DataError(
            "The Dask data changed between two passes. Persist it, or write it to files."
        )
    return sums, _block_statistics(sums, origin, rules.config)
