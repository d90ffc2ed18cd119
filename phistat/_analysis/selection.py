"""Rules for the number of components."""

import numpy as np
import scipy

from phistat._analysis.adequacy import count_by_map
from phistat._analysis.every_axis import with_every_axis
from phistat._fit.fit import Fit
from phistat._fit.rows import MemoryRows
from phistat._inference.standard_errors import StandardErrors
from phistat._linalg.algebra import Floats, Integers, squared_norms
from phistat._linalg.residuals import free_residuals
from phistat._linalg.threads import borrowed_threads, map_pieces
from phistat._linalg.weights import plain
from phistat._preprocessing.limits import MAX_ORDER
from phistat._utils.checks import Seed, fraction, one_of, seed_sequence, whole_number

# Larger data is sampled.
_MOST_CELLS = 1_000_000
_LEAST_ROWS = 2000
# A few draws will do for a component that is this many times their range past them.
_FIRST_DRAWS = 6
_SAFE_RANGES = 3
# In a large sample, a trivial component beats noise by a hair. With no drop, it needs this ratio.
_CLEAR_OF_NOISE = 1.03
# An eigenvalue that is this many times the next stands apart from it.
_CLEAR_DROP = 1.5
# Noise passes its edge by this many Tracy-Widom spreads about once in 40 times.
_SURE_MARGIN = 1.5
_NOISE_ERRORS = 3
_PROJECTION_STEPS = 20


