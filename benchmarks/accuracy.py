"""Efficiency on clean data, and the effect of a few wild values."""

import numpy as np

from benchmarks import designs
from benchmarks.harness import options, publish, run_all
from phistat import phipca, subspace_similarity
from tests import literal

SIZES = [
    *[(50, 4), (50, 7), (50, 50), (50, 200), (144, 4), (144, 12), (400, 20), (400, 200)],
    *[(1000, 10), (2500, 4), (2500, 49), (2500, 200)],
]


def clean_errors(spectrum, n, p, run):
    """Return PC1's squared error for the default and for PCA, λ₁'s ratio, and rows set aside."""
    axes = designs.rotation(p)
    rows = designs.gaussian(
        n, designs.SPECTRA[spectrum](p), axes, np.random.default_rng([run, n, p])
    )
    res = phipca(rows, ncomp=1, rng=run)
    values, vectors = np.linalg.eigh(np.cov(rows.T))
    errors = [
        2 - 2 * abs(axis @ axes[:, 0]) for axis in (res.loadings.values[:, 0], vectors[:, -1])
    ]
    return *errors, float(res.eigenvalues[0]) / values[-1], (~res.retained).sum()


def efficiency(args):
    table = []
    for n, p in SIZES[:7] if args.quick else SIZES:
        runs = 30 if args.quick else 2000 if p < 20 else 400 if n * p < 20_000 else 100
        found = {
            spectrum: np.mean(
                run_all(clean_errors, [(spectrum, n, p, run) for run in range(runs)]), 0
            )
            for spectrum in designs.SPECTRA
        }
        table.append(
            {"size": f"{n:,}×{p}"}
            | {spectrum: f"{own / pca:.2f}" for spectrum, (own, pca, *_) in found.items()}
            | {"λ₁ ratio": min(each[2] for each in found.values())}
            | {"rows set aside": max(each[3] for each in found.values())}
        )
    return table


def wild_cell_changes(n, p, size, standardize, run):
    """Return PC1's cosine with, and λ₁'s relative change from, the fit without the cell."""
    values = designs.three_spikes(p) * (1 if p < n else np.r_[10, np.ones(p - 1)])
    axes = designs.rotation(p)
    if standardize and p % 4 == 0:
        values, axes = designs.correlation_truth(p)
    rows = designs.gaussian(n, values, axes, np.random.default_rng([run, n, p]))
    before = phipca(rows, standardize=standardize, ncomp=1)
    rows[run, run % p] = size
    after = phipca(rows, standardize=standardize, ncomp=1)
    return subspace_similarity(before, after), abs(
        float(after.eigenvalues[0] / before.eigenvalues[0]) - 1
    )


def weak_axis_cosines(size, rotated, run):
    """Return PC1 to PC3's cosines with the truth, with four outliers on the weakest axis."""
    axes = designs.rotation(5, run) if rotated else np.eye(5)
    rows = designs.gaussian(400, 10.0 ** np.arange(4, -5, -2), axes, np.random.default_rng(run))
    rows[:4] += size * axes[:, -1]
    return np.abs(np.diag(phipca(rows, ncomp=3).loadings.values.T @ axes))


def wild_values(runs):
    """Yield the worst case at each size, of one wild cell and of four rows on the weakest axis."""
    for size in (30, 1e3, 1e8, 1e15):
        cases = [(size, either, run) for either in (False, True) for run in range(runs)]
        cosines, changes = np.transpose(run_all(wild_cell_changes, [(400, 8, *c) for c in cases]))
        yield {
            "size": f"{size:g}",
            "one cell: PC1's cosine": cosines.min(),
            "one cell: change in λ₁": f"{changes.max():.1%}",
            "four rows: cosines of PC1 to PC3": np.min(run_all(weak_axis_cosines, cases)),
        }


def near_tie(n_boot):
    rows = designs.with_spectrum(500, [10, 4.1, 4, 1, 0.5], np.random.default_rng(0))
    return phipca(rows, ncomp=4).stability(n_boot, resample=True)


def agreement():
    """Return the largest departures from the literal formulas."""
    table = []
    for n, p, m in [(300, 6, 5), (400, 200, 20), (60, 90, 6)]:
        rows, labels, gaps = designs.spiked(n, p)[0], np.arange(n) % m, []
        for beta in (-1, 0, 1, 0.5):
            res = phipca(rows, beta, groups=labels, ridge="paper")
            values, axes = literal.phi_pca(
                rows, labels, *literal.power_pair(beta), literal.paper_ridge(rows)
            )
            gaps.append(np.abs(res.raw_eigenvalues.values / values[:n] - 1).max())
            gaps.append(literal.axis_gap(res.loadings[:, :3], axes[:, :3]))
        table.append(
            {"check": f"raw eigenvalues and 3 axes, {n}×{p}, m = {m}", "largest gap": max(gaps)}
        )
    rows = designs.spiked(400, 5)[0]
    res, normal = phipca(rows), phipca(rows, cov_type="normal")
    spectrum = res.eigenvalues.values, res.loadings.values
    for name, found, expected in [
        ("Hᵀcov(vec XXᵀ)H", res.V, literal.theorem_v(rows - rows.mean(axis=0), *spectrum)),
        ("Anderson's form", normal.V, literal.anderson_v(*spectrum)),
    ]:
        table.append(
            {"check": f"`V` against {name}", "largest gap": np.abs(found.values - expected).max()}
        )
    return table


def main():
    args = options(__doc__)
    runs = 10 if args.quick else 200
    publish("agreement", agreement(), args, ".0e")
    publish("wild-values", wild_values(runs), args, ".4f")
    found = near_tie(500)
    table = found.components[["eigenvalue", "cosine", "keeps_rank"]].reset_index()
    table["leading subspace"] = found.subspace_similarity["mean"].to_numpy()
    publish("near-tie", table, args)
    publish("efficiency", efficiency(args), args)


if __name__ == "__main__":
    main()
