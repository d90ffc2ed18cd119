"""Samples that the rows' values choose, so that no seed and no row order has a say."""

from functools import partial

import numpy as np

from phistat._linalg.algebra import Floats, Integers
from phistat._linalg.threads import map_pieces, pieces

# These columns tell most rows apart, and take one cache line. Only ties are read in full.
_FIRST_COLUMNS = 4
# Logarithms and residuals differ between processors in their last bits, so those are rounded off.
_ROUNDED_BITS = 18
# From this many rows on, a sort of every key is worth avoiding.
_MANY_KEYS = 2**18
_BUCKET_BITS = 12
_BUCKETS_SORTED = 160


def scramble(words: Integers) -> Integers:
    """Apply SplitMix64's finaliser (Steele, Lea and Flood, 2014), in place."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        words ^= words >> np.uint64(shift)
        words *= np.uint64(factor)
    words ^= words >> np.uint64(31)
    return words


def _digest(rows: Floats) -> Integers:
    """Hash each row in integers, whose sums are exact on any processor."""
    # Zero and NaN have several patterns of bits, and each gets one.
    cells = np.add(rows, 0.0, dtype=float, order="C")
    cells[np.isnan(cells)] = np.inf
    words = cells.view(np.uint64)
    words += np.uint64(1 << (_ROUNDED_BITS - 1))
    words >>= np.uint64(_ROUNDED_BITS)
    # Small whole numbers differ only in their high bits, which a product would lose.
    words ^= words >> np.uint64(22)
    weights = scramble(np.arange(1, rows.shape[1] + 1, dtype=np.uint64)) | np.uint64(1)
    return scramble(np.einsum("ij,j->i", words, weights))


def _copies(keys: Integers) -> tuple[Integers, Integers]:
    """Return the places of the keys that repeat, and each one's turn among its equals."""
    ordered = np.sort(keys)
    same = np.r_[False, ordered[1:] == ordered[:-1], False]
    if not same.any():
        return np.empty(0, int), np.empty(0, int)
    ranks = np.flatnonzero(same[:-1] | same[1:])
    return np.argsort(keys)[ranks], ranks - np.maximum.accumulate(np.where(same[ranks], 0, ranks))


def _copies_matter(keys: Integers) -> bool:
    """Tell whether one key repeats often, or any among the lowest, where samples come from."""
    if len(keys) < _MANY_KEYS:
        return True
    buckets = (keys >> np.uint64(64 - _BUCKET_BITS)).view(np.int64)
    usual = len(keys) / 2**_BUCKET_BITS
    crowded = np.bincount(buckets).max() > usual + 6 * np.sqrt(usual)
    return bool(crowded or len(_copies(keys[buckets < _BUCKETS_SORTED])[0]))


def priorities(rows: Floats, salt: int = 0) -> Integers:
    """Return a number for each row that looks random, and depends on its values alone.

    Copies of one row get unrelated numbers, so a sample holds its share of them. ``salt``
    keeps those unrelated between the partitions of one table.
    """
    keys = np.empty(len(rows), np.uint64)

    def digest(chosen: slice | Integers, width: int | None = None) -> None:
        keys[chosen] = _digest(rows[chosen, :width])

    map_pieces(partial(digest, width=_FIRST_COLUMNS), pieces((len(rows), 4 * _FIRST_COLUMNS)))
    if not _copies_matter(keys):
        return keys
    alike = np.sort(_copies(keys)[0])
    map_pieces(digest, [alike[piece] for piece in pieces((len(alike), rows.shape[1]))])
    copies, turns = _copies(keys[alike])
    keys[alike[copies]] ^= scramble((turns + ((salt + 1) << 32)).astype(np.uint64))
    return keys


def lowest(keys: Integers, count: int) -> Integers:
    """Return the places of the ``count`` lowest keys, in order."""
    if len(keys) <= count:
        return np.argsort(keys)
    places = np.flatnonzero(keys <= np.partition(keys, count - 1)[count - 1])
    return places[np.argsort(keys[places])][:count]