def select_ncomp(
    std_errors: StandardErrors,
    rule: str = "auto",
    share: float = 0.9,
    n_sim: int = 40,
    rng: Seed = 0,
) -> int:
    """Return a number from 1 to the number of kept components."""
    fit = std_errors.fit
    one_of("rule", rule, ("auto", "parallel", "signflip", "variance", "gap", "kaiser", "map"))
    share = fraction("share", share)
    n_sim = whole_number("n_sim", n_sim)
    if rule == "gap" and fit.rows is not None and min(fit.counts.nobs, len(fit.axes)) <= MAX_ORDER:
        fit = with_every_axis(fit, "select_ncomp('gap')")
    shares = fit.shares[: fit.rank]
    if rule == "variance":
        count = int(np.searchsorted(np.cumsum(shares), share - 1e-12)) + 1
    elif rule == "gap":
        # The smallest eigenvalues scatter widely in ratio, so only the upper half competes.
        upper = shares[: (fit.data_rank + 1) // 2 + 1]
        count = int(np.argmax(upper[:-1] / upper[1:])) + 1 if len(upper) > 1 else 1
    elif rule == "kaiser":
        count = int(np.count_nonzero(shares * fit.dimension > 1 + 1e-9))
    elif rule == "map":
        count = count_by_map(fit)
    elif rule == "signflip":
        count = count_by_signflip(fit, n_sim, np.random.default_rng(seed_sequence(rng)))
    elif rule == "parallel":
        count = count_by_horn(fit, noise_shares(fit, n_sim, rng))
    else:
        count = suggested_count(std_errors, n_sim, rng)
    return int(np.clip(count, 1, min(fit.kept, fit.rank)))


def suggested_count(std_errors: StandardErrors, n_sim: int = 40, rng: Seed = 0) -> int:
    """Return the last component with two of three signs of being real, or 0 if there is none.

    It beats spherical noise, it beats the noise of the columns' own residuals, or what follows
    is clearly lower or mere noise. No component counts that the table of variances marks as noise.
    """
    fit = std_errors.fit
    values = fit.eigenvalues[: fit.rank]
    tail = fit.estimate.tail
    noise = noise_shares(fit, n_sim, rng)
    horn = count_by_horn(fit, noise)
    flips = _count_by_residuals(fit, 0)
    after = np.r_[values[1:], 0 if tail is None else tail.values.max(initial=0)]
    # One column's own noise often makes a drop too, so that sign needs a sure one beside it.
    sure = _count_by_residuals(fit, _SURE_MARGIN)
    # The smallest eigenvalues scatter widely in ratio, so only the upper half competes.
    most = min(max(horn, sure), fit.dimension // 2)
    drops = np.flatnonzero(values[:most] >= _CLEAR_DROP * after[:most]) + 1
    count = max(min(count_by_horn(fit, _CLEAR_OF_NOISE * noise), flips), drops.max(initial=0))
    if count < sure <= most and _leaves_only_noise(fit, sure):
        count = sure
    if std_errors.shrinkage or std_errors.is_high_dimensional:
        count = min(count, np.argmax(np.r_[std_errors.mere_noise, True]))
    return int(count)


def most_real(fit: Fit) -> int:
    """Return how many components beat noise of either kind."""
    return max(count_by_horn(fit, noise_shares(fit)), _count_by_residuals(fit, 0))


def count_by_horn(fit: Fit, noise: Floats) -> int:
    """Return how many components beat the `noise_shares`."""
    both = min(fit.rank, len(noise))
    return int(np.argmin(np.r_[fit.shares[:both] > noise[:both], False]))


def _noise_dof(fit: Fit) -> float:
    """Return the number of complete, numeric rows whose covariances are as noisy as the fit's."""
    return fit.estimate.dof * fit.paired_share * fit.layout.coding.reliabilities.mean() ** 2


def residual_noise(fit: Fit, count: int) -> tuple[Floats, Floats]:
    """Return each variable's variance past the first components, and how much of a dimension it is.

    A level is less than one, since a column's levels add up to 1.
    """
    variances = fit.estimate.variances
    squares = fit.axes[:, :count] ** 2
    sizes = 1.0 * (variances > 0)
    levels = list(fit.config.indicators)
    sizes[levels] = (variances / fit.config.scaling.weights(len(sizes)))[levels]
    sizes *= fit.dimension / max(sizes.sum(), 1)
    # The components took some noise with them, which each variable gets back.
    left = np.maximum(sizes - squares.sum(axis=1), 0.01)
    return np.maximum(variances - squares @ fit.eigenvalues[:count], 0) / left, sizes


def _count_by_residuals(fit: Fit, margin: float) -> int:
    """Return what `count_by_signflip` would, from the variances alone (Dobriban and Owen, 2019)."""
    values = fit.eigenvalues[: fit.rank]
    dof = _noise_dof(fit)
    count = 0
    while count < min(len(values), dof - 1):
        edge = _noise_edge(*residual_noise(fit, count), dof, margin if count else _SURE_MARGIN)
        beating = int((values > edge * dof / (dof - count)).sum())
        if beating <= count:
            break
        count = beating
    return count


def _noise_edge(variances: Floats, sizes: Floats, dof: float, margin: float) -> float:
    """Return the first eigenvalue of independent columns with just these sample variances.

    ``margin`` is in units of its Tracy-Widom spread (El Karoui, 2007).
    """
    top = int(np.argmax(variances))
    if variances[top] <= 0:
        return 0.0
    # The widest column is a spike above the others, unless their own edge is higher.
    others = np.delete(variances / variances[top], top)
    counts = np.delete(sizes, top) / dof

    def moment(slope: float, power: int) -> float:
        return float(counts @ (others * slope / (1 - others * slope)) ** power)

    slope = 1 - 1e-9
    if moment(slope, 2) > 1:
        slope = scipy.optimize.brentq(lambda each: moment(each, 2) - 1, 0, slope)
    spread = np.cbrt((1 + moment(slope, 3)) / dof**2)
    return float(variances[top] / slope * (1 + 1e-9 + moment(slope, 1) + margin * spread))


def _leaves_only_noise(fit: Fit, count: int) -> bool:
    """Tell whether the later eigenvalues spread no more than independent residuals' would."""
    rest = fit.eigenvalues[count:]
    axes = fit.axes[:, :count]
    if fit.estimate.tail is not None or not rest.any():
        return False
    noise, sizes = residual_noise(fit, count)
    held = squared_norms(axes)
    dof = max(_noise_dof(fit) - count, 1)
    left = np.maximum(sizes - held, 0.01)
    noise = noise / rest.sum()
    rest = rest / rest.sum()
    seen = noise * left
    # Find the noise that, once the components are projected out, leaves the variances seen.
    for _ in range(_PROJECTION_STEPS):
        implied = noise * (sizes - 2 * held) + np.vecdot(axes @ (axes.T * noise @ axes), axes)
        noise = np.maximum(noise + (seen - implied) / left, 0)
    own = noise @ seen
    return bool(rest @ rest < own + (1 - own + _NOISE_ERRORS * 2 * own) / dof)


def noise_shares(fit: Fit, n_sim: int = 40, seed: Seed = 0) -> Floats:
    """Return the 95th percentile of each share in spherical Gaussian data of this size."""
    rng = np.random.default_rng(seed_sequence(seed))
    if fit.layout.coding.has_latent_variables:
        return _latent_noise_shares(fit, n_sim, rng)
    nvar = max(1, fit.dimension)
    small, large = sorted((nvar, max(1, int(fit.estimate.dof * fit.paired_share))))
    count = min(small, len(fit.eigenvalues))
    draws = np.empty((n_sim, count))
    wanted = "i" if count < small else "a"
    for draw in draws:
        # A Wishart's eigenvalues are those of a bidiagonal's square (Dumitriu and Edelman,
        # 2002), so the cost does not grow with the larger side.
        diagonal = np.sqrt(rng.chisquare(large - np.arange(small)))
        below = np.sqrt(rng.chisquare(np.arange(small - 1, 0, -1)))
        squares = diagonal**2 + np.r_[0, below**2]
        values = scipy.linalg.eigvalsh_tridiagonal(
            squares, diagonal[:-1] * below, wanted, (small - count, small - 1)
        )
        draw[:] = values[::-1] / squares.sum()
    return np.quantile(draws, 0.95, axis=0)


def _latent_noise_shares(fit: Fit, n_sim: int, rng: np.random.Generator) -> Floats:
    """Do the same for latent correlations, which are Pearson's over the roots of reliabilities."""
    coding = fit.layout.coding
    counted = fit.estimate.variances > 0
    counted[coding.starts[coding.categorical]] = False
    gains = 1 / np.sqrt(coding.reliabilities[counted])
    nvar = len(gains)
    dof = max(1, int(fit.estimate.dof * fit.paired_share))
    draws = np.empty((n_sim, nvar))
    identity = np.eye(nvar)
    for draw in draws:
        # Bartlett's decomposition of a Wishart matrix.
        root = np.tril(rng.standard_normal((nvar, min(nvar, dof))))
        np.fill_diagonal(root, np.sqrt(rng.chisquare(dof - np.arange(root.shape[1]))))
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        noise = identity + (root @ root.T - identity) * np.outer(gains, gains)
        draw[:] = np.maximum(np.linalg.eigvalsh(noise)[::-1], 0)
    return np.quantile(draws / draws.sum(axis=1, keepdims=True), 0.95, axis=0)


def subspace_size(std_errors: StandardErrors, ncomp: int | None) -> int:
    """Return the size of the subspace: as asked, as fitted, or by the default rule."""
    if ncomp is not None:
        return std_errors.fit.count(ncomp)
    return std_errors.fit.ncomp or select_ncomp(std_errors)


def _matrix(fit: Fit, rows: MemoryRows, rng: np.random.Generator) -> tuple[Floats, Integers]:
    """Return the retained rows as analysed, and the units within which they may depend."""
    table = rows.table
    units = rows.units
    places = np.arange(len(rows.retained))
    weights = table.weights
    if table.frequency:
        places = places[rows.copies.places]
        weights = plain(rows.copies.weights)
    each = np.ones(len(places)) if weights is None else weights
    chosen = np.flatnonzero(rows.counted[places])
    chosen = rng.permutation(chosen)[: max(_LEAST_ROWS, _MOST_CELLS // len(fit.axes))]
    values = rows.completed()[places[chosen]]
    each = each[chosen]
    places = places[chosen]
    roots = np.sqrt(each)[:, None]
    within = np.unique(units.together(places), return_inverse=True)[1]
    if not fit.layout.other_inputs and table.codes is None:
        centred = values - np.average(values, axis=0, weights=each)
        return centred / fit.estimate.scale * roots, within
    # Flips would give residuals back the degrees of freedom that they have lost.
    free, kept = free_residuals(values / fit.estimate.scale * roots, table.design()[places] * roots)
    return free, np.unique(within[kept], return_inverse=True)[1]


def _top_value(matrix: Floats) -> float:
    if len(matrix) > matrix.shape[1]:
        gram = matrix.T @ matrix
    else:
        gram = matrix @ matrix.T
    return float(scipy.linalg.eigvalsh(gram, subset_by_index=[len(gram) - 1] * 2)[0])


def _flipped_tops(
    residuals: Floats, units: Integers, draws: int, rng: np.random.Generator
) -> Floats:
    """Return the first squared singular value, for each of some random flips."""

    def flipped(stream: np.random.Generator) -> float:
        shape = units.max() + 1, residuals.shape[1]
        return _top_value(
            residuals * (2 * stream.integers(2, size=shape, dtype=np.int8) - 1)[units]
        )

    # Flips cannot change one column, and rounding must not decide that tie.
    return np.array(map_pieces(flipped, rng.spawn(draws))) * (1 + 1e-9)


def count_by_signflip(fit: Fit, n_sim: int, rng: np.random.Generator) -> int:
    """Keep the components that beat the flipped data, take them out, and ask again.

    Flipping cells' signs at random destroys the components, and keeps every row's and column's
    noise (Hong, Sheng and Dobriban, 2020; Dobriban and Owen, 2019).
    """
    rows = fit.require_rows("select_ncomp('signflip')").at_hand()
    matrix, units = _matrix(fit, rows, rng)
    left, singular, right = np.linalg.svd(matrix, full_matrices=False)
    count = 0
    most = min(fit.kept, fit.rank, len(singular))
    with borrowed_threads():
        while count < most:
            residuals = left[:, count:] * singular[count:] @ right[count:]
            # The components took some noise with them. Each row and column gets its share back.
            for shape, taken in (((-1, 1), left[:, :count]), ((1, -1), right[:count].T)):
                residuals /= np.sqrt(np.maximum(1 - (taken**2).sum(axis=1), 0.01)).reshape(shape)
            tops = _flipped_tops(residuals, units, _FIRST_DRAWS, rng)
            edge = tops.max() + _SAFE_RANGES * np.ptp(tops)
            if singular[count] ** 2 <= edge:
                edge = np.quantile(
                    _flipped_tops(residuals, units, n_sim, rng), 0.95, method="higher"
                )
            beating = int((singular**2 > edge).sum())
            if beating <= count:
                break
            count = beating
    return count
